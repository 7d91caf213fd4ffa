"""One level of a solve in windows, and the measure of a flow and a potential on it.

Any feasible flow gives an upper bound, and any Lipschitz potential a lower one: that is weak
duality (Ahuja, Magnanti and Orlin, section 9.4). A `PrimalDual` is the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import l1_norm
from kwflow.engine.ground.costs import Fan
from kwflow.engine.ground.grid import blocks, unpadded
from kwflow.engine.ground.network import Network
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.task import Bounds
from kwflow.engine.windows import pieces
from kwflow.engine.windows.pieces import Band
from kwflow.engine.windows.workspace import Level
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import kernel

STRIP = 128  # rows that one thread takes at a time


class PrimalDual(NamedTuple):
    """A flow and a potential, with their objectives. All are in ticks."""

    bands: list[Band]
    potential: Floats
    lower: float
    upper: float
    shortened: float  # the cost of the flow on the shortened steps, which `lower` cannot exceed
    mass: float  # the l1 norm of the supplies

    @property
    def slack(self) -> float:
        """The part of the gap that pivots can close. The fan loses the rest."""
        return self.shortened - self.lower

    def proves(self, tolerance: float) -> bool:
        return self.lower >= self.upper * (1 - tolerance)


class Stage:
    """A level whose bins are `side` bins of the task wide."""

    def __init__(
        self,
        supply: Integers,
        network: Network,
        fan: Fan,
        side: int,
        bounds: Bounds,
        workers: Workers,
    ) -> None:
        self.supply = supply
        self.network = network
        self.fan = fan
        self.side = side
        self.bounds = bounds
        self.workers = workers
        self.ticks = network.costs.ticks
        self.lengths, self.shortened = _length_tables(network)
        self.mass = l1_norm(supply)
        self.tilts = np.zeros((*map(blocks, supply.shape), 2))  # of the latest pass
        bounds.say(f"solving {supply.shape[0]}x{supply.shape[1]}")

    def level(self, potential: Floats) -> Level:
        """What the windows share, in the form that compiled code takes."""
        periods = self.network.geometry.periods
        return Level(self.supply, potential, self.shortened, periods, self.tilts)

    def strips(self) -> list[slice]:
        return [slice(top, top + STRIP) for top in range(0, len(self.supply), STRIP)]

    def cost(self, bands: list[Band], lengths: Floats) -> float:
        costs = self.workers.each(lambda band: pieces.cost_of(band.pieces, lengths), bands)
        return math.fsum(costs)

    def objective(self, potential: Floats) -> float:
        sums = self.workers.each(
            lambda rows: _dot(potential[rows], self.supply[rows]), self.strips()
        )
        return math.fsum(sums)

    def pair(self, bands: list[Band], potential: Floats) -> PrimalDual:
        """Measure a flow and a potential, and report their bounds."""
        potential = np.ascontiguousarray(potential)
        lower = self.objective(potential)
        upper = self.cost(bands, self.lengths)
        proved = lower if self.fan.is_sufficient else 0.0
        self.bounds.note(proved / self.ticks, upper / self.ticks, self.side)
        self.bounds.say(f"improving {self.supply.shape[0]}x{self.supply.shape[1]}")
        shortened = self.cost(bands, self.shortened)
        return PrimalDual(bands, potential, lower, upper, shortened, self.mass)

    def pair_of_tree(self, tree: Tree) -> PrimalDual:
        """The same for a tree that is optimal on the fan."""
        grid = self.network.grid
        at_outside = tree.potential[grid.spare] if self.network.outside else 0
        potential = unpadded(grid, tree.potential) - at_outside
        return self.pair([pieces.from_tree(tree, self.network)], potential)

    def proved(self, pair: PrimalDual) -> PrimalDual:
        """The pair with a potential that is feasible for every move."""
        if self.fan.is_sufficient:
            return pair
        self.bounds.say("checking all pairs of bins")
        pricing = self.network.costs.all_pairs(self.network.grid, self.network.geometry.complete_L)
        potential = pricing.lipschitz_envelope(pair.potential, self.workers)
        lower = self.objective(potential)
        self.bounds.note(lower / self.ticks, side=self.side)
        return pair._replace(potential=potential, lower=lower)


def _length_tables(network: Network) -> tuple[Floats, Floats]:
    """The true lengths and the shortened ones, for `pieces.look_up`."""
    grid = network.grid
    geometry = network.geometry
    dy, dx = grid.steps["dy"], np.abs(grid.steps["dx"])
    longest = network.costs.longest_piece(grid)
    rows = 1 if geometry.is_translation_invariant else grid.height
    row, down, across = np.ogrid[:rows, : longest[0] + 1, : longest[1] + 1]
    true = geometry.length(np.minimum(down, grid.height - 1 - row), across, row)
    true *= network.costs.ticks
    true[:, 0, 0] = grid.outside
    shortened = np.floor(true)
    of_steps = grid.row_lengths.T if grid.row_lengths.size else grid.steps["length"]
    shortened[:, dy, dx] = np.minimum(of_steps, shortened[:, dy, dx])
    return true, shortened


@kernel
def _dot(potential: Floats, supply: Integers) -> float:
    """The dual objective of some rows."""
    total = 0.0
    for y in range(len(supply)):
        row = 0.0  # summed apart, which keeps the rounding small
        for x in range(supply.shape[1]):
            row += potential[y, x] * supply[y, x]
        total += row
    return total
