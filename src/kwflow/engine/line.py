"""One axis: what crosses each gap between bins is the running sum of the supplies.

Round a ring, any amount may be added to every gap. The cheapest is the one that makes the median 0.
The potential slopes by 1 along the flow, so the two objectives meet.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.workers import Workers


def solve_line(task: Task, bounds: Bounds, workers: Workers) -> Result:
    """Solve a line or a ring.

    Gap k lies after bin k. Each part of a mask balances, so nothing crosses a forbidden bin.
    """
    bins = task.supply.size
    crossing = np.cumsum(task.supply.ravel())
    is_ring = any(task.geometry.periods)
    if is_ring and task.geometry.mask is not None and not task.geometry.mask.all():
        forbidden = int(np.argmin(task.geometry.mask))
        crossing -= crossing[forbidden]
        differences = _closing(crossing, np.array([forbidden]))
    elif is_ring:
        crossing -= np.partition(crossing, bins // 2)[bins // 2]
        differences = _closing(crossing, np.flatnonzero(crossing == 0))
    else:
        differences = np.sign(crossing).astype(float)
    potential = np.append(0, -np.cumsum(differences[:-1])) * task.geometry.shortest

    gaps = np.flatnonzero(crossing)
    after = (gaps + 1) % bins
    is_forward = crossing[gaps] > 0
    tails = np.where(is_forward, gaps, after)
    heads = np.where(is_forward, after, gaps)
    flows = np.abs(crossing[gaps])
    return Result(tails, heads, flows, potential.reshape(task.geometry.shape), None, 0.0, task.L)


def _closing(crossing: Integers, idle_gaps: Integers) -> Floats:
    """The difference of potentials over each gap of a ring.

    Those that carry nothing bring the sum to 0, in whole steps.
    """
    differences = np.sign(crossing)
    rise = differences.sum()
    differences[idle_gaps] = -((rise + np.arange(len(idle_gaps))) // len(idle_gaps))
    return differences.astype(float)
