"""Unbalanced transport: one more node, outside the grid, that takes or gives any mass at a fixed cost.

It touches every bin, so there are no tiles. The simplex starts from the star in which all mass is
destroyed and created again.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.ground import Integers
from kwflow.core.jit import kernel
from kwflow.engine.crew import Crew
from kwflow.engine.grid import ARC, Grid, Records, Tile, copy_arc, slots, unpadded
from kwflow.engine.pivot import EAGER, pivot_all
from kwflow.engine.pricing import Scratch, Watch, forget, make_scratch, make_watch, price
from kwflow.engine.tiles import FIRST_STEPS
from kwflow.engine.tree import Tree, make_tree


def outside_node(grid: Grid) -> int:
    return slots(grid) - 1


def outside_arcs(grid: Grid, cost: int) -> Records:
    """From every bin to the outside, and then back."""
    bins = unpadded(grid, np.arange(slots(grid))).ravel()
    outside, arcs = np.full(bins.size, outside_node(grid)), np.empty(2 * bins.size, ARC)
    arcs["tail"], arcs["head"], arcs["length"] = (
        np.append(bins, outside),
        np.append(outside, bins),
        cost,
    )
    return arcs


def solve_unbalanced(supply: Integers, grid: Grid, arcs: Records, crew: Crew) -> Tree:
    """The optimal tree on the grid's stencil and the outside arcs."""
    tree, root, bins = (
        make_tree(slots(grid), crew.halt),
        outside_node(grid),
        arcs["tail"][: supply.size],
    )
    ring, cost = np.append(bins, root), arcs["length"][0]
    tree.next[ring], tree.prev[ring], tree.last[ring] = (
        np.roll(ring, -1),
        np.roll(ring, 1),
        np.append(bins, bins[-1]),
    )
    tree.node["parent"][ring], tree.node["size"][ring] = (
        root,
        np.append(np.ones(bins.size), ring.size),
    )
    tree.node["flow"][bins], tree.node["length"][bins] = supply.ravel(), cost
    tree.potential[bins] = np.where(supply.ravel() >= 0, cost, -cost)
    _optimise(tree, grid, make_watch(grid), uint32(root), arcs, make_scratch(2 * supply.size))
    crew.check()
    return tree


@kernel
def _optimise(
    tree: Tree, grid: Grid, watch: Watch, root: np.uint32, arcs: Records, scratch: Scratch
) -> None:
    tile, steps = (
        Tile(int64(0), grid.height, int64(0), grid.width),
        min(FIRST_STEPS, len(grid.steps)),
    )
    forget(watch, tile)
    while True:
        count = price(tree, grid, watch, tile, steps, scratch)
        for i in range(len(arcs)):
            if tree.potential[arcs[i].tail] - tree.potential[arcs[i].head] > arcs[i].length:
                copy_arc(scratch.arcs[count], arcs[i])
                count += 1
        if not pivot_all(tree, root, scratch.arcs, count, int64(EAGER)):
            if steps == len(grid.steps):
                return
            steps = min(4 * steps, len(grid.steps))
            forget(watch, tile)
