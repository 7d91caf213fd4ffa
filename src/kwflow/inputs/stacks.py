"""From an array with more axes than one histogram has, to a stack of histograms on one grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, shape_text
from kwflow.core.located import Histogram, Layers, Located, without_no_data
from kwflow.core.tensors import unit_of
from kwflow.files.containers import cf_values, labelled
from kwflow.files.options import Options
from kwflow.inputs.objects import plain_array
from kwflow.wording import listing

Axes = tuple[Any, ...]  # of one histogram: numbers, or the names of dimensions


class Stack(NamedTuple):
    """The members of one input, in the row-major order of `shape`."""

    histograms: Sequence[Histogram]  # mostly a single one, with layers
    shape: tuple[int, ...]


def checked_axes(axis: Any) -> Axes:
    """The argument `axis` as a tuple."""
    axes = tuple(axis) if isinstance(axis, tuple | list | range | np.ndarray) else (axis,)
    if not all(isinstance(each, Integral | str) and not isinstance(each, bool) for each in axes):
        raise InputError(f"axis must be a number or a name, or a tuple of those, not {axis!r}")
    if len(axes) not in (1, 2, 3):
        raise InputError(f"axis names the one to three axes of a histogram, but it has {len(axes)}")
    return axes


def positions_of(axes: Axes, shape: tuple[int, ...], name: str) -> tuple[int, ...]:
    """The axes of an array that has no names for them, counted from 0."""
    if any(isinstance(each, str) for each in axes):
        raise InputError(f"{name}: its axes have no names, so give axis as numbers, not {axes!r}")
    if not all(-len(shape) <= each < len(shape) for each in axes):
        raise InputError(
            f"{name}: axis={axes!r} is beyond its axes ({shape_text(shape) or 'none'})"
        )
    positions = tuple(int(each) % len(shape) for each in axes)
    if len(set(positions)) < len(positions):
        raise InputError(f"{name}: axis={axes!r} names one axis twice")
    return positions


def dimensions_of(axes: Axes, array: Any, name: str) -> tuple[Any, ...]:
    """The dimensions of a `DataArray`. `lat` also finds `latitude`, if nothing else fits."""

    def dimension(wanted: Any) -> Any:
        if not isinstance(wanted, str):
            return array.dims[positions_of((wanted,), array.shape, name)[0]]
        if wanted in array.dims:
            return wanted
        role = axis_names.role(wanted)
        alike = [dim for dim in array.dims if role and axis_names.role(str(dim)) == role]
        if len(alike) != 1:
            raise InputError(f"{name}: it has no axis {wanted!r}, only {listing(array.dims)}")
        return alike[0]

    dimensions = tuple(map(dimension, axes))
    if len(set(dimensions)) < len(dimensions):
        raise InputError(f"{name}: axis={axes!r} names one axis twice")
    return dimensions


def _numbered(name: str, shape: tuple[int, ...], position: int) -> str:
    index = np.unravel_index(position, shape)
    return f"{name}[{', '.join(map(str, index))}]" if shape else name


def axes_beside(axes: Axes, array: Array, model_shape: tuple[int, ...], model_name: str) -> Axes:
    """The axes of an input beside a stack. A single histogram has them in the stack's order."""
    if array.ndim != len(axes) or len(model_shape) <= array.ndim:
        return axes
    positions = positions_of(axes, model_shape, model_name)
    return tuple(map(sorted(positions).index, positions))


def _is_more_than_an_array(value: Any) -> bool:
    """Whether it, or a member of it, has labels, columns or colours that an array would lose."""
    if isinstance(value, list | tuple):
        of_each_type = {type(member): member for member in value}.values()
        return any(_is_more_than_an_array(m) for m in of_each_type if not isinstance(m, str))
    marks = ("__fspath__", "columns", "coords", "getbands", "iloc", "ncattrs", "attrs")
    return isinstance(value, str) or any(hasattr(type(value), mark) for mark in marks)


def stacked_array(value: Any, name: str) -> Array:
    """An input that has no labels, as an array with at least one axis."""
    if _is_more_than_an_array(value):
        raise InputError(
            f"{name}: with axis=, pass a plain array, or one DataArray that holds all its members; "
            "xarray opens files, and joins DataArrays, with their labels"
        )
    try:
        array = plain_array(value, name)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name}: its members differ in shape; give all the same bins") from None
    if not array.ndim:
        raise InputError(f"{name}: axis= is for arrays, but this is a {type(value).__name__}")
    return array


def plain_stack(value: Any, name: str, axes: Axes, unit: str = "") -> Stack:
    """An array or a tensor. Its histograms have their axes in the order of `axes`."""
    array = stacked_array(value, name)
    array = np.moveaxis(array, positions_of(axes, array.shape, name), range(-len(axes), 0))
    is_masked = np.ma.isMaskedArray(array) and array.dtype.kind in "biuf"
    values = without_no_data(np.asarray(array), np.ma.getmaskarray(array) if is_masked else None)
    shape = array.shape[: -len(axes)]
    grid = Located(
        name, np.empty(array.shape[-len(axes) :], bool), mass_unit=unit or unit_of(value)
    )
    return Stack(with_layers(grid, *values, partial(_numbered, name, shape)), shape)


def plain_stacks(a: Any, b: Any, axes: Axes) -> tuple[Stack, Stack]:
    first, second = stacked_array(a, "a"), stacked_array(b, "b")
    return (
        plain_stack(first, "a", axes_beside(axes, first, second.shape, "b"), unit_of(a)),
        plain_stack(second, "b", axes_beside(axes, second, first.shape, "a"), unit_of(b)),
    )


def with_layers(grid: Located, masses: Array, no_data: Array | None, name_of: Any) -> list[Located]:
    """The grid with these layers, whose own axes come last. Without any layer, there is none."""
    shape = (math.prod(masses.shape[: -grid.masses.ndim]), *grid.masses.shape)
    if not shape[0]:
        return []
    stack = masses.reshape(shape)
    if stack.dtype == object:
        try:
            stack = np.vectorize(_number, otypes=[float])(stack)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{grid.name}: masses must be real numbers, not objects") from None
    anywhere = None if no_data is None else np.asarray(no_data.reshape(shape).any(axis=0))
    return [replace(grid, masses=stack[0], no_data=anywhere, layers=Layers(stack, name_of))]


def _number(item: Any) -> float:
    if isinstance(item, str | bytes):
        raise TypeError
    return float(item)


def labelled_stack(
    array: Any, name: str, dimensions: tuple[Any, ...], options: Options, beside: Any = None
) -> Stack:
    """A `DataArray`, whose members are named by their labels."""
    array = array.transpose(..., *dimensions).compute()
    others = array.dims[: -len(dimensions)]
    shape = array.shape[: -len(dimensions)]
    if not math.prod(shape):
        return Stack([], shape)
    options = replace(options, in_memory=True, volume=len(dimensions) == 3)
    labels = [cf_values.stack_of(str(dim), array.coords.variables.get(dim)) for dim in others]

    def name_of(position: int) -> str:
        index = zip(labels, np.unravel_index(position, shape), strict=True)
        parts = [f"{own.name}={k if own.labels is None else own.label(int(k))}" for own, k in index]
        return f"{name}[{', '.join(parts)}]" if parts else name

    def member(position: int, own_name: str) -> Histogram:
        chosen = array.isel(dict(zip(others, np.unravel_index(position, shape), strict=True)))
        variables = {**(beside or {}), **chosen.coords.variables}
        return labelled.from_data_array(chosen, own_name, options, variables)

    first = member(0, name)
    # Stations are points, and a grid that moves has other bins in each member.
    spans = (set(coordinate.dims) for coordinate in array.coords.values())
    if not isinstance(first, Located) or any(
        s & set(others) and s & set(dimensions) for s in spans
    ):
        return Stack([member(k, name_of(k)) for k in range(math.prod(shape))], shape)
    masses, no_data, _ = cf_values.masses_of(array.variable.to_base_variable(), name)
    return Stack(with_layers(first, masses, no_data, name_of), shape)
