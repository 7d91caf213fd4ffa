"""`distance` with `axis=`: two stacks against each other, member by member."""

from functools import partial
from typing import Any

import numpy as np

from kwflow.batch.layouts import Broadcast
from kwflow.calls import Call, warn, watched_distances
from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.core.tensors import is_a
from kwflow.files.containers import cf_values
from kwflow.inputs.matching import Side, is_labelled, matched
from kwflow.inputs.stacks import Stack, plain_stacks
from kwflow.pairs import Pairs


def stack_distances(a: Any, b: Any, call: Call) -> Any:
    """An array, or what the labelled inputs are. One pair of plain arrays gives a float."""
    assert call.axes
    if not (is_labelled(a) or is_labelled(b)):
        result = _between(*plain_stacks(a, b, call.axes), call)
        return result if result.ndim else float(result)
    labelled = _labelled_distances(*matched(a, b, call.axes, call.notify), call)
    is_of_frames = not any(
        is_a(v, "xarray", kind) for v in (a, b) for kind in ("DataArray", "Dataset")
    )
    return labelled.to_pandas() if is_of_frames else labelled


def layout_of(first: Stack, second: Stack) -> Broadcast:
    try:
        np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise InputError(
            f"the stacks do not broadcast: beside the axes of a histogram, the first is "
            f"{shape_text(first.shape)} and the second {shape_text(second.shape)}; kwflow.pairwise "
            "compares each member with each"
        ) from None
    return Broadcast(first.shape, second.shape)


def _between(first: Stack, second: Stack, call: Call) -> Floats:
    layout = layout_of(first, second)
    if not layout.pairs:
        return np.zeros(layout.shape)
    pairs = call.pairs([*first.histograms, *second.histograms], layout, allows_empty=True)
    if notice := about_empty_members(pairs):
        warn(notice, UserWarning)
    return watched_distances(pairs)


def about_empty_members(pairs: Pairs) -> str:
    """The notice for members that have no mass to normalise, if there are any."""
    if pairs.keywords.unbalanced_cost or pairs.common.totals.all():
        return ""
    empty = np.flatnonzero(pairs.members.is_empty).tolist()
    names = ", ".join(map(pairs.members.name, empty[:5]))
    more = f" and {len(empty) - 5:,} more" if empty[5:] else ""
    return f"the distance is NaN where a histogram is empty (all zeros): {names}{more}"


def _labelled_distances(first: Side, second: Side, call: Call) -> Any:
    import xarray

    along = list(dict.fromkeys([*first.others, *second.others]))
    sides = first, second
    sizes = {dim: side.array.sizes[dim] for side in sides for dim in side.others}
    shape = tuple(sizes[dim] for dim in along)
    if all(shape) and any(side.array.chunks for side in sides):
        values = _lazily(sides, along, sizes, call)
    else:
        values = _between(first.stack(along, call.notify), second.stack(along, call.notify), call)
    coordinates: dict[Any, Any] = {}
    for side in sides:
        for key, own in side.array.coords.variables.items():
            is_new = key not in coordinates and (key not in along or own.dims == (key,))
            if is_new and own.ndim and set(own.dims) <= set(along):
                coordinates[key] = side.array.coords[key].reset_coords(drop=True).variable
    return xarray.DataArray(values, coordinates, along, name="distance")


def _lazily(sides: tuple[Side, Side], along: list[Any], sizes: dict[Any, int], call: Call) -> Any:
    """A Dask array. The grids and the keywords are checked now, on members without mass."""
    import dask.array

    blank = [_part(side, dict.fromkeys(along, np.arange(1)), None) for side in sides]
    stacks = [side.stack(along, call.notify) for side in blank]
    call.pairs([h for stack in stacks for h in stack.histograms], layout_of(*stacks), True)

    operands: list[Any] = []
    for side in sides:
        own = tuple(f"{side.name} {k}" for k in range(len(side.dimensions)))
        data = side.array.transpose(*side.others, *side.dimensions).chunk().data
        operands += [data, (*side.others, *own)]
    for dim in along:
        operands += [dask.array.arange(sizes[dim], chunks=-1), (dim,)]
    # Only the labels go with each task. Dask already runs one task on each of its threads.
    labels = [side._replace(array=_without_values(side.array)) for side in sides]
    arguments = {k: v for k, v in call.arguments.items() if k not in ("a", "b")}
    arguments["threads"] = arguments["threads"] or (1 if along else None)
    work = partial(_of_one_chunk, labels, along, arguments, call.said)
    meta = np.empty((0,) * len(along))
    return dask.array.blockwise(work, tuple(along), *operands, concatenate=True, meta=meta)


def _without_values(array: Any) -> Any:
    """The same labels, on values that take no room, even when they are pickled."""
    import dask.array

    return array.copy(deep=False, data=dask.array.zeros(array.shape, dtype=array.dtype, chunks=-1))


def _part(side: Side, positions: dict[Any, Any], values: Any) -> Side:
    """Those members of an input, with these values or else with zeros."""
    array = side.array.transpose(*side.others, *side.dimensions)
    array = array.isel(positions, missing_dims="ignore")
    if values is not None:
        return side._replace(array=array.copy(deep=False, data=values))
    blank = array.copy(deep=False, data=np.zeros(array.shape))
    blank.attrs = cf_values.without_coding(array.attrs)
    return side._replace(array=blank)


def _of_one_chunk(
    sides: list[Side], along: list[Any], arguments: dict[str, Any], said: list[str], *chunks: Any
) -> Floats:
    positions = dict(zip(along, chunks[2:], strict=True))
    call = Call(arguments, said)
    parts = [_part(side, positions, chunk) for side, chunk in zip(sides, chunks, strict=False)]
    first, second = (part.stack(along, call.notify) for part in parts)
    return _between(first, second, call)
