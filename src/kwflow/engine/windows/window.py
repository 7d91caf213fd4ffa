"""Improve a flow and a potential one window at a time. Both stay feasible throughout.

The window is copied to a small grid with a halo of bins around it. First the flow inside it is
optimised, while what crosses its border stays fixed. Then the same tree is joined to the halo,
whose potentials are pinned, and optimised again: that gives the best potential inside.

Along an axis that wraps, windows and their halos run past the ends of the grid. The pieces of a
window are given in those coordinates.
"""

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import (
    Records,
    Tile,
    find_step,
    outside_node,
    step_length,
)
from kwflow.engine.simplex.pivot import UNBOUNDED, free_fixed_arc
from kwflow.engine.simplex.pricing import optimise, prepare
from kwflow.engine.simplex.tree import (
    append_child,
    hang_tree,
    make_successor,
    stand_alone,
)
from kwflow.engine.tiles.merging import greedy_tree
from kwflow.engine.windows.pieces import look_up, write_piece
from kwflow.engine.windows.workspace import (
    Level,
    Workspace,
    holds,
    in_workspace,
    is_inside,
    local_ends,
    local_number,
    on_grid,
    potential_at,
    with_halo,
)
from kwflow.runtime.jit import inlined, kernel

PINNED = 2**60  # an arc with this much flow never leaves the tree
NEIGHBOURS = 4  # the steps by which a bin without flow may join the tree


@inlined
def _copy(target: Records, piece: Records) -> None:
    write_piece(
        target, int64(piece.y), int64(piece.x), int64(piece.dy), int64(piece.dx), piece.flow
    )


@inlined
def _potential_difference(level: Level, piece: Records) -> float:
    """How far the potential in hand drops along a piece. The outside has the potential 0."""
    start = potential_at(level, int64(piece.y), int64(piece.x))
    if not (piece.dy or piece.dx):
        return start
    return start - potential_at(level, piece.y + piece.dy, piece.x + piece.dx)


@inlined
def _length(level: Level, piece: Records) -> float:
    """The length of a piece as an arc of the tree.

    On the sphere a piece need not be a step, and the potential in hand must fit it all the same.
    """
    length = look_up(level.lengths, piece)
    return (
        max(length, abs(_potential_difference(level, piece))) if len(level.lengths) > 1 else length
    )


@inlined
def _free(space: Workspace, level: Level, window: Tile, piece: Records) -> None:
    """Hand a piece's flow to the tree, by one pivot."""
    u, v = local_ends(space, window, piece)
    if piece.flow < 0:
        u, v = v, u
    free_fixed_arc(space.tree, u, v, int64(_length(level, piece)), abs(piece.flow))


@inlined
def _slack(level: Level, pieces: Records) -> float:
    """What these pieces add to the gap between the two bounds."""
    total = 0.0
    for piece in pieces:
        total += abs(piece.flow) * look_up(
            level.lengths, piece
        ) - piece.flow * _potential_difference(level, piece)
    return total


@inlined
def _start_from_greedy_tree(
    space: Workspace, level: Level, window: Tile, tile: Tile, pieces: Records
) -> np.uint32:
    """Start from a greedy tree.

    There is no flow inside yet, and all the pieces cross the border.
    """
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            space.supply[local_number(space, window, y, x)] = level.supply[on_grid(level, y, x)]
    for piece in pieces:
        u, v = local_ends(space, window, piece)
        space.supply[u] -= piece.flow
        space.supply[v] += piece.flow
    return greedy_tree(space.tree, space.grid, space.supply, tile, space.scratch.owed)


@inlined
def _join_a_neighbour(
    space: Workspace, level: Level, window: Tile, y: int, x: int, root: np.uint32
) -> None:
    """Hang a bin without flow on the tree, by the empty arc that fits the potential best."""
    node = space.tree.node[local_number(space, window, y, x)]
    least = np.inf
    node.parent = root
    node.length = space.grid.outside
    for k in range(2 * min(NEIGHBOURS, len(space.grid.steps))):
        move = space.grid.steps[k >> 1]
        sign = 1 - 2 * (k & 1)
        other_y, other_x = y + sign * move.dy, x + sign * move.dx
        if holds(window, other_y, other_x):
            v = local_number(space, window, other_y, other_x)
            length = step_length(space.grid, min(y, other_y) - window.top + space.halo[0], k >> 1)
            through_it = potential_at(level, other_y, other_x) + length
            is_in_tree = space.tree.node[v].parent != v or v == root
            if is_in_tree and through_it < least:
                node.parent = v
                node.length = length
                least = through_it


@inlined
def _grow(
    space: Workspace, level: Level, window: Tile, pieces: Records, next_link: NDArray[np.int32]
) -> np.uint32:
    """Start from a tree that follows the flow in hand. Piece i has the links 2i and 2i + 1."""
    tree = space.tree
    queue = space.queue
    root = outside_node(space.grid, *space.halo)
    root = root if space.grid.outside else local_number(space, window, window.top, window.left)
    stand_alone(tree, root)
    space.first_link[root] = -1
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            stand_alone(tree, local_number(space, window, y, x))
            space.first_link[local_number(space, window, y, x)] = -1
    for i in range(len(pieces)):
        if is_inside(window, pieces[i]):
            u, v = local_ends(space, window, pieces[i])
            next_link[2 * i] = space.first_link[u]
            space.first_link[u] = 2 * i
            next_link[2 * i + 1] = space.first_link[v]
            space.first_link[v] = 2 * i + 1

    queue[0] = root
    taken = 0
    listed = 1
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right + 1):
            while taken < listed:
                u = queue[taken]
                link = space.first_link[queue[taken]]
                taken += 1
                while link >= 0:
                    piece = pieces[link >> 1]
                    v = local_ends(space, window, piece)[1 - (link & 1)]
                    node = tree.node[v]
                    if node.parent == v and v != root:
                        node.parent = u
                        node.length = _length(level, piece)
                        node.flow, piece.flow = piece.flow if link & 1 else -piece.flow, 0
                        queue[listed] = v
                        listed += 1
                    link = next_link[link]
            u = local_number(space, window, y, x)
            if x < window.right and tree.node[u].parent == u and u != root:
                _join_a_neighbour(space, level, window, y, x, root)
                queue[listed] = u
                listed += 1
    for i in range(listed - 1, 0, -1):
        append_child(tree, tree.node[queue[i]].parent, queue[i])
    make_successor(tree, tree.last[root], root)
    for piece in pieces:
        if piece.flow and is_inside(window, piece):  # it closes a cycle
            _free(space, level, window, piece)
    return root


@inlined
def _write_flow(space: Workspace, window: Tile, written: Records, count: int) -> int:
    """Append the flow of the window's tree as pieces, and return the new count."""
    stride = space.grid.stride
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            u = local_number(space, window, y, x)
            node = space.tree.node[u]
            move = int64(node.parent) - int64(u) if node.parent < space.grid.spare else 0
            dy = int64(uint32(abs(move) + space.halo[1]) // uint32(stride))
            dx = abs(move) - dy * stride
            back = int64(move < 0)
            write_piece(
                written[count], y - back * dy, x - back * dx, dy, dx, (1 - 2 * back) * node.flow
            )
            count += node.flow != 0
    return count


@inlined
def _pin_halo(
    space: Workspace, level: Level, window: Tile, wide: Tile, pieces: Records, top: np.uint32
) -> np.uint32:
    """Hang the halo on a root by arcs that never leave, and the window's tree on the halo."""
    tree = space.tree
    root = outside_node(space.grid, *space.halo)
    gate = uint32(0)
    if top != root:
        stand_alone(tree, root)
    for y in range(wide.top, wide.bottom):
        for x in range(wide.left, wide.right):
            if not holds(window, y, x):
                u = local_number(space, window, y, x)
                stand_alone(tree, u)
                tree.node[u].flow = PINNED
                tree.node[u].length = potential_at(level, y, x)
                append_child(tree, root, u)
    make_successor(tree, tree.last[root], root)
    if top != root:  # by an empty arc from a corner, which the crossing pieces will soon replace
        is_down = wide.top < window.top or wide.bottom > window.bottom
        is_after = wide.bottom > window.bottom if is_down else wide.right > window.right
        y, x = (window.bottom - 1, window.right - 1) if is_after else (window.top, window.left)
        corner = local_number(space, window, y, x)
        gate = uint32(corner + (space.grid.stride if is_down else 1) * (1 if is_after else -1))
        k = find_step(space.grid, int64(is_down), 1 - is_down)
        length = step_length(space.grid, int64(min(corner, gate)) // space.grid.stride, k)
        hang_tree(tree, top, corner, gate, root, int64(0), int64(length))
    for piece in pieces:
        if not is_inside(window, piece):
            _free(space, level, window, piece)
    return root


@inlined
def _fitted_plane(space: Workspace, window: Tile) -> tuple[float, float]:
    """The slopes down and across of the plane that fits the tree's potential best."""
    height, width = window.bottom - window.top, window.right - window.left
    corner = local_number(space, window, window.top, window.left)
    down = across = 0.0
    for y in range(height):
        for x in range(width):
            value = space.tree.potential[uint32(corner + y * space.grid.stride + x)]
            down += (y - (height - 1) / 2) * value
            across += (x - (width - 1) / 2) * value
    scale = 12 / (height * width)
    return scale * down / max(height**2 - 1, 1), scale * across / max(width**2 - 1, 1)


@kernel
def improve_row(
    space: Workspace,
    level: Level,
    top: int,
    bottom: int,
    edges: Integers,
    listed: Records,
    starts: Integers,
    enough: float,
    next_link: NDArray[np.int32],
    written: Records,
    tilts: Floats,
) -> int:
    """Improve a row of windows, write the pieces that start in it, and count them.

    A window whose slack is at most `enough` for each bin is left as it is. If `enough` is negative,
    there is no flow inside the windows yet, and no potential.

    A window's row of `tilts` gets the slopes of the potential that its flow asks for, less those
    that its halo allows.
    """
    tree = space.tree
    count = int64(0)
    is_cold = enough < 0
    for i in range(len(edges) - 1):
        if tree.halt[0]:
            break
        window = Tile(top, bottom, edges[i], edges[i + 1])
        pieces = listed[starts[i] : starts[i + 1]]
        bins = (bottom - top) * (window.right - window.left)
        is_left = not is_cold and _slack(level, pieces) <= enough * bins
        for piece in pieces:
            _copy(written[count], piece)
            count += holds(window, int64(piece.y), int64(piece.x)) & (
                is_left | (not is_inside(window, piece))
            )
        if is_left:
            continue
        tile = in_workspace(space, window, window)
        if is_cold:
            root = _start_from_greedy_tree(space, level, window, tile, pieces)
        else:
            root = _grow(space, level, window, pieces, next_link)
        for is_pinned in range(1 if is_cold else 2):
            if is_pinned:
                wide = with_halo(space, level, window)
                root = _pin_halo(space, level, window, wide, pieces, root)
                tile = in_workspace(space, window, wide)
            tree.potential[root] = 0.0
            prepare(tree, space.cache, tile, tile, root)
            optimise(
                tree, space.grid, space.cache, tile, root, is_cold, int64(UNBOUNDED), space.scratch
            )
            if not is_pinned:
                count = _write_flow(space, window, written, count)
            if not is_cold:
                down, across = _fitted_plane(space, window)
                tilts[i, 0] += -down if is_pinned else down
                tilts[i, 1] += -across if is_pinned else across
        if not is_cold:
            for y in range(top, bottom):
                for x in range(window.left, window.right):
                    level.potential[on_grid(level, y, x)] = (
                        tree.potential[local_number(space, window, y, x)] - tree.potential[root]
                    )
    for piece in written[:count]:
        piece.y, piece.x = on_grid(level, int64(piece.y), int64(piece.x))
    return count
