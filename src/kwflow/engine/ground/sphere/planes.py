"""Rule out all arcs between two blocks of the sphere at once.

Over a block, the potential lies close to a plane in latitude and longitude. A great circle's length
is a convex function of its ends in space, so it lies above its tangent plane, less a little for the
curve of the two blocks. Together they bound the violation of every arc from one block to the other.
"""

import math
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.geometry.sphere import Sphere
from kwflow.engine.ground.grid import BLOCK, Records, blocks
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

HALF = (BLOCK - 1) / 2
# potential = north * latitude + east * longitude + rest, with radians counted from the block's
# middle. `floor` and `ceiling` bound the rest, and `low` and `high` the potential itself.
PLANE = np.dtype([(name, "f8") for name in ("high", "low", "north", "east", "floor", "ceiling")])


class Planes(NamedTuple):
    """Angles are in radians."""

    of_block: Records
    latitude: Floats  # of the middle of each row of blocks
    half_height: Floats
    norths: Floats  # of each row, from the middle of its blocks
    turn: float  # from one column to the next
    radius: float  # in ticks


class Tangent(NamedTuple):
    """A lower bound on the lengths between two blocks: at their middles, and its slopes."""

    length: float
    tail_north: float
    head_north: float
    head_east: float  # that at the tail is its negative
    tail_height: float  # how far the blocks extend from their middles
    head_height: float
    width: float


def fit_planes(potential: Floats, sphere: Sphere, ticks: float) -> Planes:
    """Fit a plane to the potential of each block, and measure what it leaves."""
    rows, columns = map(blocks, potential.shape)
    latitudes = np.radians(np.pad(sphere.latitudes, (0, -len(potential) % BLOCK), "edge"))
    first, last = latitudes[::BLOCK], latitudes[BLOCK - 1 :: BLOCK]
    middles = (first + last) / 2
    planes = Planes(
        of_block=np.zeros((rows, columns), PLANE),
        latitude=middles,
        half_height=np.abs(last - first) / 2,
        norths=latitudes - np.repeat(middles, BLOCK),
        turn=math.radians(sphere.longitude_spacing),
        radius=sphere.radius * ticks,
    )
    _fit(np.ascontiguousarray(potential), planes)
    return planes


@kernel
def _fit(potential: Floats, planes: Planes) -> None:
    for row in range(planes.of_block.shape[0]):
        norths = planes.norths[row * BLOCK : (row + 1) * BLOCK]
        for column in range(planes.of_block.shape[1]):
            block = potential[
                row * BLOCK : (row + 1) * BLOCK, column * BLOCK : (column + 1) * BLOCK
            ]
            plane = planes.of_block[row, column]
            (rows, columns) = block.shape
            for x in range(columns if rows > 1 else 0):
                plane.north += (block[-1, x] - block[0, x]) / ((norths[-1] - norths[0]) * columns)
            for y in range(rows if columns > 1 else 0):
                plane.east += (block[y, -1] - block[y, 0]) / ((columns - 1) * planes.turn * rows)
            plane.low = plane.floor = np.inf
            plane.high = plane.ceiling = -np.inf
            for y in range(rows):
                for x in range(columns):
                    rest = block[y, x] - plane.north * norths[y]
                    rest -= plane.east * (x - HALF) * planes.turn
                    plane.low = min(plane.low, block[y, x])
                    plane.high = max(plane.high, block[y, x])
                    plane.floor = min(plane.floor, rest)
                    plane.ceiling = max(plane.ceiling, rest)


@inlined
def tangent_between(planes: Planes, row: int, other_row: int, offset: int) -> Tangent:
    """The tangent between two blocks in those rows of blocks, `offset` columns of blocks apart."""
    tail, head = planes.latitude[row], planes.latitude[other_row]
    turn = offset * BLOCK * planes.turn
    cos_tail = math.cos(tail)
    sin_tail = math.sin(tail)
    cos_head = math.cos(head)
    sin_head = math.sin(head)
    cos_turn = math.cos(turn)
    sin_turn = math.sin(turn)
    # The head, as seen from the tail.
    north = cos_tail * sin_head - sin_tail * cos_head * cos_turn
    east = cos_head * sin_turn
    up = sin_tail * sin_head + cos_tail * cos_head * cos_turn
    north_at_head = cos_head * sin_tail - sin_head * cos_tail * cos_turn
    sine = math.sqrt(north * north + east * east)

    potentials = planes.half_height[row], planes.half_height[other_row]
    width = HALF * planes.turn
    if sine < width:  # so close, or so nearly opposite, that the slopes have no digits
        return Tangent(0.0, 0.0, 0.0, 0.0, *potentials, width)
    curve = ((potentials[0] + width) ** 2 + (potentials[1] + width) ** 2) / math.sqrt(2 * (1 + up))
    length = (math.atan2(sine, up) * (1 - 1e-7) - curve) * planes.radius
    scale = planes.radius / sine
    return Tangent(
        length, -north * scale, -north_at_head * scale, cos_tail * east * scale, *potentials, width
    )


@inlined
def greatest_violation(tail: Records, head: Records, tangent: Tangent) -> float:
    """An upper bound on the violation of any arc between the blocks that have these planes."""
    tilts = tangent.tail_height * abs(tail.north - tangent.tail_north)
    tilts += tangent.head_height * abs(head.north + tangent.head_north)
    tilts += tangent.width * (
        abs(tail.east + tangent.head_east) + abs(head.east + tangent.head_east)
    )
    return float(tail.ceiling - head.floor - tangent.length + tilts)


@inlined
def candidate_tails(
    planes: Planes, tails: tuple[int, int], heads: tuple[int, int], tangent: Tangent, needed: Floats
) -> int:
    """A bit for each bin of one block for which the other may hold a partner.

    A partner's potential plus its distance must be below `needed`, which covers one row of blocks.
    """
    head = planes.of_block[heads]
    least = head.floor + tangent.length
    least -= tangent.head_height * abs(head.north + tangent.head_north)
    least -= tangent.width * abs(head.east + tangent.head_east)
    easts = lanes.times(
        lanes.minus(lanes.positions(), lanes.repeat(HALF)), lanes.repeat(planes.turn)
    )
    along_row = lanes.minus(
        lanes.repeat(least), lanes.times(easts, lanes.repeat(tangent.head_east))
    )
    candidates = 0
    for i in range(BLOCK):
        rise = tangent.tail_north * planes.norths[np.uint32(tails[0] * BLOCK + i)]
        own = lanes.load(needed, i * needed.shape[1] + tails[1] * BLOCK)
        candidates |= lanes.above(own, lanes.plus(along_row, lanes.repeat(rise))) << (i * BLOCK)
    return candidates
