"""The stencil for a tolerance: the fewest steps between which no angle is too wide.

A move between two neighbouring steps is a sum of the two, and that sum is longer by at most 1 / cos
of half their angle. So each step is shortened by that factor, and a potential that is feasible for
the shortened steps is feasible for every move.
"""

import math
from typing import NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers, Metric, Shape

USUAL_REACH = 16
WIDEST_REACH = 32  # oblong bins need longer steps for the same angles


class Fan(NamedTuple):
    """A stencil whose steps are shortened, so that they stand for all moves."""

    offsets: Integers  # half the stencil, nearest steps first
    shortening: Floats  # for each step
    loss: float  # the most by which a step is shortened


def make_fan(metric: Metric, shape: Shape, loss: float, L: int | None) -> Fan:
    """The fan of a flat grid. It loses no more than `loss`, unless that takes too long a step."""
    if metric.ground != "l2":
        offsets = metric.steps(shape, None)
        return Fan(offsets, np.ones(len(offsets)), 0.0)
    oblong = max(metric.spacing) / min(metric.spacing)
    reach = int(min(USUAL_REACH * oblong, L or WIDEST_REACH, WIDEST_REACH))
    extent = metric.extent(shape)
    longest = min(reach, extent[0] - 1), min(reach, extent[1] - 1)
    quadrant = fill_quadrant(metric.spacing, widest_angle(loss), longest)
    angles = np.arctan2(*(quadrant * metric.spacing).T)
    factors = np.cos(np.diff(angles) / 2)
    has_moves = (quadrant[:-1] + quadrant[1:] < extent).all(axis=1)  # on a thin grid, not all do
    factors = np.where(has_moves, factors, 1)
    shortening = np.minimum(np.append(factors, 1), np.append(1, factors))
    offsets = np.vstack((quadrant, quadrant[1:-1] * (1, -1)))
    shortening = np.append(shortening, shortening[1:-1])
    order = np.argsort(np.abs(offsets).sum(axis=1), kind="stable")
    return Fan(offsets[order], shortening[order], float(1 - factors.min()))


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
