"""One axis: the optimal plan keeps the order of the mass, so the north-west corner rule finds it.

The costs form a Monge array. So potentials that are tight along the staircase of the plan are
feasible for all pairs (Hoffman, "On Simple Linear Programming Problems", 1963).
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.squared.levels import Level, Plan
from kwflow.engine.squared.optimum import Optimum
from kwflow.runtime.jit import compiled


def in_order(level: Level) -> Optimum:
    *plan, potentials = _north_west(level.x.astype(float) + level.y, level.mass, level.sources)
    return Optimum(Plan(*plan), potentials)


@compiled
def _north_west(
    x: Floats, mass: Integers, sources: int
) -> tuple[Integers, Integers, Integers, Floats]:
    moves = np.empty((3, len(mass)), np.int64)
    potentials = np.zeros(len(mass))
    left = mass.copy()
    u, v = 0, sources
    potentials[v] = (x[u] - x[v]) ** 2
    count = 0
    while True:
        flow = min(left[u], left[v])
        moves[0, count], moves[1, count], moves[2, count] = u, v, flow
        count += 1
        left[u] -= flow
        left[v] -= flow
        if left[u]:
            v += 1
            potentials[v] = (x[u] - x[v]) ** 2 - potentials[u]
        elif left[v]:
            u += 1
            potentials[u] = (x[u] - x[v]) ** 2 - potentials[v]
        elif u + 1 < sources:  # the staircase may turn either way here, so take the mean
            highest = (x[u + 1] - x[v]) ** 2 - potentials[v]
            lowest = (x[u + 1] - x[v + 1]) ** 2 - (x[u] - x[v + 1]) ** 2 + potentials[u]
            u += 1
            v += 1
            potentials[u] = (highest + lowest) // 2
            potentials[v] = (x[u] - x[v]) ** 2 - potentials[u]
        else:
            return moves[0, :count], moves[1, :count], moves[2, :count], potentials
