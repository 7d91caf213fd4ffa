"""The checker rejects whatever is not a proof."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import at
from scipy import sparse

import kwflow
from kwflow.core import proof_loops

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
    solution, steps, real = kwflow.solve(a, b), [], proof_loops.steepest_step
    monkeypatch.setattr(
        proof_loops, "steepest_step", lambda *given: steps.append(1) or real(*given)
    )
    assert solution.verify()
    assert len(steps) < 200
    # With steps that never settle anything, the pairs alone must find the fault.
    monkeypatch.setattr(proof_loops, "steepest_step", lambda _, __, dy, dx: np.hypot(dy, dx))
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
