"""The steps of a large stencil on one level, grouped into boxes of steps that end close together.

Over one box the lengths lie above a plane, which is close to them since a norm is convex.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.volume import Volume
from kwflow.engine.ground.grid import Records
from kwflow.engine.ground.volume.costs import VolumeCosts

HALF = 2  # a box reaches this far from its centre
# Its steps are [first, end). The length of each is at least `base` + `slope` . (step - `centre`).
BOX = np.dtype(
    [("first", "u8"), ("end", "u8"), ("centre", "i8", 3), ("slope", "f8", 3), ("base", "f8")]
)


class Stencil(NamedTuple):
    """Steps in all directions, box by box, with the nearest boxes first."""

    steps: Integers
    lengths: Floats
    boxes: Records
    from_centre: Integers  # each step, less the centre of its box
    # With a mask, by row, vector and step: a bit for each voxel that may take it. Else it is empty.
    passable: NDArray[np.uint8]


def make_stencil(steps: Integers, geometry: Volume, costs: VolumeCosts) -> Stencil:
    """Those of the steps that fit a level."""
    steps = steps[(np.abs(steps) < geometry.extent).all(axis=1)]
    from_centre = (steps + HALF) % (2 * HALF + 1) - HALF
    centres = steps - from_centre
    order = np.lexsort((*steps.T[::-1], *centres.T, geometry.norm(*centres.T)))
    steps, from_centre, centres = steps[order], from_centre[order], centres[order]
    lengths = costs.of_moves(steps).astype(float)

    is_first = np.diff(centres, axis=0, prepend=2**40).any(axis=1)
    firsts = np.flatnonzero(is_first)
    boxes = np.zeros(len(firsts), BOX)
    boxes["first"] = firsts
    boxes["end"] = np.append(firsts, len(steps))[1:]
    boxes["centre"] = centres[firsts]
    for axis, unit in enumerate(np.eye(3, dtype=np.int64)):
        rise = costs.of_moves(centres[firsts] + unit) - costs.of_moves(centres[firsts] - unit)
        boxes["slope"][:, axis] = rise // 2
    tilts = (boxes["slope"][is_first.cumsum() - 1] * from_centre).sum(axis=1)
    boxes["base"] = np.minimum.reduceat(lengths - tilts, firsts)
    return Stencil(steps, lengths, boxes, from_centre, _passable(steps, geometry))


def _passable(steps: Integers, geometry: Volume) -> NDArray[np.uint8]:
    if geometry.mask is None or not len(steps):
        return np.empty((0, 0, 0), np.uint8)
    flags = (geometry.open_moves(*step) for step in steps.tolist())
    return np.stack([np.packbits(own, 1, "little") for own in flags], axis=-1)
