"""Our implementation of Ling and Okada's Tree-EMD for `l1` (IEEE TPAMI, 2007).

It is not the authors' code.
"""

import numpy as np

from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.solvers.base import Settings, Solver


class LingOkada(Solver):
    """Runs `tree_emd`, and reads the flow and the potential off its tree."""

    name = "ling_okada"
    label = "Tree-EMD (our implementation)"
    package = "numba"
    formulations = ("reduced",)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        from kwflow.engine.ground import grid
        from kwflow.engine.ground.costs import ArcCosts
        from kwflow.engine.ground.kinds import arc_costs
        from kwflow.engine.simplex import tree
        from kwflow.solvers import tree_emd

        super().__init__(problem, settings)
        self.layout = grid
        self.trees = tree
        self.solve = tree_emd.solve
        self.units = problem.units()
        self.costs = arc_costs(problem.geometry)
        assert isinstance(self.costs, ArcCosts)
        steps = problem.steps(None)
        self.grid = grid.make_grid(problem.shape, steps, self.costs.of_moves(*steps.T))

    def run(self) -> None:
        self.tree = self.solve(self.units.supply, self.grid)

    def answer(self) -> Answer:
        arcs = self.trees.loaded_arcs(self.tree)
        stride = self.grid.stride
        width = self.grid.width
        tails, heads = (
            (arcs[end] // stride * width + arcs[end] % stride).astype(np.int64)
            for end in ("tail", "head")
        )
        potential = self.layout.unpadded(self.grid, self.tree.potential) / self.costs.ticks
        return Answer(
            tails, heads, self.units.mass(arcs["flow"]), None, potential, precision=self.precision
        )

    @classmethod
    def handles(cls, ground: str) -> bool:
        return ground == "l1"

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 1.2e-9 * nodes**2.05
