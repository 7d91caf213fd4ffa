"""The stencil for a tolerance: the fewest steps between which no angle is too wide.

A move between two neighbouring steps is a sum of the two, and that sum is longer by at most 1 / cos
of half their angle. So each step is shortened by that factor, and a potential that is feasible for
the shortened steps is feasible for every move.
"""

import math

import numpy as np

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.core.geometry.flat import Flat

USUAL_L = 16
WIDEST_L = 63  # oblong bins need longer steps for the same angles


def fan_steps(geometry: Flat, loss: float, L: int | None) -> tuple[Integers, Floats]:
    """Half the stencil, nearest steps first, and the factor by which each is shortened.

    None loses more than `loss`, unless that takes too long a step.
    """
    if geometry.has_exact_stencil:
        offsets = geometry.steps(None)
        return offsets, np.ones(len(offsets))
    widest = int(min(USUAL_L * geometry.oblongness, L or WIDEST_L, WIDEST_L))
    extent = geometry.extent
    longest = min(widest, extent[0] - 1), min(widest, extent[1] - 1)
    quadrant = fill_quadrant(geometry.spacing, widest_angle(loss), longest)
    angles = np.arctan2(*(quadrant * geometry.spacing).T)
    factors = np.cos(np.diff(angles) / 2)
    has_moves = (quadrant[:-1] + quadrant[1:] < extent).all(axis=1)  # on a thin grid, not all do
    factors = np.where(has_moves, factors, 1)
    shortening = np.minimum(np.append(factors, 1), np.append(1, factors))
    offsets = np.vstack((quadrant, quadrant[1:-1] * (1, -1)))
    shortening = np.append(shortening, shortening[1:-1])
    order = np.argsort(np.abs(offsets).sum(axis=1), kind="stable")
    return offsets[order], shortening[order]


def widest_angle(loss: float) -> float:
    """The widest angle between two neighbouring steps that loses no more than that."""
    return 2 * math.acos(1 - loss)


def fill_quadrant(spacing: tuple[float, float], widest: float, longest: Shape) -> Integers:
    """Steps from (0, 1) round to (1, 0). Where two are too far apart, their sum comes between."""

    def angle(step: tuple[int, int]) -> float:
        return math.atan2(step[0] * spacing[0], step[1] * spacing[1])

    done = [(0, 1)]
    waiting = [(1, 0)]
    while waiting:
        between = done[-1][0] + waiting[-1][0], done[-1][1] + waiting[-1][1]
        fits = between[0] <= longest[0] and between[1] <= longest[1]
        if fits and angle(waiting[-1]) - angle(done[-1]) > widest:
            waiting.append(between)
        else:
            done.append(waiting.pop())
    return np.array(done, np.int64)
