"""Euclidean arcs beyond the stencil: guess them, pool them, and let a search of all pairs have the last word."""

from collections.abc import Iterator

import numpy as np

from kwflow.core.ground import Floats
from kwflow.engine.crew import Crew
from kwflow.engine.grid import ARC, Grid, Records, Ruler, unpadded
from kwflow.engine.guess import guess, own_places
from kwflow.engine.pool import Pool
from kwflow.engine.search import best_partners, make_field
from kwflow.engine.tree import Tree

PER_BIN = 4  # arcs that a search brings in for each bin
# In bins: a search also brings in arcs this close to tight, and the pool drops arcs this slack.
NEARLY_TIGHT, GONE_SLACK = 1e-3, 1e-2
FEW_GUESSES = 0.01  # for each bin; when guessing finds fewer violated arcs, it is time to search
FEWEST_GUESSES = 500  # on a small grid, a search costs little more than a guess


def _outside_arcs(grid: Grid) -> Records:
    """From every bin to the outside node and back, if there is one."""
    if not grid.outside:
        return np.empty(0, ARC)
    bins = unpadded(grid, np.arange(grid.spare)).ravel()
    outside, arcs = np.full(bins.size, grid.spare), np.empty(2 * bins.size, ARC)
    arcs["tail"], arcs["head"], arcs["length"] = (
        np.append(bins, outside),
        np.append(outside, bins),
        grid.outside,
    )
    return arcs


class LongArcs:
    def __init__(self, tree: Tree, grid: Grid, ruler: Ruler, reach: int, crew: Crew) -> None:
        self.tree, self.grid, self.ruler, self.crew = tree, grid, ruler, crew
        self.field, self.pool = make_field(grid, ruler, reach), Pool(tree, _outside_arcs(grid))
        self.downhill, self.uphill, self.ahead = own_places(grid), own_places(grid), 1
        self.bins, self.unit = grid.height * grid.width, min(self.field.down, self.field.across)

    def guess_rounds(self, enough: float = FEW_GUESSES) -> Iterator[int]:
        """Improve the tree by guessing. After each round, yield how many violated arcs it had found."""
        found = self.bins
        while found > max(enough * self.bins, min(FEWEST_GUESSES, self.bins / 8)):
            before, self.ahead = self.pool.count, -self.ahead
            for partners, sign in ((self.downhill, 1), (self.uphill, -1)):
                room = self.pool.room(self.bins)
                self.pool.count += guess(
                    self.tree, self.grid, self.field, partners, sign, self.ahead, room
                )
            found = self.pool.count - before
            self._drain()
            yield found

    def rounds(self) -> Iterator[int]:
        """Like `guess_rounds`, but it ends only when no arc within reach is violated."""
        least = -float(round(NEARLY_TIGHT * self.unit))
        while True:
            yield from self.guess_rounds()
            excess, partner = best_partners(
                self.tree, self.grid, self.field, PER_BIN, least, self.crew
            )
            found = int((excess[:, 0] > 0).sum())
            if not found:
                return
            self.pool.add_partners(excess, partner, least)
            self._drain()
            yield found

    def feasible_potential(self) -> Floats:
        """The greatest potential below the tree's that no pair of bins violates. It proves a lower bound."""
        field = make_field(
            self.grid, self.ruler, max(self.grid.height, self.grid.width), rounded=False
        )
        excess, _ = best_partners(self.tree, self.grid, field, 1, 0.0, self.crew)
        return np.asarray(unpadded(self.grid, self.tree.potential - excess[:, 0]))

    def _drain(self) -> None:
        self.pool.drain(GONE_SLACK * self.unit)
        self.crew.check()
