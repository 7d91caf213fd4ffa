"""The common part of solvers for linear programs: the least lengths . x with A x = supplies."""

import numpy as np
from scipy import sparse

from kwflow.core.arrays import Floats
from kwflow.core.histogram import Array
from kwflow.core.problem import Problem
from kwflow.solvers.base import Settings
from kwflow.solvers.network import ArcSolver

# For primal and dual feasibility. The usual 1e-7 or 1e-6 would show in the distance.
TOLERANCE = 1e-9
# That tolerance is absolute. With supplies of this summed size, the mass that it lets go astray
# stays far below what the checker allows, and the rounding of floats stays far below it.
TOTAL_SUPPLY = 2.0**17


class LinearProgram(ArcSolver):
    """Has the sparse `matrix`, `right_side` and `costs`. `run` leaves x in `flows`."""

    bytes_per_arc = 900

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        arcs = len(self.graph.tails)
        supplies = self.supplies()
        nodes = np.column_stack((self.graph.tails, self.graph.heads)).ravel()
        incidence = (np.tile([1.0, -1.0], arcs), nodes, np.arange(0, 2 * arcs + 1, 2))
        self.scale = float(np.abs(supplies).sum()) / TOTAL_SUPPLY or 1.0
        # The last row follows from the rest.
        self.matrix = sparse.csc_array(incidence, shape=(self.graph.nodes, arcs))[:-1]
        self.right_side = supplies[:-1] / self.scale
        self.costs = self.graph.lengths / problem.geometry.shortest

    def mass(self, flows: Array) -> Floats:
        return flows * self.scale

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 2e-7 * arcs * nodes**0.7
