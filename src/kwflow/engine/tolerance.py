"""Prove a tolerance in time linear in the bins.

A coarse level is solved exactly. Each finer level takes its flow and its potential from the one before,
and improves both in windows until their gap is small enough. No tree is ever larger than a window.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers
from kwflow.core.jit import kernel
from kwflow.engine import pieces
from kwflow.engine.crew import Crew
from kwflow.engine.envelope import feasible_from_coarser
from kwflow.engine.fan import WIDEST_REACH, Fan, make_fan
from kwflow.engine.grid import BLOCK, LEAF, Grid, Ruler, make_ruler, unpadded
from kwflow.engine.levels import pyramid, solve_levels
from kwflow.engine.pieces import PIECE, Band
from kwflow.engine.spread import mending, spread
from kwflow.engine.task import Bounds, Task
from kwflow.engine.terrain import Terrain
from kwflow.engine.windows import Level, improve_row, make_workshop, sort_by_window

EXACT_BINS = 100 * 100  # a level of up to this size is solved to its optimum
FAN_SHARE = 0.5  # of the tolerance, which the fan may lose in its worst direction
COARSE_SHARE = 0.6  # of the gap that the next finer level may keep
LEAST_SHARE = 0.3  # of the gap that the finest level may keep
SKIPPED_SHARE = 0.5  # of the gap that is allowed, which windows that are left alone may keep
SPARSE = 0.5  # a level with fewer of its bins occupied starts with windows twice as wide
FIRST_WINDOW, LAST_WINDOW = 32, 256
SLOW_PASS = 0.6  # one that leaves more than this share of the gap is followed by wider windows
STRIP = 128  # rows that one thread takes at a time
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
    """None if windows are of no use for this task."""
    fan = make_fan(task.metric, task.shape, FAN_SHARE * tolerance, task.L)
    is_fine_enough = fan.loss <= 0.8 * tolerance or task.L is not None
    is_large = task.supply.size > 2 * EXACT_BINS and min(task.shape) > 1
    return (
        fan if is_large and is_fine_enough and np.abs(fan.offsets).max() <= WIDEST_REACH else None
    )


def narrow(
    task: Task, fan: Fan, tolerance: float, bounds: Bounds, crew: Crew, is_patient: bool = True
) -> tuple[Bracket, Ruler]:
    """The best bracket that windows reach, which need not prove the tolerance. It ignores a mask.

    If it is patient, it widens the windows until they would cost as much as an exact solve.
    """
    widest = min(LAST_WINDOW, max(task.shape) // 8) if is_patient else 0
    ruler = make_ruler(task.metric, task.shape)
    shortened = np.floor(task.metric.length(*fan.offsets.T) * fan.shortening * ruler.ticks)
    outside = round((task.outside_cost or 0) * ruler.ticks)
    levels = pyramid(
        task.supply,
        Terrain(task.shape, fan.offsets, shortened.astype(np.int64), None, outside, outside > 0),
        bins=EXACT_BINS,
    )
    bracket = None
    while levels:
        supply, terrain = levels.pop(0)
        stage = _Stage(supply, terrain, ruler, 2 ** len(levels), bounds, crew)
        if bracket is None:
            bracket = stage.solve_exactly()
        elif not levels and (quick := stage.spread_from(bracket, tolerance)):
            bracket = quick
        else:
            bracket = stage.start_from(bracket)
            bracket = stage.improve(bracket, tolerance, widest)
    assert bracket is not None
    return bracket, ruler


class _Stage:
    """The work on one level, whose bins are `side` bins of the task wide."""

    def __init__(
        self,
        supply: Integers,
        terrain: Terrain,
        ruler: Ruler,
        side: int,
        bounds: Bounds,
        crew: Crew,
    ) -> None:
        self.supply, self.terrain, self.ruler, self.side = supply, terrain, ruler, side
        self.bounds, self.crew = bounds, crew
        steps = terrain.grid.steps
        self.shortened = pieces.length_table(terrain.grid, steps["length"])
        true_lengths = ruler.metric.length(steps["dy"], steps["dx"]) * ruler.ticks
        self.lengths = pieces.length_table(terrain.grid, true_lengths)
        self.mass = float(np.abs(supply).sum())
        self.halo = terrain.grid.reach * BLOCK
        bounds.say(f"solving {supply.shape[0]}x{supply.shape[1]}")

    def solve_exactly(self) -> Bracket:
        *_, (tree, grid, _) = solve_levels(self.supply, self.terrain, self.crew)
        level = tree.potential[grid.spare] if grid.outside else 0
        return self._bracket([pieces.from_tree(tree, grid)], unpadded(grid, tree.potential) - level)

    def spread_from(self, coarser: Bracket, tolerance: float) -> Bracket | None:
        """A bracket without any pivot, if that proves the tolerance. No finer level can start from it."""
        room = 2 * (coarser.lower / (1 - tolerance) - coarser.upper)
        # Mending moves at least the mass that the coarser level cancelled.
        if (self.mass - coarser.mass) / 2 * self.terrain.lengths.min() >= room:
            return None
        unsent = self.supply.copy()
        bands = [spread(band, unsent) for band in coarser.bands]
        mended = self.crew.each(lambda rows: mending(unsent, rows), self._strips())
        mending_cost = self._cost(mended, self.lengths)
        if mending_cost >= room:
            return None
        cost = 2 * coarser.upper + mending_cost
        potential = self._potential_from(coarser, cost)
        bracket = Bracket(
            bands + mended, potential, self._objective(potential), cost, cost, self.mass
        )
        return bracket if bracket.proves(tolerance) else None

    def start_from(self, coarser: Bracket) -> Bracket:
        """Solve each leaf for the flow that the coarser level sends over its borders."""
        bands = self.crew.each(lambda band: pieces.refined(band, *self.supply.shape), coarser.bands)
        coarser.bands.clear()
        bands = self._pass(bands, np.empty((0, 0)), LEAF, 0, enough=-1.0)
        cost = self._cost(bands, self.lengths)
        self.bounds.note(upper=cost / self.ruler.ticks, side=self.side)
        return self._bracket(bands, self._potential_from(coarser, cost))

    def _potential_from(self, coarser: Bracket, cost: float) -> Floats:
        """Mass that the coarser level cancelled now moves about, and carries small flows for less.

        So the more of the mass and of the cost is new, the flatter the old slopes must become.
        """
        new_mass = 1 - coarser.mass / self.mass if self.mass else 0
        flattening = min(2 * coarser.upper / cost, 1) ** new_mass if cost else 1
        return feasible_from_coarser(
            coarser.potential, 2 * flattening, self.terrain.grid, self.crew
        )

    def improve(self, bracket: Bracket, tolerance: float, widest: int) -> Bracket:
        """Until the gap is small enough, or the windows would have to be wider than `widest`."""
        # Where most bins are empty, mass travels further and wide windows cost little.
        is_sparse = np.count_nonzero(self.supply) < SPARSE * self.supply.size
        window, passes = max(FIRST_WINDOW * (1 + is_sparse), 4 * self.halo), 0
        widest = max(window, widest)
        # Windows cannot mend what is wrong over longer distances, so coarser levels must do better.
        share = max(COARSE_SHARE ** math.log2(self.side), LEAST_SHARE)
        while window <= widest and window < max(self.supply.shape):
            gap = bracket.shortened - bracket.lower
            lost_to_fan = bracket.upper - bracket.shortened
            allowed = share * max(
                tolerance * bracket.upper - lost_to_fan, 0.1 * tolerance * bracket.upper
            )
            if gap <= allowed:
                break
            offset = OFFSETS[passes % len(OFFSETS)] * window // 4
            enough = SKIPPED_SHARE * allowed / self.supply.size
            bands = self._pass(bracket.bands, bracket.potential, window, offset, enough)
            bracket = self._bracket(bands, bracket.potential)
            passes += 1
            if bracket.shortened - bracket.lower > SLOW_PASS * gap:
                window *= 2
        return bracket

    def _pass(
        self, bands: list[Band], potential: Floats, window: int, offset: int, enough: float
    ) -> list[Band]:
        """Improve every window of one tiling. The old bands are used up."""
        rows, columns = (
            np.union1d([0, side], np.arange(offset, side, window)) for side in self.supply.shape
        )
        window_of = np.repeat(np.arange(len(columns) - 1), np.diff(columns))
        small = self._small_grid(window)
        level = Level(self.supply, potential, self.shortened)

        def improve(row: int) -> Band:
            top, bottom = int(rows[row]), int(rows[row + 1])
            near = [band.pieces for band in bands if band.top < bottom and band.bottom > top]
            joined = np.concatenate([part.view(np.uint8) for part in near]).view(PIECE)
            listed, starts = sort_by_window(joined, top, bottom, window_of)
            next_link = np.empty(2 * np.diff(starts).max(), np.int32)
            written = np.empty(len(listed) + (bottom - top) * len(window_of) + 1, PIECE)
            shop = make_workshop(small, self.halo, self.crew.halt)
            count = improve_row(
                shop, level, top, bottom, columns, listed, starts, enough, next_link, written
            )
            return Band(top, bottom + self.halo, written[:count].view(np.uint8).copy().view(PIECE))

        # A window reads the potential in its halo, so neighbouring rows take turns.
        improved = [
            band
            for turn in (0, 1)
            for band in self.crew.each(improve, range(turn, len(rows) - 1, 2))
        ]
        bands.clear()
        return sorted(improved, key=lambda band: band.top)

    def _small_grid(self, window: int) -> Grid:
        """For one window and its halo."""
        steps, side = self.terrain.grid.steps, window + 2 * self.halo
        offsets = np.column_stack((steps["dy"], steps["dx"]))
        return replace(
            self.terrain, shape=(side, side), offsets=offsets, lengths=steps["length"]
        ).grid

    def _cost(self, bands: list[Band], lengths: Floats) -> float:
        return math.fsum(self.crew.each(lambda band: pieces.cost_of(band.pieces, lengths), bands))

    def _strips(self) -> list[slice]:
        return [slice(top, top + STRIP) for top in range(0, len(self.supply), STRIP)]

    def _objective(self, potential: Floats) -> float:
        sums = self.crew.each(lambda rows: _dot(potential[rows], self.supply[rows]), self._strips())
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
        self.bounds.note(lower / self.ruler.ticks, bracket.upper / self.ruler.ticks, self.side)
        self.bounds.say(f"improving {self.supply.shape[0]}x{self.supply.shape[1]}")
        return bracket


@kernel
def _dot(potential: Floats, supply: Integers) -> float:
    total = 0.0
    for y in range(len(supply)):
        row = 0.0  # summed apart, which keeps the rounding small
        for x in range(supply.shape[1]):
            row += potential[y, x] * supply[y, x]
        total += row
    return total
