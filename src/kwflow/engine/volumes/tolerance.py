"""Prove a tolerance on one level of a volume, from a potential that still violates some steps.

It is lowered until it is Lipschitz on the fan. Sources are then raised, and sinks lowered, as far
as that allows. Divided by the fan's stretch, it is Lipschitz for every move.

A large level improves its potential in windows and its flow in tiles, in turn, until that proves
the gap. It then needs none of its largest merges.
"""

from itertools import count

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.engine.task import Bounds
from kwflow.engine.volumes.columns import Columns
from kwflow.engine.volumes.network import Network
from kwflow.engine.volumes.passes import Passes
from kwflow.engine.volumes.windows import improve_potential

WINDOW_RANK = 7  # of the tiles that improve the flow between two passes of windows
LEAST_GAIN = 0.1  # of the gap that is left, in one such pass; or else the level is merged


class Prover:
    """It aims at a relative `gap`. Potentials are in ticks, and costs in the level's lengths."""

    def __init__(
        self, network: Network, fan: Columns, stretch: float, gap: float, bounds: Bounds
    ) -> None:
        self.network = network
        self.level = network.level
        self.fan = fan
        self.stretch = stretch
        self.gap = gap
        self.bounds = bounds
        self.limit = network.outside.length if network.outside else np.inf

    def near(self, potential: Floats, cost: float) -> Floats | None:
        """A potential near this one that is Lipschitz on the fan and proves the gap, if any."""
        found = self._lipschitz(potential, hopeless=(1 - self.gap) ** 2 * cost)
        return found if found is not None and self._proves(found, cost) else None

    def in_windows(self, passes: Passes, guess: Floats) -> Floats | None:
        """The same from a rough guess, while the flow improves too. It is None if they stall."""
        network = self.network
        potential = self._made_lipschitz(guess)
        cost = passes.cost()
        last_gap = np.inf
        for turn in count():
            potential = improve_potential(passes, potential, turn)
            passes.gather(potential)
            potential = self._made_lipschitz(potential)
            if not self._proves(potential, cost):
                passes.improve(network.turned_layout(turn), WINDOW_RANK)
                cost = passes.cost()
            if self._proves(potential, cost):
                return potential
            gap = cost - self._lower_bound(potential) * self.stretch
            if gap >= (1 - LEAST_GAIN) * last_gap:
                break
            last_gap = gap
        return None

    def _lower_bound(self, potential: Floats) -> float:
        objective = float((potential * self.level.supplies).sum())
        return objective / self.stretch / self.network.costs.ticks

    def _proves(self, potential: Floats, cost: float) -> bool:
        lower = self._lower_bound(potential)
        self.bounds.note(lower, cost, self.level.side)
        return lower >= (1 - self.gap) * cost

    def _lipschitz(self, potential: Floats, hopeless: float) -> Floats | None:
        """It gives up if the lower bound falls below `hopeless`."""
        fan, supply = self.fan, self.level.supplies
        highest = fan.highest(potential)
        while (is_lowered := highest < potential).any():
            potential = np.minimum(potential, highest)
            if self._lower_bound(potential) < hopeless:
                return None
            # Only a node that has just come down can lower any more.
            highest = fan.highest(np.where(is_lowered, potential, np.inf), at_most=highest)
        potential = np.where(supply > 0, np.minimum(highest, self.limit), potential)
        return np.where(supply < 0, -np.minimum(fan.highest(-potential), self.limit), potential)

    def _made_lipschitz(self, potential: Floats) -> Floats:
        found = self._lipschitz(np.floor(potential).clip(-self.limit, self.limit), -np.inf)
        assert found is not None
        return found
