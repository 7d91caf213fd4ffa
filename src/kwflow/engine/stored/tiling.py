"""Cut nodes into a binary tree of tiles, and sort arcs by the smallest tile that holds both ends.

Nodes that lie near each other should share a tile, so each tile is halved across its longest side,
as in a k-d tree (Bentley, 1975). Any cut gives the same optimum, and only the time depends on it.

Invariant: a tile is a range of nodes. Tiles are numbered in postorder, so its arcs are a range too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import Records
from kwflow.runtime.jit import compiled, inlined, kernel

LEAF_NODES = 128  # at most
# Its nodes are [low, high). `first` is the number of its first leaf, and `rank` counts its merges.
TILE = np.dtype([(name, "i8") for name in ("number", "first", "rank", "low", "high")])


class Tiling(NamedTuple):
    """All the tiles of some nodes."""

    tiles: Records
    tile_of: NDArray[np.uint32]  # by leaf and rank
    leaf_of: NDArray[np.uint32]  # by node
    bit_length: NDArray[np.uint32]  # of each number of a leaf


def top_rank(nodes: int) -> int:
    """That of the tile which holds them all."""
    return ((nodes - 1) // LEAF_NODES).bit_length()


def leaf_starts(nodes: int) -> Integers:
    """The first node of each leaf, and last the number of nodes. The leaves are a power of two."""
    leaves = 1 << top_rank(nodes)
    return np.arange(leaves + 1) * nodes // leaves


def in_tiles(places: Floats) -> Integers:
    """The order that puts nodes into those leaves. `places` has a row of coordinates for each."""
    order = np.arange(len(places))
    _bisect(places.copy(), order, 1 << top_rank(len(places)))
    return order


def make_tiling(starts: Integers) -> Tiling:
    """The tiles whose leaves start at these nodes."""
    by_leaves, tile_of = _tiles(len(starts) - 1)
    tiles = by_leaves.copy()
    tiles["low"] = starts[by_leaves["low"]]
    tiles["high"] = starts[by_leaves["high"]]
    leaf_of = np.repeat(np.arange(len(starts) - 1, dtype=np.uint32), np.diff(starts))
    _, bit_length = np.frexp(np.arange(len(starts) - 1))
    return Tiling(tiles, tile_of, leaf_of, bit_length.astype(np.uint32))


@lru_cache(maxsize=32)
def _tiles(leaves: int) -> tuple[Records, NDArray[np.uint32]]:
    """The tiles in postorder, as ranges of leaves, and the tile for each leaf and rank."""
    ranks = np.arange(leaves.bit_length())
    last = np.arange(leaves)[:, None] | ((1 << ranks) - 1)
    keys, numbers = np.unique(last * len(ranks) + ranks, return_inverse=True)
    tile_of = numbers.reshape(last.shape).astype(np.uint32)
    tiles = np.zeros(len(keys), TILE)
    tiles["number"] = np.arange(len(keys))
    tiles["rank"] = keys % len(ranks)
    tiles["high"] = keys // len(ranks) + 1
    tiles["low"] = tiles["high"] - (1 << tiles["rank"])
    tiles["first"] = tile_of[tiles["low"], 0]
    return tiles, tile_of


@compiled
def _bisect(places: Floats, order: Integers, leaves: int) -> None:
    nodes = len(order)
    parts = 1
    while parts < leaves:
        for part in range(parts):
            low, high = part * nodes // parts, (part + 1) * nodes // parts
            middle = (2 * part + 1) * nodes // (2 * parts)
            _select(places, order, _longest_side(places[low:high]), low, middle, high)
        parts *= 2


@inlined
def _longest_side(places: Floats) -> int:
    """Judged from a sample of the nodes."""
    longest = -1.0
    best = 0
    for axis in range(places.shape[1]):
        least, most = np.inf, -np.inf
        for u in range(0, len(places), 1 + len(places) // 32):
            least, most = min(least, places[u, axis]), max(most, places[u, axis])
        if most - least > longest:
            longest, best = most - least, axis
    return best


@inlined
def _select(places: Floats, order: Integers, axis: int, low: int, middle: int, high: int) -> None:
    """Hoare's selection: no node before `middle` lies beyond one after it."""
    high -= 1
    while low < high:
        pivot = places[middle, axis]
        i, j = low, high
        while i <= j:
            while places[uint32(i), axis] < pivot:
                i += 1
            while places[uint32(j), axis] > pivot:
                j -= 1
            if i <= j:
                u, v = uint32(i), uint32(j)
                order[u], order[v] = order[v], order[u]
                for k in range(places.shape[1]):
                    places[u, k], places[v, k] = places[v, k], places[u, k]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j


def by_tile(arcs: Records, tiling: Tiling) -> tuple[Records, Integers]:
    """The arcs in the order of their tiles, and where those of each tile start."""
    ordered = np.empty_like(arcs)
    starts = np.zeros(len(tiling.tiles) + 2, np.int64)
    words = arcs.itemsize // 8
    source, target = (each.view(np.int64).reshape(-1, words) for each in (arcs, ordered))
    _counting_sort(arcs, source, target, tiling, starts)
    return ordered, starts[:-1]


@inlined
def _smallest_tile(tiling: Tiling, u: np.uint32, v: np.uint32) -> np.uint32:
    """The first that holds both nodes."""
    leaf = tiling.leaf_of[u]
    return tiling.tile_of[leaf, tiling.bit_length[leaf ^ tiling.leaf_of[v]]]


@kernel
def _counting_sort(
    arcs: Records, source: Integers, target: Integers, tiling: Tiling, starts: Integers
) -> None:
    """`source` is the arcs as rows of words, two for an arc and three for a flow."""
    last = np.uint64(source.shape[1] - 1)
    for arc in arcs:
        starts[_smallest_tile(tiling, arc.tail, arc.head) + uint32(2)] += 1
    for tile in range(1, len(starts)):
        starts[tile] += starts[tile - 1]
    for i in range(len(arcs)):
        after = _smallest_tile(tiling, arcs[i].tail, arcs[i].head) + uint32(1)
        place = np.uint64(starts[after])
        target[place, 0] = source[i, 0]
        target[place, 1] = source[i, 1]
        target[place, last] = source[i, last]
        starts[after] += 1
