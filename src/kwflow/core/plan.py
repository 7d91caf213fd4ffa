"""From a flow, which may pass mass on, to a plan, which says where each bin's mass ends."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from kwflow.core.ground import Floats
from kwflow.runtime.jit import compiled


def coupling(flow: Any, staying: Floats) -> Any:
    """Follow a flow from its sources to its sinks. `staying` is the mass that never moves."""
    flow = _without_cycles(flow)
    origin, end, mass = _follow(
        flow.indptr.astype(np.int64), flow.indices.astype(np.int64), flow.data
    )
    plan = sparse.csr_array((mass, (origin, end)), shape=flow.shape) + sparse.diags_array(staying)
    plan.eliminate_zeros()
    return sparse.csr_array(plan)


def _without_cycles(flow: Any) -> Any:
    """An optimal flow has none, but one that only meets a tolerance may send a little mass in circles."""
    flow = sparse.csr_array(flow, copy=True)
    while True:
        flow.eliminate_zeros()
        _, component = csgraph.connected_components(flow, connection="strong")
        _, starts, sizes = np.unique(component, return_index=True, return_counts=True)
        if sizes.max() == 1:
            return flow
        for u in starts[sizes > 1]:
            walk: dict[int, int] = {}  # from each bin, the arc that was taken
            while u not in walk:
                arcs = range(flow.indptr[u], flow.indptr[u + 1])
                walk[u] = next(arc for arc in arcs if component[flow.indices[arc]] == component[u])
                u = flow.indices[walk[u]]
            cycle = list(walk.values())[list(walk).index(u) :]
            flow.data[cycle] -= flow.data[cycle].min()


@compiled
def _follow(starts: Any, heads: Any, amounts: Floats) -> tuple[Any, Any, Floats]:
    """Each bin holds a stack of parcels, and fills its arcs from it once all that it receives has come."""
    bins = len(starts) - 1
    waiting, surplus = np.zeros(bins, np.int64), np.zeros(bins)
    for u in range(bins):
        for arc in range(starts[u], starts[u + 1]):
            waiting[heads[arc]] += 1
            surplus[heads[arc]] -= amounts[arc]
            surplus[u] += amounts[arc]
    # Parcel u starts at bin u, and each arc splits at most one parcel in two.
    count = bins + len(heads)
    origin, end, mass, below = (
        np.arange(count),
        np.arange(count),
        np.zeros(count),
        np.full(count, -1),
    )
    mass[:bins] = np.maximum(surplus, 0)
    top, ready = np.arange(bins), [u for u in range(bins) if not waiting[u]]
    while ready:
        u = ready.pop()
        for arc in range(starts[u], starts[u + 1]):
            v, wanted = heads[arc], amounts[arc]
            while wanted > 0 and top[u] >= 0:
                parcel = top[u]
                if mass[parcel] > wanted:
                    mass[parcel] -= wanted
                    origin[bins + arc], mass[bins + arc], parcel = (
                        origin[parcel],
                        wanted,
                        bins + arc,
                    )
                else:
                    top[u] = below[parcel]
                wanted -= mass[parcel]
                end[parcel], below[parcel], top[v] = v, top[v], parcel
            waiting[v] -= 1
            if not waiting[v]:
                ready.append(v)
    return origin[mass > 0], end[mass > 0], mass[mass > 0]
