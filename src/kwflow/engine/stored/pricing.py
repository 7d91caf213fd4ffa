"""Pricing on stored arcs. A small tile goes round them, and pivots after each chunk.

In a large tile, pivots come in long cascades along the same few cuts. So an arc that was violated
once joins a working set, and that is pivoted clean between two sweeps over all arcs. The idea is
Clarkson's ("Las Vegas Algorithms for Linear and Integer Programming", 1995).

Invariant: after a sweep, every violated arc is in the working set. The next sweep may therefore
skip each smaller tile whose potentials have all moved by the same amount.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32, uint64
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, Records, copy_arc
from kwflow.engine.simplex.cluster_pivot import is_full, pivot_in_clusters, potential_of
from kwflow.engine.simplex.clusters import (
    Clusters,
    cut_into_clusters,
    make_clusters,
    restore_preorder,
)
from kwflow.engine.simplex.pivot import EAGER, pivot_on_candidates
from kwflow.engine.simplex.tree import Tree, set_potentials
from kwflow.runtime.jit import inlined, kernel

CHUNK = 512  # arcs that are scanned between pivots


@inlined
def optimise_small(tree: Tree, root: np.uint32, arcs: Records, violated: Records) -> None:
    """Pivot until none of the arcs is violated. `violated` has room for a chunk."""
    start = clean = 0
    while clean < len(arcs):
        count = int64(0)
        chunk = arcs[start : start + CHUNK]
        for i in range(uint32(len(chunk))):
            arc = chunk[i]
            if abs(tree.potential[arc.tail] - tree.potential[arc.head]) > arc.length:
                copy_arc(violated[uint32(count)], arc)
                count += 1
        pivots = pivot_on_candidates(tree, root, violated, count, int64(EAGER), count)
        clean = 0 if pivots else clean + len(chunk)
        start = start + CHUNK if start + CHUNK < len(arcs) else 0


class _Large(NamedTuple):
    """A large tile as compiled code takes it."""

    root: np.uint32
    tiles: Records  # all that it holds, in postorder, and last itself
    arcs: Records  # of the whole network
    starts: Integers  # of the arcs of each of `tiles`
    shift: Floats  # of each tile's potentials since the last sweep; NaN unless all moved alike
    working: Records
    violated: Records


class LargeTile:
    """A tile whose tree is cut into clusters while it pivots. Between calls it is a plain tree."""

    def __init__(
        self,
        tree: Tree,
        root: int,
        tiles: Records,
        arcs: Records,
        starts: Integers,
        cluster_of: NDArray[np.uint32],
    ) -> None:
        self.tree = tree
        self.clusters = make_clusters(cluster_of, int(tiles["high"][-1] - tiles["low"][-1]))
        own = starts[-1] - starts[0]
        self.tile = _Large(
            uint32(root),
            tiles,
            arcs,
            starts,
            np.full(len(tiles), np.nan),
            np.empty(own, ARC),
            np.empty(CHUNK, ARC),
        )
        self.working = 0

    def add(self, arcs: Records) -> None:
        """Take in more arcs. They stay in the working set."""
        room = len(self.tile.working) + len(arcs)
        working = np.empty(room, ARC)
        held = np.concatenate([a.view(np.int64) for a in (arcs, self.tile.working[: self.working])])
        working.view(np.int64)[: len(held)] = held
        self.tile = self.tile._replace(working=working)
        self.working += len(arcs)

    def optimise(self) -> None:
        self.working = _optimise_large(self.tree, self.clusters, self.tile, self.working)


@kernel
def _optimise_large(tree: Tree, clusters: Clusters, tile: _Large, working: int) -> int:
    """Returns the new size of the working set."""
    cut_into_clusters(tree, clusters, tile.root, True)
    before = -1
    while working > before:
        _drain(tree, clusters, tile, tile.working[:working])
        _settle(tree, clusters, tile)
        before = working
        if not tree.halt[0]:  # or else the working set may not be clean
            working = _sweep(tree, tile, working)
    restore_preorder(tree, clusters, tile.root)
    tree.potential[tile.root] = 0
    set_potentials(tree, tile.root)
    return working


@inlined
def _drain(tree: Tree, clusters: Clusters, tile: _Large, arcs: Records) -> None:
    """As `optimise_small`, in clusters."""
    start = clean = 0
    while clean < len(arcs):
        count = int64(0)
        chunk = arcs[start : start + CHUNK]
        for i in range(uint32(len(chunk))):
            arc = chunk[i]
            fall = potential_of(tree, clusters, arc.tail) - potential_of(tree, clusters, arc.head)
            if abs(fall) > arc.length:
                copy_arc(tile.violated[uint32(count)], arc)
                count += 1
        pivots = pivot_in_clusters(tree, clusters, tile.violated, count) if count else 0
        clean = 0 if pivots else clean + len(chunk)
        start = start + CHUNK if start + CHUNK < len(arcs) else 0
        if is_full(clusters):
            _settle(tree, clusters, tile)
            cut_into_clusters(tree, clusters, tile.root, False)


@kernel
def _settle(tree: Tree, clusters: Clusters, tile: _Large) -> None:
    """Add the offsets to the potentials, and to the shifts of the leaves."""
    for k in range(len(tile.tiles)):
        leaf = tile.tiles[k]
        if leaf.rank:
            continue
        first = clusters.offset[clusters.of[leaf.low]]
        differs = False
        for u in range(uint32(leaf.low), uint32(leaf.high)):
            offset = clusters.offset[clusters.of[u]]
            tree.potential[u] += offset
            differs |= offset != first
        tile.shift[k] += np.nan if differs else first
    for k in range(clusters.used[0]):
        clusters.offset[k] = 0.0


@inlined
def _sweep(tree: Tree, tile: _Large, working: int) -> int:
    """Add the violated arcs to the working set, which is clean, and return its size."""
    for k in range(len(tile.tiles)):
        if tile.tiles[k].rank:
            first, second = tile.shift[k - (1 << tile.tiles[k].rank)], tile.shift[k - 1]
            tile.shift[k] = first if first == second else np.nan
        if np.isnan(tile.shift[k]):
            for i in range(uint64(tile.starts[k]), uint64(tile.starts[k + 1])):
                arc = tile.arcs[i]
                if abs(tree.potential[arc.tail] - tree.potential[arc.head]) > arc.length:
                    copy_arc(tile.working[working], arc)
                    working += 1
    tile.shift[:] = 0
    return working
