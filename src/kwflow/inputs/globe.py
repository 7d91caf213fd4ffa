"""Where the bins lie on the sphere: from the inputs' own coordinates, or from the keywords."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.geometry.sphere import EARTH_RADIUS, TURN, Sphere, cell_areas, make_sphere
from kwflow.core.histogram import shape_text
from kwflow.core.located import Axis, Histogram, Labels, Located, Scatter
from kwflow.inputs import placing, systems
from kwflow.inputs.align import rearranged
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.longitudes import counted_from, western_edge
from kwflow.inputs.phrases import PYTHON, Notify

AT_POLE = 2e-5  # degrees; a latitude this close to a pole was rounded from it, perhaps in 32 bits


def with_longitudes_alike(
    inputs: Sequence[Histogram], options: GridOptions, notify: Notify
) -> list[Histogram]:
    """Name the axes of each input, and count all longitudes in one turn.

    This comes before aligning.
    """
    named = [_with_named_axes(histogram, options, notify) for histogram in inputs]
    grids = [grid for grid in named if isinstance(grid, Located) and _has_named_axes(grid)]
    if not grids:
        return named
    edge = western_edge([_labels(grid, "longitude") for grid in grids])
    for grid in grids:
        own = _labels(grid, "longitude")
        turned = counted_from(edge, own)
        if (
            grid is not grids[0]
            and (turned != own).any()
            and not np.array_equal(own, _labels(grids[0], "longitude"))
        ):
            notify(f"the longitudes of {grid.name} are counted as those of {grids[0].name} are")
        axes = tuple(
            replace(axis, labels=turned) if axis.name == "longitude" else axis
            for axis in grid.axes or ()
        )
        named[named.index(grid)] = replace(grid, axes=axes)
    return named


def on_sphere(
    grids: list[Located], histograms: int, options: GridOptions, notify: Notify
) -> tuple[list[Located], Sphere]:
    """The aligned grids with latitudes as rows, and the sphere that they lie on.

    What follows the first `histograms` grids is a mask.
    """
    located = next((grid for grid in grids if _has_named_axes(grid)), None)
    if located is None and options.latitude is None:
        raise InputError(
            f"{options.phrases.sphere} needs latitudes and longitudes, which {grids[0].name} "
            f"does not have; {options.phrases.no_coordinates}"
        )
    if located and located.axes and located.axes[0].name == "longitude":
        notify("the inputs are transposed, so that their rows are latitudes")
        grids = [rearranged(grid, np.transpose, None) for grid in grids]
    if located:
        name = located.name
        latitude, longitude = (_axis(located, which) for which in ("latitude", "longitude"))
        _check_keywords_agree(located, options)
    else:
        name = ""
        latitude, longitude = _axes_from_keywords(grids[0].masses.shape, options)
    sphere = _sphere(latitude, longitude, options.radius or EARTH_RADIUS, name)
    axes = replace(latitude, labels=sphere.latitudes), longitude
    grids = [replace(grid, axes=axes) for grid in grids]
    if options.density:
        grids[:histograms] = [_as_masses(grid, sphere, options) for grid in grids[:histograms]]
    return grids, sphere


def check_latitudes(latitudes: Floats, name: str) -> None:
    """Refuse latitudes beyond the poles."""
    farthest = latitudes[np.argmax(np.abs(latitudes))]
    if not abs(farthest) <= 90 + AT_POLE:
        raise InputError(
            f"{name}: a latitude lies between -90 and 90 degrees, but one is {farthest:.10g}; "
            "are latitude and longitude exchanged, or are the coordinates projected?"
        )


def _has_named_axes(grid: Located) -> bool:
    """Whether `_with_named_axes` found a latitude and a longitude in this grid."""
    names = [axis.name for axis in grid.axes or () if axis.is_coordinate]
    return sorted(names) == ["latitude", "longitude"]


def _axis(grid: Located, which: str) -> Axis:
    return next(axis for axis in grid.axes or () if axis.name == which)


def _labels(grid: Located, which: str) -> Floats:
    return placing.numbers(_axis(grid, which))


def _with_named_axes(histogram: Histogram, options: GridOptions, notify: Notify) -> Histogram:
    """Find which axis of an input is latitude and which longitude, check both, and name them so."""
    if isinstance(histogram, Scatter):
        _check_points(histogram, options, notify)
        return histogram
    axes = histogram.axes or ()
    has_numbers = len(axes) == 2 and all(a.is_numeric and a.kind is not Labels.RANGE for a in axes)
    says_degrees = has_numbers and all(map(systems.in_degrees, axes))
    if options.latitude is not None and not says_degrees:
        return histogram  # the keywords speak for it
    _check_system(histogram, [axis.unit for axis in axes], options)
    if not has_numbers:
        return histogram
    if not np.allclose(histogram.rotation, 0, atol=1e-5):
        raise InputError(f"{histogram.name}: its grid is rotated, so its rows are no latitudes")
    names = ("longitude", "latitude") if _has_longitude_first(axes) else ("latitude", "longitude")
    if not says_degrees or not any(map(_role, axes)):
        notify(
            f"the rows of {histogram.name} are taken as {names[0]}s, and its columns as "
            f"{names[1]}s, in degrees"
        )
    renamed = tuple(
        replace(
            axis,
            name=name,
            unit="degrees",
            kind=Labels.TABLE if axis.kind is Labels.UNNAMED else axis.kind,
            may_be_uneven=name == "latitude",
        )
        for axis, name in zip(axes, names, strict=True)
    )
    grid = replace(histogram, axes=renamed)
    check_latitudes(_labels(grid, "latitude"), grid.name)
    _check_one_turn(_labels(grid, "longitude"), grid.name)
    return grid


def _role(axis: Axis) -> str | None:
    """Whether an axis is x or y, by its name or by a unit such as degrees_east."""
    by_unit = {"east": "x", "e": "x", "north": "y", "n": "y"}
    last_word = ["", *axis_names.words(axis.unit)][-1]
    return axis_names.role(axis.name) or by_unit.get(last_word)


def _has_longitude_first(axes: tuple[Axis, ...]) -> bool:
    return _role(axes[0]) == "x" or _role(axes[1]) == "y"


def _check_system(histogram: Histogram, units: list[str], options: GridOptions) -> None:
    """Refuse coordinates that are known not to be latitudes and longitudes in degrees."""
    system = histogram.system
    others = set(map(systems.plain_unit, units)) - {"", "degrees"}
    if others:
        found = f"are in {min(others)}"
    elif system and (
        system.geographic is False or system.notation in ("curved", "control points", "FITS")
    ):
        found = f"are those of {system.label}"
    else:
        return
    raise InputError(
        f"{histogram.name}: {options.phrases.sphere} needs rows of latitude and columns of "
        f"longitude in degrees, but its coordinates {found}; projected data is flat already"
    )


def _check_points(scatter: Scatter, options: GridOptions, notify: Notify) -> None:
    """Check that points can lie on the sphere, and say so if their names do not."""
    if len(scatter.coordinates) != 2:
        raise InputError(f"{scatter.name}: a point on the sphere needs a longitude and a latitude")
    names = scatter.axis_names
    _check_system(scatter, [scatter.unit(0), scatter.unit(1)], options)
    is_documented = not names and options.phrases is PYTHON
    is_geographic = scatter.system is not None and scatter.system.geographic
    if not (
        is_documented or is_geographic or scatter.unit(0) or any(map(axis_names.is_angle, names))
    ):
        notify(f"the x and y of {scatter.name} are taken as longitude and latitude, in degrees")


def _check_one_turn(longitudes: Floats, name: str) -> None:
    """Refuse longitudes that cover a meridian twice."""
    if not np.isfinite(longitudes).all():
        raise InputError(f"{name}: a longitude is missing or infinite")
    span = float(np.ptp(longitudes))
    if span > TURN - placing.SAME_NODE * span / len(longitudes):
        raise InputError(
            f"{name}: the longitudes {longitudes.min():.10g} and {longitudes.max():.10g} are a "
            "whole turn apart or more, so a meridian is there twice; drop the copy"
        )


def _keyword(value: Any, name: str) -> Floats:
    """The argument `latitude` or `longitude` as a vector of floats."""
    try:
        array = np.ma.filled(
            np.ma.array(value, ndmin=1).astype(np.float64, casting="same_kind"), np.nan
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, in degrees") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        each = "row" if name == "latitude" else "column"
        raise InputError(f"{name} must be a list of finite numbers, with one for each {each}")
    return np.array(array)


def _axes_from_keywords(shape: tuple[int, ...], options: GridOptions) -> tuple[Axis, Axis]:
    """The axes that `latitude` and `longitude` give to plain arrays of that shape."""
    latitudes = _keyword(options.latitude, "latitude")
    longitudes = _keyword(options.longitude, "longitude")
    if (1, *shape)[-2:] != (len(latitudes), len(longitudes)):
        raise InputError(
            f"the histograms are {shape_text(shape)}, but latitude has {len(latitudes):,} values "
            f"and longitude {len(longitudes):,}; give the centres of the rows and of the columns"
        )
    check_latitudes(latitudes, "latitude")
    _check_one_turn(longitudes, "longitude")
    longitudes = counted_from(western_edge([longitudes]), longitudes)
    _check_one_turn(np.unwrap(longitudes, period=TURN), "longitude")
    return Axis(latitudes, "latitude", unit="degrees"), Axis(
        longitudes, "longitude", unit="degrees"
    )


def _check_keywords_agree(grid: Located, options: GridOptions) -> None:
    """Refuse `latitude` or `longitude` if the input has other coordinates of its own."""
    for which, value in (("latitude", options.latitude), ("longitude", options.longitude)):
        if value is None:
            continue
        given = _keyword(value, which)
        own = _labels(grid, which)
        if len(given) != len(own) or np.abs(counted_from(-TURN / 2, given - own)).max() > 1e-4:
            raise InputError(
                f"{which} differs from the coordinates of {grid.name}; leave it out, or pass "
                "plain arrays"
            )


def _sphere(latitude: Axis, longitude: Axis, radius: float, name: str) -> Sphere:
    """The sphere with these axes. It wraps if the longitudes go round, up to their rounding."""
    latitudes = placing.numbers(latitude)
    latitudes = np.where(np.abs(latitudes) > 90 - AT_POLE, np.sign(latitudes) * 90, latitudes)
    if not _rises_or_falls(latitudes):
        raise InputError(f"{name or 'latitude'}: the latitudes must rise or fall, with none twice")
    longitudes = placing.numbers(longitude)
    even = placing.even_spacing(longitude) if _rises_or_falls(longitudes) else None
    if even is None:
        raise InputError(
            f"{name or 'longitude'}: the longitudes must be evenly spaced, and in order"
        )
    columns = len(longitudes)
    increment = even.increment if even.increment < math.inf else 1.0
    rounding = min(placing.SAME_NODE * increment + 4 * even.tolerance, increment / 5)
    closes = abs(columns * increment - TURN) <= rounding
    spacing = TURN / columns if closes else increment
    return make_sphere(latitudes, columns, spacing, closes and columns > 2, radius)


def _rises_or_falls(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _as_masses(grid: Located, sphere: Sphere, options: GridOptions) -> Located:
    """Multiply values for each unit of area by the area of their cells."""
    if options.keep_totals and (grid.masses.ndim == 1 or 1 in grid.masses.shape):
        raise InputError(
            f"{grid.name}: a single row or column does not show the area of its cells, which "
            f"{options.phrases.keyword('density')} needs for an unbalanced cost"
        )
    weights = density_weights(sphere, options.keep_totals)
    return grid.with_each(lambda own: (np.atleast_2d(own) * weights).reshape(own.shape))


def density_weights(sphere: Sphere, keep_totals: bool) -> Floats:
    """A column with the area of each row's cells. Its scale is free unless totals are kept."""
    areas = cell_areas(sphere if keep_totals else sphere.in_units_of(sphere.radius))
    return (areas if keep_totals else areas / areas.max())[:, None]
