"""The engine from end to end: choose a route, and follow it under a clock."""

from dataclasses import replace
from threading import Event

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.sphere import Sphere
from kwflow.engine import estimates
from kwflow.engine.exact import solve_exactly
from kwflow.engine.few_bins.matching import solve_few
from kwflow.engine.ground.grid import Ruler
from kwflow.engine.line import solve_line
from kwflow.engine.task import Bounds, OutOfTime, Result, Task
from kwflow.engine.windows import pieces
from kwflow.engine.windows.surroundings import back_in_region, surround
from kwflow.engine.windows.tolerance import Bracket, fan_for, narrow
from kwflow.engine.workers import Halted, Workers

__all__ = ["OutOfTime", "Task", "expected_seconds", "solve"]

MAX_SUPPLY = 2**53  # the summed size of the supplies
EARLY_TOLERANCES = (0.01, 0.003, 0.0012)  # for bounds to show while an exact solve is far from done
EARLY_TOLERANCES_WITH_FEW_STEPS = (0.03, 0.01)  # for l1 and linf, whose gap closes slowly
FINEST_ANGLE = 2e-7  # between bins that are held as places in space, and keep enough digits
ROUNDING = 2e-8  # relative; kept back from a tolerance


def solve(
    task: Task, threads: int = 1, time_limit: float | None = None, abandoned: Event | None = None
) -> Result:
    """Solve a task by the quickest route.

    It raises `OutOfTime`, with the bounds so far, if the time limit passes or `abandoned` is set.
    """
    # Vectors run along the rows, so those should be long.
    is_upright = task.shape[0] > task.shape[1] and not task.is_sphere
    lying = _transposed(task) if is_upright else task
    bounds = Bounds(lying, are_wanted=time_limit is not None or task.progress is not None)
    workers = Workers(threads)
    if 2 * bounds.moving > MAX_SUPPLY or (task.outside_cost is None and task.supply.sum()):
        raise InputError(
            f"the engine needs supplies that balance, and whose sizes sum to at most {MAX_SUPPLY}"
        )
    try:
        result = workers.supervise(
            lambda: _follow_a_route(lying, time_limit, bounds, workers), time_limit, abandoned
        )
    except Halted:
        raise OutOfTime(bounds.lower, bounds.upper) from None
    return _transposed_back(result, lying) if is_upright else result


def _is_a_line(task: Task) -> bool:
    """Whether a running sum solves the task."""
    return min(task.shape) == 1 and task.outside_cost is None and not task.is_sphere


def _on_its_graph(task: Task) -> Task:
    """The exact solve that is sure to meet the task's tolerance."""
    return task if task.sufficient_L is None else replace(task, L=task.sufficient_L)


def _seconds_on_the_grid(task: Task) -> tuple[float, bool]:
    """The time of the quicker of windows and the exact solve, and whether that is windows."""
    exactly = estimates.exactly(_on_its_graph(task))
    if task.tolerance and task.mask is None and fan_for(task, task.tolerance):
        in_windows = estimates.in_windows(task, task.tolerance)
        return min(in_windows, exactly), in_windows < exactly
    return exactly, False


def _seconds_on_few_bins(task: Task) -> float:
    """The time on the occupied bins alone. It is infinite if that route does not apply."""
    is_too_fine = isinstance(task.metric, Sphere) and (
        task.metric.shortest(task.shape) < FINEST_ANGLE * task.metric.radius
    )
    return np.inf if task.mask is not None or is_too_fine else estimates.on_few_bins(task)


def expected_seconds(task: Task) -> float:
    """A rough time for the quickest route."""
    return (
        0.0 if _is_a_line(task) else min(_seconds_on_the_grid(task)[0], _seconds_on_few_bins(task))
    )


def _follow_a_route(
    task: Task, time_limit: float | None, bounds: Bounds, workers: Workers
) -> Result:
    """Choose a route by its expected time, and take the next if windows fail."""
    if _is_a_line(task):
        return solve_line(task)
    on_the_grid, prefers_windows = _seconds_on_the_grid(task)
    on_few_bins = _seconds_on_few_bins(task)
    if prefers_windows and on_the_grid < on_few_bins:
        assert task.tolerance
        _bound_early(task, on_the_grid, time_limit, bounds, workers)
        if result := _in_windows(task, task.tolerance - ROUNDING, bounds, workers):
            return result
        on_the_grid = estimates.exactly(_on_its_graph(task))
    else:
        _bound_early(task, min(on_the_grid, on_few_bins), time_limit, bounds, workers)
    if on_few_bins < on_the_grid:
        return solve_few(task, bounds, workers)
    tolerance = task.tolerance and max(task.tolerance - ROUNDING, 0)
    return solve_exactly(replace(_on_its_graph(task), tolerance=tolerance), bounds, workers)


def _bound_early(
    task: Task, seconds: float, time_limit: float | None, bounds: Bounds, workers: Workers
) -> None:
    """Where a solve of that many seconds may not finish, or is watched, first prove a rough gap."""
    times_allowed = np.inf if time_limit is None else time_limit / seconds
    will_run_out = times_allowed < 1 / 3
    share = _share_for_bounds(times_allowed)
    share = max(share, 0.1 if task.progress else 0)
    has_few_steps = task.metric.ground in ("l1", "linf")
    rungs = EARLY_TOLERANCES_WITH_FEW_STEPS if has_few_steps else EARLY_TOLERANCES
    for tolerance in rungs if will_run_out else rungs[:1]:
        if estimates.in_windows(task, tolerance) >= share * seconds:
            return
        fan = fan_for(task, tolerance)
        if fan is None:
            return
        # A small L leaves a fan that loses more than its share.
        narrow(
            task,
            fan,
            max(tolerance, fan.loss + tolerance / 2),
            bounds,
            workers,
            is_patient=will_run_out,
        )


def _share_for_bounds(times_allowed: float) -> float:
    """The share of a solve's time that early bounds are worth.

    `times_allowed` is the time limit over the expected time.
    """
    for below, share in ((1 / 3, 1.0), (3, 0.5), (10, 0.3)):
        if times_allowed < below:
            return share
    return 0.0


def _in_windows(task: Task, tolerance: float, bounds: Bounds, workers: Workers) -> Result | None:
    """Prove the tolerance in windows. The result is None if the gap will not close."""
    fan = fan_for(task, tolerance)
    if fan is None:
        return None
    bracket, ruler = narrow(task, fan, tolerance, bounds, workers)
    if bracket.proves(tolerance):
        return _from_bracket(task, bracket, ruler, workers)
    surrounded = surround(task)
    if surrounded is None or fan_for(surrounded.task, tolerance) is None:
        return None
    bracket, ruler = narrow(surrounded.task, fan, tolerance, bounds, workers)
    if not bracket.proves(tolerance):
        return None
    return back_in_region(_from_bracket(surrounded.task, bracket, ruler, workers), surrounded)


def _from_bracket(task: Task, bracket: Bracket, ruler: Ruler, workers: Workers) -> Result:
    """List the flow of a finished bracket as arcs. The bracket is used up."""
    starts = np.cumsum([0, *(len(band.pieces) for band in bracket.bands)])
    tails, heads = np.empty((2, starts[-1]), np.int32)
    flows = np.empty(starts[-1], np.int64)
    discarded = np.zeros(task.supply.size if task.outside_cost else 0, np.int64)

    bands = dict(enumerate(bracket.bands))
    bracket.bands.clear()

    def list_band(k: int) -> None:
        own = slice(starts[k], starts[k + 1])
        band = bands.pop(k)  # so that the flow is never held twice
        pieces.list_moves(band.pieces, task.shape, tails[own], heads[own], flows[own], discarded)

    workers.each(list_band, range(len(bands)))
    potential = np.divide(bracket.potential, ruler.ticks, out=bracket.potential)
    lost = discarded.reshape(task.shape) if task.outside_cost else None
    return Result(tails, heads, flows, potential, lost, task.precision(ruler.ticks), task.L)


def _transposed(task: Task) -> Task:
    """The same task with rows and columns exchanged."""
    mask = None if task.mask is None else np.ascontiguousarray(task.mask.T)
    return replace(
        task, supply=np.ascontiguousarray(task.supply.T), metric=task.metric.transposed(), mask=mask
    )


def _transposed_back(result: Result, lying: Task) -> Result:
    """The result for a task, from that for its transpose `lying`."""
    height, width = lying.shape
    tails, heads = (bins % width * height + bins // width for bins in (result.tails, result.heads))
    discarded = None if result.discarded is None else result.discarded.T
    return result._replace(
        tails=tails, heads=heads, potential=result.potential.T, discarded=discarded
    )
