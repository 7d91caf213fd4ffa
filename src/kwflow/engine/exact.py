"""The optimum on a graph: levels of tiles on a stencil, and then any longer arcs."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from kwflow.core.ground import Floats, Integers, Shape, coprime_steps
from kwflow.core.mask import regions
from kwflow.engine.ground.grid import MAX_POTENTIAL, Grid, Ruler, make_ruler, unpadded
from kwflow.engine.ground.sphere_fan import fan_for_tiles
from kwflow.engine.ground.terrain import Stencil, Terrain, stencil_on_sphere
from kwflow.engine.long_arcs.rounds import LongArcs
from kwflow.engine.simplex.tree import Tree, loaded_arcs
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.tiles.levels import solve_levels
from kwflow.engine.workers import Workers

WIDEST_STENCIL = 16  # a larger L is reached through the pool
HEAD_START_BINS = 256**2  # from this size on, coarse levels get some long arcs too
HEAD_START_GUESSES = 0.1
BOUND_EVERY = 4  # rounds of long arcs, when a tolerance may end the solve early


def _needs_many_steps(task: Task) -> bool:
    """Whether no small stencil is exact, as for `l2` and the sphere."""
    return task.is_sphere or (task.metric.ground == "l2" and min(task.shape) > 1)


def stencil_reach(task: Task) -> int:
    """Where the tiles leave off and the pool takes over. Longer routes repay a wider stencil."""
    if task.mask is not None:
        return task.L or 1
    if not _needs_many_steps(task):
        return 1
    usual = int(np.clip(math.sqrt(task.supply.size) // 12, 8, WIDEST_STENCIL))
    if task.L is None:
        return min(usual, max(task.metric.extent(task.shape)) - 1)
    return task.L if task.L <= WIDEST_STENCIL else usual


def _stencil_maker(task: Task, ruler: Ruler, reach: int) -> Callable[[Ruler, Shape], Stencil]:
    """A flat grid has one stencil for all its levels."""
    if task.is_sphere and task.mask is None:
        return partial(fan_for_tiles, reach=reach)
    if task.is_sphere:
        return lambda ruler, shape: stencil_on_sphere(ruler, ruler.metric.steps(shape, reach))
    if task.mask is not None and task.L:
        offsets = coprime_steps(task.metric.extent(task.shape), reach)
    else:
        offsets = task.metric.steps(task.shape, reach)
    stencil = Stencil(offsets, ruler.length(*offsets.T))
    return lambda ruler, shape: stencil


def _terrain(task: Task, ruler: Ruler, reach: int) -> Terrain:
    """The finest level of the task, with the stencil that its tiles use."""
    outside = round((task.outside_cost or 0) * ruler.ticks)
    if task.mask is not None and not outside:
        # Creating and destroying must cost more than any route, so that it never pays.
        outside = round(task.longest_route * ruler.ticks) + 1
    return Terrain(
        task.shape,
        ruler,
        _stencil_maker(task, ruler, reach),
        task.mask,
        outside,
        task.outside_cost is not None,
    )


def solve_exactly(task: Task, bounds: Bounds, workers: Workers) -> Result:
    """Find the optimum on the task's graph.

    With a tolerance and no L, the solve ends once the gap is proved.
    """
    ruler = make_ruler(task.metric, task.shape, task.longest_route)
    stencil = stencil_reach(task)
    reach = task.L or max(task.metric.extent(task.shape)) - 1
    has_longer_moves = task.is_sphere or (_needs_many_steps(task) and reach > stencil)
    needs_long_arcs = has_longer_moves and task.mask is None
    wants_head_start = needs_long_arcs and task.L is None and task.supply.size >= HEAD_START_BINS
    kept = _share_kept(task, stencil)

    bounds.say("solving")
    for tree, level, side in solve_levels(task.supply, _terrain(task, ruler, stencil), workers):
        if task.mask is None:  # a coarser mask allows other routes
            cost = _cost(tree, ruler)
            bounds.note(cost * kept, cost, side)
        bounds.say(f"solved {level.shape[0]}x{level.shape[1]}")
        if side > 1 and wants_head_start:
            for _ in LongArcs(tree, level, reach, workers).guess_rounds(HEAD_START_GUESSES):
                pass
    potential = None
    if needs_long_arcs:
        potential = _add_long_arcs(task, LongArcs(tree, level, reach, workers), bounds)
    if potential is None:
        potential = unpadded(level.grid, tree.potential)
    return _result(task, tree, level.grid, ruler, potential)


def _share_kept(task: Task, stencil: int) -> float:
    """The optimum is at least this share of the optimum on the stencil."""
    if task.is_sphere:
        return 0.0  # no stencil has a bound there
    return 1 - task.metric.error_bound(stencil) if _needs_many_steps(task) else 1.0


def _cost(tree: Tree, ruler: Ruler) -> float:
    """The cost of a tree's flow."""
    return float((np.abs(tree.node["flow"], dtype=float) * tree.node["length"]).sum()) / ruler.ticks


def _add_long_arcs(task: Task, long_arcs: LongArcs, bounds: Bounds) -> Floats | None:
    """Pivot on long arcs until none is violated.

    If the tolerance is proved before that, the result is the potential that proves it.
    """
    may_stop = task.tolerance and task.L is None and task.outside_cost is None
    for done, violated in enumerate(long_arcs.rounds(), 1):
        cost = _cost(long_arcs.tree, long_arcs.ruler)
        bounds.note(upper=cost)
        bounds.say(f"long arcs, round {done}: {violated:,} violated")
        if may_stop and done % BOUND_EVERY == 0:
            potential = long_arcs.feasible_potential()
            dual = (
                float(((potential - potential.mean()) * task.supply).sum()) / long_arcs.ruler.ticks
            )
            bounds.note(lower=dual)
            if dual >= cost * (1 - (task.tolerance or 0)):
                return potential
    return None


def _result(task: Task, tree: Tree, grid: Grid, ruler: Ruler, potential: Floats) -> Result:
    """Read the flow off the optimal tree, and bring it and the potential to the task's terms."""
    if np.abs(potential).max() >= MAX_POTENTIAL:
        raise OverflowError("a potential outgrew the whole numbers that floats hold exactly")
    arcs = loaded_arcs(tree)
    discarded = None
    if task.outside_cost is not None:
        outside = grid.spare
        potential = potential - tree.potential[outside]
        leaving = np.where(tree.node["parent"] == outside, tree.node["flow"], 0)
        discarded = unpadded(grid, leaving)
        arcs = arcs[(arcs["tail"] != outside) & (arcs["head"] != outside)]
    elif task.mask is not None:
        potential = _from_one_bin_of_each_part(potential, regions(task.mask, task.metric.periods))
    if task.mask is not None:
        potential = np.where(task.mask, potential, 0.0)

    def bins(numbers: Integers) -> Integers:
        padding = np.uint32(grid.stride - grid.width)
        return (numbers - numbers // np.uint32(grid.stride) * padding).astype(np.int64)

    precision = task.precision(ruler.ticks)
    tails, heads = bins(arcs["tail"]), bins(arcs["head"])
    return Result(tails, heads, arcs["flow"], potential / ruler.ticks, discarded, precision, task.L)


def _from_one_bin_of_each_part(potential: Floats, parts: Integers) -> Floats:
    """The parts hang high above the outside node, where floats would lose their finer digits."""
    level = np.zeros(parts.max() + 1)
    level[parts] = potential
    return np.asarray(potential - level[parts])
