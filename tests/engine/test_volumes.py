"""Three axes, by each route, against POT."""

import numpy as np
import pytest
from in_space import KEYWORDS, by_pot, random_volumes, route_lengths
from oracles import at
from scipy.sparse.csgraph import dijkstra

import kwflow
from kwflow.core.geometry.volume import Volume
from kwflow.engine import routes
from kwflow.engine.stored import merging, tiling
from kwflow.engine.volumes import passes, route, tolerance, windows
from kwflow.engine.workers import Halted
from kwflow.solvers import dispatch

AXES = (0, 1, 2)
SHAPES = [(3, 5, 7), (6, 4, 5), (2, 9, 3), (8, 2, 4)]


@pytest.fixture
def on_voxels(monkeypatch):
    """With tiny tiles, so that a small volume has all the passes and merges of a large one."""
    monkeypatch.setattr(routes, "ROUTES", (routes.VOXELS,))
    monkeypatch.setattr(tiling, "LEAF_NODES", 4)
    monkeypatch.setattr(merging, "SMALL_RANK", 2)
    monkeypatch.setattr(passes, "GATHERING_RANKS", (1, 3))
    monkeypatch.setattr(passes, "LEAST_MENDING_RANK", 1)
    monkeypatch.setattr("kwflow.solvers.engine.SMALL_BINS", 0)


def solved(a, b, **keywords):
    solution = kwflow.solve(a, b, axis=AXES, **keywords)
    assert solution.verify()
    return solution


def check(name, seed):
    a, b, keywords = random_volumes(SHAPES[seed], KEYWORDS[name], seed)
    solution = solved(a, b, **keywords)
    assert solution.distance == pytest.approx(by_pot(a, b, keywords), rel=1e-8)
    assert solution.potential.shape == a.shape
    straight = {key: value for key, value in keywords.items() if key not in ("L", "mask")}
    assert "mask" in keywords or solution.lower_bound <= by_pot(a, b, straight) * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", KEYWORDS)
def test_on_voxels(on_voxels, name, seed):
    check(name, seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", [n for n in KEYWORDS if not {"L", "mask"} & set(KEYWORDS[n])])
def test_on_few_bins(on_few_bins, name, seed):
    check(name, seed)


@pytest.mark.parametrize("keywords", [{}, {"L": 7}, {"ground": "linf", "spacing": (1, 1.3, 0.7)}])
def test_steps_beyond_the_fan_have_the_last_word(on_voxels, monkeypatch, keywords):
    monkeypatch.setattr(route, "USUAL_STRETCH", 1.2)
    a, b, _ = random_volumes((5, 11, 9), {}, 1)
    assert solved(a, b, **keywords).distance == pytest.approx(by_pot(a, b, keywords), rel=1e-8)


@pytest.fixture
def in_windows(on_voxels, monkeypatch):
    """Small windows and tiles on the two finest levels. It lists which levels they proved."""
    monkeypatch.setattr(route, "WINDOWS_FROM", 100)
    monkeypatch.setattr(tolerance, "WINDOW_RANK", 8)
    monkeypatch.setattr(windows, "SIDE", 7)
    monkeypatch.setattr(windows, "SHIFT", 3)
    real = tolerance.Prover.in_windows
    proved = []

    def watched(prover, *others):
        proof = real(prover, *others)
        proved.append((prover.level.side, proof is not None))
        return proof

    monkeypatch.setattr(tolerance.Prover, "in_windows", watched)
    return proved


@pytest.mark.parametrize("name", ["l2", "oblong", "linf, oblong", "torus", "unbalanced"])
def test_windows_prove_a_tolerance(in_windows, name):
    check_tolerance(name, 0.05)
    assert in_windows[-1] == (1, True)


def test_windows_that_stall_leave_the_level_to_be_merged(in_windows, monkeypatch):
    monkeypatch.setattr(tolerance, "improve_potential", lambda _, potential, turn: 0 * potential)
    check_tolerance("l2", 0.01)
    assert in_windows[-1] == (1, False)


@pytest.mark.parametrize("gap", [1e-5, 0.004, 0.05])
@pytest.mark.parametrize("name", ["l2", "oblong", "linf, oblong", "torus", "unbalanced", "l1"])
def test_a_tolerance(on_voxels, name, gap):
    check_tolerance(name, gap)


def check_tolerance(name, gap):
    a, b, keywords = random_volumes((9, 12, 11), KEYWORDS[name], 0)
    solution = solved(a, b, tolerance=gap, **keywords)
    exact = by_pot(a, b, keywords)
    assert (1 - gap) * solution.distance <= solution.lower_bound <= exact * (1 + 1e-10)
    assert exact <= solution.distance * (1 + 1e-10)
    potential = solution.potential.ravel()
    lengths = route_lengths(a.shape, keywords)
    assert (potential[:, None] - potential <= lengths * (1 + 1e-8)).all()


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 1, 3), (0.4, 2, 1.1)])
@pytest.mark.parametrize("L", [1, 2, 3, 5])
def test_the_bound_for_L_holds_and_is_close(L, spacing):
    """Against the shortest routes on G_L from one corner to every voxel."""
    keywords = {"spacing": spacing}
    sides = (12, 12, 12)
    direct = route_lengths(sides, keywords)
    places = np.indices(sides).reshape(3, -1).T
    is_arc = np.abs(places[:, None] - places).max(axis=2) <= L
    worst = (1 - direct[0, 1:] / dijkstra(direct * is_arc, indices=0)[1:]).max()
    assert worst <= Volume.of(sides, "l2", spacing, (0, 0, 0)).error_bound(L) <= 1.6 * worst


@pytest.mark.parametrize("thin", AXES)
@pytest.mark.parametrize("keywords", [{}, {"ground": "linf"}, {"L": 2}, {"unbalanced_cost": 2}])
def test_a_volume_one_bin_thick_gives_the_flat_answer(thin, keywords):
    a, b = np.random.default_rng(0).random((2, 6, 7))
    flat = kwflow.solve(a, b, spacing=(2, 3), periodic=(False, True), **keywords)
    by_axis = {"spacing": np.insert([2, 3], thin, 9), "periodic": np.insert([False, True], thin, 1)}
    solution = solved(*(np.expand_dims(each, thin) for each in (a, b)), **by_axis, **keywords)
    assert (solution.distance, solution.lower_bound) == (flat.distance, flat.lower_bound)
    moves = np.insert(flat.maps()["displacement"], thin, 0, axis=0)
    assert (solution.maps()["displacement"].squeeze() == moves).all()


def test_a_mask_with_parts_and_with_one_voxel(on_voxels):
    mask = np.ones((5, 4, 4), bool)
    mask[2] = False
    a = at(mask.shape, 0, 0, 0) + at(mask.shape, 4, 0, 0)
    b = at(mask.shape, 1, 2, 2) + at(mask.shape, 4, 3, 0)
    assert solved(a, b, mask=mask).distance == pytest.approx(3)
    with pytest.raises(kwflow.InputError, match=r"cannot balance.*plane"):
        solved(a, at(mask.shape, 1, 2, 2), mask=mask)
    one = at(mask.shape, 1, 2, 2)
    assert solved(3 * one, one, mask=one, unbalanced_cost=2).distance == 4


def test_a_time_limit_gives_true_bounds(on_voxels, monkeypatch):
    z, y, x = np.indices((16, 16, 16))
    a, b = (np.exp(-((z - c) ** 2 + (y - c) ** 2 + (x - 8) ** 2) / 6) for c in (2, 13))
    exact = solved(a, b).distance
    real = route.refine

    def stop_at_the_last(flow, coarse, fine):
        if fine.side == 1:
            raise Halted
        return real(flow, coarse, fine)

    monkeypatch.setattr(route, "refine", stop_at_the_last)
    with pytest.raises(kwflow.TimeLimitError) as stop:
        kwflow.solve(a, b, axis=AXES, time_limit=100)
    assert 0.7 * exact < stop.value.lower_bound <= exact <= stop.value.upper_bound < 1.3 * exact


@pytest.mark.parametrize("windows_from", [1000, np.inf])
def test_threads_change_nothing(monkeypatch, windows_from):
    monkeypatch.setattr(route, "WINDOWS_FROM", windows_from)
    monkeypatch.setattr(routes, "ROUTES", (routes.VOXELS,))
    a, b = np.random.default_rng(0).random((2, 26, 25, 27))
    one, three = (solved(a, b, tolerance=0.02, threads=threads) for threads in (1, 3))
    assert (one.flow != three.flow).nnz == 0 and (one.potential == three.potential).all()


def test_a_dense_volume_is_not_taken_for_few_bins(monkeypatch):
    monkeypatch.setattr(routes, "ROUTES", (routes.FEW_BINS._replace(solve=None), routes.VOXELS))
    solved(*np.random.default_rng(0).random((2, 17, 17, 17)))


def test_too_large_a_volume_is_refused_and_a_slow_one_announced(monkeypatch):
    a, b = np.random.default_rng(0).random((2, 90, 90, 90))
    announced = pytest.warns(RuntimeWarning, match="90x90x90 bins may take")
    with announced, pytest.raises(kwflow.TimeLimitError):
        kwflow.distance(a, b, axis=AXES, time_limit=1e-3)
    monkeypatch.setattr(dispatch, "usable_memory", lambda: 1e8)
    with pytest.raises(kwflow.InputError, match="90x90x90 bins would need about"):
        kwflow.distance(a, b, axis=AXES)
