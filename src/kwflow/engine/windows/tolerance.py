"""Prove a tolerance in time linear in the bins.

A coarse level is solved exactly. Each finer level takes its flow and its potential from the one
before, and improves both in windows until their gap is small enough. No tree is ever larger than a
window.

The flow gives an upper bound and the potential a lower one. A `Bracket` is the two together.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kwflow.core.chunks import summed_size
from kwflow.core.ground import Floats, Integers, Metric, Shape
from kwflow.engine.ground.fan import USUAL_REACH, WIDEST_REACH, Fan, make_fan
from kwflow.engine.ground.grid import BLOCK, Ruler, make_ruler, unpadded
from kwflow.engine.ground.sphere_fan import WINDOW_COLUMNS, fan_for_windows
from kwflow.engine.ground.terrain import Stencil, Terrain
from kwflow.engine.long_arcs.sphere_search import lowered_on_globe
from kwflow.engine.task import Bounds, Task
from kwflow.engine.tiles.levels import pyramid, solve_levels
from kwflow.engine.windows import pieces
from kwflow.engine.windows.envelope import feasible_from_coarser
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
REACH_ON_SPHERE = USUAL_REACH, WINDOW_COLUMNS
OFFSETS = (1, 3, 0, 2)  # of the passes in turn, in quarters of a window


class Bracket(NamedTuple):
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
    if task.supply.size <= 2 * EXACT_BINS or min(task.shape) == 1 or task.shape[0] > MOST_ROWS:
        return None
    # On the sphere each row has its own fan, and this one stands for that of square bins.
    metric = Metric() if task.is_sphere else task.metric
    fan = make_fan(metric, task.shape, FAN_SHARE * tolerance, task.L)
    is_fine_enough = fan.loss <= 0.8 * tolerance or task.L is not None
    return fan if is_fine_enough and np.abs(fan.offsets).max() <= WIDEST_REACH else None


def _stencil_maker(
    task: Task, fan: Fan, tolerance: float, ruler: Ruler
) -> Callable[[Ruler, Shape], Stencil]:
    """The function that gives each level its fan."""
    if task.is_sphere:
        return partial(fan_for_windows, loss=FAN_SHARE * tolerance)
    shortened = np.floor(task.metric.length(*fan.offsets.T) * fan.shortening * ruler.ticks)
    stencil = Stencil(fan.offsets, shortened.astype(np.int64))
    return lambda ruler, shape: stencil


def narrow(
    task: Task,
    fan: Fan,
    tolerance: float,
    bounds: Bounds,
    workers: Workers,
    is_patient: bool = True,
) -> tuple[Bracket, Ruler]:
    """The best bracket that windows reach, which need not prove the tolerance. It ignores a mask.

    If it is patient, it widens the windows until they would cost as much as an exact solve.
    """
    widest = min(LAST_WINDOW, max(task.shape) // 8) if is_patient else 0
    ruler = make_ruler(task.metric, task.shape)
    outside = round((task.outside_cost or 0) * ruler.ticks)
    make_stencil = _stencil_maker(task, fan, tolerance, ruler)
    finest = Terrain(task.shape, ruler, make_stencil, None, outside, outside > 0)
    levels = pyramid(task.supply, finest, EXACT_BINS, LEAST_PERIOD)
    bracket = None
    while levels:
        supply, terrain = levels.pop(0)
        stage = _Stage(supply, terrain, 2 ** len(levels), bounds, workers)
        if bracket is None:
            bracket = stage.solve_exactly()
            if not levels:
                return stage.proved(bracket), ruler
        elif not levels:
            quick = stage.spread_from(bracket, tolerance)
            return quick or stage.finish(stage.start_from(bracket), tolerance, widest), ruler
        else:
            bracket = stage.improve(stage.start_from(bracket), tolerance, widest)
        if bounds.are_wanted:
            stage.proved(bracket)
    raise AssertionError("the last level returns")


def _length_tables(terrain: Terrain) -> tuple[Floats, Floats]:
    """The true lengths and the shortened ones, for `pieces.look_up`."""
    grid = terrain.grid
    (metric, ticks) = terrain.ruler
    dy, dx = grid.steps["dy"], np.abs(grid.steps["dx"])
    reach = REACH_ON_SPHERE if terrain.is_sphere else (dy.max(initial=0), dx.max(initial=0))
    rows = grid.height if terrain.is_sphere else 1
    row, down, across = np.ogrid[:rows, : reach[0] + 1, : reach[1] + 1]
    true = metric.length(np.minimum(down, grid.height - 1 - row), across, row) * ticks
    true[:, 0, 0] = grid.outside
    shortened = np.floor(true)
    of_steps = grid.row_lengths.T if terrain.is_sphere else grid.steps["length"]
    shortened[:, dy, dx] = np.minimum(of_steps, shortened[:, dy, dx])
    return true, shortened


class _Stage:
    """The work on one level, whose bins are `side` bins of the task wide."""

    def __init__(
        self, supply: Integers, terrain: Terrain, side: int, bounds: Bounds, workers: Workers
    ) -> None:
        self.supply = supply
        self.terrain = terrain
        self.side = side
        self.bounds = bounds
        self.workers = workers
        self.ticks = terrain.ruler.ticks
        self.lengths, self.shortened = _length_tables(terrain)
        self.mass = summed_size(supply)
        bounds.say(f"solving {supply.shape[0]}x{supply.shape[1]}")

    def solve_exactly(self) -> Bracket:
        """The bracket of the coarsest level, from its optimum on the fan."""
        *_, (tree, terrain, _) = solve_levels(self.supply, self.terrain, self.workers)
        level = tree.potential[terrain.grid.spare] if terrain.outside else 0
        band = pieces.from_tree(tree, terrain, REACH_ON_SPHERE)
        return self._bracket([band], unpadded(terrain.grid, tree.potential) - level)

    def proved(self, bracket: Bracket) -> Bracket:
        """The bracket with a potential that is feasible for every move.

        On a flat grid it is so already.
        """
        if not self.terrain.is_sphere:
            return bracket
        self.bounds.say("checking all pairs of bins")
        potential = lowered_on_globe(bracket.potential, self.terrain, self.workers)
        lower = self._objective(potential)
        self.bounds.note(lower / self.ticks, side=self.side)
        return bracket._replace(potential=potential, lower=lower)

    def finish(self, bracket: Bracket, tolerance: float, widest: int) -> Bracket:
        """Improve the last level. If proving it loses more than was kept for that, aim lower."""
        aim = self._aim(tolerance)
        for _ in range(LOWERINGS):
            bracket = self.improve(bracket, aim, widest)
            proved = self.proved(bracket)
            if proved.proves(tolerance) or not bracket.proves(aim):
                break
            aim = self._aim(tolerance) - (bracket.lower - proved.lower) / bracket.upper
            if aim <= 0:
                break
        return proved

    def _aim(self, tolerance: float) -> float:
        return tolerance * (1 - LOWERING_SHARE * self.terrain.is_sphere)

    def spread_from(self, coarser: Bracket, tolerance: float) -> Bracket | None:
        """A bracket without any pivot, if that proves the tolerance.

        No finer level can start from it.
        """
        if any(period % 2 for period in self.terrain.periods):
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
        bracket = Bracket(bands + mended, potential, lower, cost, cost, self.mass)
        if bracket.proves(tolerance):
            bracket = self.proved(bracket)
        return bracket if bracket.proves(tolerance) else None

    def _cost_of_spread(self, bands: list[Band], coarser: Bracket) -> float:
        """The cost of a spread flow.

        On a flat grid, each piece is exactly twice as long as it was.
        """
        if not self.terrain.is_sphere:
            return 2 * coarser.upper

        def cost(band: Band) -> float:
            y, dy, dx = (band.pieces[name].astype(np.int64) for name in ("y", "dy", "dx"))
            lengths = self.terrain.ruler.metric.length(dy, dx, y) * self.ticks
            lengths[(dy == 0) & (dx == 0)] = self.terrain.outside
            return float((np.abs(band.pieces["flow"]) * lengths).sum())

        return math.fsum(self.workers.each(cost, bands))

    def start_from(self, coarser: Bracket) -> Bracket:
        """Solve each leaf for the flow that the coarser level sends over its borders."""
        bands = self.workers.each(lambda band: pieces.refined(band, self.terrain), coarser.bands)
        coarser.bands.clear()
        bands = solve_leaves(self.terrain, self._level(np.empty((0, 0))), bands, self.workers)
        cost = self._cost(bands, self.lengths)
        self.bounds.note(upper=cost / self.ticks, side=self.side)
        return self._bracket(bands, self._potential_from(coarser, cost))

    def _potential_from(self, coarser: Bracket, cost: float) -> Floats:
        """A feasible potential for this level, from the coarser one.

        Mass that the coarser level cancelled now moves about, and carries small flows for less.

        So the more of the mass and of the cost is new, the flatter the old slopes must become.
        """
        new_mass = 1 - coarser.mass / self.mass if self.mass else 0
        flattening = min(2 * coarser.upper / cost, 1) ** new_mass if cost else 1
        return feasible_from_coarser(
            coarser.potential, 2 * flattening, self.terrain.grid, self.workers
        )

    def improve(self, bracket: Bracket, tolerance: float, widest: int) -> Bracket:
        """Pass over the level until its gap is small enough, or the windows exceed `widest`."""
        # Where most bins are empty, mass travels further and wide windows cost little.
        is_sparse = np.count_nonzero(self.supply) < SPARSE * self.supply.size
        halo = 0 if self.terrain.is_sphere else self.terrain.grid.reach * BLOCK
        window = max(FIRST_WINDOW * (1 + is_sparse), 4 * halo)
        passes = 0
        widest = max(window, widest)
        # Windows cannot mend what is wrong over longer distances, so coarser levels must do better.
        share = max(COARSE_SHARE ** math.log2(self.side), LEAST_SHARE)
        while window <= widest and window < max(self.supply.shape):
            gap = bracket.shortened - bracket.lower
            lost_to_fan = bracket.upper - bracket.shortened
            whole_gap = tolerance * bracket.upper
            allowed = share * max(whole_gap - lost_to_fan, 0.1 * whole_gap)
            if gap <= allowed:
                break
            quarters = OFFSETS[passes % len(OFFSETS)]
            enough = SKIPPED_SHARE * allowed / self.supply.size
            level = self._level(bracket.potential)
            bands = run_pass(
                self.terrain, level, bracket.bands, window, quarters, enough, self.workers
            )
            bracket = self._bracket(bands, bracket.potential)
            passes += 1
            if bracket.shortened - bracket.lower > SLOW_PASS * gap:
                window *= 2
        return bracket

    def _level(self, potential: Floats) -> Level:
        return Level(self.supply, potential, self.shortened, self.terrain.periods)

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

    def _bracket(self, bands: list[Band], potential: Floats) -> Bracket:
        potential = np.ascontiguousarray(potential)
        lower = self._objective(potential)
        bracket = Bracket(
            bands,
            potential,
            lower,
            self._cost(bands, self.lengths),
            self._cost(bands, self.shortened),
            self.mass,
        )
        proved = 0.0 if self.terrain.is_sphere else lower
        self.bounds.note(proved / self.ticks, bracket.upper / self.ticks, self.side)
        self.bounds.say(f"improving {self.supply.shape[0]}x{self.supply.shape[1]}")
        return bracket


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
