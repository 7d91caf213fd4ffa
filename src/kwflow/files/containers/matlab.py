"""MATLAB files. Only the classes of numbers are read: an object is stored as a handle of six."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram
from kwflow.files.containers import arrays, hdf5
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding, library

SIGNATURE = b"MATLAB "
NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
Variables = Iterator[tuple[str, Any]]  # each with its array, or else with the name of its class


def read_matlab(source: Source, options: Options) -> list[Histogram]:
    """Read a MATLAB file. From version 7.3 on, that is HDF5."""
    if hdf5.SIGNATURE in source.start:
        h5py = library("h5py", source, "a MATLAB 7.3 file")
        with decoding(source, "MATLAB file"), h5py.File(source.path) as file:
            return _histograms(dict(_in_group("", file)), source.name, options)
    from scipy.io import loadmat

    with decoding(source, "MATLAB file"), source.path.open("rb") as file:
        variables = source.once("variables", lambda: dict(_in_struct("", loadmat(file))))
        return _histograms(variables, source.name, options)


def _histograms(variables: dict[str, Any], name: str, options: Options) -> list[Histogram]:
    others = {key: kind for key, kind in variables.items() if isinstance(kind, str)}
    if others and (len(others) == len(variables) or options.variable in others):
        found = ", ".join(f"{key!r} ({kind})" for key, kind in others.items())
        raise InputError(
            f"{name}: kwflow reads only MATLAB's arrays of real numbers, and not {found}; "
            "save such an array, or use writetable"
        )
    options.account.leave_out("variable", others)
    numeric = {key: array for key, array in variables.items() if key not in others}
    first_two_axes = partial(arrays.plain_grid, plane=(0, 1))
    return arrays.from_arrays(numeric, name, "MATLAB", options, first_two_axes)


def _in_struct(prefix: str, values: Mapping[str, Any]) -> Variables:
    """The variables of a file before 7.3, also those in structs."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    for name, value in values.items():
        if name.startswith("__") or not hasattr(value, "dtype"):
            continue
        if isinstance(value, MatlabOpaque):
            words = [part.decode() for part in value.item() if isinstance(part, bytes)]
            own_name = words[0] if name == "None" and words else name
            yield prefix + own_name, words[-1] if words else "an object"
        elif isinstance(value, MatlabObject | MatlabFunction):
            yield prefix + name, "an object"
        elif value.dtype.names and value.size == 1:
            fields = {field: value[field].item() for field in value.dtype.names}
            yield from _in_struct(f"{prefix}{name}.", fields)
        else:
            kinds = {"U": "char", "O": "cell", "c": "complex"}
            yield prefix + name, kinds.get(value.dtype.kind, value)


def _in_group(prefix: str, group: Any) -> Variables:
    """The variables of a file from 7.3 on, by the class that each declares."""
    for name, member in group.items():
        declared = hdf5.attributes(member)
        kind = declared.get("MATLAB_class", "struct" if hasattr(member, "items") else "double")
        if name.startswith("#"):
            continue
        if kind == "struct" and hasattr(member, "items"):
            yield from _in_group(f"{prefix}{name}/", member)
        elif kind not in NUMBERS or "MATLAB_empty" in declared:
            yield prefix + name, "empty" if kind in NUMBERS else kind
        elif "MATLAB_sparse" in declared:
            yield prefix + name, _sparse(member, rows=int(declared["MATLAB_sparse"]))
        else:
            yield prefix + name, "complex" if member.dtype.kind in "Vc" else _Transposed(member)


def _sparse(group: Any, rows: int) -> Any:
    """A matrix that is stored by columns. One without entries has only their starts."""
    from scipy.sparse import csc_array

    starts = np.array(group["jc"], np.int64)
    values = np.array(group.get("data", []))
    if values.dtype.kind in "Vc":
        return "complex"
    matrix = csc_array(
        (values, np.array(group.get("ir", []), np.int64), starts), (rows, len(starts) - 1)
    )
    matrix.check_format()
    return matrix


class _Transposed:
    """HDF5 holds a MATLAB array with its axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.shape = dataset.shape[::-1]
        self.dtype = dataset.dtype

    def __getitem__(self, index: Any) -> Any:
        return np.transpose(self.dataset[index[::-1]])
