"""Column generation for the arcs beyond the stencil, which are too many to store.

The restricted problem has only the arcs of the pool, and is pivoted to its optimum. Pricing then
looks among all other arcs for negative reduced costs: first by cheap guesses, and then by a search
of all pairs. It ends only when that search finds none, so the tree is optimal for all arcs (Ahuja,
Magnanti and Orlin, section 17.5).
"""

from collections.abc import Iterator

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.engine.column_generation.guess import guess, own_places
from kwflow.engine.column_generation.pool import Pool
from kwflow.engine.ground.grid import ARC, Grid, Records, unpadded
from kwflow.engine.ground.network import Network
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.workers import Workers

PER_BIN = 4  # arcs that a search brings in for each bin
# In bins: a search also brings in arcs this close to tight, and the pool drops arcs this slack.
NEARLY_TIGHT = 1e-3
GONE_SLACK = 1e-2
FEW_GUESSES = 0.01  # for each bin; when guessing finds fewer violated arcs, it is time to search
FEWEST_GUESSES = 500  # on a small grid, a search costs little more than a guess


def _outside_arcs(grid: Grid) -> Records:
    """The arcs from every bin to the outside node and back, if there is one."""
    if not grid.outside:
        return np.empty(0, ARC)
    bins = unpadded(grid, np.arange(grid.spare)).ravel()
    outside = np.full(bins.size, grid.spare)
    arcs = np.empty(2 * bins.size, ARC)
    arcs["tail"] = np.append(bins, outside)
    arcs["head"] = np.append(outside, bins)
    arcs["length"] = grid.outside
    return arcs


class ColumnGeneration:
    """The long arcs of one level, which span up to `L` rows and columns."""

    def __init__(self, tree: Tree, network: Network, L: int, workers: Workers) -> None:
        self.tree = tree
        self.workers = workers
        self.grid = network.grid
        self.pricing = network.costs.all_pairs(self.grid, L)
        self.pool = Pool(tree, _outside_arcs(self.grid))
        self.downhill = own_places(self.grid)
        self.uphill = own_places(self.grid)
        self.ahead = 1
        self.bins = self.grid.height * self.grid.width
        self.unit = min(network.geometry.spacing) * network.costs.ticks

    def guess_rounds(self, enough: float = FEW_GUESSES) -> Iterator[int]:
        """Improve the tree by guessing.

        After each round, yield how many violated arcs it had found.
        """
        found = self.bins
        while found > max(enough * self.bins, min(FEWEST_GUESSES, self.bins / 8)):
            before = self.pool.count
            self.ahead = -self.ahead
            for partners, sign in ((self.downhill, 1), (self.uphill, -1)):
                room = self.pool.room(self.bins)
                self.pool.count += guess(
                    self.tree, self.grid, self.pricing.pairs, partners, sign, self.ahead, room
                )
            found = self.pool.count - before
            self._drain()
            yield found

    def rounds(self) -> Iterator[int]:
        """Guess and search in turn, until no arc of G_L is violated.

        After each round, yield how many violated arcs it had found.
        """
        least = -float(round(NEARLY_TIGHT * self.unit))
        while True:
            yield from self.guess_rounds()
            violation, partner = self.pricing.best_partners(
                self._potential(), PER_BIN, least, self.workers
            )
            found = int((violation[:, 0] > 0).sum())
            if not found:
                return
            self.pool.add_partners(violation, partner, least)
            self._drain()
            yield found

    def lipschitz_potential(self) -> Floats:
        """The greatest 1-Lipschitz potential below the tree's. It proves a lower bound."""
        return self.pricing.lipschitz_envelope(self._potential(), self.workers)

    def _potential(self) -> Floats:
        return unpadded(self.grid, self.tree.potential)

    def _drain(self) -> None:
        self.pool.drain(GONE_SLACK * self.unit)
        self.workers.check()
