"""The checker's test of a potential on the sphere, against every pair of bins.

No chain of short steps stands for a long move here. So pairs are ruled out by lower bounds on their
lengths: first whole blocks against each other, then eight pairs at a time. What is left is
measured.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.proof.loops import Ground, circle_radius, half_sine, length
from kwflow.runtime import lanes
from kwflow.runtime.jit import compiled, inlined, kernel

SIDE = lanes.WIDTH  # of a block
SPAN = 2 * SIDE  # room for the differences of column between two blocks
SAFETY = 1 - 1e-7  # for the rounding in a lower bound
# The series of 2 asin(s) / s in powers of s². All terms are positive, so its start is a lower
# bound.
SERIES = tuple(2 * SAFETY * math.comb(2 * n, n) / 4**n / (2 * n + 1) for n in range(12))
# Over a block, the potential is north * latitude + east * longitude + rest, counted from its
# middle. `middle` and `spread` give the range of the rest, and `low` and `high` that of the
# potential.
BLOCK = np.dtype([(name, "f8") for name in ("low", "high", "north", "east", "middle", "spread")])


class Blocks(NamedTuple):
    """Angles and potentials are in radians."""

    potential: Floats  # padded to whole blocks with NaN, which no comparison picks
    block: Any
    latitude: Floats  # of the middle of each row of blocks
    height: Floats  # from that middle to the farthest row
    turns: Floats  # the haversines of all differences of column, with that of 0 in the middle


def steepest_move(potential: Floats, ground: Ground) -> float:
    """The largest fall over length between any two bins, if that is above 1."""
    blocks = _cut_into_blocks(potential / ground.unit, ground)
    # One call for each row of blocks, so that Ctrl-C is heard.
    return max(_steepest_from(blocks, ground, row) for row in range(len(blocks.block)))


def _cut_into_blocks(potential: Floats, ground: Ground) -> Blocks:
    """Any slopes would be right, since the range of the rest is measured. Good ones settle more."""
    padding = [(0, -bins % SIDE) for bins in potential.shape]
    latitudes = np.radians(np.pad(ground.latitudes, padding[0], "edge")).reshape(-1, SIDE)
    middles = (latitudes[:, 0] + latitudes[:, -1]) / 2
    norths = (latitudes - middles[:, None])[:, None, :, None]
    easts = np.radians((np.arange(SIDE) - (SIDE - 1) / 2) * ground.across)
    padded = np.pad(potential, padding, constant_values=np.nan)
    bins = padded.reshape(len(middles), SIDE, -1, SIDE).swapaxes(1, 2)

    block = np.zeros(bins.shape[:2], BLOCK)
    block["north"] = np.nan_to_num((bins[..., -1, :] - bins[..., 0, :]).mean(axis=2))
    block["north"] /= np.where(norths[..., -1, 0], 2 * norths[..., -1, 0], 1)
    block["east"] = np.nan_to_num((bins[..., -1] - bins[..., 0]).mean(axis=2) / (2 * easts[-1]))
    rest = bins - block["north"][..., None, None] * norths - block["east"][..., None, None] * easts
    floor = np.nanmin(rest, axis=(2, 3))
    ceiling = np.nanmax(rest, axis=(2, 3))
    block["middle"] = (ceiling + floor) / 2
    block["spread"] = (ceiling - floor) / 2
    block["low"] = np.nanmin(bins, axis=(2, 3))
    block["high"] = np.nanmax(bins, axis=(2, 3))

    differences = np.arange(-padded.shape[1], padded.shape[1] + 1)
    turns = np.sin(np.radians(differences * ground.across) / 2) ** 2
    return Blocks(padded, block, middles, np.abs(norths).max(axis=(1, 2, 3)), turns)


@compiled
def _steepest_from(blocks: Blocks, ground: Ground, row: int) -> float:
    """The steepest slope between one row of blocks and all rows from there on, if it is above 1."""
    rows, columns = blocks.block.shape
    first_turn = blocks.potential.shape[1] - (SIDE - 1)
    rises = np.empty(SIDE * SIDE)
    scales = np.empty(SIDE * SIDE)
    shortest = np.empty(SIDE * SIDE * SPAN)
    steepest = 1.0
    for other_row in range(row, rows):
        own = blocks.block[row]
        others = blocks.block[other_row]
        least_rise, least_scale = _pair_rows(ground, row, other_row, rises, scales)
        largest_fall = _largest_fall(own, others)
        for offset in range(1 - columns, columns):
            turns = blocks.turns[first_turn + offset * SIDE :]
            least_turn = lanes.smallest(
                lanes.smaller(lanes.load(turns, 0), lanes.load(turns, SIDE - 1))
            )
            gap = lanes.first(_angles(lanes.repeat(least_rise + least_scale * least_turn)))
            if gap >= largest_fall:
                continue
            tangent = _tangent(blocks, math.radians(ground.across), row, other_row, offset)
            has_lengths = False
            for column in range(max(-offset, 0), min(columns - offset, columns)):
                first = own[np.uint32(column)]
                second = others[np.uint32(column + offset)]
                if _is_settled(first, second, gap, tangent):
                    continue
                if not has_lengths:
                    gap = _fill_lengths(rises, scales, turns, shortest)
                    has_lengths = True
                places = (row, column), (other_row, column + offset)
                steepest = max(steepest, _try_blocks(blocks, ground, *places, shortest))
    return steepest


@inlined
def _pair_rows(
    ground: Ground, row: int, other_row: int, rises: Floats, scales: Floats
) -> tuple[float, float]:
    """An angle's haversine is rise + scale * turn. Returns the least rise and the least scale."""
    last = len(ground.latitudes) - 1
    least_rise = least_scale = 1.0
    for pair in range(SIDE * SIDE):
        start = ground.latitudes[min(row * SIDE + pair // SIDE, last)]
        end = ground.latitudes[min(other_row * SIDE + pair % SIDE, last)]
        rises[pair] = half_sine(end - start) ** 2
        scales[pair] = circle_radius(start) * circle_radius(end)
        least_rise = min(least_rise, rises[pair])
        least_scale = min(least_scale, scales[pair])
    return least_rise, least_scale


@inlined
def _largest_fall(own: Any, others: Any) -> float:
    """The widest range of the potential over two rows of blocks."""
    high, low = -np.inf, np.inf
    for column in range(len(own)):
        high = max(high, own[column].high, others[column].high)
        low = min(low, own[column].low, others[column].low)
    return high - low


class Tangent(NamedTuple):
    """A plane below the angles between two blocks: `angle` at their middles, and its slopes."""

    angle: float
    first_north: float
    second_north: float
    second_east: float
    first_height: float
    second_height: float
    width: float


@inlined
def _tangent(blocks: Blocks, turn: float, row: int, other_row: int, offset: int) -> Tangent:
    """The tangent between two blocks, `offset` columns of blocks apart.

    The angle is convex in its two ends as points of space, with a gradient of 1 / cos of its half.

    A bin lies within half of (height + width)² of the plane that touches its block's middle.
    """
    first, second = blocks.latitude[row], blocks.latitude[other_row]
    apart = offset * SIDE * turn
    width = (SIDE - 1) / 2 * turn
    heights = blocks.height[row], blocks.height[other_row]
    scale = math.cos(first) * math.cos(second)
    across = math.sin(apart / 2) ** 2
    haversine = math.sin((second - first) / 2) ** 2 + scale * across
    sine = 2 * math.sqrt(haversine * abs(1 - haversine))
    if sine < max(width, 1e-6 * haversine):
        return Tangent(0.0, 0.0, 0.0, 0.0, *heights, width)
    bulge = ((heights[0] + width) ** 2 + (heights[1] + width) ** 2) / 2
    angle = SAFETY * 2 * math.asin(math.sqrt(haversine)) - bulge / math.sqrt(1 - haversine)
    rise = math.sin(second - first)
    first_north = (-rise - 2 * math.sin(first) * math.cos(second) * across) / sine
    second_north = (rise - 2 * math.cos(first) * math.sin(second) * across) / sine
    return Tangent(
        angle, first_north, second_north, scale * math.sin(apart) / sine, *heights, width
    )


@inlined
def _is_settled(first: Any, second: Any, gap: float, tangent: Tangent) -> bool:
    """Whether no fall between two blocks, either way, can exceed its angle."""
    for sign in (1.0, -1.0):
        fall = first.high - second.low if sign > 0 else second.high - first.low
        if fall <= gap:
            continue
        fall = sign * (first.middle - second.middle) + first.spread + second.spread
        fall += tangent.first_height * abs(sign * first.north - tangent.first_north)
        fall += tangent.second_height * abs(sign * second.north + tangent.second_north)
        fall += tangent.width * abs(sign * first.east + tangent.second_east)
        fall += tangent.width * abs(sign * second.east + tangent.second_east)
        if not fall <= tangent.angle:
            return False
    return True


@inlined
def _angles(haversines: lanes.Lanes) -> lanes.Lanes:
    """A little less than the angles that have these haversines."""
    total = lanes.repeat(SERIES[-1])
    for n in range(len(SERIES) - 2, -1, -1):
        total = lanes.plus(lanes.times(total, haversines), lanes.repeat(SERIES[n]))
    return lanes.times(total, lanes.root(haversines))


@inlined
def _fill_lengths(rises: Floats, scales: Floats, turns: Floats, shortest: Floats) -> float:
    """Lower bounds for each pair of rows and each difference of column. Returns the least."""
    least = lanes.repeat(np.inf)
    for pair in range(SIDE * SIDE):
        for part in range(0, SPAN, SIDE):
            across = lanes.times(lanes.repeat(scales[pair]), lanes.load(turns, part))
            angles = _angles(lanes.plus(lanes.repeat(rises[pair]), across))
            lanes.store(shortest, pair * SPAN + part, angles)
            least = lanes.smaller(least, angles)
    return lanes.smallest(least)


@inlined
def _try_blocks(
    blocks: Blocks,
    ground: Ground,
    first: tuple[int, int],
    second: tuple[int, int],
    shortest: Floats,
) -> float:
    """The steepest slope between two blocks, if it is above 1. `shortest` bounds their lengths."""
    potential = blocks.potential
    steepest = 1.0
    width = potential.shape[1]
    top, left = first[0] * SIDE, first[1] * SIDE
    other_top = second[0] * SIDE
    other_left = second[1] * SIDE
    for i in range(SIDE):
        for j in range(SIDE):
            own = lanes.repeat(potential[np.uint32(top + i), np.uint32(left + j)])
            bounds = i * SIDE * SPAN + SIDE - 1 - j
            excess = lanes.repeat(0.0)
            for k in range(SIDE):
                others = lanes.load(potential, (other_top + k) * width + other_left)
                falls = lanes.absolute(lanes.minus(own, others))
                excess = lanes.larger(
                    lanes.minus(falls, lanes.load(shortest, bounds + k * SPAN)), excess
                )
            if not lanes.above(excess, lanes.repeat(0.0)):
                continue
            for k in range(SIDE):
                for m in range(SIDE):
                    y, x = other_top + k, other_left + m
                    fall = abs(potential[top + i, left + j] - potential[y, x])
                    if fall > shortest[bounds + k * SPAN + m]:
                        angle = length(ground, top + i, y - top - i, x - left - j)
                        steepest = max(steepest, fall / angle)
    return steepest


def steepest_occupied_pair(potential: Floats, supply: Floats, ground: Ground) -> float:
    """The largest fall over length from a bin that gives to one that takes, if that is above 1."""
    givers = np.argwhere(supply > 0)
    takers = np.argwhere(supply < 0)
    return _steepest_occupied_pair(potential / ground.unit, givers, takers, ground)


@kernel
def _steepest_occupied_pair(potential: Floats, givers: Any, takers: Any, ground: Ground) -> float:
    steepest = 1.0
    for i in range(len(givers)):
        y, x = givers[i, 0], givers[i, 1]
        for j in range(len(takers)):
            to_y, to_x = takers[j, 0], takers[j, 1]
            fall = potential[y, x] - potential[to_y, to_x]
            if fall > SAFETY * math.radians(abs(ground.latitudes[to_y] - ground.latitudes[y])):
                steepest = max(steepest, fall / length(ground, y, to_y - y, to_x - x))
    return steepest
