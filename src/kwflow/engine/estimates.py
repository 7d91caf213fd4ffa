"""How long each route through the engine takes, in seconds on one core of a desktop machine.

These are fits to the benchmark's workloads, good to a small factor. They choose routes and warn of
slow solves, and no result depends on them being right.
"""

import numpy as np

from kwflow.engine.exact import stencil_reach
from kwflow.engine.task import Task

MILLION = 2**20


def on_a_stencil(bins: int, steps: float) -> float:
    """For half a stencil of that many steps."""
    return 1e-3 + 2.3 * (bins / MILLION) ** 1.3 * steps**0.55


def with_long_arcs(bins: int) -> float:
    return 5e-9 * bins**1.88


def exactly(task: Task) -> float:
    bins, reach = task.supply.size, stencil_reach(task)
    if task.metric.ground != "l2" or min(task.shape) == 1:
        return on_a_stencil(bins, 2 if task.metric.ground == "l1" else 4)
    if task.L is not None:
        return on_a_stencil(bins, 1.3 * task.L**2 + 2.7)
    return max(on_a_stencil(bins, 1.3 * reach**2), with_long_arcs(bins))


def in_windows(task: Task, tolerance: float) -> float:
    return (
        (3.0 if task.metric.ground == "l2" else 1.0)
        * task.supply.size
        / MILLION
        * (0.01 / tolerance) ** 0.7
    )


def on_few_bins(task: Task) -> float:
    sinks = int(np.count_nonzero(task.supply < 0))
    occupied = int(np.count_nonzero(task.supply))
    facets = 1 + (task.L or 0) ** 2 / 8
    return 2e-3 + facets * (7e-9 * occupied**2 + task.supply.size * (1e-8 + 1e-11 * sinks))
