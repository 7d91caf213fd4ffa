"""The flags that are given once for all files or once for each, and what became of them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kwflow.cli.flags import SharedFlags
from kwflow.core.errors import InputError
from kwflow.files.account import Account
from kwflow.files.options import Options
from kwflow.wording import counted

FLAGS = ("variable", "band", "sheet", "select")
Read = list[tuple[str, Options]]  # the name of each input, and the options that it was read with


def options_for_each(flags: SharedFlags, shared: Options, inputs: int) -> list[Options]:
    """The options of each input, and last those of the mask."""
    columns = {flag: _for_each(flags, flag, inputs) for flag in FLAGS}
    columns["select"] = [_labels(text) if text else {} for text in columns["select"]]
    return [
        replace(shared, account=Account(), **dict(zip(FLAGS, own, strict=True)))
        for own in zip(*columns.values(), strict=True)
    ]


def _for_each(flags: SharedFlags, flag: str, inputs: int) -> list[Any]:
    """The value of a flag for each input and for the mask. An empty one makes no choice."""
    given = [None if value == "" else value for value in getattr(flags, flag) or [None]]
    if len(given) == 1:
        return given * (inputs + 1)
    if len(given) not in (inputs, inputs + bool(flags.mask)):
        raise InputError(
            f"--{flag} is given {len(given)} times for {counted(inputs, 'input')}; give it once "
            "for all, or once for each in order. To compare two parts of one file, name it twice"
        )
    return [*given, None][: inputs + 1]


def _labels(text: str) -> dict[str, str]:
    """The label for each axis in `time=2020-01-03,level=850`. A label may hold a comma."""
    entries = [entry.partition("=") for entry in re.split(r",(?=[^,=]*=)", text)]
    labels = {axis.strip(): label.strip() for axis, _, label in entries}
    if len(labels) < len(entries) or not all([*labels, *labels.values()]):
        raise InputError(
            f"--select takes each axis once, as in time=2020-01-03,level=850, and not {text!r}"
        )
    return labels


def review(flags: SharedFlags, read: Read, mask: Options) -> list[str]:
    """Notices about the choices. One that no file heeded shows that the files were mistaken."""
    accounts = [options.account for _, options in read]
    if flags.colormap and not any("colormap" in account.heeded for account in accounts):
        raise InputError("--colormap is for images in colour, and none of the files is one")
    notices: list[str] = []
    for flag in FLAGS:
        is_for_all = len(getattr(flags, flag) or []) == 1
        for group in [read] if is_for_all else [[each] for each in read]:
            notices += _unheeded(flag, group, mask.account if is_for_all else Account())
    return [*notices, *_differing_layers(read)]


def _unheeded(flag: str, group: Read, mask: Account) -> Iterator[str]:
    """Refuse or mention a value that none of the files which it was for has a use for."""
    name, options = group[0]
    value = getattr(options, flag)
    accounts = [mask, *(own.account for _, own in group)]
    files = "each of the files" if len(group) > 1 else name
    if flag == "select":
        for axis, label in value.items():
            if not any(axis in account.selected for account in accounts):
                raise InputError(f"--select {axis}={label}: {files} lacks an axis {axis!r}")
            for other, own in group:
                if axis not in own.account.selected:
                    yield f"{other} has no axis {axis!r}, so --select does not bear on it"
    elif value is not None and not any(flag in account.heeded for account in accounts):
        if flag != "band":
            yield f"--{flag} {value} has no effect, since {files} is without {flag}s"
        elif value != 1:
            raise InputError(f"--band {value}: {files} has only one band")


def _differing_layers(read: Read) -> Iterator[str]:
    """A notice for each axis, such as time, on which the inputs lie at different labels."""
    by_axis: dict[str, list[tuple[str, str]]] = {}
    for name, options in read:
        for axis, label in options.account.layer.items():
            is_date = axis in options.account.dated
            by_axis.setdefault("time" if is_date else axis.lower(), []).append((name, label))
    for axis, labels in by_axis.items():
        if len({label.removesuffix("T00:00") for _, label in labels}) > 1:
            shown = ", ".join(f"{label} in {name}" for name, label in labels[:6])
            yield f"the inputs differ in their {axis}: {shown}{', ...' * (len(labels) > 6)}"
