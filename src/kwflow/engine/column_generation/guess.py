"""Guess each bin's best far partner from the partners of its neighbours.

A guess is cheap, and it finds different arcs for different bins. The exact search would send them
all to the same few bins while the potentials are still rough, and such arcs make poor pivots.

Guessing may miss arcs, but each that it lists has a negative reduced cost.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import Grid, Records, wrapped
from kwflow.engine.ground.kinds import Pairs, length_between
from kwflow.engine.simplex.tree import Tree
from kwflow.runtime.jit import inlined, kernel

ROW = 2**32  # a partner at (y, x) is stored as y * ROW + x


class Choice(NamedTuple):
    """A partner, and by how much the arc to it is violated."""

    violation: float
    partner: int


class Origin(NamedTuple):
    """A bin that looks for a partner: downhill for `sign` 1, and uphill for -1."""

    y: int
    x: int
    sign: int


def own_places(grid: Grid) -> Integers:
    """The first guess: each bin is its own partner."""
    y, x = np.indices((grid.height, grid.width))
    return np.asarray(y * ROW + x)


@inlined
def _better(
    tree: Tree, grid: Grid, pairs: Pairs, origin: Origin, partner: int, best: Choice
) -> Choice:
    """The better of the best partner so far and another one."""
    y, x, sign = origin
    if partner == y * ROW + x:  # as part of the choice below, this test would slow it by half
        return best
    other_y, other_x = partner // ROW, partner % ROW
    own = tree.potential[uint32(y * grid.stride + x)]
    difference = own - tree.potential[uint32(other_y * grid.stride + other_x)]
    violation = sign * difference - length_between(pairs, y, other_y, other_x - x)
    return Choice(violation, partner) if violation > best.violation else best


@inlined
def _around(place: int, bins: int, wraps: bool) -> tuple[int, int, int]:
    """A row or column between its two neighbours. At the end of an axis it is its own neighbour."""
    if wraps:
        return wrapped(place - 1, bins), place, wrapped(place + 1, bins)
    return max(place - 1, 0), place, min(place + 1, bins - 1)


@inlined
def _best_around(tree: Tree, grid: Grid, pairs: Pairs, origin: Origin, best: Choice) -> Choice:
    """The best among the partner so far and its eight neighbours."""
    centre_y, centre_x = best.partner // ROW, best.partner % ROW
    rows = _around(centre_y, grid.height, grid.ghost_rows > 0)
    columns = _around(centre_x, grid.width, grid.ghost_columns > 0)
    for y in rows:
        for x in columns:
            best = _better(tree, grid, pairs, origin, y * ROW + x, best)
    return best


@kernel
def guess(
    tree: Tree,
    grid: Grid,
    pairs: Pairs,
    partners: Integers,
    sign: int,
    ahead: int,
    arcs: Records,
) -> int:
    """Improve each bin's partner, list the violated arcs, and count them.

    The sweep runs forward for `ahead` 1, and else backward.
    """
    count = 0
    for row in range(grid.height):
        y = row if ahead > 0 else grid.height - 1 - row
        for column in range(0 if tree.halt[0] else grid.width):
            x = column if ahead > 0 else grid.width - 1 - column
            origin = Origin(y, x, sign)
            best = Choice(-np.inf, y * ROW + x)
            best = _better(tree, grid, pairs, origin, partners[y, x], best)
            if column:
                best = _better(tree, grid, pairs, origin, partners[y, x - ahead], best)
            if row:
                for beside in range(max(x - 1, 0), min(x + 2, grid.width)):
                    best = _better(tree, grid, pairs, origin, partners[y - ahead, beside], best)
            onward = partners[best.partner // ROW, best.partner % ROW]
            best = _better(tree, grid, pairs, origin, onward, best)
            best = _best_around(tree, grid, pairs, origin, best)
            partners[y, x] = best.partner
            if best.violation > 0:
                other_y = best.partner // ROW
                other_x = best.partner % ROW
                arc = arcs[count]
                u, v = y * grid.stride + x, other_y * grid.stride + other_x
                arc.tail, arc.head = (u, v) if sign > 0 else (v, u)
                arc.length = length_between(pairs, y, other_y, other_x - x)
                count += 1
    return count
