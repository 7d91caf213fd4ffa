"""One transport problem, checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kwflow.core import supply
from kwflow.core.arrays import Flags, Floats, Integers, Shape
from kwflow.core.chunks import each_array
from kwflow.core.errors import InputError
from kwflow.core.features import Feature, features_of, refuse_conflicts
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.making import completed, flat_grid
from kwflow.core.geometry.mask import bins_of_regions, check_balance
from kwflow.core.geometry.squared import check_square
from kwflow.core.ground import Metric
from kwflow.core.histogram import Array, as_histogram, shape_text
from kwflow.core.numbers import positive, positive_integer

Progress = Callable[[str, float, float], None]  # hears what a solve is doing, and its two bounds
ROUGH_TOLERANCE = 1e-3  # from here on, the squared cost needs no finer supplies than any other


@dataclass(frozen=True, eq=False)
class Problem:
    """Move `a` onto `b`. Both are matrices here, whatever shape they were given in."""

    a: Array
    b: Array
    given_shape: tuple[int, ...]
    geometry: Geometry
    L: int | None  # None: the graph is exact
    tolerance: float | None = None
    unbalanced_cost: float | None = None
    threads: int = 1  # for working out the supplies

    @property
    def features(self) -> frozenset[Feature]:
        """What a solver must support in order to take this problem."""
        asked = features_of(
            L=self.L, tolerance=self.tolerance, unbalanced_cost=self.unbalanced_cost
        )
        return self.geometry.features | asked

    @cached_property
    def difference(self) -> supply.Difference:
        """The supply of each bin: mu - nu, or a - b when the masses keep their totals."""
        if self.unbalanced_cost is not None:
            return supply.raw_difference(self.a, self.b, self.threads)
        span = self.geometry.longest_route / self.geometry.shortest
        if (self.tolerance or 0) < ROUGH_TOLERANCE:
            span **= self.geometry.p
        return supply.normalised_difference(self.a, self.b, span, self.threads)

    @cached_property
    def parts(self) -> list[tuple[Integers, float]]:
        """The bins of each part between which mass can move, and by how much a exceeds b there."""
        groups = [np.arange(self.a.size)] if self.mask is None else bins_of_regions(self.regions)
        return [
            (bins, supply.exact_surplus(self.a.flat[bins], self.b.flat[bins])) for bins in groups
        ]

    def units(self, bits: int = supply.SUPPLY_BITS) -> supply.Units:
        """The supplies as integers."""
        if self.unbalanced_cost is not None:
            return supply.whole_units(self.difference, None, bits, self.threads)
        parts = 0 if self.mask is None else self.regions
        return supply.whole_units(self.difference, parts, bits, self.threads)

    @cached_property
    def overlap(self) -> Floats:
        """The mass that both histograms hold in each bin."""
        if self.unbalanced_cost is not None:
            return np.minimum(*self.masses())
        occupied = np.logical_or(self.a, self.b)
        overlap = np.zeros(self.shape)
        overlap[occupied] = np.minimum(*(supply.normalised(h[occupied]) for h in (self.a, self.b)))
        return overlap

    def masses(self) -> tuple[Floats, Floats]:
        """The histograms as they are compared."""
        if self.unbalanced_cost is not None:
            return self.a.astype(np.float64), self.b.astype(np.float64)
        return supply.normalised(self.a), supply.normalised(self.b)

    # Short ways to the geometry, which solvers may rely on.

    @property
    def shape(self) -> Shape:
        return self.geometry.shape

    @property
    def mask(self) -> Flags | None:
        return self.geometry.mask

    @property
    def metric(self) -> Metric:
        return Metric(self.geometry.unmasked())

    @property
    def regions(self) -> Integers:
        return self.geometry.regions

    @property
    def longest_route(self) -> float:
        return self.geometry.longest_route

    def steps(self, L: int | None) -> Integers:
        return self.geometry.steps(L)

    def error_bound(self, L: int | None) -> float:
        return self.geometry.error_bound(L)


class Keywords(NamedTuple):
    """What defines a problem, besides its histograms and their geometry."""

    L: int | None = None
    tolerance: float | None = None
    unbalanced_cost: float | None = None

    def checked(self, geometry: Geometry) -> "Keywords":
        """Refuse what is out of range or does not combine, and settle on the graph."""
        L, tolerance, cost = self
        cost = None if cost is None else positive(cost, "unbalanced_cost")
        if cost and geometry.p == 2:
            check_square(cost, "unbalanced_cost")
        L = None if L is None else positive_integer(L, "L")
        tolerance = None if tolerance is None else positive(tolerance, "tolerance")
        if tolerance and tolerance >= 1:
            raise InputError(
                f"tolerance is a relative gap below 1, such as 0.001, not {tolerance!r}"
            )
        asked = features_of(L=L, tolerance=tolerance, unbalanced_cost=cost)
        refuse_conflicts(geometry.features | asked)
        return Keywords(geometry.graph_L(L), tolerance, cost)


def pose(a: Array, b: Array, geometry: Geometry, keywords: Keywords, threads: int = 1) -> Problem:
    """The problem for checked histograms, of which it keeps copies, and checked keywords."""
    first, second = each_array(lambda h: h.copy("C").reshape(geometry.shape), (a, b), threads)
    problem = Problem(first, second, a.shape, geometry, *keywords, threads)
    if geometry.mask is not None and keywords.unbalanced_cost is None:
        check_balance(first, second, problem.difference, geometry.regions.reshape(geometry.sides))
    return problem


def make_problem(
    a: Any,
    b: Any,
    ground: str = "l2",
    L: int | None = None,
    *,
    tolerance: float | None = None,
    spacing: Any = None,
    mask: Any = None,
    unbalanced_cost: float | None = None,
    periodic: Any = False,
    p: int = 1,
    names: tuple[str, str] = ("a", "b"),
    threads: int = 1,
) -> Problem:
    """Check two plain arrays on a flat grid, with the keywords of `kwflow.solve`."""
    may_be_empty = unbalanced_cost is not None
    a = as_histogram(a, names[0], may_be_empty=may_be_empty)
    b = as_histogram(b, names[1], may_be_empty=may_be_empty)
    if a.shape != b.shape:
        raise InputError(
            f"the shapes differ: {names[0]} is {shape_text(a.shape)} and {names[1]} is "
            f"{shape_text(b.shape)}; resample or pad one of them"
        )
    grid = flat_grid(a.shape, ground, spacing, periodic, p)
    geometry = completed(grid, mask, zip(names, (a, b), strict=True))
    keywords = Keywords(L, tolerance, unbalanced_cost).checked(geometry)
    return pose(a, b, geometry, keywords, threads)
