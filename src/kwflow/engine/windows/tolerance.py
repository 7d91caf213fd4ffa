"""Prove a tolerance in time linear in the bins.

A coarse level is solved exactly. Each finer level takes its flow and its potential from the one
before, and improves both in windows until their gap is small enough. Both are feasible throughout,
and no tree is ever larger than a window. It is the multilevel form of Schwarz's alternating method.
"""

import itertools
import math

import numpy as np

from kwflow.engine.ground.costs import Fan
from kwflow.engine.ground.network import Network
from kwflow.engine.task import Bounds, Task
from kwflow.engine.tiles.levels import pyramid
from kwflow.engine.windows import starts
from kwflow.engine.windows.correction import Correction
from kwflow.engine.windows.passes import (
    HALOS_IN_WINDOW,
    LEAST_PERIOD,
    cuts_level,
    halo_of,
    run_pass,
)
from kwflow.engine.windows.pieces import LONGEST_STEP, MOST_ROWS
from kwflow.engine.windows.stage import PrimalDual, Stage
from kwflow.engine.workers import Workers

EXACT_BINS = 100 * 100  # a level of up to this size is solved to its optimum

# Shares of the tolerance
FAN_SHARE = 0.5  # which the fan should lose in its worst direction
MOST_FAN_SHARE = 0.8  # which it may lose on the flow in hand
LOWERING_SHARE = 0.1  # which is kept for making a potential feasible beyond the fan
LOWERINGS = 3  # attempts at that

# Shares of the slack that is allowed
COARSE_SHARE = 0.6  # which a level may keep, of that of the next finer one
LEAST_SHARE = 0.3  # which any level may keep, of that of the finest
SKIPPED_SHARE = 0.5  # which the windows that are left alone may keep
TILTED_SHARE = 0.25  # which the tilts may cause before they are corrected

FIRST_WINDOW = 32
LAST_WINDOW = 256
FEWEST_WINDOWS = 8  # along the longer axis, for them to be widened
SPARSE = 0.5  # a level with fewer of its bins occupied starts with windows twice as wide
SLOW_PASS = 0.6  # one that leaves more than this share of the slack has stalled
SLOW_CORRECTION = 0.85
OFFSETS = (1, 3, 0, 2)  # of the passes in turn, in quarters of a window


def fan_for(task: Task, tolerance: float) -> Fan | None:
    """The fan for a tolerance, or None if windows are of no use for this task."""
    shape = task.geometry.shape
    if task.supply.size <= 2 * EXACT_BINS or min(shape) == 1 or shape[0] > MOST_ROWS:
        return None
    fan = task.plane_costs.fan(FAN_SHARE * tolerance, task.L)
    if np.abs(fan.stencil(task.geometry).offsets).max() > LONGEST_STEP:
        return None
    return fan if fan.usual_loss <= MOST_FAN_SHARE * tolerance or task.L is not None else None


def close_gap(
    task: Task,
    fan: Fan,
    tolerance: float,
    bounds: Bounds,
    workers: Workers,
    is_patient: bool = True,
) -> tuple[Stage, PrimalDual]:
    """The finest level and its pair, which may fall short. `bounds` hears of all on the way.

    If it is patient, it widens the windows until they would cost as much as an exact solve.
    """
    widest = min(LAST_WINDOW, max(task.geometry.shape) // FEWEST_WINDOWS) if is_patient else 0
    finest = Network(task.plane_costs, fan.stencil, task.outside_ticks, task.outside_ticks > 0)
    levels = pyramid(task.supply, finest, EXACT_BINS, LEAST_PERIOD)

    def next_stage() -> Stage:
        supply, network = levels.pop(0)
        return Stage(supply, network, fan, 2 ** len(levels), bounds, workers)

    stage = next_stage()
    pair = starts.from_optimum(stage)
    if not levels:
        pair = stage.proved(pair)
    while levels:
        if bounds.are_wanted:
            stage.proved(pair)
        stage = next_stage()
        if levels:
            pair = _improve(stage, starts.from_leaves(stage, pair), tolerance, widest)
        elif spread := starts.by_spreading(stage, pair, tolerance):
            pair = spread
        else:
            pair = _finish(stage, starts.from_leaves(stage, pair), tolerance, widest)
    return stage, pair


def _finish(stage: Stage, pair: PrimalDual, tolerance: float, widest: int) -> PrimalDual:
    """Improve the last level. If proving it loses more than was kept for that, aim lower."""
    aim = first_aim = tolerance * (1 if stage.fan.is_sufficient else 1 - LOWERING_SHARE)
    for _ in range(LOWERINGS):
        pair = _improve(stage, pair, aim, widest)
        proved = stage.proved(pair)
        if proved.proves(tolerance) or not pair.proves(aim):
            break
        aim = first_aim - (pair.lower - proved.lower) / pair.upper
        if aim <= 0:
            break
    return proved


def _improve(stage: Stage, pair: PrimalDual, tolerance: float, widest: int) -> PrimalDual:
    """Pass over the level until its gap is small enough, or the windows exceed `widest`.

    When passes stall, corrections take over. When those do, the windows are widened.
    """
    window = _first_window(stage)
    widest = max(window, widest)
    offsets = itertools.cycle(OFFSETS)

    def after_a_pass(pair: PrimalDual) -> PrimalDual:
        enough = SKIPPED_SHARE * _allowed_slack(stage, pair, tolerance) / stage.supply.size
        level = stage.level(pair.potential)
        bands = run_pass(
            stage.network, level, pair.bands, window, next(offsets), enough, stage.workers
        )
        return stage.pair(bands, pair.potential)

    may_correct = not _is_sparse(stage)  # its model needs short moves all over the grid
    has_stalled = False
    while window <= widest and cuts_level(stage.network, window):
        allowed = _allowed_slack(stage, pair, tolerance)
        slack = pair.slack
        if slack <= allowed:
            break
        correction = Correction(stage, pair, window) if may_correct and stage.tilts.any() else None
        least_gain = 0 if has_stalled else TILTED_SHARE * allowed
        # A model that promises more than there is to gain does not fit the pair.
        if correction and least_gain < correction.expected_gain < slack:
            corrected = after_a_pass(correction.applied())
            if corrected.slack > allowed:  # it is still rough where the windows meet
                corrected = after_a_pass(corrected)
            pair = corrected if corrected.slack < slack else pair
            may_correct = pair.slack <= SLOW_CORRECTION * slack
            must_widen = not may_correct
            has_stalled = True
        else:
            pair = after_a_pass(pair)
            is_slow = pair.slack > SLOW_PASS * slack
            must_widen = is_slow and (has_stalled or not may_correct)
            has_stalled = is_slow
        if must_widen:
            window *= 2
    return pair


def _is_sparse(stage: Stage) -> bool:
    return bool(np.count_nonzero(stage.supply) < SPARSE * stage.supply.size)


def _first_window(stage: Stage) -> int:
    # Where most bins are empty, mass travels further and wide windows cost little.
    window = FIRST_WINDOW * (2 if _is_sparse(stage) else 1)
    if stage.network.geometry.is_translation_invariant:  # so every row has the longest step
        return max(window, HALOS_IN_WINDOW * min(halo_of(stage.network.grid)))
    return window


def _allowed_slack(stage: Stage, pair: PrimalDual, tolerance: float) -> float:
    """A coarser level is allowed less, since the finer ones inherit its faults."""
    share = max(COARSE_SHARE ** math.log2(stage.side), LEAST_SHARE)
    whole_gap = tolerance * pair.upper
    lost_to_fan = pair.upper - pair.shortened
    return share * max(whole_gap - lost_to_fan, 0.1 * whole_gap)
