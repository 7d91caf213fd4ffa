"""Bounds to show, or to stop with, while a solve is far from done.

Windows prove a rough gap in a small part of the time. They ignore a mask, which can only make
routes longer, so their lower bound still holds.
"""

import math
from dataclasses import replace

from kwflow.engine import estimates
from kwflow.engine.task import Bounds, Task
from kwflow.engine.windows.tolerance import close_gap, fan_for
from kwflow.engine.workers import Workers

GAPS = (0.01, 0.003, 0.0012)
GAPS_ON_AN_EXACT_STENCIL = (0.03, 0.01)  # for l1 and linf, whose gap closes slowly
SHARE_WHEN_WATCHED = 0.1


def bound_early(
    task: Task, seconds: float, time_limit: float | None, bounds: Bounds, workers: Workers
) -> None:
    """Where a solve of that many seconds may not finish, or is watched, first prove a rough gap."""
    times_allowed = time_limit / seconds if time_limit is not None and seconds else math.inf
    will_run_out = times_allowed < 1 / 3
    share = max(_share_for_bounds(times_allowed), SHARE_WHEN_WATCHED if task.progress else 0)
    if not share:
        return
    open_grid = replace(task, geometry=task.geometry.unmasked())
    gaps = GAPS_ON_AN_EXACT_STENCIL if open_grid.geometry.has_exact_stencil else GAPS
    for gap in gaps if will_run_out else gaps[:1]:
        if estimates.to_prove(open_grid, gap) >= share * seconds:
            return
        fan = fan_for(open_grid, gap)
        if fan is None:
            return
        # A small L leaves a fan that loses more than its share.
        reachable = max(gap, fan.loss + gap / 2)
        close_gap(open_grid, fan, reachable, bounds, workers, is_patient=will_run_out)


def _share_for_bounds(times_allowed: float) -> float:
    """The share of a solve's time that early bounds are worth.

    `times_allowed` is the time limit over the expected time.
    """
    for below, share in ((1 / 3, 1.0), (3, 0.5), (10, 0.3)):
        if times_allowed < below:
            return share
    return 0.0
