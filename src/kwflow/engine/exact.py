"""The optimum on a graph: levels of tiles on a stencil, and then any longer arcs.

Every tree on the way is a feasible flow, so it gives an upper bound. The last has no arc with a
negative reduced cost, which makes it optimal (Ahuja, Magnanti and Orlin, chapter 11).
"""

import math
from dataclasses import replace

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.column_generation.rounds import ColumnGeneration
from kwflow.engine.ground.grid import MAX_POTENTIAL, Grid, unpadded
from kwflow.engine.ground.network import Network
from kwflow.engine.simplex.tree import Tree, loaded_arcs
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.tiles.levels import solve_levels
from kwflow.engine.workers import Workers

WIDEST_TILE_L = 16  # for a larger L, column generation adds the longer steps
HEAD_START_BINS = 256**2  # from this size on, coarse levels get some long arcs too
HEAD_START_GUESSES = 0.1
BOUND_EVERY = 4  # rounds of long arcs, when a tolerance may end the solve early


def solve_exactly(task: Task, bounds: Bounds, workers: Workers) -> Result:
    """Find the optimum on the task's graph.

    With a tolerance and no L that is sure to meet it, the solve ends once the gap is proved.
    """
    task = on_its_graph(task)
    geometry = task.geometry
    L = task.L or geometry.complete_L
    wants_head_start = needs_long_arcs(task) and task.L is None and geometry.bins >= HEAD_START_BINS
    share_kept = 1 - geometry.error_bound(tile_L(task))

    bounds.say("solving")
    for tree, network, side in solve_levels(task.supply, _finest_network(task), workers):
        if geometry.mask is None:  # a coarser mask allows other routes
            cost = _cost(tree) / task.costs.ticks
            bounds.note(cost * share_kept, cost, side)
        bounds.say(f"solved {network.grid.height}x{network.grid.width}")
        if side > 1 and wants_head_start:
            for _ in ColumnGeneration(tree, network, L, workers).guess_rounds(HEAD_START_GUESSES):
                pass
    potential = None
    if needs_long_arcs(task):
        potential = _generate_columns(task, ColumnGeneration(tree, network, L, workers), bounds)
    if potential is None:
        potential = unpadded(network.grid, tree.potential)
    return _result(task, tree, network.grid, potential)


def on_its_graph(task: Task) -> Task:
    """The task on the smallest graph whose optimum is sure to meet its tolerance."""
    return task if task.sufficient_L is None else replace(task, L=task.sufficient_L)


def tile_L(task: Task) -> int:
    """Where the tiles leave off and long arcs take over. Longer routes repay a wider stencil."""
    geometry = task.geometry
    if geometry.has_exact_stencil:
        return 1
    # A search of all pairs does not see a mask, so the stencil must then be the whole graph.
    if task.L is not None and (task.L <= WIDEST_TILE_L or geometry.mask is not None):
        return task.L
    usual = min(max(math.isqrt(geometry.bins) // 12, 8), WIDEST_TILE_L)
    return min(usual, geometry.complete_L)


def needs_long_arcs(task: Task) -> bool:
    """Whether the task's graph has arcs that the stencil of its tiles lacks."""
    if task.geometry.has_exact_stencil:
        return False
    if task.L is None:
        return not task.plane_costs.stencil_has_all_moves(tile_L(task))
    return tile_L(task) < task.L


def _finest_network(task: Task) -> Network:
    outside = task.outside_ticks
    if task.geometry.mask is not None and not outside:
        # Creating and destroying must cost more than any route, so that it never pays.
        outside = round(task.geometry.longest_route * task.costs.ticks) + 1
    costs = task.plane_costs
    stencil = costs.stencil(tile_L(task))
    return Network(costs, stencil, outside, is_unbalanced=task.outside_cost is not None)


def _cost(tree: Tree) -> float:
    """The cost of a tree's flow, in ticks."""
    return float((np.abs(tree.node["flow"], dtype=float) * tree.node["length"]).sum())


def _generate_columns(task: Task, columns: ColumnGeneration, bounds: Bounds) -> Floats | None:
    """Pivot on long arcs until none is violated.

    If the tolerance is proved before that, the result is the potential that proves it.
    """
    may_stop = task.allowed_gap and task.L is None and task.outside_cost is None
    for done, violated in enumerate(columns.rounds(), 1):
        cost = _cost(columns.tree) / task.costs.ticks
        bounds.note(upper=cost)
        bounds.say(f"long arcs, round {done}: {violated:,} violated")
        if may_stop and done % BOUND_EVERY == 0:
            potential = columns.lipschitz_potential()
            dual = float(((potential - potential.mean()) * task.supply).sum()) / task.costs.ticks
            bounds.note(lower=dual)
            if dual >= cost * (1 - task.allowed_gap):
                return potential
    return None


def _result(task: Task, tree: Tree, grid: Grid, potential: Floats) -> Result:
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
    elif task.geometry.mask is not None:
        potential = _from_one_bin_of_each_part(potential, task.geometry.regions)
    if task.geometry.mask is not None:
        potential = np.where(task.geometry.mask, potential, 0.0)

    def bins(numbers: Integers) -> Integers:
        padding = np.uint32(grid.stride - grid.width)
        return (numbers - numbers // np.uint32(grid.stride) * padding).astype(np.int64)

    potential = potential / task.costs.ticks
    tails, heads = bins(arcs["tail"]), bins(arcs["head"])
    return Result(tails, heads, arcs["flow"], potential, discarded, task.precision, task.L)


def _from_one_bin_of_each_part(potential: Floats, parts: Integers) -> Floats:
    """The parts hang high above the outside node, where floats would lose their finer digits."""
    constants = np.zeros(parts.max() + 1)
    constants[parts] = potential
    return np.asarray(potential - constants[parts])
