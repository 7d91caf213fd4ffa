"""Other readings that a matrix of masses may have. Each is a notice, and part of any refusal."""

import re

import numpy as np

from kwflow.core.axis_names import words
from kwflow.core.histogram import Array

COUNT_WORD = re.compile(r"counts?|freq|frequency|prob|probability|density|proportion|hist(ogram)?")
FEWEST_SAMPLES = 3


def _way_to_points(in_memory: bool) -> str:
    return "kwflow.Points" if in_memory else "--points (in Python, kwflow.Points)"


def doubt_about_line(values: Array, name: str, title: str, in_memory: bool) -> str:
    """A notice if one column of masses without labels could as well be raw samples."""
    if values.dtype.kind not in "iuf" or values.size < FEWEST_SAMPLES:
        return ""
    if any(map(COUNT_WORD.fullmatch, words(title))) or np.isclose(values.sum(dtype=float), 1):
        return ""
    return (
        f"{name} is read as the masses of {values.size:,} bins in a row; if its values are "
        f"samples, use {_way_to_points(in_memory)}"
    )


def could_be_points(shape: tuple[int, ...]) -> bool:
    """Whoever builds an array knows what a matrix is, unless it is very tall."""
    return len(shape) == 2 and shape[1] in (2, 3) and shape[0] >= 5 * shape[1]


def doubt_about_matrix(values: Array, name: str, in_memory: bool) -> str:
    """A notice if a matrix could as well be a list of points."""
    if values.ndim == 1 and not in_memory:
        return doubt_about_line(values, name, "", in_memory)
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        return ""
    rows, width = values.shape
    if in_memory:
        possible = could_be_points(values.shape)
    elif width in (2, 3) and rows < 5 * width:
        places = {tuple(row) for row in values[:, :2].tolist()}
        possible = (
            len(places) == rows
            and bool(values[:, -1].any())
            and (width == 3 or rows > 2 or bool(values[:, 0].all()))
        )
    else:
        possible = 2 <= width <= 12 and rows >= 3 * width
    if not possible:
        return ""
    way = _way_to_points(in_memory)
    return f"{name} is read as a {rows}x{width} matrix of masses; if its rows are points, use {way}"
