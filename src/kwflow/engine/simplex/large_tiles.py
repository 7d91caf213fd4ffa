"""Pivot a large tile to its optimum, with its tree in clusters.

Pricing reads plain potentials, so the offsets of the clusters are added to them before each sweep.
"""

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.engine.ground.grid import BLOCK, Grid, Tile
from kwflow.engine.simplex.cluster_pivot import is_full, pivot_in_clusters
from kwflow.engine.simplex.clusters import (
    Clusters,
    cut_into_clusters,
    make_clusters,
    restore_preorder,
)
from kwflow.engine.simplex.margins import Movement, PricingCache, note_movement
from kwflow.engine.simplex.pricing import Scratch, price
from kwflow.engine.simplex.tree import Tree
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel


def optimise_large(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    tile: Tile,
    root: int,
    of: NDArray[np.uint32],
    scratch: Scratch,
) -> None:
    """Pivot until none of the tile's arcs is violated, as `pricing.optimise` does."""
    top = uint32(root)
    clusters = make_clusters(of, int(tree.node[root]["size"]))
    cut_into_clusters(tree, clusters, top, True)
    movement = note_movement(tree, grid, cache, tile, top)
    while True:
        movement = _sweep(tree, grid, cache, tile, top, clusters, movement, scratch)
        if movement.spread < 0:
            break
        cut_into_clusters(tree, clusters, top, False)
    restore_preorder(tree, clusters, top)
    note_movement(tree, grid, cache, tile, top)  # the margins already hold for these potentials


@kernel
def _sweep(
    tree: Tree,
    grid: Grid,
    cache: PricingCache,
    tile: Tile,
    root: np.uint32,
    clusters: Clusters,
    movement: Movement,
    scratch: Scratch,
) -> Movement:
    """Price and pivot until the clusters must be cut anew.

    At the optimum, the spread is negative.
    """
    _note_families(grid, cache, tile, clusters)
    while not is_full(clusters):
        count = price(tree, grid, cache, tile, root, len(grid.steps), movement, scratch)
        if not pivot_in_clusters(tree, clusters, scratch.arcs, count):
            return Movement(-1.0, 0.0)
        movement = _settle_offsets(tree, grid, cache, tile, root, clusters)
    return movement


@inlined
def _note_families(grid: Grid, cache: PricingCache, tile: Tile, clusters: Clusters) -> None:
    """Record for each block which families of clusters have a bin in it."""
    for top in range(tile.top, tile.bottom, BLOCK):
        for left in range(tile.left, tile.right, BLOCK):
            families = 0
            for y in range(top, min(top + BLOCK, tile.bottom)):
                for u in range(y * grid.stride + left, y * grid.stride + left + BLOCK):
                    families |= 1 << clusters.cluster[clusters.of[uint32(u)]].family
            cache.block[uint32(top // BLOCK), uint32(left // BLOCK)].families = families


@inlined
def _settle_offsets(
    tree: Tree, grid: Grid, cache: PricingCache, tile: Tile, root: np.uint32, clusters: Clusters
) -> Movement:
    """Add the offsets to the potentials, and record that as `note_movement` does."""
    lowest = highest = 0.0
    moved = 0
    for k in range(clusters.used[0]):
        moved |= np.int64(clusters.offset[k] != 0) << clusters.cluster[k].family
    for top in range(tile.top, tile.bottom, BLOCK):
        for left in range(tile.left, tile.right, BLOCK):
            block = cache.block[uint32(top // BLOCK), uint32(left // BLOCK)]
            if not block.families & moved:
                block.least = block.most = 0.0
                continue
            least, most = lanes.repeat(np.inf), lanes.repeat(-np.inf)
            for y in range(top, min(top + BLOCK, tile.bottom)):
                u = y * grid.stride + left
                change = lanes.gather(clusters.offset, clusters.of, u)
                lanes.store(tree.potential, u, lanes.plus(lanes.load(tree.potential, u), change))
                least = lanes.smaller(least, change)
                most = lanes.larger(most, change)
            block.least, block.most = lanes.smallest(least), lanes.largest(most)
            lowest, highest = min(lowest, block.least), max(highest, block.most)
    lift = clusters.offset[clusters.of[root]] if grid.outside else 0.0
    tree.potential[root] += lift
    for k in range(clusters.used[0]):
        clusters.offset[k] = 0.0
    return Movement(highest - lowest, lift)
