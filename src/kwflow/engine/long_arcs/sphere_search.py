"""Find each bin's best partners among all bins of the sphere, while looking at few of them.

Lengths depend only on two rows and a difference of columns. So all pairs of blocks that lie the
same way share one small table of lengths, and it is filled only if the potentials of one such pair
differ by more than the gap between them, and their planes do not rule it out.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.ground import Floats
from kwflow.engine.ground.great_circles import (
    Globe,
    angles,
    between_rows,
    lengths_along,
    make_globe,
)
from kwflow.engine.ground.grid import BLOCK, Records, blocks, slots, unpadded
from kwflow.engine.ground.terrain import Terrain
from kwflow.engine.long_arcs.search import insert_partner
from kwflow.engine.long_arcs.sphere_planes import (
    Planes,
    fit_planes,
    greatest_excess,
    hopeful_tails,
    tangent_between,
)
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import compiled, step

SPAN = 2 * BLOCK  # room for the differences of column between two blocks


class Relief(NamedTuple):
    """The potential, padded to whole blocks."""

    at_tails: Floats  # minus infinity beyond the grid
    at_heads: Floats  # plus infinity there
    high: Floats  # by block, and padded in the same way
    low: Floats
    planes: Planes


def best_partners_on_globe(
    potential: Floats, terrain: Terrain, count: int, least: float, rounded: bool, workers: Workers
) -> tuple[Floats, Records]:
    """Find each bin's best partners, as `search.best_partners` does on a flat grid.

    Lengths are rounded up to whole ticks, or not at all.
    """
    padding = [(0, -bins % BLOCK) for bins in potential.shape]
    at_tails = np.pad(potential, padding, constant_values=-np.inf)
    at_heads = np.pad(potential, padding, constant_values=np.inf)
    planes = fit_planes(potential, terrain.ruler)
    high = np.pad(planes.of_block["high"], ((0, 0), (0, lanes.WIDTH)), constant_values=-np.inf)
    low = np.pad(planes.of_block["low"], ((0, 0), (0, lanes.WIDTH)), constant_values=np.inf)
    relief = Relief(at_tails, at_heads, high, low, planes)
    grid = terrain.grid
    globe = make_globe(terrain.ruler, terrain.shape)
    excess = np.full((slots(grid), count), least)
    partner = np.zeros((slots(grid), count), np.uint32)
    workers.each(
        lambda row: _search_from(
            relief, globe, row, grid.stride, rounded, excess, partner, workers.halt
        ),
        range(blocks(grid.height)),
    )
    return excess, partner


def lowered_on_globe(potential: Floats, terrain: Terrain, workers: Workers) -> Floats:
    """The greatest potential below this one that no pair of bins violates."""
    excess, _ = best_partners_on_globe(potential, terrain, 1, 0.0, False, workers)
    return np.asarray(potential - unpadded(terrain.grid, excess[:, 0]))


@compiled
def _search_from(
    relief: Relief,
    globe: Globe,
    row: int,
    stride: int,
    rounded: bool,
    excess: Floats,
    partner: Records,
    halt: NDArray[np.uint8],
) -> None:
    """Find the best partners of all bins in one row of blocks."""
    planes = relief.planes.of_block
    rows, columns = planes.shape
    table = np.empty(BLOCK * BLOCK * SPAN)
    least_turns = np.ones(2 * columns)
    for offset in range(1 - columns, columns):
        for dx in range((offset - 1) * BLOCK + 1, (offset + 1) * BLOCK):
            least_turns[offset] = min(least_turns[offset], globe.near[globe.middle + dx])
    # A partner must lie lower than this by more than its distance. It falls as partners are found.
    least = excess[row * BLOCK * stride, -1]
    needed = np.empty((BLOCK, columns * BLOCK))
    for y in range(BLOCK):
        for x in range(columns * BLOCK):
            needed[y, x] = relief.at_tails[row * BLOCK + y, x] - least

    for other_row in range(rows):
        if halt[0]:
            return
        rise, weight = _nearest_rows(globe, row, other_row)
        high, low = relief.high[row], relief.low[other_row]
        largest_fall = _largest_fall(high, low) - least
        for offset in range(1 - columns, columns):
            gap = _gap(globe, rise + weight * least_turns[offset])
            if gap >= largest_fall:
                continue
            tangent = tangent_between(relief.planes, row, other_row, offset)
            is_filled = False
            for first in range(max(-offset, 0), min(columns - offset, columns), lanes.WIDTH):
                falls = lanes.minus(lanes.load(high, first), lanes.load(low, first + offset))
                doubtful = lanes.above(falls, lanes.repeat(gap + least))
                while doubtful:
                    column = first + lanes.lowest_bit(doubtful)
                    doubtful &= doubtful - 1
                    tails, heads = (row, column), (other_row, column + offset)
                    if greatest_excess(planes[tails], planes[heads], tangent) <= least:
                        continue
                    hopeful = hopeful_tails(relief.planes, tails, heads, tangent, needed)
                    if hopeful and not is_filled:
                        _fill(table, globe, row, other_row, offset)
                        is_filled = True
                    _try_blocks(
                        relief,
                        table,
                        tails,
                        heads,
                        hopeful,
                        needed,
                        stride,
                        rounded,
                        excess,
                        partner,
                    )


@step
def _largest_fall(high: Floats, low: Floats) -> float:
    """The most that the potential falls from one row of blocks to another."""
    highest, lowest = -np.inf, np.inf
    for column in range(len(high)):
        highest = max(highest, high[column])
        lowest = min(lowest, low[column])
    return highest - lowest


@step
def _nearest_rows(globe: Globe, row: int, other_row: int) -> tuple[float, float]:
    """The least difference and weight that `between_rows` gives for two rows of blocks."""
    rise = weight = 1.0
    for y in range(row * BLOCK, (row + 1) * BLOCK):
        for other_y in range(other_row * BLOCK, (other_row + 1) * BLOCK):
            difference, _, own_weight = between_rows(globe, y, other_y)
            rise = min(rise, difference)
            weight = min(weight, own_weight)
    return rise, weight


@step
def _gap(globe: Globe, haversine: float) -> float:
    """A little less than the length of an arc with this haversine."""
    near = haversine * (1 - 1e-7)
    return float(lanes.first(angles(lanes.repeat(near), lanes.repeat(1 - near))) * globe.radius)


@step
def _fill(table: Floats, globe: Globe, row: int, other_row: int, offset: int) -> None:
    """Tabulate the lengths between two blocks, by the two rows and the difference of column."""
    first_dx = (offset - 1) * BLOCK + 1
    for i in range(BLOCK):
        for k in range(BLOCK):
            y = row * BLOCK + i
            other_y = other_row * BLOCK + k
            for part in range(0, SPAN, BLOCK):
                lengths = lengths_along(globe, y, other_y, first_dx + part)
                lanes.store(table, (i * BLOCK + k) * SPAN + part, lengths)


@step
def _lengths_from(table: Floats, i: int, j: int, k: int) -> lanes.Lanes:
    """The lengths from bin (i, j) of one block to row k of the other."""
    return lanes.load(table, (i * BLOCK + k) * SPAN + BLOCK - 1 - j)


@step
def _try_blocks(
    relief: Relief,
    table: Floats,
    tails: tuple[int, int],
    heads: tuple[int, int],
    hopeful: int,
    needed: Floats,
    stride: int,
    rounded: bool,
    excess: Floats,
    partner: Records,
) -> None:
    """Try every bin of the block `heads` as a partner of each hopeful bin of the block `tails`."""
    width = needed.shape[1]
    left = tails[1] * BLOCK
    corner = heads[0] * BLOCK * width + heads[1] * BLOCK
    while hopeful:
        i = lanes.lowest_bit(hopeful) >> 3
        j = lanes.lowest_bit(hopeful) & 7
        hopeful &= hopeful - 1
        totals = lanes.repeat(np.inf)
        for k in range(BLOCK):
            heights = lanes.load(relief.at_heads, corner + k * width)
            totals = lanes.smaller(lanes.plus(heights, _lengths_from(table, i, j, k)), totals)
        if not lanes.above(lanes.repeat(needed[uint32(i), uint32(left + j)]), totals):
            continue
        y, x = tails[0] * BLOCK + i, left + j
        u = y * stride + x
        own = relief.at_tails[y, x]
        for k in range(BLOCK):
            heights = lanes.load(relief.at_heads, corner + k * width)
            totals = lanes.plus(heights, _lengths_from(table, i, j, k))
            hits = lanes.above(lanes.repeat(needed[i, x]), totals)
            while hits:
                m = lanes.lowest_bit(hits)
                hits &= hits - 1
                other_y, other_x = heads[0] * BLOCK + k, heads[1] * BLOCK + m
                length = table[(i * BLOCK + k) * SPAN + BLOCK - 1 - j + m]
                value = (
                    own
                    - relief.at_heads[other_y, other_x]
                    - (np.ceil(length) if rounded else length)
                )
                v = other_y * stride + other_x
                if value > excess[u, -1] and v != u:
                    insert_partner(excess[u], partner[u], value, v)
                    needed[i, x] = own - excess[u, -1]
