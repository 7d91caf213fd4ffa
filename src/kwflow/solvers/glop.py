"""GLOP from OR-Tools: its primal simplex stands in for Gurobi's."""

from typing import Any

import numpy as np
from scipy import sparse

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings
from kwflow.solvers.linear_program import TOLERANCE, LinearProgram


class GlopPrimal(LinearProgram):
    """The primal simplex of GLOP, without presolve."""

    name = "glop_primal"
    label = "GLOP primal simplex"
    package = "ortools"
    times_setup = True  # `solve` converts the model to its own form

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from ortools.linear_solver.python import model_builder_helper

        library: Any = model_builder_helper  # its type stubs for arrays are wrong

        super().__init__(problem, settings)
        self.optimal = library.SolveStatus.OPTIMAL
        self.model = library.ModelBuilderHelper()
        bounds = np.zeros(len(self.costs)), np.full(len(self.costs), np.inf)
        self.model.fill_model_from_sparse_data(
            *bounds, self.costs, self.right_side, self.right_side, sparse.csr_matrix(self.matrix)
        )
        self.solver = library.ModelSolverHelper("glop")
        self.solver.set_solver_specific_parameters(
            "use_dual_simplex: false use_preprocessing: false "
            f"primal_feasibility_tolerance: {TOLERANCE} dual_feasibility_tolerance: {TOLERANCE}"
        )

    def run(self) -> None:
        self.solver.solve(self.model)
        if self.solver.status() != self.optimal:
            raise SolverError(f"GLOP ended with {self.solver.status().name}")

    def answer(self) -> Answer:
        self.flows = self.solver.variable_values()
        return super().answer()
