"""The geometry is one immutable value, and the code that solves does not ask which kind it is."""

import ast
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from oracles import by_pot

import kwflow
from kwflow.core.geometry.flat import Flat
from kwflow.core.problem import make_problem
from kwflow.core.solution import Answer
from kwflow.solvers import registry
from kwflow.solvers.base import Solver
from kwflow.solvers.dispatch import choose

SOURCE = Path(kwflow.__file__).parent
MAY_ASK = (
    *("core/geometry", "engine/ground/sphere", "engine/ground/kinds.py", "core/features.py"),
    "core/proof",
    *("drawing", "core/scene.py", "core/currents.py"),
    *("api.py", "cli", "files", "inputs"),
)


def asks_about_the_sphere(node):
    if isinstance(node, ast.Compare):
        return "sphere" in ast.unparse(node).lower()
    name = getattr(node, "id", None) or getattr(node, "attr", "")
    return "sphere" in name.lower()


def test_only_the_geometry_the_checker_the_drawings_and_the_front_door_know_the_sphere():
    asking = {
        path.relative_to(SOURCE).as_posix()
        for path in SOURCE.rglob("*.py")
        if any(map(asks_about_the_sphere, ast.walk(ast.parse(path.read_text()))))
    }
    assert "core/proof/checker.py" in asking
    assert [name for name in asking if not name.startswith(MAY_ASK)] == []


def test_a_geometry_is_a_value():
    mask = np.eye(3, dtype=bool) | np.eye(3, k=1, dtype=bool)
    one, same, other = (Flat((3, 3), mask=each) for each in (mask, mask.copy(), mask.T))
    assert one == same and hash(one) == hash(same) and one != other
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.ground = "l1"


@pytest.mark.parametrize("ground", ["l1", "linf", "l2"])
def test_a_transposed_geometry_has_the_same_lengths(ground):
    geometry = Flat((5, 8), ground, (0.7, 2), (0, 8))
    dy, dx = np.indices((5, 8))
    assert (geometry.transposed().length(dx, dy) == geometry.length(dy, dx)).all()
    assert geometry.length(0, 7) == 2  # round the back


class Plain(Solver):
    """It declares nothing, and knows a problem only by its metric and its other attributes."""

    name = "plain"
    package = "ot"
    formulations = ("reduced",)

    def run(self):
        import ot

        problem = self.problem
        y, x = np.indices(problem.shape).reshape(2, -1)
        lengths = problem.metric.length(y[:, None] - y, x[:, None] - x)
        assert lengths.max() == problem.metric.diameter(problem.shape) == problem.longest_route
        assert problem.metric.shortest(problem.shape) == min(problem.metric.spacing)
        assert (problem.metric.steps(problem.shape, 2) == problem.steps(2)).all()
        assert (problem.metric.ground, problem.metric.periods) == ("l2", (0, 0))
        assert problem.mask is None and problem.error_bound(problem.L) == 0
        self.plan = ot.emd(*(masses.ravel() for masses in problem.masses()), lengths)

    def answer(self):
        tails, heads = np.nonzero(self.plan - np.diag(self.plan.diagonal()))
        return Answer(tails, heads, self.plan[tails, heads], None)


@pytest.fixture
def plain(monkeypatch):
    monkeypatch.setattr(registry, "get", {"plain": Plain}.get)


def test_a_solver_may_use_the_metric_of_a_problem(plain):
    a, b = np.random.default_rng(0).random((2, 4, 6))
    assert kwflow.distance(a, b, solver="plain") == pytest.approx(by_pot(a, b, "l2"))


@pytest.mark.parametrize(
    "keywords", [{"periodic": True}, {"unbalanced_cost": 2}, {"mask": np.ones((4, 6))}]
)
def test_a_solver_gets_nothing_that_it_does_not_declare(plain, keywords):
    problem = make_problem(*np.random.default_rng(0).random((2, 4, 6)), **keywords)
    with pytest.raises(kwflow.InputError, match=f"cannot honour {next(iter(keywords))}"):
        choose(problem, "plain", None)
