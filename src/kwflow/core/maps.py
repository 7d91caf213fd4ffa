"""Where the difference between two histograms lies: the cost and the mean move of each bin."""

from typing import Any

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.making import long_axes
from kwflow.core.plan import moves, split, staying
from kwflow.core.problem import Problem


def maps_of(problem: Problem, flow: Any) -> dict[str, Floats]:
    """The maps of `Solution.maps` that follow from the flow."""
    geometry = problem.geometry

    def by_bin(bins: Integers, values: Floats) -> Floats:
        return np.bincount(bins, values, geometry.bins).astype(float)

    # A flow for a tolerance may run in circles, which cost where they run.
    parcels, circling = split(problem, flow)
    sent, received = np.zeros((2, geometry.bins))
    for origin, end, mass, cost in (parcels, circling):
        sent += by_bin(origin, mass * cost)
        received += by_bin(end, mass * cost)

    origin, end, mass, _ = parcels
    held = staying(problem, parcels) + by_bin(origin, mass)
    vectors = geometry.displacement(*moves(problem, origin, end))
    summed = [by_bin(origin, mass * part) for part in vectors]
    mean = np.divide(summed, held, out=np.zeros(np.shape(summed)), where=held > 0)
    shape = problem.given_shape
    if geometry.displaces_along_axes:  # a layer for each axis as it was given
        axes = long_axes(shape)
        mean, moving = np.zeros((len(shape), geometry.bins)), mean
        mean[axes] = moving[-len(axes) :]
    return {
        "cost_sent": sent.reshape(shape),
        "cost_received": received.reshape(shape),
        "displacement": mean.reshape(-1, *shape),
    }
