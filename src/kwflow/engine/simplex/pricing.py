"""Pricing: find the entering arcs among those of the stencil, without storing any arc.

The reduced cost of an arc is its length less the difference of its ends' potentials. An arc is
violated if that is negative. Each sweep lists every bin's most violated arc, and those are then
pivoted on: a candidate list rule (Ahuja, Magnanti and Orlin, section 11.5).

Invariant: the margin that a block remembers for a step is never above the reduced cost of any of
its arcs along that step. It is lowered by as much as the potentials around the block move apart,
and the arcs are looked at again only once it is negative.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from kwflow.core.arrays import Floats, Integers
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
from kwflow.engine.simplex.pivot import EAGER, pivot_on_candidates
from kwflow.engine.simplex.tree import Tree, set_potentials
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

FIRST_STEPS = 4  # a cold start has these, then four times as many until it has the whole stencil
WORD = 64


class Scratch(NamedTuple):
    """Working space of one thread."""

    arcs: Records
    violation: Floats  # for each bin of the block in hand, its largest violation so far
    choice: Floats  # and the step that has it
    owed: Integers  # for planting a leaf


def make_scratch(bins: int) -> Scratch:
    """Allocate the working space for a tile of that many bins."""
    return Scratch(
        arcs=np.empty(2 * bins, ARC),
        violation=np.zeros(BLOCK * BLOCK),
        choice=np.zeros(BLOCK * BLOCK),
        owed=np.zeros(2 * LEAF, np.int64),
    )


@inlined
def _differences(tree: Tree, u: int, offset: int) -> Any:
    """The size of the difference of potentials along eight parallel arcs."""
    return lanes.absolute(
        lanes.minus(lanes.load(tree.potential, u), lanes.load(tree.potential, u + offset))
    )


@inlined
def _lengths_in_tile(grid: Grid, move: Records, tile: Tile, left: int) -> Any:
    """The length of a step from each column of a block. It is infinite if it leaves the tile."""
    x = lanes.plus(lanes.positions(), lanes.repeat(left))
    endless = lanes.repeat(np.inf)
    dx = 0 if closes_across(grid, tile) else move.dx
    length = lanes.if_above(lanes.repeat(tile.left - dx), x, endless, lanes.repeat(move.length))
    return lanes.if_above(lanes.repeat(tile.right - max(dx, 0)), x, length, endless)


@inlined
def _rows_in_tile(grid: Grid, move: Records, tile: Tile, top: int) -> int:
    """How many rows of a block can take a step without leaving the tile."""
    dy = 0 if closes_down(grid, tile) else move.dy
    return min(tile.bottom - dy - top, BLOCK)


@inlined
def _margin(tree: Tree, grid: Grid, tile: Tile, top: int, left: int, k: int) -> float:
    """The least reduced cost among one block's arcs along one step."""
    move = grid.steps[uint64(k)]
    start = top * grid.stride + left
    rows = _rows_in_tile(grid, move, tile, top)
    offset = move.dy * grid.stride + move.dx
    passable = passable_bits(grid, top, left, k)
    steepest = lanes.repeat(-np.inf)
    if passable == -1 and rows == BLOCK and not grid.row_lengths.size:
        for row in range(BLOCK):
            steepest = lanes.larger(_differences(tree, start + row * grid.stride, offset), steepest)
    elif passable == -1 and rows == BLOCK:
        for row in range(BLOCK):
            differences = _differences(tree, start + row * grid.stride, offset)
            length = lanes.repeat(row_length(grid, top + row, k))
            steepest = lanes.larger(lanes.minus(differences, length), steepest)
    else:
        for row in range(rows):
            differences = _differences(tree, start + row * grid.stride, offset)
            differences = lanes.keep(passable >> (row * BLOCK), differences)
            length = lanes.repeat(row_length(grid, top + row, k))
            steepest = lanes.larger(lanes.minus(differences, length), steepest)
    return lanes.smallest(lanes.minus(_lengths_in_tile(grid, move, tile, left), steepest))


@inlined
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
        differences = _differences(tree, start + row * grid.stride, move.dy * grid.stride + move.dx)
        if passable != -1:
            differences = lanes.keep(passable >> slot, differences)
        if grid.row_lengths.size:
            differences = lanes.minus(differences, lanes.repeat(row_length(grid, top + row, k)))
        violation = lanes.minus(differences, length)
        best = lanes.load(scratch.violation, slot)
        choice = lanes.if_above(violation, best, lanes.repeat(k), lanes.load(scratch.choice, slot))
        lanes.store(scratch.choice, slot, choice)
        lanes.store(scratch.violation, slot, lanes.larger(violation, best))


@inlined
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


@inlined
def _collect(grid: Grid, top: int, left: int, scratch: Scratch, count: int) -> int:
    """Move the block's violated arcs to the list, one for each bin."""
    violated = 0
    for row in range(BLOCK):
        violated |= lanes.above(lanes.load(scratch.violation, row * BLOCK), lanes.repeat(0.0)) << (
            row * BLOCK
        )
        lanes.store(scratch.violation, row * BLOCK, lanes.repeat(0.0))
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


@inlined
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
    outside_potential = lanes.repeat(tree.potential[root])
    cost = lanes.repeat(grid.outside)
    farthest = lanes.repeat(0.0)
    for row in range(min(BLOCK, tile.bottom - top)):
        start = (top + row) * grid.stride + left
        differences = lanes.absolute(
            lanes.minus(lanes.load(tree.potential, start), outside_potential)
        )
        differences = lanes.keep(allowed >> (row * BLOCK) & inside, differences)
        farthest = lanes.larger(farthest, differences)
        violated = lanes.above(differences, cost)
        while violated:
            arc = scratch.arcs[uint32(count)]
            arc.tail = start + lanes.lowest_bit(violated)
            arc.head = root
            arc.length = grid.outside
            violated &= violated - 1
            count += 1
    return grid.outside - lanes.largest(farthest), count


@inlined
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
        pivots = pivot_on_candidates(tree, root, scratch.arcs, count, int64(EAGER), most)
        most -= pivots
        if pivots:
            continue
        if steps == len(grid.steps):
            return True
        steps = min(4 * steps, len(grid.steps))
        forget(cache, tile)
    return False
