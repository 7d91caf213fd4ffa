"""The pivot of the network simplex (Ahuja, Magnanti and Orlin, Network Flows, section 11.5).

An entering arc with a negative reduced cost closes one cycle with the tree. Flow is pushed round
that cycle until some arc empties. That is the leaving arc; the tree then swaps the two.

Invariant: the tree stays strongly feasible, because the leaving arc is the last blocking one that
is met from the apex (section 11.6). So the simplex cannot cycle.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from kwflow.engine.ground.grid import Records, copy_arc
from kwflow.engine.simplex.tree import (
    Tree,
    attach_subtree,
    augment_path,
    detach_subtree,
    rise_from_parent,
    set_potentials,
    shift_potentials,
)
from kwflow.runtime.jit import inlined, kernel

UNBOUNDED = 2**62
MOST_DRIFT = 2.0**50  # shifting the root's side must not carry potentials out of the exact floats
EAGER = 2**30  # a patience that never runs out


class Cycle(NamedTuple):
    """The cycle that an entering arc from u to v closes with the tree."""

    apex: np.uint32  # where the paths from u and v to the root join
    arcs: int
    difference: int  # potential of u less potential of v, summed from the tree's own arcs
    delta: int  # the most that can be pushed
    leaving: np.uint32  # the bin whose arc to its parent then empties: the leaving arc
    beside_v: bool  # whether that bin is on v's side of the apex


@inlined
def find_leaving_arc(tree: Tree, u: np.uint32, v: np.uint32) -> Cycle:
    """Walk the cycle that an arc from u to v would close, and do the ratio test on the way."""
    delta_u = delta_v = UNBOUNDED
    leaving_u = leaving_v = u
    difference = arcs = 0
    while u != v:  # the unsigned comparisons pass over arcs whose flow would only grow
        arcs += 1
        if tree.node[u].size < tree.node[v].size:
            node = tree.node[u]
            if uint64(node.flow) < uint64(delta_u):
                delta_u = node.flow
                leaving_u = u
            difference += rise_from_parent(node)
            u = node.parent
        else:
            node = tree.node[v]
            if uint64(~node.flow) < uint64(delta_v):
                delta_v = -node.flow
                leaving_v = v
            difference -= rise_from_parent(node)
            v = node.parent
    # Ties go to the last arc met from the apex, which keeps the tree strongly feasible.
    beside_v = delta_v <= delta_u
    return Cycle(
        u, arcs, difference, min(delta_u, delta_v), leaving_v if beside_v else leaving_u, beside_v
    )


@inlined
def change_basis(
    tree: Tree,
    bins: int,
    u: np.uint32,
    v: np.uint32,
    cycle: Cycle,
    length: int,
    flow: int,
    patience: int,
) -> bool:
    """Change the flow, the potentials and the tree, as (u, v) enters with `flow` already on it.

    The potentials on one side of the cut must move. If more than `patience` bins lie on the smaller
    side they are left stale, and the result is False.
    """
    amount = cycle.delta
    reduced_cost = length - cycle.difference
    shift = reduced_cost
    flow = flow + cycle.delta
    top = cycle.leaving
    bottom = u
    parent = v
    if cycle.beside_v:
        bottom = v
        parent = u
        amount = -amount
        shift = -shift
        flow = -flow
    moved = int64(tree.node[top].size)
    augment_path(tree, bottom, top, -amount, int64(0))
    augment_path(tree, tree.node[top].parent, cycle.apex, -amount, -moved)
    augment_path(tree, parent, cycle.apex, amount, moved)
    detach_subtree(tree, top)
    start = bottom
    count = moved
    absent = int64(0)
    if 2 * moved > bins and abs(tree.potential[parent] - shift) < MOST_DRIFT:
        # The sizes above `parent` already count the subtree that is about to be attached there.
        start = parent
        count = bins - moved
        absent = moved
        shift = -shift
    if count <= patience:
        shift_potentials(tree, start, count, absent, float(shift))
    attach_subtree(tree, top, bottom, parent, flow, length)
    return count <= patience


@inlined
def next_random(seed: np.uint64) -> np.uint64:
    """The next number of a linear congruential generator."""
    return seed * uint64(6364136223846793005) + uint64(1442695040888963407)


@inlined
def draw_candidate(arcs: Records, count: int, seed: np.uint64) -> tuple[np.uint32, np.uint32, int]:
    """The ends and the length of one of the first `count` arcs. The last fills its place."""
    arc = arcs[(seed >> uint64(32)) * uint64(count) >> uint64(32)]
    drawn = arc.tail, arc.head, arc.length
    copy_arc(arc, arcs[uint32(count - 1)])
    return drawn


@inlined
def pivot_on_candidates(
    tree: Tree, root: np.uint32, arcs: Records, count: int, patience: int, most: int
) -> int:
    """Let each candidate enter whose reduced cost is still negative, in random order.

    It returns the number of pivots, which is at most `most`.

    A pivot moves at most `patience` potentials for each arc of its cycle, or else leaves them
    stale. That costs no exactness: potentials only sift the list, and the reduced cost that decides
    is summed along the cycle. They are right again on return.
    """
    bins = int64(tree.node[root].size)
    pivots = 0
    fresh = True
    seed = uint64(count)
    wasted = 0
    while count and pivots < most and not tree.halt[0]:
        seed = next_random(seed)
        u, v, length = draw_candidate(arcs, count, seed)
        count -= 1
        difference = tree.potential[u] - tree.potential[v]
        if abs(difference) > length:
            if difference < 0:
                u, v = v, u
            cycle = find_leaving_arc(tree, u, v)
            if cycle.difference > length:
                fresh &= change_basis(
                    tree, bins, u, v, cycle, length, int64(0), patience * cycle.arcs
                )
                pivots += 1
            else:
                wasted += cycle.arcs
                if wasted > bins:  # by now a refresh would have been the cheaper
                    set_potentials(tree, root)
                    fresh = True
                    wasted = 0
    if not fresh:
        set_potentials(tree, root)
    return pivots


@kernel
def free_fixed_arc(tree: Tree, u: np.uint32, v: np.uint32, length: int, flow: int) -> None:
    """Free an arc outside the tree that carries `flow` from u to v. Leaves the potentials stale."""
    cycle = find_leaving_arc(tree, v, u)
    if -cycle.difference > length:  # the arc is shorter than the tree's route, so it takes more
        cycle = find_leaving_arc(tree, u, v)
    elif flow <= cycle.delta:  # the tree's route takes it all
        augment_path(tree, v, cycle.apex, -flow, int64(0))
        augment_path(tree, u, cycle.apex, flow, int64(0))
        return
    else:
        u, v = v, u
        flow = -flow
    change_basis(tree, int64(UNBOUNDED), u, v, cycle, length, flow, int64(0))


@inlined
def reroute(tree: Tree, u: np.uint32, v: np.uint32, flow: int) -> None:
    """Send mass from u to v through the tree, which stays as it is. Leaves the potentials stale."""
    apex = find_leaving_arc(tree, u, v).apex
    augment_path(tree, u, apex, flow, int64(0))
    augment_path(tree, v, apex, -flow, int64(0))
