"""The values of a variable, by the CF conventions. xarray decodes them.

It leaves out the valid range, and unpacks in 32 bits, so those two steps are taken here.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import without_no_data
from kwflow.files.choices import Stack
from kwflow.files.stored_values import equal_to_marker, unpacked

PACKING = ("scale_factor", "add_offset")
# Other programs' names for the no-data value, in any letter case.
MARKERS = ("_fillvalue", "missing_value", "nodata", "nodatavals", "nodata_value", "fill_value")


def _numbers(value: Any) -> Array:
    """The numbers in an attribute, or none if it holds anything else."""
    try:
        return np.array([float(number) for number in np.ravel(value) if number is not None])
    except (TypeError, ValueError):
        return np.array([])


def _markers(declared: Mapping[Any, Any]) -> list[float]:
    named = [value for name, value in declared.items() if str(name).lower() in MARKERS]
    return [number for value in named for number in _numbers(value)]


def _packing(declared: Mapping[Any, Any]) -> tuple[float, float]:
    """The scale and the offset."""
    scale, offset = (_numbers(declared.get(name)) for name in PACKING)
    return scale[0] if scale.size else 1, offset[0] if offset.size else 0


def without_coding(declared: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes, less those that say how to read the values."""
    coding = (*PACKING, *MARKERS, "_unsigned", "valid_min", "valid_max", "valid_range")
    return {name: value for name, value in declared.items() if str(name).lower() not in coding}


def decoded(variable: Any, **steps: Any) -> Any:
    """A variable after xarray has decoded it. By default that leaves times as numbers."""
    import xarray

    if variable.dtype.kind not in "iufS":  # such as dates and intervals, which are decoded already
        return variable
    steps = {"decode_times": False, "decode_timedelta": False, "decode_coords": False} | steps
    with warnings.catch_warnings(action="ignore"):  # about several fill values, and calendars
        dataset = xarray.decode_cf(xarray.Dataset({" ": variable.to_base_variable()}), **steps)
        return dataset.variables[" "].load()


def masses_of(variable: Any, name: str) -> tuple[Array, Array | None, str]:
    """The masses that a variable stands for, their no-data, and the words for any scale."""
    import xarray

    values = np.asanyarray(variable.compute().data)
    no_data = np.ma.getmaskarray(values).copy()
    values = np.asarray(np.ma.getdata(values))
    if values.dtype.kind not in "biuf":
        return values, None, ""
    declared = variable.attrs
    if _markers(variable.encoding):  # xarray has turned the no-data into NaN already
        no_data |= np.isnan(values)
    if any(key in variable.encoding for key in PACKING):  # and has unpacked it
        scale, offset = _packing(variable.encoding)
        stored_type = np.dtype(variable.encoding.get("dtype", values.dtype))
        stored = (values.astype(float) - offset) / scale
        stored = stored if stored_type.kind == "f" else np.rint(stored)
        no_data |= _out_of_range(stored, stored_type, values, declared, name)
        if stored_type.kind != "f":  # its 32 bits may have put a zero a little below 0
            values = np.where((values < 0) & (values >= -abs(scale) / 2), 0, values)
        return *without_no_data(values, no_data), ""

    for marker in _markers(declared):
        no_data |= equal_to_marker(values, marker)
    if "_Unsigned" in declared:
        sign = {"_Unsigned": str(declared["_Unsigned"]).lower()}
        signed_type = values.dtype
        values = decoded(xarray.Variable(variable.dims, values, sign)).values
        declared = {
            key: np.asarray(value).astype(values.dtype) if _has_type(value, signed_type) else value
            for key, value in declared.items()
        }
        for marker in _markers(declared):
            no_data |= equal_to_marker(values, marker)
    masses, scaling = unpacked(values, *_packing(declared))
    stored_type = np.dtype(variable.encoding.get("dtype", values.dtype))
    no_data |= _out_of_range(values, stored_type, masses, declared, name)
    return *without_no_data(masses, no_data), scaling


def _has_type(value: Any, dtype: np.dtype) -> bool:
    return getattr(value, "dtype", None) == dtype


def _out_of_range(
    stored: Array, stored_type: np.dtype, masses: Array, declared: Mapping[Any, Any], name: str
) -> Array | bool:
    """Where the stored values lie outside the range that is declared valid."""
    ends = [declared.get("valid_min"), declared.get("valid_max")]
    if _numbers(declared.get("valid_range")).size == 2:
        ends = list(np.ravel(declared["valid_range"]))
    given = [end for end in ends if _numbers(end).size]
    if not given:
        return False
    low, high = (
        _numbers(end)[0] if _numbers(end).size else widest
        for end, widest in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if stored_type.kind == "f":  # an end that was given with more digits than the values have
        with np.errstate(over="ignore"):
            low, high = np.array([low, high]).astype(stored_type)
    outside = (stored < low) | (stored > high)
    # The standard takes a range of floats to be for the unpacked values, and netCDF4 never does.
    is_of_floats = any(np.asarray(end).dtype.kind == "f" for end in given)
    if (
        is_of_floats
        and stored_type.kind != "f"
        and (outside != ((masses < low) | (masses > high))).any()
    ):
        raise InputError(
            f"{name}: its valid range, {low:g} to {high:g}, may be for the packed values or for "
            "the unpacked ones; give that attribute the type of the variable, or remove it"
        )
    return np.asarray(outside)


def labels_of(values: Any) -> tuple[Array, str]:
    """Numbers or text, and the unit of times, which become numbers."""
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        elapsed = array - np.datetime64(0, "D") if array.dtype.kind == "M" else array
        return np.asarray(elapsed / np.timedelta64(1, "D")), "days"
    if array.dtype.kind in "biuf":
        return array, ""
    names = [_text(label) for label in array]
    try:
        return np.array(names, float), ""
    except ValueError:
        return np.array(names), ""


def _text(label: Any) -> str:
    return label.decode(errors="replace").strip() if isinstance(label, bytes) else str(label)


def stack_of(name: str, coordinate: Any) -> Stack:
    """An axis with the labels of its coordinate as people write them, in any calendar."""
    if coordinate is None:
        return Stack(name)
    try:
        values = np.ravel(decoded(coordinate, decode_times=True).values)
    except (ValueError, OverflowError):  # such as "months since"
        values = np.ravel(decoded(coordinate).values)
    if values.dtype.kind in "iuf":
        return Stack(name, values, unit=str(coordinate.attrs.get("units", "")))
    if values.dtype.kind == "m":
        return Stack(name, values / np.timedelta64(1, "h"), unit="hours")
    if values.dtype.kind == "M":
        rounded = (values + np.timedelta64(500, "us")).astype("datetime64[ms]")
        coarser = (rounded.astype(f"datetime64[{unit}]") for unit in "Dms")
        shortest = next((dates for dates in coarser if (dates == rounded).all()), rounded)
        return Stack(name, np.datetime_as_string(shortest), holds_dates=True)
    if values.size and hasattr(values[0], "isoformat"):
        dates = [date.isoformat(timespec="milliseconds") for date in values]
    else:
        return Stack(name, np.array([_text(label) for label in values]))
    for zeros in (".000", ":00", "T00:00"):
        if not all(date.endswith(zeros) for date in dates):
            break
        dates = [date.removesuffix(zeros) for date in dates]
    return Stack(name, np.array(dates), holds_dates=True)
