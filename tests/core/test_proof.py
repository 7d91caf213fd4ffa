"""The checker rejects whatever is not a proof."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import at
from scipy import sparse

import kwflow
from kwflow.core.proof import checker, loops

A, B = np.random.default_rng(0).random((2, 12, 14)) ** 4
EVERY_KIND = [
    {},
    {"ground": "l1"},
    {"ground": "linf", "spacing": (2, 1)},
    {"L": 2},
    {"unbalanced_cost": 2},
]


def rejects(solution, why, **changes):
    with pytest.raises(kwflow.ProofError, match=why):
        replace(solution, **changes).verify()


def with_round_trip(solution, u, v, mass):
    return solution.flow + sparse.csr_array(
        ([mass, mass], ([u, v], [v, u])), shape=solution.flow.shape
    )


@pytest.mark.parametrize("keywords", [*EVERY_KIND, {"mask": np.ones(A.shape)}])
def test_tampering(keywords):
    solution = kwflow.solve(A, B, **keywords)
    assert solution.verify()
    flow = solution.flow.copy()
    flow.data[3] *= 1.001
    rejects(solution, "does not balance", flow=flow)
    rejects(solution, "negative", flow=with_round_trip(solution, 0, 1, -1))
    rejects(solution, "not the cost", distance=solution.distance * (1 - 1e-9))
    rejects(solution, "not the cost", distance=float("nan"))
    rejects(
        solution,
        "do not meet",
        flow=with_round_trip(solution, 0, 1, 1e-5),
        distance=solution.distance + 2e-5,
    )
    rejects(solution, "too steep|too large", potential=solution.potential * (1 + 1e-7))
    rejects(solution, "do not meet", potential=solution.potential * (1 - 1e-7))
    rejects(
        solution, "not finite", potential=np.where(at(A.shape, 2, 2), np.nan, solution.potential)
    )
    rejects(solution, "too high", lower_bound=solution.distance * (1 + 1e-7))


def test_an_optimum_on_short_arcs_is_no_proof_for_long_ones():
    exact, short = kwflow.solve(A, B), kwflow.solve(A, B, L=2)
    parts = {"flow": short.flow, "potential": short.potential, "distance": short.distance}
    rejects(exact, "too steep", **parts)
    rejects(exact, "another graph", L=2, **parts)
    rejects(short, "leaves the graph", flow=exact.flow, distance=exact.distance)
    rejects(short, "too high", lower_bound=short.distance)


def test_a_flow_through_the_mask():
    ends, mask = (at((3, 3), 0, 0), at((3, 3), 0, 2)), np.array([[1, 0, 1], [1, 0, 1], [1, 1, 1]])
    rejects(
        kwflow.solve(*ends, mask=mask),
        "crosses the mask",
        flow=kwflow.solve(*ends).flow,
        distance=2.0,
    )


def test_a_solver_without_duals_proves_nothing():
    rejects(kwflow.solve(A, B, solver="ortools", L=2), "no potentials")


def test_dropped_mass_is_priced():
    solution = kwflow.solve([1, 0, 1e-10], [0, 1, 0], unbalanced_cost=1e12)
    assert solution.verify()
    assert solution.distance == pytest.approx(101)
    one_move = sparse.csr_array(([1.0], ([0], [1])), shape=(3, 3))
    dropped = {"flow": one_move, "discarded": np.zeros(3), "distance": 1.0, "lower_bound": 1.0}
    rejects(solution, "does not balance", potential=np.array([0.5, -0.5, -0.5]), **dropped)


def test_mass_that_must_go_far_is_priced():
    a, b = at((50_000,), 0), at((50_000,), 1)
    a[2] = b[-1] = 5e-11
    near = kwflow.solve(at((50_000,), 0), at((50_000,), 1))
    parts = {"flow": near.flow, "distance": 1.0, "lower_bound": 1.0, "potential": near.potential}
    rejects(kwflow.solve(a, b), "does not balance", **parts)


@pytest.mark.parametrize("cost", [1e9, 1e15, 1e16])
@pytest.mark.parametrize("shape", [(3,), (3, 3)])
def test_a_huge_price_hides_no_detour(cost, shape):
    a, b = np.zeros((2, *shape))
    a.flat[:2], b.flat[-1] = (0.1, 0.2), 0.3
    solution = kwflow.solve(a, b, unbalanced_cost=cost)
    assert solution.verify()
    assert solution.lower_bound == pytest.approx(solution.distance, rel=1e-7)
    longer = {"flow": with_round_trip(solution, 0, 1, 0.001), "distance": solution.distance + 0.002}
    rejects(solution, "do not meet", **longer)


def test_few_occupied_bins_are_checked_in_pairs(monkeypatch):
    a, b = at((300, 300), 0, 0) + at((300, 300), 299, 5), at((300, 300), 131, 299)
    solution, steps, real = kwflow.solve(a, b), [], loops.steepest_step
    monkeypatch.setattr(loops, "steepest_step", lambda *given: steps.append(1) or real(*given))
    assert solution.verify()
    assert len(steps) < 200
    # With steps that never settle anything, the pairs alone must find the fault.
    monkeypatch.setattr(loops, "steepest_step", lambda *given: 1.0)
    assert solution.verify()
    rejects(solution, "between two occupied bins", potential=solution.potential + 1e-4 * a)


def test_a_tolerance_is_held_to_every_direction():
    a, b = at((40, 40), 0, 0), at((40, 40), 3, 31)
    loose, short = kwflow.solve(a, b, tolerance=0.05), kwflow.solve(a, b, L=2)
    rejects(loose, "too steep", potential=short.potential)
    rejects(loose, "do not meet", potential=0.9 * loose.potential)


def test_a_plan_leaves_out_mass_that_goes_in_circles():
    solution = kwflow.solve(A, B)
    circling = replace(solution, flow=with_round_trip(solution, 0, 30, 0.01))
    assert circling.plan().sum(axis=0) == pytest.approx((B / B.sum()).ravel())
    assert circling.plan().sum(axis=1) == pytest.approx((A / A.sum()).ravel())


@pytest.mark.parametrize(
    "keywords", [{}, {"ground": "l1"}, {"L": 2}, {"mask": np.ones((9, 12))}, {"tolerance": 0.01}]
)
@pytest.mark.parametrize("axis", [0, 1])
def test_a_potential_that_is_too_steep_only_across_the_seam(keywords, axis):
    """The flat optimum has a balanced flow and a potential that fits every move but those."""
    a, b = at((9, 12), 0, 0), at((9, 12), *[(7, 0), (0, 9)][axis])
    flat = kwflow.solve(a, b, **keywords | {"tolerance": None})
    line = np.indices((9, 12))[axis]
    steps = np.flatnonzero((line < flat.distance) & (np.indices((9, 12))[1 - axis] == 0))
    flow = sparse.csr_array((np.ones(len(steps)), (steps, steps + [12, 1][axis])), shape=(108, 108))
    flat = replace(flat, flow=flow, potential=-line.astype(float))
    assert flat.verify()
    wrapped = kwflow.solve(a, b, periodic=(axis == 0, axis == 1), **keywords)
    rejects(flat, "too steep", _problem=wrapped._problem)
    assert replace(
        flat, _problem=kwflow.solve(a, b, periodic=(axis == 1, axis == 0), **keywords)._problem
    ).verify()


def on_globe(a, b, **keywords):
    rows, columns = a.shape
    latitude, longitude = (
        90 - (np.arange(rows) + 0.5) * 180 / rows,
        np.arange(columns) * 360 / columns,
    )
    return kwflow.solve(a, b, ground="sphere", latitude=latitude, longitude=longitude, **keywords)


@pytest.mark.parametrize("shape", [(9, 18), (36, 72), (200, 400)])
@pytest.mark.parametrize("where", ["over the pole", "across the seam"])
def test_a_potential_on_the_sphere_that_is_too_steep_in_one_place(shape, where):
    pair = [(0, 0), (0, shape[1] // 2)] if where == "over the pole" else [(4, 0), (4, shape[1] - 1)]
    a, b = (at(shape, *place) for place in pair)
    solution = on_globe(a, b)
    from_a, from_b = (
        np.abs(p - p.flat[np.argmax(m)])
        for p, m in ((on_globe(b, a).potential, a), (solution.potential, b))
    )
    for excess, is_proof in ((0, True), (1e-6, False)):
        # Cones round both ends, which meet only along the short way between them.
        height = solution.distance * (1 + excess) / 2
        potential = (height - from_a).clip(0) - (height - from_b).clip(0)
        if is_proof:
            assert replace(solution, potential=potential).verify()
        else:
            rejects(solution, "too steep", potential=potential)


def test_around_a_mask_on_the_sphere_a_multiple_of_a_step_is_no_step():
    a, b, mask = at((6, 12), 0, 0), at((6, 12), 0, 2), np.ones((6, 12))
    short, long = (on_globe(a, b, mask=mask, L=L) for L in (1, 2))
    rejects(short, "leaves the graph", flow=long.flow, distance=long.distance)
    rejects(long, "too steep", flow=short.flow, distance=short.distance, potential=short.potential)
    rejects(long, "lower bound is too high", lower_bound=0.9 * long.distance)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("spacing", [(1, 1), (1, 1.1), (1.7, 1)])
def test_the_checker_leaves_most_of_the_allowance_to_the_solver(seed, spacing):
    solution = kwflow.solve(*np.random.default_rng(seed).random((2, 8, 400)), spacing=spacing)
    lower = checker.proved_lower_bound(solution._problem, solution)
    assert solution.verify()
    assert 1 - lower / solution.distance < 0.25 * checker.PRECISION
