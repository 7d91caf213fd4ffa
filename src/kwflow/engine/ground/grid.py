"""How the bins of one level are numbered, in the form that compiled code takes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.runtime.jit import inlined
from kwflow.runtime.lanes import WIDTH, Lanes

BLOCK = WIDTH  # bins are priced in square blocks, one vector to a row
LEAF = 16  # the side of the smallest tiles
MAX_POTENTIAL = 2**53  # floats hold whole numbers exactly up to here
Records = NDArray[Any]
Coordinates = tuple[Lanes, Lanes, Lanes]  # of eight bins; see `Embedding`

ARC = np.dtype([("tail", "u4"), ("head", "u4"), ("length", "i8")])
FLOW = np.dtype([("tail", "u4"), ("head", "u4"), ("length", "i8"), ("flow", "i8")])
STEP = np.dtype([("dy", "i8"), ("dx", "i8"), ("length", "i8")])


class Grid(NamedTuple):
    """Bin (y, x) has the number y * stride + x. `steps` is half the stencil.

    Beyond each end of an axis that wraps lie ghosts: slots that repeat the potentials of the other
    end, so that a step across the seam is priced like any other.
    """

    height: int
    width: int
    stride: int
    steps: Records
    halo_blocks: int  # how many blocks the longest step spans
    # On the sphere, by step and by the row in which it starts: its length, or infinity if that row
    # does not have it. `steps` then have the length 0. On a flat grid, it is empty.
    row_lengths: Floats
    ghost_rows: int  # 0 unless the axis wraps
    ghost_columns: int
    # With a mask, by block row, block column and step: a bit for each bin that may take the step.
    # After the last step come the bins that are allowed at all. Without a mask, it is empty.
    passable: Integers
    outside: int  # the cost of creating or destroying mass, or 0 if that cannot be done
    is_unbalanced: bool  # if not, arcs to the outside only hold a tree together, and never enter it
    spare: int  # the first number after the bins; each leaf has one for its outside node


class Tile(NamedTuple):
    """A rectangle of bins. `bottom` and `right` lie just outside it."""

    top: int
    bottom: int
    left: int
    right: int


@inlined
def copy_arc(target: Records, source: Records) -> None:
    """Copy one arc onto another."""
    # numba would assign a whole record byte by byte.
    target.tail = source.tail
    target.head = source.head
    target.length = source.length


def make_grid(
    shape: Shape,
    offsets: Integers,
    lengths: Integers | Floats,
    passable: Integers | None = None,
    outside: int = 0,
    is_unbalanced: bool = False,
    periods: Shape = (0, 0),
) -> Grid:
    """`lengths` has one entry for each step, or on the sphere one for each step and row."""
    steps = np.zeros(len(offsets), STEP)
    steps["dy"], steps["dx"] = offsets.T
    row_lengths = np.empty((0, 0))
    if lengths.ndim == 1:
        steps["length"] = lengths
    else:
        row_lengths = np.ascontiguousarray(lengths, float)
    longest = np.abs(offsets).max(axis=0, initial=0)
    ghost_rows, ghost_columns = (longest * np.sign(periods)).tolist()
    # An odd count of blocks keeps a column's bins out of one cache set.
    stride = (blocks(shape[1] + 2 * ghost_columns) | 1) * BLOCK
    # Vectors may read past the last bin.
    spare = (blocks(shape[0] + ghost_rows) * BLOCK + 1) * stride + BLOCK
    return Grid(
        *shape,
        stride,
        steps,
        blocks(int(longest.max())),
        row_lengths,
        ghost_rows,
        ghost_columns,
        np.zeros((0, 0, 0), np.int64) if passable is None else passable,
        outside,
        is_unbalanced,
        spare,
    )


@inlined
def is_plain(grid: Grid) -> bool:
    """Whether the grid is flat, and neither axis wraps."""
    return not (grid.row_lengths.size or grid.ghost_rows or grid.ghost_columns)


@inlined
def as_plain(grid: Grid) -> Grid:
    """A plain grid, rebuilt with constants, so that the compiler drops what only others need."""
    return Grid(
        height=grid.height,
        width=grid.width,
        stride=grid.stride,
        steps=grid.steps,
        halo_blocks=grid.halo_blocks,
        row_lengths=grid.row_lengths[:0],
        ghost_rows=0,
        ghost_columns=0,
        passable=grid.passable,
        outside=grid.outside,
        is_unbalanced=grid.is_unbalanced,
        spare=grid.spare,
    )


def blocks(bins: int) -> int:
    """How many blocks cover that many bins of an axis."""
    return -(-bins // BLOCK)


def to_whole_blocks(bins: int) -> Integers:
    """The rows or columns of an axis, with the last repeated to fill its block."""
    return np.arange(blocks(bins) * BLOCK).clip(max=bins - 1)


def slots(grid: Grid) -> int:
    """The length of an array over the bins and the outside nodes."""
    return grid.spare + -(-grid.height // LEAF) * -(-grid.width // LEAF)


@inlined
def outside_node(grid: Grid, top: int, left: int) -> np.uint32:
    """The number of the outside node of the tile with that corner."""
    return np.uint32(grid.spare + top // LEAF * ((grid.width + LEAF - 1) // LEAF) + left // LEAF)


@inlined
def wrapped(place: int, bins: int) -> int:
    """A row or column less than one turn off the grid, brought back onto it."""
    return place + bins * (place < 0) - bins * (place >= bins)


@inlined
def short_way(move: int, period: int) -> int:
    """A move between two bins of an axis, by the shorter way round, as `Geometry.fold` gives it."""
    return move - period * (2 * move > period) + period * (2 * move <= -period)


@inlined
def row_length(grid: Grid, y: int, k: int) -> float:
    """The part of a step's length that depends on its row."""
    return grid.row_lengths[np.uint32(k), np.uint32(y)] if grid.row_lengths.size else 0.0


@inlined
def step_length(grid: Grid, y: int, k: int) -> float:
    """The length in ticks of step k, from a bin in row y."""
    return grid.steps[k].length + row_length(grid, y, k)


@inlined
def passable_bits(grid: Grid, y: int, x: int, k: int) -> int:
    """One bit for each bin of the block around (y, x), set if it may take step k."""
    if not len(grid.passable):
        return -1
    return grid.passable[np.uint32(y // BLOCK), np.uint32(x // BLOCK), np.uint32(k)]


@inlined
def may_step(grid: Grid, y: int, x: int, k: int) -> bool:
    """Whether the mask lets a bin take step k."""
    return bool(passable_bits(grid, y, x, k) >> (y % BLOCK * BLOCK + x % BLOCK) & 1)


@inlined
def is_allowed(grid: Grid, y: int, x: int) -> bool:
    """Whether the mask lets mass into a bin at all."""
    return may_step(grid, y, x, len(grid.steps))


@inlined
def find_step(grid: Grid, dy: int, dx: int) -> int:
    """The place of a step in the stencil, or 0 if the grid is too small to have it."""
    for k in range(len(grid.steps)):
        if grid.steps[k].dy == dy and grid.steps[k].dx == dx:
            return k
    return 0


def unpadded(grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
    """A view of an array over the bins, shaped like the grid."""
    return values[: grid.height * grid.stride].reshape(grid.height, grid.stride)[:, : grid.width]
