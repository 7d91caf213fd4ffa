"""The small grid on which one thread solves windows, and where the bins of a level lie on it."""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.ground.grid import (
    Grid,
    Records,
    Tile,
    outside_node,
    slots,
    wrapped,
)
from kwflow.engine.simplex.margins import PricingCache, make_pricing_cache
from kwflow.engine.simplex.pricing import Scratch, make_scratch
from kwflow.engine.simplex.tree import (
    Tree,
    make_tree,
)
from kwflow.runtime.jit import inlined


class Level(NamedTuple):
    """What all windows share."""

    supply: Integers
    potential: Floats  # in whole ticks
    lengths: Floats  # for `pieces.look_up`
    periods: Shape
    tilts: Floats  # by block; see `improve_row`


class Workspace(NamedTuple):
    """The small grid of one thread. A window's corner lies at `halo` on it."""

    grid: Grid
    longest_step: Shape  # no arc spans more rows and columns
    halo: Shape  # the same in whole blocks
    tree: Tree
    cache: PricingCache
    scratch: Scratch
    supply: Integers
    first_link: NDArray[np.int32]  # by bin, for growing a tree along the flow
    queue: NDArray[np.uint32]


def make_workspace(
    grid: Grid, longest_step: Shape, halo: Shape, halt: NDArray[np.uint8]
) -> Workspace:
    """Allocate all that one thread needs to solve windows on that small grid."""
    size = slots(grid)
    scratch = make_scratch(size)._replace(owed=np.zeros(grid.height + grid.width, np.int64))
    arrays = np.zeros(size, np.int64), np.zeros(size, np.int32), np.zeros(size, np.uint32)
    return Workspace(
        grid, longest_step, halo, make_tree(size, halt), make_pricing_cache(grid), scratch, *arrays
    )


@inlined
def holds(window: Tile, y: int, x: int) -> bool:
    """Whether a bin lies in the window."""
    return (window.top <= y) & (y < window.bottom) & (window.left <= x) & (x < window.right)


@inlined
def is_inside(window: Tile, piece: Records) -> bool:
    """Whether both ends of a piece lie in the window."""
    y, x = int64(piece.y), int64(piece.x)
    return holds(window, y, x) & holds(window, y + piece.dy, x + piece.dx)


@inlined
def on_grid(level: Level, y: int, x: int) -> tuple[np.uint32, np.uint32]:
    """The index of a bin that may lie across a seam."""
    height, width = level.supply.shape
    return uint32(wrapped(y, height)), uint32(wrapped(x, width))


@inlined
def potential_at(level: Level, y: int, x: int) -> float:
    return level.potential[on_grid(level, y, x)]


@inlined
def local_number(space: Workspace, window: Tile, y: int, x: int) -> np.uint32:
    """The number of a bin on the small grid."""
    row = y - window.top + space.halo[0]
    column = x - window.left + space.halo[1]
    return uint32(row * space.grid.stride + column)


@inlined
def local_ends(space: Workspace, window: Tile, piece: Records) -> tuple[np.uint32, np.uint32]:
    """The numbers of a piece's two ends on the small grid."""
    u = local_number(space, window, int64(piece.y), int64(piece.x))
    v = uint32(u + piece.dy * space.grid.stride + piece.dx)
    return u, outside_node(space.grid, *space.halo) if u == v else v


@inlined
def in_workspace(space: Workspace, window: Tile, part: Tile) -> Tile:
    """Where a part of the level lies on the small grid."""
    down = space.halo[0] - window.top
    across = space.halo[1] - window.left
    return Tile(part.top + down, part.bottom + down, part.left + across, part.right + across)


@inlined
def with_halo(space: Workspace, level: Level, window: Tile) -> Tile:
    """The window with all bins that an arc joins to it."""
    top = window.top - space.halo[0]
    bottom = window.bottom + space.longest_step[0]
    left = window.left - space.halo[1]
    right = window.right + space.longest_step[1]
    if not level.periods[0]:
        top, bottom = max(top, 0), min(bottom, level.supply.shape[0])
    if not level.periods[1]:
        left, right = max(left, 0), min(right, level.supply.shape[1])
    return Tile(top, bottom, left, right)
