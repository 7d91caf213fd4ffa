"""kwflow's own solver."""

import numpy as np

from kwflow.core.errors import TimeLimitError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.core.unbalanced import clipped_cost
from kwflow.solvers.base import Settings, Solver

WIDEST_L = 32  # for a tolerance; where it needs more, stopping the exact solve early is quicker
ROUNDING = (
    2e-8  # relative; kept back from a tolerance, and added to the bounds of an unfinished solve
)


class Engine(Solver):
    name = "engine"
    label = "kwflow engine"
    package = "numba"
    formulations = ("reduced",)
    keywords = frozenset({"unbalanced_cost", "time_limit"})

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from kwflow.engine import solve

        super().__init__(problem, settings)
        self.engine, self.units = solve, problem.units()
        tolerance = None
        if problem.tolerance and (self.L is None or self.L > WIDEST_L):
            self.L, tolerance = None, max(problem.tolerance - ROUNDING, 0)
        cost = clipped_cost(problem)
        self.task = solve.Task(
            self.units.supply, problem.metric, self.L, cost, tolerance, settings.progress
        )

    def run(self) -> None:
        try:
            settings = self.settings
            self.result = self.engine.solve(
                self.task, settings.threads, settings.time_limit, settings.abandoned
            )
        except self.engine.OutOfTime as stop:
            lower, upper = self.units.mass(np.array([stop.lower, stop.upper]))
            # The engine saw a clipped cost of unbalance. The distance is concave in that cost, and rises with it.
            ratio = (self.problem.unbalanced_cost or 1) / (self.task.outside_cost or 1)
            lower, upper = (
                lower * min(ratio, 1) * (1 - ROUNDING),
                upper * max(ratio, 1) * (1 + ROUNDING),
            )
            raise TimeLimitError(float(lower), float(upper)) from None

    def answer(self) -> Answer:
        tails, heads, flows, potential, discarded, precision = self.result
        lost = None if discarded is None else self.units.mass(discarded)
        return Answer(tails, heads, self.units.mass(flows), self.L, potential, lost, precision)

    @classmethod
    def memory(cls, nodes: int, arcs: int) -> float:
        return nodes * (2000 if arcs > 400 * nodes else 450)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        neighbours = max(arcs / nodes, 1)
        if neighbours > 0.3 * nodes and neighbours > 400:  # exact `l2`
            return 4e-6 * nodes**1.2 + 8e-12 * nodes**2.5
        return 1e-3 + 4e-8 * nodes**1.22 * neighbours**0.68 * max(nodes / 512**2, 1) ** 0.35
