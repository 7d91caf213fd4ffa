"""Where the difference between two histograms lies: the cost and the mean move of each bin."""

from typing import Any

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.plan import parcels_of, without_cycles
from kwflow.core.problem import Problem


def maps_of(problem: Problem, flow: Any) -> dict[str, Floats]:
    """The maps of `Solution.maps` that follow from the flow."""
    geometry = problem.geometry

    def moves(tails: Integers, heads: Integers) -> tuple[Integers, Integers, Integers]:
        (row, column), (end_row, end_column) = (
            np.divmod(bins.astype(np.int64), geometry.shape[1]) for bins in (tails, heads)
        )
        return end_row - row, end_column - column, row

    def by_bin(bins: Integers, values: Floats) -> Floats:
        return np.bincount(bins, values, geometry.bins).astype(float)

    acyclic = without_cycles(flow)
    arcs = acyclic.tocoo()
    origin, end, mass, route = parcels_of(acyclic, geometry.length(*moves(arcs.row, arcs.col)))
    # A flow for a tolerance may run in circles, which cost where they run.
    circling = (flow - acyclic).tocoo()
    wasted = circling.data * geometry.length(*moves(circling.row, circling.col))
    sent = by_bin(origin, mass * route) + by_bin(circling.row, wasted)
    received = by_bin(end, mass * route) + by_bin(circling.col, wasted)

    held = np.minimum(*problem.masses()).ravel() + by_bin(origin, mass)
    summed = [by_bin(origin, mass * part) for part in geometry.displacement(*moves(origin, end))]
    mean = np.divide(summed, held, out=np.zeros((2, geometry.bins)), where=held > 0)
    shape = problem.given_shape
    layers = len(shape) if geometry.is_translation_invariant else 2
    return {
        "cost_sent": sent.reshape(shape),
        "cost_received": received.reshape(shape),
        "displacement": mean[-layers:].reshape(layers, *shape),
    }
