"""Great circles, on every route through the engine, against POT with dense costs."""

import numpy as np
import pytest
from oracles import along_steps, at, by_dense_costs, great_circles
from random_inputs import pair

import kwflow
from kwflow.core.geometry.sphere import make_sphere
from kwflow.core.proof import loops, sphere_pairs
from kwflow.engine import routes
from kwflow.engine.ground.kinds import arc_costs
from kwflow.engine.ground.network import Network
from kwflow.engine.workers import Workers
from kwflow.solvers.dispatch import solve_problem

pytestmark = pytest.mark.filterwarnings("ignore:. is read as")
SIDES = [1, 2, 3, 5, 8, 13, 17, 23, 32, 37]
DEGREE = 6371.0088 * np.pi / 180


def coordinates(random, shape):
    """The globe or a region, with even or uneven latitudes that may reach the poles."""
    rows, columns = shape
    latitude = [
        (np.arange(rows) + 0.5) * 180 / rows - 90,
        np.linspace(-90, 90, rows),
        np.sort(random.choice(np.arange(-90, 90.1, 0.25), rows, replace=False)),
        np.linspace(55, 90, rows),
        np.linspace(-20, 35, rows),
        47 + np.arange(rows) / 1000,
    ][kind := random.integers(6)]
    span = columns / 1000 if kind == 5 else random.choice([360, 360, 360, 340, 200, 40])
    longitude = random.choice([0, -180, 170]) + np.arange(columns) * span / columns
    longitude = (longitude + 180) % 360 - 180 if random.integers(2) else longitude
    return {
        "latitude": latitude[:: random.choice([1, -1])],
        "longitude": longitude[:: random.choice([1, 1, -1])],
    }


def globe(shape):
    latitude = 90 - (np.arange(shape[0]) + 0.5) * 180 / shape[0]
    return {"latitude": latitude, "longitude": np.arange(shape[1]) * 360 / shape[1]}


def solve(a, b, **keywords):
    solution = kwflow.solve(a, b, ground="sphere", **keywords)
    assert solution.verify()
    return solution


@pytest.mark.parametrize("route", ["in_clusters", "on_few_bins"])
@pytest.mark.parametrize(
    ("latitude", "longitude", "start", "end", "expected"),
    [
        ([0], np.arange(-179.5, 180), (0, 359), (0, 0), 111.19508),
        ([60, 0], np.arange(0, 360, 10), (0, 0), (0, 18), 6671.7048),
        (np.arange(90, -91, -10), np.arange(0, 360, 10), (0, 3), (0, 20), 0),
        ([90], [0, 10, 20], (0, 0), (0, 2), 0),
        ([90, -90], [0], (0, 0), (1, 0), 180 * DEGREE),
        ([-30, 30], [0, 180], (0, 0), (1, 1), 180 * DEGREE),
        ([0], np.arange(0, 357, 7), (0, 0), (0, 50), 10 * DEGREE),
    ],
)
def test_one_unit_of_mass(request, route, latitude, longitude, start, end, expected):
    request.getfixturevalue(route)
    shape = len(latitude), len(longitude)
    solution = solve(at(shape, *start), at(shape, *end), latitude=latitude, longitude=longitude)
    assert solution.distance == pytest.approx(expected, rel=1e-8)
    assert solution.lower_bound == pytest.approx(expected, rel=2e-8)


@pytest.mark.parametrize("seed", range(180))
def test_against_pot(request, seed):
    request.getfixturevalue(["in_clusters", "in_clusters", "on_few_bins"][seed % 3])
    random = np.random.default_rng(seed)
    shape = tuple(random.choice(SIDES, 2).tolist())
    (a, b), where = pair(random, shape), coordinates(random, shape)
    costs = great_circles(**where)
    cost = [None, None, None, 1e-4, 0.1, 10][random.integers(6)]
    cost = cost and cost * (costs.max() or 1)
    solution = solve(a, b, unbalanced_cost=cost, **where)
    expected = by_dense_costs(a, b, costs, cost)
    assert solution.distance == pytest.approx(expected, rel=2e-8, abs=1e-9)
    assert solution.lower_bound <= expected * (1 + 1e-10)
    potential = solution.potential.ravel()
    assert (potential[:, None] - potential <= costs * (1 + 1e-8) + 1e-9).all()
    if cost is None:
        assert (solution.plan().toarray() * costs).sum() == pytest.approx(
            expected, rel=2e-8, abs=1e-9
        )


@pytest.mark.parametrize("seed", range(40))
def test_masks_against_pot(in_clusters, seed):
    random = np.random.default_rng(seed)
    shape = (int(random.choice([1, 2, 3, 5])), int(random.choice([4, 17, 20, 35])))[:: (-1) ** seed]
    where, L = coordinates(random, shape), int(random.integers(1, 4))
    mask = random.random(shape) < 0.8 if seed % 4 else np.ones(shape, bool)
    a, b = random.integers(0, 9, (2, *shape)) * mask
    direct = great_circles(**where)
    cost = [0.2, 50][seed % 3 > 0] * (direct.max() or 1)
    solution = solve(a, b, mask=mask, L=L, unbalanced_cost=cost, **where)
    steps = np.diff(where["longitude"]) % 360
    wraps = len(steps) and np.isclose(min(steps[0], 360 - steps[0]) * shape[1], 360)
    costs = along_steps(direct, shape, (False, bool(wraps)), L, mask)
    assert solution.distance == pytest.approx(by_dense_costs(a, b, costs, cost), rel=2e-8)
    if mask.all() and wraps:
        assert solution.lower_bound <= by_dense_costs(a, b, direct, cost)


def test_two_steps_are_not_one_of_twice_the_length():
    where = {"latitude": [80], "longitude": np.arange(0, 360, 20), "mask": np.ones((1, 18))}
    a, b = at((1, 18), 0, 0), at((1, 18), 0, 2)
    direct = great_circles(where["latitude"], where["longitude"])[0]
    assert solve(a, b, L=1, **where).distance == pytest.approx(2 * direct[1], rel=1e-12)
    assert solve(a, b, L=2, **where).distance == pytest.approx(direct[2], rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_turning_round_the_pole_changes_nothing(in_clusters, seed):
    random = np.random.default_rng(seed)
    shape = int(random.integers(20, 50)), int(random.integers(30, 90))
    (a, b), where = pair(random, shape), globe(shape)
    mask = random.random(shape) < 0.8 if seed % 3 == 0 else None
    if mask is not None:
        a, b, where["unbalanced_cost"] = a * mask, b * mask, 5000
    by = int(random.integers(1, 30))
    turned = [None if values is None else np.roll(values, by, 1) for values in (a, b, mask)]
    expected = solve(a, b, mask=mask, **where).distance
    assert solve(*turned[:2], mask=turned[2], **where).distance == pytest.approx(expected, rel=1e-8)
    where["longitude"] = where["longitude"] + 33.3
    assert solve(a, b, mask=mask, **where).distance == pytest.approx(expected, rel=1e-8)


def is_answered_in_windows(seed):
    random = np.random.default_rng(seed)
    shape = int(random.choice([9, 33, 48])), int(random.choice([67, 96, 129]))
    (a, b), where = pair(random, shape), coordinates(random, shape)
    where["unbalanced_cost"] = [None, None, 2000][seed % 3]
    gap = random.choice([0.1, 0.03, 0.01])
    try:
        solution = solve(a, b, tolerance=gap, **where)
    except kwflow.SolverError as error:
        assert "no route" in str(error)
        return False
    assert solution.lower_bound <= solve(a, b, **where).distance <= solution.distance * (1 + 1e-8)
    assert solution.distance - solution.lower_bound <= gap * solution.distance
    return True


@pytest.mark.parametrize("first", [0, 10, 20])
def test_windows(in_windows, first):
    """They may give up on a few grids whose bins are slivers."""
    assert sum(map(is_answered_in_windows, range(first, first + 10))) >= 7


@pytest.mark.parametrize("shape", [(64, 128), (67, 133)])
def test_windows_prove_a_tolerance_by_themselves_on_any_number_of_threads(in_windows, shape):
    a, b = np.random.default_rng(0).poisson(100, (2, *shape))
    one, other = (solve(a, b, tolerance=0.01, threads=n, **globe(shape)) for n in (1, 3))
    assert (one.distance, one.lower_bound) == (other.distance, other.lower_bound)


@pytest.mark.parametrize("cost", [None, 9000])
@pytest.mark.parametrize(
    "longitude", [np.arange(0, 160, 2), np.arange(0, 340, 4), np.arange(0, 360, 4)]
)
@pytest.mark.parametrize("latitude", [np.arange(70, 30, -2), np.arange(-50, -70, -1)])
def test_windows_follow_great_circles_that_leave_a_region(in_windows, latitude, longitude, cost):
    a, b = np.random.default_rng(0).random((2, len(latitude), len(longitude)))
    a[:, 10:] = b[:, :-40] = b[:, -5:] = 0
    where = {"latitude": latitude, "longitude": longitude, "unbalanced_cost": cost}
    solution = solve(a, b, tolerance=0.02, **where)
    expected = by_dense_costs(a, b, great_circles(latitude, longitude), cost)
    assert solution.lower_bound <= expected <= solution.distance


@pytest.mark.parametrize("seed", range(24))
def test_both_searches_of_all_pairs_miss_nothing(seed):
    """The potential is the distance from a few places, a little too steep here and there."""
    random = np.random.default_rng(seed)
    shape = int(random.integers(17, 45)), int(random.integers(17, 60))
    where = coordinates(random, shape)
    costs = great_circles(**where)
    potential = costs[random.integers(len(costs), size=3)].min(axis=0) * 0.999
    potential[random.integers(len(costs), size=2)] += 0.002 * costs.max()
    problem = solve(np.ones(shape), np.ones(shape), **where)._problem

    with np.errstate(divide="ignore", invalid="ignore"):
        steepest = np.nanmax((potential[:, None] - potential) / costs)
    found = sphere_pairs.steepest_move(potential.reshape(shape), loops.ground_of(problem))
    assert found == pytest.approx(max(steepest, 1), rel=1e-8)

    in_ticks = arc_costs(problem.geometry)
    pricing = in_ticks.all_pairs(Network(in_ticks, in_ticks.stencil(1)).grid, max(shape))
    lowered = pricing.lipschitz_envelope(potential.reshape(shape) * in_ticks.ticks, Workers(1))
    expected = (potential + costs).min(axis=1)
    assert lowered.ravel() / in_ticks.ticks == pytest.approx(expected, abs=1e-10 * costs.max())


@pytest.mark.parametrize("seed", range(12))
def test_every_early_bound_brackets_the_truth(request, seed):
    request.getfixturevalue(["in_windows", "in_clusters"][seed % 2])
    random = np.random.default_rng(seed)
    shape = int(random.choice([21, 34])), int(random.choice([65, 70]))
    (a, b), where = pair(random, shape), coordinates(random, shape)
    problem, heard = solve(a, b, **where)._problem, []
    solution = solve_problem(problem, "auto", 1, None, lambda _, *bounds: heard.append(bounds))
    lower, upper = np.transpose(heard)
    assert lower.max() <= solution.distance <= upper.min()


def test_a_time_limit_gives_close_bounds(monkeypatch):
    shape = 150, 300
    a, b = np.random.default_rng(0).random((2, *shape)) * np.linspace(0, 1, 300)
    near = solve(a, b[:, ::-1], tolerance=0.01, **globe(shape))
    monkeypatch.setattr(routes, "ROUTES", (routes.TILES._replace(seconds=lambda task: 1e6),))
    with pytest.raises(kwflow.TimeLimitError) as stop:
        solve(a, b[:, ::-1], time_limit=0.5, **globe(shape))
    assert stop.value.lower_bound <= near.distance and near.lower_bound <= stop.value.upper_bound


def test_mass_that_only_circles_the_poles_costs_nothing():
    random = np.random.default_rng(0)
    a = random.integers(1, 99, (7, 11))
    b = a.copy()
    b[0], b[-1] = random.permutation(a[0]), random.permutation(a[-1])
    where = {"latitude": np.linspace(-90, 90, 7), "longitude": np.arange(11) * 360 / 11}
    assert solve(a, b, **where).distance == 0


@pytest.mark.parametrize("radius", [1, 1e-200, 1e200])
def test_the_radius_scales_the_distance(radius):
    a, b = np.random.default_rng(0).random((2, 9, 12))
    on_earth = solve(a, b, **globe(a.shape)).distance
    scaled = solve(a, b, radius=radius, **globe(a.shape)).distance
    assert scaled / radius == pytest.approx(on_earth / 6371.0088, rel=1e-8)


def test_the_coarser_sphere_lies_where_its_blocks_do():
    coarse = make_sphere(np.array([0.0, 10, 30]), 9, 40, True, 2.0).coarser()
    assert (coarse.latitudes.tolist(), coarse.longitude_spacing, coarse.periods) == (
        [5, 30],
        72,
        (0, 5),
    )
