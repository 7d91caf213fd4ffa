"""Pricing on stored arcs: go round them, and pivot on the violated ones of each chunk.

In a large tile, pivots come in long cascades along the same few cuts. So an arc that was violated
once joins a working set, and that is pivoted clean before all arcs are looked at again. The idea
is Clarkson's ("Las Vegas Algorithms for Linear and Integer Programming", 1995).

Invariant: a tile is finished only by a whole round that finds no violated arc.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Flags
from kwflow.engine.ground.grid import ARC, Records, copy_arc
from kwflow.engine.simplex.cluster_pivot import is_full, pivot_in_clusters, potential_of
from kwflow.engine.simplex.clusters import (
    Clusters,
    cut_into_clusters,
    make_clusters,
    restore_preorder,
    settle,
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
    """A large tile as compiled code takes it. Its nodes are [low, high)."""

    root: np.uint32
    low: int
    high: int
    arcs: Records
    is_working: Flags  # by arc
    working: Records
    violated: Records


class LargeTile:
    """A tile whose tree is cut into clusters while it pivots. Between calls it is a plain tree."""

    def __init__(
        self, tree: Tree, root: int, nodes: range, arcs: Records, cluster_of: NDArray[np.uint32]
    ) -> None:
        self.tree = tree
        self.clusters = make_clusters(cluster_of, len(nodes))
        self.tile = _Large(
            uint32(root),
            nodes.start,
            nodes.stop,
            arcs,
            np.zeros(len(arcs), bool),
            np.empty(len(arcs), ARC),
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
    start = clean = 0
    arcs = tile.arcs
    _drain(tree, clusters, tile, tile.working[:working])
    pivots = 0
    while clean < len(arcs) and not tree.halt[0]:
        count = int64(0)
        chunk = arcs[start : start + CHUNK]
        for i in range(uint32(len(chunk))):
            if _is_violated(tree, clusters, chunk[i]):
                copy_arc(tile.violated[uint32(count)], chunk[i])
                count += 1
                if not tile.is_working[start + i]:
                    tile.is_working[start + i] = True
                    copy_arc(tile.working[working], chunk[i])
                    working += 1
        clean += len(chunk)
        start = start + CHUNK if start + CHUNK < len(arcs) else 0
        if count:
            pivots += _pivot(tree, clusters, tile, count)
            clean = 0
        if pivots and not start:
            _drain(tree, clusters, tile, tile.working[:working])
            clean = pivots = 0
    restore_preorder(tree, clusters, tile.root)
    clusters.offset[:] = 0
    tree.potential[tile.root] = 0
    set_potentials(tree, tile.root)
    return working


@inlined
def _is_violated(tree: Tree, clusters: Clusters, arc: Records) -> bool:
    difference = potential_of(tree, clusters, arc.tail) - potential_of(tree, clusters, arc.head)
    return abs(difference) > arc.length


@kernel
def _drain(tree: Tree, clusters: Clusters, tile: _Large, arcs: Records) -> None:
    start = clean = 0
    while clean < len(arcs):
        count = int64(0)
        chunk = arcs[start : start + CHUNK]
        for i in range(uint32(len(chunk))):
            if _is_violated(tree, clusters, chunk[i]):
                copy_arc(tile.violated[uint32(count)], chunk[i])
                count += 1
        clean = 0 if count and _pivot(tree, clusters, tile, count) else clean + len(chunk)
        start = start + CHUNK if start + CHUNK < len(arcs) else 0


@inlined
def _pivot(tree: Tree, clusters: Clusters, tile: _Large, count: int) -> int:
    """Pivot on the arcs in `violated`, and count the pivots."""
    pivots = pivot_in_clusters(tree, clusters, tile.violated, count)
    if is_full(clusters):
        settle(tree, clusters, tile.low, tile.high)
        cut_into_clusters(tree, clusters, tile.root, False)
    return pivots
