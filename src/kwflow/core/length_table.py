"""What it costs to move a unit of mass between any two bins of a small grid, as one table.

Many pairs on one grid share it. It hides all that a geometry, an L and an unbalanced cost say.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.base import Geometry

BEYOND = 2**40  # a code that leads past the end of any table


class LengthTable(NamedTuple):
    """From node u to node v it is `lengths[min(starts[u] + ends[v], len(lengths) - 1)]`.

    The nodes are the bins in row-major order, and last the outside, where mass is created and
    destroyed. The last length is that of a move to or from the outside.

    For the squared cost, the bins come twice: as sources, and then as sinks. Each length is then a
    cost plus a `toll`, of which a move to or from the outside pays half. The toll is so high that
    no route of three arcs beats a direct one.
    """

    starts: Integers
    ends: Integers
    lengths: Floats
    longest: float
    is_unbalanced: bool
    toll: float


@lru_cache(maxsize=2)
def length_table(geometry: Geometry, L: int | None, unbalanced_cost: float | None) -> LengthTable:
    """The lengths of the shortest routes on G_L, or of the straight moves if L is None."""
    if is_by_pairs(geometry, L):
        bins = np.arange(geometry.bins)
        starts, ends = bins * geometry.bins, bins
        lengths = _shortest_routes(geometry, L, bins)
        if geometry.mask is not None:
            allowed = geometry.mask.ravel()
            lengths[~allowed] = lengths[:, ~allowed] = geometry.longest_route  # they hold no mass
    else:
        starts, ends, lengths = _by_move(geometry, L)
    price = (unbalanced_cost or 0.0) ** geometry.p
    # Destroying a unit and creating it again is a route too.
    lengths = np.append(np.minimum(lengths, 2 * price or math.inf), price)
    toll = 0.0
    if geometry.p == 2:
        toll = 2 * float(lengths.max())
        lengths += toll
        lengths[-1] = price + toll / 2
    starts, ends = (np.append(np.tile(codes, geometry.p), BEYOND) for codes in (starts, ends))
    return LengthTable(starts, ends, lengths, float(lengths.max()), bool(price), toll)


def is_by_pairs(geometry: Geometry, L: int | None) -> bool:
    """Whether the table needs a search from every bin."""
    return geometry.mask is not None or not (L is None or geometry.is_translation_invariant)


def seconds_to_make(geometry: Geometry, L: int | None) -> float:
    """A rough time for `length_table`."""
    if geometry.mask is None and L is None:
        rows = 1 if geometry.is_translation_invariant else geometry.shape[0]
        return 4e-8 * rows * geometry.bins
    searches = geometry.bins if is_by_pairs(geometry, L) else 1
    return geometry.bins * (len(geometry.steps(L)) + 4) * (1e-7 + 1e-8 * searches)


def _by_move(geometry: Geometry, L: int | None) -> tuple[Integers, Integers, Floats]:
    """Without a mask, a length depends only on the move, and perhaps on its first row."""
    height, width = geometry.shape
    y, x = np.divmod(np.arange(geometry.bins), width)
    across = np.abs(np.arange(1 - width, width))
    stride = len(across)
    if geometry.is_translation_invariant:
        if L is None:
            from_corner = geometry.cost(y, x)
        else:
            from_corner = _shortest_routes(geometry, L, np.zeros(1, np.int64))
        down = np.abs(np.arange(1 - height, height))
        lengths = from_corner.reshape(geometry.shape)[np.ix_(down, across)]
        first_row = height - 1 - y
    else:
        start, end, dx = np.ogrid[:height, :height, :width]
        lengths = geometry.length(end - start, dx, start)[..., across]
        first_row = height * y
    return first_row * stride + width - 1 - x, y * stride + x, lengths


def _shortest_routes(geometry: Geometry, L: int | None, origins: Integers) -> Floats:
    """From each of these bins to all, by Dijkstra's algorithm on G_L."""
    from scipy.sparse.csgraph import dijkstra

    steps = geometry.steps(L)
    ends = np.indices(geometry.sides).reshape(-1, 1, geometry.bins) + steps.T[..., None]
    is_arc = np.ones(ends.shape[1:], bool)
    for end, bins, period in zip(ends, geometry.sides, geometry.periods, strict=True):
        is_arc &= bool(period) | ((end >= 0) & (end < bins))
    if geometry.mask is not None:
        for of_step, step in zip(is_arc, steps.tolist(), strict=True):
            of_step &= geometry.open_moves(*step).ravel()
    _, tails = np.nonzero(is_arc)
    heads = np.ravel_multi_index(tuple(ends[:, is_arc]), geometry.sides, mode="wrap")
    # Half way round a period two steps join the same bins, and a sparse array would add them.
    _, kept = np.unique(tails * geometry.bins + heads, return_index=True)
    (row, x), (end_row, end_x) = (np.divmod(u[kept], geometry.shape[1]) for u in (tails, heads))
    lengths = geometry.length(end_row - row, end_x - x, row)
    graph = sparse.csr_array((lengths, (tails[kept], heads[kept])), (geometry.bins,) * 2)
    return np.asarray(dijkstra(graph, directed=False, indices=origins))
