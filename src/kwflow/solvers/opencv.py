"""OpenCV's EMD, which descends from Rubner's transportation simplex."""

import numpy as np

from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings
from kwflow.solvers.dense import DenseSolver, rounded


class OpenCV(DenseSolver):
    """OpenCV's `EMD`.

    It stops after 500 iterations and does not say so. Only a comparison can tell whether it had
    finished.
    """

    name = "opencv"
    label = "OpenCV EMD"
    package = "cv2"
    exact = False
    times_setup = True  # `EMD` copies the lengths into its own table
    precision = 1e-4  # it works in single precision
    bytes_per_arc = 90
    status = "not_converged"
    note = "OpenCV stops after 500 iterations and gives no status"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import cv2

        super().__init__(problem, settings)
        self.cv2 = cv2
        self.signatures = [masses.astype(np.float32)[:, None] for masses in (self.mu, self.nu)]
        self.costs = self.lengths.astype(np.float32)

    def run(self) -> None:
        first, second = self.signatures
        _, _, self.plan = self.cv2.EMD(first, second, self.cv2.DIST_USER, self.costs)

    def answer(self) -> Answer:
        plan = np.maximum(np.asarray(self.plan, np.float64), 0)
        self.flows = rounded(plan, self.mu, self.nu).ravel()
        return super().answer()

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 2e-9 * arcs * nodes
