"""Solve and check pair after pair, in working space that is made once.

A pair gets NaN, and is left to the other routes, if it has too many occupied bins, if its masses
are extreme, or if its proof does not reach `PRECISION`.
"""

import math
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.batches import Halt, Results, Stacks
from kwflow.core.length_table import LengthTable
from kwflow.core.proof.small import bounds_along_line, bounds_of_flow
from kwflow.engine.simplex.tree import Tree, make_tree
from kwflow.engine.small import transport
from kwflow.engine.small.supplies import (
    are_equal,
    fill_both_sides,
    fill_supplies,
    round_supplies,
    sum_each,
)
from kwflow.engine.small.transport import Matching, table_length
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

MOST_COSTS = 600 * 600  # sources times sinks; beyond that, tiles are quicker
TICK_BITS = 39  # of the longest route, so that a path through 4,096 bins fits a float
PRECISION = 4e-9


class _Space(NamedTuple):
    """Arrays with an entry for each node, and the sums of the two stacks."""

    first_totals: Floats
    second_totals: Floats
    supply: Floats
    potential: Floats
    whole: Integers
    node_of: Integers
    tails: Integers
    heads: Integers
    flows: Integers
    spare: Integers


def solve_lines(stacks: Stacks, spacing: float, results: Results, halt: Halt) -> None:
    """Pairs on one axis, where what crosses each gap is the running sum of the supplies."""
    _each_line(stacks, spacing, _make_space(stacks, stacks.first.shape[1] + 1), results, halt)


def solve_matchings(
    stacks: Stacks, table: LengthTable, shortest: float, results: Results, halt: Halt
) -> None:
    """Pairs on any grid that has a table of lengths, whose cheapest move costs `shortest`.

    For the squared cost, the results are squares, and only the first potential is filled in.
    """
    nodes = len(table.starts)
    # A power of two for the shortest move keeps lengths whole where they are, and so keeps ties.
    ticks = 2.0 ** (TICK_BITS - math.frexp(table.longest / shortest)[1]) / shortest
    costs = np.empty(min((nodes // 2 + lanes.WIDTH) ** 2, MOST_COSTS))
    tree = make_tree(nodes + 2 * lanes.WIDTH, halt)
    _each_matching(stacks, table, ticks, _make_space(stacks, nodes), tree, costs, results)


def _make_space(stacks: Stacks, nodes: int) -> _Space:
    first_totals, second_totals = (
        np.empty((len(stacks.first), 2)),
        np.empty((len(stacks.second), 2)),
    )
    sum_each(stacks.first, first_totals)
    sum_each(stacks.second, second_totals)
    supply, potential = np.empty((2, nodes))
    whole, *others = np.zeros((6, nodes + 2 * lanes.WIDTH), np.int64)
    return _Space(first_totals, second_totals, supply, potential, whole[:nodes], *others)


@inlined
def _pose(stacks: Stacks, k: int, keeps_totals: bool, space: _Space, results: Results) -> float:
    """Fill in the supplies of pair k, and return their scale. If that is 0, the pair is done."""
    i, j = stacks.i[k], stacks.j[k]
    a, b = stacks.first[i], stacks.second[j]
    if are_equal(a, b):
        results.distances[k] = results.lower_bounds[k] = 0.0
        return 0.0
    results.distances[k] = np.nan
    total_a, total_b = space.first_totals[i], space.second_totals[j]
    if len(space.supply) > len(a) + 1:
        scale = fill_both_sides(a, b, total_a[0], total_b[0], keeps_totals, space.supply)
    else:
        scale = fill_supplies(a, b, total_a, total_b, keeps_totals, space.supply)
    if scale:
        round_supplies(space.supply, keeps_totals, space.whole)
    return scale


@inlined
def _accept(cost: float, doubt: float, scale: float, unit: float, k: int, results: Results) -> None:
    if doubt <= PRECISION * cost < np.inf:
        results.distances[k] = cost / scale * unit
        results.lower_bounds[k] = (cost - doubt) / scale * unit


@kernel
def _each_line(stacks: Stacks, spacing: float, space: _Space, results: Results, halt: Halt) -> None:
    bins = stacks.first.shape[1]
    for k in range(len(stacks.i)):
        if halt[0]:
            return
        scale = _pose(stacks, k, False, space, results)
        if not scale:
            continue
        crossing = height = 0
        for u in range(bins):
            space.potential[u] = height
            crossing += space.whole[u]
            space.flows[u] = crossing
            height -= np.sign(crossing)
        cost, doubt = bounds_along_line(space.supply, space.flows[:bins], space.potential)
        _accept(cost, doubt, scale, spacing, k, results)
        for u in range(bins if len(results.potentials) else 0):
            results.potentials[k, u] = space.potential[u] * spacing


@kernel
def _each_matching(
    stacks: Stacks,
    table: LengthTable,
    ticks: float,
    space: _Space,
    tree: Tree,
    costs: Floats,
    results: Results,
) -> None:
    for k in range(len(stacks.i)):
        if tree.halt[0]:
            return
        scale = _pose(stacks, k, table.is_unbalanced, space, results)
        if not scale:
            continue
        matching = transport.list_nodes(space.whole, space.node_of, costs, space.spare)
        if transport.stored_costs(matching) > len(costs):
            continue
        transport.fill_costs(matching, table, ticks, space.spare)
        root = transport.greedy_tree(tree, matching, space.whole)
        transport.pivot_to_optimum(tree, matching)
        count = _read_tree(tree, root, matching, ticks, space)
        cost, doubt = bounds_of_flow(
            table,
            space.supply,
            space.tails,
            space.heads,
            space.flows[:count],
            space.potential,
            space.whole,
            space.spare,
        )
        _accept(cost - _tolls(table, space.whole), doubt, scale, 1.0, k, results)
        if len(results.potentials):
            bins = stacks.first.shape[1]
            _extend_potential(table, matching, space, results.potentials[k, :bins])


@inlined
def _tolls(table: LengthTable, sent: Integers) -> float:
    """Each unit pays half a toll where it leaves a bin, and half where it enters one."""
    ends = 0
    for u in range(len(sent) - 1 if table.toll else 0):
        ends += abs(sent[u])
    return ends * table.toll / 2


@inlined
def _read_tree(tree: Tree, root: np.uint32, matching: Matching, ticks: float, space: _Space) -> int:
    """List the tree's arcs and its potential by the table's nodes, and count the arcs."""
    count = 0
    space.potential[matching.node_of[root]] = 0.0
    u = tree.next[root]
    while u != root:
        space.potential[matching.node_of[u]] = (tree.potential[u] - tree.potential[root]) / ticks
        space.tails[count] = matching.node_of[u]
        space.heads[count] = matching.node_of[tree.node[u].parent]
        space.flows[count] = tree.node[u].flow
        count += 1
        u = tree.next[u]
    return count


@inlined
def _extend_potential(
    table: LengthTable, matching: Matching, space: _Space, potential: Floats
) -> None:
    """The greatest Lipschitz potential that the sinks allow, which is a subgradient everywhere."""
    outside = len(table.starts) - 1
    potential[:] = np.inf
    at_outside = np.inf
    for sink in matching.node_of[: matching.sinks]:
        start, own = table.starts[sink], space.potential[sink]
        for u in range(len(potential)):
            through_sink = own + table_length(table, start, table.ends[u])
            potential[u] = through_sink if through_sink < potential[u] else potential[u]
        at_outside = min(at_outside, own + table.lengths[-1] * (sink != outside))
    for u in range(len(potential)):
        potential[u] -= table.toll / 2 + (at_outside if table.is_unbalanced else 0.0)
