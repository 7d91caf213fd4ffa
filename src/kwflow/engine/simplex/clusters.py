"""A large tree, cut into connected pieces, so that a pivot handles pieces and not bins.

A bin's potential is its stored one plus the offset of its cluster, so a pivot shifts offsets. The
clusters form a small tree of their own, on which two paths find where they meet.

Meanwhile the bins keep lists of children in place of the preorder list, and their sizes lapse. A
pivot then touches only the bins whose parent or flow changes.

Invariant: each cluster is a connected part of the tree, so one offset serves all its bins.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import Records
from kwflow.engine.simplex.tree import Tree, make_successor
from kwflow.runtime.jit import inlined, kernel

CLUSTERED_BINS = 2**14  # from this size on, a tree is cut into clusters
PIVOTS_WITHOUT = 100  # unless this many pivots suffice, which cost about as much as the cutting
CLUSTER_SIZE = 0.6  # times the root of the number of bins
GROWTH = 6  # pivots split clusters; at this many times their first number, they are cut anew
FAMILIES = 64  # the bits of a word
NONE = 2**32 - 1  # ends a list of bins
ROOT = 1  # the cluster of the tree's root. Cluster 0 ends lists, and holds what is not in the tree.

# `anchor` is the parent of `top`, and lies in the cluster `above`. `size` counts the bins of the
# subtree. `first` starts the list of the clusters just below, which `next` and `prev` continue.
# A `family` is one of 64 runs of clusters in preorder, with all that is later split from them.
CLUSTER = np.dtype(
    [(name, "u4") for name in ("top", "anchor", "above", "size", "first", "next", "prev", "family")]
)


class Clusters(NamedTuple):
    """The clusters of one tree, and the working space to change them."""

    of: NDArray[np.uint32]  # by bin
    cluster: Records
    offset: Floats
    order: NDArray[np.uint32]  # the bins in preorder
    stack: NDArray[np.uint32]
    used: Integers  # its one entry counts the clusters
    size: int  # of a new cluster, at least


def make_clusters(of: NDArray[np.uint32], bins: int) -> Clusters:
    """Allocate the clusters of a tree of up to that many bins.

    Trees that share no bin may share `of`.
    """
    size = max(int(CLUSTER_SIZE * math.sqrt(bins)), 2)
    room = GROWTH * (bins // size) + 16
    order, stack = np.empty((2, bins + 2), np.uint32)
    return Clusters(
        of, np.zeros(room, CLUSTER), np.zeros(room), order, stack, np.zeros(1, np.int64), size
    )


# While a tree is in clusters, `last` holds a bin's first child, and `next` and `prev` its siblings.


@inlined
def adopt(tree: Tree, parent: np.uint32, child: np.uint32) -> None:
    """Put a bin first among the children of another."""
    sibling = tree.last[parent]
    tree.next[child] = sibling
    tree.prev[child] = NONE
    tree.last[parent] = child
    if sibling != NONE:
        tree.prev[sibling] = child


@inlined
def disown(tree: Tree, parent: np.uint32, child: np.uint32) -> None:
    """Take a bin out of its parent's children."""
    before, after = tree.prev[child], tree.next[child]
    if before == NONE:
        tree.last[parent] = after
    else:
        tree.next[before] = after
    if after != NONE:
        tree.prev[after] = before


@inlined
def attach(cluster: Records, k: np.uint32, above: np.uint32) -> None:
    """Put a cluster first among those below another."""
    sibling = cluster[above].first
    cluster[k].above = above
    cluster[k].next = sibling
    cluster[k].prev = 0
    cluster[sibling].prev = cluster[above].first = k


@inlined
def detach(cluster: Records, k: np.uint32) -> None:
    """Take a cluster out of those below its parent."""
    before, after = cluster[k].prev, cluster[k].next
    if before:
        cluster[before].next = after
    else:
        cluster[cluster[k].above].first = after
    cluster[after].prev = before


@inlined
def _new_cluster(tree: Tree, clusters: Clusters, top: np.uint32, offset: float) -> np.uint32:
    """Start a cluster at the bin `top`, and return its number."""
    k = uint32(clusters.used[0])
    clusters.used[0] += 1
    record = clusters.cluster[k]
    record.top = top
    record.anchor = tree.node[top].parent
    record.size = 0
    record.first = 0
    clusters.offset[k] = offset
    return k


@inlined
def _list_in_preorder(tree: Tree, clusters: Clusters, root: np.uint32) -> int:
    """Fill `order` with the bins of the tree, and return their count."""
    count = int64(0)
    depth = int64(1)
    stack = clusters.stack
    stack[0] = root
    while depth:
        depth -= 1
        u = stack[depth]
        clusters.order[count] = u
        count += 1
        stack[depth] = tree.next[u]
        depth += tree.next[u] != NONE
        stack[depth] = tree.last[u]
        depth += tree.last[u] != NONE
    return count


@kernel
def cut_into_clusters(tree: Tree, clusters: Clusters, root: np.uint32, from_preorder: bool) -> None:
    """Start anew, with no offsets. The tree has a preorder list, or else is in clusters already."""
    order = clusters.order
    node = tree.node
    if from_preorder:
        count = int64(node[root].size)
        u = root
        for i in range(count):
            order[i] = u
            tree.last[u] = NONE
            u = tree.next[u]
        for i in range(count - 1, 0, -1):
            adopt(tree, node[order[i]].parent, order[i])
        tree.next[root] = NONE
    else:
        count = _list_in_preorder(tree, clusters, root)
    # From the leaves up, `size` counts the bins that no cluster has taken yet.
    for i in range(count):
        node[order[i]].size = 1
    for i in range(count - 1, 0, -1):
        own = node[order[i]]
        node[own.parent].size += own.size * (own.size < clusters.size)
    clusters.used[0] = ROOT
    clusters.of[root] = _new_cluster(tree, clusters, root, 0.0)
    clusters.cluster[ROOT].size = node[root].size
    for i in range(1, count):
        u = order[i]
        k = clusters.of[node[u].parent]
        if node[u].size >= clusters.size:
            above = k
            k = _new_cluster(tree, clusters, u, 0.0)
            clusters.cluster[k].size = node[u].size
            attach(clusters.cluster, k, above)
        clusters.of[u] = k
    for below in range(clusters.used[0] - 1, ROOT, -1):
        record = clusters.cluster[below]
        record.family = below * FAMILIES // clusters.used[0]
        clusters.cluster[record.above].size += record.size


@kernel
def restore_preorder(tree: Tree, clusters: Clusters, root: np.uint32) -> None:
    """Leave the clusters, whose offsets must be in the potentials by now."""
    order = clusters.order
    node = tree.node
    count = _list_in_preorder(tree, clusters, root)
    order[count] = root
    for i in range(count):
        node[order[i]].size = 1
        make_successor(tree, order[i], order[i + 1])
    for i in range(count - 1, -1, -1):
        own = node[order[i]]
        tree.last[order[i]] = order[i + own.size - 1]
        if i:
            node[own.parent].size += own.size


@inlined
def settle(tree: Tree, clusters: Clusters) -> None:
    """Add the offsets to the potentials."""
    for u in range(len(clusters.of)):
        tree.potential[u] += clusters.offset[clusters.of[u]]
    for k in range(clusters.used[0]):
        clusters.offset[k] = 0.0


@inlined
def split(tree: Tree, clusters: Clusters, top: np.uint32) -> np.uint32:
    """The cluster whose top is this bin. If there is none, it is split off."""
    cluster = clusters.cluster
    stack = clusters.stack
    old = clusters.of[top]
    if cluster[old].top == top:
        return old
    new = _new_cluster(tree, clusters, top, clusters.offset[old])
    clusters.of[top] = new
    cluster[new].family = cluster[old].family
    stack[0] = tree.last[top]
    size = int64(1)
    depth = int64(stack[0] != NONE)
    while depth:
        depth -= 1
        u = stack[depth]
        stack[depth] = tree.next[u]
        depth += tree.next[u] != NONE
        k = clusters.of[u]
        if k == old:
            clusters.of[u] = new
            size += 1
            stack[depth] = tree.last[u]
            depth += tree.last[u] != NONE
        else:
            detach(cluster, k)
            attach(cluster, k, new)
            size += cluster[k].size
    cluster[new].size = size
    attach(cluster, new, old)
    return new


@inlined
def shift_clusters(clusters: Clusters, start: np.uint32, amount: float) -> None:
    """Add to the offsets of a cluster and of all below it."""
    cluster = clusters.cluster
    queue = clusters.stack
    clusters.offset[start] += amount
    queue[0] = cluster[start].first
    taken = uint32(0)
    listed = uint32(queue[0] != 0)
    while taken < listed:  # a queue, so that several loads are under way at once
        k = queue[taken]
        taken = uint32(taken + 1)
        clusters.offset[k] += amount
        queue[listed] = cluster[k].next
        listed = uint32(listed + (cluster[k].next != 0))
        queue[listed] = cluster[k].first
        listed = uint32(listed + (cluster[k].first != 0))
