"""The route for a tolerance: close the gap in windows, and list the flow as arcs."""

from collections.abc import Callable

import numpy as np

from kwflow.engine.ground.costs import Fan
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.windows import pieces
from kwflow.engine.windows.merges import by_merging
from kwflow.engine.windows.stage import PrimalDual
from kwflow.engine.windows.surroundings import back_in_region, surround
from kwflow.engine.windows.tolerance import close_gap, fan_for
from kwflow.engine.workers import Workers


def solve_in_windows(
    task: Task, bounds: Bounds, workers: Workers, may_merge: Callable[[Task], bool]
) -> Result | None:
    """Prove the task's tolerance. The result is None if the gap will not close."""
    if result := _on_its_own_grid(task, bounds, workers, may_merge):
        return result
    surrounded = surround(task)
    if surrounded and (result := _on_its_own_grid(surrounded.task, bounds, workers, may_merge)):
        return back_in_region(result, surrounded)
    return None


def _on_its_own_grid(
    task: Task, bounds: Bounds, workers: Workers, may_merge: Callable[[Task], bool]
) -> Result | None:
    fan = fan_for(task, task.allowed_gap)
    if fan is None:
        return None
    stage, pair = close_gap(task, fan, task.allowed_gap, bounds, workers)
    if not pair.proves(task.allowed_gap) and _leaves_room(task, fan, pair) and may_merge(task):
        pair = by_merging(stage, pair, task.allowed_gap)
    return _as_result(task, pair, workers) if pair.proves(task.allowed_gap) else None


def _leaves_room(task: Task, fan: Fan, pair: PrimalDual) -> bool:
    """Whether the optimum on the fan should prove the gap."""
    return fan.is_sufficient and pair.shortened > pair.upper * (1 - task.allowed_gap)


def _as_result(task: Task, pair: PrimalDual, workers: Workers) -> Result:
    """List the pair's flow as arcs. The pair is used up."""
    shape = task.geometry.shape
    starts = np.cumsum([0, *(len(band.pieces) for band in pair.bands)])
    tails, heads = np.empty((2, starts[-1]), np.int32)
    flows = np.empty(starts[-1], np.int64)
    discarded = np.zeros(task.supply.size if task.outside_cost else 0, np.int64)

    bands = dict(enumerate(pair.bands))
    pair.bands.clear()

    def list_band(k: int) -> None:
        own = slice(starts[k], starts[k + 1])
        band = bands.pop(k)  # so that the flow is never held twice
        pieces.list_moves(band.pieces, shape, tails[own], heads[own], flows[own], discarded)

    workers.each(list_band, range(len(bands)))
    potential = np.divide(pair.potential, task.costs.ticks, out=pair.potential)
    lost = discarded.reshape(shape) if task.outside_cost else None
    return Result(tails, heads, flows, potential, lost, task.precision, task.L)
