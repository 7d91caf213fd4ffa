"""POT's exact solver, a network simplex for the complete bipartite graph."""

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.solvers.base import Settings
from kwflow.solvers.dense import DenseSolver


class Pot(DenseSolver):
    """POT's `emd`, without its cap on iterations."""

    name = "pot"
    label = "POT network simplex"
    package = "ot"
    takes_squared_cost = True
    times_setup = True  # `emd` copies the lengths into its network
    bytes_per_arc = 80
    iterations = 2**62  # by default it stops at 100,000 and returns what it has

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import ot

        super().__init__(problem, settings)
        self.emd = ot.emd
        # POT's tolerances are absolute.
        self.lengths = self.lengths / problem.geometry.shortest**problem.geometry.p

    def run(self) -> None:
        # Its warnings are left alone: filters are shared by all threads, and it warns only on
        # failure.
        plan, log = self.emd(self.mu, self.nu, self.lengths, numItermax=self.iterations, log=True)
        if log["result_code"] != 1:
            raise SolverError(f"POT did not reach the optimum: {log['warning']}")
        self.flows = plan.ravel()

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 6e-9 * arcs * nodes**0.45
