"""One variable, band or layer is taken by itself, and one of several needs a flag."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, readings, shape_text
from kwflow.files.account import Account
from kwflow.files.options import Options
from kwflow.wording import listing

Index = tuple[int | slice, ...]
BAND = "band"  # what --each calls the layers that --band counts


class Stack(NamedTuple):
    """An axis along which layers lie. Its labels are numbers or text, and dates are ISO text."""

    name: str
    labels: Array | None = None
    holds_dates: bool = False
    unit: str = ""  # of labels that are numbers

    def label(self, position: int) -> str:
        """How messages call one layer."""
        if self.labels is None:
            return f"number {position + 1}"
        label = self.labels[position]
        return str(label).removesuffix(".0") if self.labels.dtype.kind == "f" else str(label)

    def keys(self, length: int) -> list[object]:
        """For each layer, what is equal wherever its label occurs, however that is written."""
        if self.labels is None:
            return list(range(length))
        if self.holds_dates:
            return [tuple([*_date_parts(label), *[0] * 7][:7]) or label for label in self.labels]
        if self.labels.dtype.kind == "f":  # by its shortest digits, which a float32 keeps
            return [float(f"{float(str(label)):.15g}") for label in self.labels]
        return list(self.labels.tolist())

    def note(self, position: int, account: Account) -> None:
        """Record that the layer at this position was read."""
        account.layer[self.name] = self.label(position)
        if self.holds_dates:
            account.dated.add(self.name)

    def summary(self, length: int) -> str:
        """Its name and its labels, or the first few and the last."""
        if self.labels is None:
            return f"{self.name} ({length}, without labels)"
        shown = [self.label(k) for k in range(min(length, 6))]
        if length > 6:
            shown[3:] = ["...", self.label(length - 1)]
        return f"{self.name} ({', '.join(shown)})"

    def positions(self, wanted: str) -> list[int]:
        """Where it has that label. A date matches all the times that begin with it."""
        if self.labels is None:
            return []
        if self.holds_dates:
            asked = _date_parts(wanted)
            found = [_date_parts(label) + [0] * 4 for label in self.labels]
            return [k for k, parts in enumerate(found) if asked and parts[: len(asked)] == asked]
        if self.labels.dtype.kind not in "iuf":
            return [k for k, label in enumerate(self.labels) if label == wanted]
        try:
            number = float(wanted)
        except ValueError:
            return []
        # A float32 cannot hold what was typed, and a float64 may carry the error of a sum.
        tolerance = 4 * np.finfo(self.labels.dtype).eps if self.labels.dtype.kind == "f" else 0
        return np.flatnonzero(np.isclose(self.labels, number, rtol=tolerance, atol=0)).tolist()


def _date_parts(text: str) -> list[int]:
    """The year, the month and so on, of a date in that order. Other text has none."""
    is_date = re.fullmatch(r"\d{1,4}(-\d\d?(-\d\d?([T ]\d\d?(:\d\d){0,2}(\.\d+)?Z?)?)?)?", text)
    return [int(part) for part in re.findall(r"\d+", text)] if is_date else []


def _takes_each_band(options: Options) -> bool:
    return options.each == BAND and options.band is None and not options.account.each


def choose_band(count: int, name: str, options: Options, what: str = "frames or bands") -> int:
    """The band to read, counted from 0. If there are several, --band must name one."""
    if count == 1:
        return 0
    if _takes_each_band(options):
        options.account.each = Stack(BAND), count
        return options.position
    if options.band is None:
        message = f"{name}: it holds {count} {what}; pick one with --band, from 1 to {count}"
        if what == "frames or bands":
            message += "; --each band takes them in turn, and --volume as one volume"
        raise InputError(options.advice(message))
    if not 1 <= options.band <= count:
        raise InputError(f"{name}: it holds {count} {what}, so --band cannot be {options.band}")
    options.account.heeded.add("band")
    return options.band - 1


def choose_variable(shapes: Mapping[str, tuple[int, ...]], name: str, options: Options) -> str:
    """The array to read, among those of a file. Vectors count only if there is no matrix."""
    if options.variable is not None:
        wanted = options.variable.strip("/")
        for spelling in (str, str.casefold, lambda key: key.rpartition("/")[2]):
            matching = [key for key in shapes if spelling(key) in (wanted, spelling(wanted))]
            if len(matching) == 1:
                options.account.heeded.add("variable")
                return matching[0]
        if not options.is_mask:
            raise InputError(
                f"{name}: no single variable is called {wanted!r}; "
                f"--variable can be {listing(shapes, 20)}"
            )
    long_axes = {key: min(sum(n > 1 for n in shape), 2) for key, shape in shapes.items()}
    most = max(long_axes.values(), default=0)
    candidates = [key for key in shapes if long_axes[key] == most]
    if not candidates:
        raise InputError(f"{name}: it holds no array of real numbers")
    if len(candidates) > 1:
        found = ", ".join(f"{key!r} ({shape_text(shapes[key])})" for key in candidates[:20])
        way_out = (
            "pass one of them" if options.in_memory else options.advice("pick one with --variable")
        )
        raise InputError(f"{name}: it holds the variables {found}; {way_out}")
    return candidates[0]


def usual_plane(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The two axes of a histogram, where nothing but the shape tells. Channels may come last."""
    long_axes = tuple(k for k, length in enumerate(shape) if length > 1)
    if len(long_axes) < 2:
        short = [k for k in range(len(shape)) if k not in long_axes]
        return tuple(sorted([*long_axes, *short[len(long_axes) - 2 :]]))
    channels_last = len(long_axes) == 3 and shape[-1] in (2, 3, 4) and shape[long_axes[0]] > 4
    return long_axes[:2] if channels_last else long_axes[-2:]


def usual_volume(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The three axes of a volume: the last long ones, and then as many others as it takes."""
    return tuple(sorted(sorted(range(len(shape)), key=lambda k: shape[k] > 1)[-3:]))


def select(stack: Stack, length: int, name: str, options: Options) -> int | None:
    """The position that --select or --each gives on an axis, or None if neither names it."""
    if options.each == stack.name.casefold() and not options.account.each:
        options.account.each = stack, length
        return options.position
    key = next((key for key in options.select if key.casefold() == stack.name.casefold()), None)
    if key is None:
        return None
    wanted = options.select[key]
    found = stack.positions(wanted)
    if len(found) > 1:
        labels = listing(map(stack.label, found), 4)
        raise InputError(f"{name}: --select {key}={wanted} fits {labels}; name one of them")
    if not found and not (options.is_mask and length == 1):
        way_out = "; use --band" if stack.labels is None else ""
        raise InputError(f"{name}: it has no {key}={wanted}, only {stack.summary(length)}{way_out}")
    options.account.selected.add(key)
    return found[0] if found else 0


def choose_layer(
    shape: tuple[int, ...],
    name: str,
    options: Options,
    plane: tuple[int, ...] | None = None,
    stacks: Sequence[Stack] | None = None,
) -> tuple[Index, str]:
    """The index that leaves only the axes of `plane`, and its description.

    `stacks` has the name and the labels of each axis. --band counts through all that --select
    leaves open, the last axis fastest.
    """
    if plane is None:
        plane = usual_volume(shape) if options.volume else usual_plane(shape)
    dated = [stack.name for stack in stacks or () if stack.holds_dates]
    if options.each == "time" and len(dated) == 1:  # whatever the file calls it
        options = replace(options, each=dated[0].casefold())
    chosen = {k: select(stack, shape[k], name, options) for k, stack in enumerate(stacks or ())}
    position = {k: found for k, found in chosen.items() if found is not None}
    plane = tuple(k for k in plane if k not in position)
    options.check_size(tuple(shape[k] for k in plane), name)
    unchosen = [k for k in range(len(shape)) if k not in plane and k not in position]
    count = math.prod(shape[k] for k in unchosen)
    if count > 1 and options.band is None and not _takes_each_band(options):
        raise _needs_a_layer(shape, [k for k in unchosen if shape[k] > 1], stacks, name, options)
    if not count:
        raise InputError(f"{name}: it holds no layer, since it is {shape_text(shape)}")
    band = choose_band(count, name, options, f"layers (it is {shape_text(shape)})")
    position |= zip(
        unchosen, map(int, np.unravel_index(band, [shape[k] for k in unchosen])), strict=True
    )
    for k, stack in enumerate(stacks or ()):
        if k in position and stack.labels is not None:
            stack.note(position[k], options.account)
    index = tuple(position.get(k, slice(None)) for k in range(len(shape)))
    return index, f", band {band + 1} of {count}" if count > 1 else ""


def _needs_a_layer(
    shape: tuple[int, ...],
    axes: list[int],
    stacks: Sequence[Stack] | None,
    name: str,
    options: Options,
) -> InputError:
    """The refusal of several layers, with each axis by name and the flag that picks on it."""
    count = math.prod(shape[k] for k in axes)
    along = f"(it is {shape_text(shape)})"
    way_out = f"--band, from 1 to {count}"
    if stacks:
        along = "along " + " and ".join(stacks[k].summary(shape[k]) for k in axes)
        if all(stacks[k].labels is not None for k in axes):
            first = ",".join(f"{stacks[k].name}={stacks[k].label(0)}" for k in axes)
            way_out = f"--select {first}, or with {way_out}"
    each = stacks[axes[0]].name if stacks else BAND
    could_be_volume = not options.volume and sum(length > 1 for length in shape) == 3
    as_one = ", and --volume as one volume" * could_be_volume
    advice = options.advice(f"pick one with {way_out}; --each {each} takes them in turn{as_one}")
    if options.in_memory:
        advice = f"select one, or else {readings(shape)}"
    return InputError(f"{name}: it holds {count} layers {along}; {advice}")
