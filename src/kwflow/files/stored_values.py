"""From the numbers that a file stores to those that it means: no-data markers, scale and offset."""

import math

import numpy as np

from kwflow.core.histogram import Array


def equal_to_marker(values: Array, marker: float) -> Array:
    """Where the values are a no-data marker, which was printed with more or fewer digits."""
    if math.isnan(marker):
        return np.asarray(np.isnan(values))
    if values.dtype.kind != "f":
        return np.asarray(values == (int(marker) if float(marker).is_integer() else marker))
    with np.errstate(over="ignore", invalid="ignore"):
        if 1e30 < abs(marker) < math.inf:
            return np.asarray(np.isclose(values.astype(np.float64), marker, rtol=1e-5, atol=0))
        return np.asarray(values == values.dtype.type(marker))


def unpacked(values: Array, scale: float, offset: float) -> tuple[Array, str]:
    """The values that packed numbers stand for, and the words for it."""
    if scale == 1 and offset == 0:
        return values, ""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float64) * scale + offset
    # The packed form of zero can come back a little below it.
    precision = abs(scale) / 2 if values.dtype.kind != "f" else 0
    scaled[(scaled < 0) & (scaled >= -precision - 1e-6 * abs(offset))] = 0
    return scaled, f", times {scale:.10g} plus {offset:.10g}"
