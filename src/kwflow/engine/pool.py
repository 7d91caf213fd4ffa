"""The pool: the few long arcs that are stored, because they were violated or nearly tight."""

import numpy as np
from numpy import int64, uint32

from kwflow.core.ground import Floats
from kwflow.core.jit import kernel
from kwflow.engine.grid import ARC, Records, copy_arc
from kwflow.engine.pivot import pivot_all
from kwflow.engine.tree import Tree

# Long arcs close short cycles under large subtrees, so most pivots leave the potentials stale.
PATIENCE = 4


class Pool:
    """The first `permanent` arcs are never dropped."""

    def __init__(self, tree: Tree, permanent: Records) -> None:
        self.tree, self.root = tree, uint32(np.argmax(tree.node["size"]))
        self.arcs, self.violated = permanent, np.empty_like(permanent)
        self.count = self.permanent = len(permanent)

    def room(self, extra: int) -> Records:
        """Space for new arcs. Whoever fills it adds to `count`."""
        if self.count + extra > len(self.arcs):
            larger = np.empty((self.count + extra) * 3 // 2, ARC)
            larger.view(np.uint8)[: self.count * ARC.itemsize] = self.arcs[: self.count].view(
                np.uint8
            )
            self.arcs, self.violated = larger, np.empty_like(larger)
        return self.arcs[self.count : self.count + extra]

    def add_partners(self, excess: Floats, partner: Records, least: float) -> None:
        """Take in the result of a search."""
        self.room(excess.size)
        self.count = _add_partners(
            self.tree, self.arcs, self.permanent, self.count, excess, partner, least
        )

    def drain(self, slack: float) -> None:
        """Pivot until no pooled arc is violated, then drop those that are slacker than `slack`."""
        self.count = _drain(
            self.tree, self.root, self.arcs, self.permanent, self.count, self.violated, slack
        )


@kernel
def _add_partners(
    tree: Tree,
    arcs: Records,
    permanent: int,
    count: int,
    excess: Floats,
    partner: Records,
    least: float,
) -> int:
    kept = permanent
    for i in range(permanent, count):
        found_again = False
        for k in range(excess.shape[1]):
            found_again |= (
                excess[arcs[i].tail, k] > least and partner[arcs[i].tail, k] == arcs[i].head
            )
        copy_arc(arcs[kept], arcs[i])
        kept += not found_again
    for u in range(len(excess)):
        for k in range(excess.shape[1]):
            if excess[u, k] > least:
                arc = arcs[kept]
                arc.tail, arc.head = u, partner[u, k]
                arc.length = tree.potential[u] - tree.potential[arc.head] - excess[u, k]
                kept += 1
    return kept


@kernel
def _drain(
    tree: Tree,
    root: np.uint32,
    arcs: Records,
    permanent: int,
    count: int,
    violated: Records,
    slack: float,
) -> int:
    pivots = 1
    while pivots:
        listed = int64(0)
        for i in range(uint32(count)):
            if tree.potential[arcs[i].tail] - tree.potential[arcs[i].head] > arcs[i].length:
                copy_arc(violated[uint32(listed)], arcs[i])
                listed += 1
        pivots = pivot_all(tree, root, violated, listed, int64(PATIENCE))
    kept = permanent
    for i in range(permanent, count):
        tight = tree.potential[arcs[i].tail] - tree.potential[arcs[i].head] > arcs[i].length - slack
        copy_arc(arcs[kept], arcs[i])
        kept += tight
    return kept
