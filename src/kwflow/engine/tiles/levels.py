"""Solve a grid of half the size first, and let its flows say what passes between the leaves.

Each coarse arc that crosses the border of a leaf becomes four fine arcs with a fixed flow. Then
every leaf balances, and can be solved alone. The merges free all those arcs again, so the coarser
level affects the time and never the result.
"""

import math
from collections.abc import Iterator

import numpy as np

from kwflow.core.arrays import Integers, Shape
from kwflow.core.geometry.base import coarsen
from kwflow.engine.ground.grid import (
    FLOW,
    LEAF,
    Grid,
    Records,
    find_step,
    is_allowed,
    may_step,
    short_way,
    slots,
    unpadded,
    wrapped,
)
from kwflow.engine.ground.network import Network
from kwflow.engine.simplex.tree import Tree, loaded_arcs
from kwflow.engine.tiles.merging import NO_ARC
from kwflow.engine.tiles.rounds import Borders, check_range, merge_in_rounds
from kwflow.engine.tiles.schedule import merge_key
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import inlined, kernel


def pyramid(
    supply: Integers, network: Network, bins: int = 0, least_period: int = 0
) -> list[tuple[Integers, Network]]:
    """Every level up to the grid itself, from the first that is one leaf or has no more bins.

    Only that first one has a period below `least_period`.
    """
    levels = [(supply, network)]
    while max(supply.shape) > LEAF and supply.size > bins:
        if any(0 < period < least_period for period in network.geometry.periods):
            break
        supply = coarsen(supply)
        network = network.coarser()
        levels.insert(0, (supply, network))
    return levels


def solve_levels(
    supply: Integers, network: Network, workers: Workers
) -> Iterator[tuple[Tree, Network, int]]:
    """The optimal tree of each level, the coarsest first, with how many bins wide its bins are.

    The next level starts from whatever the caller has made of the tree.
    """
    levels = pyramid(supply, network)
    solved = None
    for position, (level_supply, level) in enumerate(levels, 1):
        solved = solve_level(level_supply, level, solved, workers), level
        yield *solved, 2 ** (len(levels) - position)


@kernel
def _keep_crossing(coarse: Grid, arcs: Records) -> int:
    """Move the coarse arcs that join two leaves of the finer grid to the front, and count them."""
    count = 0
    stride = np.uint32(coarse.stride)
    for i in range(len(arcs)):
        tail, head = arcs[i].tail, arcs[i].head
        kept = arcs[count]
        kept.tail = tail
        kept.head = head
        kept.length = arcs[i].length
        kept.flow = arcs[i].flow
        crosses = ((tail // stride ^ head // stride) | (tail % stride ^ head % stride)) >= LEAF // 2
        count += crosses and max(tail, head) < coarse.spare
    return count


@inlined
def _is_passable(grid: Grid, y: int, x: int, dy: int, dx: int) -> bool:
    """Whether the mask allows a move that is a multiple of a step."""
    if dy < 0 or (dy == 0 and dx < 0):
        y = y + dy
        x = x + dx
        dy = -dy
        dx = -dx
    times = math.gcd(dy, dx)
    dy, dx = dy // times, dx // times
    k = find_step(grid, dy, dx)
    passable = True
    for i in range(times):
        passable &= may_step(
            grid, wrapped(y + i * dy, grid.height), wrapped(x + i * dx, grid.width), k
        )
    return passable


@inlined
def _allowed_bin(grid: Grid, y: int, x: int) -> int:
    """One of the four from (y, x) on."""
    for part in range(3):
        if is_allowed(grid, y + (part >> 1), x + (part & 1)):
            return (y + (part >> 1)) * grid.stride + x + (part & 1)
    return (y + 1) * grid.stride + x + 1


@kernel
def _refine(
    coarse: Grid,
    arcs: Records,
    grid: Grid,
    periods: Shape,
    supply: Integers,
    fixed: Records,
) -> None:
    """Share each coarse arc among the four parallel ones, and move their flows into the supplies.

    An odd period has half a coarse bin at its seam, so an arc across it is a bin shorter than twice
    the coarse one. It is charged for going the whole way and back, and a tick more. No optimum
    keeps it.
    """
    way_back = 1
    for move in grid.steps:
        way_back += move.length * (abs(move.dy) + abs(move.dx) == 1)
    for i in range(len(arcs)):
        tail_y = 2 * (arcs[i].tail // coarse.stride)
        tail_x = 2 * (arcs[i].tail % coarse.stride)
        head_y = 2 * (arcs[i].head // coarse.stride)
        head_x = 2 * (arcs[i].head % coarse.stride)
        dy = short_way(head_y - tail_y, periods[0])
        dx = short_way(head_x - tail_x, periods[1])
        is_double = not (dy | dx) & 1
        real = 0
        for part in range(4):
            fixed[4 * i + part].length = NO_ARC
            fixed[4 * i + part].flow = 0
            # An odd side ends in half a coarse bin.
            y = min(part >> 1, grid.height - 1 - max(tail_y, head_y))
            x = min(part & 1, grid.width - 1 - max(tail_x, head_x))
            if not len(grid.passable) or (
                is_double and _is_passable(grid, tail_y + y, tail_x + x, dy, dx)
            ):
                arc = fixed[4 * i + real]
                arc.tail = (tail_y + y) * grid.stride + tail_x + x
                arc.head = (head_y + y) * grid.stride + head_x + x
                arc.length = 2 * arcs[i].length + (0 if is_double else way_back)
                real += 1
        if not real:
            arc = fixed[4 * i]
            arc.tail = _allowed_bin(grid, tail_y, tail_x)
            arc.head = _allowed_bin(grid, head_y, head_x)
        for part in range(max(real, 1)):
            arc = fixed[4 * i + part]
            arc.flow = (arcs[i].flow + part) // max(real, 1)
            supply[arc.tail] -= arc.flow
            supply[arc.head] += arc.flow


def _fix_borders(
    coarse_tree: Tree, coarser: Network, network: Network, supply: Integers
) -> Borders:
    """What the coarser tree sends between the leaves. It is taken out of `supply`."""
    coarse = coarser.grid
    arcs = loaded_arcs(coarse_tree)
    arcs = arcs[: _keep_crossing(coarse, arcs)]
    ends = tuple(
        2 * axis.astype(np.int64)
        for end in ("tail", "head")
        for axis in np.divmod(arcs[end], coarse.stride)
    )
    keys = merge_key(*ends)
    order = np.lexsort((-arcs["flow"], keys))
    check_range(arcs, ends)
    fixed = np.empty(4 * len(arcs), FLOW)
    _refine(coarse, arcs.take(order), network.grid, network.geometry.periods, supply, fixed)
    if not network.geometry.is_translation_invariant:  # so twice the arc has another length
        exists = fixed["length"] != NO_ARC
        fixed["length"][exists] = _true_costs(fixed[exists], network)
    return Borders(fixed, np.repeat(keys[order], 4), supply)


def _true_costs(arcs: Records, network: Network) -> Integers:
    """The costs of arcs that span twice as many bins as those of the coarser level.

    Around a mask such an arc may be no step. It then stands for the two steps that it spans, and
    costs a tick more than they do, so that no optimum keeps it.
    """
    y, x = np.divmod(arcs["tail"].astype(np.int64), network.grid.stride)
    head_y, head_x = np.divmod(arcs["head"].astype(np.int64), network.grid.stride)
    dy, dx = network.geometry.fold(head_y - y, head_x - x)
    if network.geometry.mask is None:
        return network.costs.of_moves(dy, dx, y)
    first, second = (network.costs.of_moves(dy // 2, dx // 2, row) for row in (y, y + dy // 2))
    return first + second + 1


def solve_level(
    supply: Integers, network: Network, coarser: tuple[Tree, Network] | None, workers: Workers
) -> Tree:
    """The optimal tree on the grid's stencil."""
    grid = network.grid
    padded = np.zeros(slots(grid), np.int64)
    unpadded(grid, padded)[:] = supply
    if coarser:
        borders = _fix_borders(*coarser, network, padded)
    else:
        borders = Borders(np.empty(0, FLOW), np.empty(0, np.int64), padded)
    *_, (tree, _) = merge_in_rounds(grid, borders, workers)
    return tree
