"""Match the axes along which two labelled stacks lie: by name, and then by label."""

from typing import Any, NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.tensors import is_a
from kwflow.files.account import Account
from kwflow.files.choices import Stack as Labelled
from kwflow.files.containers import cf_values, labelled
from kwflow.files.options import Options
from kwflow.inputs.phrases import Notify
from kwflow.inputs.stacks import (
    Axes,
    Stack,
    axes_beside,
    dimensions_of,
    labelled_stack,
    plain_stack,
    positions_of,
    stacked_array,
)
from kwflow.inputs.systems import plain_unit
from kwflow.wording import counted, listing

LABELLED = (
    ("xarray", "DataArray"),
    ("xarray", "Dataset"),
    ("pandas", "DataFrame"),
    ("pandas", "Series"),
)


class Side(NamedTuple):
    """One input as a `DataArray`, and the dimensions of one of its histograms."""

    name: str
    array: Any
    dimensions: tuple[Any, ...]
    beside: Any = None  # the other variables of its `Dataset`
    is_plain: bool = False  # it came without labels, and has only borrowed names

    @property
    def others(self) -> list[Any]:
        return [dim for dim in self.array.dims if dim not in self.dimensions]

    def stack(self, along: list[Any], notify: Notify) -> Stack:
        """Its members, in a shape that has an axis for each of those dimensions."""
        own = [dim for dim in along if dim in self.array.dims]
        array = self.array.transpose(*own, *self.dimensions)
        if self.is_plain:
            stack = plain_stack(array.data, self.name, tuple(range(-len(self.dimensions), 0)))
        else:
            options = Options(in_python=True, notify=notify)
            stack = labelled_stack(array, self.name, self.dimensions, options, self.beside)
        return stack._replace(shape=tuple(array.sizes.get(dim, 1) for dim in along))


def is_labelled(value: Any) -> bool:
    return any(is_a(value, *kind) for kind in LABELLED)


def labelled_side(value: Any, name: str, axes: Axes, notify: Notify) -> Side:
    import xarray

    beside = None
    if is_a(value, "xarray", "Dataset"):
        account = Account()
        options = Options(in_python=True, in_memory=True, account=account)
        value, beside = labelled.data_variable(value, name, options)
        for notice in account.omissions(name):
            notify(notice)
    elif not is_a(value, "xarray", "DataArray"):
        # A series is matched with the columns of a frame, as in pandas.
        usual = ("index", "columns")[-value.ndim :]
        dims = [index.name or word for index, word in zip(value.axes, usual, strict=True)]
        only_counts = [
            is_a(index, "pandas", "RangeIndex") and not index.name for index in value.axes
        ]
        value = xarray.DataArray(value, dims=dims)
        own = dimensions_of(axes, value, name)
        value = value.drop_vars(
            [d for d, bare in zip(dims, only_counts, strict=True) if bare and d in own]
        )
    return Side(name, value, dimensions_of(axes, value, name), beside)


def _plain_side(value: Any, name: str, axes: Axes, model: Side) -> Side:
    """An array beside a labelled input. Its other axes are those of the model, from the last."""
    import xarray

    array = value if hasattr(value, "dask") else stacked_array(value, name)
    if np.ma.is_masked(array):
        raise InputError(f"{name}: beside a labelled stack, fill a masked array with 0 first")
    if any(isinstance(each, str) for each in axes):
        if array.ndim not in (len(axes), model.array.ndim):
            raise InputError(f"{name}: its axes have no names, so give axis as numbers")
        axes = tuple(map(model.array.dims.index, model.dimensions))
    axes = axes_beside(axes, array, model.array.shape, model.name)
    array = np.moveaxis(array, positions_of(axes, array.shape, name), range(-len(axes), 0))
    extra = array.ndim - len(axes)
    if extra > len(model.others):
        raise InputError(f"{name}: it has more axes than {model.name}, and no names for them")
    dims = [*model.others[len(model.others) - extra :], *model.dimensions]
    labelled_array = xarray.DataArray(array, dims=dims)
    single = [dim for dim in dims[:extra] if labelled_array.sizes[dim] == 1]
    return Side(name, labelled_array.squeeze(single), model.dimensions, is_plain=True)


def matched(a: Any, b: Any, axes: Axes, notify: Notify) -> tuple[Side, Side]:
    """Both inputs, cut down to the labels that they share on each axis that both have."""
    named = sorted((("a", a), ("b", b)), key=lambda entry: not is_labelled(entry[1]))
    (name, value), (other_name, other) = named
    model = labelled_side(value, name, axes, notify)
    if is_labelled(other):
        has_the_same = set(model.dimensions) <= set(getattr(other, "dims", ()))
        if getattr(other, "ndim", 0) == len(axes) == 1 and not isinstance(axes[0], str):
            axes = (0,)  # a single line has no other axis to mean
        second = labelled_side(
            other, other_name, model.dimensions if has_the_same else axes, notify
        )
    else:
        second = _plain_side(other, other_name, axes, model)
    first, second = sorted((model, second), key=lambda side: side.name)
    for one, another in ((first, second), (second, first)):
        if crossed := [dim for dim in one.others if dim in another.dimensions]:
            raise InputError(
                f"{crossed[0]!r} is an axis of the histograms of {another.name}, but not of those "
                f"of {one.name}; give axis as names"
            )
    for dim in (dim for dim in first.others if dim in second.others):
        kept = _shared_positions(dim, first, second, notify)
        first, second = (
            side._replace(array=side.array.isel({dim: own}))
            for side, own in zip((first, second), kept, strict=True)
        )
    return first, second


def _shared_positions(dim: Any, first: Side, second: Side, notify: Notify) -> list[Any]:
    sides = first, second
    if not all(dim in side.array.indexes for side in sides):
        if first.array.sizes[dim] != second.array.sizes[dim]:
            raise InputError(
                f"along {dim!r}, a has {first.array.sizes[dim]} members and b has "
                f"{second.array.sizes[dim]}, and there are no labels to match them by"
            )
        return [slice(None)] * 2
    units = {str(side.array[dim].attrs.get("units")) for side in sides}
    if len(units) == 1 and first.array.indexes[dim].equals(second.array.indexes[dim]):
        return [slice(None)] * 2
    inputs = [
        (side.name, cf_values.stack_of(str(dim), side.array[dim].variable), side.array.sizes[dim])
        for side in sides
    ]
    return shared_labels(str(dim), inputs, notify)


def shared_labels(axis: str, inputs: list[tuple[str, Labelled, int]], notify: Notify) -> list[Any]:
    """Where each of two inputs has the labels that both have, in the order of the first.

    An input is its name, its labels and their number.
    """
    units = [plain_unit(labels.unit) for _, labels, _ in inputs]
    if all(units) and len(set(units)) > 1:
        raise InputError(f"the labels along {axis!r} are in {' and in '.join(units)}; convert one")
    places = []
    for name, labels, count in inputs:
        keys = labels.keys(count)
        places.append({key: position for position, key in enumerate(keys)})
        if twice := [position for position, key in enumerate(keys) if places[-1][key] != position]:
            raise InputError(f"{name}: it has {axis}={labels.label(twice[0])} twice; keep only one")
    shared = [key for key in places[0] if key in places[1]]
    if not shared:
        has = [f"{name} has {labels.summary(count)}" for name, labels, count in inputs]
        raise InputError(f"the inputs share no label along {axis!r}: {', and '.join(has)}")
    for (name, labels, _), own, other in zip(inputs, places, places[::-1], strict=True):
        if alone := [labels.label(position) for key, position in own.items() if key not in other]:
            notify(
                f"left out, since only {name} has them: {counted(len(alone), 'label')} along "
                f"{axis!r} ({listing(alone, 4)})"
            )
    return [[place[key] for key in shared] for place in places]
