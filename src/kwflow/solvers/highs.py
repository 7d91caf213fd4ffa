"""HiGHS, as scipy ships it: its dual simplex and its barrier stand in for Gurobi's."""

from scipy.optimize import linprog

from kwflow.core.errors import SolverError
from kwflow.solvers.linear_program import TOLERANCE, LinearProgram


class HighsDual(LinearProgram):
    """The dual simplex of HiGHS, without presolve."""

    name = "highs_dual"
    label = "HiGHS dual simplex"
    package = "scipy"
    times_setup = True  # `linprog` checks the model and hands it to HiGHS
    method = "highs-ds"

    def run(self) -> None:
        options = {
            "presolve": False,
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        result = linprog(
            self.costs, A_eq=self.matrix, b_eq=self.right_side, method=self.method, options=options
        )
        if result.status != 0:
            raise SolverError(f"HiGHS did not reach the optimum: {result.message}")
        self.flows = result.x


class HighsBarrier(HighsDual):
    """The interior point method of HiGHS, with its crossover to a vertex."""

    name = "highs_barrier"
    label = "HiGHS barrier"
    method = "highs-ipm"
