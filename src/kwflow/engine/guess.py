"""Guess each bin's best far partner from the partners of its neighbours.

A guess is cheap, and it finds different arcs for different bins. The exact search would send them all
to the same few bins while the potentials are still rough, and such arcs make poor pivots.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from kwflow.core.ground import Integers
from kwflow.core.jit import kernel, step
from kwflow.engine.grid import Grid, Records
from kwflow.engine.search import Field, length_of
from kwflow.engine.tree import Tree

ROW = 2**32  # a partner at (y, x) is stored as y * ROW + x


class Choice(NamedTuple):
    excess: float
    partner: int


def own_places(grid: Grid) -> Integers:
    y, x = np.indices((grid.height, grid.width))
    return np.asarray(y * ROW + x)


@step
def _better(
    tree: Tree, grid: Grid, field: Field, sign: int, y: int, x: int, partner: int, best: Choice
) -> Choice:
    other_y, other_x = partner // ROW, partner % ROW
    if not (0 <= other_y < grid.height and other_x < grid.width):
        return best
    fall = (
        tree.potential[uint32(y * grid.stride + x)]
        - tree.potential[uint32(other_y * grid.stride + other_x)]
    )
    excess = sign * fall - length_of(field, other_y - y, other_x - x)
    return Choice(excess, partner) if excess > best.excess else best


@kernel
def guess(
    tree: Tree, grid: Grid, field: Field, partners: Integers, sign: int, ahead: int, arcs: Records
) -> int:
    """Improve each bin's partner, list the violated arcs, and count them.

    Partners lie downhill for `sign` 1 and uphill for -1. The sweep runs forward for `ahead` 1, else backward.
    """
    count = 0
    for row in range(grid.height):
        y = row if ahead > 0 else grid.height - 1 - row
        for column in range(0 if tree.halt[0] else grid.width):
            x = column if ahead > 0 else grid.width - 1 - column
            best = _better(
                tree, grid, field, sign, y, x, partners[y, x], Choice(-np.inf, y * ROW + x)
            )
            if column:
                best = _better(tree, grid, field, sign, y, x, partners[y, x - ahead], best)
            if row:
                for beside in range(max(x - 1, 0), min(x + 2, grid.width)):
                    best = _better(tree, grid, field, sign, y, x, partners[y - ahead, beside], best)
            best = _better(
                tree,
                grid,
                field,
                sign,
                y,
                x,
                partners[best.partner // ROW, best.partner % ROW],
                best,
            )
            centre = best.partner
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    best = _better(tree, grid, field, sign, y, x, centre + dy * ROW + dx, best)
            partners[y, x] = best.partner
            if best.excess > 0:
                other_y, other_x, arc = best.partner // ROW, best.partner % ROW, arcs[count]
                u, v = y * grid.stride + x, other_y * grid.stride + other_x
                arc.tail, arc.head = (u, v) if sign > 0 else (v, u)
                arc.length = length_of(field, other_y - y, other_x - x)
                count += 1
    return count
