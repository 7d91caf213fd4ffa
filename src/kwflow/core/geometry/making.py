"""From the arguments of `kwflow.solve` to a `Geometry`. Nothing below this reads them again."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from kwflow.core.arrays import Flags
from kwflow.core.errors import InputError
from kwflow.core.features import Feature, features_of, refuse_conflicts
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.flat import GROUNDS, Flat
from kwflow.core.geometry.sphere import SPHERE
from kwflow.core.geometry.squared import Squared, check_square
from kwflow.core.geometry.volume import Volume
from kwflow.core.histogram import Array, as_array, place, shape_text
from kwflow.core.numbers import positive


def check_ground(ground: str) -> None:
    """Refuse an unknown ground distance."""
    known = (*GROUNDS, SPHERE)
    if ground not in known:
        raise InputError(f"ground must be one of {', '.join(known)}, not {ground!r}")


def power_features(p: Any) -> frozenset[Feature]:
    """Refuse an unknown power of the cost."""
    if isinstance(p, bool) or not isinstance(p, Real) or p not in (1, 2):
        raise InputError(f"p must be 1 or 2, not {p!r}")
    return frozenset({"p=2"} if p == 2 else ())


def flat_grid(
    given_shape: tuple[int, ...], ground: str, spacing: Any, periodic: Any, p: int = 1
) -> Geometry:
    """The geometry of histograms of that shape. A volume one bin thick is the plane that it is."""
    check_ground(ground)
    if ground == SPHERE:
        raise InputError("the ground 'sphere' needs the latitudes and longitudes of the bins")
    axes = long_axes(given_shape)
    sides = tuple(given_shape[axis] for axis in axes)
    sizes = tuple(_bin_sizes(spacing, len(given_shape))[axis] for axis in axes)
    flags = wrapped_axes(periodic, len(given_shape))
    # An axis of one or two bins is the same whether it wraps or not.
    periods = tuple(given_shape[k] * (flags[k] and given_shape[k] > 2) for k in axes)
    if len(axes) == 3:
        refuse_conflicts(power_features(p) | {"volume"})
        return Volume.of(sides, ground, sizes, periods)
    rows, columns = (1, *sides)[-2:]
    periods = (0, *periods)[-2:]
    if min(rows, columns) == 1:  # the axis with one bin has no moves
        sizes = (sizes[0] if rows > 1 else sizes[-1],) * 2
    if not power_features(p):
        return Flat((rows, columns), ground, sizes, periods)
    refuse_conflicts(features_of("p=2", ground, periodic=any(periods)))
    for size in sizes:
        check_square(size, "spacing")
    return Squared((rows, columns), ground, sizes)


def long_axes(given_shape: tuple[int, ...]) -> list[int]:
    """The axes that the geometry has: all, but for one of three that has a single bin."""
    axes = list(range(len(given_shape)))
    if len(axes) == 3 and 1 in given_shape:
        del axes[given_shape.index(1)]
    return axes


def completed(geometry: Geometry, mask: Any, histograms: Iterable[tuple[str, Array]]) -> Geometry:
    """The geometry with the argument `mask`, once it is checked against these named histograms."""
    if mask is not None:
        refuse_conflicts(power_features(geometry.p) | {"mask"})
        geometry = replace(geometry, mask=_allowed_bins(mask, histograms).reshape(geometry.shape))
    if not geometry.diameter <= geometry.max_span * geometry.shortest < math.inf:
        fault = f"the grid is more than {geometry.max_span:,} times as long as its shortest move"
        raise InputError(geometry.span_error.format(fault=fault))
    return geometry


def _bin_sizes(spacing: Any, axes: int) -> list[float]:
    """The argument `spacing`, as one size for each axis."""
    given = np.ravel(1.0 if spacing is None else spacing).tolist()
    sizes = [positive(size, "spacing") for size in given]
    if len(sizes) not in (1, axes):
        raise InputError(
            f"spacing must be one number, or one for each of the {axes} axes, not {spacing}"
        )
    return sizes * (axes // len(sizes))


def wrapped_axes(periodic: Any, axes: int) -> tuple[bool, ...]:
    """The argument `periodic`, as one flag for each axis."""
    flags = np.asarray(False if periodic is None else periodic, dtype=object)
    are_flags = all(isinstance(flag, bool | np.bool_) for flag in flags.flat)
    if not are_flags or flags.shape not in ((), (axes,)):
        each = ("one of them", "a pair such as (False, True) for rows and columns", "three")[
            axes - 1
        ]
        raise InputError(f"periodic must be True, False or {each} in a tuple, not {periodic!r}")
    return tuple(map(bool, np.broadcast_to(flags, axes)))


def _allowed_bins(mask: Any, histograms: Iterable[tuple[str, Array]]) -> Flags:
    """The argument `mask` as flags. It must fit the histograms, and forbid none of their mass."""
    array = as_array(mask, "mask", may_be_volume=True)
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError(
            f"mask: {place(np.isnan(array))} is NaN; use true where mass may pass, and false "
            "elsewhere"
        )
    allowed = array != 0
    for name, masses in histograms:
        if array.shape != masses.shape:
            raise InputError(
                f"mask: its shape is {shape_text(array.shape)}, but the histograms are "
                f"{shape_text(masses.shape)}"
            )
        if (stranded := (masses > 0) & ~allowed).any():
            raise InputError(
                f"{name}: {place(stranded)} holds mass, but the mask forbids it; zero it, or "
                "allow it"
            )
    return np.array(allowed, order="C", ndmin=2)
