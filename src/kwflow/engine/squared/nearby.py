"""The arcs near a plan: each move, and those that differ from it by one neighbour at either end.

On a full grid, a plan that is optimal among these is optimal among all (Schmitzer, "A Sparse
Multiscale Algorithm for Dense Optimal Transport"). Here they only save time, since the c-transform
has the last word.
"""

import numpy as np
from numpy import uint32

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.squared.costs import Costs
from kwflow.engine.squared.levels import Level, Plan, grouped
from kwflow.engine.squared.transform import Bins, Indices, Weights
from kwflow.engine.stored.layout import OUTSIDE
from kwflow.runtime.jit import compiled, inlined

NEIGHBOURS = 4
LEAST_ADJACENT = 0.25  # of the nodes; if fewer touch the next in their row, they are scattered


def neighbours_of(level: Level, weights: Weights) -> Indices:
    """For each node, some of its own side. It stands in itself for any that it lacks."""
    found = []
    for side in level.sides:
        y, x = level.bins(side)
        adjacent = np.count_nonzero((np.diff(x) == level.block[1]) & (np.diff(y) == 0))
        is_scattered = adjacent < LEAST_ADJACENT * len(x) and len(x) > NEIGHBOURS
        own = _nearest(Bins(y, x), weights) if is_scattered else _in_line(y, x)
        found.append(own + np.int32(side.start))
    return np.concatenate(found)


def _nearest(bins: Bins, weights: Weights) -> Indices:
    from scipy.spatial import KDTree

    places = np.stack(bins, axis=1) * np.sqrt(weights)
    _, nearest = KDTree(places).query(places, range(2, NEIGHBOURS + 2))
    return np.asarray(nearest, np.int32)


@compiled
def _in_line(y: Indices, x: Indices) -> Indices:
    """The next occupied bins to the left, to the right, above and below."""
    found = np.empty((len(x), NEIGHBOURS), np.int32)
    latest = np.full(x.max() + 1 if len(x) else 0, -1, np.int32)
    for u in range(len(x)):
        found[u] = u
        if u and y[u - 1] == y[u]:
            found[u, 0], found[u - 1, 1] = u - 1, u
        if latest[x[u]] >= 0:
            found[u, 2], found[latest[x[u]], 3] = latest[x[u]], u
        latest[x[u]] = u
    return found


@inlined
def move_ticks(bins: Bins, u: int, v: int, costs: Costs) -> int:
    dy, dx = bins.y[u] - bins.y[v], bins.x[u] - bins.x[v]
    return int(min(costs.weights.down * dy**2 + costs.weights.across * dx**2, costs.dearest))


@compiled
def arcs_near(
    source: Integers,
    sink: Integers,
    bins: Bins,
    sources: int,
    neighbours: Indices,
    number: Integers,
    costs: Costs,
    toll: int,
) -> Records:
    """Each arc near these moves once, between the `number`s of its nodes."""
    order, starts = grouped(source, sources)
    sinks = sink[order]
    most = len(source) * (NEIGHBOURS + 1)
    for beside in neighbours[:sources].ravel():
        most += starts[uint32(beside + 1)] - starts[uint32(beside)]
    arcs = np.empty(most, ARC)
    count = 0
    listed_for = np.full(len(neighbours), -1, np.int32)  # the last source that got this sink
    for u in range(sources):
        listed = count
        for v in sinks[starts[u] : starts[u + 1]]:
            if v != OUTSIDE:
                count = _list(arcs, count, u, v, listed_for)
                for other in neighbours[uint32(v)]:
                    count = _list(arcs, count, u, other, listed_for)
        for beside in neighbours[u]:
            for v in sinks[starts[uint32(beside)] : starts[uint32(beside + 1)]]:
                if v != OUTSIDE:
                    count = _list(arcs, count, u, v, listed_for)
        for arc in arcs[listed:count]:
            arc.length = toll + move_ticks(bins, u, arc.head, costs)
            arc.tail, arc.head = number[u], number[arc.head]
    return arcs[:count]


@inlined
def _list(arcs: Records, count: int, u: int, v: int, listed_for: Indices) -> int:
    is_new = listed_for[uint32(v)] != u
    listed_for[uint32(v)] = u
    if is_new:
        arcs[np.uint64(count)].head = v
    return count + is_new


@compiled
def midpoints(plan: Plan, bins: Bins) -> Floats:
    """For each node, twice the middle of its largest move.

    Nodes that an optimal plan could join lie close together there, however far the mass goes.
    """
    places = np.empty((len(bins.x), 2))
    largest = np.zeros(len(bins.x), np.int64)
    for i in range(len(plan.flow)):
        source, sink = plan.source[i], plan.sink[i]
        u = uint32(sink if source == OUTSIDE else source)
        v = uint32(source if sink == OUTSIDE else sink)
        size = 1 if u == v else plan.flow[i] + 1  # any move tells more than a discard
        for node in (u, v):
            if size > largest[node]:
                largest[node] = size
                places[node, 0] = bins.y[u] + bins.y[v]
                places[node, 1] = bins.x[u] + bins.x[v]
    return places
