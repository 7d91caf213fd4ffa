"""Column generation in a volume: which long steps are priced, and the arcs that they yield."""

from functools import cached_property

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.stored.layout import joined, records
from kwflow.engine.volumes.levels import Level
from kwflow.engine.volumes.pricing import NO_STEP, best_steps
from kwflow.engine.volumes.stencils import Stencil, make_stencil
from kwflow.engine.workers import Workers

SHORT_L = 2  # such steps are priced apart, or the longer ones would always win


class Columns:
    """Some steps, in all directions, on one level. Potentials are by node, and in ticks."""

    def __init__(self, level: Level, steps: Integers, costs: VolumeCosts, workers: Workers) -> None:
        self.level = level
        self.workers = workers
        self.steps = steps
        self.costs = costs
        sizes = np.abs(steps).max(axis=1, initial=0)
        classes = (sizes > 1) & (sizes <= SHORT_L), sizes > SHORT_L  # neighbours are stored
        stencils = [make_stencil(steps[own], level.geometry, costs) for own in classes]
        self.long = [stencil for stencil in stencils if len(stencil.steps)]

    @cached_property
    def _all(self) -> Stencil:
        return make_stencil(self.steps, self.level.geometry, self.costs)

    def _sweep(
        self, potential: Floats, ceiling: Floats, stencil: Stencil, deepest_fall: float = np.inf
    ) -> tuple[Floats, Integers]:
        level = self.level
        on_the_grid = level.on_the_grid(potential, np.inf), level.on_the_grid(ceiling, -np.inf)
        periods = level.geometry.periods
        least, choice = best_steps(*on_the_grid, stencil, periods, self.workers, deepest_fall)
        return least.ravel()[level.bins], choice.ravel()[level.bins]

    def best_arcs(
        self, potential: Floats, slack: float = 0.0, deepest_fall: float = np.inf
    ) -> Records:
        """Each node's best long arcs, out and in, if their reduced cost is below `slack`.

        Nodes whose potentials differ by more than `deepest_fall` are not joined.
        """
        parts = [np.empty(0, ARC)]
        for stencil in self.long:
            for own in (potential, -potential):
                _, choice = self._sweep(own, own + slack, stencil, deepest_fall)
                tails = np.flatnonzero(choice != NO_STEP)
                if not len(tails) and deepest_fall == np.inf:
                    break  # the other way round it would find the same arcs
                heads = self.level.after(tails, stencil.steps[choice[tails]])
                parts.append(records(ARC, tails, heads, stencil.lengths[choice[tails]]))
        return joined(*parts)

    def highest(self, potential: Floats, at_most: Floats | None = None) -> Floats:
        """For each node, the most that the potentials of all others allow it."""
        ceiling = np.full(len(potential), np.inf) if at_most is None else at_most
        return self._sweep(potential, ceiling, self._all)[0]
