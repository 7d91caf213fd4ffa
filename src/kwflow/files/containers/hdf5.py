"""HDF5, through h5py. Its datasets take the same path as those of NetCDF."""

from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram
from kwflow.files.containers import arrays, labelled, netcdf
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding, library

SIGNATURE = b"\x89HDF\r\n\x1a\n"
NETCDF_MARKS = ("DIMENSION_LIST", "_Netcdf4Dimid")
LARGEST_MASS = 1e19  # a fill value beyond this, or below 0, can only mark cells never written


def read_hdf5(source: Source, options: Options) -> list[Histogram]:
    """Read an HDF5 file, as NetCDF if it is one."""
    h5py = library("h5py", source, "HDF5 or NetCDF")
    with decoding(source, "HDF5 file"), h5py.File(source.path) as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        if any("pandas_type" in dataset.parent.attrs for dataset in datasets.values()):
            raise InputError(f"{source.name}: it is a pandas store; save it as parquet or CSV")
        if not any(mark in each.attrs for each in datasets.values() for mark in NETCDF_MARKS):
            return arrays.from_arrays(datasets, source.name, "HDF5", options, from_dataset)
    return [netcdf.read_netcdf(source, options)]


def attributes(member: Any) -> dict[str, Any]:
    """The attributes of a dataset or a group, with text as text and single numbers as numbers."""

    def plain(value: Any) -> Any:
        single = value.ravel()[0] if isinstance(value, np.ndarray) and value.size == 1 else value
        return single.decode(errors="replace") if isinstance(single, bytes) else single

    return {name: plain(value) for name, value in member.attrs.items()}


def from_dataset(dataset: Any, name: str, kind: str, options: Options) -> Histogram:
    """One layer of an `h5py.Dataset`, which is all that is read of it."""
    import xarray
    from xarray.core import indexing

    class OnDemand(xarray.backends.BackendArray):
        shape = dataset.shape
        dtype = dataset.dtype

        def __getitem__(self, key: Any) -> Any:
            basic = indexing.IndexingSupport.BASIC
            return indexing.explicit_indexing_adapter(key, self.shape, basic, dataset.__getitem__)

    declared = attributes(dataset)
    if dataset.dtype.kind in "iuf" and not 0 <= dataset.fillvalue < LARGEST_MASS:
        declared.setdefault("_FillValue", dataset.fillvalue)
    labels = [axis.label for axis in dataset.dims]
    is_named = all(labels) and len(set(labels)) == len(labels)
    dimensions = labels if is_named else [f"dim_{k}" for k in range(dataset.ndim)]
    variable = xarray.Variable(dimensions, indexing.LazilyIndexedArray(OnDemand()), declared)
    return labelled.from_variable(variable, {}, name, kind, options, has_axes=is_named)
