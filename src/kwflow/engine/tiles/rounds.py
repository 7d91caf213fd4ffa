"""Carry out the schedule of one level: its leaves, and then round after round of merges.

Invariant: the trees of the tiles, with the arcs that are still fixed, are a feasible flow.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import Grid, Records, Tile, slots
from kwflow.engine.simplex import clusters
from kwflow.engine.simplex.large_tiles import optimise_large
from kwflow.engine.simplex.margins import make_pricing_cache
from kwflow.engine.simplex.pivot import UNBOUNDED
from kwflow.engine.simplex.pricing import make_scratch
from kwflow.engine.simplex.tree import Tree, make_tree
from kwflow.engine.tiles.merging import solve_tiles
from kwflow.engine.tiles.schedule import area, leaf_number, schedule, stages
from kwflow.engine.workers import Workers


class Borders(NamedTuple):
    """A flow between the leaves that makes each of them balance."""

    arcs: Records  # seam by seam, with the largest flow first
    keys: Integers  # of the merges that free them
    supply: Integers  # by slot; what the arcs leave to the leaves


def merge_in_rounds(grid: Grid, borders: Borders, workers: Workers) -> Iterator[tuple[Tree, int]]:
    """The forest and the round's number, after each round of large tiles and after the last.

    The last forest is one tree, which is optimal on the grid's stencil.
    """
    tree = make_tree(slots(grid), workers.halt)
    cache = make_pricing_cache(grid)
    cluster_of = np.zeros(slots(grid), np.uint32)

    def run(jobs: Records) -> None:
        largest = int(area(jobs).max())
        is_large = len(jobs) == 1 and largest >= clusters.CLUSTERED_BINS
        scratch = make_scratch(largest)
        most_pivots = clusters.PIVOTS_WITHOUT if is_large else UNBOUNDED
        root = solve_tiles(
            tree, grid, cache, borders.supply, borders.arcs, jobs, most_pivots, scratch
        )
        if root >= 0:
            workers.check()
            tile = Tile(*(int(jobs[0][side]) for side in Tile._fields))
            optimise_large(tree, grid, cache, tile, root, cluster_of, scratch)

    jobs = schedule(grid.height, grid.width, borders.keys)
    *early, last = stages(jobs, workers.threads, clusters.CLUSTERED_BINS)
    for stage in early:
        workers.each(run, stage)
        # Only large tiles have the same stages on any number of threads.
        if stage and area(stage[0]).max() >= clusters.CLUSTERED_BINS:
            yield tree, int(stage[0]["round"].max())
    workers.each(run, last)
    yield tree, int(jobs["round"].max())


def check_range(arcs: Records, ends: tuple[Integers, ...]) -> None:
    """Refuse fixed flows that could overflow.

    A tile's flows stay below its own supply plus the fixed flows that enter it.
    """
    if arcs["flow"].sum(dtype=float) < UNBOUNDED / 2:
        return
    tail, head = leaf_number(*ends[:2]), leaf_number(*ends[2:])
    while (entering := tail != head).any():
        if (
            np.bincount(np.unique(head, return_inverse=True)[1], arcs["flow"] * entering).max()
            >= UNBOUNDED / 2
        ):
            raise OverflowError("the flows between tiles would not fit in 64 bits")
        tail, head = tail >> 1, head >> 1
