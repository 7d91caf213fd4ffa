"""A grid with the empty bins around it through which its shortest paths run.

On the sphere, the shortest way between two bins of a region may leave it. Windows know only short
steps, so they cannot close their gap without those bins.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core.discards import discard_in_place
from kwflow.core.histogram import MAX_BINS
from kwflow.core.plan import parcels_of, without_cycles
from kwflow.engine.task import Result, Task

MOST_GROWTH = 8  # times the bins of the region


class Surrounded(NamedTuple):
    """A task with empty bins added around its region."""

    task: Task
    rows: slice  # where the region lies in it
    columns: slice


def surround(task: Task) -> Surrounded | None:
    """The result is None if the region has all the bins it needs, or if they would be too many."""
    found = task.geometry.surrounded(min(MOST_GROWTH * task.supply.size, MAX_BINS))
    if found is None:
        return None
    wider, top = found
    height, width = task.geometry.shape
    region = slice(top, top + height), slice(0, width)
    supply = np.zeros(wider.shape, np.int64)
    supply[region] = task.supply
    return Surrounded(replace(task, supply=supply, geometry=wider), *region)


def back_in_region(result: Result, surrounded: Surrounded) -> Result:
    """Mass that passes through the surroundings goes straight instead, which costs no more."""
    supply = surrounded.task.supply
    region = (surrounded.rows, surrounded.columns)
    tails, heads, flows = result[:3]
    discarded = None
    if result.discarded is not None:
        discarded = discard_in_place(supply, tails, heads, flows, result.discarded)[region]
    number = np.full(supply.shape, -1)
    number[region] = np.arange(number[region].size).reshape(number[region].shape)
    number = number.ravel()

    is_inside = (number[tails] >= 0) & (number[heads] >= 0)
    leaves = ~is_inside & (tails != heads)
    # Whole numbers of this size are exact as floats.
    outside = sparse.csr_array(
        (flows[leaves].astype(float), (tails[leaves], heads[leaves])), shape=(supply.size,) * 2
    )
    acyclic = without_cycles(outside)
    straight = parcels_of(acyclic, np.zeros(acyclic.nnz))
    return result._replace(
        tails=number[np.append(tails[is_inside], straight.origin)],
        heads=number[np.append(heads[is_inside], straight.end)],
        flows=np.append(flows[is_inside], straight.mass.astype(np.int64)),
        potential=result.potential[region],
        discarded=discarded,
    )
