"""The checker rejects whatever is not a proof."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import at
from scipy import sparse

import kwflow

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
