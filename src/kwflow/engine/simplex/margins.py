"""What pricing remembers between sweeps: a lower bound on the reduced costs of each block."""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from kwflow.core.arrays import Floats
from kwflow.engine.ground.grid import (
    BLOCK,
    Grid,
    Records,
    Tile,
    blocks,
    slots,
)
from kwflow.engine.ground.seams import closes_across, closes_down
from kwflow.engine.simplex.tree import Tree
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

# `least` and `most` bound the change of the block's potentials; `margin` is the least over its
# steps, and `outside` that of its arcs to the outside node. `families` has a bit for each family of
# clusters that has a bin in the block.
BLOCK_STATE = np.dtype(
    [(name, "f8") for name in ("least", "most", "margin", "outside")] + [("families", "i8")]
)
NEAR = 2  # blocks; longer steps take the movement of the whole tile for that of their surroundings


class PricingCache(NamedTuple):
    """What pricing remembers from one sweep to the next."""

    seen: Floats  # the potentials at the last sweep
    block: Records  # by block row and block column
    margin: Floats  # by block row, block column and step


class Movement(NamedTuple):
    """How a tile's potentials have moved since the last sweep."""

    spread: float  # how far apart they moved
    lift: float  # the change at the outside node


def make_pricing_cache(grid: Grid) -> PricingCache:
    """Allocate the cache of one grid, which all its tiles share."""
    shape = blocks(grid.height), blocks(grid.width)
    return PricingCache(
        np.zeros(slots(grid)),
        np.zeros(shape, BLOCK_STATE),
        np.zeros((*shape, blocks(len(grid.steps)) * lanes.WIDTH)),
    )


@inlined
def forget(cache: PricingCache, tile: Tile) -> None:
    """Have every arc that starts in the tile looked at again."""
    for row in range(tile.top // BLOCK, (tile.bottom + BLOCK - 1) // BLOCK):
        for column in range(tile.left // BLOCK, (tile.right + BLOCK - 1) // BLOCK):
            cache.block[row, column].margin = -1.0
            for k in range(cache.margin.shape[2]):
                cache.margin[row, column, k] = -1.0


@kernel
def note_movement(
    tree: Tree, grid: Grid, cache: PricingCache, tile: Tile, root: np.uint32
) -> Movement:
    """Record how each block's potentials moved."""
    lowest, highest = np.inf, -np.inf
    for top in range(tile.top, tile.bottom, BLOCK):
        for left in range(tile.left, tile.right, BLOCK):
            least, most = lanes.repeat(np.inf), lanes.repeat(-np.inf)
            for y in range(top, min(top + BLOCK, tile.bottom)):
                now = lanes.load(tree.potential, y * grid.stride + left)
                change = lanes.minus(now, lanes.load(cache.seen, y * grid.stride + left))
                lanes.store(cache.seen, y * grid.stride + left, now)
                least = lanes.smaller(least, change)
                most = lanes.larger(most, change)
            block = cache.block[uint32(top // BLOCK), uint32(left // BLOCK)]
            block.least, block.most = lanes.smallest(least), lanes.largest(most)
            lowest, highest = min(lowest, block.least), max(highest, block.most)
    lift = tree.potential[root] - cache.seen[root]
    cache.seen[root] = tree.potential[root]
    return Movement(highest - lowest, lift)


@inlined
def spread_around(
    grid: Grid, cache: PricingCache, tile: Tile, top: int, left: int, overall: float
) -> float:
    """How far apart the potentials moved that this block's arcs can touch, at most."""
    halo = grid.halo_blocks * BLOCK
    is_at_side = left - halo < tile.left or left + BLOCK + halo > tile.right
    is_at_bottom = top + BLOCK + halo > tile.bottom
    if (
        grid.halo_blocks > NEAR
        or (closes_across(grid, tile) and is_at_side)
        or (closes_down(grid, tile) and is_at_bottom)
    ):
        return overall
    least, most = np.inf, -np.inf
    for y in range(top, min(top + halo + 1, tile.bottom), BLOCK):
        for x in range(max(left - halo, tile.left), min(left + halo + 1, tile.right), BLOCK):
            block = cache.block[uint32(y // BLOCK), uint32(x // BLOCK)]
            least, most = min(least, block.least), max(most, block.most)
    return most - least


@inlined
def forget_outside(cache: PricingCache, tile: Tile) -> None:
    """Have every arc between the tile and the outside looked at again."""
    for row in range(tile.top // BLOCK, (tile.bottom + BLOCK - 1) // BLOCK):
        for column in range(tile.left // BLOCK, (tile.right + BLOCK - 1) // BLOCK):
            cache.block[row, column].outside = -1.0
