"""The pool: the few long arcs that are stored, because they were violated or nearly tight.

These are the columns of the restricted problem. After `drain`, none has a negative reduced cost.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Floats
from kwflow.engine.ground.grid import ARC, Records, copy_arc
from kwflow.engine.simplex.cluster_pivot import is_full, pivot_in_clusters, potential_of
from kwflow.engine.simplex.clusters import Clusters, cut_into_clusters, make_clusters, settle
from kwflow.engine.simplex.pivot import pivot_on_candidates
from kwflow.engine.simplex.tree import Tree
from kwflow.runtime.jit import kernel

# Long arcs close short cycles under large subtrees, so most pivots leave the potentials stale.
PATIENCE = 4
CHUNK = 4096  # arcs that are scanned between pivots, when the potentials are never stale
CLUSTERED_BINS = 100_000  # from here on, clusters are quicker than stale potentials


class Pool:
    """The first `permanent` arcs are never dropped."""

    def __init__(self, tree: Tree, permanent: Records) -> None:
        self.tree = tree
        self.root = uint32(np.argmax(tree.node["size"]))
        self.arcs = permanent
        self.violated = np.empty_like(permanent)
        self.count = self.permanent = len(permanent)
        self.clusters = None
        bins = int(tree.node["size"][self.root])
        if bins >= CLUSTERED_BINS:
            self.clusters = make_clusters(np.zeros(len(tree.node), np.uint32), bins)
            cut_into_clusters(tree, self.clusters, self.root, True)

    def room(self, extra: int) -> Records:
        """Space for new arcs. Whoever fills it adds to `count`."""
        if self.count + extra > len(self.arcs):
            larger = np.empty((self.count + extra) * 3 // 2, ARC)
            larger.view(np.uint8)[: self.count * ARC.itemsize] = self.arcs[: self.count].view(
                np.uint8
            )
            self.arcs = larger
            self.violated = np.empty_like(larger)
        return self.arcs[self.count : self.count + extra]

    def add_partners(self, violation: Floats, partner: Records, least: float) -> None:
        """Take in the result of a search."""
        self.room(violation.size)
        self.count = _add_partners(
            self.tree, self.arcs, self.permanent, self.count, violation, partner, least
        )

    def drain(self, slack: float) -> None:
        """Pivot until no pooled arc is violated, then drop those that are slacker than `slack`."""
        arcs = self.arcs[: self.count]
        if self.clusters is None:
            _drain(self.tree, self.root, arcs, self.violated)
        else:
            _drain_in_clusters(self.tree, self.clusters, self.root, arcs, self.violated)
        self.count = _drop_slack(self.tree, arcs, self.permanent, slack)


@kernel
def _add_partners(
    tree: Tree,
    arcs: Records,
    permanent: int,
    count: int,
    violation: Floats,
    partner: Records,
    least: float,
) -> int:
    """Add the arcs that a search found, each only once, and return the new count."""
    kept = permanent
    for i in range(permanent, count):
        found_again = False
        for k in range(violation.shape[1]):
            found_again |= (
                violation[arcs[i].tail, k] > least and partner[arcs[i].tail, k] == arcs[i].head
            )
        copy_arc(arcs[kept], arcs[i])
        kept += not found_again
    for u in range(len(violation)):
        for k in range(violation.shape[1]):
            if violation[u, k] > least:
                arc = arcs[kept]
                arc.tail, arc.head = u, partner[u, k]
                arc.length = tree.potential[u] - tree.potential[arc.head] - violation[u, k]
                kept += 1
    return kept


@kernel
def _drop_slack(tree: Tree, arcs: Records, permanent: int, slack: float) -> int:
    """Keep only the arcs that are nearly tight, and return their count."""
    kept = permanent
    for i in range(permanent, len(arcs)):
        is_tight = (
            tree.potential[arcs[i].tail] - tree.potential[arcs[i].head] > arcs[i].length - slack
        )
        copy_arc(arcs[kept], arcs[i])
        kept += is_tight
    return kept


@kernel
def _drain(tree: Tree, root: np.uint32, arcs: Records, violated: Records) -> None:
    """Pivot on the violated arcs of the pool until it has none."""
    pivots = 1
    while pivots:
        count = int64(0)
        for arc in arcs:
            if tree.potential[arc.tail] - tree.potential[arc.head] > arc.length:
                copy_arc(violated[uint32(count)], arc)
                count += 1
        pivots = pivot_on_candidates(tree, root, violated, count, int64(PATIENCE), count)


@kernel
def _drain_in_clusters(
    tree: Tree, clusters: Clusters, root: np.uint32, arcs: Records, violated: Records
) -> None:
    """Go round the pool, pivoting after each chunk, until a whole round finds nothing."""
    start = clean = 0
    while clean < len(arcs):
        count = int64(0)
        chunk = arcs[start : start + CHUNK]
        for i in range(uint32(len(chunk))):
            arc = chunk[i]
            if (
                potential_of(tree, clusters, arc.tail) - potential_of(tree, clusters, arc.head)
                > arc.length
            ):
                copy_arc(violated[uint32(count)], arc)
                count += 1
        clean = 0 if pivot_in_clusters(tree, clusters, violated, count) else clean + len(chunk)
        start = start + CHUNK if start + CHUNK < len(arcs) else 0
        if is_full(clusters):
            settle(tree, clusters)
            cut_into_clusters(tree, clusters, root, False)
    settle(tree, clusters)
