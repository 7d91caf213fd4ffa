"""Transport in which mass may be created or destroyed, as arcs between every bin and one outside node.

A cost far below the shortest move, or far above the longest, would not fit the solvers' integers. It also
changes nothing in the flow, so they get a clipped cost, and `restore` makes their answer right for the real one.
"""

import math

import numpy as np

from kwflow.core.ground import Floats
from kwflow.core.mask import regions
from kwflow.core.problem import Problem


def clipped_cost(problem: Problem) -> float | None:
    if problem.unbalanced_cost is None:
        return None
    shortest = problem.metric.shortest(problem.shape)
    return max(min(problem.unbalanced_cost, problem.longest_route), shortest / 4)


def restore(
    problem: Problem, discarded: Floats, potential: Floats | None
) -> tuple[Floats, Floats | None]:
    cost, clipped = problem.unbalanced_cost, clipped_cost(problem)
    assert cost is not None and clipped is not None
    if cost <= clipped:
        return discarded, None if potential is None else potential * (cost / clipped)
    # Each connected part discards just its surplus. At so high a price that must be exact, not rounded.
    discarded, potential = discarded.copy(), None if potential is None else potential.copy()
    parts = (
        np.ones(problem.shape, np.int64) if problem.mask is None else regions(problem.mask)
    ).ravel()
    order = np.argsort(parts, kind="stable")
    a, b = (masses.ravel() for masses in problem.masses())
    for bins in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
        surplus = math.fsum(np.concatenate((a[bins], -b[bins])))
        sign = float(np.sign(surplus))
        share = np.maximum(sign * discarded.flat[bins], 0)
        if not share.any():
            share[np.argmax(sign * (a[bins] - b[bins]))] = 1
        discarded.flat[bins] = surplus * (share / share.sum())
        if potential is not None:
            potential.flat[bins] += sign * (cost - (sign * potential.flat[bins]).max())
    return discarded, potential
