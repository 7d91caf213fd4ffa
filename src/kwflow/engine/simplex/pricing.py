"""Find the violated arcs of the stencil, without storing any arc.

An arc is violated when the potentials of its ends differ by more than its length. Each block of
bins remembers, for each step, the margin by which its arcs were satisfied. If the potentials around
the block have since moved apart by less than that margin, they are still satisfied, and are not
looked at.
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
    as_plain,
    is_plain,
    passable_bits,
    row_length,
    step_length,
    wrapped,
)
from kwflow.engine.ground.seams import closes_across, closes_down, copy_to_ghosts
from kwflow.engine.simplex.margins import (
    Movement,
    PricingCache,
    forget,
    forget_outside,
    note_movement,
    spread_around,
)
from kwflow.engine.simplex.pivot import EAGER, pivot_all
from kwflow.engine.simplex.tree import Tree, set_potentials
from kwflow.runtime import lanes
from kwflow.runtime.jit import kernel, step

FIRST_STEPS = 4  # a cold start has these, then four times as many until it has the whole stencil
WORD = 64


class Scratch(NamedTuple):
    """Working space of one thread."""

    arcs: Records
    excess: Floats  # for each bin of the block in hand, its largest violation so far
    choice: Floats  # and the step that has it
    owed: Integers  # for planting a leaf


def make_scratch(bins: int) -> Scratch:
    """Allocate the working space for a tile of that many bins."""
    return Scratch(
        arcs=np.empty(2 * bins, ARC),
        excess=np.zeros(BLOCK * BLOCK),
        choice=np.zeros(BLOCK * BLOCK),
        owed=np.zeros(2 * LEAF, np.int64),
    )


@step
def _falls(tree: Tree, u: int, offset: int) -> Any:
    """The size of the fall along eight parallel arcs."""
    return lanes.absolute(
        lanes.minus(lanes.load(tree.potential, u), lanes.load(tree.potential, u + offset))
    )


@step
def _lengths_in_tile(grid: Grid, move: Records, tile: Tile, left: int) -> Any:
    """The length of a step from each column of a block. It is infinite if it leaves the tile."""
    x = lanes.plus(lanes.positions(), lanes.repeat(left))
    endless = lanes.repeat(np.inf)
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
    """The least slack among one block's arcs along one step. It is negative if one is violated."""
    move = grid.steps[uint64(k)]
    start = top * grid.stride + left
    rows = _rows_in_tile(grid, move, tile, top)
    offset = move.dy * grid.stride + move.dx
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
    """Note each of a block's arcs along one step that is the worst violation of its bin so far."""
    move = grid.steps[uint64(k)]
    start = top * grid.stride + left
    length = _lengths_in_tile(grid, move, tile, left)
    passable = passable_bits(grid, top, left, k)
    for row in range(_rows_in_tile(grid, move, tile, top)):
        slot = row * BLOCK
        falls = _falls(tree, start + row * grid.stride, move.dy * grid.stride + move.dx)
        if passable != -1:
            falls = lanes.keep(passable >> slot, falls)
        if grid.row_lengths.size:
            falls = lanes.minus(falls, lanes.repeat(row_length(grid, top + row, k)))
        excess = lanes.minus(falls, length)
        best = lanes.load(scratch.excess, slot)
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
    least = lanes.repeat(np.inf)
    endless = lanes.repeat(np.inf)
    zero = lanes.repeat(0.0)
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
        k = uint32(scratch.choice[uint32(slot)])
        arc = scratch.arcs[uint32(count)]
        y, x = top + slot // BLOCK, left + slot % BLOCK
        head_y = y + grid.steps[k].dy
        head_x = x + grid.steps[k].dx
        if grid.ghost_rows or grid.ghost_columns:
            head_y = wrapped(head_y, grid.height)
            head_x = wrapped(head_x, grid.width)
        arc.tail = y * grid.stride + x
        arc.head = head_y * grid.stride + head_x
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
    """List one block's violated arcs to the outside node.

    Returns their margin, and the new count.
    """
    allowed = passable_bits(grid, top, left, len(grid.steps))
    inside = (1 << min(BLOCK, tile.right - left)) - 1
    level = lanes.repeat(tree.potential[root])
    cost = lanes.repeat(grid.outside)
    farthest = lanes.repeat(0.0)
    for row in range(min(BLOCK, tile.bottom - top)):
        start = (top + row) * grid.stride + left
        falls = lanes.absolute(lanes.minus(lanes.load(tree.potential, start), level))
        falls = lanes.keep(allowed >> (row * BLOCK) & inside, falls)
        farthest = lanes.larger(farthest, falls)
        violated = lanes.above(falls, cost)
        while violated:
            arc = scratch.arcs[uint32(count)]
            arc.tail = start + lanes.lowest_bit(violated)
            arc.head = root
            arc.length = grid.outside
            violated &= violated - 1
            count += 1
    return grid.outside - lanes.largest(farthest), count


@step
def _price_tile(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    tile: Tile,
    root: np.uint32,
    steps: int,
    movement: Movement,
    scratch: Scratch,
) -> int:
    """The work of `price`, block by block."""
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
            spread = spread_around(grid, cache, tile, top, left, movement.spread)
            if spread == 0 and cache.block[row, column].margin >= 0:
                continue
            least = _price_block(
                tree, grid, tile, top, left, steps, cache.margin[row, column], spread, scratch
            )
            cache.block[row, column].margin = least
            if least < 0:
                count = _collect(grid, top, left, scratch, count)
    return count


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
    """List each bin's most violated arc among the first `steps`, and its arc to the outside.

    Count them.
    """
    if is_plain(grid):  # a copy without the tests for seams and the sphere, 3 % quicker
        return _price_tile(tree, as_plain(grid), cache, tile, root, steps, movement, scratch)
    return _price_tile(tree, grid, cache, tile, root, steps, movement, scratch)


@kernel
def prepare(tree: Tree, cache: PricingCache, tile: Tile, changed: Tile, root: np.uint32) -> None:
    """Get a tile ready for pricing.

    Its tree has changed, and so have the arcs that start in the part `changed`.
    """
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
