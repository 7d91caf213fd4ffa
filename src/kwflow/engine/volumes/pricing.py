"""Price the arcs of a large stencil without storing them, and while looking at few of them.

For each voxel, one sweep finds the least potential plus length over all its steps. If that is
below the voxel's own potential, that step is its most violated arc, and lowering the potential to
it is one round of Bellman and Ford's method toward a Lipschitz one.

Around each voxel the potential lies above a fitted plane, and so do the lengths of a box of steps.
As on two axes, the two rule out all boxes but those along the voxel's line of transport.

Invariant: a box is skipped only if that bound proves that it holds no better step.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import Records
from kwflow.engine.volumes.stencils import HALF, Stencil
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel
from kwflow.runtime.lanes import Lanes

NO_STEP = -1
MARGIN = 2 * HALF  # a box's centre may lie outside the grid, and its steps further out
FEWEST_BOXES = 2  # for planes to be worth fitting


class _Padded(NamedTuple):
    """The potential as a sweep sees it: with margins that are infinite, or that wrap."""

    potential: Floats
    planes: Floats  # three slopes and a floor for the box around each voxel; or else it is empty
    left: int  # the margin before each row
    periods: Integers
    offsets: Integers  # of each step from the centre of its box, in the flat array


def best_steps(
    potential: Floats,
    ceiling: Floats,
    stencil: Stencil,
    periods: tuple[int, ...],
    workers: Workers,
    deepest_fall: float = np.inf,
) -> tuple[Floats, Integers]:
    """For each voxel, the least potential plus length, and the step that gives it.

    Where none is below the `ceiling`, they are that and `NO_STEP`. A step is passed over if the
    potential falls by more than `deepest_fall` along it.
    """
    depth, _, width = potential.shape
    room = -width % lanes.WIDTH
    padded = _pad(potential, stencil, periods, room, workers)
    least = np.pad(ceiling, ((0, 0), (0, 0), (0, room)), constant_values=-np.inf)
    choice = np.empty_like(least)

    def sweep(z: int) -> None:
        _sweep_plane(padded, stencil, z, deepest_fall, least[z], choice[z], workers.halt)

    workers.each(sweep, range(depth))
    return least[..., :width], choice[..., :width].astype(np.int64)


def _pad(
    potential: Floats, stencil: Stencil, periods: tuple[int, ...], room: int, workers: Workers
) -> _Padded:
    left = int(np.abs(stencil.boxes["centre"][:, 2]).max()) + HALF
    right = left + room + -2 * left % lanes.WIDTH
    margins = np.array([(MARGIN, MARGIN), (MARGIN, MARGIN), (left, right)])
    wraps = np.array(periods)[:, None] > 0
    padded = np.pad(potential, margins * wraps, "wrap")
    padded = np.pad(padded, margins * ~wraps, constant_values=np.inf)
    planes = np.empty((0, 0, 0, 0))
    if len(stencil.boxes) >= FEWEST_BOXES:
        planes = np.empty((4, *padded.shape))
        inner = range(HALF, len(padded) - HALF)
        workers.each(lambda z: _fit_planes(padded, z, planes), inner)
    offsets = stencil.from_centre @ (np.array(padded.strides) // padded.itemsize)
    return _Padded(padded, planes, left, np.array(periods), offsets)


@inlined
def _slope(potential: Floats, at: int, stride: int) -> Lanes:
    """In whole ticks, so that all sums are exact. It is 0 beside an infinite margin."""
    rise = lanes.minus(lanes.load(potential, at + stride), lanes.load(potential, at - stride))
    slope = lanes.rounded(lanes.times(rise, lanes.repeat(0.5)))
    return lanes.if_above(lanes.repeat(np.inf), lanes.absolute(slope), slope, lanes.repeat(0.0))


@kernel
def _fit_planes(potential: Floats, z: int, planes: Floats) -> None:
    """The potential in the box around a voxel is at least floor + slopes . (place - voxel)."""
    _, height, width = potential.shape
    start = (z * height + HALF) * width + HALF
    end = (z * height + height - HALF) * width - HALF
    for unclipped in range(start, end, lanes.WIDTH):
        at = min(unclipped, end - lanes.WIDTH)
        slopes = (
            _slope(potential, at, height * width),
            _slope(potential, at, width),
            _slope(potential, at, int64(1)),
        )
        floor = lanes.repeat(np.inf)
        for dz in range(-HALF, HALF + 1):
            for dy in range(-HALF, HALF + 1):
                row = at + (dz * height + dy) * width
                of_row = lanes.repeat(np.inf)
                for dx in range(-HALF, HALF + 1):
                    tilt = lanes.times(slopes[2], lanes.repeat(float(dx)))
                    of_row = lanes.smaller(
                        lanes.minus(lanes.load(potential, row + dx), tilt), of_row
                    )
                of_row = lanes.minus(of_row, lanes.times(slopes[0], lanes.repeat(float(dz))))
                of_row = lanes.minus(of_row, lanes.times(slopes[1], lanes.repeat(float(dy))))
                floor = lanes.smaller(of_row, floor)
        for axis in range(3):
            lanes.store(planes, axis * potential.size + at, slopes[axis])
        lanes.store(planes, 3 * potential.size + at, floor)


@inlined
def _place(start: int, bins: int, side: int, period: int) -> int:
    """Where a box's centre lies along one padded axis, or -1 if all of the box is outside."""
    end = (start + bins) % side if period else start + bins
    return end + MARGIN if -HALF <= end < side + HALF else -1


@inlined
def _lower_bound(padded: _Padded, box: Records, centre: int) -> Lanes:
    """On the potential plus length of any step of the box."""
    size = padded.potential.size
    tilts = lanes.repeat(0.0)
    for axis in range(3):
        slope = lanes.load(padded.planes, axis * size + centre)
        tilts = lanes.plus(tilts, lanes.absolute(lanes.plus(slope, lanes.repeat(box.slope[axis]))))
    floor = lanes.plus(lanes.load(padded.planes, 3 * size + centre), lanes.repeat(box.base))
    return lanes.minus(floor, lanes.times(tilts, lanes.repeat(float(HALF))))


@kernel
def _sweep_plane(
    padded: _Padded,
    stencil: Stencil,
    z: int,
    deepest_fall: float,
    least: Floats,
    choice: Floats,
    halt: NDArray[np.uint8],
) -> None:
    potential = padded.potential
    planes, rows, stride = potential.shape
    height = len(least)
    endless = lanes.repeat(np.inf)
    choice[:] = NO_STEP
    for y in range(height):
        own_row = ((z + MARGIN) * rows + y + MARGIN) * stride + padded.left
        for box in stencil.boxes[: 0 if halt[0] else len(stencil.boxes)]:
            to_z = _place(z, box.centre[0], planes - 2 * MARGIN, padded.periods[0])
            to_y = _place(y, box.centre[1], height, padded.periods[1])
            if min(to_z, to_y) < 0:
                continue
            row = (to_z * rows + to_y) * stride + padded.left + box.centre[2]
            for x in range(0, least.shape[1], lanes.WIDTH):
                at = y * least.shape[1] + x
                best = lanes.load(least, at)
                if len(padded.planes) and not lanes.above(best, _lower_bound(padded, box, row + x)):
                    continue
                chosen = lanes.load(choice, at)
                lowest = lanes.minus(lanes.load(potential, own_row + x), lanes.repeat(deepest_fall))
                for k in range(box.first, box.end):
                    there = lanes.load(potential, row + x + padded.offsets[k])
                    total = lanes.plus(there, lanes.repeat(stencil.lengths[k]))
                    if not lanes.above(best, total):
                        continue
                    total = lanes.if_above(lowest, there, endless, total)
                    if len(stencil.passable):
                        blocked = ~np.int64(stencil.passable[z * height + y, x // lanes.WIDTH, k])
                        total = lanes.plus(total, lanes.keep(blocked, endless))
                    chosen = lanes.if_above(best, total, lanes.repeat(float(k)), chosen)
                    best = lanes.smaller(total, best)
                lanes.store(least, at, best)
                lanes.store(choice, at, chosen)
