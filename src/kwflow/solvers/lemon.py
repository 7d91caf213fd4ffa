"""LEMON's network simplex, the solver that the paper timed, through pylmcf."""

from functools import cached_property

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.errors import SolverError
from kwflow.core.histogram import Array
from kwflow.core.problem import Problem
from kwflow.solvers.base import Settings
from kwflow.solvers.network import IntegerSolver


class LemonSolver(IntegerSolver):
    """What LEMON's three algorithms have in common."""

    package = "pylmcf"
    keywords = frozenset({"mask", "unbalanced_cost"})
    holds_interpreter = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import pylmcf

        super().__init__(problem, settings)
        if self.supply.sum():  # LEMON would take it, and solve another problem
            raise SolverError("supply and demand differ")
        self.library = pylmcf

    def capacities(self) -> Integers:
        """Capacities that no flow reaches, so that the duals are those of the uncapacitated one."""
        return np.full(len(self.costs), np.abs(self.supply).sum() + 1)


class LemonFunction(LemonSolver):
    """An algorithm that pylmcf offers only as one function of `arguments`."""

    times_setup = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        arcs = self.graph.tails, self.graph.heads, self.capacities(), self.costs
        self.arguments = self.supply, *arcs


class Lemon(LemonSolver):
    """The network simplex with LEMON's default pivot rule, which is block search."""

    name = "lemon"
    label = "LEMON network simplex"
    takes_squared_cost = True
    bytes_per_arc = 190
    cost_bits = 61

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        # A new network for each solve, since a used one would start from its last basis.
        self.network = self.library.Graph(len(self.supply), self.graph.tails, self.graph.heads)
        self.network.set_node_supply(self.supply)
        self.network.set_edge_capacities(self.capacities())
        self.network.set_edge_costs(self.costs)

    def run(self) -> None:
        self.network.solve()

    # Both are read when first needed, which is after the timed `run`. Unlike an override of
    # `answer`, this lets a subclass read or replace them within its own `run`.
    @cached_property
    def flows(self) -> Array:  # type: ignore[override]
        return np.asarray(self.network.result())

    @cached_property
    def potentials(self) -> Floats | None:  # type: ignore[override]
        in_ticks = np.asarray(self.network.potentials())
        return (in_ticks[-1] - in_ticks) / self.ticks

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        if formulation == "bipartite":
            return 6e-9 * arcs * nodes**0.45
        return 1.2e-9 * nodes**2.06 + 8e-9 * arcs * nodes**0.48
