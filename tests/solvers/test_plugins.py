"""A user's own solvers."""

import sys
from pathlib import Path

import pytest

import kwflow
from kwflow import InputError
from kwflow.solvers import plugins, registry
from kwflow.study.datasets.synthetic import Synthetic
from kwflow.study.runs import cases, code, config

ROOT = Path(__file__).parents[2]
MINE = "from kwflow.solvers.lemon import Lemon\nclass Mine(Lemon):\n    name = {!r}\n"


def forget():
    for cached in (
        plugins._own_solvers,
        code.code_digest,
        code._tree,
        code._content,
        code._imports,
    ):
        cached.cache_clear()
    sys.modules.pop("helper", None)


@pytest.fixture
def folder(here, monkeypatch):
    (here / "solvers").mkdir()
    monkeypatch.setenv(plugins.FOLDER_VARIABLE, "solvers")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield here / "solvers"
    forget()


def test_a_file_in_the_folder_is_a_solver_and_hides_no_library(folder):
    (folder / "pylmcf.py").write_text(MINE.format("mine"))
    assert kwflow.distance([1, 0, 0], [0, 0, 1], solver="mine") == 2
    assert registry.get("mine").label == "mine"


def test_the_library_runs_no_file_that_it_was_not_pointed_to(folder, monkeypatch):
    (folder / "mine.py").write_text("raise SystemExit")
    monkeypatch.delenv(plugins.FOLDER_VARIABLE)
    assert registry.all_solvers().keys() == registry.built_in().keys()


def test_one_without_rules_is_part_of_all_solvers(folder):
    (folder / "mine.py").write_text(MINE.format("mine"))
    batches = cases.plan(config.load(ROOT, {}, {"sizes": [8, 64]}), Synthetic(), 20_000)
    own = [b for b in batches if (b.solver, b.formulation) == ("mine", "reduced")]
    assert {(batch.size, len(batch.pairs)) for batch in own} == {(8, 10)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINE.format("lemon"), "the name 'lemon' is taken by kwflow"),
        (MINE.format("all"), "the name 'all' is taken"),
        (MINE.format("a b; rm"), "may hold only letters"),
        ("\nimport no_such_library\n", "line 2: ModuleNotFoundError"),
        ("\n\ndef broken(:\n", "line 3: invalid syntax"),
        (
            "from kwflow.solvers.network import ArcSolver\nclass A(ArcSolver):\n    name = 'a'\n",
            "must define run",
        ),
    ],
)
def test_a_fault_is_named_with_its_file(folder, text, message):
    (folder / "mine.py").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.py: .*{message}"):
        registry.all_solvers()


@pytest.mark.parametrize("statement", ["import helper", "from .helper import STEP"])
def test_its_rows_are_solved_again_only_when_its_own_code_changes(folder, statement):
    def digest_after(name, text):
        (folder / name).write_text(text)
        forget()
        return code.code_digest(registry.get("mine"))

    (folder / "helper.py").write_text("STEP = 1")
    first = digest_after("mine.py", f"{statement}\n{MINE.format('mine')}")
    assert digest_after("another.py", MINE.format("another")) == first
    assert digest_after("helper.py", '"""A docstring."""\nSTEP = 1  # a comment') == first
    second = digest_after("helper.py", "STEP = 22")
    third = digest_after("libmine.1.so", "compiled")
    assert len({first, second, third}) == 3


def test_entry_points_give_solvers_and_a_broken_one_only_a_warning(folder, here, monkeypatch):
    (here / "theirs-1.dist-info").mkdir()
    (here / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    (here / "theirs-1.dist-info/entry_points.txt").write_text(
        "[kwflow.solvers]\nby_class = theirs:Mine\nby_module = theirs\nbroken = not_there\n"
    )
    (here / "theirs.py").write_text(MINE.format("theirs"))
    monkeypatch.syspath_prepend(here)
    with pytest.warns(UserWarning, match="broken = not_there is left out"):
        assert registry.all_solvers().keys() - registry.built_in().keys() == {"theirs"}
