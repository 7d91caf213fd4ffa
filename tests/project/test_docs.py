"""The examples in the docs run, and their links lead somewhere."""

import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest

import kwflow
from kwflow.core.problem import make_problem
from kwflow.core.solution import conclude
from kwflow.solvers.base import Settings, Solver

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_python(page, with_losses=False):
    names = {}
    for block in blocks(page, "python"):
        if with_losses or not re.search(r"import (torch|jax)|kwflow\.(torch|jax)", block):
            exec(block, names)
    return names


@pytest.mark.slow
def test_the_losses_of_the_guide_and_the_readme(here):
    assert run_python("docs/guide.md", with_losses=True)["gradient"].any()
    assert run_python("README.md", with_losses=True)["loss"] > 0


def test_the_guide(command):
    assert run_python("docs/guide.md")["solution"].verify()
    sessions = [
        part.split("\n", 1)
        for block in blocks("docs/guide.md", "console")
        for part in block.split("$ kwflow ")[1:]
    ]
    assert len(sessions) >= 4
    for line, shown in sessions:
        status, output, errors = command(*shlex.split(line, comments=True))
        assert status == 0, errors
        assert output == shown or not shown


def test_the_readme(here):
    assert run_python("README.md")["solution"].distance == pytest.approx(5)


def test_the_example_solver():
    problem = make_problem([[1, 0], [0, 0]], [[0, 0], [0, 1]])
    solver = run_python("docs/adding-a-solver.md")["MySolver"](problem, Settings())
    solver.run()
    assert conclude(problem, solver.answer(), solver.name).distance == pytest.approx(2**0.5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


PUBLIC = [getattr(kwflow, name) for name in kwflow.__all__]
PUBLIC += [kwflow.Solution.verify, kwflow.Solution.plan, kwflow.Solution.plot, Solver]
PUBLIC += [kwflow.Solution.maps, kwflow.Solution.interpolate]
PUBLIC += [getattr(Solver, name) for name in vars(Solver) if name[0] != "_"]


@pytest.mark.parametrize("thing", [*filter(callable, PUBLIC)], ids=lambda each: each.__qualname__)
def test_all_that_is_public_has_an_example_that_runs(thing):
    names = vars(sys.modules[thing.__module__])
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__qualname__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
