"""From what users hold to a checked matrix of masses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kwflow.core.errors import InputError

MAX_BINS = 2**24  # 4096 x 4096
Array = NDArray[Any]


def check_size(
    shape: tuple[int, ...], name: str, way_out: str = "use coarser bins", limit: int = MAX_BINS
) -> None:
    """Refuse a grid with more bins than the limit."""
    if np.prod(shape, dtype=float) > limit:
        raise InputError(
            f"{name}: {shape_text(shape)} bins exceed the limit of {limit:,}; {way_out}"
        )


def shape_text(shape: tuple[int, ...]) -> str:
    """A shape as messages give it, such as 48x64."""
    return "x".join(map(str, shape))


def place(flags: Array) -> str:
    """Where the first set flag is, counted from 1."""
    index = np.unravel_index(np.argmax(flags), flags.shape)
    words = ("bin",) if flags.ndim == 1 else ("plane", "row", "column")[-flags.ndim :]
    return ", ".join(f"{word} {k + 1}" for word, k in zip(words, index, strict=False))


def as_array(value: Any, name: str, limit: int = MAX_BINS, may_be_volume: bool = False) -> Array:
    """Real numbers on one or two axes, or perhaps on three.

    The result may share memory with `value`, and is never written to.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(
            f"{name}: the rows differ in length; give every row the same number of bins"
        ) from None
    if not array.ndim:
        found = f"a single {type(value).__name__}"
        raise InputError(f"{name}: a histogram has one or two axes, but this is {found}")
    if array.ndim > 2 + may_be_volume:
        raise InputError(
            f"{name}: a histogram has one or two axes, but this has {array.ndim} axes "
            f"({shape_text(array.shape)}); {readings(array.shape)}"
        )
    check_size(array.shape, name, limit=limit)
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: masses must be real numbers, not {array.dtype.name}")
    return array


def readings(shape: tuple[int, ...]) -> str:
    """What an array with more than two axes may be, and how to say so."""
    colour = "; for a colour image, pass the Pillow image or one channel"
    return (
        "for a volume, give its three axes as axis=(0, 1, 2); for a stack, give distance the axes "
        f"of one histogram, as in axis=(-2, -1), or use pairwise{colour * (len(shape) == 3)}"
    )


def _from_objects(array: Array, name: str) -> Array:
    """Convert an array of Python objects to floats, or name the first that is no number."""
    values = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes):
                raise TypeError
            values[index] = float(item)
        except (TypeError, ValueError, OverflowError):
            flags = np.zeros(array.shape, bool)
            flags[index] = True
            raise InputError(
                f"{name}: {place(flags)} holds {item!r:.40}, which is not a usable number"
            ) from None
    return values


def as_histogram(
    value: Any,
    name: str,
    *,
    may_be_empty: bool = False,
    nan_hint: str = "replace it, by 0 say",
    limit: int = MAX_BINS,
    may_be_volume: bool = False,
    negative_hint: str = "clip or shift the masses",
) -> Array:
    """Check a value as `as_array` does, and that every mass is finite and at least zero."""
    array = as_array(value, name, limit, may_be_volume)
    if not array.size:
        raise InputError(f"{name}: the histogram is empty; it has no bins")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        if np.isnan(array).any():
            raise InputError(f"{name}: {place(np.isnan(array))} is NaN or missing; {nan_hint}")
        raise InputError(f"{name}: {place(np.isinf(array))} is infinite; masses must be finite")
    if array.min() < 0:
        negative = array < 0
        first = array[negative][0]
        is_marker = first <= -99 and (array[negative] == first).all()
        way_out = "if that marks no-data, set it to 0" if is_marker else negative_hint
        raise InputError(f"{name}: {place(negative)} is negative ({first}); {way_out}")
    if not may_be_empty and array.max() == 0:
        raise InputError(
            f"{name}: the histogram is empty (all zeros); it needs some mass to be normalised"
        )
    return array


def resample(masses: Array, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Share each bin's mass among the new bins by the area, or volume, that they cover of it."""
    from scipy import sparse

    def shares(old: int, new: int) -> Any:
        edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
        return sparse.csr_array(
            (np.diff(edges) / new, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old)
        )

    result = masses.astype(np.float64)
    for new in shape:  # each axis comes to the front in turn
        shared = shares(len(result), new) @ result.reshape(len(result), -1)
        result = np.moveaxis(shared.reshape(new, *result.shape[1:]), 0, -1)
    return np.ascontiguousarray(result)
