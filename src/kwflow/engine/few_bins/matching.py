"""Few occupied bins: the same simplex on those alone, with an arc from each source to each sink.

This is the transportation problem on a complete bipartite graph, whose arcs are priced without
being stored. It ends when a sweep over all sources finds no negative reduced cost. The potential is
then extended to the grid as the greatest that the sinks allow.
"""

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.few_bins.extension import lipschitz_extension
from kwflow.engine.few_bins.places import GROUP, Places, eight_places, occupied_places, one_place
from kwflow.engine.ground.flat.norm import quadrant_of
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.ground.kinds import Norm, lengths
from kwflow.engine.simplex.cluster_pivot import is_full, pivot_in_clusters, potential_of
from kwflow.engine.simplex.clusters import Clusters, cut_into_clusters, make_clusters, settle
from kwflow.engine.simplex.tree import (
    Tree,
    append_child,
    loaded_arcs,
    make_successor,
    make_tree,
    set_potentials,
    stand_alone,
)
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

BATCH = 16  # sources that are priced between pivots


def solve_few(task: Task, bounds: Bounds, workers: Workers) -> Result:
    """Find the optimum between the occupied bins, and extend its potential to the grid."""
    costs = task.costs
    norm = costs.norm(task.L)
    cost = task.outside_ticks
    embedding = costs.embedding()
    places, bins = occupied_places(task.supply, embedding, cost)
    supply = np.where(bins >= 0, task.supply.ravel()[bins], 0)
    tree = make_tree(len(bins) + lanes.WIDTH, workers.halt)
    root = uint32(_greedy_tree(tree, places, norm, supply))
    arcs = np.empty(max(len(bins), BATCH) + 1, ARC)
    clusters = make_clusters(np.zeros(len(tree.node), np.uint32), len(bins))
    cut_into_clusters(tree, clusters, root, True)
    while _sweep(
        tree, clusters, places, norm, root, tree.potential[: places.first_source].copy(), arcs
    ):
        workers.check()
        loaded = loaded_arcs(tree)
        bounds.note(
            upper=float(loaded["flow"] @ loaded["length"].astype(float)) / costs.ticks * (1 + 1e-8)
        )
        bounds.say(f"matching {np.count_nonzero(supply):,} occupied bins")
    workers.check()

    potentials = tree.potential - tree.potential[root]
    potential = lipschitz_extension(places, potentials, norm, embedding, task, workers)
    loaded = loaded_arcs(tree)
    discarded = None
    tails = bins[loaded["tail"]]
    heads = bins[loaded["head"]]
    flows = loaded["flow"]
    if cost:
        potential = potential.clip(-cost, cost)
        discarded = np.zeros(task.geometry.shape, np.int64)
        discarded.flat[tails[heads < 0]] = flows[heads < 0]
        discarded.flat[heads[tails < 0]] = -flows[tails < 0]
        inside = (tails >= 0) & (heads >= 0)
        tails = tails[inside]
        heads = heads[inside]
        flows = flows[inside]
    if task.L is not None:
        tails, heads, flows = _along_the_graph(task, tails, heads, flows)
    # A best sink is chosen before its length is rounded, which doubles the error.
    precision = 2 * task.precision
    potential /= costs.ticks
    return Result(tails, heads, flows, potential, discarded, precision, task.L)


@inlined
def _between(places: Places, norm: Norm, u: int, v: int) -> int:
    """The length between two places, in whole ticks."""
    return int64(np.rint(lanes.first(lengths(norm, one_place(places, u), one_place(places, v)))))


@inlined
def _best_sink(potentials: Floats, places: Places, norm: Norm, u: int) -> tuple[int, float]:
    """The sink that makes its potential plus its distance from u least, and that sum."""
    source = one_place(places, u)
    least = np.inf
    best = int64(0)
    for start in range(0, places.first_source, GROUP):
        sums = lanes.repeat(least)
        choice = lanes.repeat(0.0)
        for v in range(start, start + GROUP, lanes.WIDTH):
            distances = lengths(norm, source, eight_places(places, v))
            total = lanes.plus(lanes.load(potentials, v), distances)
            choice = lanes.if_above(sums, total, lanes.repeat(v), choice)
            sums = lanes.smaller(sums, total)
        if lanes.above(lanes.repeat(least), sums):
            least = lanes.smallest(sums)
            numbers = lanes.plus(choice, lanes.positions())
            best = int64(
                lanes.smallest(
                    lanes.if_above(sums, lanes.repeat(least), lanes.repeat(np.inf), numbers)
                )
            )
    return best, least


@kernel
def _greedy_tree(tree: Tree, places: Places, norm: Norm, supply: Integers) -> int:
    """Hang each source on the nearest sink, and the sinks on a shallow tree along their order."""
    for u in range(places.outside + 1):
        stand_alone(tree, uint32(u))
        tree.node[u].flow = supply[u]
        tree.potential[u] = np.inf if places.sinks <= u < places.first_source else 0.0
    root = places.outside if places.outside_cost else 0
    for u in range(places.outside - 1, -1 if places.outside_cost else 0, -1):
        if places.sinks <= u < places.first_source:
            continue
        parent = places.outside
        arc_length = places.outside_cost
        if u and places.sinks:
            parent = (
                u & (u - 1) if u < places.sinks else _best_sink(tree.potential, places, norm, u)[0]
            )
            arc_length = _between(places, norm, u, parent)
        tree.node[u].length = arc_length
        tree.node[parent].flow += tree.node[u].flow
        append_child(tree, uint32(parent), uint32(u))
    tree.node[root].flow = 0
    make_successor(tree, tree.last[root], root)
    set_potentials(tree, root)
    return root


@kernel
def _sweep(
    tree: Tree,
    clusters: Clusters,
    places: Places,
    norm: Norm,
    root: np.uint32,
    potentials: Floats,
    arcs: Records,
) -> int:
    """Offer each source its best sink, and each place the outside. Count the pivots.

    `potentials` are the potentials of the sinks.
    """
    pivots = 0
    sources = places.outside - places.first_source
    batches = (sources + BATCH - 1) // BATCH
    for batch in range(batches + 1):
        count = int64(0)
        if batch < batches and places.sinks and not tree.halt[0]:
            for u in range(places.first_source + batch, places.outside, batches):
                v, total = _best_sink(potentials, places, norm, u)
                arcs[count].tail = u
                arcs[count].head = v
                arcs[count].length = _between(places, norm, u, v)
                count += potential_of(tree, clusters, uint32(u)) > total
        elif batch == batches and places.outside_cost:
            for u in range(places.outside):
                arcs[count].tail = u
                arcs[count].head = root
                arcs[count].length = places.outside_cost
                count += not places.sinks <= u < places.first_source
        made = pivot_in_clusters(tree, clusters, arcs, count)
        pivots += made
        for v in range(places.sinks if made else 0):
            potentials[v] = potential_of(tree, clusters, uint32(v))
        if is_full(clusters):
            settle(tree, clusters)
            cut_into_clusters(tree, clusters, root, False)
    settle(tree, clusters)
    return pivots


def _along_the_graph(
    task: Task, tails: Integers, heads: Integers, flows: Integers
) -> tuple[Integers, ...]:
    """Turn each move into two legs along the steps of G_L between which it lies."""
    assert task.L is not None
    steps = quadrant_of(task.geometry.extent, task.L)
    starts = np.array(np.unravel_index(tails, task.geometry.shape))
    moves = np.array(task.geometry.fold(*(np.unravel_index(heads, task.geometry.shape) - starts)))
    dy, dx = np.abs(moves)
    cone = np.searchsorted(np.arctan2(*steps.T), np.arctan2(dy, dx)).clip(1, len(steps) - 1)
    flat, steep = steps[cone - 1].T, steps[cone].T
    first_leg = np.sign(moves) * flat * (dx * steep[0] - dy * steep[1])
    bends = np.ravel_multi_index(tuple(starts + first_leg), task.geometry.shape, mode="wrap")
    return np.append(tails, bends), np.append(bends, heads), np.append(flows, flows)
