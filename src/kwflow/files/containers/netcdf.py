"""NetCDF, through netCDF4."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kwflow.core.located import Located
from kwflow.files.choices import choose_layer, choose_variable
from kwflow.files.containers import conventions
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding, library

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
REFERRING = ("bounds", "coordinates", "grid_mapping", "climatology", "cell_measures")


def read_netcdf(source: Source, options: Options) -> Located:
    """Read the one data variable of a NetCDF file, or the one that --variable names."""
    netcdf = library("netCDF4", source, "NetCDF")
    # An absolute path, since the library would take some names for addresses.
    with decoding(source, "NetCDF file"), netcdf.Dataset(source.path.absolute()) as dataset:
        variables = dict(_data_variables(dataset))
        shapes = {name: variable.shape for name, variable in variables.items()}
        chosen = variables[choose_variable(shapes, source.name, options)]
        return from_variable(chosen, source.name, options)


def _attributes(variable: Any) -> dict[str, Any]:
    return (
        {} if variable is None else {name: variable.getncattr(name) for name in variable.ncattrs()}
    )


def _data_variables(group: Any) -> Iterator[tuple[str, Any]]:
    """All but the coordinates and what describes them."""
    described = {
        name
        for variable in group.variables.values()
        for attribute in REFERRING
        for name in str(_attributes(variable).get(attribute, "")).split()
    }
    for name, variable in group.variables.items():
        numeric = getattr(variable.dtype, "kind", "O") in "biuf"
        if numeric and variable.ndim and name not in described and variable.dimensions != (name,):
            yield f"{group.path}/{name}".strip("/"), variable
    for child in group.groups.values():
        yield from _data_variables(child)


def _find(group: Any, name: str) -> Any:
    """The variable of that name in the group, or in the nearest one around it."""
    while group is not None and name not in group.variables:
        group = group.parent
    return group and group.variables[name]


def from_variable(variable: Any, name: str, options: Options) -> Located:
    """A `netCDF4.Variable`, with its coordinates."""
    group = variable.group()
    attributes = _attributes(variable)
    axes = []
    for dimension in variable.dimensions:
        found = _find(group, dimension)
        labels = found[:] if found is not None and found.dimensions == (dimension,) else None
        axes.append(conventions.coordinate_axis(dimension, labels, _attributes(found)))
    index, layer = choose_layer(variable.shape, name, options, conventions.plane(axes))
    kept = [k for k, part in enumerate(index) if isinstance(part, slice)]

    # The library knows every way to declare no-data. It also unpacks, but in 32 bits.
    was_masking = variable.mask
    was_scaling = variable.scale
    try:
        variable.set_auto_mask(True)
        variable.set_auto_scale("_Unsigned" in attributes)
        stored = variable[index]
    finally:
        variable.set_auto_mask(was_masking)
        variable.set_auto_scale(was_scaling)
    masses, no_data, scaling = conventions.decoded(
        stored, {} if "_Unsigned" in attributes else attributes
    )

    others = _possible_coordinates(variable)
    dimensions = tuple(variable.dimensions[k] for k in kept)
    axes, curved = conventions.with_auxiliary([axes[k] for k in kept], dimensions, others)
    mapping = _find(group, str(attributes.get("grid_mapping", "")))
    system = curved or conventions.grid_mapping(_attributes(mapping))
    description = f"NetCDF variable {variable.name!r} ({', '.join(dimensions)}){layer}{scaling}"
    return Located(name, masses, tuple(axes), no_data, system, description=description)


def _possible_coordinates(variable: Any) -> dict[str, tuple[tuple[str, ...], Any, Any]]:
    """The vectors beside a variable, and all that it names as its coordinates."""
    group = variable.group()
    named = str(_attributes(variable).get("coordinates", "")).split()
    others = {}
    for name in {*named, *group.variables}:
        other = _find(group, name)
        if other is not None and other is not variable and (other.ndim == 1 or name in named):
            others[name] = other.dimensions, np.asarray(other[:]), _attributes(other)
    return others
