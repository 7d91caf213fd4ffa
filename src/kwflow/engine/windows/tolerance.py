"""Prove a tolerance in time linear in the bins.

A coarse level is solved exactly. Each finer level takes its flow and its potential from the one
before, and improves both in windows until their gap is small enough. No tree is ever larger than a
window.

The flow gives an upper bound and the potential a lower one. A `PrimalDual` is the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import l1_norm
from kwflow.engine.ground.costs import Fan
from kwflow.engine.ground.grid import BLOCK, unpadded
from kwflow.engine.ground.network import Network
from kwflow.engine.task import Bounds, Task
from kwflow.engine.tiles.levels import pyramid, solve_levels
from kwflow.engine.windows import pieces
from kwflow.engine.windows.lipschitz import feasible_from_coarser
from kwflow.engine.windows.passes import LEAST_PERIOD, run_pass, solve_leaves
from kwflow.engine.windows.pieces import MOST_ROWS, Band
from kwflow.engine.windows.spread import mending, spread
from kwflow.engine.windows.workspace import Level
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import kernel

EXACT_BINS = 100 * 100  # a level of up to this size is solved to its optimum
FAN_SHARE = 0.5  # of the tolerance, which the fan may lose in its worst direction
COARSE_SHARE = 0.6  # of the gap that the next finer level may keep
LEAST_SHARE = 0.3  # of the gap that the finest level may keep
SKIPPED_SHARE = 0.5  # of the gap that is allowed, which windows that are left alone may keep
SPARSE = 0.5  # a level with fewer of its bins occupied starts with windows twice as wide
FIRST_WINDOW = 32
LAST_WINDOW = 256
SLOW_PASS = 0.6  # one that leaves more than this share of the gap is followed by wider windows
STRIP = 128  # rows that one thread takes at a time
LOWERING_SHARE = (
    0.1  # of the tolerance, which is kept for making a potential on the sphere feasible
)
LOWERINGS = 3  # attempts at that
OFFSETS = (1, 3, 0, 2)  # of the passes in turn, in quarters of a window


class PrimalDual(NamedTuple):
    """A flow and a potential, with their objectives. All are in ticks."""

    bands: list[Band]
    potential: Floats
    lower: float
    upper: float
    shortened: float  # the cost of the flow on the shortened steps, which `lower` cannot exceed
    mass: float  # the summed size of the supplies

    def proves(self, tolerance: float) -> bool:
        return self.lower >= self.upper * (1 - tolerance)


def fan_for(task: Task, tolerance: float) -> Fan | None:
    """The fan for a tolerance, or None if windows are of no use for this task."""
    shape = task.geometry.shape
    if task.supply.size <= 2 * EXACT_BINS or min(shape) == 1 or shape[0] > MOST_ROWS:
        return None
    fan = task.costs.fan(FAN_SHARE * tolerance, task.L)
    is_fine_enough = fan.loss <= 0.8 * tolerance or task.L is not None
    return (
        fan if is_fine_enough and np.abs(fan.stencil(task.geometry).offsets).max() <= 63 else None
    )


def close_gap(
    task: Task,
    fan: Fan,
    tolerance: float,
    bounds: Bounds,
    workers: Workers,
    is_patient: bool = True,
) -> PrimalDual:
    """The best pair that windows find, which need not prove the tolerance.

    If it is patient, it widens the windows until they would cost as much as an exact solve.
    """
    widest = min(LAST_WINDOW, max(task.geometry.shape) // 8) if is_patient else 0
    finest = Network(task.costs, fan.stencil, task.outside_ticks, task.outside_ticks > 0)
    levels = pyramid(task.supply, finest, EXACT_BINS, LEAST_PERIOD)
    pair = None
    while levels:
        supply, network = levels.pop(0)
        stage = _Stage(supply, network, fan, 2 ** len(levels), bounds, workers)
        if pair is None:
            pair = stage.solve_exactly()
            if not levels:
                return stage.proved(pair)
        elif not levels:
            quick = stage.spread_from(pair, tolerance)
            return quick or stage.finish(stage.start_from(pair), tolerance, widest)
        else:
            pair = stage.improve(stage.start_from(pair), tolerance, widest)
        if bounds.are_wanted:
            stage.proved(pair)
    raise AssertionError("the last level returns")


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


class _Stage:
    """The work on one level, whose bins are `side` bins of the task wide."""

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
        bounds.say(f"solving {supply.shape[0]}x{supply.shape[1]}")

    def solve_exactly(self) -> PrimalDual:
        """The pair of the coarsest level, from its optimum on the fan."""
        *_, (tree, network, _) = solve_levels(self.supply, self.network, self.workers)
        at_outside = tree.potential[network.grid.spare] if network.outside else 0
        band = pieces.from_tree(tree, network)
        return self._pair([band], unpadded(network.grid, tree.potential) - at_outside)

    def proved(self, pair: PrimalDual) -> PrimalDual:
        """The pair with a potential that is feasible for every move."""
        if self.fan.is_sufficient:
            return pair
        self.bounds.say("checking all pairs of bins")
        pricing = self.network.costs.all_pairs(self.network.grid, self.network.geometry.complete_L)
        potential = pricing.lipschitz_envelope(pair.potential, self.workers)
        lower = self._objective(potential)
        self.bounds.note(lower / self.ticks, side=self.side)
        return pair._replace(potential=potential, lower=lower)

    def finish(self, pair: PrimalDual, tolerance: float, widest: int) -> PrimalDual:
        """Improve the last level. If proving it loses more than was kept for that, aim lower."""
        aim = self._aim(tolerance)
        for _ in range(LOWERINGS):
            pair = self.improve(pair, aim, widest)
            proved = self.proved(pair)
            if proved.proves(tolerance) or not pair.proves(aim):
                break
            aim = self._aim(tolerance) - (pair.lower - proved.lower) / pair.upper
            if aim <= 0:
                break
        return proved

    def _aim(self, tolerance: float) -> float:
        return tolerance if self.fan.is_sufficient else tolerance * (1 - LOWERING_SHARE)

    def spread_from(self, coarser: PrimalDual, tolerance: float) -> PrimalDual | None:
        """A pair without any pivot, if that proves the tolerance.

        No finer level can start from it.
        """
        if any(period % 2 for period in self.network.geometry.periods):
            return None
        room = 2 * (coarser.lower / (1 - tolerance) - coarser.upper)
        # Mending moves at least the mass that the coarser level cancelled.
        shortest = min(self.lengths[:, 0, 1].mean(), self.lengths[:, 1, 0].mean())
        if (self.mass - coarser.mass) / 2 * shortest >= room:
            return None
        unsent = self.supply.copy()
        bands = [spread(band, unsent) for band in coarser.bands]
        mended = self.workers.each(lambda rows: mending(unsent, rows), self._strips())
        mending_cost = self._cost(mended, self.lengths)
        if mending_cost >= room:
            return None
        cost = mending_cost + self._cost_of_spread(bands, coarser)
        potential = self._potential_from(coarser, cost)
        lower = self._objective(potential)
        pair = PrimalDual(bands + mended, potential, lower, cost, cost, self.mass)
        if pair.proves(tolerance):
            pair = self.proved(pair)
        return pair if pair.proves(tolerance) else None

    def _cost_of_spread(self, bands: list[Band], coarser: PrimalDual) -> float:
        """The cost of a spread flow."""
        if self.network.geometry.is_translation_invariant:  # each piece is twice as long as it was
            return 2 * coarser.upper

        def cost(band: Band) -> float:
            y, dy, dx = (band.pieces[name].astype(np.int64) for name in ("y", "dy", "dx"))
            lengths = self.network.geometry.length(dy, dx, y) * self.ticks
            lengths[(dy == 0) & (dx == 0)] = self.network.outside
            return float((np.abs(band.pieces["flow"]) * lengths).sum())

        return math.fsum(self.workers.each(cost, bands))

    def start_from(self, coarser: PrimalDual) -> PrimalDual:
        """Solve each leaf for the flow that the coarser level sends over its borders."""
        bands = self.workers.each(lambda band: pieces.refined(band, self.network), coarser.bands)
        coarser.bands.clear()
        bands = solve_leaves(self.network, self._level(np.empty((0, 0))), bands, self.workers)
        cost = self._cost(bands, self.lengths)
        self.bounds.note(upper=cost / self.ticks, side=self.side)
        return self._pair(bands, self._potential_from(coarser, cost))

    def _potential_from(self, coarser: PrimalDual, cost: float) -> Floats:
        """A feasible potential for this level, from the coarser one.

        Mass that the coarser level cancelled now moves about, and carries small flows for less.

        So the more of the mass and of the cost is new, the flatter the old slopes must become.
        """
        new_mass = 1 - coarser.mass / self.mass if self.mass else 0
        flattening = min(2 * coarser.upper / cost, 1) ** new_mass if cost else 1
        return feasible_from_coarser(
            coarser.potential, 2 * flattening, self.network.grid, self.workers
        )

    def improve(self, pair: PrimalDual, tolerance: float, widest: int) -> PrimalDual:
        """Pass over the level until its gap is small enough, or the windows exceed `widest`."""
        # Where most bins are empty, mass travels further and wide windows cost little.
        is_sparse = np.count_nonzero(self.supply) < SPARSE * self.supply.size
        halo = self.network.grid.halo_blocks * BLOCK * self.fan.is_sufficient
        window = max(FIRST_WINDOW * (1 + is_sparse), 4 * halo)
        passes = 0
        widest = max(window, widest)
        # Windows cannot mend what is wrong over longer distances, so coarser levels must do better.
        share = max(COARSE_SHARE ** math.log2(self.side), LEAST_SHARE)
        while window <= widest and window < max(self.supply.shape):
            gap = pair.shortened - pair.lower
            lost_to_fan = pair.upper - pair.shortened
            whole_gap = tolerance * pair.upper
            allowed = share * max(whole_gap - lost_to_fan, 0.1 * whole_gap)
            if gap <= allowed:
                break
            quarters = OFFSETS[passes % len(OFFSETS)]
            enough = SKIPPED_SHARE * allowed / self.supply.size
            level = self._level(pair.potential)
            bands = run_pass(
                self.network, level, pair.bands, window, quarters, enough, self.workers
            )
            pair = self._pair(bands, pair.potential)
            passes += 1
            if pair.shortened - pair.lower > SLOW_PASS * gap:
                window *= 2
        return pair

    def _level(self, potential: Floats) -> Level:
        return Level(self.supply, potential, self.shortened, self.network.geometry.periods)

    def _cost(self, bands: list[Band], lengths: Floats) -> float:
        return math.fsum(
            self.workers.each(lambda band: pieces.cost_of(band.pieces, lengths), bands)
        )

    def _strips(self) -> list[slice]:
        return [slice(top, top + STRIP) for top in range(0, len(self.supply), STRIP)]

    def _objective(self, potential: Floats) -> float:
        sums = self.workers.each(
            lambda rows: _dot(potential[rows], self.supply[rows]), self._strips()
        )
        return math.fsum(sums)

    def _pair(self, bands: list[Band], potential: Floats) -> PrimalDual:
        potential = np.ascontiguousarray(potential)
        lower = self._objective(potential)
        pair = PrimalDual(
            bands,
            potential,
            lower,
            self._cost(bands, self.lengths),
            self._cost(bands, self.shortened),
            self.mass,
        )
        proved = lower if self.fan.is_sufficient else 0.0
        self.bounds.note(proved / self.ticks, pair.upper / self.ticks, self.side)
        self.bounds.say(f"improving {self.supply.shape[0]}x{self.supply.shape[1]}")
        return pair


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
