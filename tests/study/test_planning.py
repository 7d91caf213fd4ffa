from collections import Counter
from itertools import product
from pathlib import Path

import pytest

from kwflow import InputError
from kwflow.core.ground import GROUNDS
from kwflow.study.datasets.synthetic import Synthetic
from kwflow.study.report import paper
from kwflow.study.runs import cases, config

ROOT = Path(__file__).parents[2]


def solves(**overrides):
    counts = Counter()
    for batch in cases.plan(config.load(ROOT, {}, overrides), Synthetic(), 20_000):
        counts[batch.solver, batch.formulation, batch.size, batch.ground, batch.L or 0] += len(
            batch.pairs
        )
    return counts


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"solver": ["lemon"]}, "unknown key 'solver'; did you mean 'solvers'"),
        ({"dataset": {"pth": "x"}}, "unknown key in dataset 'pth'"),
        ({"L": [0]}, "L must be whole numbers from 1 up, not 0"),
        ({"sizes": ["600"]}, "sizes must be whole numbers from 2 to 512, not 600"),
        ({"pairs": "some"}, "pairs must be all, auto"),
        ({"grounds": "l3"}, "grounds must be"),
        ({"classes": ["Shape"]}, "unknown class 'Shape'"),
        ({"solvers": ["lemmon"]}, "did you mean 'lemon'"),
        ({"preset": "papers"}, "did you mean 'paper'"),
    ],
)
def test_a_mistake_is_one_line(overrides, message):
    with pytest.raises(InputError, match=message) as error:
        solves(**overrides)
    assert "\n" not in str(error.value)


def test_sizes_and_L_govern_everything():
    planned = solves(sizes=32, L=["4", "31", "99"])
    assert {cell[2] for cell in planned} == {32}
    assert {cell[4] for cell in planned} == {0, 4}


def test_the_default():
    planned = solves()
    assert all(
        planned[solver, "reduced", 32, *graph] == 450
        for solver in ("ortools", "lemon")
        for graph in (("l1", 0), ("linf", 0), ("l2", 2))
    )
    assert all(planned["lemon", "reduced", 32, "l2", L] >= 30 for L in (0, *paper.LS))
    assert all(planned["engine", "reduced", *cell] for cell in paper.LARGE_IMAGES)
    assert not planned["ortools", "reduced", 64, "l2", 0]


def test_the_paper_preset_holds_the_papers_instances():
    planned = solves(preset="paper")
    approximate = [(size, "l2", L) for size in paper.ERROR_SIZES for L in paper.LS]
    total = sum(planned["engine", "reduced", *cell] for cell in (*paper.EXACT_TIMES, *approximate))
    total += sum(min(planned["engine", "reduced", *cell], 45) for cell in paper.LARGE_IMAGES)
    assert total == paper.INSTANCES


def test_the_paper_preset_has_the_pairs_for_each_verdict():
    planned = solves(preset="paper")
    for ground, formulation in product(GROUNDS, ("reduced", "bipartite")):
        assert planned["lemon", formulation, 64, ground, 0] >= 45
    rivals = {"lemon_cost_scaling": 45, "opencv": 45, "lemon_cycle_canceling": 10}
    rivals |= {"glop_primal": 10, "highs_barrier": 10, "highs_dual": 5}
    assert {name: planned[name, "bipartite", 32, "l2", 0] for name in rivals} == rivals
    for size in (32, 64, 128, 256):
        assert planned["lemon", "reduced", size, "linf", 0] >= 10
        assert planned["ling_okada", "reduced", size, "l1", 0] == 10
    sinkhorn = [planned["stabilised_sinkhorn", "bipartite", n, "l2", 0] for n in (32, 64, 128)]
    assert sinkhorn == [30, 30, 9]  # at three regularisations
    assert planned["lemon", "reduced", 512, "l2", 10] == 2


def test_a_named_solver_gets_every_case_and_overrides_beat_a_preset():
    planned = solves(preset="ortools", sizes=[64], solvers="ortools", pairs=2, L=[], grounds=["l2"])
    assert planned == {
        ("ortools", formulation, 64, "l2", 0): 20 for formulation in ("reduced", "bipartite")
    }
