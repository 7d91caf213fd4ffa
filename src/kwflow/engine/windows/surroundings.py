"""A region of the sphere with the empty bins around it through which its great circles run.

The shortest way between two bins of a region may leave it: over the pole, or through the gap of a
ring that nearly closes. Windows know only short steps, so they cannot close their gap without those
bins.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core.discards import discard_in_place
from kwflow.core.ground import Floats
from kwflow.core.plan import coupling
from kwflow.core.problem import MAX_SPAN_ON_SPHERE
from kwflow.core.sphere import TURN, Sphere, make_sphere
from kwflow.engine.task import Result, Task

MOST_GROWTH = 8  # times the bins of the region
MOST_BINS = 2**24


class Surrounded(NamedTuple):
    """A task with empty bins added around its region."""

    task: Task
    rows: slice  # where the region lies in it
    columns: slice


def surround(task: Task) -> Surrounded | None:
    """Add the bins through which a region's great circles run.

    The result is None if the region has them all, or if they would be too many.
    """
    sphere = task.metric
    (height, width) = task.shape
    if not isinstance(sphere, Sphere) or height < 2:
        return None
    span = (width - 1) * sphere.longitude_step
    before = _rows_beyond(sphere.latitudes[0], sphere.latitudes[1], span)[::-1]
    after = _rows_beyond(sphere.latitudes[-1], sphere.latitudes[-2], span)
    whole_turn = TURN / sphere.longitude_step
    closes = span > TURN / 2 and math.isclose(whole_turn, round(whole_turn), rel_tol=1e-13)
    period = round(whole_turn) if closes else 0
    shape = len(before) + height + len(after), period or width
    if shape == task.shape or math.prod(shape) > min(MOST_GROWTH * task.supply.size, MOST_BINS):
        return None

    latitudes = np.concatenate((before, sphere.latitudes, after))
    wider = make_sphere(latitudes, sphere.longitude_step, period, sphere.radius)
    if wider.diameter(shape) > MAX_SPAN_ON_SPHERE * wider.shortest(shape):
        return None
    supply = np.pad(task.supply, ((len(before), len(after)), (0, shape[1] - width)))
    rows = slice(len(before), len(before) + height)
    return Surrounded(replace(task, supply=supply, metric=wider), rows, slice(0, width))


def _rows_beyond(edge: float, inner: float, span: float) -> Floats:
    """Latitudes that go on from an edge, as far as great circles between its two ends bulge."""
    gap = edge - inner
    if gap * edge <= 0:  # they bulge toward the nearer pole, and that is into the region
        return np.empty(0)
    narrowing = max(math.cos(math.radians(span / 2)), 0)
    farthest = math.degrees(math.atan2(math.tan(math.radians(abs(edge))), narrowing))
    count = int((min(farthest, 90 - abs(gap) / 3) - abs(edge)) / abs(gap))
    return np.asarray(edge + gap * np.arange(1, min(count, MOST_BINS) + 1), float)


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
    straight = coupling(outside, np.zeros(supply.size)).tocoo()
    return result._replace(
        tails=number[np.append(tails[is_inside], straight.row)],
        heads=number[np.append(heads[is_inside], straight.col)],
        flows=np.append(flows[is_inside], straight.data.astype(np.int64)),
        potential=result.potential[region],
        discarded=discarded,
    )
