"""The route for three axes: levels and tiles on stored arcs, and then column generation.

Each level starts from the flow of the coarser one. Passes of smaller tiles mend that flow and
gather long arcs, before the last pass merges up to the whole level.

The long arcs come from a fan of steps whose chains stretch no move by much. For a tolerance, the
solve ends once that proves the gap, and a large level has windows in place of its largest merges.
Otherwise all the steps of the graph have the last word.
"""

from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.base import coarsen
from kwflow.core.geometry.volume import Volume
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.simplex.tree import loaded_arcs
from kwflow.engine.stored.layout import OUTSIDE, Layout, joined
from kwflow.engine.stored.tiling import top_rank
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.volumes.columns import Columns
from kwflow.engine.volumes.levels import Flow, Level, cost_of, in_single_steps, interpolated, refine
from kwflow.engine.volumes.network import (
    SLANTED,
    STRAIGHT,
    Network,
    as_flow,
    between_nodes,
    numbered,
)
from kwflow.engine.volumes.stencils import make_stencil
from kwflow.engine.volumes.tolerance import lipschitz_potential, made_lipschitz, objective
from kwflow.engine.volumes.windows import improve_potential
from kwflow.engine.workers import Workers

FAN_SHARE = 0.55  # of a tolerance, that the fan's stretch may take
LEAST_GAP = 0.001  # a smaller tolerance gets the exact solve
USUAL_STRETCH = 1.005  # of the fan of an exact solve
WHOLE_L = 5  # up to here, a graph is small enough to need no fan before it
GATHERING_RANKS = (3, 6)
MENDING_RANKS = (-5, -2)  # from the top, where there are no long arcs to gather
LEAST_MENDING_RANK = 4
COARSE_ROUNDS = 2
WINDOWS_FROM = 40_000  # voxels
WINDOW_RANK = 7  # of the tiles that improve the flow between two passes of windows
LEAST_GAIN = 0.1  # of the gap that is left, in one such pass; or else the level is merged


def solve_volume(task: Task, bounds: Bounds, workers: Workers) -> Result:
    return _Solve(task, bounds, workers).run()


def aims_at_a_gap(task: Task) -> bool:
    return task.allowed_gap >= LEAST_GAP and not task.geometry.has_exact_stencil


class Guess(NamedTuple):
    """What the coarser level says of a finer one, in the finer one's nodes and lengths."""

    potential: Floats
    cost: float
    mass: float  # the sum of the sizes of its supplies

    def flattened(self, level: Level, cost: float) -> Floats:
        """As on two axes: the more of the mass and of the cost is new, the flatter the slopes."""
        if not cost:
            return self.potential
        new_mass = 1 - self.mass / np.abs(level.supplies).sum()
        return np.asarray(self.potential * min(self.cost / cost, 1) ** new_mass)


class _Solve:
    def __init__(self, task: Task, bounds: Bounds, workers: Workers) -> None:
        assert isinstance(task.geometry, Volume)
        assert isinstance(task.costs, VolumeCosts)
        self.task, self.bounds, self.workers = task, bounds, workers
        self.geometry: Volume = task.geometry
        self.costs: VolumeCosts = task.costs
        self.gap = task.allowed_gap if aims_at_a_gap(task) else 0.0
        is_small = self.geometry.has_exact_stencil or (task.L or np.inf) <= WHOLE_L
        self.has_fan = not is_small and self.geometry.mask is None
        self.stretch = 1.0
        if self.has_fan:
            wanted = 1 / (1 - FAN_SHARE * self.gap) if self.gap else USUAL_STRETCH
            fan, self.stretch = self.geometry.fan(wanted)
            self.steps = fan[np.abs(fan).max(axis=1) <= (task.L or np.inf)]
        else:
            self.steps = self.graph

    @cached_property
    def graph(self) -> Integers:
        """All the steps of the task's graph, in all directions."""
        half = self.geometry.steps(self.task.L)
        return np.concatenate((half, -half))

    def run(self) -> Result:
        levels = [Level(self.geometry, self.task.supply, 1)]
        while len((fine := levels[-1]).bins) > 1:
            levels.append(Level(fine.geometry.coarser(), coarsen(fine.supply), 2 * fine.side))
        surplus = levels[-1].supplies
        tails, heads = np.array([[0], [OUTSIDE]])[:: 1 if surplus[0] > 0 else -1]
        flow = Flow(tails, heads, np.abs(surplus))
        potential = np.sign(surplus) * float(self.task.outside_ticks)
        for coarse, level in zip(levels[:0:-1], levels[-2::-1], strict=True):
            self.bounds.say(f"solving {'x'.join(map(str, level.geometry.sides))}")
            guess = Guess(
                interpolated(potential, coarse, level),
                2 * self._cost(flow, coarse),
                np.abs(coarse.supplies).sum(),
            )
            flow, potential = self._solve_level(level, refine(flow, coarse, level), guess)
            flow = in_single_steps(flow, level)
        return self._result(levels[0], flow, potential)

    def _solve_level(self, level: Level, start: Flow, guess: Guess) -> tuple[Flow, Floats]:
        task, workers = self.task, self.workers
        is_limited = task.L is not None or self.geometry.mask is not None
        graph = make_stencil(self.graph, level.geometry, self.costs) if is_limited else None
        outside = task.outside_ticks and max(task.outside_ticks // level.side, 1)
        network = Network(level, self.costs, graph, outside)
        columns = Columns(level, self.steps, self.costs, workers)
        flows, extra = self._early_passes(network, columns, network.priced(start), guess.potential)
        if self.gap and self.has_fan and len(level.bins) >= WINDOWS_FROM:
            flows, extra, proof = self._in_windows(network, columns, flows, extra, guess)
            if proof is not None:
                return as_flow(flows), proof / self.stretch if level.side == 1 else proof
        layout = network.layout()
        whole = network.tiles(layout, flows, extra, workers).solve()
        del flows, extra
        all_steps = None
        rounds = 0
        while True:
            flow = as_flow(between_nodes(loaded_arcs(whole.tree), layout))
            potential = layout.potentials(whole.tree)
            cost = self._cost(flow, level)
            self._note(level, potential, cost)
            if level.side > 1 and rounds == COARSE_ROUNDS:
                return flow, potential
            arcs = columns.best_arcs(potential)
            if level.side == 1 and self.gap:
                proof = self._proof(potential, columns, cost)
                if proof is not None or not len(arcs):
                    return flow, potential / self.stretch if proof is None else proof
            elif level.side == 1 and self.has_fan and not len(arcs):
                all_steps = all_steps or Columns(level, self.graph, self.costs, workers)
                arcs = all_steps.best_arcs(potential)
            if not len(arcs):
                return flow, potential
            whole.add(numbered(arcs, layout))
            whole.optimise()
            workers.check()
            rounds += 1

    def _early_passes(
        self, network: Network, columns: Columns, flows: Records, guess: Floats
    ) -> tuple[Records, Records]:
        """The mended flow, and the long arcs that the guess and each tile's potential ask for."""
        top = top_rank(len(network.level.bins))
        ranks = [rank for rank in GATHERING_RANKS if rank < top]
        if not columns.long:
            ranks = [top + rank for rank in MENDING_RANKS if top + rank >= LEAST_MENDING_RANK]
        extra = np.empty(0, ARC)
        if self.geometry.mask is None:  # a coarser mask allows other routes
            extra = columns.best_arcs(guess, slack=np.inf)
        for passes_left, rank in zip(range(len(ranks), 0, -1), ranks, strict=True):
            layout = network.layout(SLANTED if passes_left % 2 else STRAIGHT)
            flows, extra = self._tile_pass(network, columns, flows, extra, layout, rank)
        return flows, extra

    def _tile_pass(
        self,
        network: Network,
        columns: Columns,
        flows: Records,
        extra: Records,
        layout: Layout,
        rank: int,
    ) -> tuple[Records, Records]:
        tiles = network.tiles(layout, flows, extra, self.workers)
        flows = between_nodes(tiles.improved_flows(rank), layout)
        # Each tile has a potential of its own, so the tiles are set far apart.
        tile = layout.tiling.leaf_of[layout.number[:-1]] >> rank
        apart = layout.potentials(tiles.tree) + 4.0 * network.far * tile
        del tiles
        return flows, joined(extra, columns.best_arcs(apart, deepest_fall=2.0 * network.far))

    def _in_windows(
        self, network: Network, fan: Columns, flows: Records, extra: Records, guess: Guess
    ) -> tuple[Records, Records, Floats | None]:
        """Improve the potential and the flow in turn. If they stall, no potential is returned."""
        level = network.level
        outside = network.outside.length if network.outside else 0
        cost = self._cost(as_flow(flows), level)
        potential = made_lipschitz(guess.flattened(level, cost), fan, outside)
        last_gap = np.inf
        for turn in count():
            potential = improve_potential(network, potential, flows, extra, turn, self.workers)
            extra = joined(extra, fan.best_arcs(potential))
            potential = made_lipschitz(potential, fan, outside)
            lower = objective(potential, level.supplies) / self.stretch / self.costs.ticks
            if lower < (1 - self.gap) * cost:
                layout = network.turned_layout(turn)
                flows, extra = self._tile_pass(network, fan, flows, extra, layout, WINDOW_RANK)
                cost = self._cost(as_flow(flows), level)
            self.bounds.note(lower, cost, level.side)
            if lower >= (1 - self.gap) * cost:
                return flows, extra, potential
            gap = cost - lower * self.stretch
            if gap >= (1 - LEAST_GAIN) * last_gap:
                break
            last_gap = gap
        return flows, extra, None

    def _cost(self, flow: Flow, level: Level) -> float:
        outside_cost = self.task.outside_cost
        return cost_of(flow, level, outside_cost and outside_cost / level.side)

    def _note(self, level: Level, potential: Floats, cost: float) -> None:
        """The potential is feasible on G_1, since those arcs are all stored."""
        if self.bounds.are_wanted and self.geometry.mask is None:
            on_neighbours = objective(potential, level.supplies) / self.costs.ticks
            self.bounds.note(on_neighbours * (1 - self.geometry.error_bound(1)), cost, level.side)

    def _proof(self, potential: Floats, fan: Columns, cost: float) -> Floats | None:
        """A potential that is Lipschitz for every move and proves the gap, if one is near."""
        needed = (1 - self.gap) * cost * self.costs.ticks * self.stretch
        found = lipschitz_potential(
            potential, fan, self.task.outside_ticks, needed * (1 - self.gap)
        )
        if found is None:
            return None
        lower = objective(found, fan.level.supplies)
        self.bounds.note(lower / self.stretch / self.costs.ticks)
        return found / self.stretch if lower >= needed else None

    def _result(self, level: Level, flow: Flow, potential: Floats) -> Result:
        task = self.task
        tails, heads, flows = flow
        is_inside = (tails != OUTSIDE) & (heads != OUTSIDE)
        discarded = None
        if task.outside_cost:
            lost = np.zeros(len(level.bins), np.int64)
            np.add.at(lost, tails[heads == OUTSIDE], flows[heads == OUTSIDE])
            np.subtract.at(lost, heads[tails == OUTSIDE], flows[tails == OUTSIDE])
            discarded = level.on_the_grid(lost, 0).reshape(self.geometry.shape)
        on_the_grid = level.on_the_grid(potential / self.costs.ticks, 0).reshape(
            self.geometry.shape
        )
        arcs = level.bins[tails[is_inside]], level.bins[heads[is_inside]], flows[is_inside]
        return Result(*arcs, on_the_grid, discarded, task.precision, task.L)
