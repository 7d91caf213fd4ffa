"""Ling and Okada's simplex on the engine's tree, as a baseline. The engine itself does not use it.

It starts from a greedy basis, roots the tree at the centre, always enters the arc with the most
negative reduced cost, and updates only the subtree that moved.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import Grid, Tile, slots, unpadded
from kwflow.engine.simplex.pivot import UNBOUNDED, change_basis, find_leaving_arc
from kwflow.engine.simplex.tree import (
    Tree,
    attach_subtree,
    make_successor,
    make_tree,
    set_potentials,
)
from kwflow.engine.tiles.merging import greedy_tree
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel


def solve(supply: Integers, grid: Grid) -> Tree:
    """The optimal tree for these supplies."""
    padded = np.zeros(slots(grid), np.int64)
    tree = make_tree(slots(grid), np.zeros(1, np.uint8))
    unpadded(grid, padded)[:] = supply
    _start(tree, grid, padded, np.zeros(grid.height + grid.width, np.int64))
    while _improve(tree, grid, 1 + 2**26 // supply.size):  # in bursts, so that Ctrl-C is heard
        pass
    return tree


@kernel
def _start(tree: Tree, grid: Grid, supply: Integers, owed: Integers) -> None:
    """Build the greedy tree, and move its root to the centre of the grid."""
    corner = greedy_tree(
        tree, grid, supply, Tile(int64(0), grid.height, int64(0), grid.width), owed
    )
    centre = uint32(grid.height // 2 * grid.stride + grid.width // 2)
    spare = uint32(len(supply) - 1)
    # A tree is re-rooted under some parent. A spare slot plays that part, and is then taken out.
    tree.next[spare] = tree.prev[spare] = tree.last[spare] = tree.node[spare].parent = spare
    attach_subtree(tree, corner, centre, spare, int64(0), int64(0))
    make_successor(tree, tree.last[centre], centre)
    tree.node[centre].parent = centre
    set_potentials(tree, centre)


@inlined
def _steepest(tree: Tree, start: int, count: int, offset: int) -> float:
    """The largest difference of potentials along a row of arcs."""
    largest = lanes.repeat(0.0)
    whole = count - count % lanes.WIDTH
    for u in range(start, start + whole, lanes.WIDTH):
        difference = lanes.minus(
            lanes.load(tree.potential, u), lanes.load(tree.potential, u + offset)
        )
        largest = lanes.larger(largest, lanes.absolute(difference))
    result = lanes.largest(largest)
    for u in range(start + whole, start + count):
        result = max(result, abs(tree.potential[u] - tree.potential[u + offset]))
    return result


@kernel
def _improve(tree: Tree, grid: Grid, pivots: int) -> bool:
    """Make up to this many pivots, and say whether more may be needed."""
    for _ in range(pivots):
        violation = 0.0
        u = 0
        offset = 0
        length = 0
        for k in range(len(grid.steps)):
            move = grid.steps[k]
            for y in range(grid.height - move.dy):
                gain = _steepest(
                    tree, y * grid.stride, grid.width - move.dx, move.dy * grid.stride + move.dx
                )
                if gain - move.length > violation:
                    violation = gain - move.length
                    u = y * grid.stride
                    offset = move.dy * grid.stride + move.dx
                    length = move.length
        if not violation:
            return False
        while abs(tree.potential[u] - tree.potential[u + offset]) - length < violation:
            u += 1
        tail, head = (
            (u, u + offset) if tree.potential[u] > tree.potential[u + offset] else (u + offset, u)
        )
        cycle = find_leaving_arc(tree, uint32(tail), uint32(head))
        change_basis(
            tree,
            int64(UNBOUNDED),
            uint32(tail),
            uint32(head),
            cycle,
            length,
            int64(0),
            int64(UNBOUNDED),
        )
    return True
