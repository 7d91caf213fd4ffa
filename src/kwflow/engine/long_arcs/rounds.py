"""Arcs beyond the stencil: guess them, pool them, and end with a search of all pairs."""

from collections.abc import Iterator

import numpy as np

from kwflow.core.ground import Floats
from kwflow.engine.ground.great_circles import Globe, make_globe
from kwflow.engine.ground.grid import ARC, Grid, Records, unpadded
from kwflow.engine.ground.terrain import Terrain
from kwflow.engine.long_arcs.guess import guess, own_places
from kwflow.engine.long_arcs.pool import Pool
from kwflow.engine.long_arcs.search import Field, best_partners, make_field
from kwflow.engine.long_arcs.sphere_search import best_partners_on_globe, lowered_on_globe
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


class LongArcs:
    """The long arcs of one level, which span up to `reach` rows and columns of a flat grid."""

    def __init__(self, tree: Tree, terrain: Terrain, reach: int, workers: Workers) -> None:
        self.tree = tree
        self.terrain = terrain
        self.workers = workers
        self.grid = terrain.grid
        self.ruler = terrain.ruler
        self.field: Field | Globe
        if terrain.is_sphere:
            self.field = make_globe(self.ruler, terrain.shape)
        else:
            self.field = make_field(self.grid, self.ruler, reach)
        self.pool = Pool(tree, _outside_arcs(self.grid))
        self.downhill = own_places(self.grid)
        self.uphill = own_places(self.grid)
        self.ahead = 1
        self.bins = self.grid.height * self.grid.width
        self.unit = min(self.ruler.metric.spacing) * self.ruler.ticks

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
                    self.tree, self.grid, self.field, partners, sign, self.ahead, room
                )
            found = self.pool.count - before
            self._drain()
            yield found

    def rounds(self) -> Iterator[int]:
        """Guess and search in turn, until no arc within reach is violated.

        After each round, yield how many violated arcs it had found.
        """
        least = -float(round(NEARLY_TIGHT * self.unit))
        while True:
            yield from self.guess_rounds()
            excess, partner = self._search(least)
            found = int((excess[:, 0] > 0).sum())
            if not found:
                return
            self.pool.add_partners(excess, partner, least)
            self._drain()
            yield found

    def feasible_potential(self) -> Floats:
        """The greatest potential below the tree's that no pair of bins violates.

        It proves a lower bound.
        """
        potential = unpadded(self.grid, self.tree.potential)
        if isinstance(self.field, Globe):
            return lowered_on_globe(potential, self.terrain, self.workers)
        field = make_field(self.grid, self.ruler, max(self.terrain.shape), rounded=False)
        excess, _ = best_partners(self.tree, self.grid, field, 1, 0.0, self.workers)
        return np.asarray(potential - unpadded(self.grid, excess[:, 0]))

    def _search(self, least: float) -> tuple[Floats, Records]:
        if isinstance(self.field, Field):
            return best_partners(self.tree, self.grid, self.field, PER_BIN, least, self.workers)
        potential = unpadded(self.grid, self.tree.potential)
        return best_partners_on_globe(potential, self.terrain, PER_BIN, least, True, self.workers)

    def _drain(self) -> None:
        self.pool.drain(GONE_SLACK * self.unit)
        self.workers.check()
