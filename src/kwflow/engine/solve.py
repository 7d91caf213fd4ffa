"""The engine from end to end: choose a route, and follow it under a clock."""

from dataclasses import replace
from threading import Event

from kwflow.core.errors import InputError, SolverError
from kwflow.engine import routes
from kwflow.engine.early_bounds import bound_early
from kwflow.engine.task import Bounds, OutOfTime, Result, Task
from kwflow.engine.workers import Halted, Workers

__all__ = ["OutOfTime", "Task", "solve"]

MAX_SUPPLY = {1: 2**53, 2: 2**58}  # the summed size of the supplies, by the power of the cost


def solve(
    task: Task, threads: int = 1, time_limit: float | None = None, abandoned: Event | None = None
) -> Result:
    """Solve a task by the quickest route.

    It raises `OutOfTime`, with the bounds so far, if the time limit passes or `abandoned` is set.
    """
    lying = _with_long_rows(task)
    bounds = Bounds(lying, are_wanted=time_limit is not None or task.progress is not None)
    workers = Workers(threads)
    most = MAX_SUPPLY[task.geometry.p]
    if 2 * bounds.moving > most or (task.outside_cost is None and task.supply.sum()):
        raise InputError(
            f"the engine needs supplies that balance, and whose sizes sum to at most {most}"
        )
    try:
        result = workers.supervise(
            lambda: _follow_a_route(lying, time_limit, bounds, workers), time_limit, abandoned
        )
    except Halted:
        raise OutOfTime(bounds.lower, bounds.upper) from None
    return result if lying is task else _transposed_back(result, lying)


def _follow_a_route(
    task: Task, time_limit: float | None, bounds: Bounds, workers: Workers
) -> Result:
    """Take the quickest route, and the next if that gives up."""
    for tried, (seconds, route) in enumerate(routes.quickest_first(task)):
        if not tried and task.features - {"mask"} <= routes.WINDOWS.supports:
            bound_early(task, seconds, time_limit, bounds, workers)
        if result := route.solve(task, bounds, workers):
            return result
    raise SolverError("no route through the engine gave an answer")


def _with_long_rows(task: Task) -> Task:
    """The task, transposed if that makes its rows longer. Vectors run along the rows."""
    height, width = task.geometry.shape
    transposed = task.geometry.transposed() if height > width else None
    if transposed is None:
        return task
    overlap = None if task.overlap is None else task.overlap.T.copy()
    return replace(task, supply=task.supply.T.copy(), overlap=overlap, geometry=transposed)


def _transposed_back(result: Result, lying: Task) -> Result:
    """The result for a task, from that for its transpose `lying`."""
    height, width = lying.geometry.shape
    tails, heads = (bins % width * height + bins // width for bins in (result.tails, result.heads))
    discarded = None if result.discarded is None else result.discarded.T
    potential = result.potential.swapaxes(-1, -2)
    return result._replace(tails=tails, heads=heads, potential=potential, discarded=discarded)
