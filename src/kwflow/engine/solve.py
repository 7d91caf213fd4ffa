"""The engine from end to end: levels, then long arcs, under a clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from time import monotonic
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.ground import Floats, Integers, Metric, Shape
from kwflow.engine.crew import Crew, Halted
from kwflow.engine.grid import ARC, MAX_POTENTIAL, Grid, make_grid, make_ruler, unpadded
from kwflow.engine.levels import pyramid, solve_level
from kwflow.engine.long_arcs import LongArcs
from kwflow.engine.outside import outside_arcs, outside_node, solve_unbalanced
from kwflow.engine.tree import Tree, loaded_arcs

MAX_SUPPLY = 2**53  # the summed size of the supplies
WIDEST_STENCIL = 16  # a larger L is reached through the pool
HEAD_START_BINS, HEAD_START_GUESSES = (
    256**2,
    0.1,
)  # from this size on, coarse levels get some long arcs too
BOUND_EVERY = 4  # rounds of long arcs, when a tolerance may end the solve early


class Result(NamedTuple):
    """Bins are in row-major order. Flows are in the units of the supplies, and potentials in those of length."""

    tails: Integers
    heads: Integers
    flows: Integers
    potential: Floats
    discarded: Integers | None
    precision: float  # relative; how far a rounded length can be from the true one, twice over


class OutOfTime(Exception):
    def __init__(self, lower: float, upper: float) -> None:
        super().__init__()
        self.lower, self.upper = lower, upper


@dataclass
class Task:
    """Integer supplies that sum to zero, unless there is an `outside_cost` for creating and destroying mass."""

    supply: Integers
    metric: Metric
    L: int | None = None
    outside_cost: float | None = None
    tolerance: float | None = None  # with L = None: stop once this relative gap is proved
    progress: Callable[[str], None] | None = None


def solve(
    task: Task, threads: int = 1, time_limit: float | None = None, abandoned: Event | None = None
) -> Result:
    deadline = None if time_limit is None else monotonic() + time_limit
    run = _Run(task, Crew(threads))
    try:
        return run.crew.supervise(run.solve, deadline, abandoned)
    except Halted:
        raise OutOfTime(run.lower, run.upper) from None


def _stencil_reach(shape: Shape) -> int:
    """Where the tiles leave off and the pool takes over. Longer routes repay a wider stencil."""
    return int(np.clip(math.sqrt(shape[0] * shape[1]) // 12, 6, WIDEST_STENCIL))


class _Run:
    """One solve, and the bounds on its optimum that are proved so far."""

    def __init__(self, task: Task, crew: Crew) -> None:
        self.task, self.crew = task, crew
        self.flipped = task.supply.shape[0] > task.supply.shape[1]  # vectors run along the rows
        self.supply = np.ascontiguousarray(task.supply.T) if self.flipped else task.supply
        self.metric = task.metric.transposed() if self.flipped else task.metric
        self.shape: Shape = (self.supply.shape[0], self.supply.shape[1])
        size = float(np.abs(self.supply, dtype=float).sum())
        if size > MAX_SUPPLY or (task.outside_cost is None and self.supply.sum()):
            raise InputError(
                f"the engine needs supplies that balance, and whose sizes sum to at most {MAX_SUPPLY}"
            )
        self.ruler = make_ruler(self.metric, self.shape)
        self.moving, shortest = size / 2, self.metric.shortest(self.shape)
        self.lower = self.moving * min(shortest, 2 * (task.outside_cost or shortest))
        self.upper = (
            size * task.outside_cost
            if task.outside_cost
            else self.moving * self.metric.diameter(self.shape)
        )

        self.reach = task.L or max(self.shape) - 1
        curved = self.metric.ground == "l2" and self.shape[0] > 1
        self.pooled = curved and self.reach > (
            WIDEST_STENCIL if task.L else _stencil_reach(self.shape)
        )
        self.stencil = _stencil_reach(self.shape) if self.pooled else self.reach if curved else 1
        self.loss = self.metric.error_bound(self.stencil) if curved else 0.0

    def solve(self) -> Result:
        permanent = np.empty(0, ARC)
        if self.task.outside_cost is None:
            tree, grid = self._solve_levels()
        else:
            grid = self._grid(self.shape)
            permanent = outside_arcs(grid, round(self.task.outside_cost * self.ruler.ticks))
            tree = solve_unbalanced(self.supply, grid, permanent, self.crew)
        potential = None
        if self.pooled:
            self._note_level(tree, 1)
            potential = self._add_long_arcs(
                LongArcs(tree, grid, self.ruler, self.reach, permanent, self.crew)
            )
        return self._result(
            tree, grid, unpadded(grid, tree.potential) if potential is None else potential
        )

    def _grid(self, shape: Shape) -> Grid:
        return make_grid(shape, self.ruler, self.metric.steps(shape, self.stencil))

    def _solve_levels(self) -> tuple[Tree, Grid]:
        levels, solved = pyramid(self.supply), None
        for coarseness, supply in zip(range(len(levels) - 1, -1, -1), levels, strict=True):
            self._say(f"solving {supply.shape[0]}x{supply.shape[1]}")
            grid = self._grid((supply.shape[0], supply.shape[1]))
            solved = solve_level(supply, grid, solved, self.crew), grid
            if coarseness:
                self._note_level(solved[0], 2**coarseness)
            if (
                coarseness
                and self.pooled
                and not self.task.L
                and self.supply.size >= HEAD_START_BINS
            ):
                long_arcs = LongArcs(*solved, self.ruler, self.reach, np.empty(0, ARC), self.crew)
                for _ in long_arcs.guess_rounds(HEAD_START_GUESSES):
                    pass
        assert solved is not None
        return solved

    def _add_long_arcs(self, long_arcs: LongArcs) -> Floats | None:
        """Returns the potential that proves the tolerance, if that ended the solve early."""
        may_stop = self.task.tolerance and self.task.outside_cost is None
        for done, violated in enumerate(long_arcs.rounds(), 1):
            self._say(f"long arcs, round {done}: {violated:,} violated")
            self.upper = min(self.upper, self._cost(long_arcs.tree))
            if may_stop and done % BOUND_EVERY == 0:
                potential = long_arcs.feasible_potential()
                dual = (
                    float(((potential - potential.mean()) * self.supply).sum()) / self.ruler.ticks
                )
                self.lower = max(self.lower, dual)
                if dual >= self.upper * (1 - (self.task.tolerance or 0)):
                    return potential
        return None

    def _cost(self, tree: Tree) -> float:
        return (
            float((np.abs(tree.node["flow"], dtype=float) * tree.node["length"]).sum())
            / self.ruler.ticks
        )

    def _note_level(self, tree: Tree, side: int) -> None:
        """Bound the optimum by a level whose bins are `side` bins wide.

        Moving all mass to the centres of those bins shifts each unit, at both ends, by at most half a diagonal.
        """
        cost, blur = side * self._cost(tree), self.moving * self.metric.diameter((side, side))
        self.lower, self.upper = (
            max(self.lower, cost * (1 - self.loss) - blur),
            min(self.upper, cost + blur),
        )

    def _say(self, text: str) -> None:
        if self.task.progress:
            self.task.progress(text)

    def _result(self, tree: Tree, grid: Grid, potential: Floats) -> Result:
        if np.abs(potential).max() >= MAX_POTENTIAL:
            raise OverflowError("a potential outgrew the whole numbers that floats hold exactly")
        arcs, discarded, outside = loaded_arcs(tree), None, outside_node(grid)
        if self.task.outside_cost is not None:
            potential, leaving = (
                potential - tree.potential[outside],
                np.zeros(len(tree.node), np.int64),
            )
            leaving[arcs["tail"][arcs["head"] == outside]] = arcs["flow"][arcs["head"] == outside]
            leaving[arcs["head"][arcs["tail"] == outside]] = -arcs["flow"][arcs["tail"] == outside]
            discarded = unpadded(grid, leaving).T if self.flipped else unpadded(grid, leaving)
            arcs = arcs[(arcs["tail"] != outside) & (arcs["head"] != outside)]

        def bins(numbers: Integers) -> Integers:
            y, x = np.divmod(numbers, grid.stride)
            return (x * grid.height + y if self.flipped else y * grid.width + x).astype(np.int64)

        potential = (potential.T if self.flipped else potential) / self.ruler.ticks
        shortest = min(self.metric.shortest(self.shape), self.task.outside_cost or math.inf)
        precision = 1 / (self.ruler.ticks * shortest)
        return Result(
            bins(arcs["tail"]), bins(arcs["head"]), arcs["flow"], potential, discarded, precision
        )
