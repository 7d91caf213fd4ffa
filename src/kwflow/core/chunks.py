"""Arithmetic on large arrays, a chunk at a time.

numpy makes a new array for each step of a formula. On a large grid, getting that memory takes
longer than the arithmetic, while the steps of one chunk stay in the cache. Threads share out the
same chunks that one would take in turn, so no result depends on their number.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from kwflow.core.histogram import Array
from kwflow.runtime.threads import parallel_map

Result = TypeVar("Result")
CHUNK = 2**16
VALUES_PER_THREAD = 8 * CHUNK  # for fewer, starting a thread costs about what it saves


def chunks(count: int, size: int = CHUNK) -> list[slice]:
    """The slices that cut that many values into chunks."""
    return [slice(start, start + size) for start in range(0, count, size)]


def threads_for(count: int, threads: int) -> int:
    """How many of those threads are worth starting for one pass over that many values."""
    return max(1, min(threads, count // VALUES_PER_THREAD))


def each_chunk(work: Callable[[slice], Result], count: int, threads: int = 1) -> list[Result]:
    """`work` on each chunk of that many values, with the results in order."""
    return parallel_map(work, chunks(count), threads_for(count, threads))


def each_array(
    work: Callable[[Array], Result], arrays: Sequence[Array], threads: int
) -> list[Result]:
    """`work` on each of a few whole arrays, side by side if they are large."""
    return parallel_map(work, arrays, threads_for(sum(array.size for array in arrays), threads))


def elementwise(
    formula: Callable[..., Array], *arrays: Array, dtype: DTypeLike, threads: int = 1
) -> Array:
    """`formula(*arrays)` in that type, for arrays of one shape whose bins it treats one by one."""
    flat = [array.ravel() for array in arrays]
    result = np.empty(flat[0].size, dtype)

    def fill(part: slice) -> None:
        result[part] = formula(*(values[part] for values in flat))

    each_chunk(fill, result.size, threads)
    return result.reshape(arrays[0].shape)


def l1_norm(values: Array, threads: int = 1) -> float:
    """The sum of the absolute values."""
    flat = values.ravel()
    sums = each_chunk(lambda part: np.abs(flat[part]).sum(dtype=float), flat.size, threads)
    return float(np.sum(sums))
