"""One axis: what crosses each gap between bins is the running sum of the supplies."""

import numpy as np

from kwflow.engine.task import Result, Task


def solve_line(task: Task) -> Result:
    """A mask changes nothing here: each part balances, so nothing crosses a forbidden bin."""
    crossing = np.cumsum(task.supply.ravel())[:-1]
    falls = np.sign(crossing)
    potential = np.append(0, -np.cumsum(falls)) * task.metric.shortest(task.shape)
    gaps = np.flatnonzero(crossing)
    backward = falls[gaps] < 0
    tails, heads = gaps + backward, gaps + ~backward
    flows = np.abs(crossing[gaps])
    return Result(tails, heads, flows, potential.reshape(task.shape), None, 0.0, task.L)
