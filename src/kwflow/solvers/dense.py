"""The common part of solvers that take two histograms and a matrix of lengths."""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.problem import Problem
from kwflow.solvers.base import Settings
from kwflow.solvers.network import ArcSolver


class DenseSolver(ArcSolver):
    """Has `mu`, `nu` and the matrix `lengths`. `run` leaves the plan, flattened, in `flows`."""

    formulations = ("bipartite",)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.mu, self.nu = (masses.ravel() for masses in problem.masses())
        self.lengths = self.graph.lengths.reshape(self.mu.size, self.nu.size)


def rounded(plan: Floats, mu: Floats, nu: Floats) -> Floats:
    """The plan, mended to have exactly these marginals (Altschuler, Weed and Rigollet, 2017)."""
    plan = plan * np.minimum(mu / np.maximum(plan.sum(axis=1), 1e-300), 1)[:, None]
    plan *= np.minimum(nu / np.maximum(plan.sum(axis=0), 1e-300), 1)
    rows, columns, mass = north_west(mu - plan.sum(axis=1), nu - plan.sum(axis=0))
    np.add.at(plan, (rows, columns), mass)
    return plan


def north_west(unsent: Floats, unfilled: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Match what is left over in row-major order, which keeps it sparse and mostly near."""
    sent = np.cumsum(np.maximum(unsent, 0))
    filled = np.cumsum(np.maximum(unfilled, 0))
    edges = np.union1d(sent, filled)
    edges = edges[edges <= min(sent[-1], filled[-1])]
    return np.searchsorted(sent, edges), np.searchsorted(filled, edges), np.diff(edges, prepend=0)
