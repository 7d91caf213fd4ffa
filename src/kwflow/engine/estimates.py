"""How long each route through the engine takes, in seconds on one core of a desktop machine.

These are fits to the benchmark's workloads, good to a small factor. They choose routes and warn of
slow solves, and no result depends on them being right.
"""

import numpy as np

from kwflow.core.chunks import summed_size
from kwflow.engine.exact import stencil_reach
from kwflow.engine.ground.terrain import coarsen
from kwflow.engine.task import Task

MILLION = 2**20
SPHERE_FACTOR = 2.5


def _factor(task: Task) -> float:
    return SPHERE_FACTOR if task.is_sphere else 1


def on_a_stencil(bins: int, steps: float) -> float:
    """Seconds for levels and tiles, on half a stencil of that many steps."""
    return 1e-3 + 2.3 * (bins / MILLION) ** 1.3 * steps**0.55


def on_long_arcs(task: Task) -> float:
    """Seconds for the long arcs.

    They matter only for the mass that travels far, which survives coarsening.
    """
    coarse = task.supply
    for _ in range(5 if min(task.shape) >= 128 else 2):
        coarse = coarsen(coarse)
    far = summed_size(coarse) / (summed_size(task.supply) or 1)
    if task.outside_cost:
        far *= min(4 * task.outside_cost / (task.metric.diameter(task.shape) or 1), 1)
    return float(7e-9 * task.supply.size**1.88 * far**1.5)


def exactly(task: Task) -> float:
    """Seconds for the exact solve, with any long arcs."""
    bins = task.supply.size
    reach = stencil_reach(task)
    if task.is_sphere and task.mask is None:
        return SPHERE_FACTOR * (on_a_stencil(bins, 1.3 * reach**2 + 2.7) + on_long_arcs(task))
    if task.is_sphere:
        return on_a_stencil(bins, 2 * reach * (reach + 1))
    if task.metric.ground != "l2" or min(task.shape) == 1:
        return on_a_stencil(bins, 2 if task.metric.ground == "l1" else 4)
    seconds = on_a_stencil(bins, 1.3 * reach**2 + 2.7)
    return seconds if reach == task.L else seconds + on_long_arcs(task)


def in_windows(task: Task, tolerance: float) -> float:
    """Seconds to prove a tolerance. With few steps a pass is quick, but the gap closes slowly."""
    tightness = 0.01 / max(tolerance, 1e-9)
    has_few_steps = task.metric.ground in ("l1", "linf")
    per_million = 1.2 * tightness**1.5 if has_few_steps else 2.5 * tightness**0.7
    return _factor(task) * task.supply.size / MILLION * max(per_million, 0.6)


def on_few_bins(task: Task) -> float:
    """Seconds for the simplex on the occupied bins alone."""
    sinks = int(np.count_nonzero(task.supply < 0))
    occupied = sinks + int(np.count_nonzero(task.supply > 0))
    facets = _factor(task) + (task.L or 0) ** 2 / 8
    return 2e-3 + facets * (7e-9 * occupied**2 + task.supply.size * (1e-8 + 1e-11 * sinks))
