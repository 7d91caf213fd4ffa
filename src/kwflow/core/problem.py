"""One transport problem, checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from kwflow.core import supply
from kwflow.core.chunks import each_array
from kwflow.core.errors import InputError
from kwflow.core.ground import GROUNDS, SPHERE, Floats, Integers, Metric, Shape, coprime_steps
from kwflow.core.histogram import Array, as_array, as_histogram, place, shape_text
from kwflow.core.mask import Flags, bins_of_regions, check_balance, regions
from kwflow.core.sphere import Sphere

Progress = Callable[[str, float, float], None]  # hears what a solve is doing, and its two bounds
MASK_L = 3  # the L of a masked problem that names none
# The longest move over the shortest; beyond it, lengths no longer fit the solvers' integers.
MAX_SPAN = 2**24
MAX_SPAN_ON_SPHERE = MAX_SPAN // 2  # lengths are rounded twice as far there


@dataclass(frozen=True, eq=False)
class Problem:
    """Move `a` onto `b`. Both are matrices here, whatever shape they were given in."""

    a: Array
    b: Array
    given_shape: tuple[int, ...]
    metric: Metric
    L: int | None  # None: the graph is exact
    tolerance: float | None = None
    mask: Flags | None = None
    unbalanced_cost: float | None = None
    threads: int = 1  # for working out the supplies

    @property
    def shape(self) -> Shape:
        return self.a.shape[0], self.a.shape[1]

    @cached_property
    def difference(self) -> supply.Difference:
        """The supply of each bin: mu - nu, or a - b when the masses keep their totals."""
        if self.unbalanced_cost is not None:
            return supply.raw_difference(self.a, self.b, self.threads)
        span = self.longest_route / self.metric.shortest(self.shape)
        return supply.normalised_difference(self.a, self.b, span, self.threads)

    @cached_property
    def regions(self) -> Integers:
        """The number of the part of the mask in which each bin lies. Forbidden bins have 0."""
        assert self.mask is not None
        return regions(self.mask, self.metric.periods)

    @cached_property
    def parts(self) -> list[tuple[Integers, float]]:
        """The bins of each part between which mass can move, and by how much a exceeds b there."""
        groups = [np.arange(self.a.size)] if self.mask is None else bins_of_regions(self.regions)
        return [
            (bins, supply.exact_surplus(self.a.flat[bins], self.b.flat[bins])) for bins in groups
        ]

    @cached_property
    def longest_route(self) -> float:
        """No unit of mass costs more than this."""
        diameter = self.metric.diameter(self.shape)
        if self.mask is None:
            return diameter
        from kwflow.core.mask_depth import deepest_search

        return max(
            diameter, 2 * deepest_search(self.mask, self.metric.periods) * max(self.metric.spacing)
        )

    def units(self, bits: int = supply.SUPPLY_BITS) -> supply.Units:
        """The supplies as integers."""
        if self.unbalanced_cost is not None:
            return supply.whole_units(self.difference, None, bits, self.threads)
        parts = 0 if self.mask is None else self.regions
        return supply.whole_units(self.difference, parts, bits, self.threads)

    def masses(self) -> tuple[Floats, Floats]:
        """The histograms as they are compared."""
        if self.unbalanced_cost is not None:
            return self.a.astype(np.float64), self.b.astype(np.float64)
        return supply.normalised(self.a), supply.normalised(self.b)

    def steps(self, L: int | None) -> Integers:
        """Half the stencil of the graph G_L."""
        if self.mask is not None and L is not None and self.metric.ground != SPHERE:
            return coprime_steps(self.metric.extent(self.shape), L)
        return self.metric.steps(self.shape, L)

    def error_bound(self, L: int | None) -> float:
        """The largest share of the optimum on G_L that longer arcs could save."""
        if L is None:
            return 0.0
        if isinstance(self.metric, Sphere):
            return 1 - 1 / self.metric.detour(self.shape)
        if self.metric.ground == "linf":
            # Masked, with oblong bins: a staircase is at most twice as long as the move it follows.
            return 0.5
        # Around obstacles only the eight neighbours are sure to be able to follow any allowed move.
        return self.metric.error_bound(1 if self.mask is not None else L)


def positive(value: Any, name: str) -> float:
    """Check that the argument of that name is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def counting(value: Any, name: str) -> int:
    """Check that the argument of that name is a whole number from 1 up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)


def check_ground(ground: str) -> None:
    """Refuse an unknown ground distance."""
    known = (*GROUNDS, SPHERE)
    if ground not in known:
        raise InputError(f"ground must be one of {', '.join(known)}, not {ground!r}")


def _metric(ground: str, spacing: Any, given_shape: tuple[int, ...]) -> Metric:
    """The metric of a flat grid, from the argument `spacing`."""
    check_ground(ground)
    sizes = [
        positive(size, "spacing") for size in np.ravel(1.0 if spacing is None else spacing).tolist()
    ]
    if len(sizes) not in (1, len(given_shape)):
        raise InputError(
            f"spacing must be one number, or one for each of the {len(given_shape)} axes, not "
            f"{spacing}"
        )
    if len(given_shape) == 2 and min(given_shape) == 1:  # the axis with one bin has no moves
        sizes = [sizes[0] if given_shape[0] > 1 else sizes[-1]]
    return Metric(ground, (sizes[0], sizes[-1]))


def wrapped_axes(periodic: Any, axes: int) -> tuple[bool, ...]:
    """The argument `periodic`, as one flag for each axis."""
    flags = np.asarray(False if periodic is None else periodic, dtype=object)
    are_flags = all(isinstance(flag, bool | np.bool_) for flag in flags.flat)
    if not are_flags or flags.shape not in ((), (axes,)):
        each = "a pair such as (False, True) for rows and columns" if axes == 2 else "one of them"
        raise InputError(f"periodic must be True, False or {each} in a tuple, not {periodic!r}")
    return tuple(map(bool, np.broadcast_to(flags, axes)))


def _periods(periodic: Any, given_shape: tuple[int, ...]) -> Shape:
    """An axis of one or two bins is the same whether it wraps or not."""
    flags = wrapped_axes(periodic, len(given_shape))
    periods = [bins * (wraps and bins > 2) for bins, wraps in zip(given_shape, flags, strict=True)]
    return periods[0] if len(periods) == 2 else 0, periods[-1]


def _mask(value: Any, histograms: dict[str, Array]) -> Flags:
    """The argument `mask` as flags. It must fit the histograms, and forbid none of their mass."""
    array = as_array(value, "mask")
    shape = next(iter(histograms.values())).shape
    if array.shape != shape:
        raise InputError(
            f"mask: its shape is {shape_text(array.shape)}, but the histograms are "
            f"{shape_text(shape)}"
        )
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError(
            f"mask: {place(np.isnan(array))} is NaN; use true where mass may pass, and false "
            "elsewhere"
        )
    allowed = array != 0
    for name, masses in histograms.items():
        if (stranded := (masses > 0) & ~allowed).any():
            raise InputError(
                f"{name}: {place(stranded)} holds mass, but the mask forbids it; zero it, or "
                "allow it"
            )
    return np.array(allowed, order="C", ndmin=2)


def _graph_reach(L: Any, metric: Metric, shape: Shape, masked: bool) -> int | None:
    """L, or None where the graph is exact."""
    L = None if L is None else counting(L, "L")
    longest_move = max(metric.extent(shape)) - 1
    if metric.ground == SPHERE:
        if L is not None and not masked:
            raise InputError(
                "on the sphere, L needs a mask: short steps have no error bound near the poles, "
                "so give tolerance to trade accuracy for time"
            )
        return min(L or MASK_L, max(longest_move, 1)) if masked else None
    oblong = metric.spacing[0] != metric.spacing[1]
    if min(shape) == 1 or not (
        metric.ground == "l2" or (metric.ground == "linf" and masked and oblong)
    ):
        return None
    if masked:
        return min(L or MASK_L, longest_move)
    return None if L is None or longest_move <= L else L


def _check_span(metric: Metric, shape: Shape) -> None:
    """Refuse a grid whose longest and shortest moves do not both fit the solvers' integers."""
    is_sphere = metric.ground == SPHERE
    limit = MAX_SPAN_ON_SPHERE if is_sphere else MAX_SPAN
    if metric.diameter(shape) <= limit * metric.shortest(shape) < math.inf:
        return
    fault = f"the grid is more than {limit:,} times as long as its shortest move"
    if is_sphere:
        raise InputError(f"latitude: {fault}; put a row that nearly lies on a pole at 90 exactly")
    raise InputError(f"spacing: {fault}")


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
    sphere: Sphere | None = None,
    names: tuple[str, str] = ("a", "b"),
    threads: int = 1,
) -> Problem:
    """Check the arguments of `kwflow.solve`, and keep copies of the histograms.

    For the ground "sphere", `sphere` says where the bins lie.
    """
    if unbalanced_cost is not None:
        unbalanced_cost = positive(unbalanced_cost, "unbalanced_cost")
    a, b = (
        as_histogram(h, n, may_be_empty=unbalanced_cost is not None)
        for h, n in zip((a, b), names, strict=True)
    )
    if a.shape != b.shape:
        raise InputError(
            f"the shapes differ: {names[0]} is {shape_text(a.shape)} and {names[1]} is "
            f"{shape_text(b.shape)}; resample or pad one of them"
        )
    if ground == SPHERE and sphere is None:
        raise InputError("the ground 'sphere' needs the latitudes and longitudes of the bins")
    metric: Metric = sphere or _metric(ground, spacing, a.shape)
    if sphere is None:
        metric = replace(metric, periods=_periods(periodic, a.shape))
    allowed = None if mask is None else _mask(mask, {names[0]: a, names[1]: b})
    first, second = each_array(lambda h: np.array(h, order="C", ndmin=2), (a, b), threads)
    shape = first.shape[0], first.shape[1]
    _check_span(metric, shape)
    reach = _graph_reach(L, metric, shape, allowed is not None)
    if tolerance is not None:
        tolerance = positive(tolerance, "tolerance")
        if tolerance >= 1:
            raise InputError(
                f"tolerance is a relative gap below 1, such as 0.001, not {tolerance!r}"
            )
        if L is not None:
            raise InputError(
                "give either L or tolerance: with a tolerance, kwflow chooses the moves itself"
            )
        if allowed is not None and reach is not None:
            raise InputError(
                "a tolerance cannot be proved around a mask; leave it out, and give L, the most "
                "bins that one move may span"
            )
    problem = Problem(
        first, second, a.shape, metric, reach, tolerance, allowed, unbalanced_cost, threads
    )
    if allowed is not None and unbalanced_cost is None:
        check_balance(first, second, problem.difference, problem.regions)
    return problem
