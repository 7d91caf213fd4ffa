"""Decides which problems go through the engine's loop over small pairs, and hands them to it."""

from dataclasses import dataclass

import numpy as np

from kwflow.core.batches import Halt, Results, Stacks
from kwflow.core.geometry.base import Geometry
from kwflow.core.histogram import Array
from kwflow.core.length_table import is_by_pairs, length_table, seconds_to_make
from kwflow.core.members import as_float_rows
from kwflow.core.problem import Keywords
from kwflow.solvers.engine import SMALL_BINS, sufficient_L

MOST_BINS = 64 * 64
LONGEST_LINE = 2**16
MOST_MASKED_BINS = 48 * 48  # their table has an entry for each pair of bins
SINGLE_SECONDS = 2e-3  # what a pair saves, at least, against a call of its own
LEAST_TIME_LIMIT = 1.0  # the loop has no clock, and no pair of it takes nearly as long
USUAL_LENGTH = 1e100


@dataclass(frozen=True)
class SmallPairs:
    """The loop for one geometry, on the graph G_L."""

    geometry: Geometry
    L: int | None
    unbalanced_cost: float | None

    @property
    def is_line(self) -> bool:
        is_plain = self.geometry.is_translation_invariant and self.unbalanced_cost is None
        return is_plain and not self.geometry.features & {"two_axes", "periodic", "mask", "p=2"}

    def solve(self, stacks: Stacks, results: Results, halt: Halt) -> None:
        """Fill in the results. A pair that the loop does not take gets NaN."""
        from kwflow.engine.small import loop

        geometry = self.geometry
        if self.is_line:
            loop.solve_lines(stacks, geometry.shortest, results, halt)
            return
        table = length_table(geometry, self.L, self.unbalanced_cost)
        loop.solve_matchings(stacks, table, geometry.shortest**geometry.p, results, halt)
        if geometry.p == 2:
            self._finish_squares(results)
        results.lower_bounds[:] *= 1 - geometry.error_bound(self.L)
        if geometry.mask is not None:
            results.potentials[:, ~geometry.mask.ravel()] = 0

    def _finish_squares(self, results: Results) -> None:
        """Take the roots, and give each first potential its second."""
        from kwflow.engine.squared.transform import Weights, all_bins, transform

        np.sqrt(results.distances, out=results.distances)
        np.sqrt(results.lower_bounds, out=results.lower_bounds)
        grid = all_bins(self.geometry.shape)
        weights = Weights(*(side**2 for side in self.geometry.spacing))
        price = (self.unbalanced_cost or np.inf) ** 2
        for row, distance in zip(results.potentials, results.distances, strict=False):
            if distance > 0:
                first, second = row.reshape(2, -1)
                first -= 0 if self.unbalanced_cost else first.min()
                second[:] = np.minimum(transform(-first, grid, grid, weights)[0], price)

    def expected_seconds(self, a: Array, b: Array) -> float | None:
        """A rough time for a pair like this, or None if it has too many occupied bins."""
        from kwflow.engine.small.loop import MOST_COSTS

        if self.is_line:
            return 1.5e-8 * a.size
        if self.geometry.p == 2:
            costs = float(np.count_nonzero(a) * np.count_nonzero(b))
        else:
            costs = float(np.count_nonzero(np.logical_or(a, b)) / 2) ** 2
        return 5e-9 * a.size + 1.5e-8 * costs if costs <= MOST_COSTS else None


def small_pairs_for(
    geometry: Geometry, keywords: Keywords, solver: str, time_limit: float | None, pairs: int
) -> SmallPairs | None:
    """The loop for that many such pairs, or None if each needs a call of its own."""
    L, tolerance, cost = keywords
    if solver not in ("auto", "engine") or (time_limit or np.inf) < LEAST_TIME_LIMIT:
        return None
    lengths = geometry.shortest, geometry.diameter, cost or 1
    if not all(1 / USUAL_LENGTH < length < USUAL_LENGTH for length in lengths):
        return None
    if tolerance and not geometry.has_exact_stencil:
        if geometry.bins > SMALL_BINS:
            return None
        L = sufficient_L(geometry, tolerance)
    small = SmallPairs(geometry, L, cost)
    if small.is_line:
        return small if geometry.bins <= LONGEST_LINE else None
    if geometry.bins > (MOST_MASKED_BINS if is_by_pairs(geometry, L) else MOST_BINS):
        return None
    if geometry.mask is not None and cost is None and geometry.regions.max() > 1:
        return None  # each part has to balance
    return small if seconds_to_make(geometry, L) <= SINGLE_SECONDS * pairs else None


def as_rows(stack: Array) -> Array | None:
    """A stack as the loop takes it, or None if 64-bit floats cannot hold its masses."""
    dtype = stack.dtype
    if dtype.itemsize > 8 or (dtype.kind in "iu" and dtype.itemsize == 8 and stack.max() >= 2**53):
        return None
    return as_float_rows(stack)
