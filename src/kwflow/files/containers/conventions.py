"""What the attributes of an array declare, by the CF conventions of NetCDF, HDF5 and xarray."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.histogram import Array
from kwflow.core.located import Axis, Labels, System, without_no_data
from kwflow.files.rasters import geography

NO_DATA_NAMES = (
    "_fillvalue",
    "missing_value",
    "nodata",
    "nodatavals",
    "nodata_value",
    "fill_value",
)
STANDARD_NAMES = {
    "longitude": "x",
    "latitude": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
}


def text(value: Any) -> str:
    """An attribute as text. HDF5 gives some as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(value: Any) -> list[float]:
    """The numbers in an attribute, or none if it holds anything else."""
    try:
        return [float(number) for number in np.ravel(value) if number is not None]
    except (TypeError, ValueError):
        return []


def markers(attributes: Mapping[Any, Any]) -> list[float]:
    """The values that stand for no-data."""
    named = [value for name, value in attributes.items() if str(name).lower() in NO_DATA_NAMES]
    return [number for value in named for number in _numbers(value)]


def decoded(values: Array, attributes: Mapping[Any, Any]) -> tuple[Array, Array | None, str]:
    """The masses that stored values stand for, their no-data, and the words for any scale."""
    no_data = np.ma.getmaskarray(values).copy()
    values = np.ma.getdata(values)
    if values.dtype.kind not in "biuf":
        return values, None, ""
    for marker in markers(attributes):
        no_data |= geography.equal_to_marker(values, marker)
    scale = _numbers(attributes.get("scale_factor", 1)) or [1]
    offset = _numbers(attributes.get("add_offset", 0)) or [0]
    values, scaling = geography.unpacked(values, scale[0], offset[0])
    return *without_no_data(values, no_data), scaling


def labels_of(values: Any) -> tuple[Array, str]:
    """Numbers or text, and the unit of times, which become numbers."""
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        elapsed = array - np.datetime64(0, "D") if array.dtype.kind == "M" else array
        return np.asarray(elapsed / np.timedelta64(1, "D")), "days"
    if array.dtype.kind in "biuf":
        return array, ""
    names = [text(label) for label in array]
    try:
        return np.array(names, float), ""
    except ValueError:
        return np.array(names), ""


def coordinate_axis(name: str, values: Any, attributes: Mapping[Any, Any]) -> Axis:
    """A dimension, with the values of its coordinate variable if it has one."""
    if not axis_names.role(name):
        declared = text(attributes.get("axis", "")).lower()
        standard = STANDARD_NAMES.get(text(attributes.get("standard_name", "")))
        name = standard or (declared if declared in ("x", "y") else name)
    if values is None:
        return Axis(name=name)
    labels, unit = labels_of(values)
    return Axis(labels, name, Labels.GRID, unit=unit or text(attributes.get("units", "")))


def plane(axes: list[Axis]) -> tuple[int, ...] | None:
    """Which two of many axes are x and y, if their names say."""
    spatial = tuple(k for k, axis in enumerate(axes) if axis_names.role(axis.name))
    return spatial if len(spatial) == 2 else None


def grid_mapping(attributes: Mapping[Any, Any]) -> System | None:
    """The reference system that a grid mapping variable, or a dataset, declares."""
    for name in ("crs_wkt", "spatial_ref", "crs", "epsg_code", "proj4"):
        if name in attributes:
            declared = text(attributes[name])
            return geography.system_from_text(
                f"EPSG:{declared}" if declared.isdigit() else declared
            )
    method = text(attributes.get("grid_mapping_name", ""))
    if not method:
        return None
    parameters = {}
    for name, value in attributes.items():
        numbers = [] if isinstance(value, str | bytes) else _numbers(value)
        if numbers:
            parameters[str(name)] = tuple(round(number, 6) for number in numbers)
    label = f"{method} [{', '.join(f'{n[0]:g}' for n in parameters.values())}]"
    return System(
        "CF", (method, frozenset(parameters.items())), label, method == "latitude_longitude"
    )


def with_auxiliary(
    axes: list[Axis],
    dimensions: tuple[str, ...],
    others: Mapping[str, tuple[tuple[str, ...], Array, Any]],
) -> tuple[list[Axis], System | None]:
    """Add to the axes those coordinates that are not named after a dimension.

    `others` holds the dimensions, the values and the attributes of each.

    Those that vary along both axes make a curved grid, which only an identical one can match.
    """
    axes = list(axes)
    curved = {}
    for name, (along, values, attributes) in sorted(others.items()):
        if values.dtype.kind not in "iuf" or not along or not set(along) <= set(dimensions):
            continue
        if not axis_names.role(coordinate_axis(name, None, attributes).name):
            continue
        if values.ndim == 2 and (values == values[:1]).all():
            along = along[1:]
            values = values[0]
        elif values.ndim == 2 and (values == values[:, :1]).all():
            along = along[:1]
            values = values[:, 0]
        k = dimensions.index(along[0])
        if values.ndim == 2:
            curved[name] = values if along[0] < along[1] else values.T
        elif axes[k].labels is None:
            axes[k] = coordinate_axis(name, values, attributes)
    if not curved or all(axis.labels is not None for axis in axes):
        return axes, None
    content = b"".join(
        np.ascontiguousarray(values, np.float32).tobytes() for values in curved.values()
    )
    corner = ", ".join(f"{name} {values.flat[0]:.6g}" for name, values in curved.items())
    return axes, System("curved", hashlib.sha256(content).digest(), f"a curved grid from {corner}")
