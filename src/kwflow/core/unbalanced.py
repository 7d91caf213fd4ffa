"""Transport in which mass may be created or destroyed, by arcs to one node outside the grid.

A cost far below the shortest move, or far above the longest, would not fit the solvers' integers.
It also changes nothing in the flow, so they get a clipped cost, and `restore` makes their answer
right for the real one.
"""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.duals import shifted
from kwflow.core.problem import Problem


class Restored(NamedTuple):
    """The potential is `slopes + constant`. The sum may lose the digits of the slopes."""

    discarded: Floats | None
    slopes: Floats | None
    constant: Floats | None = None
    constant_objective: float = 0.0  # what the constant adds to the dual objective


def clipped_cost(problem: Problem) -> float | None:
    """The unbalanced cost that solvers get. It gives the same flow as the real one."""
    if problem.unbalanced_cost is None:
        return None
    shortest = problem.geometry.shortest
    return max(min(problem.unbalanced_cost, problem.longest_route), shortest / 4)


def restore_bounds(problem: Problem, lower: float, upper: float) -> tuple[float, float]:
    """Turn bounds for the clipped cost into bounds for the real one.

    The distance is concave in that cost, and rises with it.
    """
    ratio = (problem.unbalanced_cost or 1) / (clipped_cost(problem) or 1)
    return lower * min(ratio, 1), upper * max(ratio, 1)


def restore(problem: Problem, discarded: Floats, potential: Floats | None) -> Restored:
    """Make the discards and the potential for the clipped cost right for the real one."""
    cost = problem.unbalanced_cost
    clipped = clipped_cost(problem)
    assert cost is not None and clipped is not None
    p = problem.geometry.p
    if cost < problem.longest_route:
        ratio = (cost / clipped) ** p
        return Restored(discarded, None if potential is None else potential * ratio)
    # Each connected part discards just its surplus. At so high a price that must be exact, not
    # rounded.
    discarded = discarded.copy()
    constant = np.zeros(problem.shape)
    slopes = None if potential is None else potential.copy()
    supply = problem.difference.values
    for bins, surplus in problem.parts:
        sign = float(np.sign(surplus))
        share = np.maximum(sign * discarded.flat[bins], 0)
        if not share.any():
            share[np.argmax(sign * supply.flat[bins])] = 1
        discarded.flat[bins] = surplus * (share / share.sum())
        if slopes is not None and p == 2:
            first, second = slopes.max(axis=(1, 2))
            slopes = shifted(slopes, ((1 - sign) * second - (1 + sign) * first) / 2)
            constant = shifted(constant, sign * cost**2)
        elif slopes is not None:
            potentials = slopes.flat[bins]
            middle = (potentials.min() + potentials.max()) / 2
            slopes.flat[bins] = potentials - (sign * (sign * potentials).max() if sign else middle)
            constant.flat[bins] = sign * cost
    discarding = cost**p * sum(abs(surplus) for _, surplus in problem.parts)
    return Restored(discarded, slopes, constant, discarding)
