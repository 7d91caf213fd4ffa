"""Every route through the engine, forced onto small grids, with every option, against LEMON and
POT.
"""

import numpy as np
import pytest
from oracles import by_pot, lengths
from random_inputs import pair, some_mask, with_short_steps
from scipy import ndimage

import kwflow
from kwflow.core.problem import make_problem
from kwflow.engine import routes
from kwflow.engine.windows import merges, starts
from kwflow.solvers.dispatch import solve_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GROUNDS = ["l2", "l1", "l2", "linf"]
SPACINGS = [(1, 1), (1, 1), (2, 1), (0.7, 1.1), (1000, 3000)]


def options(random, seed):
    spacing = SPACINGS[seed % 5]
    cost = random.choice([0.1, 0.8, 4, 30, 1e4]) * max(spacing) if seed % 3 == 0 else None
    return {"ground": GROUNDS[seed % 4], "spacing": spacing, "unbalanced_cost": cost}


def agrees_with_lemon(a, b, **keywords):
    solution = kwflow.solve(a, b, **keywords)
    assert solution.verify()
    assert solution.distance == pytest.approx(
        kwflow.distance(a, b, solver="lemon", **keywords), rel=1e-8
    )
    return solution


@pytest.mark.parametrize("seed", range(60))
def test_clusters(in_clusters, seed):
    random = np.random.default_rng(seed)
    L = [None, 2, 5, 18][random.integers(4)]
    shape = tuple(random.integers(1, 30 if L in (None, 18) else 60, 2))
    agrees_with_lemon(*pair(random, shape), L=L, **options(random, seed))


@pytest.mark.parametrize("seed", range(90))
def test_masks(in_clusters, seed):
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.integers(1, 70, 2)), options(random, seed)
    mask = some_mask(random, shape)
    mask[0, 0] = True
    a, b = ((masses + 1) * mask for masses in pair(random, shape))
    if keywords["unbalanced_cost"] is None:  # each island must balance
        islands = ndimage.label(mask)[0]
        a, b = np.minimum(np.ceil(a), 1e6).astype(int), np.zeros(shape, int)
        for island in range(1, islands.max() + 1):
            b[islands == island] = random.permutation(a[islands == island])
    agrees_with_lemon(a, b, mask=mask, L=int(random.choice([1, 3, 9])), **keywords)


@pytest.mark.parametrize("seed", range(60))
def test_few_bins(on_few_bins, seed):
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.integers(1, 30, 2)), options(random, seed)
    a, b = (masses * (random.random(shape) < 0.2) for masses in pair(random, shape))
    a[0, 0], b[-1, -1] = 1, seed % 9 > 0
    L = [None, 1, 3][random.integers(3)]
    solution = agrees_with_lemon(a, b, L=L, **keywords)
    if L is None:  # the potential holds on the empty bins too
        potential, direct = (
            solution.potential.ravel(),
            lengths(shape, keywords["ground"], keywords["spacing"]),
        )
        assert (potential[:, None] - potential <= direct * (1 + 1e-8) + 1e-8).all()


@pytest.mark.parametrize("seed", range(120))
def test_windows(in_windows, seed):
    random = np.random.default_rng(seed)
    shape = (int(random.integers(9, 60)), int(random.integers(130, 160)))[:: (-1) ** seed]
    keywords = with_short_steps(options(random, seed))
    a, b = pair(random, shape)
    gap = random.choice([0.1, 0.03, 0.01, 0.004 if keywords["ground"] == "l2" else 0.02])
    solution = kwflow.solve(a, b, tolerance=gap, **keywords)
    exact = kwflow.solve(a, b, **keywords)
    assert solution.verify() and exact.verify()
    assert solution.lower_bound <= exact.distance <= solution.distance * (1 + 1e-8)
    assert solution.distance - solution.lower_bound <= gap * solution.distance
    lost = 0 if solution.discarded is None else solution.discarded.clip(0)
    sent = a / a.sum() if solution.discarded is None else a - lost
    assert (lost <= a + 1e-9 * a.sum()).all()
    assert solution.plan().sum(axis=1) == pytest.approx(sent.ravel(), abs=1e-9 * a.sum())


@pytest.mark.parametrize("ground", ["l2", "l1", "linf"])
def test_windows_prove_a_tolerance_by_themselves(in_windows, ground):
    a, b = np.random.default_rng(0).poisson(100, (2, 37, 45))
    solution = kwflow.solve(a, b, ground=ground, tolerance=0.03)
    assert solution.lower_bound <= by_pot(a, b, ground) < solution.distance
    potential = solution.potential.ravel()
    assert (potential[:, None] - potential <= lengths(a.shape, ground) + 1e-12).all()


@pytest.mark.parametrize("shape", [(60, 90), (61, 91), (2, 401), (3, 400)])
@pytest.mark.parametrize("cost", [None, 40])
def test_mass_that_moves_far_needs_no_pivot_on_the_last_level(in_windows, monkeypatch, shape, cost):
    pairs, real = [], starts.by_spreading
    monkeypatch.setattr(
        starts,
        "by_spreading",
        lambda *given: pairs.append(real(*given)) or pairs[-1],
    )
    noise = np.random.default_rng(0).random((2, *shape)) / 4
    a, b = noise[0] + np.linspace(0, 2, shape[1]), noise[1] + np.linspace(2, 0, shape[1])
    solution = kwflow.solve(a, b, tolerance=0.05, unbalanced_cost=cost)
    assert pairs[0] is not None
    assert solution.verify()
    assert solution.lower_bound <= kwflow.distance(a, b, unbalanced_cost=cost) <= solution.distance


@pytest.mark.parametrize("seed", range(40))
def test_merges_take_over_from_the_windows(in_merges, seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(64, 90, 2))
    periodic = [False, True, (True, False), (False, True), False][seed // 4 % 5]
    keywords = with_short_steps(options(random, seed)) | {"periodic": periodic}
    a, b = pair(random, shape)
    gap = random.choice([0.3, 0.05, 0.01])
    solution = kwflow.solve(a, b, tolerance=gap, **keywords)
    assert solution.verify()
    assert solution.distance - solution.lower_bound <= gap * solution.distance
    exact = kwflow.distance(a, b, **keywords)
    assert solution.lower_bound <= exact <= solution.distance * (1 + 1e-8)


def test_merges_stop_once_the_gap_is_proved(monkeypatch):
    radius = np.hypot(*np.indices((384, 384)) - 192)
    a, b = (1 + (radius + shift) // 3 % 2 * 100 for shift in (0, 1))
    rounds, real = [], merges.merge_in_rounds
    monkeypatch.setattr(
        merges, "merge_in_rounds", lambda *x: (rounds.append(r[1]) or r for r in real(*x))
    )
    monkeypatch.setattr(routes, "ROUTES", (routes.WINDOWS,))
    one, other = (kwflow.solve(a, b, tolerance=0.01, threads=threads) for threads in (1, 3))
    assert 0 < max(rounds) < 10  # the round that merges the whole grid
    assert one.verify() and one.lower_bound >= 0.99 * one.distance
    assert (other.distance, other.lower_bound) == (one.distance, one.lower_bound)


def test_a_gap_that_will_not_close_ends_in_the_exact_solve(in_windows, monkeypatch):
    a, b = np.random.default_rng(0).poisson(100, (2, 90, 100))
    with pytest.raises(kwflow.SolverError, match="no route"):
        kwflow.solve(a, b, ground="l1", tolerance=1e-6)
    monkeypatch.setattr(routes, "ROUTES", (routes.WINDOWS, routes.TILES))
    solution = kwflow.solve(a, b, ground="l1", tolerance=1e-6)
    assert solution.distance == pytest.approx(
        kwflow.distance(a, b, ground="l1", solver="lemon"), rel=1e-9
    )


def test_windows_give_one_answer_on_any_number_of_threads():
    a, b = np.random.default_rng(0).poisson(100, (2, 301, 230))
    one, *others = (kwflow.solve(a, b, tolerance=0.01, threads=threads) for threads in (1, 2, 5))
    assert one.L is None and one.lower_bound < 0.999 * one.distance
    for other in others:
        assert (other.distance, other.lower_bound) == (one.distance, one.lower_bound)
        assert (other.flow != one.flow).nnz == 0


@pytest.mark.parametrize("seed", range(48))
def test_every_early_bound_brackets_the_truth(request, monkeypatch, seed):
    request.getfixturevalue(["in_windows", "in_windows", "in_clusters", "on_few_bins"][seed // 12])
    last_resort = routes.TILES._replace(seconds=lambda task: 1e3)
    monkeypatch.setattr(routes, "ROUTES", (*routes.ROUTES, last_resort))
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.integers(20, 60, 2)), options(random, seed)
    a, b = pair(random, shape)
    keywords |= [{}, {"L": 2}, {"tolerance": 0.02}, {"mask": np.ones(shape), "L": 2}][
        random.integers(4)
    ]
    heard = []
    solve_problem(
        make_problem(a, b, **keywords), "auto", 1, None, lambda _, *bounds: heard.append(bounds)
    )
    truth = kwflow.distance(a, b, **keywords | {"tolerance": None})
    assert heard
    assert all(lower <= truth <= upper for lower, upper in heard)
    assert heard == sorted(heard, key=lambda bounds: (bounds[0], -bounds[1]))
