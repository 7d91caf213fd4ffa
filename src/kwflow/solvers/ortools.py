"""OR-Tools' SimpleMinCostFlow, a cost-scaling push-relabel method."""

import numpy as np

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings
from kwflow.solvers.network import IntegerSolver


class OrTools(IntegerSolver):
    """`SimpleMinCostFlow` with its defaults. It gives no potentials."""

    name = "ortools"
    label = "OR-Tools min cost flow"
    package = "ortools"
    keywords = frozenset({"mask", "unbalanced_cost"})
    takes_squared_cost = True
    holds_interpreter = True
    times_setup = True  # `solve` builds its graph from the list of arcs
    bytes_per_arc = 150

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

        super().__init__(problem, settings)
        capacities = np.full(len(self.costs), self.supply[self.supply > 0].sum())
        self.model = SimpleMinCostFlow()
        self.arcs = self.model.add_arcs_with_capacity_and_unit_cost(
            self.graph.tails.astype(np.int32),
            self.graph.heads.astype(np.int32),
            capacities,
            self.costs,
        )
        self.model.set_nodes_supplies(np.arange(self.graph.nodes, dtype=np.int32), self.supply)

    def supply_bits(self) -> int:
        # The capacities around any one node must sum within 64 bits.
        degree = int(np.bincount(self.graph.tails).max(initial=1))
        return min(super().supply_bits(), 61 - degree.bit_length())

    def run(self) -> None:
        status = self.model.solve()
        if status != self.model.OPTIMAL:
            raise SolverError(f"OR-Tools ended with {status.name}")

    def answer(self) -> Answer:
        self.flows = self.model.flows(self.arcs)  # `optimal_cost` can saturate, so it is never read
        return super().answer()

    @classmethod
    def skip(cls, nodes: int, arcs: int) -> str | None:
        if arcs >= 2**30:
            return "OR-Tools numbers its arcs with 32 bits"
        return super().skip(nodes, arcs)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        if formulation == "bipartite":
            return 1e-7 * arcs * nodes**0.55
        # Euclidean lengths become large integers, which take more rounds of cost scaling.
        has_unit_lengths = arcs <= 8 * nodes
        return 3e-8 * nodes**1.94 if has_unit_lengths else 6e-8 * arcs * nodes**0.73
