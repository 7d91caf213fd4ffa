"""The length of any move, eight moves at a time, for bins that have no grid around them."""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.core.geometry.flat import Flat
from kwflow.core.geometry.stencils import coprime_steps
from kwflow.engine.ground.grid import Coordinates
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined
from kwflow.runtime.lanes import Lanes


class FlatNorm(NamedTuple):
    """A flat ground distance, in ticks.

    With facets, a length is the largest `facet . (|dy|, |dx|)`. Without them, it is Euclidean.
    """

    down: float
    across: float
    facets: Floats
    period_down: float  # infinite if the axis does not wrap
    period_across: float


def quadrant_of(shape: Shape, L: int) -> Integers:
    """The steps of G_L that go down or right, from (0, 1) round to (1, 0)."""
    steps = coprime_steps((max(shape[0], 2), max(shape[1], 2)), L)
    steps = steps[steps[:, 1] >= 0]
    return np.asarray(steps[np.argsort(np.arctan2(*steps.T))])


def make_norm(geometry: Flat, L: int | None, ticks: float) -> FlatNorm:
    """With a finite L, lengths are those of routes on G_L."""
    down, across = (size * ticks for size in geometry.spacing)
    of_ground = {"l1": [[down, across]], "linf": [[down, 0], [0, across]], "l2": np.empty((0, 2))}
    facets = of_ground[geometry.ground]
    if L is not None:
        # On G_L, a move is made of the two steps between which it lies.
        steps = quadrant_of(geometry.extent, L)
        lengths = np.hypot(*(steps * (down, across)).T)
        cones = np.stack((steps[:-1], steps[1:]), axis=1).astype(float)
        at_their_edges = np.stack((lengths[:-1], lengths[1:]), axis=1)
        facets = np.linalg.solve(cones, at_their_edges[..., None])[..., 0]
    periods = (float(period or np.inf) for period in geometry.periods)
    return FlatNorm(down, across, np.ascontiguousarray(facets, dtype=float), *periods)


@inlined
def apart(a: Lanes, b: Lanes, period: float) -> Lanes:
    """How far apart two rows or columns are, by the shorter way round."""
    direct = lanes.absolute(lanes.minus(a, b))
    return lanes.smaller(direct, lanes.minus(lanes.repeat(period), direct))


@inlined
def flat_lengths(norm: FlatNorm, starts: Coordinates, ends: Coordinates) -> Lanes:
    dy = apart(starts[0], ends[0], norm.period_down)
    dx = apart(starts[1], ends[1], norm.period_across)
    if not len(norm.facets):
        dy = lanes.times(dy, lanes.repeat(norm.down))
        dx = lanes.times(dx, lanes.repeat(norm.across))
        return lanes.root(lanes.plus(lanes.times(dy, dy), lanes.times(dx, dx)))
    longest = lanes.repeat(0.0)
    for k in range(len(norm.facets)):
        down = lanes.repeat(norm.facets[k, 0])
        across = lanes.repeat(norm.facets[k, 1])
        longest = lanes.larger(longest, lanes.plus(lanes.times(dy, down), lanes.times(dx, across)))
    return longest
