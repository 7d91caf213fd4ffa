"""NetCDF: netCDF4 opens it, and xarray holds its variables."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kwflow.core.located import Histogram
from kwflow.files.choices import choose_variable
from kwflow.files.containers import coordinates, labelled
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding, library

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_netcdf(source: Source, options: Options) -> Histogram:
    """Read the one data variable of a NetCDF file, or the one that --variable names."""
    netcdf = library("netCDF4", source, "NetCDF")
    # An absolute path, since the library would take some names for addresses.
    with decoding(source, "NetCDF file"), netcdf.Dataset(source.path.absolute()) as dataset:
        variables = dict(_data_variables(dataset))
        shapes = {name: variable.shape for name, variable in variables.items()}
        key = choose_variable(shapes, source.name, options)
        options.account.leave_out("variable", [name for name in variables if name != key])
        return from_variable(variables[key], source.name, options)


def _data_variables(group: Any) -> Iterator[tuple[str, Any]]:
    """All but the coordinates and what describes them, by their paths."""
    with _as_stored(group) as variables:
        names = coordinates.data_variables(variables)
    for name in names:
        yield f"{group.path}/{name}".strip("/"), group[name]
    for child in group.groups.values():
        yield from _data_variables(child)


@contextmanager
def _as_stored(*groups: Any) -> Iterator[dict[str, Any]]:
    """The variables of those groups for xarray, not yet read or decoded. Later groups prevail."""
    import xarray

    # xarray turns these off, in variables that may be the caller's.
    before = [(v, v.mask, v.scale, v.chartostring) for g in groups for v in g.variables.values()]
    try:
        stores = [xarray.backends.NetCDF4DataStore(group) for group in groups]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Duplicate dimension")
            yield {name: each for store in stores for name, each in store.get_variables().items()}
    finally:
        for variable, mask, scale, chartostring in before:
            variable.set_auto_mask(mask)
            variable.set_auto_scale(scale)
            variable.set_auto_chartostring(chartostring)


def from_variable(variable: Any, name: str, options: Options) -> Histogram:
    """A `netCDF4.Variable`, with the coordinates of its group and of those around it."""
    import netCDF4

    groups = [variable.group()]
    while groups[0].parent is not None:
        groups.insert(0, groups[0].parent)
    with _as_stored(*groups) as beside:
        chosen = beside.pop(variable.name)
        # Cells that were never written hold the default. A byte may hold it as data, if unfilled.
        if chosen.dtype.kind in "iuf" and (
            chosen.dtype.itemsize > 1 or variable.get_fill_value() is not None
        ):
            chosen.attrs.setdefault(
                "_FillValue", chosen.dtype.type(netCDF4.default_fillvals[chosen.dtype.str[1:]])
            )
        chosen.attrs = coordinates.inherited(vars(groups[0])) | chosen.attrs
        kind = f"NetCDF variable {variable.name!r}"
        return labelled.from_variable(chosen, beside, name, kind, options)
