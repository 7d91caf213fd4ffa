"""The spanning tree of the simplex, and the operations that reshape it.

Arcs are undirected and uncapacitated, so any spanning tree is a feasible basis. Mass flows from
high potential to low. Each tile has its own tree, in arrays that all tiles share. The indices are
those of Ahuja, Magnanti and Orlin, section 11.3: a parent, and a "thread" through the nodes, which
is called the preorder list here.

Invariant: every tree arc has the reduced cost 0, and each subtree is one run of the list.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats
from kwflow.engine.ground.grid import FLOW, Records
from kwflow.runtime.jit import inlined, kernel

# `flow` and `length` belong to the arc from the bin to its parent. The sign of the flow orients the
# arc, and an empty arc points to the root: such a tree is strongly feasible, and the simplex cannot
# cycle. `size` counts the bins of the subtree. A root is its own parent.
NODE = np.dtype([("parent", "u4"), ("size", "u4"), ("flow", "i8"), ("length", "i8")])
HUGE_PAGE = 2**21
LARGE_TREE = 500


class Tree(NamedTuple):
    """The arrays of all the spanning trees of one grid, by bin."""

    node: Records
    next: NDArray[np.uint32]  # with `prev`, the circular list of the bins in preorder
    prev: NDArray[np.uint32]
    last: NDArray[np.uint32]  # where the bin's subtree ends in the list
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


@inlined
def rise_from_parent(node: Records) -> int:
    """How far a bin's potential lies above its parent's."""
    return node.length if node.flow >= 0 else -node.length


@inlined
def set_potentials(tree: Tree, root: int) -> None:
    """Compute all potentials from the root's, so that every arc of the tree is tight."""
    u = tree.next[uint32(root)]
    while u != root:
        tree.potential[u] = tree.potential[tree.node[u].parent] + rise_from_parent(tree.node[u])
        u = tree.next[u]


@inlined
def _shift_run(
    tree: Tree, forward: np.uint32, backward: np.uint32, count: int, amount: float
) -> None:
    """Add to the potentials of `count` bins of the list, working inward from both ends."""
    for _ in range(count >> 1):
        tree.potential[forward] += amount
        tree.potential[backward] += amount
        forward, backward = tree.next[forward], tree.prev[backward]
    if count & 1:
        tree.potential[forward] += amount


@inlined
def shift_potentials(tree: Tree, start: np.uint32, count: int, absent: int, amount: float) -> None:
    """Add to the potentials of the whole list through `start`.

    The sizes of its ancestors are too large by `absent`.

    Following a list is one long chain of loads. Walking from both ends overlaps two chains, and
    splitting a large list at a subtree of about half its size overlaps four.
    """
    forward, backward = start, tree.prev[start]
    if count > LARGE_TREE:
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


@inlined
def stand_alone(tree: Tree, u: np.uint32) -> None:
    """Make a bin a tree of its own."""
    node = tree.node[u]
    node.parent = u
    node.size = 1
    node.flow = 0
    tree.next[u] = tree.prev[u] = tree.last[u] = u


@inlined
def append_child(tree: Tree, parent: np.uint32, u: np.uint32) -> None:
    """While a tree is built from its leaves up. The caller closes the list at the end."""
    tree.node[u].parent = parent
    tree.node[parent].size += tree.node[u].size
    make_successor(tree, tree.last[parent], u)
    tree.last[parent] = tree.last[u]


@inlined
def make_successor(tree: Tree, a: int, b: int) -> None:
    """Make b follow a in the list."""
    tree.next[uint32(a)] = b
    tree.prev[uint32(b)] = a


@inlined
def _replace_last(tree: Tree, start: int, old: int, new: int) -> None:
    """Give the new end to each subtree that ended at `old`, from `start` upward."""
    u = uint32(start)
    while tree.last[u] == old:
        tree.last[u] = new
        u = tree.node[u].parent


@inlined
def detach_subtree(tree: Tree, top: int) -> None:
    """Take the subtree under `top` out of the list, and close it into a list of its own."""
    before = tree.prev[top]
    end = tree.last[top]
    make_successor(tree, before, tree.next[end])
    make_successor(tree, end, top)
    _replace_last(tree, tree.node[top].parent, end, before)


@inlined
def attach_subtree(tree: Tree, top: int, bottom: int, parent: int, flow: int, length: int) -> None:
    """Re-root the detached subtree of `top` at `bottom`, and attach it to `parent`.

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
        make_successor(tree, tail, u)
        tail = before
        if next_end != end:
            next_after = tree.next[next_end]
            make_successor(tree, tail, after)
            tail = next_end
            end = next_end
            after = next_after
        before = next_before
    while u != parent:
        tree.last[u] = tail
        u = tree.node[u].parent
    make_successor(tree, tail, tree.next[parent])
    make_successor(tree, parent, bottom)
    _replace_last(tree, parent, parent, tail)


@inlined
def augment_path(tree: Tree, start: int, stop: int, amount: int, growth: int) -> None:
    """Add to the flows and subtree sizes on the path from `start` up to, but without, `stop`."""
    u = uint32(start)
    while u != stop:
        node = tree.node[u]
        node.flow += amount
        node.size += growth
        u = node.parent


@inlined
def root_of(tree: Tree, start: int) -> np.uint32:
    """The root of the tree in which a bin lies."""
    u = uint32(start)
    while tree.node[u].parent != u:
        u = tree.node[u].parent
    return u


@inlined
def hang_tree(
    tree: Tree, top: int, bottom: int, parent: int, root: int, flow: int, length: int
) -> None:
    """Join the whole tree of `top` to that of `root`, by an arc from `bottom` to `parent`."""
    size = np.int64(tree.node[top].size)
    attach_subtree(tree, top, bottom, parent, flow, length)
    augment_path(tree, parent, root, np.int64(0), size)
    tree.node[root].size += size
