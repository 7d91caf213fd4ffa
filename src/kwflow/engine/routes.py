"""The routes through the engine, what each supports, and the order in which they are tried."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from kwflow.core.features import Feature, features_of
from kwflow.engine import estimates
from kwflow.engine.exact import solve_exactly
from kwflow.engine.few_bins.matching import solve_few
from kwflow.engine.line import solve_line
from kwflow.engine.squared.route import solve_squared, solve_squared_line
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.volumes.route import solve_volume
from kwflow.engine.windows.route import solve_in_windows
from kwflow.engine.workers import Workers

MERGING_SHARE = 0.5  # of the time of an exact solve, that merges from the windows' flow take


class Route(NamedTuple):
    """One way to solve a task."""

    name: str
    supports: frozenset[Feature]
    seconds: Callable[[Task], float]  # expected; infinite if it is of no use for this task
    solve: Callable[[Task, Bounds, Workers], Result | None]  # None if it gives up
    needs: Feature | None = None  # it is only for tasks that have this


def _is_merging_quickest(task: Task) -> bool:
    """Whether stalled windows should go on to merge, or leave the task to few bins."""
    return estimates.on_few_bins(task) > MERGING_SHARE * estimates.exactly(task)


FLAT = features_of("l1", "linf", "l2", "periodic", "L", "tolerance")
OPEN_GRIDS = FLAT | {"two_axes", "long_moves", "sphere", "unbalanced_cost"}

LINE = Route("running sum", FLAT | {"mask"}, estimates.along_a_line, solve_line)
FEW_BINS = Route("few bins", OPEN_GRIDS | {"volume"}, estimates.on_few_bins, solve_few)
WINDOWS = Route(
    "windows",
    OPEN_GRIDS,
    estimates.in_windows,
    partial(solve_in_windows, may_merge=_is_merging_quickest),
)
TILES = Route("levels and tiles", OPEN_GRIDS | {"mask"}, estimates.exactly, solve_exactly)
VOLUMES = FLAT | {"two_axes", "long_moves", "unbalanced_cost", "mask", "volume"}
VOXELS = Route("voxels", VOLUMES, estimates.in_a_volume, solve_volume, "volume")

SQUARED = features_of("l2", "p=2", "tolerance")
SQUARED_GRIDS = SQUARED | {"two_axes", "long_moves", "unbalanced_cost"}
IN_ORDER = Route("north-west corner", SQUARED, estimates.along_a_line, solve_squared_line, "p=2")
STORED = Route("stored arcs", SQUARED_GRIDS, estimates.on_stored_arcs, solve_squared, "p=2")
ROUTES: tuple[Route, ...] = (LINE, FEW_BINS, WINDOWS, TILES, VOXELS, IN_ORDER, STORED)


def quickest_first(task: Task) -> list[tuple[float, Route]]:
    """The routes that can take a task, each with its expected seconds."""
    needed = task.features
    able = [
        route for route in ROUTES if needed <= route.supports and route.needs in (None, *needed)
    ]
    timed = [(route.seconds(task), route) for route in able]
    return sorted((each for each in timed if each[0] < math.inf), key=lambda each: each[0])


def expected_seconds(task: Task) -> float:
    """A rough time for the quickest route."""
    return min((seconds for seconds, _ in quickest_first(task)), default=math.inf)


def volume_bytes(task: Task) -> float:
    """A rough peak of the memory that the quickest route takes on three axes."""
    geometry = task.geometry
    if quickest_first(task)[0][1] is FEW_BINS:
        return 100.0 * geometry.bins
    for_all_steps = 800 * (task.L is None and not geometry.has_exact_stencil and not task.tolerance)
    return geometry.bins * ((800.0 if geometry.ground == "l1" else 1500) + for_all_steps)
