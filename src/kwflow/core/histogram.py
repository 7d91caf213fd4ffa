"""From what users hold to a checked matrix of masses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kwflow.core.errors import InputError

MAX_BINS = 2**24  # 4096 x 4096
Array = NDArray[Any]
FOR_STACKS = "for a stack, give distance the axes of one histogram as axis=, or use pairwise"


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
    return (
        f"row {index[0] + 1}, column {index[1] + 1}" if flags.ndim == 2 else f"bin {index[0] + 1}"
    )


def as_array(value: Any, name: str, limit: int = MAX_BINS) -> Array:
    """Real numbers on one or two axes.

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
    if array.ndim > 2:
        raise InputError(
            f"{name}: a histogram has one or two axes, but this has {array.ndim} axes "
            f"({shape_text(array.shape)}); {_way_to_two_axes(array.shape)}"
        )
    check_size(array.shape, name, limit=limit)
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: masses must be real numbers, not {array.dtype.name}")
    return array


def _way_to_two_axes(shape: tuple[int, ...]) -> str:
    """Advice for an array with too many axes."""
    if len(shape) == 3 and shape[-1] in (3, 4):
        return "for a colour image, pass the Pillow image or one channel"
    return f"volumes are not supported: pass one slice or a sum over an axis; {FOR_STACKS}"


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
) -> Array:
    """Check a value as `as_array` does, and that every mass is finite and at least zero."""
    array = as_array(value, name, limit)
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
        way_out = "if that marks no-data, set it to 0" if is_marker else "clip or shift the masses"
        raise InputError(f"{name}: {place(negative)} is negative ({first}); {way_out}")
    if not may_be_empty and array.max() == 0:
        raise InputError(
            f"{name}: the histogram is empty (all zeros); it needs some mass to be normalised"
        )
    return array


def resample(masses: Array, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Share each bin's mass among the new bins by the area that they cover of it."""
    from scipy import sparse

    def shares(old: int, new: int) -> Any:
        edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
        return sparse.csr_array(
            (np.diff(edges) / new, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old)
        )

    rows = shares(masses.shape[0], shape[0]) @ masses.astype(np.float64)
    return np.ascontiguousarray((shares(masses.shape[1], shape[1]) @ rows.T).T)
