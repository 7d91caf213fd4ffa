"""The squared cost, against POT and by its properties."""

import numpy as np
import pytest
from oracles import at, w2_by_pot
from scipy import ndimage

import kwflow
from kwflow.engine import routes
from kwflow.engine.simplex import clusters
from kwflow.engine.squared import optimum, route
from kwflow.engine.squared.transform import Bins, Weights, transform
from kwflow.engine.stored import merging, tiling

pytestmark = pytest.mark.filterwarnings("ignore:. is read as a")
SPACINGS = [(1, 1), (0.1, 0.1), (3, 0.5), (0.731, 1.094), (1, 40), (1, 1 + 1e-7)]


@pytest.fixture(params=["as it is", "in tiny tiles"])
def any_tiles(request, monkeypatch):
    """Tiny tiles give a small grid all the merges, clusters and levels of a large one."""
    if request.param == "in tiny tiles":
        monkeypatch.setattr(tiling, "LEAF_NODES", 6)
        monkeypatch.setattr(merging, "SMALL_RANK", 3)
        monkeypatch.setattr(clusters, "GROWTH", 2)
        monkeypatch.setattr(optimum, "LEAST_QUARTER_RANK", 4)
        monkeypatch.setattr(route, "FEWEST_NODES", 4)


def random_pair(random, shape):
    kind = random.integers(4)
    if kind == 0:
        pair = random.random((2, *shape)) ** random.choice([1, 20])
    elif kind == 1:
        pair = random.poisson(random.choice([0.03, 0.5, 20]), (2, *shape))
    elif kind == 2:
        pair = random.random((2, *shape)) * (random.random((2, *shape)) < 0.1)
    else:
        pair = ndimage.gaussian_filter(random.normal(size=(2, *shape)), (0, 2, 2)) > 0
    for masses in pair:
        masses.flat[random.integers(masses.size)] = 1
    return pair


def solved(a, b, **keywords):
    solution = kwflow.solve(a, b, p=2, **keywords)
    assert solution.verify()
    return solution


@pytest.mark.parametrize("seed", range(60))
def test_any_shape_spacing_and_unbalanced_cost(any_tiles, seed):
    random = np.random.default_rng(seed)
    a, b = random_pair(random, random.choice([1, 2, 3, 7, 12, 17, 24, 31], 2))
    spacing = SPACINGS[seed % 6]
    cost = [None, None, 0.1, 0.9, 2.37, 500][seed // 10]
    cost = cost and cost * min(spacing)
    solution = solved(a, b, spacing=spacing, unbalanced_cost=cost)
    expected = w2_by_pot(a, b, spacing, cost)
    assert solution.distance == pytest.approx(expected, rel=1e-8, abs=1e-12)
    assert expected * (1 - 1e-8) - 1e-12 <= solution.lower_bound <= expected * (1 + 1e-10)

    mu, nu = (a, b) if cost else (a / a.sum(), b / b.sum())
    lost = solution.discarded if cost else 0
    plan = solution.plan()
    assert plan.sum(axis=1) == pytest.approx((mu - np.maximum(lost, 0)).ravel(), abs=1e-12)
    assert plan.sum(axis=0) == pytest.approx((nu + np.minimum(lost, 0)).ravel(), abs=1e-12)
    first, second = solution.potentials
    assert solution.potential is None
    assert (first * mu + second * nu).sum() == pytest.approx(expected**2, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("only", [routes.IN_ORDER, routes.STORED], ids=lambda route: route.name)
@pytest.mark.parametrize("seed", range(12))
def test_lines(monkeypatch, only, seed):
    monkeypatch.setattr(routes, "ROUTES", (only,))
    a, b = random_pair(np.random.default_rng(seed), (1, 150) if seed % 2 else (150, 1))
    assert solved(a, b, spacing=0.3).distance == pytest.approx(w2_by_pot(a, b, 0.3), rel=1e-9)


def test_a_long_line():
    masses = np.random.default_rng(0).random(300_000)
    solution = solved(np.append(masses, [0, 0]), np.append([0, 0], masses), spacing=0.1)
    assert (solution.distance, solution.lower_bound) == pytest.approx((0.2, 0.2), rel=1e-8)


@pytest.mark.parametrize("cost", [None, 50])
def test_few_bins_on_a_large_grid(cost):
    random = np.random.default_rng(0)
    a, b = np.zeros((2, 700, 900))
    for masses in (a, b):
        masses.flat[random.integers(a.size, size=400)] = random.random(400)
    expected = w2_by_pot(a, b, unbalanced_cost=cost)
    assert solved(a, b, unbalanced_cost=cost).distance == pytest.approx(expected, rel=1e-9)


def test_a_shift_is_its_length_and_one_bin_has_one_plan():
    a = np.pad(np.random.default_rng(0).random((50, 60)), 5)
    assert solved(a, np.roll(a, (3, -4), (0, 1))).distance == pytest.approx(5, rel=1e-12)
    y, x = np.indices(a.shape)
    expected = np.sqrt(np.average((y - 9) ** 2 + (x - 2) ** 2, weights=a))
    assert solved(a, at(a.shape, 9, 2)).distance == pytest.approx(expected, rel=1e-12)
    assert solved(at(a.shape, 9, 2), a).distance == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("solver", ["engine", "lemon", "pot"])
@pytest.mark.parametrize("share", [2.0**-20, 2.0**-45])
def test_a_tiny_difference_keeps_its_digits(solver, share):
    """That little is passed from bin to bin, so each step on its way costs 1."""
    a = np.ones((9, 12))
    b = a + share * (at(a.shape, 7, 11) - at(a.shape, 1, 2))
    solution = kwflow.solve(a, b, p=2, solver=solver)
    assert solution.distance == pytest.approx(np.sqrt(15 * share / a.size), rel=1e-9, abs=0)
    assert solution.lower_bound == pytest.approx(solution.distance, rel=1e-8, abs=0)
    assert solver == "pot" or solution.verify()


def test_a_picture_against_its_single_precision_copy():
    a = np.random.default_rng(0).random((60, 70)) + 0.1
    b = a.astype(np.float32)
    passed_on = kwflow.solve(a, b, ground="l1").distance
    assert solved(a, b).distance == pytest.approx(np.sqrt(passed_on), rel=1e-8, abs=0)


@pytest.mark.parametrize("cost", [1e-30, 1e9, 1e40])
def test_extreme_unbalanced_costs(cost):
    a, b = np.random.default_rng(0).integers(9, size=(2, 6, 7))
    b[0, 0] = a.sum() - b.sum() + b[0, 0] + 100
    a[0, 0] += 100
    balanced = w2_by_pot(a, b) * np.sqrt(a.sum()) if cost > 1 else cost * np.sqrt(abs(a - b).sum())
    assert solved(a, b, unbalanced_cost=cost).distance == pytest.approx(balanced, rel=1e-9, abs=0)
    alone = solved(a, 0 * b, unbalanced_cost=cost).distance
    assert alone == pytest.approx(cost * np.sqrt(a.sum()), rel=1e-12, abs=0)
    assert solved(a / a.sum(), np.sqrt(b) / np.sqrt(b).sum(), unbalanced_cost=cost).distance > 0


@pytest.mark.parametrize("size", [1e-90, 1e90])
def test_extreme_spacings(size):
    a, b = np.random.default_rng(0).random((2, 6, 7))
    expected = size * w2_by_pot(a, b, (1, 2))
    assert solved(a, b, spacing=(size, 2 * size)).distance == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def far_apart(side):
    random = np.random.default_rng(0)
    y, x = np.indices((side, side + 9)) / side
    return [random.random(y.shape) * np.exp(-9 * np.hypot(y - c, x - c)) for c in (0.2, 0.7)]


@pytest.mark.parametrize("keywords", [{}, {"spacing": (1, 1.7)}, {"unbalanced_cost": 60}])
def test_a_coarse_level_proves_a_tolerance(monkeypatch, keywords):
    a, b = far_apart(90)
    exact = solved(a, b, **keywords).distance
    sizes, real = [], route.solve_level
    monkeypatch.setattr(route, "solve_level", lambda *x: sizes.append(x[0].nodes) or real(*x))
    rough = solved(a, b, tolerance=0.01, **keywords)
    assert 0.99 * rough.distance <= rough.lower_bound <= exact <= rough.distance
    assert max(sizes) < a.size


@pytest.mark.parametrize("peak", [1e3, 1e12])
def test_a_tolerance_holds_beside_much_mass_that_stays(peak):
    a, b = (masses + peak * (np.indices(masses.shape).sum(0) % 9 == 0) for masses in far_apart(40))
    rough = solved(a, b, tolerance=0.3)
    exact = solved(a, b).distance
    assert 0.7 * rough.distance <= rough.lower_bound <= exact * (1 + 1e-12)
    assert exact <= rough.distance * (1 + 1e-12)


def test_a_time_limit_gives_true_bounds(monkeypatch):
    a, b = far_apart(64)
    exact = solved(a, b).distance
    real = route.solve_level

    def stop_at_the_last(level, plan, costs, workers):
        workers.halt[0] = level.block == (1, 1)
        return real(level, plan, costs, workers)

    monkeypatch.setattr(route, "solve_level", stop_at_the_last)
    with pytest.raises(kwflow.TimeLimitError) as stop:
        kwflow.solve(a, b, p=2, time_limit=100)
    assert 0.9 * exact < stop.value.lower_bound <= exact <= stop.value.upper_bound < 1.1 * exact


def test_threads_change_nothing():
    a, b = np.random.default_rng(0).random((2, 130, 128))
    one, three = (solved(a, b, threads=threads) for threads in (1, 3))
    assert (one.flow != three.flow).nnz == 0 and np.array_equal(one.potentials, three.potentials)


@pytest.mark.parametrize("seed", range(20))
def test_the_transform_is_the_least_over_all_bins(seed):
    random = np.random.default_rng(seed)
    here, there = (np.argwhere(random.random((13, 17)) < random.random()) for _ in range(2))
    values = random.integers(10 ** random.integers(1, 4), size=len(here)).astype(float)
    bins = [Bins(*np.array(places.T, np.int32, order="C")) for places in (here, there)]
    least, partner = transform(values, *bins, Weights(3.0, 2.0))
    sums = values + (there[:, None] - here) ** 2 @ [3, 2]
    assert (least == sums.min(axis=1)).all()
    assert (least == sums[np.arange(len(there)), partner]).all()


KNOWN = [  # for 1001 against 1002; GridOT agrees on those up to 256
    ("ClassicImages", 64, 24.30049625732422),
    ("ClassicImages", 128, 96.34112303894042),
    ("MicroscopyImages", 128, 51.13124753234863),
    ("Shapes", 128, 384.4),
    pytest.param("ClassicImages", 256, 384.5452762638855, marks=pytest.mark.slow),
    pytest.param("CauchyDensity", 256, 8127.824931801758, marks=pytest.mark.slow),
    pytest.param("WhiteNoise", 256, 1.0704252612304688, marks=pytest.mark.slow),
    pytest.param("ClassicImages", 512, 1537.258497101555, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("name", "size", "square"), KNOWN)
def test_known_values_of_dotmark(dotmark, name, size, square):
    a, b = (dotmark.image(name, number, size).masses for number in ("1001", "1002"))
    assert solved(a, b).distance ** 2 == pytest.approx(square, rel=1e-12)
