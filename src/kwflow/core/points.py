"""Scattered samples, as users hand them over."""

from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.core.tensors import unit_of, without_tensors


class Points:
    """Scattered places on up to three axes, for `distance`, `solve` and `pairwise`.

    They are gathered in the cells of one grid, and distances are in the units of their coordinates.
    `Solution.binning_error` bounds what the gathering changed.

    Args:
        coordinates: One row (x, y) or (x, y, z) for each point, or one number for each point on a
            line. On the sphere, a row is (longitude, latitude).
        weights: The mass of each point. By default each weighs one.

    Attributes:
        coordinates: A copy, with one row for each point and one column for each axis.
        weights: A copy, or None.

    Example:
        >>> import kwflow
        >>> kwflow.distance(Points([[0, 0]]), Points([[30, 40], [0, 0]], weights=[1, 3]))
        12.5
    """

    def __init__(self, coordinates: Any, weights: Any = None) -> None:
        # Of astropy or pint, whose quantities lose them on the way into numpy.
        self._unit, self._mass_unit = map(unit_of, (coordinates, weights))
        self.coordinates = _checked_coordinates(coordinates)
        self.weights = None if weights is None else _checked_weights(weights, len(self.coordinates))
        self._axis_names = tuple(map(str, getattr(coordinates, "columns", ())))

    def __repr__(self) -> str:
        count, axes = self.coordinates.shape
        weighted = "" if self.weights is None else " weighted"
        return f"<Points: {count:,}{weighted} on {('a line', 'two axes', 'three axes')[axes - 1]}>"


def _numbers(value: Any, name: str) -> Floats:
    """A copy as floats, with NaN for what is masked."""
    value = without_tensors(value, "Points")
    try:
        nested_masks = isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
        array = np.ma.array(value) if nested_masks else np.asanyarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.array(np.ma.filled(array.astype(np.float64), np.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"Points: the {name} must be real numbers, in rows of one length"
        ) from None


def _checked_coordinates(value: Any) -> Floats:
    """A copy with one row for each point, or a refusal that says what is wrong."""
    is_pair = isinstance(value, tuple) and len(value) in (2, 3)
    if (
        is_pair and getattr(value[0], "ndim", 0) == 1 and (len(value) == 2 or len(value[0]) > 2)
    ):  # x and y, or two rows?
        raise InputError("Points: give one row for each point, as in np.column_stack((x, y))")
    array = _numbers(value, "coordinates")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] not in (1, 2, 3):
        transposed = array.ndim == 2 and len(array) in (1, 2, 3)
        way_out = "pass the transpose" if transposed else "give weights as the second argument"
        raise InputError(
            "Points: the coordinates need one row for each point, and one to three columns, "
            f"but they are {shape_text(array.shape) or 'a single value'}; {way_out}"
        )
    if not len(array):
        raise InputError("Points: there are no points")
    unusable = ~np.isfinite(array).all(axis=1)
    if unusable.any():
        point = np.argmax(unusable) + 1
        raise InputError(f"Points: a coordinate of point {point} is missing or infinite; drop it")
    return array


def _checked_weights(value: Any, count: int) -> Floats:
    """A copy with one finite weight of at least zero for each point."""
    array = _numbers(value, "weights")
    if array.shape not in ((count,), (count, 1)):
        found = shape_text(array.shape) or "a single value"
        raise InputError(f"Points: {count:,} points need {count:,} weights, not {found}")
    array = array.ravel()
    unusable = ~np.isfinite(array) | (array < 0)
    if unusable.any():
        point = int(np.argmax(unusable))
        raise InputError(
            f"Points: the weight of point {point + 1} is {array[point]}; "
            "weights must be finite and at least zero"
        )
    return array
