"""One axis: what crosses each gap between bins is the running sum of the supplies.

Round a ring, any amount may be added to every gap. The cheapest is the one that makes the median 0.
"""

import numpy as np

from kwflow.core.ground import Floats, Integers
from kwflow.engine.task import Result, Task


def solve_line(task: Task) -> Result:
    """Solve a line or a ring.

    Gap k lies after bin k. Each part of a mask balances, so nothing crosses a forbidden bin.
    """
    bins = task.supply.size
    crossing = np.cumsum(task.supply.ravel())
    is_ring = any(task.metric.periods)
    if is_ring and task.mask is not None and not task.mask.all():
        forbidden = int(np.argmin(task.mask))
        crossing -= crossing[forbidden]
        falls = _closing(crossing, np.array([forbidden]))
    elif is_ring:
        crossing -= np.partition(crossing, bins // 2)[bins // 2]
        falls = _closing(crossing, np.flatnonzero(crossing == 0))
    else:
        falls = np.sign(crossing).astype(float)
    potential = np.append(0, -np.cumsum(falls[:-1])) * task.metric.shortest(task.shape)

    gaps = np.flatnonzero(crossing)
    after = (gaps + 1) % bins
    is_forward = crossing[gaps] > 0
    tails = np.where(is_forward, gaps, after)
    heads = np.where(is_forward, after, gaps)
    flows = np.abs(crossing[gaps])
    return Result(tails, heads, flows, potential.reshape(task.shape), None, 0.0, task.L)


def _closing(crossing: Integers, idle_gaps: Integers) -> Floats:
    """The fall over each gap of a ring.

    Those that carry nothing bring the sum to 0, in whole steps.
    """
    falls = np.sign(crossing)
    rise = falls.sum()
    falls[idle_gaps] = -((rise + np.arange(len(idle_gaps))) // len(idle_gaps))
    return falls.astype(float)
