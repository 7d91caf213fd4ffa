"""The transportation problem of one small pair, on the engine's tree and with its pivot.

Only bins with a supply take part, and all costs from sources to sinks are stored. The start is the
row minimum rule. Sources are then priced in turn, and of each few the arc with the least reduced
cost enters, until a whole round finds none that is negative (Ahuja, Magnanti and Orlin, 11.5).

In the tree, the sinks come first. The sources follow after a whole number of vectors.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Floats, Integers
from kwflow.core.length_table import LengthTable
from kwflow.engine.simplex.pivot import UNBOUNDED, change_basis, find_leaving_arc
from kwflow.engine.simplex.tree import (
    Tree,
    append_child,
    make_successor,
    set_potentials,
    stand_alone,
)
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined

PRICED_TOGETHER = 2  # sources; more save pivots, but cost more than that
GOLDEN = 0.618


class Matching(NamedTuple):
    """The sizes of one problem, and its arrays."""

    sinks: int
    first_source: int  # also the length of a row of costs
    end: int
    node_of: Integers  # for each place in the tree, its node in the table of lengths
    costs: Floats  # in ticks; a row for each source, filled up with infinity


@inlined
def table_length(table: LengthTable, start: int, end: int) -> float:
    """The length for the codes of two nodes."""
    return table.lengths[np.uint64(min(start + end, len(table.lengths) - 1))]


@inlined
def list_nodes(whole: Integers, node_of: Integers, costs: Floats, spare: Integers) -> Matching:
    """The sources get a scattered order, since pivots of neighbours would undo each other."""
    sinks = sources = int64(0)
    for u in range(len(whole)):
        node_of[sinks] = spare[sources] = u
        sinks += whole[u] < 0
        sources += whole[u] > 0
    first_source = (sinks + lanes.WIDTH - 1) // lanes.WIDTH * lanes.WIDTH
    stride = int(GOLDEN * sources) + 1
    while math.gcd(stride, sources) > 1 and sources:
        stride += 1
    for k in range(sources):
        node_of[first_source + k] = spare[k * stride % sources]
    return Matching(sinks, first_source, first_source + sources, node_of, costs)


@inlined
def stored_costs(matching: Matching) -> int:
    return (matching.end - matching.first_source) * matching.first_source


@inlined
def _row(matching: Matching, source: int) -> int:
    return (source - matching.first_source) * matching.first_source


@inlined
def fill_costs(matching: Matching, table: LengthTable, ticks: float, ends: Integers) -> None:
    for v in range(matching.sinks):
        ends[v] = table.ends[matching.node_of[v]]
    for u in range(matching.first_source, matching.end):
        start = table.starts[matching.node_of[u]]
        row = matching.costs[_row(matching, u) : _row(matching, u + 1)]
        for v in range(matching.sinks):
            row[v] = np.rint(ticks * table_length(table, start, ends[v]))
        row[matching.sinks :] = np.inf


@inlined
def _least_sum(matching: Matching, potential: Floats, source: int) -> float:
    """The least, over the sinks, of the potential plus the cost from this source."""
    row = _row(matching, source)
    least = lanes.repeat(np.inf)
    for v in range(0, matching.first_source, lanes.WIDTH):
        sums = lanes.plus(lanes.load(potential, v), lanes.load(matching.costs, row + v))
        least = lanes.smaller(least, sums)
    return lanes.smallest(least)


@inlined
def _sink_with_sum(matching: Matching, potential: Floats, source: int, least: float) -> np.uint32:
    row = _row(matching, source)
    v = 0
    while True:
        sums = lanes.plus(lanes.load(potential, v), lanes.load(matching.costs, row + v))
        found = lanes.above(lanes.repeat(least + 0.5), sums)
        if found:
            return uint32(v + lanes.lowest_bit(found))
        v += lanes.WIDTH


@inlined
def greedy_tree(tree: Tree, matching: Matching, whole: Integers) -> np.uint32:
    """Each source fills the nearest sinks that have room. Whichever is spent hangs on the other.

    Meanwhile, the potential of a sink is 0 while it has room, and infinite after that.
    """
    for u in range(matching.end):
        stand_alone(tree, uint32(u))
        tree.node[u].flow = whole[matching.node_of[u]]
        tree.potential[u] = 0.0
    root = uint32(0)
    for u in range(matching.first_source, matching.end):
        is_spent = False
        while not is_spent:
            least = _least_sum(matching, tree.potential, u)
            v = _sink_with_sum(matching, tree.potential, u, least)
            is_spent = tree.node[u].flow + tree.node[v].flow <= 0
            child, root = (uint32(u), v) if is_spent else (v, uint32(u))
            _hang(tree, child, root, least)
            tree.potential[child] = np.inf
    last_source = matching.end - 1
    for v in range(matching.sinks):  # those that were filled exactly, and so still stand alone
        if v != root and tree.potential[v] == 0:
            _hang_late(tree, uint32(v), uint32(last_source), matching)
    make_successor(tree, tree.last[root], root)
    tree.potential[root] = 0.0
    set_potentials(tree, root)
    return root


@inlined
def _hang(tree: Tree, child: np.uint32, parent: np.uint32, cost: float) -> None:
    tree.node[child].length = cost
    tree.node[parent].flow += tree.node[child].flow
    append_child(tree, parent, child)


@inlined
def _hang_late(tree: Tree, sink: np.uint32, source: np.uint32, matching: Matching) -> None:
    """Hang a sink by an empty arc on the source that hung last, whose run ends the root's."""
    root = tree.node[source].parent
    _hang(tree, sink, source, matching.costs[_row(matching, source) + sink])
    tree.node[root].size += tree.node[sink].size
    tree.last[root] = tree.last[source]


@inlined
def pivot_to_optimum(tree: Tree, matching: Matching) -> None:
    sources = matching.end - matching.first_source
    nodes = sources + matching.sinks
    u = matching.first_source
    idle = 0
    while idle < sources:
        violation = entering_sum = 0.0
        tail = u
        for _ in range(PRICED_TOGETHER):
            least = _least_sum(matching, tree.potential, u)
            if tree.potential[u] - least > violation:
                violation, entering_sum, tail = tree.potential[u] - least, least, u
            u = u + 1 if u + 1 < matching.end else matching.first_source
        idle = 0 if violation else idle + PRICED_TOGETHER
        if violation:
            head = _sink_with_sum(matching, tree.potential, tail, entering_sum)
            cost = int64(matching.costs[_row(matching, tail) + head])
            cycle = find_leaving_arc(tree, uint32(tail), head)
            change_basis(tree, nodes, uint32(tail), head, cycle, cost, int64(0), int64(UNBOUNDED))
