"""Find each bin's best partners among all bins, while looking at few of them.

Over one block the potential lies close to a plane, and the Euclidean distance lies above its
tangent plane. Together they bound the excess of every arc into the block, which rules out all
blocks but those along the bin's line of transport.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.ground import Floats, Shape
from kwflow.engine.ground.grid import BLOCK, Grid, Records, Ruler, blocks, slots, unpadded
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import kernel, step

HALF = (BLOCK - 1) / 2
BLOCKS_PER_TASK = 32
# potential = slope . (bin - centre) + rest. `floor` and `ceiling` bound the rest.
PLANE = np.dtype([(name, "f8") for name in ("y", "x", "slope_y", "slope_x", "floor", "ceiling")])


class Field(NamedTuple):
    """The potentials as the search sees them, and the lengths of all arcs."""

    potential: Floats  # infinite outside the grid
    planes: Records  # by block
    lengths: Floats  # by |dy| * `row` + `middle` + dx; infinity beyond `reach`
    row: int
    middle: int
    reach: int
    down: float  # ticks from one row to the next
    across: float
    periods: Shape


def make_field(grid: Grid, ruler: Ruler, reach: int, rounded: bool = True) -> Field:
    """Arcs span at most `reach` rows and columns."""
    dy, dx = np.ogrid[: grid.height + BLOCK, : grid.width + BLOCK]
    quadrant = (
        ruler.length(dy, dx).astype(float) if rounded else ruler.metric.length(dy, dx) * ruler.ticks
    )
    spans = np.maximum(*map(np.abs, ruler.metric.fold(dy, dx)))
    quadrant[(spans == 0) | (spans > reach)] = np.inf
    lengths = np.hstack((quadrant[:, :0:-1], quadrant))
    planes = np.zeros(blocks(grid.height) * blocks(grid.width), PLANE)
    down, across = (size * ruler.ticks for size in ruler.metric.spacing)
    row = lengths.shape[1]
    return Field(
        np.full(slots(grid), np.inf),
        planes,
        lengths.ravel(),
        row,
        row // 2,
        reach,
        down,
        across,
        ruler.metric.periods,
    )


def best_partners(
    tree: Tree, grid: Grid, field: Field, count: int, least: float, workers: Workers
) -> tuple[Floats, Records]:
    """Find the `count` arcs out of each bin with the greatest excess.

    The excess of an arc is the fall of the potential along it, less its length. The result holds
    their excess and their heads.

    Where fewer have an excess above `least`, the rest of the row holds `least`.
    """
    unpadded(grid, field.potential)[:] = unpadded(grid, tree.potential)
    _fit_planes(grid, field)
    excess = np.full((slots(grid), count), least)
    partner = np.zeros((slots(grid), count), np.uint32)
    total = len(field.planes)

    def run(first: int) -> None:
        end = min(first + BLOCKS_PER_TASK, total)
        _search(
            grid,
            field,
            first,
            end,
            least,
            np.empty(total + 1, np.uint32),
            excess,
            partner,
            tree.halt,
        )

    workers.each(run, range(0, total, BLOCKS_PER_TASK))
    return excess, partner


@step
def length_in_field(field: Field, y: int, other_y: int, dx: int) -> float:
    """The length in ticks of a move, or infinity if it is no arc."""
    return field.lengths[uint32(abs(other_y - y) * field.row + field.middle + dx)]


@kernel
def _fit_planes(grid: Grid, field: Field) -> None:
    """Fit a plane to the potential of each block, and measure what it leaves."""
    index = 0
    potential = field.potential
    for top in range(0, grid.height, BLOCK):
        for left in range(0, grid.width, BLOCK):
            rows = min(BLOCK, grid.height - top)
            columns = min(BLOCK, grid.width - left)
            corner = top * grid.stride + left
            plane = field.planes[index]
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


@step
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


@step
def _tangent(field: Field, dy: float, dx: float) -> tuple[float, float, float]:
    """The length of a move, a little short to allow for rounding, and its two slopes."""
    dy, leans_down = _along_axis(dy, field.periods[0])
    dx, leans_across = _along_axis(dx, field.periods[1])
    down, across = dy * field.down, dx * field.across
    length = math.sqrt(down * down + across * across)
    scale = (1 - 1e-8) / max(length, 1.0)
    lean_y = leans_down * down * field.down * scale
    lean_x = leans_across * across * field.across * scale
    return length * (1 - 1e-8), lean_y, lean_x


@step
def _shortlist(field: Field, own: Records, least: float, listed: Records) -> int:
    """List the blocks to which some arc from block `own` may have an excess above `least`."""
    count = 0
    for i in range(len(field.planes)):
        other = field.planes[i]
        dy, dx = other.y - own.y, other.x - own.x
        down = _along_axis(dy, field.periods[0])[0]
        across = _along_axis(dx, field.periods[1])[0]
        if max(abs(down), abs(across)) < field.reach + BLOCK:
            length, lean_y, lean_x = _tangent(field, dy, dx)
            tilts = abs(own.slope_y + lean_y) + abs(own.slope_x + lean_x)
            tilts += abs(other.slope_y + lean_y) + abs(other.slope_x + lean_x)
            listed[uint32(count)] = i
            count += own.ceiling - other.floor - length + HALF * tilts > least
    return count


@step
def insert_partner(excess: Floats, partner: NDArray[np.uint32], value: float, v: int) -> None:
    """Put a partner into a list that is sorted by falling excess, in place of the last."""
    i = len(excess) - 1
    while i and excess[i - 1] < value:
        excess[i] = excess[i - 1]
        partner[i] = partner[i - 1]
        i -= 1
    excess[i] = value
    partner[i] = v


@step
def _try_block(
    grid: Grid, field: Field, y: int, x: int, block: Records, excess: Floats, partner: Records
) -> None:
    """Try every bin of a block as a partner of (y, x)."""
    top = int64(block.y)
    left = int64(block.x)
    own = field.potential[uint32(y * grid.stride + x)]
    top, left = top - top % BLOCK, left - left % BLOCK
    needed = lanes.repeat(own - excess[-1])
    hits = 0
    for row in range(BLOCK):
        length = lanes.load(field.lengths, abs(top + row - y) * field.row + field.middle + left - x)
        total = lanes.plus(lanes.load(field.potential, (top + row) * grid.stride + left), length)
        hits |= lanes.above(needed, total) << (row * BLOCK)
    while hits:
        slot = lanes.lowest_bit(hits)
        hits &= hits - 1
        other_y, other_x = top + (slot >> 3), left + (slot & 7)
        v = uint32(other_y * grid.stride + other_x)
        value = own - field.potential[v] - length_in_field(field, y, other_y, other_x - x)
        if value > excess[-1]:
            insert_partner(excess, partner, value, v)


@kernel
def _search(
    grid: Grid,
    field: Field,
    first: int,
    end: int,
    least: float,
    listed: Records,
    excess: Floats,
    partner: Records,
    halt: NDArray[np.uint8],
) -> None:
    """Find the best partners of all bins in the blocks from `first` up to `end`."""
    for index in range(first, end):
        own = field.planes[index]
        if halt[0]:
            return
        count = _shortlist(field, own, least, listed)
        top, left = int(own.y - HALF), int(own.x - HALF)
        for y in range(top, min(top + BLOCK, grid.height)):
            for x in range(left, min(left + BLOCK, grid.width)):
                u = y * grid.stride + x
                best = excess[u]
                names = partner[u]
                for i in range(count):
                    other = field.planes[listed[i]]
                    length, lean_y, lean_x = _tangent(field, other.y - y, other.x - x)
                    tilts = abs(other.slope_y + lean_y) + abs(other.slope_x + lean_x)
                    if field.potential[u] - other.floor - length + HALF * tilts > best[-1]:
                        before = best[0]
                        _try_block(grid, field, y, x, other, best, names)
                        # The next bin will likely want this block too, so it goes first.
                        if best[0] > before and i:
                            listed[i], listed[i >> 2] = listed[i >> 2], listed[i]
