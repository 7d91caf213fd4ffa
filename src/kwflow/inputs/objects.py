"""From what a Python user holds to a located histogram.

Libraries are recognised only if they are already loaded, so that none is needed or imported.
"""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Histogram, Located, Scatter
from kwflow.core.points import Points
from kwflow.files.choices import choose_layer
from kwflow.files.containers import conventions, netcdf
from kwflow.files.options import Options
from kwflow.files.rasters import geography, images, pixels, tiff
from kwflow.files.reading import read_file
from kwflow.files.tables import frames
from kwflow.files.tables.points import doubt_about_matrix


def is_a(value: Any, library: str, kind: str) -> bool:
    """Whether a value is of a library's class. The library is not imported for that."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind, ()))


def locate(value: Any, name: str, options: Options) -> list[Histogram]:
    """The histograms that a value holds. Only a list of points can hold several."""
    if isinstance(value, str | os.PathLike):
        return read_file(Path(os.fsdecode(value)), options)
    options = replace(options, in_memory=True)
    if isinstance(value, Points):
        return [Scatter(name, tuple(value.coordinates.T), value.weights, value._axis_names)]
    if is_a(value, "pandas", "DataFrame"):
        return frames.from_frame(value, name, "frame", options)
    if is_a(value, "pandas", "Series"):
        return [frames.from_series(value, name, options)]
    if is_a(value, "polars", "DataFrame") or is_a(value, "pyarrow", "Table"):
        names = getattr(value, "column_names", None) or value.columns
        return frames.from_columns(
            {key: np.asarray(value[key]) for key in names}, name, "frame", options
        )
    if isinstance(value, np.ndarray) and value.dtype.names and value.ndim == 1:
        return frames.from_columns(
            {key: value[key] for key in value.dtype.names}, name, "array", options
        )
    if is_a(value, "xarray", "Dataset"):
        return [_from_data_array(_only_variable(value, name), name, options)]
    if is_a(value, "xarray", "DataArray"):
        return [_from_data_array(value, name, options)]
    if is_a(value, "netCDF4", "Variable"):
        _check_one_layer(value.shape, name)
        return [netcdf.from_variable(value, name, options)]
    if hasattr(value, "getbands"):
        return [_from_pillow(value, name, options)]
    return [_from_array(value, name, options)]


def _check_one_layer(shape: tuple[int, ...], name: str) -> None:
    """Refuse an array with more than two long axes."""
    if sum(length > 1 for length in shape) > 2:
        raise InputError(
            f"{name}: a histogram has one or two axes, but this has {len(shape)} axes {shape}; "
            "volumes are not supported: select one layer, or pass the stack to pairwise"
        )


def _only_variable(dataset: Any, name: str) -> Any:
    """The one variable of an xarray `Dataset` that has the most axes."""
    most = max((array.ndim for array in dataset.data_vars.values()), default=0)
    names = [key for key, array in dataset.data_vars.items() if array.ndim == most]
    if len(names) != 1:
        raise InputError(f"{name}: the Dataset holds the variables {names}; pass one of them")
    return dataset[names[0]]


def _from_data_array(array: Any, name: str, options: Options) -> Located:
    """The masses of an xarray `DataArray`, with its coordinates and no-data."""
    _check_one_layer(array.shape, name)
    axes = []
    for dimension in array.dims:
        coordinate = array.coords[dimension] if dimension in list(array.coords) else None
        labels, attributes = (
            (None, {}) if coordinate is None else (coordinate.values, coordinate.attrs)
        )
        axes.append(conventions.coordinate_axis(str(dimension), labels, attributes))
    index, _ = choose_layer(array.shape, name, options)
    axes = [axis for axis, part in zip(axes, index, strict=True) if isinstance(part, slice)]
    array = array[index]

    attributes = dict(array.attrs)
    if conventions.markers(array.encoding):  # xarray has turned the declared no-data into NaN
        attributes["_FillValue"] = [np.nan, *conventions.markers(attributes)]
    masses, no_data, _ = conventions.decoded(_with_its_mask(array.data), attributes)
    others = {
        str(key): (coordinate.dims, coordinate.values, coordinate.attrs)
        for key, coordinate in array.coords.items()
        if key not in array.dims
    }
    axes, curved = conventions.with_auxiliary(axes, array.dims, others)
    mapping = attributes.get("grid_mapping") or array.encoding.get("grid_mapping") or "spatial_ref"
    declared = array.coords[mapping].attrs if mapping in list(array.coords) else attributes
    return Located(name, masses, tuple(axes), no_data, curved or conventions.grid_mapping(declared))


def _from_pillow(image: Any, name: str, options: Options) -> Located:
    """The masses of a Pillow image, read as its file would be."""
    options.check_size(image.size[::-1], name)
    found = pixels.from_pillow(image)
    marker = getattr(image, "tag_v2", {}).get(tiff.GDAL_NO_DATA)
    no_data: Any = None
    if marker:
        no_data = geography.equal_to_marker(found.colour, float(marker)).all(axis=-1)
    grid = pixels.picture(found, name, "image", options, no_data)
    # Pillow has turned a TIFF by now, and has dropped its tag.
    return images.turned(grid, image.getexif().get(pixels.ORIENTATION, 1))


def _from_array(value: Any, name: str, options: Options) -> Located:
    """The masses of anything that numpy or scipy can turn into an array.

    They have no coordinates.
    """
    _refuse_edges(value, name)
    if isinstance(value, Mapping):
        raise InputError(
            f"{name}: a histogram has one or two axes, but this is a {type(value).__name__}; "
            "for masses by position, pass kwflow.Points(list(it), list(it.values()))"
        )
    shape = getattr(value, "shape", ())
    if isinstance(shape, tuple) and len(shape) <= 2:
        options.check_size(shape, name)
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = _with_its_mask(value)
    except ValueError:
        return Located(name, value)  # ragged; it is refused where the masses are checked
    if not array.ndim:
        return Located(name, value)
    attributes = value.attrs if is_a(value, "h5py", "Dataset") else {}
    if not np.ma.isMaskedArray(array) and not attributes:
        masses = np.asarray(array)
        no_data = None
    else:
        masses, no_data, _ = conventions.decoded(array, attributes)
    doubt = doubt_about_matrix(masses, name, in_memory=True) if options.points is None else ""
    return Located(name, masses, no_data=no_data, doubt=doubt)


def _with_its_mask(value: Any) -> Array:
    """The value as an array, which is a masked one if anything in or behind it is masked."""
    if isinstance(value, list | tuple):
        if not _hides_a_mask(value):
            return np.asarray(value)
        parts = [_with_its_mask(item) for item in value]
        data = np.array([np.ma.filled(part, 0) for part in parts])
        return np.ma.masked_array(data, [np.ma.getmaskarray(part) for part in parts])
    if hasattr(value, "dask"):
        value = value.compute()
    if hasattr(value, "unmasked"):  # astropy's masked quantities
        return np.ma.masked_array(np.asarray(value.unmasked), value.mask)
    if is_a(value, "netCDF4", "Variable"):
        value = value[...]
    return np.asanyarray(value)


def _hides_a_mask(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether nested lists hold a masked array, whose mask numpy would drop."""
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) or hasattr(kind, "unmasked") for kind in kinds):
        return True
    if not kinds & {list, tuple}:
        return False
    return any(_hides_a_mask(item) for item in items if isinstance(item, list | tuple))


def _refuse_edges(value: Any, name: str) -> None:
    """Refuse the tuple of counts and edges that `np.histogram` and its like return."""
    if not isinstance(value, tuple) or len(value) < 2 or not isinstance(value[0], np.ndarray):
        return
    edges = value[1][0] if isinstance(value[1], list | tuple) and value[1] else value[1]
    if value[0].ndim and np.ndim(edges) == 1 and len(edges) == len(value[0]) + 1:
        raise InputError(
            f"{name}: this is the tuple of counts and edges that np.histogram or np.histogram2d "
            f"returns; pass the counts, {name}[0], made with the same bins for both inputs"
        )
