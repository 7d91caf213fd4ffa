"""The way in from Python. What the command prints as a notice is a warning here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram, Located
from kwflow.core.tensors import is_a
from kwflow.files.account import Account
from kwflow.files.options import Options
from kwflow.inputs.common import CommonGrid, bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.objects import locate
from kwflow.inputs.phrases import Notify
from kwflow.wording import listing

Named = list[tuple[str, Any]]


def named_members(group: Any, name: str) -> Named:
    """The histograms of one argument of `pairwise`. Those of a mapping are its values."""
    if is_a(group, "pandas", "DataFrame"):
        raise InputError(
            f"{name}: a frame could hold a histogram in each row or in each column; "
            "pass a list of them, or frame.to_numpy() for its rows"
        )
    if is_a(group, "netCDF4", "Variable"):
        group = group[...]
    if callable(getattr(group, "items", None)):
        return [(f"{name}[{key!r}]", item) for key, item in group.items()]
    if isinstance(group, str | bytes | set | frozenset) or not isinstance(group, Iterable):
        raise InputError(f"{name} must be a sequence of histograms")
    return [(f"{name}[{i}]", item) for i, item in enumerate(group)]


def common_grid(values: Named, mask: Any, options: GridOptions, notify: Notify) -> CommonGrid:
    """Read what a Python caller passed, and bring it onto one grid."""
    reading = Options(in_python=True, notify=notify)
    histograms = [_one_histogram(value, name, reading) for name, value in values]
    allowed = None
    if mask is not None:
        allowed = _one_histogram(mask, "mask", replace(reading, points=False, is_mask=True))
    if allowed is not None and not isinstance(allowed, Located):
        raise InputError("mask: it must be an array, true where mass may pass, and not points")
    return bring_together(histograms, allowed, options, notify)


def _one_histogram(value: Any, name: str, reading: Options) -> Histogram:
    """The histogram that one argument holds. A point list with several is refused."""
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
