"""A flow that is kept as a list of single steps, in bands of rows, and needs no tree."""

from typing import NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers
from kwflow.core.jit import compiled, kernel, step
from kwflow.engine.grid import LEAF, Grid, Records
from kwflow.engine.tree import Tree, loaded_arcs

# Mass goes from (y, x) to (y + dy, x + dx), or back if the flow is negative; dy is never negative.
# A step of (0, 0) goes to the outside. A grid is no taller than it is wide, so y fits.
PIECE = np.dtype([("x", "i4"), ("y", "i2"), ("dy", "i1"), ("dx", "i1"), ("flow", "i8")])


class Band(NamedTuple):
    """The pieces of a flow that touch only the rows from `top` to just before `bottom`."""

    top: int
    bottom: int
    pieces: Records


def length_table(grid: Grid, lengths: Floats) -> Floats:
    """By dy and |dx|. `lengths` are those of the grid's steps."""
    dy, dx = grid.steps["dy"], np.abs(grid.steps["dx"])
    table = np.zeros((dy.max(initial=0) + 1, dx.max(initial=0) + 1))
    table[dy, dx], table[0, 0] = lengths, grid.outside
    return table


@step
def look_up(table: Floats, piece: Records) -> float:
    return table[np.uint32(piece.dy), np.uint32(abs(piece.dx))]


@step
def write_piece(piece: Records, y: int, x: int, dy: int, dx: int, flow: int) -> None:
    piece.y, piece.x, piece.dy, piece.dx, piece.flow = y, x, dy, dx, flow


@kernel
def cost_of(pieces: Records, table: Floats) -> float:
    total = 0.0
    for i in range(len(pieces)):
        total += abs(pieces[i].flow) * look_up(table, pieces[i])
    return total


def from_tree(tree: Tree, grid: Grid) -> Band:
    arcs = loaded_arcs(tree)
    start, end = (
        pick(arcs["tail"], arcs["head"]).astype(np.int64) for pick in (np.minimum, np.maximum)
    )
    y, x = np.divmod(start, grid.stride)
    dy, dx = np.subtract(np.divmod(np.where(end < grid.spare, end, start), grid.stride), (y, x))
    times = np.maximum(np.gcd(dy, dx), 1)  # an arc from a coarser level is a multiple of a step
    arc = np.repeat(np.arange(len(arcs)), times)
    done = np.arange(len(arc)) - (np.cumsum(times) - times)[arc]
    pieces = np.empty(len(arc), PIECE)
    pieces["dy"], pieces["dx"] = (dy // times)[arc], (dx // times)[arc]
    pieces["y"], pieces["x"] = y[arc] + done * pieces["dy"], x[arc] + done * pieces["dx"]
    pieces["flow"] = np.where(arcs["tail"] == start, arcs["flow"], -arcs["flow"])[arc]
    return Band(0, grid.height, pieces)


def refined(band: Band, height: int, width: int) -> Band:
    """What the flow of a coarser level sends over the borders of this level's leaves."""
    return Band(2 * band.top, 2 * band.bottom, _refine(band.pieces, height, width))


@step
def _crosses(y: int, x: int, dy: int, dx: int, side: int) -> bool:
    return ((y ^ (y + dy)) | (x ^ (x + dx))) >= side


@compiled
def _refine(coarse: Records, height: int, width: int) -> Records:
    """Each piece becomes four parallel ones, of two steps each."""
    crossing = 0
    for piece in coarse:
        crossing += _crosses(
            np.int64(piece.y), np.int64(piece.x), np.int64(piece.dy), np.int64(piece.dx), LEAF // 2
        )
    fine, count = np.empty(8 * crossing, PIECE), 0
    for piece in coarse:
        top, left, dy, dx = 2 * piece.y, 2 * piece.x, np.int64(piece.dy), np.int64(piece.dx)
        if not _crosses(top, left, 2 * dy, 2 * dx, np.int64(LEAF)):
            continue
        for part in range(4):
            # An odd side ends in half a coarse bin.
            y = top + min(part >> 1, height - 1 - top - 2 * dy)
            x = left + min(part & 1, width - 1 - left - 2 * max(dx, 0))
            for done in range(2):
                write_piece(
                    fine[count], y + done * dy, x + done * dx, dy, dx, (piece.flow + part) // 4
                )
                count += fine[count].flow != 0 and _crosses(
                    y + done * dy, x + done * dx, dy, dx, np.int64(LEAF)
                )
                if count == len(fine):
                    return fine
    return fine[:count]


@kernel
def list_moves(
    pieces: Records,
    width: int,
    tails: Integers,
    heads: Integers,
    flows: Integers,
    discarded: Integers,
) -> None:
    """Write the pieces as arcs between bins in row-major order. One to the outside stays in its bin."""
    for i in range(len(pieces)):
        piece = pieces[i]
        u = piece.y * width + piece.x
        move = piece.dy * width + piece.dx
        back = move * (piece.flow < 0)
        tails[i], heads[i], flows[i] = u + back, u + move - back, abs(piece.flow)
        if not move:
            discarded[u] += piece.flow
