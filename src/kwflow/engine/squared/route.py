"""The routes for the squared cost: along a line, or level by level.

Each level starts from the plan of the coarser one. Where mass moves many bins, a coarse level can
already prove a tolerance: its plan, refined without any pivot, is an upper bound, and the
c-transforms of its potentials are a lower one.
"""

import math

import numpy as np

from kwflow.core.arrays import Floats, Shape
from kwflow.engine.squared.costs import Costs, whole_costs
from kwflow.engine.squared.levels import (
    Coarsening,
    Level,
    Plan,
    coarsenings,
    finest_level,
    plan_of_one_block,
    refine,
)
from kwflow.engine.squared.line import in_order
from kwflow.engine.squared.optimum import Optimum, solve_level
from kwflow.engine.squared.transform import Bins, all_bins, transform
from kwflow.engine.stored.layout import OUTSIDE
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.workers import Workers

FEWEST_NODES = 100  # a level with fewer is only refined
LEAST_GROWTH = 1.5  # and so is one that has not grown by this since the last solve
PROVING_SHARE = 1 / 400  # of the bins; a level with fewer nodes is quicker to solve than to prove
WATCHED_NODES = 2**15  # from here on, a level's proof is worth showing
LOSS = 0.1  # times the squared diagonal of a block; roughly the gap that its level leaves


def solve_squared_line(task: Task, bounds: Bounds, workers: Workers) -> Result:
    costs = whole_costs(task.geometry, None, 0)
    level = finest_level(task.supply, task.overlap, _most_shared(task))
    optimum = in_order(level)
    return _result(task, level, optimum.plan, _on_the_grid(task, level, optimum, costs), costs)


def solve_squared(task: Task, bounds: Bounds, workers: Workers) -> Result:
    costs = whole_costs(task.geometry, task.outside_cost, task.allowed_gap)
    most_shared = _most_shared(task)
    finest = finest_level(task.supply, task.overlap, most_shared)
    steps = coarsenings(finest, task.geometry.shape, costs.weights, most_shared)
    level = steps[0].coarse if steps else finest
    plan = plan_of_one_block(level)
    solved_nodes = 0
    for done, step in enumerate(steps):
        if level.nodes >= max(FEWEST_NODES, LEAST_GROWTH * solved_nodes):
            bounds.say(f"solving in blocks of {level.block[0]}x{level.block[1]} bins")
            optimum = solve_level(level, plan, costs, workers)
            plan = optimum.plan
            solved_nodes = level.nodes
            if result := _proved_early(task, optimum, steps[done:], costs, bounds):
                return result
        workers.check()
        plan = refine(plan, step, costs.weights)
        level = step.fine
    bounds.say("solving all bins")
    optimum = solve_level(finest, plan, costs, workers)
    return _result(task, finest, optimum.plan, _on_the_grid(task, finest, optimum, costs), costs)


def _most_shared(task: Task) -> int:
    """Twice the larger of all that is given and all that is taken."""
    return int(np.abs(task.supply).sum() + abs(task.supply.sum()))


def _proved_early(
    task: Task, optimum: Optimum, steps: list[Coarsening], costs: Costs, bounds: Bounds
) -> Result | None:
    """Note what a coarse optimum proves, and return a result if that meets the tolerance."""
    level, finest = steps[0].coarse, steps[-1].fine
    cost = _ticks_of(optimum.plan, level, costs)
    mass = max(finest.mass[side].sum(dtype=float) for side in finest.sides)
    diagonal = sum(w * (side - 1) ** 2 for w, side in zip(costs.weights, level.block, strict=True))
    # Each end of a move lies within half a diagonal of its block's centre (Minkowski's inequality).
    error = math.sqrt(mass * diagonal)
    _note(bounds, max(math.sqrt(cost) - error, 0) ** 2, (math.sqrt(cost) + error) ** 2, costs)

    kept = (1 - 0.99 * task.allowed_gap) ** 2
    is_promising = LOSS * mass * diagonal < (1 - kept) * cost
    is_costly = level.nodes >= PROVING_SHARE * task.geometry.bins
    is_watched = bounds.are_wanted and level.nodes >= WATCHED_NODES
    if not (is_costly and (is_promising or is_watched)):
        return None
    potentials = _on_the_grid(task, level, optimum, costs)
    lower = _objective(task, potentials)
    plan = optimum.plan
    for step in steps:
        plan = refine(plan, step, costs.weights)
    upper = _ticks_of(plan, finest, costs)
    _note(bounds, lower, upper, costs)
    is_proved = task.allowed_gap and lower >= kept * upper
    return _result(task, finest, plan, potentials, costs) if is_proved else None


def _note(bounds: Bounds, lower: float, upper: float, costs: Costs) -> None:
    bounds.note(lower * costs.tick, upper * costs.tick * (1 + costs.precision))


def _ticks_of(plan: Plan, level: Level, costs: Costs) -> float:
    dy, dx = ((axis[plan.source] - axis[plan.sink]).astype(float) for axis in (level.y, level.x))
    ticks = costs.weights.down * dy**2 + costs.weights.across * dx**2
    if costs.outside:
        ticks[(plan.source == OUTSIDE) | (plan.sink == OUTSIDE)] = costs.outside
    return float((ticks * plan.flow).sum())


def _objective(task: Task, potentials: Floats) -> float:
    first, second = potentials
    own = np.where(task.supply > 0, first, -second)
    return float((own * task.supply).sum() + ((first + second) * task.overlap).sum())


def _on_the_grid(task: Task, level: Level, optimum: Optimum, costs: Costs) -> Floats:
    """Both potentials on every bin, in ticks. The first is the greatest that the sinks allow."""
    sinks = level.sides[1]
    y, x = level.bins(sinks)
    centres = Bins(y + level.block[0] // 2, x + level.block[1] // 2)
    shape: Shape = task.geometry.shape
    grid = all_bins(shape)
    highest = costs.outside or np.inf
    first, _ = transform(-optimum.potentials[sinks], centres, grid, costs.weights)
    first = np.minimum(first, highest)
    second, _ = transform(-first, grid, grid, costs.weights)
    return np.stack((first, np.minimum(second, highest))).reshape(2, *shape)


def _result(task: Task, level: Level, plan: Plan, potentials: Floats, costs: Costs) -> Result:
    bins = np.append(level.y * np.int32(task.geometry.shape[1]) + level.x, np.int32(OUTSIDE))
    tails, heads = bins[plan.source], bins[plan.sink]
    discarded = None
    if costs.outside:
        discarded = np.zeros(task.geometry.shape, np.int64)
        np.add.at(discarded.ravel(), tails[heads == OUTSIDE], plan.flow[heads == OUTSIDE])
        np.subtract.at(discarded.ravel(), heads[tails == OUTSIDE], plan.flow[tails == OUTSIDE])
    moves = (tails != heads) & (tails != OUTSIDE) & (heads != OUTSIDE)
    potentials *= costs.tick
    return Result(tails[moves], heads[moves], plan.flow[moves], potentials, discarded, 0.0, None)
