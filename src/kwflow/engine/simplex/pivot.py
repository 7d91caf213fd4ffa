"""The pivot: bring an arc into the tree, push mass round its cycle, drop the arc that empties."""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from kwflow.engine.ground.grid import Records, copy_arc
from kwflow.engine.simplex.tree import Tree, carry, cut, drop, hang, set_potentials, shift
from kwflow.runtime.jit import kernel, step

UNBOUNDED = 2**62
MOST_DRIFT = 2.0**50  # shifting the root's side must not carry potentials out of the exact floats
EAGER = 2**30  # a patience that never runs out


class Cycle(NamedTuple):
    """What a push from u to v meets on its way back through the tree."""

    apex: np.uint32
    arcs: int
    fall: int  # potential of u less potential of v, summed from the tree's own arcs
    room: int  # the most that can be pushed
    leaving: np.uint32  # the bin whose arc to its parent then empties
    beside_v: bool  # whether that bin is on v's side of the apex


@step
def trace(tree: Tree, u: np.uint32, v: np.uint32) -> Cycle:
    """Walk the cycle that an arc from u to v would close, and do the ratio test on the way."""
    room_u = room_v = UNBOUNDED
    leaving_u = leaving_v = u
    fall = arcs = 0
    while u != v:  # the unsigned comparisons pass over arcs whose flow would only grow
        arcs += 1
        if tree.node[u].size < tree.node[v].size:
            node = tree.node[u]
            if uint64(node.flow) < uint64(room_u):
                room_u = node.flow
                leaving_u = u
            fall += drop(node)
            u = node.parent
        else:
            node = tree.node[v]
            if uint64(~node.flow) < uint64(room_v):
                room_v = -node.flow
                leaving_v = v
            fall -= drop(node)
            v = node.parent
    # Ties go to the last arc met from the apex, which keeps the tree strongly feasible.
    beside_v = room_v <= room_u
    return Cycle(u, arcs, fall, min(room_u, room_v), leaving_v if beside_v else leaving_u, beside_v)


@step
def exchange(
    tree: Tree,
    bins: int,
    u: np.uint32,
    v: np.uint32,
    cycle: Cycle,
    length: int,
    flow: int,
    patience: int,
) -> bool:
    """Swap the leaving arc for (u, v), which already carries `flow`.

    The potentials on one side of the cut must move. If more than `patience` bins lie on the smaller
    side they are left stale, and the result is False.
    """
    amount = cycle.room
    gap = length - cycle.fall
    flow = flow + cycle.room
    top = cycle.leaving
    bottom = u
    parent = v
    if cycle.beside_v:
        bottom = v
        parent = u
        amount = -amount
        gap = -gap
        flow = -flow
    moved = int64(tree.node[top].size)
    carry(tree, bottom, top, -amount, int64(0))
    carry(tree, tree.node[top].parent, cycle.apex, -amount, -moved)
    carry(tree, parent, cycle.apex, amount, moved)
    cut(tree, top)
    start = bottom
    count = moved
    absent = int64(0)
    if 2 * moved > bins and abs(tree.potential[parent] - gap) < MOST_DRIFT:
        # The sizes above `parent` already count the subtree that is about to hang there.
        start = parent
        count = bins - moved
        absent = moved
        gap = -gap
    if count <= patience:
        shift(tree, start, count, absent, float(gap))
    hang(tree, top, bottom, parent, flow, length)
    return count <= patience


@step
def next_random(seed: np.uint64) -> np.uint64:
    """The next number of a linear congruential generator."""
    return seed * uint64(6364136223846793005) + uint64(1442695040888963407)


@step
def draw_arc(arcs: Records, count: int, seed: np.uint64) -> tuple[np.uint32, np.uint32, int]:
    """The ends and the length of one of the first `count` arcs. The last fills its place."""
    arc = arcs[(seed >> uint64(32)) * uint64(count) >> uint64(32)]
    drawn = arc.tail, arc.head, arc.length
    copy_arc(arc, arcs[uint32(count - 1)])
    return drawn


@step
def pivot_all(
    tree: Tree, root: np.uint32, arcs: Records, count: int, patience: int, most: int
) -> int:
    """Pivot on the listed arcs that are still violated, in random order, and count the pivots.

    It makes at most `most`.

    A pivot moves at most `patience` potentials for each arc of its cycle, or else leaves them
    stale. Potentials only sift the list and `trace` has the last word, so that costs no exactness.
    They are right again on return.
    """
    bins = int64(tree.node[root].size)
    pivots = 0
    fresh = True
    seed = uint64(count)
    wasted = 0
    while count and pivots < most and not tree.halt[0]:
        seed = next_random(seed)
        u, v, length = draw_arc(arcs, count, seed)
        count -= 1
        fall = tree.potential[u] - tree.potential[v]
        if abs(fall) > length:
            if fall < 0:
                u, v = v, u
            cycle = trace(tree, u, v)
            if cycle.fall > length:
                fresh &= exchange(tree, bins, u, v, cycle, length, int64(0), patience * cycle.arcs)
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
def release(tree: Tree, u: np.uint32, v: np.uint32, length: int, flow: int) -> None:
    """Free an arc outside the tree that carries `flow` from u to v. Leaves the potentials stale."""
    cycle = trace(tree, v, u)
    if -cycle.fall > length:  # the arc is shorter than the tree's route, so it takes more
        cycle = trace(tree, u, v)
    elif flow <= cycle.room:  # the tree's route takes it all
        carry(tree, v, cycle.apex, -flow, int64(0))
        carry(tree, u, cycle.apex, flow, int64(0))
        return
    else:
        u, v = v, u
        flow = -flow
    exchange(tree, int64(UNBOUNDED), u, v, cycle, length, flow, int64(0))


@step
def reroute(tree: Tree, u: np.uint32, v: np.uint32, flow: int) -> None:
    """Send mass from u to v through the tree, which stays as it is. Leaves the potentials stale."""
    apex = trace(tree, u, v).apex
    carry(tree, u, apex, flow, int64(0))
    carry(tree, v, apex, -flow, int64(0))
