"""From a flow, which may pass mass on, to a plan, which says where each bin's mass ends."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from kwflow.core.arrays import Floats, Integers
from kwflow.core.problem import Problem
from kwflow.runtime.jit import compiled

EMPTY = -1  # below the last parcel of a stack


class Parcels(NamedTuple):
    """Mass that goes from one bin to another, and what a unit of it costs on its route."""

    origin: Integers
    end: Integers
    mass: Floats
    cost: Floats


def coupling(problem: Problem, flow: Any) -> Any:
    """Follow a flow from its sources to its sinks, and add the mass that never moves."""
    parcels, _ = split(problem, flow)
    moving = sparse.csr_array((parcels.mass, (parcels.origin, parcels.end)), shape=flow.shape)
    plan = sparse.csr_array(moving + sparse.diags_array(staying(problem, parcels)))
    plan.eliminate_zeros()
    return plan


def staying(problem: Problem, parcels: Parcels) -> Floats:
    """By bin, the mass that both histograms hold, less what the squared cost passes on."""
    shared = problem.overlap.ravel()
    if problem.geometry.p == 1:
        return shared
    supply = problem.difference.values.ravel()
    passed = np.maximum(
        np.bincount(parcels.origin, parcels.mass, shared.size) - np.maximum(supply, 0),
        np.bincount(parcels.end, parcels.mass, shared.size) - np.maximum(-supply, 0),
    )
    return np.maximum(shared - passed, 0)


def split(problem: Problem, flow: Any) -> tuple[Parcels, Parcels]:
    """Cut a flow into parcels, and the arcs on which it runs in circles.

    The flow for the squared cost is a plan already, so each of its arcs is a parcel.
    """

    def arcs_of(matrix: Any) -> Parcels:
        arcs = matrix.tocoo()
        costs = problem.geometry.cost(*moves(problem, arcs.row, arcs.col))
        return Parcels(arcs.row, arcs.col, arcs.data, costs)

    if problem.geometry.p == 2:
        return arcs_of(flow), arcs_of(sparse.csr_array(flow.shape))
    acyclic = without_cycles(flow)
    return parcels_of(acyclic, arcs_of(acyclic).cost), arcs_of(flow - acyclic)


def parcels_of(acyclic: Any, costs: Floats) -> Parcels:
    """Follow a flow without cycles, whose arcs have these costs."""
    starts, heads = acyclic.indptr.astype(np.int64), acyclic.indices.astype(np.int64)
    return Parcels(*_follow(starts, heads, acyclic.data, costs))


def moves(
    problem: Problem, tails: Integers, heads: Integers
) -> tuple[Integers, Integers, Integers]:
    """The rows and columns that each arc spans, and the row in which it starts."""
    row, column = np.divmod(tails.astype(np.int64), problem.shape[1])
    end_row, end_column = np.divmod(heads.astype(np.int64), problem.shape[1])
    return end_row - row, end_column - column, row


def without_cycles(flow: Any) -> Any:
    """Cancel the cycles of a flow.

    An optimal one has none, but one for a tolerance may have some.
    """
    flow = sparse.csr_array(flow, copy=True)
    while True:
        flow.eliminate_zeros()
        _, component = csgraph.connected_components(flow, connection="strong")
        _, first_bins, sizes = np.unique(component, return_index=True, return_counts=True)
        if sizes.max() == 1:
            return flow
        for start in first_bins[sizes > 1]:
            cycle = _cycle_from(flow, component, start)
            flow.data[cycle] -= flow.data[cycle].min()


def _cycle_from(flow: Any, component: Any, start: int) -> list[int]:
    """The arcs of a cycle. A walk inside a strong component must come back to one of its bins."""
    arc_taken: dict[int, int] = {}
    u = start
    while u not in arc_taken:
        arcs = range(flow.indptr[u], flow.indptr[u + 1])
        arc_taken[u] = next(arc for arc in arcs if component[flow.indices[arc]] == component[u])
        u = flow.indices[arc_taken[u]]
    first_of_cycle = list(arc_taken).index(u)
    return list(arc_taken.values())[first_of_cycle:]


@compiled
def _follow(
    starts: Any, heads: Any, amounts: Floats, lengths: Floats
) -> tuple[Any, Any, Floats, Floats]:
    """The fields of `Parcels`, for a flow without cycles.

    Each bin holds a stack of parcels. Once all that it receives has come, it fills its own arcs
    from that stack. The arcs out of bin u are those from `starts[u]` up to `starts[u + 1]`.
    """
    bins = len(starts) - 1
    arcs_to_come = np.zeros(bins, np.int64)
    surplus = np.zeros(bins)
    for u in range(bins):
        for arc in range(starts[u], starts[u + 1]):
            arcs_to_come[heads[arc]] += 1
            surplus[heads[arc]] -= amounts[arc]
            surplus[u] += amounts[arc]

    # Parcel u starts at bin u. Each arc may split off one more, whose number is `bins` + arc.
    parcels = bins + len(heads)
    origin = np.arange(parcels)
    end = np.arange(parcels)
    mass = np.zeros(parcels)
    route = np.zeros(parcels)
    mass[:bins] = np.maximum(surplus, 0)
    top = np.arange(bins)  # of each bin's stack
    below = np.full(parcels, EMPTY)

    ready = [u for u in range(bins) if not arcs_to_come[u]]
    while ready:
        u = ready.pop()
        for arc in range(starts[u], starts[u + 1]):
            v = heads[arc]
            wanted = amounts[arc]
            while wanted > 0 and top[u] != EMPTY:
                parcel = top[u]
                if mass[parcel] > wanted:  # only a part of it goes
                    part = bins + arc
                    origin[part] = origin[parcel]
                    route[part] = route[parcel]
                    mass[part] = wanted
                    mass[parcel] -= wanted
                    parcel = part
                else:
                    top[u] = below[parcel]
                wanted -= mass[parcel]
                end[parcel] = v
                route[parcel] += lengths[arc]
                below[parcel] = top[v]
                top[v] = parcel
            arcs_to_come[v] -= 1
            if not arcs_to_come[v]:
                ready.append(v)
    is_used = mass > 0
    return origin[is_used], end[is_used], mass[is_used], route[is_used]
