"""Gurobi's primal simplex, dual simplex and barrier, for users whose licence is large enough."""

from functools import cache
from typing import Any

import numpy as np

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings
from kwflow.solvers.linear_program import TOLERANCE, LinearProgram

FREE_LICENCE = 2000  # variables


@cache
def _environment() -> Any:
    """One silent environment, since making it checks the licence."""
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


@cache
def _refusal(variables: int) -> str | None:
    """Why Gurobi will not solve a model with that many variables, if it will not."""
    import gurobipy

    try:
        with gurobipy.Model(env=_environment()) as model:
            model.addMVar(variables)
            model.optimize()
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        if too_large:
            return f"Gurobi's licence allows only {FREE_LICENCE} arcs"
        return f"Gurobi's licence: {error}"
    return None


class GurobiPrimal(LinearProgram):
    """Gurobi's primal simplex."""

    name = "gurobi_primal"
    label = "Gurobi primal simplex"
    package = "gurobipy"
    method = 0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import gurobipy

        super().__init__(problem, settings)
        self.optimal = gurobipy.GRB.OPTIMAL
        self.model = gurobipy.Model(env=_environment())
        self.variables = self.model.addMVar(len(self.costs), obj=self.costs)
        self.model.addMConstr(self.matrix, self.variables, "=", self.right_side)
        options = self.model.Params
        options.Method = self.method
        options.Threads = settings.threads
        options.FeasibilityTol = options.OptimalityTol = TOLERANCE
        self.model.update()

    def run(self) -> None:
        self.model.optimize()
        if self.model.Status != self.optimal:
            raise SolverError(f"Gurobi ended with status {self.model.Status}")

    def answer(self) -> Answer:
        self.flows = np.asarray(self.variables.X)
        return super().answer()

    @classmethod
    def skip(cls, nodes: int, arcs: int) -> str | None:
        # Two trial models tell all that matters: whether there is a licence, and whether it is
        # free.
        variables = 1 if max(nodes, arcs) <= FREE_LICENCE else FREE_LICENCE + 1
        return super().skip(nodes, arcs) or _refusal(variables)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return super().seconds(nodes, arcs, formulation) / 5


class GurobiDual(GurobiPrimal):
    """Gurobi's dual simplex."""

    name = "gurobi_dual"
    label = "Gurobi dual simplex"
    method = 1


class GurobiBarrier(GurobiPrimal):
    """Gurobi's interior point method."""

    name = "gurobi_barrier"
    label = "Gurobi barrier"
    method = 2
