"""When windows stall, merge ever larger tiles, as the exact solve does, from the flow in hand.

Each round lowers the upper bound, and the solve ends once the potential in hand proves it. At
worst it goes on to the optimum on the fan, which brings its own potential.
"""

import numpy as np

from kwflow.engine.ground.grid import FLOW, Records, slots, unpadded
from kwflow.engine.tiles.rounds import Borders, check_range, merge_in_rounds
from kwflow.engine.tiles.schedule import merge_key, round_of
from kwflow.engine.windows.pieces import Band, from_tree
from kwflow.engine.windows.stage import PrimalDual, Stage


def by_merging(stage: Stage, pair: PrimalDual, tolerance: float) -> PrimalDual:
    """The first pair that proves the tolerance, or else the optimum. The old pair is used up."""
    crossing, borders = _between_leaves(stage, pair.bands)
    pair.bands.clear()
    for tree, done in merge_in_rounds(stage.network.grid, borders, stage.workers):
        still_fixed = Band(0, len(stage.supply), crossing[round_of(borders.keys) > done])
        pair = stage.pair([from_tree(tree, stage.network), still_fixed], pair.potential)
        if pair.proves(tolerance):
            return pair
    return stage.pair_of_tree(tree)


def _between_leaves(stage: Stage, bands: list[Band]) -> tuple[Records, Borders]:
    """The pieces that join two leaves, and the same as fixed arcs."""
    grid = stage.network.grid
    pieces = np.concatenate([band.pieces for band in bands])
    keys = merge_key(*_ends(pieces, stage))
    own = np.flatnonzero((round_of(keys) > 0) & (pieces["flow"] != 0))
    own = own[np.lexsort((-np.abs(pieces["flow"][own]), keys[own]))]
    pieces, keys = pieces[own], keys[own]

    tail_y, tail_x, head_y, head_x = ends = _ends(pieces, stage)
    arcs = np.empty(len(pieces), FLOW)
    arcs["tail"] = tail_y * grid.stride + tail_x
    arcs["head"] = head_y * grid.stride + head_x
    arcs["length"] = stage.shortened[0, pieces["dy"], np.abs(pieces["dx"])]
    arcs["flow"] = np.abs(pieces["flow"])
    check_range(arcs, tuple(ends))

    supply = np.zeros(slots(grid), np.int64)
    unpadded(grid, supply)[:] = stage.supply
    np.subtract.at(supply, arcs["tail"], arcs["flow"])
    np.add.at(supply, arcs["head"], arcs["flow"])
    return pieces, Borders(arcs, keys, supply)


def _ends(pieces: Records, stage: Stage) -> np.ndarray:
    """The row and column from which the mass of each piece comes, and those to which it goes."""
    height, width = stage.supply.shape
    y, x = pieces["y"].astype(np.int64), pieces["x"].astype(np.int64)
    start, end = (y, x), ((y + pieces["dy"]) % height, (x + pieces["dx"]) % width)
    return np.where(pieces["flow"] > 0, (*start, *end), (*end, *start))
