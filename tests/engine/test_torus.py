"""Axes that wrap, on every route through the engine, against POT with dense costs."""

import numpy as np
import pytest
from oracles import along_steps, at, by_dense_costs, wrapped_lengths
from random_inputs import pair, some_mask, with_short_steps

import kwflow
from kwflow.core.problem import make_problem
from kwflow.engine.windows import starts
from kwflow.solvers.dispatch import solve_problem

pytestmark = pytest.mark.filterwarnings("ignore:. is read as")
SIDES = [1, 2, 3, 4, 5, 7, 8, 13, 16, 17, 23, 31, 32, 33, 37]
WRAPS = [(True, True), (False, True), (True, False)]


def options(random):
    spacing = [(1, 1), (1, 1), (2, 1), (0.7, 1.1)][random.integers(4)]
    return {
        "ground": random.choice(["l2", "l2", "l1", "linf"]).item(),
        "spacing": spacing,
        "periodic": WRAPS[random.integers(3)],
        "unbalanced_cost": [None, None, None, 0.1, 2.0, 1e3][random.integers(6)],
    }


def direct_lengths(shape, keywords):
    return wrapped_lengths(shape, keywords["periodic"], keywords["ground"], keywords["spacing"])


@pytest.mark.parametrize(
    ("shape", "end", "keywords", "expected"),
    [
        ((16,), (15,), {"periodic": True}, 1),
        ((8, 8), (5, 4), {"periodic": True}, 5),
        ((8, 8), (5, 4), {"periodic": True, "ground": "l1"}, 7),
        ((8, 8), (5, 4), {"periodic": True, "ground": "linf"}, 4),
        ((8, 8), (5, 4), {"periodic": (False, True)}, 41**0.5),
        ((16, 1), (15, 0), {"periodic": (False, True)}, 15),
        ((16,), (15,), {"periodic": True, "mask": [1] * 16, "spacing": 2}, 2),
        ((5,), (1,), {"periodic": True, "mask": [1, 1, 1, 0, 1]}, 1),
        ((5,), (2,), {"periodic": True, "mask": [1, 0, 1, 1, 1]}, 3),
    ],
)
def test_one_unit_of_mass(shape, end, keywords, expected):
    solution = kwflow.solve(at(shape, *[0] * len(shape)), at(shape, *end), **keywords)
    assert solution.verify()
    assert solution.distance == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(150))
def test_against_pot(request, seed):
    request.getfixturevalue(["in_clusters", "in_clusters", "on_few_bins"][seed % 3])
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.choice(SIDES, 2).tolist()), options(random)
    a, b = pair(random, shape)
    L = [None, None, 1, 3, 17][random.integers(5)] if a.size < 600 else None
    solution = kwflow.solve(a, b, L=L, **keywords)
    assert solution.verify()
    direct = costs = direct_lengths(shape, keywords)
    if L and keywords["ground"] == "l2":
        costs = along_steps(direct, shape, keywords["periodic"], L)
        assert solution.lower_bound <= by_dense_costs(a, b, direct, keywords["unbalanced_cost"])
    expected = by_dense_costs(a, b, costs, keywords["unbalanced_cost"])
    assert solution.distance == pytest.approx(expected, rel=2e-8)
    potential = solution.potential.ravel()
    assert (potential[:, None] - potential <= costs * (1 + 1e-8) + 1e-8).all()


@pytest.mark.parametrize("seed", range(40))
def test_masks_against_pot(in_clusters, seed):
    random = np.random.default_rng(seed)
    shape = (int(random.choice([1, 2, 3, 4, 6])), int(random.choice([5, 6, 17, 20, 35])))
    shape, keywords = shape[:: (-1) ** seed], options(random)
    keywords["unbalanced_cost"] = [3.0, 1e3][seed % 3 > 0]
    mask = random.random(shape) < 0.8
    a, b = random.integers(0, 9, (2, *shape)) * mask
    L = int(random.integers(1, 4))
    solution = kwflow.solve(a, b, mask=mask, L=L, **keywords)
    assert solution.verify()
    is_square = keywords["spacing"][0] == keywords["spacing"][1]
    uses_L = keywords["ground"] == "l2" or (keywords["ground"] == "linf" and not is_square)
    costs = along_steps(
        direct_lengths(shape, keywords), shape, keywords["periodic"], L if uses_L else 1, mask
    )
    expected = by_dense_costs(a, b, costs, keywords["unbalanced_cost"])
    assert solution.distance == pytest.approx(expected, rel=2e-8)


def test_parts_of_a_mask_may_meet_only_across_the_seam():
    mask = np.ones((40, 41), bool)
    mask[:, 20] = False
    a, b = at(mask.shape, 3, 19), at(mask.shape, 3, 21)
    solution = kwflow.solve(a, b, mask=mask, periodic=(False, True))
    assert solution.verify() and solution.distance == pytest.approx(39)
    with pytest.raises(kwflow.InputError, match="cannot balance"):
        kwflow.solve(a, b, mask=mask, periodic=(True, False))


@pytest.mark.parametrize("seed", range(40))
def test_rolling_changes_nothing(in_clusters, seed):
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.integers(20, 80, 2)), options(random)
    a, b = pair(random, shape)
    mask = None
    if seed % 2:
        mask = some_mask(random, shape)
        a, b, keywords["unbalanced_cost"] = a * mask, b * mask, 50
    shifts = tuple(random.integers(1, 20, 2) * keywords["periodic"])
    solutions = [
        kwflow.solve(
            np.roll(a, by, (0, 1)),
            np.roll(b, by, (0, 1)),
            mask=None if mask is None else np.roll(mask, by, (0, 1)),
            L=[None, 2, 20][seed % 3] if a.size < 2000 else 4,
            **keywords,
        )
        for by in ((0, 0), shifts)
    ]
    assert all(solution.verify() for solution in solutions)
    assert solutions[0].distance == pytest.approx(solutions[1].distance, rel=1e-8)


@pytest.mark.parametrize("seed", range(36))
def test_windows(in_windows, seed):
    random = np.random.default_rng(seed)
    shape = int(random.choice([20, 64, 65, 67, 81])), int(random.choice([130, 131, 144]))
    shape, keywords = shape[:: (-1) ** seed], with_short_steps(options(random))
    a, b = pair(random, shape)
    gap = random.choice([0.1, 0.03, 0.01])
    solution = kwflow.solve(a, b, tolerance=gap, **keywords)
    near = kwflow.solve(a, b, L=10, **keywords)
    assert solution.verify()
    assert solution.lower_bound <= near.distance and near.lower_bound <= solution.distance
    assert solution.distance - solution.lower_bound <= gap * solution.distance


@pytest.mark.parametrize("shape", [(128, 160), (131, 133)])
def test_windows_mend_the_seam_by_themselves_on_any_number_of_threads(in_windows, shape):
    a, b = np.random.default_rng(0).poisson(100, (2, *shape))
    one, other = (kwflow.solve(a, b, periodic=True, tolerance=0.01, threads=n) for n in (1, 3))
    assert one.verify()
    assert (one.distance, one.lower_bound) == (other.distance, other.lower_bound)


def test_mass_that_moves_far_is_spread_across_the_seam(in_windows, monkeypatch):
    pairs, real = [], starts.by_spreading
    monkeypatch.setattr(
        starts,
        "by_spreading",
        lambda *given: pairs.append(real(*given)) or pairs[-1],
    )
    a = np.pad(np.random.default_rng(0).random((20, 20)) + 5, ((0, 50), (0, 60)))
    solution = kwflow.solve(a, np.roll(a, (-24, -32), (0, 1)), periodic=True, tolerance=0.05)
    assert pairs[0] is not None and solution.verify()
    assert solution.lower_bound <= solution.distance < 1.05 * 40


@pytest.mark.parametrize("seed", range(16))
def test_every_early_bound_brackets_the_truth(request, seed):
    request.getfixturevalue(["in_windows", "in_clusters"][seed % 2])
    random = np.random.default_rng(seed)
    shape, keywords = tuple(random.choice([33, 35, 65, 67], 2).tolist()), options(random)
    a, b = at(shape, 0, 0), at(shape, -1, -1)  # neighbours that a coarser level sets far apart
    a, b = (a, b) if seed % 4 < 2 else pair(random, shape)
    heard = []
    solution = solve_problem(
        make_problem(a, b, **keywords), "auto", 1, None, lambda _, *bounds: heard.append(bounds)
    )
    lower, upper = np.transpose(heard)
    assert lower.max() <= solution.distance <= upper.min()


def test_a_time_limit_gives_bounds_and_pairwise_wraps():
    a, b = np.random.default_rng(0).random((2, 300, 301)) * np.linspace(0, 1, 301)
    with pytest.raises(kwflow.TimeLimitError) as stop:
        kwflow.solve(a, b[:, ::-1], periodic=True, time_limit=0.2)
    near = kwflow.solve(a, b[:, ::-1], periodic=True, tolerance=0.01)
    assert stop.value.lower_bound <= near.distance and near.lower_bound <= stop.value.upper_bound
    matrix = kwflow.pairwise([at(10, k) for k in (0, 4, 9)], periodic=True)
    assert matrix.tolist() == [[0, 4, 1], [4, 0, 5], [1, 5, 0]]
