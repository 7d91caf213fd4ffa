"""Improve the flow of one level in passes of tiles, and gather the long arcs that they ask for.

Invariant: the flow is feasible, and no pass makes it dearer.
"""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.engine.ground.grid import ARC
from kwflow.engine.stored.layout import Layout, joined
from kwflow.engine.stored.merging import Tiles
from kwflow.engine.stored.tiling import top_rank
from kwflow.engine.volumes.columns import Columns
from kwflow.engine.volumes.levels import Flow
from kwflow.engine.volumes.network import SLANTED, Network, as_flow, between_nodes
from kwflow.engine.workers import Workers

GATHERING_RANKS = (3, 6)
MENDING_RANKS = (-5, -2)  # from the top, where there are no long arcs to gather
LEAST_MENDING_RANK = 4


class Passes:
    """A level's flow, and the `extra` arcs that are stored beside the steps to neighbours."""

    def __init__(self, network: Network, columns: Columns, start: Flow, workers: Workers) -> None:
        self.network = network
        self.columns = columns
        self.workers = workers
        self.flows = network.priced(start)
        self.extra = np.empty(0, ARC)

    def cost(self) -> float:
        return self.network.level.cost_of(as_flow(self.flows))

    def gather(self, potential: Floats, slack: float = 0.0, deepest_fall: float = np.inf) -> None:
        """Store the long arcs that `Columns.best_arcs` finds."""
        self.extra = joined(self.extra, self.columns.best_arcs(potential, slack, deepest_fall))

    def tiles(self, layout: Layout) -> Tiles:
        return self.network.tiles(layout, self.flows, self.extra, self.workers)

    def mend(self, guess: Floats) -> None:
        """The first passes over a flow from the coarser level, whose potential is the `guess`."""
        network = self.network
        top = top_rank(len(network.level.bins))
        ranks = [rank for rank in GATHERING_RANKS if rank < top]
        if not self.columns.long:
            ranks = [top + rank for rank in MENDING_RANKS if top + rank >= LEAST_MENDING_RANK]
        if network.level.geometry.mask is None:  # a coarser mask allows other routes
            self.gather(guess, slack=np.inf)
        for passes_left, rank in zip(range(len(ranks), 0, -1), ranks, strict=True):
            self.improve(network.layout(SLANTED) if passes_left % 2 else network.layout(), rank)

    def improve(self, layout: Layout, rank: int) -> None:
        """Make the flow optimal within each tile of that rank."""
        tiles = self.tiles(layout)
        self.flows = between_nodes(tiles.improved_flows(rank), layout)
        # Each tile has a potential of its own, so the tiles are set far apart.
        tile = layout.tiling.leaf_of[layout.number[:-1]] >> rank
        apart = layout.potentials(tiles.tree) + 4.0 * self.network.far * tile
        del tiles
        self.gather(apart, deepest_fall=2.0 * self.network.far)
