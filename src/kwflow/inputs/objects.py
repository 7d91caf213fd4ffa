"""From what a Python user holds to a located histogram.

Libraries are recognised only if they are already loaded, so that none is needed or imported.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, as_array
from kwflow.core.located import Histogram, Located, Scatter, without_no_data
from kwflow.core.points import Points
from kwflow.core.tensors import is_a, unit_of, without_tensors
from kwflow.files.choices import usual_plane
from kwflow.files.containers import fits, hdf5, labelled, netcdf
from kwflow.files.options import Options
from kwflow.files.rasters import images, pixels, tiff
from kwflow.files.reading import read_file
from kwflow.files.reference_systems import system_of
from kwflow.files.stored_values import equal_to_marker
from kwflow.files.tables import arrow, frames
from kwflow.files.tables.doubts import doubt_about_matrix


def locate(value: Any, name: str, options: Options) -> list[Histogram]:
    """The histograms that a value holds. Only a list of points can hold several."""
    if isinstance(value, str | os.PathLike):
        return read_file(Path(os.fsdecode(value)), options)
    options = replace(options, in_memory=True)
    if type(value) is np.ndarray and not value.dtype.names:  # the usual case comes first
        return [_from_array(value, name, options)]
    if isinstance(value, Points):
        return [_from_points(value, name)]
    if is_a(value, "geopandas", "GeoDataFrame"):
        return _from_geopandas(value, name, options)
    if is_a(value, "pandas", "DataFrame"):
        return frames.from_frame(value, name, "frame", options)
    if is_a(value, "pandas", "Series"):
        return [frames.from_series(value, name, options)]
    if is_a(value, "pyarrow", "Table"):
        return arrow.from_table(value, name, "frame", options)
    if is_a(value, "astropy.table", "Table"):
        return fits.from_table(value, name, "table", options)
    if is_a(value, "polars", "DataFrame"):
        columns = {key: np.asarray(value[key]) for key in value.columns}
        return frames.from_columns(columns, name, "frame", options)
    if isinstance(value, np.ndarray) and value.dtype.names and value.ndim == 1:
        columns = {key: value[key] for key in value.dtype.names}
        return frames.from_columns(columns, name, "array", options)
    if is_a(value, "xarray", "Dataset"):
        return [labelled.from_dataset(value, name, options)]
    if is_a(value, "xarray", "DataArray"):
        return [labelled.from_data_array(value, name, options)]
    if is_a(value, "netCDF4", "Variable"):
        return [netcdf.from_variable(value, name, options)]
    if is_a(value, "h5py", "Dataset") and value.ndim:
        return [hdf5.from_dataset(value, name, "dataset", options)]
    if hasattr(value, "getbands"):
        return [_from_pillow(value, name, options)]
    return [_from_array(value, name, options)]


def _from_points(points: Points, name: str) -> Scatter:
    coordinates = tuple(points.coordinates.T)
    scatter = Scatter(name, coordinates, points.weights, points._axis_names)
    return replace(scatter, units=(points._unit,) * len(coordinates), mass_unit=points._mass_unit)


def _from_geopandas(frame: Any, name: str, options: Options) -> list[Histogram]:
    """The points of a `GeoDataFrame`, in its reference system."""
    shapes = frame.geometry
    is_other = np.asarray((shapes.geom_type != "Point") | shapes.has_z)
    if is_other.any():
        raise InputError(frames.NOT_A_POINT.format(name=name, row=is_other.argmax() + 1))
    places = np.column_stack([shapes.x, shapes.y])
    others = frame.drop(columns=shapes.name)
    return frames.from_geometry(others, places, system_of(frame.crs), name, "frame", options)


def _from_pillow(image: Any, name: str, options: Options) -> Located:
    """The masses of a Pillow image, read as its file would be."""
    options.check_size(image.size[::-1], name)
    found = pixels.from_pillow(image)
    marker = getattr(image, "tag_v2", {}).get(tiff.GDAL_NO_DATA)
    no_data: Any = None
    if marker:
        no_data = equal_to_marker(found.colour, float(marker)).all(axis=-1)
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
    mass_unit = unit_of(value)
    try:
        array = plain_array(value, name)
    except InputError:
        raise
    except ValueError:
        return Located(name, value)  # ragged; it is refused where the masses are checked
    if not array.ndim:
        return Located(name, value)
    if array.ndim > 2 and sum(length > 1 for length in array.shape) <= 2 and not options.volume:
        array = (
            array.reshape([array.shape[k] for k in usual_plane(array.shape)])
            if array.size
            else array
        )
    if array.ndim > 2:
        as_array(array, name, options.max_bins, options.volume)  # which refuses all but a volume
    is_masked = np.ma.isMaskedArray(array) and array.dtype.kind in "biuf"
    hidden = np.ma.getmaskarray(array) if is_masked else None
    masses, no_data = without_no_data(np.asarray(array), hidden)
    doubt = doubt_about_matrix(masses, name, in_memory=True) if options.points is None else ""
    return Located(name, masses, no_data=no_data, doubt=doubt, mass_unit=mass_unit)


def plain_array(value: Any, name: str) -> Array:
    """A sparse matrix, a tensor or nested lists as an array. Ragged lists raise ValueError."""
    dense = value.toarray() if hasattr(value, "toarray") else without_tensors(value, name)
    return _with_its_mask(dense)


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
