"""Destroy mass where it starts, and create it where it ends.

An optimal flow does that anyway. One that only meets a tolerance may carry mass to another bin and
destroy it there. Undoing that only makes it cheaper.
"""

import numpy as np

from kwflow.core.arrays import Integers
from kwflow.runtime.jit import compiled

PASSES = 100  # over the arcs, at most; only a flow that runs in circles could take more


def discard_in_place(
    supply: Integers, tails: Integers, heads: Integers, flows: Integers, discarded: Integers
) -> Integers:
    """Lower `flows`, and return what each bin then destroys, or creates if that is negative."""
    lost = discarded.flatten()
    own = supply.ravel()
    for sign, starts, ends in ((1, tails, heads), (-1, heads, tails)):
        signed = sign * lost
        limit = np.maximum(sign * own, 0)
        if (signed > limit).any():
            order = np.argsort(ends, kind="stable")
            first = np.searchsorted(ends[order], np.arange(len(lost) + 1))
            _send_back(signed, limit, first, order, starts.astype(np.int64), flows)
            lost = sign * signed
    return lost.reshape(supply.shape)


@compiled
def _send_back(
    lost: Integers,
    limit: Integers,
    first: Integers,
    order: Integers,
    starts: Integers,
    flows: Integers,
) -> None:
    """The arcs into bin u are `order[first[u] : first[u + 1]]`."""
    waiting = [u for u in range(len(lost)) if lost[u] > limit[u]]
    for _ in range(PASSES * len(flows)):
        if not waiting:
            return
        u = waiting.pop()
        for arc in order[first[u] : first[u + 1]]:
            amount = min(flows[arc], lost[u] - limit[u])
            if amount > 0 and starts[arc] != u:
                flows[arc] -= amount
                lost[u] -= amount
                lost[starts[arc]] += amount
                waiting.append(starts[arc])
