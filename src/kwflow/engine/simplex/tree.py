"""The spanning tree of the simplex, and the operations that reshape it.

Arcs are undirected and uncapacitated, so any spanning tree is a feasible basis. Mass flows from
high potential to low. Each tile has its own tree, in arrays that all tiles share.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.ground import Floats
from kwflow.engine.ground.grid import FLOW, Records
from kwflow.runtime.jit import kernel, step

# `flow` and `length` belong to the arc from the bin to its parent. The sign of the flow orients the
# arc, and an empty arc points to the root: such a tree is strongly feasible, and the simplex cannot
# cycle. `size` counts the bins of the subtree. A root is its own parent.
NODE = np.dtype([("parent", "u4"), ("size", "u4"), ("flow", "i8"), ("length", "i8")])
HUGE_PAGE = 2**21
LARGE_RING = 500


class Tree(NamedTuple):
    """The arrays of all the spanning trees of one grid, by bin."""

    node: Records
    next: NDArray[np.uint32]  # with `prev`, a ring through the tree in preorder
    prev: NDArray[np.uint32]
    last: NDArray[np.uint32]  # where the bin's subtree ends in the ring
    potential: Floats  # whole ticks, held as floats because vector units compare those fastest
    halt: NDArray[np.uint8]  # another thread sets its one entry to make the kernels return


def make_tree(slots: int, halt: NDArray[np.uint8]) -> Tree:
    """Allocate the arrays for that many bins and outside nodes."""
    ends = slots * np.cumsum([NODE.itemsize, 8, 4, 4, 4])
    if ends[-1] < HUGE_PAGE // 4:
        memory = np.zeros(ends[-1], np.uint8)
    # Pivots jump between rows, so they gain from the huge pages that numpy asks for on large
    # arrays.
    else:
        memory = np.zeros(ends[-1] + 2 * HUGE_PAGE, np.uint8)
        memory = memory[-memory.ctypes.data % HUGE_PAGE :]
    node, potential, *links, _ = np.split(memory, ends)
    after, before, last = (link.view(np.uint32) for link in links)
    return Tree(node.view(NODE), after, before, last, potential.view(np.float64), halt)


def loaded_arcs(tree: Tree) -> Records:
    """The tree's arcs that carry mass, each in the direction of its flow."""
    arcs = np.empty(len(tree.node), FLOW)
    return arcs[: _list_loaded(tree, arcs)]


@kernel
def _list_loaded(tree: Tree, arcs: Records) -> int:
    count = 0
    for u in range(len(tree.node)):
        node = tree.node[u]
        arc = arcs[count]
        arc.tail, arc.head = (
            (u, np.int64(node.parent)) if node.flow > 0 else (np.int64(node.parent), u)
        )
        arc.length = node.length
        arc.flow = abs(node.flow)
        count += node.flow != 0
    return count


@step
def drop(node: Records) -> int:
    """How far a bin's potential lies above its parent's."""
    return node.length if node.flow >= 0 else -node.length


@step
def set_potentials(tree: Tree, root: int) -> None:
    """Compute all potentials from the root's, so that every arc of the tree is tight."""
    u = tree.next[uint32(root)]
    while u != root:
        tree.potential[u] = tree.potential[tree.node[u].parent] + drop(tree.node[u])
        u = tree.next[u]


@step
def _shift_run(
    tree: Tree, forward: np.uint32, backward: np.uint32, count: int, amount: float
) -> None:
    """Add to the potentials of `count` bins of the ring, working inward from both ends."""
    for _ in range(count >> 1):
        tree.potential[forward] += amount
        tree.potential[backward] += amount
        forward, backward = tree.next[forward], tree.prev[backward]
    if count & 1:
        tree.potential[forward] += amount


@step
def shift(tree: Tree, start: np.uint32, count: int, absent: int, amount: float) -> None:
    """Add to the potentials of the whole ring through `start`.

    The sizes of its ancestors are too large by `absent`.

    Following a ring is one long chain of loads. Walking from both ends overlaps two chains, and
    splitting a large ring at a subtree of about half its size overlaps four.
    """
    forward, backward = start, tree.prev[start]
    if count > LARGE_RING:
        while 3 * (tree.node[start].size - absent) < count:
            start = tree.node[start].parent
        inner = tree.node[start].size - absent
        end = tree.last[start]
        forward, backward = tree.next[end], tree.prev[start]
        together = min(inner, count - inner) >> 1
        for _ in range(together):
            tree.potential[start] += amount
            tree.potential[end] += amount
            tree.potential[forward] += amount
            tree.potential[backward] += amount
            start = tree.next[start]
            end = tree.prev[end]
            forward = tree.next[forward]
            backward = tree.prev[backward]
        _shift_run(tree, start, end, inner - 2 * together, amount)
        count -= inner + 2 * together
    _shift_run(tree, forward, backward, count, amount)


@step
def stand_alone(tree: Tree, u: np.uint32) -> None:
    """Make a bin a tree of its own."""
    node = tree.node[u]
    node.parent = u
    node.size = 1
    node.flow = 0
    tree.next[u] = tree.prev[u] = tree.last[u] = u


@step
def append_child(tree: Tree, parent: np.uint32, u: np.uint32) -> None:
    """While a tree is built from its leaves up. The ring is closed at the end, by `chain`."""
    tree.node[u].parent = parent
    tree.node[parent].size += tree.node[u].size
    chain(tree, tree.last[parent], u)
    tree.last[parent] = tree.last[u]


@step
def chain(tree: Tree, a: int, b: int) -> None:
    """Make b follow a in the ring."""
    tree.next[uint32(a)] = b
    tree.prev[uint32(b)] = a


@step
def _replace_last(tree: Tree, start: int, old: int, new: int) -> None:
    """Give the new end to each subtree that ended at `old`, from `start` upward."""
    u = uint32(start)
    while tree.last[u] == old:
        tree.last[u] = new
        u = tree.node[u].parent


@step
def cut(tree: Tree, top: int) -> None:
    """Close the subtree under `top` into a ring of its own."""
    before = tree.prev[top]
    end = tree.last[top]
    chain(tree, before, tree.next[end])
    chain(tree, end, top)
    _replace_last(tree, tree.node[top].parent, end, before)


@step
def hang(tree: Tree, top: int, bottom: int, parent: int, flow: int, length: int) -> None:
    """Re-root the ring of `top` at `bottom`, and hang it under `parent`.

    The arc that joins them gets that flow and that length.
    """
    total = tree.node[top].size
    u = uint32(bottom)
    above = uint32(parent)
    size = total
    tail = end = tree.last[u]
    before, after = tree.prev[u], tree.next[end]
    while True:
        node = tree.node[u]
        old_parent = node.parent
        old_size = node.size
        old_flow = node.flow
        old_length = node.length
        node.parent = above
        node.size = size
        node.flow = flow
        node.length = length
        if u == top:
            break
        above = u
        u = old_parent
        size = uint32(total - old_size)
        flow = -old_flow
        length = old_length
        # Append this bin's subtree less the part already placed: what came before it, then after
        # it.
        next_before = tree.prev[u]
        next_end = tree.last[u]
        chain(tree, tail, u)
        tail = before
        if next_end != end:
            next_after = tree.next[next_end]
            chain(tree, tail, after)
            tail = next_end
            end = next_end
            after = next_after
        before = next_before
    while u != parent:
        tree.last[u] = tail
        u = tree.node[u].parent
    chain(tree, tail, tree.next[parent])
    chain(tree, parent, bottom)
    _replace_last(tree, parent, parent, tail)


@step
def carry(tree: Tree, start: int, stop: int, amount: int, growth: int) -> None:
    """Add to the flows and subtree sizes on the path from `start` up to, but without, `stop`."""
    u = uint32(start)
    while u != stop:
        node = tree.node[u]
        node.flow += amount
        node.size += growth
        u = node.parent


@step
def root_of(tree: Tree, start: int) -> np.uint32:
    """The root of the tree in which a bin lies."""
    u = uint32(start)
    while tree.node[u].parent != u:
        u = tree.node[u].parent
    return u
