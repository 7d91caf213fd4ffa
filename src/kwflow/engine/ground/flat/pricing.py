"""Price the arcs between all pairs of bins, while looking at few of them.

Over one block the potential lies close to a plane, and the Euclidean distance lies above its
tangent plane. Together they bound the violation of every arc into the block, which rules out all
blocks but those along the bin's line of transport.

Invariant: a block is skipped only if that bound proves that it holds no better arc.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.ground.costs import ArcCosts
from kwflow.engine.ground.grid import BLOCK, Grid, Records, blocks, slots, unpadded
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

HALF = (BLOCK - 1) / 2
BLOCKS_AT_A_TIME = 32
# potential = slope . (bin - centre) + rest. `floor` and `ceiling` bound the rest.
PLANE = np.dtype([(name, "f8") for name in ("y", "x", "slope_y", "slope_x", "floor", "ceiling")])


class FlatPairs(NamedTuple):
    """The potentials as the search sees them, and the lengths of all arcs."""

    potential: Floats  # infinite outside the grid
    planes: Records  # by block
    lengths: Floats  # by |dy| * `row` + `middle` + dx; infinity beyond `L`
    row: int
    middle: int
    L: int
    down: float  # ticks from one row to the next
    across: float
    periods: Shape


class FlatPricing:
    """See `AllPairs`. Arcs span at most L rows and columns."""

    def __init__(self, costs: ArcCosts, grid: Grid, L: int) -> None:
        self.costs = costs
        self.grid = grid
        self.pairs = _tabulate(costs, grid, L, costs.of_moves)

    def best_partners(
        self, potential: Floats, count: int, least: float, workers: Workers
    ) -> tuple[Floats, Records]:
        return _best_partners(potential, self.grid, self.pairs, count, least, workers)

    def lipschitz_envelope(self, potential: Floats, workers: Workers) -> Floats:
        geometry = self.costs.geometry

        def unrounded(dy: Integers, dx: Integers) -> Floats:
            return geometry.length(dy, dx) * self.costs.ticks

        pairs = _tabulate(self.costs, self.grid, max(geometry.shape), unrounded)
        violation, _ = _best_partners(potential, self.grid, pairs, 1, 0.0, workers)
        return np.asarray(potential - unpadded(self.grid, violation[:, 0]))


def _tabulate(
    costs: ArcCosts, grid: Grid, L: int, length: Callable[[Integers, Integers], Floats | Integers]
) -> FlatPairs:
    geometry = costs.geometry
    dy, dx = np.ogrid[: grid.height + BLOCK, : grid.width + BLOCK]
    quadrant = length(dy, dx).astype(float, copy=False)
    spans = np.maximum(*map(np.abs, geometry.fold(dy, dx)))
    quadrant[(spans == 0) | (spans > L)] = np.inf
    lengths = np.hstack((quadrant[:, :0:-1], quadrant))
    return FlatPairs(
        potential=np.full(slots(grid), np.inf),
        planes=np.zeros(blocks(grid.height) * blocks(grid.width), PLANE),
        lengths=lengths.ravel(),
        row=lengths.shape[1],
        middle=lengths.shape[1] // 2,
        L=L,
        down=geometry.spacing[0] * costs.ticks,
        across=geometry.spacing[1] * costs.ticks,
        periods=geometry.periods,
    )


def _best_partners(
    potential: Floats, grid: Grid, pairs: FlatPairs, count: int, least: float, workers: Workers
) -> tuple[Floats, Records]:
    unpadded(grid, pairs.potential)[:] = potential
    _fit_planes(grid, pairs)
    violation = np.full((slots(grid), count), least)
    partner = np.zeros((slots(grid), count), np.uint32)
    total = len(pairs.planes)

    def search_from(first: int) -> None:
        end = min(first + BLOCKS_AT_A_TIME, total)
        listed = np.empty(total + 1, np.uint32)
        _search(grid, pairs, first, end, least, listed, violation, partner, workers.halt)

    workers.each(search_from, range(0, total, BLOCKS_AT_A_TIME))
    return violation, partner


@inlined
def flat_length(pairs: FlatPairs, y: int, other_y: int, dx: int) -> float:
    """The length in ticks of a move, or infinity if it is no arc."""
    return pairs.lengths[uint32(abs(other_y - y) * pairs.row + pairs.middle + dx)]


@kernel
def _fit_planes(grid: Grid, pairs: FlatPairs) -> None:
    """Fit a plane to the potential of each block, and measure what it leaves."""
    index = 0
    potential = pairs.potential
    for top in range(0, grid.height, BLOCK):
        for left in range(0, grid.width, BLOCK):
            rows = min(BLOCK, grid.height - top)
            columns = min(BLOCK, grid.width - left)
            corner = top * grid.stride + left
            plane = pairs.planes[index]
            plane.y = top + HALF
            plane.x = left + HALF
            plane.floor = np.inf
            plane.ceiling = -np.inf
            down = across = 0.0
            for x in range(columns):
                down += potential[corner + (rows - 1) * grid.stride + x] - potential[corner + x]
            for y in range(rows):
                across += (
                    potential[corner + y * grid.stride + columns - 1]
                    - potential[corner + y * grid.stride]
                )
            plane.slope_y = down / max(columns * (rows - 1), 1)
            plane.slope_x = across / max(rows * (columns - 1), 1)
            for y in range(rows):
                for x in range(columns):
                    u = corner + y * grid.stride + x
                    tilt = plane.slope_y * (y - HALF) + plane.slope_x * (x - HALF)
                    plane.floor = min(plane.floor, potential[u] - tilt)
                    plane.ceiling = max(plane.ceiling, potential[u] - tilt)
            index += 1


@inlined
def _along_axis(move: float, period: int) -> tuple[float, float]:
    """A move between blocks by the shorter way round, and 1 if that way holds for all their bins.

    If it may not, the least that a move between those bins can be, and 0.
    """
    if 2 * (abs(move) + BLOCK) <= period or not period:
        return move, 1.0
    move = move - math.copysign(period, move) if 2 * abs(move) > period else move
    if 2 * (abs(move) + BLOCK) <= period:
        return move, 1.0
    return max(abs(move) - BLOCK, 0.0), 0.0


@inlined
def _tangent(pairs: FlatPairs, dy: float, dx: float) -> tuple[float, float, float]:
    """The length of a move, a little short to allow for rounding, and its two slopes."""
    dy, leans_down = _along_axis(dy, pairs.periods[0])
    dx, leans_across = _along_axis(dx, pairs.periods[1])
    down, across = dy * pairs.down, dx * pairs.across
    length = math.sqrt(down * down + across * across)
    scale = (1 - 1e-8) / max(length, 1.0)
    lean_y = leans_down * down * pairs.down * scale
    lean_x = leans_across * across * pairs.across * scale
    return length * (1 - 1e-8), lean_y, lean_x


@inlined
def _shortlist(pairs: FlatPairs, own: Records, least: float, listed: Records) -> int:
    """List the blocks to which some arc from block `own` may have a violation above `least`."""
    count = 0
    for i in range(len(pairs.planes)):
        other = pairs.planes[i]
        dy, dx = other.y - own.y, other.x - own.x
        down = _along_axis(dy, pairs.periods[0])[0]
        across = _along_axis(dx, pairs.periods[1])[0]
        if max(abs(down), abs(across)) < pairs.L + BLOCK:
            length, lean_y, lean_x = _tangent(pairs, dy, dx)
            tilts = abs(own.slope_y + lean_y) + abs(own.slope_x + lean_x)
            tilts += abs(other.slope_y + lean_y) + abs(other.slope_x + lean_x)
            listed[uint32(count)] = i
            count += own.ceiling - other.floor - length + HALF * tilts > least
    return count


@inlined
def insert_partner(violation: Floats, partner: NDArray[np.uint32], value: float, v: int) -> None:
    """Put a partner into a list that is sorted by falling violation, in place of the last."""
    i = len(violation) - 1
    while i and violation[i - 1] < value:
        violation[i] = violation[i - 1]
        partner[i] = partner[i - 1]
        i -= 1
    violation[i] = value
    partner[i] = v


@inlined
def _try_block(
    grid: Grid,
    pairs: FlatPairs,
    y: int,
    x: int,
    block: Records,
    violation: Floats,
    partner: Records,
) -> None:
    """Try every bin of a block as a partner of (y, x)."""
    top = int64(block.y)
    left = int64(block.x)
    own = pairs.potential[uint32(y * grid.stride + x)]
    top, left = top - top % BLOCK, left - left % BLOCK
    needed = lanes.repeat(own - violation[-1])
    hits = 0
    for row in range(BLOCK):
        length = lanes.load(pairs.lengths, abs(top + row - y) * pairs.row + pairs.middle + left - x)
        total = lanes.plus(lanes.load(pairs.potential, (top + row) * grid.stride + left), length)
        hits |= lanes.above(needed, total) << (row * BLOCK)
    while hits:
        slot = lanes.lowest_bit(hits)
        hits &= hits - 1
        other_y, other_x = top + (slot >> 3), left + (slot & 7)
        v = uint32(other_y * grid.stride + other_x)
        value = own - pairs.potential[v] - flat_length(pairs, y, other_y, other_x - x)
        if value > violation[-1]:
            insert_partner(violation, partner, value, v)


@kernel
def _search(
    grid: Grid,
    pairs: FlatPairs,
    first: int,
    end: int,
    least: float,
    listed: Records,
    violation: Floats,
    partner: Records,
    halt: NDArray[np.uint8],
) -> None:
    """Find the best partners of all bins in the blocks from `first` up to `end`."""
    for index in range(first, end):
        own = pairs.planes[index]
        if halt[0]:
            return
        count = _shortlist(pairs, own, least, listed)
        top, left = int(own.y - HALF), int(own.x - HALF)
        for y in range(top, min(top + BLOCK, grid.height)):
            for x in range(left, min(left + BLOCK, grid.width)):
                u = y * grid.stride + x
                best = violation[u]
                names = partner[u]
                for i in range(count):
                    other = pairs.planes[listed[i]]
                    length, lean_y, lean_x = _tangent(pairs, other.y - y, other.x - x)
                    tilts = abs(other.slope_y + lean_y) + abs(other.slope_x + lean_x)
                    if pairs.potential[u] - other.floor - length + HALF * tilts > best[-1]:
                        before = best[0]
                        _try_block(grid, pairs, y, x, other, best, names)
                        # The next bin will likely want this block too, so it goes first.
                        if best[0] > before and i:
                            listed[i], listed[i >> 2] = listed[i >> 2], listed[i]
