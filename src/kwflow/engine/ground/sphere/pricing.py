"""Price the arcs between all pairs of bins of the sphere, while looking at few of them.

Lengths depend only on two rows and a difference of columns. So all pairs of blocks that lie the
same way share one small table of lengths, and it is filled only if the potentials of one such pair
differ by more than the gap between them, and their planes do not rule it out.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats
from kwflow.core.geometry.sphere import Sphere
from kwflow.engine.ground.flat.pricing import insert_partner
from kwflow.engine.ground.grid import BLOCK, Grid, Records, blocks, slots, unpadded
from kwflow.engine.ground.sphere.great_circles import (
    Globe,
    angles,
    between_rows,
    lengths_along,
    make_globe,
)
from kwflow.engine.ground.sphere.planes import (
    Planes,
    candidate_tails,
    fit_planes,
    greatest_violation,
    tangent_between,
)
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import compiled, inlined

SPAN = 2 * BLOCK  # room for the differences of column between two blocks


class Potentials(NamedTuple):
    """The potential, padded to whole blocks."""

    at_tails: Floats  # minus infinity beyond the grid
    at_heads: Floats  # plus infinity there
    high: Floats  # by block, and padded in the same way
    low: Floats
    planes: Planes


class SpherePricing:
    """See `AllPairs`."""

    def __init__(self, sphere: Sphere, ticks: float, grid: Grid) -> None:
        self.sphere = sphere
        self.ticks = ticks
        self.grid = grid
        self.pairs = make_globe(sphere, ticks)

    def best_partners(
        self, potential: Floats, count: int, least: float, workers: Workers, rounded: bool = True
    ) -> tuple[Floats, Records]:
        """Lengths are rounded up to whole ticks, or not at all."""
        grid = self.grid
        padded = self._padded(potential)
        violation = np.full((slots(grid), count), least)
        partner = np.zeros((slots(grid), count), np.uint32)

        def search_from(row: int) -> None:
            _search_from(
                padded, self.pairs, row, grid.stride, rounded, violation, partner, workers.halt
            )

        workers.each(search_from, range(blocks(grid.height)))
        return violation, partner

    def lipschitz_envelope(self, potential: Floats, workers: Workers) -> Floats:
        violation, _ = self.best_partners(potential, 1, 0.0, workers, rounded=False)
        return np.asarray(potential - unpadded(self.grid, violation[:, 0]))

    def _padded(self, potential: Floats) -> Potentials:
        to_blocks = [(0, -bins % BLOCK) for bins in potential.shape]
        to_vectors = (0, 0), (0, lanes.WIDTH)
        planes = fit_planes(potential, self.sphere, self.ticks)
        return Potentials(
            at_tails=np.pad(potential, to_blocks, constant_values=-np.inf),
            at_heads=np.pad(potential, to_blocks, constant_values=np.inf),
            high=np.pad(planes.of_block["high"], to_vectors, constant_values=-np.inf),
            low=np.pad(planes.of_block["low"], to_vectors, constant_values=np.inf),
            planes=planes,
        )


@compiled
def _search_from(
    potentials: Potentials,
    globe: Globe,
    row: int,
    stride: int,
    rounded: bool,
    violation: Floats,
    partner: Records,
    halt: NDArray[np.uint8],
) -> None:
    """Find the best partners of all bins in one row of blocks."""
    planes = potentials.planes.of_block
    rows, columns = planes.shape
    table = np.empty(BLOCK * BLOCK * SPAN)
    least_turns = np.ones(2 * columns)
    for offset in range(1 - columns, columns):
        for dx in range((offset - 1) * BLOCK + 1, (offset + 1) * BLOCK):
            least_turns[offset] = min(least_turns[offset], globe.near[globe.middle + dx])
    # A partner must lie lower than this by more than its distance. It falls as partners are found.
    least = violation[row * BLOCK * stride, -1]
    needed = np.empty((BLOCK, columns * BLOCK))
    for y in range(BLOCK):
        for x in range(columns * BLOCK):
            needed[y, x] = potentials.at_tails[row * BLOCK + y, x] - least

    for other_row in range(rows):
        if halt[0]:
            return
        rise, weight = _nearest_rows(globe, row, other_row)
        high, low = potentials.high[row], potentials.low[other_row]
        largest_difference = _largest_difference(high, low) - least
        for offset in range(1 - columns, columns):
            gap = _gap(globe, rise + weight * least_turns[offset])
            if gap >= largest_difference:
                continue
            tangent = tangent_between(potentials.planes, row, other_row, offset)
            is_filled = False
            for first in range(max(-offset, 0), min(columns - offset, columns), lanes.WIDTH):
                differences = lanes.minus(lanes.load(high, first), lanes.load(low, first + offset))
                doubtful = lanes.above(differences, lanes.repeat(gap + least))
                while doubtful:
                    column = first + lanes.lowest_bit(doubtful)
                    doubtful &= doubtful - 1
                    tails, heads = (row, column), (other_row, column + offset)
                    if greatest_violation(planes[tails], planes[heads], tangent) <= least:
                        continue
                    candidates = candidate_tails(potentials.planes, tails, heads, tangent, needed)
                    if candidates and not is_filled:
                        _fill(table, globe, row, other_row, offset)
                        is_filled = True
                    _try_blocks(
                        potentials,
                        table,
                        tails,
                        heads,
                        candidates,
                        needed,
                        stride,
                        rounded,
                        violation,
                        partner,
                    )


@inlined
def _largest_difference(high: Floats, low: Floats) -> float:
    """The most that the potential drops from one row of blocks to another."""
    highest, lowest = -np.inf, np.inf
    for column in range(len(high)):
        highest = max(highest, high[column])
        lowest = min(lowest, low[column])
    return highest - lowest


@inlined
def _nearest_rows(globe: Globe, row: int, other_row: int) -> tuple[float, float]:
    """The least difference and weight that `between_rows` gives for two rows of blocks."""
    rise = weight = 1.0
    for y in range(row * BLOCK, (row + 1) * BLOCK):
        for other_y in range(other_row * BLOCK, (other_row + 1) * BLOCK):
            difference, _, own_weight = between_rows(globe, y, other_y)
            rise = min(rise, difference)
            weight = min(weight, own_weight)
    return rise, weight


@inlined
def _gap(globe: Globe, haversine: float) -> float:
    """A little less than the length of an arc with this haversine."""
    near = haversine * (1 - 1e-7)
    return float(lanes.first(angles(lanes.repeat(near), lanes.repeat(1 - near))) * globe.radius)


@inlined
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


@inlined
def _lengths_from(table: Floats, i: int, j: int, k: int) -> lanes.Lanes:
    """The lengths from bin (i, j) of one block to row k of the other."""
    return lanes.load(table, (i * BLOCK + k) * SPAN + BLOCK - 1 - j)


@inlined
def _try_blocks(
    potentials: Potentials,
    table: Floats,
    tails: tuple[int, int],
    heads: tuple[int, int],
    candidates: int,
    needed: Floats,
    stride: int,
    rounded: bool,
    violation: Floats,
    partner: Records,
) -> None:
    """Try every bin of the block `heads` as a partner of each hopeful bin of the block `tails`."""
    width = needed.shape[1]
    left = tails[1] * BLOCK
    corner = heads[0] * BLOCK * width + heads[1] * BLOCK
    while candidates:
        i = lanes.lowest_bit(candidates) >> 3
        j = lanes.lowest_bit(candidates) & 7
        candidates &= candidates - 1
        totals = lanes.repeat(np.inf)
        for k in range(BLOCK):
            at_heads = lanes.load(potentials.at_heads, corner + k * width)
            totals = lanes.smaller(lanes.plus(at_heads, _lengths_from(table, i, j, k)), totals)
        if not lanes.above(lanes.repeat(needed[uint32(i), uint32(left + j)]), totals):
            continue
        y, x = tails[0] * BLOCK + i, left + j
        u = y * stride + x
        own = potentials.at_tails[y, x]
        for k in range(BLOCK):
            at_heads = lanes.load(potentials.at_heads, corner + k * width)
            totals = lanes.plus(at_heads, _lengths_from(table, i, j, k))
            hits = lanes.above(lanes.repeat(needed[i, x]), totals)
            while hits:
                m = lanes.lowest_bit(hits)
                hits &= hits - 1
                other_y, other_x = heads[0] * BLOCK + k, heads[1] * BLOCK + m
                length = table[(i * BLOCK + k) * SPAN + BLOCK - 1 - j + m]
                value = (
                    own
                    - potentials.at_heads[other_y, other_x]
                    - (np.ceil(length) if rounded else length)
                )
                v = other_y * stride + other_x
                if value > violation[u, -1] and v != u:
                    insert_partner(violation[u], partner[u], value, v)
                    needed[i, x] = own - violation[u, -1]
