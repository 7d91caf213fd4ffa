"""Solve small tiles alone, then merge them in pairs up to the whole grid.

A small tree makes every pivot cheap. Arcs between tiles carry a fixed flow until their tiles merge.
The last merge is the whole grid with nothing fixed, so the result is optimal whatever was fixed before.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.ground import Integers
from kwflow.core.jit import kernel, step
from kwflow.engine.grid import BLOCK, Grid, Records, Tile
from kwflow.engine.pivot import release
from kwflow.engine.pricing import Scratch, Watch, forget, optimise
from kwflow.engine.tree import Tree, carry, chain, hang, root_of, set_potentials

FIRST_STEPS = (
    4  # a leaf starts with these, then takes four times as many until it has the whole stencil
)


@step
def _neighbour_length(grid: Grid, dy: int) -> int:
    """The length of a move across (dy = 0) or down (dy = 1)."""
    for k in range(len(grid.steps)):
        if grid.steps[k].dy == dy and grid.steps[k].dx == 1 - dy:
            return grid.steps[k].length
    return 0


@step
def plant(tree: Tree, grid: Grid, supply: Integers, tile: Tile, owed: Integers) -> np.uint32:
    """Start a tile with a greedy tree, and return its root. `owed` is working space.

    What must cross each line between two rows, or two columns, is known. Each bin passes all that it
    holds either across or down, whichever settles more of what is still owed over that line.
    """
    rows, columns = tile.bottom - tile.top, tile.right - tile.left
    corner = tile.top * grid.stride + tile.left
    for i in range(rows + columns):
        owed[i] = 0
    for y in range(rows):
        for x in range(columns):
            u = uint32(corner + y * grid.stride + x)
            tree.node[u].flow, tree.node[u].size = supply[u], 1
            tree.next[u] = tree.prev[u] = tree.last[u] = u
            owed[uint32(x)] += supply[u]
            owed[uint32(columns + y)] += supply[u]
    for i in range(1, rows + columns):  # the columns sum to zero, so the rows start afresh
        owed[i] += owed[i - 1]
    across, down = _neighbour_length(grid, int64(0)), _neighbour_length(grid, int64(1))
    root = uint32(corner + (rows - 1) * grid.stride + columns - 1)
    for y in range(rows):
        for x in range(columns - (y == rows - 1)):
            u = uint32(corner + y * grid.stride + x)
            node, side, floor = tree.node[u], owed[uint32(x)], owed[uint32(columns + y)]
            better_across = abs(side - node.flow) - abs(side) < abs(floor - node.flow) - abs(floor)
            sideways = (y == rows - 1) | (better_across & (x < columns - 1))
            parent = uint32(u + (1 if sideways else grid.stride))
            owed[uint32(x if sideways else columns + y)] -= node.flow
            node.parent, node.length = parent, across if sideways else down
            tree.node[parent].flow += node.flow
            tree.node[parent].size += node.size
            chain(tree, tree.last[parent], u)
            tree.last[parent] = tree.last[u]
    tree.node[root].parent = root
    chain(tree, tree.last[root], root)
    return root


@step
def _merge(tree: Tree, grid: Grid, task: Records, fixed: Records) -> np.uint32:
    """Join the trees of a tile's halves, free the fixed arcs of the seam, and return the root."""
    if task.first_arc < task.end_arc:
        arc = fixed[task.first_arc]
        u, v, flow, length = arc.tail, arc.head, arc.flow, arc.length
    else:
        down = int64(task.seam_y > task.top)
        v = uint32(task.seam_y * grid.stride + task.seam_x)
        u, flow, length = uint32(v - (grid.stride if down else 1)), 0, _neighbour_length(grid, down)
    top, root = root_of(tree, u), root_of(tree, v)
    moved = int64(tree.node[top].size)
    hang(tree, top, u, v, flow, length)
    carry(tree, v, root, int64(0), moved)
    tree.node[root].size += moved
    for i in range(task.first_arc + 1, task.end_arc):
        if not tree.halt[0]:
            release(tree, fixed[i].tail, fixed[i].head, fixed[i].length, fixed[i].flow)
    return root


@step
def _seam_surroundings(grid: Grid, task: Records) -> Tile:
    """The bins whose arcs can cross the seam."""
    reach = grid.reach * BLOCK
    if task.seam_y > task.top:
        return Tile(max(task.top, task.seam_y - reach), task.seam_y, task.left, task.right)
    return Tile(
        task.top,
        task.bottom,
        max(task.left, task.seam_x - reach),
        min(task.right, task.seam_x + reach),
    )


@kernel
def solve_tiles(
    tree: Tree,
    grid: Grid,
    watch: Watch,
    supply: Integers,
    fixed: Records,
    tasks: Records,
    scratch: Scratch,
) -> None:
    """Carry out tasks of the schedule, in order."""
    for i in range(len(tasks)):
        if tree.halt[0]:
            return
        task, steps = tasks[i], len(grid.steps)
        tile = Tile(task.top, task.bottom, task.left, task.right)
        if task.round:
            root, changed = _merge(tree, grid, task, fixed), _seam_surroundings(grid, task)
        else:
            # From a cold start, short steps do most of the work and are cheaper to price.
            root, changed, steps = (
                plant(tree, grid, supply, tile, scratch.owed),
                tile,
                min(steps, FIRST_STEPS),
            )
        set_potentials(tree, root)
        while True:
            forget(watch, changed)
            optimise(tree, grid, watch, tile, root, steps, scratch)
            if steps == len(grid.steps):
                break
            steps = min(4 * steps, len(grid.steps))
