"""The pivot of `pivot.py` on a tree that is cut into clusters.

It has the same rule for the leaving arc, so the tree stays strongly feasible. The apex is found on
the small tree of the clusters, and the potentials move by the clusters' offsets.
"""

import numpy as np
from numpy import int64, uint32, uint64

from kwflow.engine.ground.grid import Records
from kwflow.engine.simplex.clusters import (
    ROOT,
    Clusters,
    adopt,
    attach,
    detach,
    disown,
    shift_clusters,
    split,
)
from kwflow.engine.simplex.pivot import MOST_DRIFT, UNBOUNDED, draw_candidate, next_random
from kwflow.engine.simplex.tree import Tree
from kwflow.runtime.jit import inlined, kernel


@inlined
def potential_of(tree: Tree, clusters: Clusters, u: np.uint32) -> float:
    """A bin's potential, with the offset of its cluster."""
    return tree.potential[u] + clusters.offset[clusters.of[u]]


@inlined
def _find_apex(tree: Tree, clusters: Clusters, u: np.uint32, v: np.uint32) -> np.uint32:
    """Where the paths from two bins to the root meet."""
    cluster = clusters.cluster
    node = tree.node
    ku = clusters.of[u]
    kv = clusters.of[v]
    while ku != kv:
        if cluster[ku].size < cluster[kv].size:
            u = cluster[ku].anchor
            ku = cluster[ku].above
        else:
            v = cluster[kv].anchor
            kv = cluster[kv].above
    # Each walker goes up to the top, and then starts again from the other's bin. So they meet.
    top = cluster[ku].top
    first = u
    second = v
    while first != second:
        first = v if first == top else node[first].parent
        second = u if second == top else node[second].parent
    return first


@inlined
def _find_leaving_arc(
    tree: Tree, u: np.uint32, v: np.uint32, apex: np.uint32
) -> tuple[int, np.uint32, bool]:
    """How much a push from u to v can carry, which bin's arc then leaves, and if that is beside v.

    Both sides are walked in one loop, so that their loads overlap. An empty arc beside u ends it.
    """
    delta_u = delta_v = UNBOUNDED
    leaving_u = leaving_v = u
    while delta_u and (u != apex or v != apex):
        if u != apex:
            node = tree.node[u]
            if uint64(node.flow) < uint64(delta_u):
                delta_u = node.flow
                leaving_u = u
            u = node.parent
        if v != apex:
            node = tree.node[v]
            if uint64(~node.flow) < uint64(delta_v):
                delta_v = -node.flow
                leaving_v = v
            v = node.parent
    beside_v = delta_v <= delta_u
    return min(delta_u, delta_v), leaving_v if beside_v else leaving_u, beside_v


@inlined
def _augment_cycle(tree: Tree, u: np.uint32, v: np.uint32, apex: np.uint32, amount: int) -> None:
    """Send mass from v through the tree to u."""
    while u != apex or v != apex:
        if u != apex:
            tree.node[u].flow -= amount
            u = tree.node[u].parent
        if v != apex:
            tree.node[v].flow += amount
            v = tree.node[v].parent


@inlined
def _grow(cluster: Records, k: np.uint32, stop: np.uint32, growth: int) -> None:
    """Add to the sizes of the clusters on the path from k up to, but without, `stop`."""
    while k != stop:
        cluster[k].size += growth
        k = cluster[k].above


@inlined
def _reattach_clusters(
    clusters: Clusters, moved: np.uint32, bottom: np.uint32, parent: np.uint32
) -> None:
    """Re-root the detached clusters under `moved` at `bottom`, and attach them to `parent`."""
    cluster = clusters.cluster
    k = clusters.of[bottom]
    above = clusters.of[parent]
    top = bottom
    anchor = parent
    total = size = cluster[moved].size
    while True:
        own = cluster[k]
        old_top = own.top
        old_anchor = own.anchor
        old_above = own.above
        old_size = own.size
        if k != moved:
            detach(cluster, k)
        own.top = top
        own.anchor = anchor
        own.size = size
        attach(cluster, k, above)
        if k == moved:
            return
        above = k
        k = old_above
        top = old_anchor
        anchor = old_top
        size = uint32(total - old_size)


@inlined
def _reattach_bins(
    tree: Tree, top: np.uint32, u: np.uint32, parent: np.uint32, flow: int, length: int
) -> None:
    """Reverse the path from u up to `top`, and attach u to `parent`."""
    while True:
        node = tree.node[u]
        old_parent = node.parent
        old_flow = node.flow
        old_length = node.length
        disown(tree, old_parent, u)
        node.parent = parent
        node.flow = flow
        node.length = length
        adopt(tree, parent, u)
        if u == top:
            return
        parent = u
        u = old_parent
        flow = -old_flow
        length = old_length


@inlined
def _pivot(
    tree: Tree, clusters: Clusters, u: np.uint32, v: np.uint32, length: int, violation: float
) -> None:
    """Let the arc from u to v enter. Its reduced cost is `-violation`."""
    cluster = clusters.cluster
    apex = _find_apex(tree, clusters, u, v)
    delta, top, beside_v = _find_leaving_arc(tree, u, v, apex)
    if delta:
        _augment_cycle(tree, u, v, apex, delta)
    bottom, parent, flow, shift = (
        (v, u, -delta, violation) if beside_v else (u, v, delta, -violation)
    )
    moved = split(tree, clusters, top)
    size = int64(cluster[moved].size)
    _grow(cluster, cluster[moved].above, clusters.of[apex], -size)
    _grow(cluster, clusters.of[parent], clusters.of[apex], size)
    detach(cluster, moved)
    drift = abs(potential_of(tree, clusters, parent) - shift)
    shifts_root = 2 * size > cluster[ROOT].size and drift < MOST_DRIFT
    shift_clusters(
        clusters, uint32(ROOT) if shifts_root else moved, -shift if shifts_root else shift
    )
    _reattach_clusters(clusters, moved, bottom, parent)
    _reattach_bins(tree, top, bottom, parent, flow, length)


@inlined
def is_full(clusters: Clusters) -> bool:
    """Whether there is no room for another cluster."""
    return clusters.used[0] == len(clusters.cluster)


@kernel
def pivot_in_clusters(tree: Tree, clusters: Clusters, arcs: Records, count: int) -> int:
    """Pivot on the listed arcs that are still violated, in random order, and count the pivots.

    It stops early if there is no room for another cluster.
    """
    pivots = 0
    seed = uint64(count)
    while count and not tree.halt[0] and not is_full(clusters):
        seed = next_random(seed)
        u, v, length = draw_candidate(arcs, count, seed)
        count -= 1
        difference = potential_of(tree, clusters, u) - potential_of(tree, clusters, v)
        if abs(difference) > length:
            if difference < 0:
                u, v = v, u
            _pivot(tree, clusters, u, v, length, abs(difference) - length)
            pivots += 1
    return pivots
