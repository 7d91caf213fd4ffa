"""Sinkhorn's algorithm as POT has it.

Its plan is mended to a feasible one, so its cost is an upper bound.
"""

import warnings

import numpy as np

from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings
from kwflow.solvers.dense import DenseSolver, rounded

MARGINAL_ERROR = 1e-5  # summed over the bins of both histograms


class Sinkhorn(DenseSolver):
    """POT's plain `sinkhorn`, on the occupied bins."""

    name = "sinkhorn"
    label = "POT Sinkhorn"
    package = "ot"
    exact = False
    regularised = True
    bytes_per_arc = 130
    iterations = 20_000

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import ot

        super().__init__(problem, settings)
        self.sinkhorn = ot.sinkhorn
        self.support = np.ix_(self.mu > 0, self.nu > 0)  # an empty bin would divide by zero
        self.arguments = (
            self.mu[self.mu > 0],
            self.nu[self.nu > 0],
            self.lengths[self.support],
            settings.regularisation,
        )

    def run(self) -> None:
        threshold = MARGINAL_ERROR / np.sqrt(self.nu.size)  # POT measures the error in the 2-norm
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # POT may warn or not; the marginals below are the verdict.
            warnings.simplefilter("ignore")
            self.plan = self.sinkhorn(
                *self.arguments, numItermax=self.iterations, stopThr=threshold
            )
        mu, nu = self.arguments[:2]
        unsent = np.abs(self.plan.sum(axis=1) - mu).sum()
        unfilled = np.abs(self.plan.sum(axis=0) - nu).sum()
        self.error = float(unsent + unfilled)
        if not np.isfinite(self.error):
            raise SolverError("Sinkhorn's kernel underflowed; use a larger regularisation")
        self.status = "approximate" if self.error <= MARGINAL_ERROR else "not_converged"

    def answer(self) -> Answer:
        plan = np.zeros(self.lengths.shape)
        plan[self.support] = self.plan
        self.flows = rounded(plan, self.mu, self.nu).ravel()
        return super().answer()

    def measures(self) -> dict[str, float]:
        return {"marginal_error": self.error}

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 2e-8 * arcs * nodes**0.5
