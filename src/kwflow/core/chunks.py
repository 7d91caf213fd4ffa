"""Arithmetic on large arrays, a chunk at a time.

numpy makes a new array for each step of a formula. On a large grid, getting that memory takes
longer than the arithmetic, while the steps of one chunk stay in the cache.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from kwflow.core.histogram import Array

CHUNK = 2**16


def chunks(count: int, size: int = CHUNK) -> list[slice]:
    """The slices that cut that many values into chunks."""
    return [slice(start, start + size) for start in range(0, count, size)]


def elementwise(formula: Callable[..., Array], *arrays: Array, dtype: DTypeLike) -> Array:
    """`formula(*arrays)` in that type, for arrays of one shape whose bins it treats one by one."""
    flat = [array.ravel() for array in arrays]
    result = np.empty(flat[0].size, dtype)
    for part in chunks(result.size):
        result[part] = formula(*(values[part] for values in flat))
    return result.reshape(arrays[0].shape)


def summed_size(values: Array) -> float:
    """The sum of the absolute values."""
    flat = values.ravel()
    return float(np.sum([np.abs(flat[part]).sum(dtype=float) for part in chunks(flat.size)]))
