"""The three ways to a first flow and potential on a level. Each gives a feasible pair."""

import math

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.engine.flattening import flattening
from kwflow.engine.tiles.levels import solve_levels
from kwflow.engine.windows import pieces
from kwflow.engine.windows.lipschitz import feasible_from_coarser
from kwflow.engine.windows.passes import solve_leaves
from kwflow.engine.windows.pieces import Band
from kwflow.engine.windows.spread import mending, spread
from kwflow.engine.windows.stage import PrimalDual, Stage


def from_optimum(stage: Stage) -> PrimalDual:
    """The pair of the coarsest level, from its optimum on the fan."""
    *_, (tree, _, _) = solve_levels(stage.supply, stage.network, stage.workers)
    return stage.pair_of_tree(tree)


def from_leaves(stage: Stage, coarser: PrimalDual) -> PrimalDual:
    """Solve each leaf for the flow that the coarser level sends over its borders."""
    bands = stage.workers.each(lambda band: pieces.refined(band, stage.network), coarser.bands)
    coarser.bands.clear()
    bands = solve_leaves(stage.network, stage.level(np.empty((0, 0))), bands, stage.workers)
    cost = stage.cost(bands, stage.lengths)
    stage.bounds.note(upper=cost / stage.ticks, side=stage.side)
    return stage.pair(bands, _finer_potential(stage, coarser, cost))


def by_spreading(stage: Stage, coarser: PrimalDual, tolerance: float) -> PrimalDual | None:
    """A pair without any pivot, if that proves the tolerance. No finer level can start from it."""
    if any(period % 2 for period in stage.network.geometry.periods):
        return None
    room = 2 * (coarser.lower / (1 - tolerance) - coarser.upper)
    # Mending moves at least the mass that the coarser level cancelled.
    shortest = min(stage.lengths[:, 0, 1].mean(), stage.lengths[:, 1, 0].mean())
    if (stage.mass - coarser.mass) / 2 * shortest >= room:
        return None
    unsent = stage.supply.copy()
    bands = [spread(band, unsent) for band in coarser.bands]
    mended = stage.workers.each(lambda rows: mending(unsent, rows), stage.strips())
    mending_cost = stage.cost(mended, stage.lengths)
    if mending_cost >= room:
        return None
    cost = mending_cost + _cost_of_spread(stage, bands, coarser)
    potential = _finer_potential(stage, coarser, cost)
    lower = stage.objective(potential)
    pair = PrimalDual(bands + mended, potential, lower, cost, cost, stage.mass)
    if pair.proves(tolerance):
        pair = stage.proved(pair)
    return pair if pair.proves(tolerance) else None


def _cost_of_spread(stage: Stage, bands: list[Band], coarser: PrimalDual) -> float:
    geometry = stage.network.geometry
    if geometry.is_translation_invariant:  # each piece is twice as long as it was
        return 2 * coarser.upper

    def cost(band: Band) -> float:
        y, dy, dx = (band.pieces[name].astype(np.int64) for name in ("y", "dy", "dx"))
        lengths = geometry.length(dy, dx, y) * stage.ticks
        lengths[(dy == 0) & (dx == 0)] = stage.network.outside
        return float((np.abs(band.pieces["flow"]) * lengths).sum())

    return math.fsum(stage.workers.each(cost, bands))


def _finer_potential(stage: Stage, coarser: PrimalDual, cost: float) -> Floats:
    """A feasible potential for a level whose flow has that cost."""
    scale = 2 * flattening(2 * coarser.upper, cost, coarser.mass, stage.mass)
    return feasible_from_coarser(coarser.potential, scale, stage.network.grid, stage.workers)
