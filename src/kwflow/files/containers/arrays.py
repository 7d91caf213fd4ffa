"""Named arrays: .npy and .npz, and what MATLAB and HDF5 files share with them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.located import Axis, Histogram, Located
from kwflow.files.choices import choose_layer, choose_variable
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding
from kwflow.files.tables import frames
from kwflow.files.tables.doubts import doubt_about_matrix

NPY = b"\x93NUMPY"
SPARSE_MEMBERS = {"format", "shape", "data"}
GridReader = Callable[
    [Any, str, str, Options], Histogram
]  # of an array, a name, a kind and options


def read_npy(source: Source, options: Options) -> list[Histogram]:
    """Read a numpy array."""
    with decoding(source, ".npy array of numbers"):
        # Mapped, so that the size is known before it is read.
        array = np.load(source.path, mmap_mode="r", allow_pickle=False)
        return _from_array(array, source.name, ".npy array", options, plain_grid)


def read_npz(source: Source, options: Options) -> list[Histogram]:
    """Read an archive of numpy arrays, or a sparse matrix that scipy saved."""
    arrays = source.held("archive", lambda: _members(source))
    return from_arrays(arrays, source.name, ".npz", options, plain_grid)


@contextmanager
def _members(source: Source) -> Iterator[dict[str, Any]]:
    with decoding(source, ".npz archive"), np.load(source.path, allow_pickle=False) as archive:
        if set(archive.files) >= SPARSE_MEMBERS:
            from scipy import sparse

            yield {"matrix": sparse.load_npz(source.path)}
        else:
            yield {name: _Member(archive, name) for name in archive.files}


class _Member:
    """An array in an archive, whose shape is known before it is unpacked."""

    def __init__(self, archive: Any, name: str) -> None:
        self.archive = archive
        self.name = name
        with archive.zip.open(f"{name}.npy") as file:
            major, _ = np.lib.format.read_magic(file)
            header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")(file)
        self.shape, _, self.dtype = header

    @cached_property
    def _values(self) -> Any:
        return self.archive[self.name]

    def __getitem__(self, index: Any) -> Any:
        return self._values[index]


def _is_vector(array: Any) -> bool:
    is_dense = not (array.dtype.names or hasattr(array, "toarray"))
    return is_dense and sum(length > 1 for length in array.shape) <= 1


def _whole(array: Any) -> Any:
    """All values of an array that is read on demand, as one vector."""
    return np.ravel(array[(slice(None),) * len(array.shape)])


def _own_name(key: str) -> str:
    """The name of an array without its group, and without the word that marks edges."""
    return key.rpartition("/")[2].replace("edges", "")


def from_arrays(
    arrays: Mapping[str, Any], name: str, kind: str, options: Options, read_grid: GridReader
) -> list[Histogram]:
    """The histograms among named arrays.

    They are the columns of a point list, or one array with any coordinates beside it.
    """
    usable = {
        key: a for key, a in arrays.items() if a.shape and (a.dtype.kind in "biuf" or a.dtype.names)
    }
    vectors = {key: array for key, array in usable.items() if _is_vector(array)}
    roles = {axis_names.role(_own_name(key)) for key in vectors}
    lengths = {max(vector.shape) for vector in vectors.values()}
    are_columns = len(vectors) == len(usable) > 1 and len(lengths) == 1 and options.variable is None
    if are_columns and (options.points or {"x", "y"} <= roles):
        options.account.leave_out("variable", [key for key in arrays if key not in usable])
        columns = {key: _whole(vector) for key, vector in vectors.items()}
        return frames.from_columns(columns, name, f"{kind} arrays", options)

    key = choose_variable({key: array.shape for key, array in usable.items()}, name, options)
    found = _from_array(usable[key], name, f"{kind} variable {key!r}", options, read_grid)
    grid = found[0]
    used = [key]
    if isinstance(grid, Located) and grid.masses.ndim == 2:
        beside = {other: vector for other, vector in vectors.items() if other != key}
        if axes := _axes_beside(grid.masses.shape, beside, group=key.rpartition("/")[0]):
            used += [axis.name for axis in axes]
            description = f"{grid.description} ({axes[0].name}, {axes[1].name})"
            named = tuple(replace(axis, name=_own_name(axis.name)) for axis in axes)
            found = [replace(grid, axes=named, description=description, doubt="")]
    options.account.leave_out("variable", [key for key in arrays if key not in used])
    return found


def _axes_beside(
    shape: tuple[int, ...], vectors: Mapping[str, Any], group: str
) -> tuple[Axis, ...] | None:
    """The likeliest x and y among the vectors beside a matrix, as its centres or as its edges."""

    def candidates(role: str) -> list[str]:
        keys = [key for key in vectors if axis_names.coordinate_role(_own_name(key)) == role]
        # Those in the matrix's own group come first, and then the plainest names.
        return sorted(
            keys, key=lambda key: (key.rpartition("/")[0] != group, axis_names.rank(_own_name(key)))
        )

    for y in candidates("y"):
        for x in candidates("x"):
            # A picture has y along its rows, and `np.histogram2d` has x there, with edges.
            for keys, surplus in (((y, x), 0), ((x, y), 0), ((x, y), 1), ((y, x), 1)):
                if tuple(max(vectors[key].shape) - surplus for key in keys) == shape:
                    labels = {key: _whole(vectors[key]) for key in keys}
                    return tuple(
                        Axis((own[1:] + own[:-1]) / 2 if surplus else own, key)
                        for key, own in labels.items()
                    )
    return None


def _from_array(
    array: Any, name: str, kind: str, options: Options, read_grid: GridReader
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
    grid = read_grid(array, name, kind, options)
    if isinstance(grid, Located) and options.points is None:
        grid = replace(grid, doubt=doubt_about_matrix(grid.masses, name, in_memory=False))
    return [grid]


def plain_grid(
    array: Any, name: str, kind: str, options: Options, plane: tuple[int, ...] | None = None
) -> Located:
    """One layer of an array that declares nothing."""
    if plane and options.volume:
        plane = (*plane, 2)[: len(array.shape)]
    index, layer = choose_layer(array.shape, name, options, plane)
    return Located(name, np.array(array[index]), description=kind + layer)
