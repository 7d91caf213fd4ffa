"""Solve small tiles alone, then merge them in pairs up to the whole grid.

A small tree makes every pivot cheap. Arcs between tiles carry a fixed flow until their tiles merge.
The last merge is the whole grid with nothing fixed, so the result is optimal whatever was fixed
before.

Invariant: the tree of each finished tile is optimal for its supplies and the fixed flows around it.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import (
    BLOCK,
    Grid,
    Records,
    Tile,
    find_step,
    is_allowed,
    may_step,
    outside_node,
    step_length,
)
from kwflow.engine.ground.seams import closes_across, closes_down
from kwflow.engine.simplex.margins import PricingCache
from kwflow.engine.simplex.pivot import free_fixed_arc, reroute
from kwflow.engine.simplex.pricing import Scratch, optimise, prepare
from kwflow.engine.simplex.tree import (
    Tree,
    append_child,
    hang_tree,
    make_successor,
    root_of,
    stand_alone,
)
from kwflow.runtime.jit import inlined, kernel

NO_ARC = -1  # the length of a fixed flow that has no arc of its own, since the mask is in the way


@kernel
def greedy_tree(tree: Tree, grid: Grid, supply: Integers, tile: Tile, owed: Integers) -> np.uint32:
    """Start a tile with a greedy tree, and return its root. `owed` is working space.

    What must cross each line between two rows, or two columns, is known. Each bin passes all that
    it holds either across or down, whichever settles more of what is still owed over that line. If
    it can do neither, it passes it to the outside node.
    """
    rows, columns = tile.bottom - tile.top, tile.right - tile.left
    corner = tile.top * grid.stride + tile.left
    for i in range(rows + columns):
        owed[i] = 0
    for y in range(rows):
        for x in range(columns):
            u = uint32(corner + y * grid.stride + x)
            stand_alone(tree, u)
            tree.node[u].flow = supply[u]
            owed[uint32(x)] += supply[u]
            owed[uint32(columns + y)] += supply[u]
    for i in range(1, rows + columns):  # the columns sum to zero, so the rows start afresh
        owed[i] += owed[i - 1]
    across = find_step(grid, int64(0), int64(1))
    down = find_step(grid, int64(1), int64(0))
    root = uint32(corner + (rows - 1) * grid.stride + columns - 1)
    if grid.outside:
        root = outside_node(grid, tile.top, tile.left)
        stand_alone(tree, root)
    for y in range(rows):
        for x in range(columns):
            u = uint32(corner + y * grid.stride + x)
            if u == root or not is_allowed(grid, tile.top + y, tile.left + x):
                continue
            node = tree.node[u]
            side = owed[uint32(x)]
            floor = owed[uint32(columns + y)]
            may_cross = x < columns - 1 and may_step(grid, tile.top + y, tile.left + x, across)
            may_descend = y < rows - 1 and may_step(grid, tile.top + y, tile.left + x, down)
            parent = root
            node.length = grid.outside
            if may_cross or may_descend:
                change_across = abs(side - node.flow) - abs(side)
                change_down = abs(floor - node.flow) - abs(floor)
                better_across = change_across < change_down
                sideways = may_cross & (better_across | (not may_descend))
                parent = uint32(u + (1 if sideways else grid.stride))
                owed[uint32(x if sideways else columns + y)] -= node.flow
                node.length = step_length(grid, tile.top + y, across if sideways else down)
            tree.node[parent].flow += node.flow
            append_child(tree, parent, u)
    tree.node[root].flow = 0
    make_successor(tree, tree.last[root], root)
    return root


@inlined
def _join_outsides(tree: Tree, root: np.uint32, other: np.uint32) -> None:
    """Hand all that hangs on one outside node to another."""
    child = tree.next[other]
    if child == other:
        return
    make_successor(tree, tree.last[root], child)
    make_successor(tree, tree.last[other], root)
    tree.last[root] = tree.last[other]
    tree.node[root].size += tree.node[other].size - 1
    while child != root:
        tree.node[child].parent = root
        child = tree.next[tree.last[child]]


@inlined
def _join_halves(tree: Tree, grid: Grid, job: Records, fixed: Records) -> np.uint32:
    """Hang one half on the other, by the first fixed arc or else by an empty one."""
    if job.first_arc < job.end_arc:
        arc = fixed[job.first_arc]
        u = arc.tail
        v = arc.head
        flow = arc.flow
        length = arc.length
    else:
        down = int64(job.seam_y > job.top)
        v = uint32(job.seam_y * grid.stride + job.seam_x)
        u = uint32(v - (grid.stride if down else 1))
        flow = 0
        length = int64(step_length(grid, job.seam_y - down, find_step(grid, down, 1 - down)))
    top = root_of(tree, u)
    root = root_of(tree, v)
    hang_tree(tree, top, u, v, root, flow, length)
    return root


@inlined
def _merge(tree: Tree, grid: Grid, job: Records, fixed: Records) -> np.uint32:
    """Join the trees of a tile's halves, free the fixed arcs of the seam, and return the root."""
    first = job.first_arc
    if grid.outside:
        root = outside_node(grid, job.top, job.left)
        _join_outsides(tree, root, outside_node(grid, job.seam_y, job.seam_x))
    else:
        root = _join_halves(tree, grid, job, fixed)
        first = first + 1
    for i in range(first, job.end_arc):
        if fixed[i].length != NO_ARC and not tree.halt[0]:
            free_fixed_arc(tree, fixed[i].tail, fixed[i].head, fixed[i].length, fixed[i].flow)
    for i in range(first, job.end_arc):
        if fixed[i].length == NO_ARC and fixed[i].flow:
            reroute(tree, fixed[i].tail, fixed[i].head, fixed[i].flow)
    return root


@inlined
def _seam_surroundings(grid: Grid, job: Records, tile: Tile) -> Tile:
    """The bins whose arcs can cross the seam. A merge that closes a ring has two seams."""
    halo = grid.halo_blocks * BLOCK
    if closes_down(grid, tile) if job.seam_y > job.top else closes_across(grid, tile):
        return tile
    if job.seam_y > job.top:
        return Tile(max(job.top, job.seam_y - halo), job.seam_y, job.left, job.right)
    return Tile(
        job.top,
        job.bottom,
        max(job.left, job.seam_x - halo),
        min(job.right, job.seam_x + halo),
    )


@kernel
def solve_tiles(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    supply: Integers,
    fixed: Records,
    jobs: Records,
    most_pivots: int,
    scratch: Scratch,
) -> int:
    """Carry out jobs of the schedule in order, and return -1.

    If one takes `most_pivots`, it is left for `optimise_large`, and its root is returned.
    """
    for i in range(len(jobs)):
        if tree.halt[0]:
            break
        job = jobs[i]
        tile = Tile(job.top, job.bottom, job.left, job.right)
        if job.round:
            root = _merge(tree, grid, job, fixed)
            changed = _seam_surroundings(grid, job, tile)
        else:
            root = greedy_tree(tree, grid, supply, tile, scratch.owed)
            changed = tile
        prepare(tree, cache, tile, changed, root)
        if not optimise(tree, grid, cache, tile, root, job.round == 0, most_pivots, scratch):
            return int64(root)
    return -1
