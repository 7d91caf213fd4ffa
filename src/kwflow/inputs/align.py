"""Bring located histograms onto one grid: transpose, flip, reorder and pad, but never resample."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, shape_text
from kwflow.core.located import Axis, Labels, Located
from kwflow.inputs import placing, systems
from kwflow.inputs.phrases import Notify, Phrases
from kwflow.inputs.placing import MismatchError, Placement


class GridsDifferError(InputError):
    """The inputs know where they lie, and share no grid."""


def align(grids: list[Located], phrases: Phrases, max_bins: int, notify: Notify) -> list[Located]:
    """The inputs with labels, on one grid whose axes they then all carry.

    The rest stay as they are.
    """
    grids = orient(grids, notify)
    labelled = [grid for grid in grids if grid.axes]
    if len({grid.masses.ndim for grid in labelled}) > 1:
        notify(f"{_names(labelled)} differ in their axes, so they are compared bin by bin")
        return [replace(grid, axes=None) for grid in grids]
    try:
        systems.check(grids, notify)
        if not labelled:
            return grids
        placed = [
            _place(labelled, k, phrases, max_bins, notify) for k in range(labelled[0].masses.ndim)
        ]
        own_shape = labelled[0].masses.shape
        _check_size(
            tuple(bins or own_shape[k] for k, (_, (_, bins)) in enumerate(placed)), max_bins
        )
    except MismatchError as cause:
        raise GridsDifferError(
            f"{_describe_unlike(grids)}: {cause}; resample one onto the grid of the other, "
            f"or else {phrases.bin_by_bin}"
        ) from None
    axes = tuple(axis for axis, _ in placed)
    placements = [placement for _, placement in placed]
    moved = {grid: _moved(grid, axes, placements, notify) for grid in labelled}
    return [moved.get(grid, grid) for grid in grids]


def orient(grids: list[Located], notify: Notify) -> list[Located]:
    """Give every input the order of axes of the first that has any."""
    first = next((grid for grid in grids if grid.axes), None)
    oriented = []
    for grid in grids:
        order = _order_of_axes(first, grid) if first and grid is not first else []
        if first and grid.axes and order != sorted(order):
            notify(f"{grid.name} is transposed to match the axes of {first.name}")
            axes = tuple(grid.axes[k] for k in order)
            grid = rearranged(grid, partial(np.transpose, axes=order), axes)
        oriented.append(grid)
    return oriented


def rearranged(
    grid: Located, move: Callable[[Array], Array], axes: tuple[Axis, ...] | None
) -> Located:
    """The grid with one rearrangement applied to its masses and its no-data, and with new axes."""
    no_data = None if grid.no_data is None else move(grid.no_data)
    return replace(grid.with_each(move), no_data=no_data, axes=axes)


def _order_of_axes(first: Located, other: Located) -> list[int]:
    """The axes of the other input that match those of the first."""
    if len(first.axes or ()) == len(other.axes or ()) == 3:
        model, names = (tuple(axis.name for axis in grid.axes or ()) for grid in (first, other))
        return axis_names.matching_order(model, names)
    return [1, 0] if _is_transposed(first, other) else []


def _is_transposed(first: Located, other: Located) -> bool:
    """Whether two inputs have the same axes in opposite orders, by their names or their labels."""
    if len(first.axes or ()) != 2 or len(other.axes or ()) != 2:
        return False
    assert first.axes and other.axes
    by_name = axis_names.are_crossed(
        tuple(axis.name for axis in first.axes), tuple(axis.name for axis in other.axes)
    )
    if by_name is not None:
        return by_name

    def share_labels(one: Axis, another: Axis) -> bool:
        known = one.labels is not None and another.labels is not None
        return known and placing.have_same_labels([one, another])

    if all(axis.kind is Labels.RANGE for axis in first.axes + other.axes):
        return False
    if not all(map(share_labels, first.axes, other.axes[::-1])):
        return False
    # Both axes may hold the same labels, and then only a changed name betrays the transpose.
    names = [axis_names.words(grid.axes[0].name) for grid in (first, other) if grid.axes]
    renamed = all(names) and names[0] != names[1] and not first.axes[1].name
    return renamed or not all(map(share_labels, first.axes, other.axes))


def axis_word(grid: Located, k: int) -> str:
    """What messages call axis k of a grid."""
    return "bins" if grid.masses.ndim == 1 else ("planes", "rows", "columns")[k - grid.masses.ndim]


def _names(grids: list[Located]) -> str:
    if len(grids) > 3:
        return f"{grids[0].name} and {len(grids) - 1} others"
    return " and ".join(grid.name for grid in grids)


Moves = tuple[dict[Located, Array], int]  # where the bins of each input go, among how many


def _place(
    grids: list[Located], k: int, phrases: Phrases, max_bins: int, notify: Notify
) -> tuple[Axis, Moves]:
    """The shared axis number k, and the moves of those inputs whose labels decide it."""
    axes = {grid: grid.axes[k] for grid in grids if grid.axes and grid.axes[k].labels is not None}
    word = axis_word(grids[0], k)
    if len(axes) > 1 and not _can_be_matched(list(axes.values())):
        _explain_by_position(axes, word, notify)
        axes = {grid: axis for grid, axis in axes.items() if axis.is_coordinate}
    if not axes:
        return Axis(), ({}, 0)
    first = next(iter(axes.values()))
    if len(axes) == 1:
        return _alone(next(iter(axes)), first, word, notify), ({}, 0)

    if not first.is_numeric:
        placement = placing.by_label(list(axes.values()))
        return Axis(name=first.name), _moves(axes, placement)
    for grid, axis in axes.items():
        _check_labels(grid, axis, word, phrases)
    axes = systems.with_common_units(axes, notify)
    if first.may_be_uneven and placing.have_same_labels(list(axes.values())):
        placement = placing.by_label(list(axes.values()))
        return _shared_axis(list(axes.values()), placement), _moves(axes, placement)
    beside = [grid.axes[1 - k] for grid in axes if grid.axes and len(grid.axes) == 2]
    placement = placing.by_coordinate(placing.with_square_cells(list(axes.values()), beside))
    _check_size((placement.bins,), max_bins)
    if math.isnan(placement.increment):
        notify(
            f"the {word} of {_names(list(axes))} are unevenly spaced, but each counts as one bin"
        )
    return _shared_axis(list(axes.values()), placement), _moves(axes, placement)


def _moves(axes: dict[Located, Axis], placement: Placement) -> Moves:
    return dict(zip(axes, placement.indices, strict=True)), placement.bins


def _can_be_matched(axes: list[Axis]) -> bool:
    """Whether labels say which bins of several inputs belong together."""
    return all(axis.is_coordinate for axis in axes) or placing.have_same_labels(axes)


def _explain_by_position(axes: dict[Located, Axis], word: str, notify: Notify) -> None:
    """Say that labels which differ are being ignored, or refuse if their order means nothing."""
    first, *others = (np.asarray(axis.labels) for axis in axes.values())
    if any(axis.kind is Labels.COUNTS and not axis.is_numeric for axis in axes.values()):
        raise InputError(
            f"{_names(list(axes))} count different values that are not numbers, so their bins have "
            "no places; reindex both on one ordered list, with fill_value=0"
        )
    identical = all(np.array_equal(first, other) for other in others)
    if identical or len(first) == 1 or all(a.kind is Labels.RANGE for a in axes.values()):
        return
    numeric = all(axis.is_numeric for axis in axes.values())
    way_out = "; if the labels are coordinates, give their axis a name" if numeric else ""
    notify(
        f"the {word} of {_names(list(axes))} have different labels, "
        f"and are compared by position{way_out}"
    )


def _alone(grid: Located, axis: Axis, word: str, notify: Notify) -> Axis:
    """An axis that only one input knows. Its bins stay in place, for the others to be laid on."""
    if not axis.is_numeric:
        return Axis(name=axis.name)
    labels = placing.numbers(axis)
    gaps = np.diff(labels)
    even = placing.even_spacing(axis)
    if even and ((gaps > 0).all() or (gaps < 0).all()):
        return replace(
            axis,
            labels=labels,
            increment=-even.increment if placing.falls(axis) else even.increment,
        )
    if axis.is_coordinate and not axis.may_be_uneven:
        notify(
            f"the {word} of {grid.name} are unevenly spaced or out of order, but are compared by "
            "position, since there are no coordinates to match them with"
        )
    return replace(axis, labels=labels, increment=None)


def _check_labels(grid: Located, axis: Axis, word: str, phrases: Phrases) -> None:
    """Refuse coordinates that are missing, or there twice."""
    labels = np.sort(placing.numbers(axis))
    repeated = labels[1:][labels[1:] == labels[:-1]]
    if not np.isfinite(labels).all():
        fault = f"one of its {word} has a missing or infinite coordinate; drop it"
    elif repeated.size:
        fault = f"several of its {word} lie at {repeated[0]:.10g}; sum them"
    else:
        return
    raise InputError(f"{grid.name}: {fault}, or else {phrases.bin_by_bin}")


def _shared_axis(axes: list[Axis], placement: Placement) -> Axis:
    """The axis of the common grid, with the first name and unit that any input gives it."""
    only_ranges = all(axis.kind is Labels.RANGE for axis in axes)
    return Axis(
        labels=placement.centres(),
        name=next((axis.name for axis in axes if axis.name), ""),
        kind=Labels.RANGE if only_ranges else Labels.GRID,
        increment=None if math.isnan(placement.increment) else placement.increment,
        unit=next((axis.unit for axis in axes if axis.unit), ""),
    )


def _check_size(shape: tuple[int, ...], max_bins: int) -> None:
    if math.prod(shape) > max_bins:
        raise MismatchError(
            f"together they span {shape_text(shape)} bins, which exceed the limit of {max_bins:,}"
        )


def _moved(
    grid: Located, axes: tuple[Axis, ...], placements: list[Moves], notify: Notify
) -> Located:
    """One input on the common grid, with a notice of what was done to it."""
    shape = []
    indices = []
    done = []
    for k, (moves, bins) in enumerate(placements):
        index = moves.get(grid, np.arange(grid.masses.shape[k]))
        shape.append(bins if grid in moves else len(index))
        indices.append(index)
        gaps = np.diff(index)
        if (gaps < 0).any():
            done.append(
                f"its {axis_word(grid, k)} are {'flipped' if (gaps < 0).all() else 'reordered'}"
            )
    if tuple(shape) != grid.masses.shape:
        sizes = f"from {shape_text(grid.masses.shape)} to {shape_text(tuple(shape))}"
        steps = " by ".join(f"{abs(axis.increment):.10g}" for axis in axes if axis.increment)
        done.append(f"it is padded {sizes} with empty bins of {steps}")
    if not done:
        return replace(grid, axes=axes)
    notify(f"{grid.name} is aligned by its labels: {', and '.join(done)}")

    def move(values: Array) -> Array:
        padded = np.zeros(shape, values.dtype)
        padded[np.ix_(*indices)] = values
        return padded

    return rearranged(grid, move, axes)


def _describe(grid: Located) -> str:
    """Where a grid lies, for a refusal."""
    parts = [f"{shape_text(grid.masses.shape)} bins"]
    for k, axis in enumerate(grid.axes or ()):
        if axis.is_numeric:
            labels = placing.numbers(axis)
            even = placing.even_spacing(axis)
            steps = (
                f" in steps of {even.increment:.10g}" if even and even.increment < math.inf else ""
            )
            extent = f"from {labels[0]:.10g} to {labels[-1]:.10g}{steps} {axis.unit}"
            parts.append(f"{axis.name or axis_word(grid, k)} {extent.strip()}")
    if grid.system:
        parts.append(grid.system.label)
    return ", ".join(parts)


def _describe_unlike(grids: list[Located]) -> str:
    """The first few inputs whose grids differ."""
    unlike: dict[str, str] = {}
    for grid in grids:
        if grid.axes or grid.system:
            unlike.setdefault(_describe(grid), grid.name)
    named = [f"{name} ({text})" for text, name in list(unlike.items())[:4]]
    return f"{' and '.join(named)} share no grid"
