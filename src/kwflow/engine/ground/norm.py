"""The length of any move, eight moves at a time, for the bins that have no grid around them.

A bin is a spot with three coordinates: its row, its column and 0, or on the sphere its place in
space.
"""

from typing import NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers, Metric, Shape, coprime_steps
from kwflow.core.sphere import Sphere
from kwflow.engine.ground.great_circles import angles
from kwflow.engine.ground.grid import BLOCK, blocks
from kwflow.runtime import lanes
from kwflow.runtime.jit import by_first_argument, step
from kwflow.runtime.lanes import Lanes

Spots = tuple[Lanes, Lanes, Lanes]


class Norm(NamedTuple):
    """A flat ground distance, in ticks.

    With facets, a length is the largest `facet . (|dy|, |dx|)`. Without them, it is Euclidean.
    """

    down: float
    across: float
    facets: Floats
    period_down: float  # infinite if the axis does not wrap
    period_across: float


class Ball(NamedTuple):
    """The great-circle distance.

    Spots lie on a sphere of diameter 1, where a chord is a half-sine.
    """

    radius: float  # in ticks


class Chart(NamedTuple):
    """The spot of bin (y, x) is (level[y], scale[y] * first[x], scale[y] * second[x]).

    The last row and column are repeated to whole blocks.
    """

    level: Floats
    scale: Floats
    first: Floats
    second: Floats


def make_chart(metric: Metric, shape: Shape) -> Chart:
    """Tabulate where the bins of a grid lie."""
    y, x = (np.arange(blocks(bins) * BLOCK).clip(max=bins - 1) for bins in shape)
    if not isinstance(metric, Sphere):
        return Chart(y.astype(float), np.ones(len(y)), x.astype(float), np.zeros(len(x)))
    turns = np.radians(x * metric.longitude_step)
    levels = np.sin(np.radians(metric.latitudes[y]))
    return Chart(levels / 2, metric.cosines()[y] / 2, np.cos(turns), np.sin(turns))


def quadrant_of(shape: Shape, L: int) -> Integers:
    """The steps of G_L that go down or right, from (0, 1) round to (1, 0)."""
    steps = coprime_steps((max(shape[0], 2), max(shape[1], 2)), L)
    steps = steps[steps[:, 1] >= 0]
    return np.asarray(steps[np.argsort(np.arctan2(*steps.T))])


def make_norm(metric: Metric, shape: Shape, L: int | None, ticks: float) -> Norm | Ball:
    """The lengths of a task in ticks. With a finite L, they are those of routes on G_L."""
    if isinstance(metric, Sphere):
        return Ball(metric.radius * ticks)
    down, across = (size * ticks for size in metric.spacing)
    facets = {"l1": [[down, across]], "linf": [[down, 0], [0, across]], "l2": np.empty((0, 2))}[
        metric.ground
    ]
    if metric.ground == "l2" and L is not None:
        # On G_L, a move is made of the two steps between which it lies.
        steps = quadrant_of(metric.extent(shape), L)
        lengths = np.hypot(*(steps * (down, across)).T)
        cones = np.stack((steps[:-1], steps[1:]), axis=1).astype(float)
        facets = np.linalg.solve(cones, np.stack((lengths[:-1], lengths[1:]), axis=1)[..., None])[
            ..., 0
        ]
    periods = (float(period or np.inf) for period in metric.periods)
    return Norm(down, across, np.ascontiguousarray(facets, dtype=float), *periods)


@step
def _apart(a: Lanes, b: Lanes, period: float) -> Lanes:
    """How far apart two rows or columns are, by the shorter way round."""
    direct = lanes.absolute(lanes.minus(a, b))
    return lanes.smaller(direct, lanes.minus(lanes.repeat(period), direct))


@step
def _flat_lengths(norm: Norm, starts: Spots, ends: Spots) -> Lanes:
    dy = _apart(starts[0], ends[0], norm.period_down)
    dx = _apart(starts[1], ends[1], norm.period_across)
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


@step
def _round_lengths(norm: Ball, starts: Spots, ends: Spots) -> Lanes:
    near = far = lanes.repeat(0.0)
    for axis in range(3):
        chord = lanes.minus(starts[axis], ends[axis])
        to_antipode = lanes.plus(starts[axis], ends[axis])
        near = lanes.plus(near, lanes.times(chord, chord))
        far = lanes.plus(far, lanes.times(to_antipode, to_antipode))
    return lanes.times(angles(near, far), lanes.repeat(norm.radius))


lengths = by_first_argument({Norm: _flat_lengths, Ball: _round_lengths})
