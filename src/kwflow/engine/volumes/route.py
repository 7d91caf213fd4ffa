"""The route for three axes: levels and tiles on stored arcs, and then column generation.

Each level starts from the flow of the coarser one. Passes of smaller tiles mend that flow and
gather long arcs, before the last pass merges up to the whole level.

The long arcs come from a fan of steps whose chains stretch no move by much. For a tolerance, the
solve ends once that proves the gap, and a large level has windows in place of its largest merges.
Otherwise all the steps of the graph have the last word.
"""

from functools import cached_property

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.volume import Volume
from kwflow.engine.flattening import flattening
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.simplex.tree import loaded_arcs
from kwflow.engine.stored.layout import OUTSIDE
from kwflow.engine.task import Bounds, Result, Task
from kwflow.engine.volumes.columns import Columns
from kwflow.engine.volumes.levels import Flow, Level, in_single_steps, interpolated, refine
from kwflow.engine.volumes.network import Network, as_flow, between_nodes, numbered
from kwflow.engine.volumes.passes import Passes
from kwflow.engine.volumes.stencils import make_stencil
from kwflow.engine.volumes.tolerance import Prover
from kwflow.engine.workers import Workers

FAN_SHARE = 0.55  # of a tolerance, that the fan's stretch may take
LEAST_GAP = 0.001  # a smaller tolerance gets the exact solve
USUAL_STRETCH = 1.005  # of the fan of an exact solve
WHOLE_L = 5  # up to here, a graph is small enough to need no fan before it
COARSE_ROUNDS = 2
WINDOWS_FROM = 40_000  # voxels


def solve_volume(task: Task, bounds: Bounds, workers: Workers) -> Result:
    return _Solve(task, bounds, workers).run()


def aims_at_a_gap(task: Task) -> bool:
    return task.allowed_gap >= LEAST_GAP and not task.geometry.has_exact_stencil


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
        levels = [Level(self.geometry, self.task.supply, 1, self.task.outside_cost)]
        while len(levels[-1].bins) > 1:
            levels.append(levels[-1].coarser())
        surplus = levels[-1].supplies
        tails, heads = np.array([[0], [OUTSIDE]])[:: 1 if surplus[0] > 0 else -1]
        flow = Flow(tails, heads, np.abs(surplus))
        potential = np.sign(surplus) * float(self.task.outside_ticks)
        for coarse, level in zip(levels[:0:-1], levels[-2::-1], strict=True):
            self.bounds.say(f"solving {'x'.join(map(str, level.geometry.sides))}")
            flow, potential = self._solve_level(level, coarse, flow, potential)
            flow = in_single_steps(flow, level)
        return self._result(levels[0], flow, potential / self.stretch if self.gap else potential)

    def _solve_level(
        self, level: Level, coarse: Level, coarse_flow: Flow, coarse_potential: Floats
    ) -> tuple[Flow, Floats]:
        network = self._network(level)
        columns = Columns(level, self.steps, self.costs, self.workers)
        prover = Prover(network, columns, self.stretch, self.gap, self.bounds)
        passes = Passes(network, columns, refine(coarse_flow, coarse, level), self.workers)
        guess = interpolated(coarse_potential, coarse, level)
        passes.mend(guess)
        if self.gap and self.has_fan and len(level.bins) >= WINDOWS_FROM:
            coarse_cost = 2 * coarse.cost_of(coarse_flow)
            guess *= flattening(coarse_cost, passes.cost(), coarse.mass, level.mass)
            proof = prover.in_windows(passes, guess)
            if proof is not None:
                return as_flow(passes.flows), proof
        return self._merge(passes, prover)

    def _network(self, level: Level) -> Network:
        task = self.task
        is_limited = task.L is not None or self.geometry.mask is not None
        graph = make_stencil(self.graph, level.geometry, self.costs) if is_limited else None
        outside = task.outside_ticks and max(task.outside_ticks // level.side, 1)
        return Network(level, self.costs, graph, outside)

    def _merge(self, passes: Passes, prover: Prover) -> tuple[Flow, Floats]:
        """Make one tree of the level, and let long arcs enter it in rounds."""
        level = passes.network.level
        layout = passes.network.layout()
        whole = passes.tiles(layout).solve()
        all_steps = None
        rounds = 0
        while True:
            flow = as_flow(between_nodes(loaded_arcs(whole.tree), layout))
            potential = layout.potentials(whole.tree)
            cost = level.cost_of(flow)
            self._note(level, potential, cost)
            if level.side > 1 and rounds == COARSE_ROUNDS:
                return flow, potential
            is_last = level.side == 1
            if is_last and self.gap and (proof := prover.near(potential, cost)) is not None:
                return flow, proof
            arcs = passes.columns.best_arcs(potential)
            if is_last and self.has_fan and not self.gap and not len(arcs):
                all_steps = all_steps or Columns(level, self.graph, self.costs, self.workers)
                arcs = all_steps.best_arcs(potential)
            if not len(arcs):
                return flow, potential
            whole.add(numbered(arcs, layout))
            whole.optimise()
            self.workers.check()
            rounds += 1

    def _note(self, level: Level, potential: Floats, cost: float) -> None:
        """The potential is feasible on G_1, since those arcs are all stored."""
        if self.bounds.are_wanted and self.geometry.mask is None:
            on_neighbours = float((potential * level.supplies).sum()) / self.costs.ticks
            self.bounds.note(on_neighbours * (1 - self.geometry.error_bound(1)), cost, level.side)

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
