"""Improve a flow and a potential one window at a time. Both stay feasible throughout.

The window is copied to a small grid with a halo of bins around it. First the flow inside it is
optimised, while what crosses its border stays fixed. Then the same tree is joined to the halo, whose
potentials are pinned, and optimised again: that gives the best potential inside.

Along an axis that wraps, windows and their halos run past the ends of the grid. The pieces of a window
are given in those coordinates.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.ground import Floats, Integers, Shape
from kwflow.engine.ground.grid import (
    Grid,
    Records,
    Tile,
    find_step,
    outside_node,
    slots,
    step_length,
    wrapped,
)
from kwflow.engine.simplex.pivot import UNBOUNDED, release
from kwflow.engine.simplex.pricing import (
    PricingCache,
    Scratch,
    make_pricing_cache,
    make_scratch,
    optimise,
    prepare,
)
from kwflow.engine.simplex.tree import (
    Tree,
    append_child,
    carry,
    chain,
    hang,
    make_tree,
    stand_alone,
)
from kwflow.engine.tiles.merging import plant
from kwflow.engine.windows.pieces import PIECE, look_up, write_piece
from kwflow.runtime.jit import compiled, kernel, step

PINNED = 2**60  # an arc with this much flow never leaves the tree
NEIGHBOURS = 4  # the steps by which a bin without flow may join the tree


class Level(NamedTuple):
    """What all windows share."""

    supply: Integers
    potential: Floats  # in whole ticks
    lengths: Floats  # for `pieces.look_up`
    periods: Shape


class Workspace(NamedTuple):
    """The small grid of one thread. A window's corner lies at `halo` on it."""

    grid: Grid
    reach: Shape  # no arc spans more rows and columns
    halo: Shape  # the same in whole blocks
    tree: Tree
    cache: PricingCache
    scratch: Scratch
    supply: Integers
    first_link: NDArray[np.int32]  # by bin, for growing a tree along the flow
    queue: NDArray[np.uint32]


def make_workspace(grid: Grid, reach: Shape, halo: Shape, halt: NDArray[np.uint8]) -> Workspace:
    size = slots(grid)
    scratch = make_scratch(size)._replace(owed=np.zeros(grid.height + grid.width, np.int64))
    arrays = np.zeros(size, np.int64), np.zeros(size, np.int32), np.zeros(size, np.uint32)
    return Workspace(
        grid, reach, halo, make_tree(size, halt), make_pricing_cache(grid), scratch, *arrays
    )


@step
def _holds(window: Tile, y: int, x: int) -> bool:
    return (window.top <= y) & (y < window.bottom) & (window.left <= x) & (x < window.right)


@step
def _is_inside(window: Tile, piece: Records) -> bool:
    y, x = int64(piece.y), int64(piece.x)
    return _holds(window, y, x) & _holds(window, y + piece.dy, x + piece.dx)


@step
def _copy(target: Records, piece: Records) -> None:
    write_piece(
        target, int64(piece.y), int64(piece.x), int64(piece.dy), int64(piece.dx), piece.flow
    )


@step
def _turns_to(place: int, first: int, bins: int) -> int:
    """What to add to a row or column to bring it into the turn that starts at `first`."""
    return wrapped(wrapped(place - first, bins), bins) + first - place


@compiled
def sort_by_window(
    pieces: Records, shape: Shape, top: int, bottom: int, left: int, window_of: Integers
) -> tuple[Records, Integers]:
    """List, for each window of a row of them, the pieces with an end in it; and where each list starts.

    `window_of` goes by column, counted from `left`.
    """
    starts = np.zeros(window_of[-1] + 3, np.int64)
    listed = np.empty(0, PIECE)
    for is_counted in (False, True):
        for piece in pieces:
            window = -1
            for end in range(2):
                y, x = piece.y + end * piece.dy, piece.x + end * piece.dx
                down, across = _turns_to(y, top, shape[0]), _turns_to(x, left, shape[1])
                if y + down >= bottom or window_of[x + across - left] == window:
                    continue
                window = window_of[x + across - left]
                if is_counted:
                    dy, dx = int64(piece.dy), int64(piece.dx)
                    target = listed[starts[window + 1]]
                    write_piece(target, piece.y + down, piece.x + across, dy, dx, piece.flow)
                starts[window + 2 - is_counted] += 1
        if not is_counted:
            for window in range(1, len(starts)):
                starts[window] += starts[window - 1]
            listed = np.empty(starts[-1], PIECE)
    return listed, starts[:-1]


@step
def _on_grid(level: Level, y: int, x: int) -> tuple[np.uint32, np.uint32]:
    height, width = level.supply.shape
    return uint32(wrapped(y, height)), uint32(wrapped(x, width))


@step
def _potential_at(level: Level, y: int, x: int) -> float:
    return level.potential[_on_grid(level, y, x)]


@step
def _fall(level: Level, piece: Records) -> float:
    start = _potential_at(level, int64(piece.y), int64(piece.x))
    if not (piece.dy or piece.dx):
        return start
    return start - _potential_at(level, piece.y + piece.dy, piece.x + piece.dx)


@step
def _length(level: Level, piece: Records) -> float:
    """On the sphere a piece need not be a step, and the potential in hand must fit it all the same."""
    length = look_up(level.lengths, piece)
    return max(length, abs(_fall(level, piece))) if len(level.lengths) > 1 else length


@step
def _local(space: Workspace, window: Tile, y: int, x: int) -> np.uint32:
    row, column = y - window.top + space.halo[0], x - window.left + space.halo[1]
    return uint32(row * space.grid.stride + column)


@step
def _ends(space: Workspace, window: Tile, piece: Records) -> tuple[np.uint32, np.uint32]:
    u = _local(space, window, int64(piece.y), int64(piece.x))
    v = uint32(u + piece.dy * space.grid.stride + piece.dx)
    return u, outside_node(space.grid, *space.halo) if u == v else v


@step
def _free(space: Workspace, level: Level, window: Tile, piece: Records) -> None:
    u, v = _ends(space, window, piece)
    if piece.flow < 0:
        u, v = v, u
    release(space.tree, u, v, int64(_length(level, piece)), abs(piece.flow))


@step
def _slack(level: Level, pieces: Records) -> float:
    """What these pieces add to the gap between the two bounds."""
    total = 0.0
    for piece in pieces:
        total += abs(piece.flow) * look_up(level.lengths, piece) - piece.flow * _fall(level, piece)
    return total


@step
def _plant_cold(
    space: Workspace, level: Level, window: Tile, tile: Tile, pieces: Records
) -> np.uint32:
    """There is no flow inside yet, and all the pieces cross the border."""
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            space.supply[_local(space, window, y, x)] = level.supply[_on_grid(level, y, x)]
    for piece in pieces:
        u, v = _ends(space, window, piece)
        space.supply[u] -= piece.flow
        space.supply[v] += piece.flow
    return plant(space.tree, space.grid, space.supply, tile, space.scratch.owed)


@step
def _join_a_neighbour(
    space: Workspace, level: Level, window: Tile, y: int, x: int, root: np.uint32
) -> None:
    """By the empty arc that fits the potential best."""
    node, least = space.tree.node[_local(space, window, y, x)], np.inf
    node.parent, node.length = root, space.grid.outside
    for k in range(2 * min(NEIGHBOURS, len(space.grid.steps))):
        move, sign = space.grid.steps[k >> 1], 1 - 2 * (k & 1)
        other_y, other_x = y + sign * move.dy, x + sign * move.dx
        if _holds(window, other_y, other_x):
            v = _local(space, window, other_y, other_x)
            length = step_length(space.grid, min(y, other_y) - window.top + space.halo[0], k >> 1)
            height = _potential_at(level, other_y, other_x) + length
            is_in_tree = space.tree.node[v].parent != v or v == root
            if is_in_tree and height < least:
                node.parent, node.length, least = v, length, height


@step
def _grow(
    space: Workspace, level: Level, window: Tile, pieces: Records, next_link: NDArray[np.int32]
) -> np.uint32:
    """Start from a tree that follows the flow in hand. Piece i has the links 2i and 2i + 1."""
    tree, queue = space.tree, space.queue
    root = outside_node(space.grid, *space.halo)
    root = root if space.grid.outside else _local(space, window, window.top, window.left)
    stand_alone(tree, root)
    space.first_link[root] = -1
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            stand_alone(tree, _local(space, window, y, x))
            space.first_link[_local(space, window, y, x)] = -1
    for i in range(len(pieces)):
        if _is_inside(window, pieces[i]):
            u, v = _ends(space, window, pieces[i])
            next_link[2 * i], space.first_link[u] = space.first_link[u], 2 * i
            next_link[2 * i + 1], space.first_link[v] = space.first_link[v], 2 * i + 1

    queue[0], taken, listed = root, 0, 1
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right + 1):
            while taken < listed:
                u, link = queue[taken], space.first_link[queue[taken]]
                taken += 1
                while link >= 0:
                    piece = pieces[link >> 1]
                    v = _ends(space, window, piece)[1 - (link & 1)]
                    node = tree.node[v]
                    if node.parent == v and v != root:
                        node.parent, node.length = u, _length(level, piece)
                        node.flow, piece.flow = piece.flow if link & 1 else -piece.flow, 0
                        queue[listed] = v
                        listed += 1
                    link = next_link[link]
            u = _local(space, window, y, x)
            if x < window.right and tree.node[u].parent == u and u != root:
                _join_a_neighbour(space, level, window, y, x, root)
                queue[listed] = u
                listed += 1
    for i in range(listed - 1, 0, -1):
        append_child(tree, tree.node[queue[i]].parent, queue[i])
    chain(tree, tree.last[root], root)
    for piece in pieces:
        if piece.flow and _is_inside(window, piece):  # it closes a cycle
            _free(space, level, window, piece)
    return root


@step
def _write_flow(space: Workspace, window: Tile, written: Records, count: int) -> int:
    stride = space.grid.stride
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            u = _local(space, window, y, x)
            node = space.tree.node[u]
            move = int64(node.parent) - int64(u) if node.parent < space.grid.spare else 0
            dy = int64(uint32(abs(move) + space.halo[1]) // uint32(stride))
            dx, back = abs(move) - dy * stride, int64(move < 0)
            write_piece(
                written[count], y - back * dy, x - back * dx, dy, dx, (1 - 2 * back) * node.flow
            )
            count += node.flow != 0
    return count


@step
def _pin_halo(
    space: Workspace, level: Level, window: Tile, wide: Tile, pieces: Records, top: np.uint32
) -> np.uint32:
    """Hang the halo on a root by arcs that never leave, and the window's tree on the halo."""
    tree, root, gate = space.tree, outside_node(space.grid, *space.halo), uint32(0)
    if top != root:
        stand_alone(tree, root)
    for y in range(wide.top, wide.bottom):
        for x in range(wide.left, wide.right):
            if not _holds(window, y, x):
                u = _local(space, window, y, x)
                stand_alone(tree, u)
                tree.node[u].flow, tree.node[u].length = PINNED, _potential_at(level, y, x)
                append_child(tree, root, u)
    chain(tree, tree.last[root], root)
    if top != root:  # by an empty arc from a corner, which the crossing pieces will soon replace
        is_down = wide.top < window.top or wide.bottom > window.bottom
        is_after = wide.bottom > window.bottom if is_down else wide.right > window.right
        y, x = (window.bottom - 1, window.right - 1) if is_after else (window.top, window.left)
        corner = _local(space, window, y, x)
        gate = uint32(corner + (space.grid.stride if is_down else 1) * (1 if is_after else -1))
        size = int64(tree.node[top].size)
        k = find_step(space.grid, int64(is_down), 1 - is_down)
        length = step_length(space.grid, int64(min(corner, gate)) // space.grid.stride, k)
        hang(tree, top, corner, gate, int64(0), int64(length))
        carry(tree, gate, root, int64(0), size)
        tree.node[root].size += size
    for piece in pieces:
        if not _is_inside(window, piece):
            _free(space, level, window, piece)
    return root


@step
def _in_workspace(space: Workspace, window: Tile, part: Tile) -> Tile:
    down, across = space.halo[0] - window.top, space.halo[1] - window.left
    return Tile(part.top + down, part.bottom + down, part.left + across, part.right + across)


@step
def _with_halo(space: Workspace, level: Level, window: Tile) -> Tile:
    top, bottom = window.top - space.halo[0], window.bottom + space.reach[0]
    left, right = window.left - space.halo[1], window.right + space.reach[1]
    if not level.periods[0]:
        top, bottom = max(top, 0), min(bottom, level.supply.shape[0])
    if not level.periods[1]:
        left, right = max(left, 0), min(right, level.supply.shape[1])
    return Tile(top, bottom, left, right)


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
) -> int:
    """Improve a row of windows, write the pieces that start in it, and count them.

    A window whose slack is at most `enough` for each bin is left as it is. If `enough` is negative,
    there is no flow inside the windows yet, and no potential.
    """
    tree, count, is_cold = space.tree, int64(0), enough < 0
    for i in range(len(edges) - 1):
        if tree.halt[0]:
            break
        window, pieces = (
            Tile(top, bottom, edges[i], edges[i + 1]),
            listed[starts[i] : starts[i + 1]],
        )
        bins = (bottom - top) * (window.right - window.left)
        is_left = not is_cold and _slack(level, pieces) <= enough * bins
        for piece in pieces:
            _copy(written[count], piece)
            count += _holds(window, int64(piece.y), int64(piece.x)) & (
                is_left | (not _is_inside(window, piece))
            )
        if is_left:
            continue
        tile = _in_workspace(space, window, window)
        root = (
            _plant_cold(space, level, window, tile, pieces)
            if is_cold
            else _grow(space, level, window, pieces, next_link)
        )
        for is_pinned in range(1 if is_cold else 2):
            if is_pinned:
                wide = _with_halo(space, level, window)
                root = _pin_halo(space, level, window, wide, pieces, root)
                tile = _in_workspace(space, window, wide)
            tree.potential[root] = 0.0
            prepare(tree, space.cache, tile, tile, root)
            optimise(
                tree, space.grid, space.cache, tile, root, is_cold, int64(UNBOUNDED), space.scratch
            )
            if not is_pinned:
                count = _write_flow(space, window, written, count)
        if not is_cold:
            for y in range(top, bottom):
                for x in range(window.left, window.right):
                    level.potential[_on_grid(level, y, x)] = (
                        tree.potential[_local(space, window, y, x)] - tree.potential[root]
                    )
    for piece in written[:count]:
        piece.y, piece.x = _on_grid(level, int64(piece.y), int64(piece.x))
    return count
