"""Files of named arrays: .npy, .npz, MATLAB and HDF5."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.located import Axis, Histogram, Located
from kwflow.files.choices import choose_layer, choose_variable
from kwflow.files.containers import conventions, netcdf
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding, library
from kwflow.files.tables import frames
from kwflow.files.tables.points import doubt_about_matrix

NPY = b"\x93NUMPY"
HDF5 = b"\x89HDF\r\n\x1a\n"
MATLAB = b"MATLAB "
SPARSE_MEMBERS = {"format", "shape", "data"}


def read_npy(source: Source, options: Options) -> list[Histogram]:
    """Read a numpy array."""
    with decoding(source, ".npy array of numbers"):
        # Mapped, so that the size is known before it is read.
        array = np.load(source.path, mmap_mode="r", allow_pickle=False)
        return _from_array(array, source.name, ".npy array", options)


def read_npz(source: Source, options: Options) -> list[Histogram]:
    """Read an archive of numpy arrays, or a sparse matrix that scipy saved."""
    with decoding(source, ".npz archive"), np.load(source.path, allow_pickle=False) as archive:
        if set(archive.files) >= SPARSE_MEMBERS:
            from scipy import sparse

            arrays = {"matrix": sparse.load_npz(source.path)}
        else:
            arrays = {name: _Member(archive, name) for name in archive.files}
        return _from_arrays(arrays, source.name, ".npz", options)


class _Member:
    """An array in an archive, whose shape is known before it is unpacked."""

    def __init__(self, archive: Any, name: str) -> None:
        self.archive = archive
        self.name = name
        with archive.zip.open(f"{name}.npy") as file:
            major, _ = np.lib.format.read_magic(file)
            header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")(file)
        self.shape, _, self.dtype = header

    def __getitem__(self, index: Any) -> Any:
        return self.archive[self.name][index]


def read_matlab(source: Source, options: Options) -> list[Histogram]:
    """Read a MATLAB file. From version 7.3 on, that is HDF5."""
    if HDF5 in source.start:
        h5py = library("h5py", source, "a MATLAB 7.3 file")
        with decoding(source, "MATLAB file"), h5py.File(source.path) as file:
            numeric = {
                name: _Transposed(dataset)
                for name, dataset in _datasets(file, h5py).items()
                if _is_matlab_matrix(name, dataset)
            }
            return _from_arrays(numeric, source.name, "MATLAB", options, stacked_last=True)
    from scipy.io import loadmat

    with decoding(source, "MATLAB file"), source.path.open("rb") as file:
        arrays = dict(_fields("", loadmat(file)))
        return _from_arrays(arrays, source.name, "MATLAB", options, stacked_last=True)


def _is_matlab_matrix(name: str, dataset: Any) -> bool:
    is_part_of_sparse = "MATLAB_sparse" in dataset.parent.attrs
    is_text = conventions.text(dataset.attrs.get("MATLAB_class", "")) == "char"
    return not (name.startswith("#") or is_part_of_sparse or is_text)


class _Transposed:
    """HDF5 holds a MATLAB array with its axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.shape = dataset.shape[::-1]
        self.dtype = dataset.dtype

    def __getitem__(self, index: Any) -> Any:
        return np.transpose(self.dataset[index[::-1]])


def _fields(prefix: str, values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The arrays of a MATLAB file, also those in structs."""
    found = []
    for name, value in values.items():
        names = getattr(getattr(value, "dtype", None), "names", None)
        if names and value.size == 1:
            found += _fields(f"{prefix}{name}.", {field: value[field].item() for field in names})
        elif hasattr(value, "dtype") and not name.startswith("__"):
            found.append((prefix + name, value))
    return found


def read_hdf5(source: Source, options: Options) -> list[Histogram]:
    """Read an HDF5 file, as NetCDF if it is one."""
    h5py = library("h5py", source, "HDF5 or NetCDF")
    with decoding(source, "HDF5 file"), h5py.File(source.path) as file:
        datasets = _datasets(file, h5py)
        if any("pandas_type" in dataset.parent.attrs for dataset in datasets.values()):
            raise InputError(f"{source.name}: it is a pandas store; save it as parquet or CSV")
        marks = ("DIMENSION_LIST", "_Netcdf4Dimid")
        is_netcdf = any(mark in dataset.attrs for dataset in datasets.values() for mark in marks)
        if not is_netcdf:
            return _from_arrays(datasets, source.name, "HDF5", options)
    return [netcdf.read_netcdf(source, options)]


def _datasets(file: Any, h5py: Any) -> dict[str, Any]:
    """All arrays of an HDF5 file, by their paths."""
    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}


def _is_vector(array: Any) -> bool:
    return bool(array.shape) and sum(length > 1 for length in array.shape) <= 1


def _whole(array: Any) -> Any:
    """All values of an array that is read on demand, as one vector."""
    return np.ravel(array[(slice(None),) * len(array.shape)])


def _from_arrays(
    arrays: Mapping[str, Any], name: str, kind: str, options: Options, stacked_last: bool = False
) -> list[Histogram]:
    """The histograms among named arrays.

    They are the columns of a point list, or one array with any coordinates beside it.
    """
    usable = {
        key: a for key, a in arrays.items() if a.shape and (a.dtype.kind in "biuf" or a.dtype.names)
    }
    vectors = {key: a for key, a in usable.items() if _is_vector(a) and not a.dtype.names}
    roles = {key: axis_names.role(key.rpartition("/")[2].replace("edges", "")) for key in vectors}
    lengths = {max(vector.shape) for vector in vectors.values()}
    are_columns = len(vectors) == len(usable) > 1 and len(lengths) == 1 and options.variable is None
    if are_columns and (options.points or {"x", "y"} <= set(roles.values())):
        columns = {key: _whole(vector) for key, vector in vectors.items()}
        return frames.from_columns(columns, name, f"{kind} arrays", options)

    key = choose_variable({key: array.shape for key, array in usable.items()}, name, options)
    plane = (0, 1) if stacked_last else None
    found = _from_array(usable[key], name, f"{kind} variable {key!r}", options, plane)
    grid = found[0]
    coordinates = {role: other for other, role in roles.items() if role and other != key}
    if isinstance(grid, Located) and grid.masses.ndim == 2 and len(coordinates) == 2:
        y, x = (Axis(_whole(vectors[coordinates[role]]), coordinates[role]) for role in "yx")
        return [_on_axes(grid, y, x)]
    return found


def _on_axes(grid: Located, y: Axis, x: Axis) -> Located:
    """Use vectors beside a matrix as its centres, or as its edges, where their lengths fit."""
    assert y.labels is not None and x.labels is not None
    centres_of_edges = [
        replace(a, labels=(v[1:] + v[:-1]) / 2) for a, v in ((x, x.labels), (y, y.labels))
    ]
    # A picture has y along its rows, and `np.histogram2d` has x there.
    for rows, columns in ((y, x), (x, y), centres_of_edges, centres_of_edges[::-1]):
        if (rows.bins, columns.bins) == grid.masses.shape:
            description = f"{grid.description} ({rows.name}, {columns.name})"
            return replace(grid, axes=(rows, columns), description=description, doubt="")
    return grid


def _from_array(
    array: Any, name: str, kind: str, options: Options, plane: tuple[int, ...] | None = None
) -> list[Histogram]:
    """The histograms of one array: its rows as points, or one layer as a grid."""
    if array.dtype.names:
        rows = _whole(array)
        return frames.from_columns(
            {field: rows[field] for field in array.dtype.names}, name, kind, options
        )
    if hasattr(array, "toarray"):
        options.check_size(array.shape, name)
        array = array.toarray()
    if options.points and len(array.shape) <= 2:
        table = np.array(array[(slice(None),) * len(array.shape)])
        return frames.from_columns(list(table.reshape(len(table), -1).T), name, kind, options)
    index, layer = choose_layer(array.shape, name, options, plane)
    attributes = dict(getattr(array, "attrs", {}))
    if np.any(getattr(array, "fillvalue", 0)):  # what HDF5 gives for cells never written
        attributes.setdefault("_FillValue", array.fillvalue)
    masses, no_data, scaling = conventions.decoded(np.array(array[index]), attributes)
    doubt = doubt_about_matrix(masses, name, in_memory=False) if options.points is None else ""
    return [Located(name, masses, no_data=no_data, description=kind + layer + scaling, doubt=doubt)]
