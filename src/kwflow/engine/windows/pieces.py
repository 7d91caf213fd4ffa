"""A flow that is kept as a list of single steps, in bands of rows, and needs no tree."""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.ground.grid import BLOCK, LEAF, Records, short_way, wrapped
from kwflow.engine.ground.network import Network
from kwflow.engine.simplex.tree import Tree, loaded_arcs
from kwflow.runtime.jit import compiled, inlined, kernel

# Mass goes from (y, x) to (y + dy, x + dx), or back if the flow is negative; dy is never negative.
# A step of (0, 0) goes to the outside. The start lies on the grid; the end may lie across a seam.
PIECE = np.dtype([("x", "i4"), ("y", "i2"), ("dy", "i1"), ("dx", "i1"), ("flow", "i8")])
MOST_ROWS = 2**14  # so that y fits, even a turn further on
LONGEST_STEP = 63  # so that twice a step fits


class Band(NamedTuple):
    """The pieces of a flow that touch only the rows from `top` to just before `bottom`."""

    top: int
    bottom: int
    pieces: Records


@inlined
def look_up(table: Floats, piece: Records) -> float:
    """A table of lengths goes by row, dy and |dx|. A flat grid needs only one row."""
    row = piece.y if len(table) > 1 else 0
    return table[np.uint32(row), np.uint32(piece.dy), np.uint32(abs(piece.dx))]


@inlined
def write_piece(piece: Records, y: int, x: int, dy: int, dx: int, flow: int) -> None:
    """Fill in one piece."""
    piece.y = y
    piece.x = x
    piece.dy = dy
    piece.dx = dx
    piece.flow = flow


@kernel
def cost_of(pieces: Records, table: Floats) -> float:
    """The sum of flow times length, with lengths from a table."""
    total = 0.0
    for i in range(len(pieces)):
        total += abs(pieces[i].flow) * look_up(table, pieces[i])
    return total


@kernel
def add_costs_by_block(pieces: Records, table: Floats, by_block: Floats) -> None:
    """Add the cost of each piece to the block in which it starts."""
    for piece in pieces:
        by_block[piece.y // BLOCK, piece.x // BLOCK] += abs(piece.flow) * look_up(table, piece)


def from_tree(tree: Tree, network: Network) -> Band:
    """The flow of a tree. An arc from a coarser level is cut into pieces."""
    grid = network.grid
    arcs = loaded_arcs(tree)
    start = np.minimum(arcs["tail"], arcs["head"]).astype(np.int64)
    end = np.maximum(arcs["tail"], arcs["head"]).astype(np.int64)
    flows = np.where(arcs["tail"] == start, arcs["flow"], -arcs["flow"])
    places = np.array(np.divmod(start, grid.stride))
    end_places = np.divmod(np.where(end < grid.spare, end, start), grid.stride)
    moves = np.array(network.geometry.fold(*(end_places - places)))
    # Across a seam, the short way may go up.
    is_upward = (moves[0] < 0) | ((moves[0] == 0) & (moves[1] < 0))
    places += moves * is_upward
    moves[:, is_upward] *= -1
    flows[is_upward] *= -1

    times = network.costs.count_pieces(moves)
    arc = np.repeat(np.arange(len(arcs)), times)
    done = np.arange(len(arc)) - (np.cumsum(times) - times)[arc]
    before, after = (moves[:, arc] * part // times[arc] for part in (done, done + 1))
    pieces = np.empty(len(arc), PIECE)
    pieces["y"], pieces["x"] = (places[:, arc] + before) % np.array(network.geometry.shape)[:, None]
    pieces["dy"], pieces["dx"] = after - before
    pieces["flow"] = flows[arc]
    return Band(0, grid.height, pieces)


def refined(band: Band, network: Network) -> Band:
    """What the flow of a coarser level sends over the borders of this level's leaves."""
    slip = 2 * (network.geometry.periods[0] % 2)
    pieces = _refine(band.pieces, network.geometry.shape, network.geometry.periods)
    return Band(2 * band.top - slip, 2 * band.bottom + slip, pieces)


@inlined
def fine_ends(place: int, move: int, half: int, bins: int) -> tuple[int, int]:
    """Where one of the two parallel copies of a coarse piece starts and ends, along one axis.

    An odd side ends in half a coarse bin, where both copies coincide.
    """
    start, end = 2 * place, 2 * wrapped(place + move, (bins + 1) // 2)
    half = min(half, bins - 1 - max(start, end))
    return start + half, end + half


@inlined
def _crosses(y: int, x: int, dy: int, dx: int, shape: Shape, side: int) -> bool:
    """Whether a step joins two different squares of that side."""
    return ((y ^ wrapped(y + dy, shape[0])) | (x ^ wrapped(x + dx, shape[1]))) >= side


@inlined
def _keep_if_crossing(
    fine: Records, count: int, piece: tuple[int, int, int, int, int], shape: Shape
) -> int:
    """Append a piece if it carries mass between two leaves, and return the new count."""
    y, x, dy, dx, flow = piece
    y, x = wrapped(y, shape[0]), wrapped(x, shape[1])
    write_piece(fine[count], y, x, dy, dx, flow)
    return count + (flow != 0 and _crosses(y, x, dy, dx, shape, np.int64(LEAF)))


@compiled
def _refine(coarse: Records, shape: Shape, periods: Shape) -> Records:
    """Each piece becomes four parallel ones, of two steps each.

    Across the seam of an odd period they go one bin too far, and step back.
    """
    coarse_shape = (shape[0] + 1) // 2, (shape[1] + 1) // 2
    crossing = np.empty(len(coarse), np.bool_)
    for i, piece in enumerate(coarse):
        y = np.int64(piece.y)
        x = np.int64(piece.x)
        dy = np.int64(piece.dy)
        dx = np.int64(piece.dx)
        crossing[i] = _crosses(y, x, dy, dx, coarse_shape, np.int64(LEAF // 2))
    steps = 4 if (periods[0] | periods[1]) & 1 else 2
    fine = np.empty(4 * steps * crossing.sum() + 1, PIECE)
    count = np.int64(0)
    for i in np.flatnonzero(crossing):
        piece = coarse[i]
        dy, dx = np.int64(piece.dy), np.int64(piece.dx)
        for part in range(4):
            y, end_y = fine_ends(np.int64(piece.y), dy, part >> 1, shape[0])
            x, end_x = fine_ends(np.int64(piece.x), dx, part & 1, shape[1])
            flow = (piece.flow + part) // 4
            over_y = short_way(wrapped(y + 2 * dy, shape[0]) - end_y, periods[0])
            over_x = short_way(wrapped(x + 2 * dx, shape[1]) - end_x, periods[1])
            zero = np.int64(0)
            walk = (
                (y, x, dy, dx, flow),
                (y + dy, x + dx, dy, dx, flow),
                (end_y, end_x + over_x, over_y, zero, -flow),
                (end_y, end_x, zero, over_x, -flow),
            )
            for k in range(steps):
                count = _keep_if_crossing(fine, count, walk[k], shape)
    return fine[:count]


@kernel
def list_moves(
    pieces: Records,
    shape: Shape,
    tails: Integers,
    heads: Integers,
    flows: Integers,
    discarded: Integers,
) -> None:
    """Write the pieces as arcs between bins in row-major order.

    One to the outside stays in its bin.
    """
    height, width = shape
    for i in range(len(pieces)):
        piece = pieces[i]
        u = piece.y * width + piece.x
        v = wrapped(piece.y + piece.dy, height) * width + wrapped(piece.x + piece.dx, width)
        back = (v - u) * (piece.flow < 0)
        tails[i] = u + back
        heads[i] = v - back
        flows[i] = abs(piece.flow)
        if u == v:
            discarded[u] += piece.flow
