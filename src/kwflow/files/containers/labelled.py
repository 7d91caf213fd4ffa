"""From a variable of xarray to a histogram, for NetCDF, HDF5, `DataArray` and `Dataset` alike."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, as_histogram
from kwflow.core.located import Axis, Histogram, Labels, Located, Scatter, System
from kwflow.files.choices import choose_layer, choose_variable, select, usual_plane
from kwflow.files.containers import cf_values, coordinates
from kwflow.files.containers.coordinates import Variables, declared
from kwflow.files.options import Options
from kwflow.files.reference_systems import system_of_cf
from kwflow.wording import counted


def from_dataset(dataset: Any, name: str, options: Options) -> Histogram:
    array, beside = data_variable(dataset, name, options)
    return from_data_array(array, name, options, beside)


def data_variable(dataset: Any, name: str, options: Options) -> tuple[Any, Variables]:
    """The one data variable of a `Dataset`, and all its other variables."""
    keys = [
        key for key in coordinates.data_variables(dataset.variables) if key in dataset.data_vars
    ]
    key = choose_variable({key: dataset.variables[key].shape for key in keys}, name, options)
    options.account.leave_out("variable", [str(other) for other in keys if other != key])
    array = dataset[key]
    array = array.copy(deep=False).assign_attrs(coordinates.inherited(dataset.attrs) | array.attrs)
    beside = {other: variable for other, variable in dataset.variables.items() if other != key}
    return array, beside


def from_data_array(
    array: Any, name: str, options: Options, beside: Variables | None = None
) -> Histogram:
    """A `DataArray`, with its coordinates."""
    variable = array.variable.to_base_variable().copy(deep=False)
    variable.attrs["coordinates"] = " ".join(map(str, array.coords))
    return from_variable(variable, beside or array.coords.variables, name, "DataArray", options)


def from_variable(
    variable: Any, beside: Variables, name: str, kind: str, options: Options, has_axes: bool = True
) -> Histogram:
    """One layer of a variable, as a grid or as points. `beside` holds its coordinates."""
    if len(set(variable.dims)) < variable.ndim:  # as in a covariance matrix
        variable = type(variable)(_numbered(variable.dims), variable.data, variable.attrs)
    places = coordinates.auxiliary(variable, beside)
    along = {dim: _dimension_coordinate(dim, variable, beside) for dim in variable.dims}
    stations = _stations(along, [beside[key] for key in places.values()], options)
    plane = (
        (variable.dims.index(stations),)
        if stations
        else _plane(variable, along, beside, places, options)
    )
    stacks = [cf_values.stack_of(str(dim), _labels(dim, along, beside)) for dim in variable.dims]
    index, layer = choose_layer(variable.shape, name, options, plane, stacks if has_axes else None)
    _account_for_scalars(variable, beside, name, options)

    positions = {dim: k for dim, k in zip(variable.dims, index, strict=True) if isinstance(k, int)}
    chosen = variable.isel(positions)
    placed = {
        role: (str(key), beside[key].isel(positions, missing_dims="ignore"))
        for role, key in places.items()
    }
    masses, no_data, scaling = cf_values.masses_of(chosen, name)
    dimensions = f" ({', '.join(map(str, chosen.dims))})" if has_axes else ""
    grid = Located(name, masses, no_data=no_data, description=kind + dimensions + layer + scaling)
    grid = replace(grid, mass_unit=declared(variable, "units"))
    used = [*map(str, chosen.dims), *(key for key, _ in placed.values() if stations)]
    system = _system(variable, beside, used, name, options)
    if stations in chosen.dims:
        return _as_points(replace(grid, system=system), placed, options)
    if options.points is not False:
        _refuse_unplaced(chosen, along, beside, name)
    axes, curved = _axes(chosen.dims, along, placed)
    return replace(grid, axes=axes if has_axes else None, system=curved or system)


def _numbered(dimensions: tuple[Any, ...]) -> list[str]:
    return [f"{dim}{k}" if dim in dimensions[:k] else dim for k, dim in enumerate(dimensions)]


def _dimension_coordinate(dim: Any, variable: Any, beside: Variables) -> Any:
    """The variable that is named after a dimension and labels it, or None."""
    found = beside.get(dim)
    if found is None or found.dims[:1] != (dim,) or len(found) != variable.sizes[dim]:
        return None
    found = cf_values.decoded(found)
    return found if found.ndim == 1 else None


def _labels(dim: Any, along: Variables, beside: Variables) -> Any:
    """What labels the layers on a dimension: its coordinate, or else the times along it."""
    times = (v for key, v in beside.items() if v.dims == (dim,) and coordinates.is_stacked(key, v))
    return next(times, None) if along[dim] is None else along[dim]


def _stations(along: Variables, places: list[Any], options: Options) -> Any:
    """The one dimension along which both x and y vary, as for stations and meshes; or None."""
    if len(places) < 2 or options.points is False or options.volume:
        return None
    varying = {dim for place in places for dim in place.dims}
    if len(varying) > 1:
        varying = {dim for dim in varying if not coordinates.is_stacked(dim, along[dim])}
    if len(varying) != 1:
        return None
    dim = varying.pop()
    is_shared = all(dim in place.dims for place in places)
    return dim if is_shared and not coordinates.role(dim, along[dim]) else None


def _plane(
    variable: Any, along: Variables, beside: Variables, places: dict[str, Any], options: Options
) -> tuple[int, ...]:
    """The axes of the histogram: x and y, or else two that are neither selected nor stacked."""
    dims = variable.dims
    long_axes = {k for k, length in enumerate(variable.shape) if length > 1}
    selected = {key.casefold() for key in (*options.select, options.each or "")}
    unselected = [k for k, dim in enumerate(dims) if str(dim).casefold() not in selected]
    if options.volume:  # time is the last to become an axis of space
        is_time = [coordinates.is_time(dim, along[dim]) for dim in dims]
        ranked = sorted(unselected, key=lambda k: (k in long_axes, not is_time[k]))
        return tuple(sorted(ranked[-3:]))
    flat = [k for k in unselected if not coordinates.is_stacked(dims[k], along[dims[k]])]
    placed = {dim for key in places.values() for dim in beside[key].dims}
    named = [k for k, dim in enumerate(dims) if coordinates.role(dim, along[dim])]
    for spatial in (named, [k for k in flat if k in named or dims[k] in placed]):
        # In Python nothing picks a layer, so two long axes are the histogram whatever their names.
        if len(spatial) == 2 and not (
            options.in_memory and len(long_axes | set(spatial)) > 2 >= len(long_axes)
        ):
            return tuple(spatial)
    free = flat if len(long_axes) > 2 and len(long_axes & set(flat)) >= 2 else unselected
    return tuple(free[k] for k in usual_plane(tuple(variable.shape[k] for k in free)))


def _account_for_scalars(variable: Any, beside: Variables, name: str, options: Options) -> None:
    """A layer that was cut from a stack keeps its date or level as a coordinate without axes."""
    for key in sorted(coordinates.referred_to(variable) & beside.keys()):
        if not beside[key].ndim and (
            coordinates.is_stacked(key, beside[key]) or key in options.select
        ):
            stack = cf_values.stack_of(key, beside[key])
            select(stack, 1, name, options)
            stack.note(0, options.account)


def _system(
    variable: Any, beside: Variables, used: list[str], name: str, options: Options
) -> System | None:
    """The reference system of its grid mapping, or else of its own attributes."""
    mapping = coordinates.grid_mapping(variable, beside, used)
    system = system_of_cf(beside[mapping].attrs if mapping in beside else variable.attrs)
    if mapping and mapping not in beside and not system:
        way_out = "; pass the whole Dataset" if options.in_memory else ""
        options.notify(
            f"{name}: its grid mapping {mapping!r} is missing, so its reference system is not "
            f"checked{way_out}"
        )
    return system


def _refuse_unplaced(chosen: Any, along: Variables, beside: Variables, name: str) -> None:
    """Refuse cells that are numbered along one axis and lie on two, where we cannot tell how."""
    mapping = beside.get(coordinates.grid_mapping(chosen, beside, []))
    method = "" if mapping is None else declared(mapping, "grid_mapping_name").lower()
    labelled = [along[dim] for dim in chosen.dims if along[dim] is not None]
    kinds = {
        "a HEALPix map": method == "healpix"
        or any("healpix" in str(c.attrs).lower() for c in labelled),
        "a reduced Gaussian grid": method == "reduced_gaussian",
        "compressed by gathering": any("compress" in each.attrs for each in labelled),
        "on a mesh": "mesh" in chosen.attrs,
        "a ragged array of observations": any(
            declared(each, "sample_dimension") in chosen.dims
            or ("instance_dimension" in each.attrs and set(each.dims) <= set(chosen.dims))
            for each in beside.values()
        ),
    }
    for kind in (kind for kind, applies in kinds.items() if applies):
        raise InputError(
            f"{name}: it is {kind}, and has no x and y for each value; add those as coordinates, "
            "or resample it to a grid"
        )


def _axis(name: Any, coordinate: Any) -> Axis:
    """A dimension, named so that its role shows, with the values of its coordinate."""
    role = coordinates.role(name, coordinate)
    shown = role if role and role != axis_names.role(str(name)) else str(name)
    if coordinate is None:
        return Axis(name=shown)
    coordinate = cf_values.decoded(coordinate)
    labels, unit = cf_values.labels_of(coordinate.values)
    unit = unit or declared(coordinate, "units")
    is_on_the_globe = axis_names.is_angle(f"{name} {declared(coordinate, 'standard_name')}")
    if is_on_the_globe and unit.startswith("rad"):
        return Axis(np.degrees(labels), shown, unit="degrees")
    return Axis(labels, shown, Labels.GRID, unit=unit)


def _only_counts(axis: Axis) -> bool:
    """Whether a dimension has no labels, or only the numbers of its bins."""
    if axis.labels is None:
        return True
    is_bare = axis.is_numeric and not (axis.unit or axis_names.role(axis.name))
    return is_bare and bool((np.diff(axis.labels) == 1).all())


def _axes(
    dims: tuple[Any, ...], along: Variables, placed: dict[str, tuple[str, Any]]
) -> tuple[tuple[Axis, ...], System | None]:
    """The axes of a grid, with x and y from other variables where the dimensions lack them.

    Those that vary along both axes make a curved grid, which only an identical one can match.
    """
    axes = [_axis(dim, along[dim]) for dim in dims]
    curved: dict[str, Array] = {}
    is_bare = [_only_counts(axis) for axis in axes]
    for key, place in placed.values():
        if place.ndim >= 2:
            own = [dim for dim in dims if dim in place.dims]
            values = place.transpose(*own).values
            constant = [dim for k, dim in enumerate(own) if (values == values.take([0], k)).all()]
            if len(own) - len(constant) > 1:
                curved[key] = values
                continue
            dropped = sorted(constant, key=place.sizes.get, reverse=True)[: len(own) - 1]
            place = place.isel(dict.fromkeys(dropped, 0))
        if place.ndim and is_bare[k := dims.index(place.dims[0])]:
            axes[k] = _axis(key, place)
    if not curved or not any(is_bare):
        return tuple(axes), None
    content = b"".join(np.asarray(curved[key], np.float32).tobytes() for key in sorted(curved))
    corner = ", ".join(f"{key} {values.flat[0]:.6g}" for key, values in curved.items())
    label = f"a curved grid from {corner}"
    return tuple(axes), System("curved", hashlib.sha256(content).digest(), label)


def _as_points(line: Located, placed: dict[str, tuple[str, Any]], options: Options) -> Scatter:
    """The values of stations, or of the cells of a mesh, each at its place."""
    name = line.name
    axes = [_axis(*placed[role]) for role in "xy"]
    masses = (
        np.nan_to_num(line.masses, posinf=np.inf, neginf=-np.inf)
        if options.nan_as_zero
        else line.masses
    )
    hint = options.advice("pass --nan-as-zero to count it as 0")
    weights = as_histogram(masses, name, may_be_empty=True, nan_hint=hint).astype(float)
    places = np.array([axis.labels for axis in axes], float)
    is_placed = np.isfinite(places).all(axis=0)
    if weights[~is_placed].any() or not is_placed.any():
        point = np.argmax(~is_placed & (weights >= weights[~is_placed].max())) + 1
        raise InputError(f"{name}: a coordinate of point {point} is missing; correct or drop it")
    if line.no_data is not None:
        options.notify(f"{name}: no-data counts as empty at {counted(line.no_data.sum(), 'point')}")
    where = " and ".join(repr(placed[role][0]) for role in "xy")
    return Scatter(
        name,
        tuple(places[:, is_placed]),
        weights[is_placed],
        axis_names=tuple(axis.name for axis in axes),
        system=line.system,
        description=f"{line.description}, {counted(len(weights), 'point')} at {where}",
        units=tuple(axis.unit for axis in axes),
        mass_unit=line.mass_unit,
        has_rows=True,
    )
