"""Solve small tiles alone, then merge them in pairs, as `tiles/merging.py` does on a grid.

The start is any feasible flow. An arc between two tiles keeps its flow until they merge.

Invariant: the tree of each finished tile is optimal among its arcs, for the fixed flows around it.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import ARC, Records
from kwflow.engine.simplex.pivot import free_fixed_arc
from kwflow.engine.simplex.tree import (
    Tree,
    hang_tree,
    loaded_arcs,
    make_tree,
    set_potentials,
    stand_alone,
)
from kwflow.engine.stored.pricing import CHUNK, LargeTile, optimise_small
from kwflow.engine.stored.tiling import Tiling, by_tile
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import inlined, kernel

SMALL_RANK = 5  # larger tiles have their trees cut into clusters


class Network(NamedTuple):
    """Undirected arcs and a feasible flow, each sorted by tile."""

    arcs: Records
    arc_starts: Integers
    flows: Records
    flow_starts: Integers
    far: int  # longer than any route; an empty arc so long holds a tile together
    leader: NDArray[np.uint32]  # by node, one that is nearer to its root, as in union-find


class Tiles:
    """The trees of all tiles of one network."""

    def __init__(
        self, tiling: Tiling, arcs: Records, flows: Records, far: int, workers: Workers
    ) -> None:
        self.tiles = tiling.tiles
        nodes = len(tiling.leaf_of)
        sorted_arcs, sorted_flows = workers.each(lambda own: by_tile(own, tiling), (arcs, flows))
        self.network = Network(*sorted_arcs, *sorted_flows, far, np.arange(nodes, dtype=np.uint32))
        self.tree = make_tree(nodes, workers.halt)
        self.cluster_of = np.zeros(nodes, np.uint32)
        self.workers = workers

    def improved_flows(self, rank: int) -> Records:
        """A feasible flow that is optimal within each tile of that rank."""
        self._solve_up_to(rank)
        is_fixed = np.repeat(self.tiles["rank"] > rank, np.diff(self.network.flow_starts))
        return np.concatenate((loaded_arcs(self.tree), self.network.flows[is_fixed]))

    def solve(self) -> LargeTile:
        """The optimum of the whole network, which can take in more arcs."""
        self._solve_up_to(int(self.tiles["rank"][-1]) - 1)
        whole = self._solve_large(self.tiles[-1])
        self.workers.check()
        return whole

    def _solve_up_to(self, last: int) -> None:
        self._solve_small(min(SMALL_RANK, last))
        for rank in range(SMALL_RANK + 1, last + 1):
            tiles = self.tiles[self.tiles["rank"] == rank]
            self.workers.each(lambda tile: self._solve_large(tile).working, tiles)

    def _solve_small(self, rank: int) -> None:
        """Each tile comes right after its two halves, while their nodes are still in the cache."""
        small = self.tiles[self.tiles["rank"] <= rank]
        groups = small.reshape(-1, 2 ** (rank + 1) - 1) if len(small) else small[:, None]
        runs = np.array_split(groups, max(min(8 * self.workers.threads - 7, len(groups)), 1))

        def solve_run(run: Records) -> None:
            _solve_in_order(self.tree, self.network, run.ravel(), np.empty(CHUNK, ARC))

        self.workers.each(solve_run, runs)

    def _solve_large(self, tile: Records) -> LargeTile:
        root = _merge(self.tree, self.network, tile)
        first, end = tile["first"], tile["number"] + 1
        arcs, starts = self.network.arcs, self.network.arc_starts[first : end + 1]
        large = LargeTile(self.tree, root, self.tiles[first:end], arcs, starts, self.cluster_of)
        large.optimise()
        return large


@kernel
def _solve_in_order(tree: Tree, network: Network, tiles: Records, violated: Records) -> None:
    for tile in tiles:
        if tree.halt[0]:
            return
        root = _merge(tree, network, tile)
        arcs = network.arcs[network.arc_starts[tile.first] : network.arc_starts[tile.number + 1]]
        optimise_small(tree, root, arcs, violated)


@inlined
def _root(network: Network, u: np.uint32) -> np.uint32:
    leader = network.leader
    while leader[u] != u:
        leader[u] = leader[leader[u]]
        u = leader[u]
    return u


@inlined
def _join(tree: Tree, network: Network, u: np.uint32, v: np.uint32, flow: int, length: int) -> bool:
    """Join two trees by an arc, unless they are one already. An empty arc points from u to v."""
    top, root = _root(network, u), _root(network, v)
    if top == root:
        return False
    if flow and tree.node[top].size > tree.node[root].size:
        top, root = root, top
        u, v = v, u
        flow = -flow
    network.leader[top] = root
    hang_tree(tree, top, u, v, root, flow, length)
    return True


@kernel
def _merge(tree: Tree, network: Network, tile: Records) -> np.uint32:
    """Make one tree of a tile, free the flows that were fixed in it, and return the root."""
    pieces = 2
    if not tile.rank:
        pieces = tile.high - tile.low
        for u in range(tile.low, tile.high):
            stand_alone(tree, uint32(u))
    number = tile.number
    for arc in network.flows[network.flow_starts[number] : network.flow_starts[number + 1]]:
        if pieces > 1 and _join(tree, network, arc.tail, arc.head, arc.flow, arc.length):
            pieces -= 1
        else:
            free_fixed_arc(tree, arc.tail, arc.head, arc.length, arc.flow)
    for link in network.arcs[network.arc_starts[number] : network.arc_starts[number + 1]]:
        if pieces == 1:
            break
        pieces -= _join(tree, network, link.tail, link.head, int64(0), link.length)
    for u in range(tile.high - 1, tile.low, -1):
        if pieces == 1:
            break
        pieces -= _join(tree, network, uint32(u), uint32(tile.low), int64(0), network.far)
    root = _root(network, uint32(tile.low))
    tree.potential[root] = 0
    set_potentials(tree, root)
    return root
