"""The way in from Python. What the command prints as a notice is a warning here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.core.located import Histogram, Located
from kwflow.core.tensors import is_a, is_tensor
from kwflow.files.account import Account
from kwflow.files.options import Options
from kwflow.files.tables.doubts import could_be_points
from kwflow.inputs.matching import is_labelled, labelled_side
from kwflow.inputs.objects import locate
from kwflow.inputs.phrases import Notify
from kwflow.inputs.stacks import Axes, Stack, plain_stack
from kwflow.wording import listing

MOST_COPIED_BINS = 64 * 64  # arrays in a list are joined into a stack up to this size


def one_histogram(value: Any, name: str, axes: Axes | None, notify: Notify) -> Histogram:
    """The histogram that one argument holds. With `axes`, no other axis may be left over."""
    if axes is None:
        return _located(value, name, Options(in_python=True, notify=notify))
    stack = _stack(value, name, axes, notify)
    if math.prod(stack.shape) != 1:
        raise InputError(
            f"{name}: axis={axes!r} leaves axes over ({shape_text(stack.shape)}), but this must be "
            "one histogram; kwflow.distance takes stacks"
        )
    (found,) = stack.histograms
    return replace(found, layers=None) if isinstance(found, Located) else found


def _stack(value: Any, name: str, axes: Axes, notify: Notify) -> Stack:
    if not is_labelled(value):
        return plain_stack(value, name, axes)
    side = labelled_side(value, name, axes, notify)
    return side.stack(side.others, notify)


def group_of(group: Any, name: str, axes: Axes | None, notify: Notify) -> Sequence[Histogram]:
    """The histograms of one argument of `pairwise`. Those of a mapping are its values."""
    if is_a(group, "pandas", "DataFrame"):
        raise InputError(
            f"{name}: a frame could hold a histogram in each row or in each column; "
            "pass a list of them, or frame.to_numpy() for its rows"
        )
    if is_a(group, "netCDF4", "Variable"):
        group = group[...]
    if callable(getattr(group, "items", None)):
        named = [(f"{name}[{key!r}]", item) for key, item in group.items()]
    elif isinstance(group, str | bytes | set | frozenset) or not isinstance(group, Iterable):
        raise InputError(f"{name} must be a sequence of histograms")
    elif axes is None and (stack := _as_one_stack(group, name, notify)):
        return stack.histograms
    else:
        named = [(f"{name}[{i}]", item) for i, item in enumerate(group)]
    return [one_histogram(item, own, axes, notify) for own, item in named]


def _as_one_stack(group: Any, name: str, notify: Notify) -> Stack | None:
    """Members that are alike need no look each. The result is None if they may differ."""
    if isinstance(group, list | tuple) and group and set(map(type, group)) == {np.ndarray}:
        is_alike = len({(member.shape, member.dtype) for member in group}) == 1
        group = np.stack(group) if is_alike and group[0].size <= MOST_COPIED_BINS else None
    is_dense = type(group) is np.ndarray and group.dtype.kind in "biuf"
    if not (is_dense or is_tensor(group) or is_a(group, "xarray", "DataArray")):
        return None
    if group.ndim not in (2, 3) or could_be_points(tuple(group.shape[1:])):
        return None
    return _stack(group, name, tuple(range(1, group.ndim)), notify)


def mask_of(mask: Any, notify: Notify, is_volume: bool) -> Located | None:
    """The argument `mask`."""
    if mask is None:
        return None
    reading = Options(in_python=True, notify=notify, points=False, is_mask=True, volume=is_volume)
    allowed = _located(mask, "mask", reading)
    if not isinstance(allowed, Located):
        raise InputError("mask: it must be an array, true where mass may pass, and not points")
    return allowed


def _located(value: Any, name: str, reading: Options) -> Histogram:
    """A point list with several histograms is refused."""
    account = Account()
    found = locate(value, name, replace(reading, account=account))
    for notice in account.omissions(found[0].name):
        reading.notify(notice)
    if len(found) > 1:
        raise InputError(
            f"{name}: it holds {len(found)} histograms ({listing(h.name for h in found)}); pass "
            "the coordinates with one column of weights, as a frame or as kwflow.Points"
        )
    return found[0]
