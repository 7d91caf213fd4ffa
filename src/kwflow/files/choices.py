"""One variable or band is taken by itself, and several need the flag."""

import math
from collections.abc import Mapping

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.files.options import Options
from kwflow.wording import listing


def choose_band(count: int, name: str, options: Options, what: str = "frames or bands") -> int:
    """The band to read, counted from 0. If there are several, --band must name one."""
    if count == 1:
        return 0
    if options.band is None:
        raise InputError(
            f"{name}: it holds {count} {what}; pick one with --band, from 1 to {count}"
        )
    if not 1 <= options.band <= count:
        raise InputError(f"{name}: it holds {count} {what}, so --band cannot be {options.band}")
    return options.band - 1


def choose_variable(shapes: Mapping[str, tuple[int, ...]], name: str, options: Options) -> str:
    """The array to read, among those of a file. Vectors count only if there is no matrix."""
    if options.variable is not None:
        wanted = options.variable.strip("/")
        for spelling in (str, str.casefold, lambda key: key.rpartition("/")[2]):
            matching = [key for key in shapes if spelling(key) in (wanted, spelling(wanted))]
            if len(matching) == 1:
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
        raise InputError(f"{name}: it holds no array of numbers")
    if len(candidates) > 1:
        found = ", ".join(f"{key!r} ({shape_text(shapes[key])})" for key in candidates[:20])
        raise InputError(f"{name}: it holds the variables {found}; pick one with --variable")
    return candidates[0]


def choose_layer(
    shape: tuple[int, ...], name: str, options: Options, plane: tuple[int, ...] | None = None
) -> tuple[tuple[int | slice, ...], str]:
    """The index that leaves at most two axes, and its description. `plane` names those two."""
    if len(shape) <= 2:
        plane = tuple(range(len(shape)))
    elif plane is None:
        long_axes = tuple(k for k, length in enumerate(shape) if length > 1)
        channels_last = len(long_axes) == 3 and shape[-1] in (2, 3, 4) and shape[long_axes[0]] > 4
        plane = long_axes[:2] if channels_last else long_axes[-2:]
        plane = plane if len(plane) == 2 else (len(shape) - 2, len(shape) - 1)
    options.check_size(tuple(shape[k] for k in plane), name)
    stack = [1 if k in plane else length for k, length in enumerate(shape)]
    count = math.prod(stack)
    layers = f"layers of {shape_text(tuple(shape[k] for k in plane))} (it is {shape_text(shape)})"
    band = choose_band(count, name, options, layers)
    position = np.unravel_index(band, stack)
    index = tuple(slice(None) if k in plane else int(position[k]) for k in range(len(shape)))
    return index, f", band {band + 1} of {count}" if count > 1 else ""
