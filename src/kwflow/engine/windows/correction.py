"""Correct a flow and a potential over distances that no window spans.

Windows only pass news to their neighbours. So a slope that is wrong over a large area stays wrong,
and so does a flow that goes a long way round. The cure is the coarse correction of domain
decomposition (Toselli and Widlund, Domain Decomposition Methods, 2005).

A window's tilt is the slope of the potential that its flow asks for, less the slope that it has. At
the optimum every tilt is zero. Seen from afar, many short moves conduct mass as a resistor does,
with a conductance that is proportional to their cost. So the field of tilts splits, by weighted
least squares, into a gradient that is added to the potential, and a circulation that is added to
the flow (Helmholtz's decomposition).

This is only a model. The flow stays feasible because a circulation changes no supply, and the
potential because it is made Lipschitz again. The next passes remove the roughness of both.
"""

import numpy as np
from scipy import sparse

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.ground.grid import BLOCK
from kwflow.engine.windows.lipschitz import feasible_near
from kwflow.engine.windows.pieces import PIECE, Band, add_costs_by_block
from kwflow.engine.windows.stage import PrimalDual, Stage

CONDUCTANCE = 1.4  # over the cost of a bin's moves; a fit to pictures, halftones and noise
LEAST_COST = 1e-3  # of a cell, over the mean; it keeps empty cells connected
LEAK = 1e-9  # ties each corner to zero, since a potential is free by a constant


class Correction:
    """The tilts of the latest pass, on cells of about a window's size."""

    def __init__(self, stage: Stage, pair: PrimalDual, window: int) -> None:
        self.stage = stage
        self.pair = pair
        self.rows, self.columns = (_corners(bins, window) for bins in stage.supply.shape)
        heights, widths = np.diff(self.rows), np.diff(self.columns)
        sides = np.stack(np.meshgrid(heights, widths, indexing="ij"), axis=-1)
        block_counts = self._by_cell(np.ones((*stage.tilts.shape[:2], 1)))
        # By cell and axis: how far the potential should rise across the cell, and how much flow a
        # unit of that drives.
        self.rises = self._by_cell(stage.tilts) / block_counts * sides
        self.conductances = CONDUCTANCE * self._costs() / (sides * self._bin_sides()) ** 2

    @property
    def expected_gain(self) -> float:
        """The slack that the model puts down to the tilts, in ticks."""
        return float((self.conductances * self.rises**2).sum() / 2)

    def applied(self) -> PrimalDual:
        """The corrected pair."""
        stage = self.stage
        shape = stage.supply.shape
        lifts = _fit_heights(self.rises, self.conductances, stage.network.geometry.periods)
        potential = self._interpolated(lifts, *(np.arange(bins) + 0.5 for bins in shape))
        potential += self.pair.potential
        potential = feasible_near(potential, stage.network.grid, stage.workers)
        return stage.pair(self.pair.bands + self._circulation(), potential)

    def _circulation(self) -> list[Band]:
        """Loops round the blocks, as strong as a stream function that is zero on the border."""
        flows = self.conductances * self.rises
        rises = np.stack((-flows[..., 1], flows[..., 0]), axis=-1)
        stream = _fit_heights(rises, 1 / self.conductances[..., ::-1], has_fixed_border=True)
        # The loops run along these rows and columns, so that few bins get a new piece.
        rows, columns = (np.arange(BLOCK // 2, bins, BLOCK) for bins in self.stage.supply.shape)
        if min(len(rows), len(columns)) < 2:
            return []
        loops = self._interpolated(stream, rows[1:] - BLOCK / 2, columns[1:] - BLOCK / 2)
        loops = np.pad(np.rint(loops).astype(np.int64), 1)
        down = np.diff(loops, axis=1)[1:]
        across = -np.diff(loops, axis=0)[:, 1:]
        return [_steps_from(row, columns, down[k], across[k]) for k, row in enumerate(rows)]

    def _by_cell(self, by_block: Floats) -> Floats:
        by_row = np.add.reduceat(by_block, self.rows[:-1] // BLOCK, axis=0)
        return np.add.reduceat(by_row, self.columns[:-1] // BLOCK, axis=1)

    def _costs(self) -> Floats:
        by_block = np.zeros(self.stage.tilts.shape[:2])
        for band in self.pair.bands:
            add_costs_by_block(band.pieces, self.stage.shortened, by_block)
        costs = self._by_cell(by_block[..., None])
        return np.asarray(costs + LEAST_COST * costs.mean() + 1)

    def _bin_sides(self) -> Floats:
        """The mean height and width of a bin in ticks, for each row of cells."""
        geometry = self.stage.network.geometry
        rows = np.arange(geometry.shape[0])
        down = geometry.length(1, 0, rows.clip(max=len(rows) - 2))
        across = geometry.length(0, 1, rows)
        sides = np.column_stack(np.broadcast_arrays(down, across, rows)[:2])
        means = np.add.reduceat(sides, self.rows[:-1]) / np.diff(self.rows)[:, None]
        return np.asarray(means[:, None] * self.stage.ticks)

    def _interpolated(self, at_corners: Floats, rows: np.ndarray, columns: np.ndarray) -> Floats:
        across = _linear(at_corners.T, self.columns, columns)
        return _linear(np.ascontiguousarray(across.T), self.rows, rows)


def _corners(bins: int, side: int) -> Integers:
    """Where cells of that side meet along an axis, with both ends. The last takes the rest."""
    return np.append(np.arange(max(bins // side, 1)) * side, bins)


def _linear(values: Floats, known: Integers, wanted: np.ndarray) -> Floats:
    """Interpolate along the first axis."""
    place = np.interp(wanted, known, np.arange(len(known)))
    before = place.astype(np.int64).clip(max=len(known) - 2)
    result = np.diff(values, axis=0)[before]
    result *= (place - before)[:, None]
    result += values[before]
    return result


def _fit_heights(
    rises: Floats, weights: Floats, periods: Shape = (0, 0), has_fixed_border: bool = False
) -> Floats:
    """Heights at the corners whose differences along the cells' sides come nearest to `rises`."""
    from scipy.sparse.linalg import spsolve

    rows, columns = rises.shape[0] + 1, rises.shape[1] + 1
    corner = np.arange(rows * columns).reshape(rows, columns)
    if periods[0]:
        corner[-1] = corner[0]
    if periods[1]:
        corner[:, -1] = corner[:, 0]
    if has_fixed_border:
        corner[[0, -1]] = corner[:, [0, -1]] = 0
    # A cell's left, right, top and bottom side.
    starts = np.ravel([corner[:-1, :-1], corner[:-1, 1:], corner[:-1, :-1], corner[1:, :-1]])
    ends = np.ravel([corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:], corner[1:, 1:]])
    wanted, weight = (np.moveaxis(each, 2, 0)[[0, 0, 1, 1]].ravel() for each in (rises, weights))
    identity = sparse.eye_array(corner.size, format="csr")
    incidence = identity[ends] - identity[starts]
    weighted = incidence.T * (weight / np.median(weight))
    laplacian = weighted @ incidence + LEAK * identity
    heights = spsolve(laplacian.tocsc(), weighted @ wanted)
    return np.asarray(heights[corner] - heights[0] * has_fixed_border)


def _steps_from(row: int, columns: Integers, down: Integers, across: Integers) -> Band:
    """From these bins of a row, a flow goes one block down and another one block across."""
    steps = np.zeros((2, len(columns), BLOCK), PIECE)
    steps["y"] = row
    steps["x"] = columns[:, None]
    for axis, (place, move, flows) in enumerate((("y", "dy", down), ("x", "dx", across))):
        steps[place][axis] += np.arange(BLOCK, dtype=np.int8)
        steps[move][axis] = 1
        steps["flow"][axis] = flows[:, None]
    return Band(int(row), int(row) + BLOCK + 1, steps[steps["flow"] != 0])
