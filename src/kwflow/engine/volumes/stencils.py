"""Price the arcs of a large stencil without storing them.

For each voxel, one sweep finds the least potential plus length over all its steps. If that is
below the voxel's own potential, that step is its most violated arc, and lowering the potential to
it is one round of Bellman and Ford's method toward a Lipschitz one.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.volume import Volume
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel


class Stencil(NamedTuple):
    """Steps in all directions, in lexical order. A line of them differs only on the last axis."""

    steps: Integers
    lengths: Floats
    lines: Integers  # the first step of each, and last their number
    periods: Integers
    reach: int  # of any step along the last axis
    # With a mask, by row, vector and step: a bit for each voxel that may take it. Else it is empty.
    passable: NDArray[np.uint8]


def make_stencil(steps: Integers, geometry: Volume, costs: VolumeCosts) -> Stencil:
    """Those of the steps that fit a level."""
    steps = steps[(np.abs(steps) < geometry.extent).all(axis=1)]
    steps = steps[np.lexsort(steps.T[::-1])]
    is_new = np.diff(steps[:, :2], axis=0, prepend=2**40).any(axis=1)
    passable = np.empty((0, 0, 0), np.uint8)
    if geometry.mask is not None and len(steps):
        flags = (geometry.open_moves(*step) for step in steps.tolist())
        passable = np.stack([np.packbits(own, 1, "little") for own in flags], axis=-1)
    return Stencil(
        steps,
        costs.of_moves(steps).astype(float),
        np.append(np.flatnonzero(is_new), len(steps)),
        np.array(geometry.periods),
        int(np.abs(steps[:, 2]).max(initial=0)),
        passable,
    )


def best_steps(
    potential: Floats, stencil: Stencil, workers: Workers, floor: float = np.inf
) -> tuple[Floats, Integers]:
    """For each voxel, the least potential plus length, and the step that gives it.

    A step is passed over if the potential falls by more than `floor` along it.
    """
    depth, height, width = potential.shape
    room = -width % lanes.WIDTH
    margins = (0, 0), (0, 0), (stencil.reach, stencil.reach + room)
    if stencil.periods[2]:
        padded = np.pad(potential, margins, "wrap")
    else:
        padded = np.pad(potential, margins, constant_values=np.inf)
    least, choice = np.empty((2, depth, height, width + room))

    def sweep(z: int) -> None:
        _sweep_plane(padded, stencil, z, floor, least[z], choice[z], workers.halt)

    workers.each(sweep, range(depth))
    return least[..., :width], choice[..., :width].astype(np.int64)


@inlined
def _place(start: int, bins: int, side: int, period: int) -> int:
    """Where a move along one axis ends, or -1."""
    end = start + bins
    if period:
        end += side * ((end < 0) - (end >= side))
    return end if 0 <= end < side else -1


@kernel
def _sweep_plane(
    padded: Floats,
    stencil: Stencil,
    z: int,
    floor: float,
    least: Floats,
    choice: Floats,
    halt: NDArray[np.uint8],
) -> None:
    depth, height, stride = padded.shape
    endless = lanes.repeat(np.inf)
    for y in range(height):
        for x in range(0, 0 if halt[0] else least.shape[1], lanes.WIDTH):
            best, chosen = endless, lanes.repeat(0.0)
            own = lanes.load(padded, (z * height + y) * stride + stencil.reach + x)
            lowest = lanes.minus(own, lanes.repeat(floor))
            for line in range(len(stencil.lines) - 1):
                first, end = uint64(stencil.lines[line]), uint64(stencil.lines[line + 1])
                to_z = _place(z, stencil.steps[first, 0], depth, stencil.periods[0])
                to_y = _place(y, stencil.steps[first, 1], height, stencil.periods[1])
                if min(to_z, to_y) < 0:
                    continue
                start = (to_z * height + to_y) * stride + stencil.reach + x
                for k in range(first, end):
                    there = lanes.load(padded, start + stencil.steps[k, 2])
                    total = lanes.plus(there, lanes.repeat(stencil.lengths[k]))
                    total = lanes.if_above(lowest, there, endless, total)
                    if len(stencil.passable):
                        blocked = ~np.int64(stencil.passable[z * height + y, x // lanes.WIDTH, k])
                        total = lanes.plus(total, lanes.keep(blocked, endless))
                    chosen = lanes.if_above(best, total, lanes.repeat(float(k)), chosen)
                    best = lanes.smaller(total, best)
            lanes.store(least[y], x, best)
            lanes.store(choice[y], x, chosen)
