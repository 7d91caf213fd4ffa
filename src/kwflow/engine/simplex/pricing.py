"""Find the violated arcs of the stencil, without storing any arc.

An arc is violated when the potentials of its ends differ by more than its length. Each block of bins
remembers, for each step, the margin by which its arcs were satisfied. If the potentials around the block
have since moved apart by less than that margin, they are still satisfied, and are not looked at.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from kwflow.core.ground import Floats, Integers
from kwflow.engine.ground.grid import (
    ARC,
    BLOCK,
    LEAF,
    Grid,
    Records,
    Tile,
    blocks,
    passable_bits,
    row_length,
    slots,
    step_length,
    wrapped,
)
from kwflow.engine.ground.seams import closes_across, closes_down, copy_to_ghosts
from kwflow.engine.simplex.pivot import EAGER, pivot_all
from kwflow.engine.simplex.tree import Tree, set_potentials
from kwflow.runtime import lanes
from kwflow.runtime.jit import kernel, step

# `least` and `most` bound the change of the block's potentials; `margin` is the least over its steps,
# and `outside` that of its arcs to the outside node. `families` has a bit for each family of clusters
# that has a bin in the block.
BLOCK_STATE = np.dtype(
    [(name, "f8") for name in ("least", "most", "margin", "outside")] + [("families", "i8")]
)
FIRST_STEPS = 4  # a cold start has these, then four times as many until it has the whole stencil
WORD = 64
NEAR = 2  # blocks; longer steps take the movement of the whole tile for that of their surroundings


class PricingCache(NamedTuple):
    """What pricing remembers from one sweep to the next."""

    seen: Floats  # the potentials at the last sweep
    block: Records  # by block row and block column
    margin: Floats  # by block row, block column and step


class Movement(NamedTuple):
    """Of a tile's potentials since the last sweep."""

    spread: float  # how far apart they moved
    lift: float  # the change at the outside node


class Scratch(NamedTuple):
    """Working space of one thread."""

    arcs: Records
    excess: Floats  # for each bin of the block in hand, its largest violation so far
    choice: Floats  # and the step that has it
    owed: Integers  # for planting a leaf


def make_pricing_cache(grid: Grid) -> PricingCache:
    shape = blocks(grid.height), blocks(grid.width)
    return PricingCache(
        np.zeros(slots(grid)),
        np.zeros(shape, BLOCK_STATE),
        np.zeros((*shape, blocks(len(grid.steps)) * lanes.WIDTH)),
    )


def make_scratch(bins: int) -> Scratch:
    return Scratch(
        np.empty(2 * bins, ARC),
        np.zeros(BLOCK * BLOCK),
        np.zeros(BLOCK * BLOCK),
        np.zeros(2 * LEAF, np.int64),
    )


@step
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
                least, most = lanes.smaller(least, change), lanes.larger(most, change)
            block = cache.block[uint32(top // BLOCK), uint32(left // BLOCK)]
            block.least, block.most = lanes.smallest(least), lanes.largest(most)
            lowest, highest = min(lowest, block.least), max(highest, block.most)
    lift = tree.potential[root] - cache.seen[root]
    cache.seen[root] = tree.potential[root]
    return Movement(highest - lowest, lift)


@step
def _spread(
    grid: Grid, cache: PricingCache, tile: Tile, top: int, left: int, overall: float
) -> float:
    """How far apart the potentials moved that this block's arcs can touch, at most."""
    reach = grid.reach * BLOCK
    is_at_side = left - reach < tile.left or left + BLOCK + reach > tile.right
    is_at_bottom = top + BLOCK + reach > tile.bottom
    if (
        grid.reach > NEAR
        or (closes_across(grid, tile) and is_at_side)
        or (closes_down(grid, tile) and is_at_bottom)
    ):
        return overall
    least, most = np.inf, -np.inf
    for y in range(top, min(top + reach + 1, tile.bottom), BLOCK):
        for x in range(max(left - reach, tile.left), min(left + reach + 1, tile.right), BLOCK):
            block = cache.block[uint32(y // BLOCK), uint32(x // BLOCK)]
            least, most = min(least, block.least), max(most, block.most)
    return most - least


@step
def _falls(tree: Tree, u: int, offset: int) -> Any:
    """The size of the fall along eight parallel arcs."""
    return lanes.absolute(
        lanes.minus(lanes.load(tree.potential, u), lanes.load(tree.potential, u + offset))
    )


@step
def _lengths_in_tile(grid: Grid, move: Records, tile: Tile, left: int) -> Any:
    """Of a step from each column of a block. An arc that leaves the tile counts as endlessly long."""
    x, endless = lanes.plus(lanes.positions(), lanes.repeat(left)), lanes.repeat(np.inf)
    dx = 0 if closes_across(grid, tile) else move.dx
    length = lanes.if_above(lanes.repeat(tile.left - dx), x, endless, lanes.repeat(move.length))
    return lanes.if_above(lanes.repeat(tile.right - max(dx, 0)), x, length, endless)


@step
def _rows_in_tile(grid: Grid, move: Records, tile: Tile, top: int) -> int:
    """How many rows of a block can take a step without leaving the tile."""
    dy = 0 if closes_down(grid, tile) else move.dy
    return min(tile.bottom - dy - top, BLOCK)


@step
def _margin(tree: Tree, grid: Grid, tile: Tile, top: int, left: int, k: int) -> float:
    """Of one block's arcs along one step."""
    move, start = grid.steps[uint64(k)], top * grid.stride + left
    rows, offset = _rows_in_tile(grid, move, tile, top), move.dy * grid.stride + move.dx
    passable = passable_bits(grid, top, left, k)
    steepest = lanes.repeat(-np.inf)
    if passable == -1 and rows == BLOCK and not grid.row_lengths.size:
        for row in range(BLOCK):
            steepest = lanes.larger(_falls(tree, start + row * grid.stride, offset), steepest)
    elif passable == -1 and rows == BLOCK:
        for row in range(BLOCK):
            falls = _falls(tree, start + row * grid.stride, offset)
            length = lanes.repeat(row_length(grid, top + row, k))
            steepest = lanes.larger(lanes.minus(falls, length), steepest)
    else:
        for row in range(rows):
            falls = _falls(tree, start + row * grid.stride, offset)
            falls = lanes.keep(passable >> (row * BLOCK), falls)
            length = lanes.repeat(row_length(grid, top + row, k))
            steepest = lanes.larger(lanes.minus(falls, length), steepest)
    return lanes.smallest(lanes.minus(_lengths_in_tile(grid, move, tile, left), steepest))


@step
def _note_violations(
    tree: Tree, grid: Grid, tile: Tile, top: int, left: int, k: int, scratch: Scratch
) -> None:
    """Of one block's arcs along one step, where they are each bin's worst so far."""
    move, start = grid.steps[uint64(k)], top * grid.stride + left
    length, passable = _lengths_in_tile(grid, move, tile, left), passable_bits(grid, top, left, k)
    for row in range(_rows_in_tile(grid, move, tile, top)):
        slot = row * BLOCK
        falls = _falls(tree, start + row * grid.stride, move.dy * grid.stride + move.dx)
        if passable != -1:
            falls = lanes.keep(passable >> slot, falls)
        if grid.row_lengths.size:
            falls = lanes.minus(falls, lanes.repeat(row_length(grid, top + row, k)))
        excess, best = lanes.minus(falls, length), lanes.load(scratch.excess, slot)
        choice = lanes.if_above(excess, best, lanes.repeat(k), lanes.load(scratch.choice, slot))
        lanes.store(scratch.choice, slot, choice)
        lanes.store(scratch.excess, slot, lanes.larger(excess, best))


@step
def _price_block(
    tree: Tree,
    grid: Grid,
    tile: Tile,
    top: int,
    left: int,
    steps: int,
    margins: Floats,
    spread: float,
    scratch: Scratch,
) -> float:
    """Use up `spread` of each margin, and look again where none is left. Returns the least margin.

    Steps are gathered as the bits of a word, so that no branch waits for a margin.
    """
    least, endless, zero = lanes.repeat(np.inf), lanes.repeat(np.inf), lanes.repeat(0.0)
    for first in range(0, steps, WORD):
        spent = violated = 0
        for k in range(first, min(first + WORD, steps), lanes.WIDTH):
            margin = lanes.minus(lanes.load(margins, k), lanes.repeat(spread))
            lanes.store(margins, k, margin)
            spent |= lanes.above(zero, margin) << (k - first)
            least = lanes.smaller(least, lanes.if_above(zero, margin, endless, margin))
        if steps - first < WORD:
            spent &= (1 << (steps - first)) - 1
        while spent:
            bit = lanes.lowest_bit(spent)
            spent &= spent - 1
            own = margins[uint64(first + bit)] = _margin(tree, grid, tile, top, left, first + bit)
            least = lanes.smaller(least, lanes.repeat(own))
            violated |= int64(own < 0) << bit
        while violated:
            _note_violations(
                tree, grid, tile, top, left, first + lanes.lowest_bit(violated), scratch
            )
            violated &= violated - 1
    return lanes.smallest(least)


@step
def _collect(grid: Grid, top: int, left: int, scratch: Scratch, count: int) -> int:
    """Move the block's violated arcs to the list, one for each bin."""
    violated = 0
    for row in range(BLOCK):
        violated |= lanes.above(lanes.load(scratch.excess, row * BLOCK), lanes.repeat(0.0)) << (
            row * BLOCK
        )
        lanes.store(scratch.excess, row * BLOCK, lanes.repeat(0.0))
    while violated:
        slot = lanes.lowest_bit(violated)
        violated &= violated - 1
        k, arc = uint32(scratch.choice[uint32(slot)]), scratch.arcs[uint32(count)]
        y, x = top + slot // BLOCK, left + slot % BLOCK
        head_y = wrapped(y + grid.steps[k].dy, grid.height)
        head_x = wrapped(x + grid.steps[k].dx, grid.width)
        arc.tail, arc.head = y * grid.stride + x, head_y * grid.stride + head_x
        arc.length = step_length(grid, y, k)
        count += 1
    return count


@step
def _price_outside(
    tree: Tree,
    grid: Grid,
    tile: Tile,
    top: int,
    left: int,
    root: np.uint32,
    scratch: Scratch,
    count: int,
) -> tuple[float, int]:
    """List one block's violated arcs to the outside node. Returns their margin, and the new count."""
    allowed = passable_bits(grid, top, left, len(grid.steps))
    inside = (1 << min(BLOCK, tile.right - left)) - 1
    level, cost, farthest = (
        lanes.repeat(tree.potential[root]),
        lanes.repeat(grid.outside),
        lanes.repeat(0.0),
    )
    for row in range(min(BLOCK, tile.bottom - top)):
        start = (top + row) * grid.stride + left
        falls = lanes.absolute(lanes.minus(lanes.load(tree.potential, start), level))
        falls = lanes.keep(allowed >> (row * BLOCK) & inside, falls)
        farthest, violated = lanes.larger(farthest, falls), lanes.above(falls, cost)
        while violated:
            arc = scratch.arcs[uint32(count)]
            arc.tail, arc.head, arc.length = start + lanes.lowest_bit(violated), root, grid.outside
            violated &= violated - 1
            count += 1
    return grid.outside - lanes.largest(farthest), count


@kernel
def price(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    tile: Tile,
    root: np.uint32,
    steps: int,
    movement: Movement,
    scratch: Scratch,
) -> int:
    """List each bin's most violated arc among the first `steps`, and its arc to the outside. Count them."""
    count = int64(0)
    copy_to_ghosts(tree.potential, grid, tile)
    for top in range(tile.top, tile.bottom, BLOCK):
        for left in range(tile.left, tile.right, BLOCK):
            row, column = uint32(top // BLOCK), uint32(left // BLOCK)
            if grid.is_unbalanced:
                block = cache.block[row, column]
                block.outside -= max(block.most - movement.lift, movement.lift - block.least)
                if block.outside < 0:
                    block.outside, count = _price_outside(
                        tree, grid, tile, top, left, root, scratch, count
                    )
            spread = _spread(grid, cache, tile, top, left, movement.spread)
            if spread == 0 and cache.block[row, column].margin >= 0:
                continue
            least = _price_block(
                tree, grid, tile, top, left, steps, cache.margin[row, column], spread, scratch
            )
            cache.block[row, column].margin = least
            if least < 0:
                count = _collect(grid, top, left, scratch, count)
    return count


@step
def forget_outside(cache: PricingCache, tile: Tile) -> None:
    """Have every arc between the tile and the outside looked at again."""
    for row in range(tile.top // BLOCK, (tile.bottom + BLOCK - 1) // BLOCK):
        for column in range(tile.left // BLOCK, (tile.right + BLOCK - 1) // BLOCK):
            cache.block[row, column].outside = -1.0


@kernel
def prepare(tree: Tree, cache: PricingCache, tile: Tile, changed: Tile, root: np.uint32) -> None:
    """Before a tile is priced: its tree has changed, and so have the arcs that start in `changed`."""
    set_potentials(tree, root)
    forget(cache, changed)
    forget_outside(cache, tile)


@kernel
def optimise(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    tile: Tile,
    root: np.uint32,
    is_cold: bool,
    most: int,
    scratch: Scratch,
) -> bool:
    """Pivot until none of the tile's arcs is violated. False if that takes `most` pivots or more.

    From a cold start, short steps do most of the work, and are cheaper to price.
    """
    steps = min(FIRST_STEPS, len(grid.steps)) if is_cold else len(grid.steps)
    while most:
        movement = note_movement(tree, grid, cache, tile, root)
        count = price(tree, grid, cache, tile, root, steps, movement, scratch)
        pivots = pivot_all(tree, root, scratch.arcs, count, int64(EAGER), most)
        most -= pivots
        if pivots:
            continue
        if steps == len(grid.steps):
            return True
        steps = min(4 * steps, len(grid.steps))
        forget(cache, tile)
    return False
