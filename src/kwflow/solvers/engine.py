"""kwflow's own solver."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from kwflow.core.errors import TimeLimitError
from kwflow.core.geometry.base import Geometry
from kwflow.core.histogram import Array
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.core.unbalanced import clipped_cost, restore_bounds
from kwflow.solvers.base import Settings, Solver, graph_within

if TYPE_CHECKING:
    from kwflow.engine.task import Task

WIDEST_L = 32  # for a tolerance; where it needs more, stopping the exact solve early is quicker
SMALL_BINS = 32 * 32  # up to here, every route meets a tolerance on the same graph
SQUARED_BITS = 57  # of its supplies; a unit out of place may cost a squared diameter
ROUNDING = 2e-8  # relative; added to the bounds of an unfinished solve


class Engine(Solver):
    """Hands a problem to `kwflow.engine` in whole numbers, and reads back its result."""

    name = "engine"
    label = "kwflow engine"
    package = "numba"
    formulations = ("reduced",)
    keywords = frozenset({"mask", "unbalanced_cost", "time_limit", "periodic", "sphere", "volume"})
    takes_squared_cost = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from kwflow.engine import solve

        super().__init__(problem, settings)
        self.engine = solve
        is_squared = problem.geometry.p == 2
        self.units = problem.units(SQUARED_BITS) if is_squared else problem.units()
        overlap = self.units.in_units(problem.overlap) if is_squared else None
        self.task = _task(problem, self.units.supply, overlap)
        if settings.progress:
            self.task = replace(self.task, progress=self._report)

    def run(self) -> None:
        settings = self.settings
        try:
            self.result = self.engine.solve(
                self.task, settings.threads, settings.time_limit, settings.abandoned
            )
        except self.engine.OutOfTime as stop:
            raise TimeLimitError(*self._as_distances(stop.lower, stop.upper)) from None

    def answer(self) -> Answer:
        tails, heads, flows, potential, discarded, precision, L = self.result
        if discarded is not None and self.problem.geometry.p == 1:
            from kwflow.core.discards import discard_in_place

            discarded = discard_in_place(self.units.supply, tails, heads, flows, discarded)
        lost = None if discarded is None else self.units.mass(discarded)
        masses = self.units.mass(flows, self.settings.threads)
        return Answer(tails, heads, masses, L, potential, lost, precision)

    def _as_distances(self, lower: float, upper: float) -> tuple[float, float]:
        costs = self.units.mass(np.array([lower, upper]))
        lower, upper = (costs ** (1 / self.problem.geometry.p)).tolist()
        return restore_bounds(self.problem, lower * (1 - ROUNDING), upper * (1 + ROUNDING))

    def _report(self, doing: str, lower: float, upper: float) -> None:
        assert self.settings.progress
        self.settings.progress(doing, *self._as_distances(lower, upper))

    @classmethod
    def expected_seconds(cls, problem: Problem, formulation: str) -> float:
        from kwflow.engine import routes

        overlap = problem.overlap if problem.geometry.p == 2 else None
        return routes.expected_seconds(_task(problem, problem.difference.values, overlap))

    @classmethod
    def expected_bytes(cls, problem: Problem, formulation: str) -> float:
        from kwflow.engine import routes

        if "volume" not in problem.features:
            return super().expected_bytes(problem, formulation)
        return routes.volume_bytes(_task(problem, problem.difference.values, None))

    @classmethod
    def memory(cls, nodes: int, arcs: int) -> float:
        return nodes * (2000 if arcs > 400 * nodes else 450)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        if formulation == "bipartite":  # the squared cost
            return 4e-6 * nodes + 0.7 * (nodes / 2**17) ** 1.6
        neighbours = max(arcs / nodes, 1)
        if neighbours > 0.3 * nodes and neighbours > 400:  # exact `l2`
            return 4e-6 * nodes**1.2 + 8e-12 * nodes**2.5
        return 1e-3 + 4e-8 * nodes**1.22 * neighbours**0.68 * max(nodes / 512**2, 1) ** 0.35


def sufficient_L(geometry: Geometry, tolerance: float) -> int | None:
    """A graph whose optimum is sure to meet the tolerance, unless it would be too dense."""
    L = graph_within(geometry, tolerance)
    return L if L and L <= WIDEST_L else None


def _task(problem: Problem, supply: Array, overlap: Array | None) -> "Task":
    """What the engine is asked for a problem with these supplies."""
    from kwflow.engine.task import Task

    geometry, tolerance, cost = problem.geometry, problem.tolerance, clipped_cost(problem)
    sufficient = sufficient_L(geometry, tolerance) if tolerance else None
    if tolerance and geometry.bins <= SMALL_BINS:  # so that a pair has one answer, alone or in many
        return Task(supply, geometry, sufficient, cost, overlap=overlap)
    return Task(supply, geometry, problem.L, cost, tolerance, sufficient, overlap=overlap)
