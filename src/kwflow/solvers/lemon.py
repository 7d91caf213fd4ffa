"""LEMON's network simplex, the solver that the paper timed, through pylmcf."""

import numpy as np

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.solvers.base import Settings
from kwflow.solvers.network import IntegerSolver


class Lemon(IntegerSolver):
    """The network simplex with LEMON's default pivot rule, which is block search."""

    name = "lemon"
    label = "LEMON network simplex"
    package = "pylmcf"
    keywords = frozenset({"mask", "unbalanced_cost"})
    holds_interpreter = True
    bytes_per_arc = 110
    cost_bits = 61

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from pylmcf import pylmcf_cpp

        super().__init__(problem, settings)
        if self.supply.sum():  # LEMON would take it, and solve another problem
            raise SolverError("supply and demand differ")
        # Never reached, so the duals hold.
        capacities = np.full(len(self.costs), np.abs(self.supply).sum() + 1)
        self.library = pylmcf_cpp
        # The functions build a new graph at each call, so no solve starts warm.
        self.arguments = self.supply, self.graph.tails, self.graph.heads, capacities, self.costs

    def run(self) -> None:
        self.flows, potentials = self.library.lmcf(*self.arguments, return_potentials=True)
        self.potentials = (potentials[-1] - potentials) / self.ticks

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        if formulation == "bipartite":
            return 6e-9 * arcs * nodes**0.45
        return 1.2e-9 * nodes**2.06 + 8e-9 * arcs * nodes**0.48
