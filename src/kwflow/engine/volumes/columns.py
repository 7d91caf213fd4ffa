"""Column generation in a volume: which long steps are priced, and the arcs that they yield."""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.stored.layout import joined, records
from kwflow.engine.volumes.levels import Level
from kwflow.engine.volumes.stencils import Stencil, best_steps, make_stencil
from kwflow.engine.workers import Workers

SHORT_L = 2  # such steps are priced apart, or the longer ones would always win


class Columns:
    """Some steps, in all directions, on one level. Potentials are by node, and in ticks."""

    def __init__(self, level: Level, steps: Integers, costs: VolumeCosts, workers: Workers) -> None:
        self.level = level
        self.workers = workers
        sizes = np.abs(steps).max(axis=1, initial=0)
        classes = sizes == 1, (sizes > 1) & (sizes <= SHORT_L), sizes > SHORT_L
        stencils = [make_stencil(steps[own], level.geometry, costs) for own in classes]
        self.all = [stencil for stencil in stencils if len(stencil.steps)]
        self.long = [stencil for stencil in stencils[1:] if len(stencil.steps)]  # and not stored

    def _sweep(
        self, potential: Floats, stencil: Stencil, floor: float = np.inf
    ) -> tuple[Floats, Integers]:
        on_the_grid = self.level.on_the_grid(potential, np.inf)
        least, choice = best_steps(on_the_grid, stencil, self.workers, floor)
        return least.ravel()[self.level.bins], choice.ravel()[self.level.bins]

    def best_arcs(self, potential: Floats, slack: float = 0.0, floor: float = np.inf) -> Records:
        """Each node's best long arcs, out and in, if their reduced cost is below `slack`.

        Nodes whose potentials differ by more than `floor` are not joined.
        """
        parts = [np.empty(0, ARC)]
        for stencil in self.long:
            for own in (potential, -potential):
                least, choice = self._sweep(own, stencil, floor)
                tails = np.flatnonzero(least < own + slack)
                if not len(tails) and floor == np.inf:
                    break  # the other way round it would find the same arcs
                heads = self.level.after(tails, stencil.steps[choice[tails]])
                parts.append(records(ARC, tails, heads, stencil.lengths[choice[tails]]))
        return joined(*parts)

    def highest(self, potential: Floats) -> Floats:
        """For each node, the most that the potentials of all others allow it."""
        return np.asarray(np.min([self._sweep(potential, own)[0] for own in self.all], axis=0))
