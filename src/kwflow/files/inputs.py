"""Read the files of one comparison, whatever their kinds, onto one grid."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, as_array, as_histogram
from kwflow.files import images
from kwflow.files.matrices import as_matrix, read_array
from kwflow.files.options import Options
from kwflow.files.points import Points, as_points, coordinate_columns, on_one_grid
from kwflow.files.table import read_table


class Inputs(NamedTuple):
    histograms: list[tuple[str, Array]]  # with their names
    counts: list[int]  # how many each file gave
    cell: tuple[float, float] | None  # of point lists


def read_one(path: Path, options: Options) -> Array | list[Points]:
    """The content decides the kind, not the name."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"\x93NUMPY"):
            values = read_array(path, options.max_bins)
        elif start.startswith(images.SIGNATURES) or path.suffix.lower() in images.SUFFIXES:
            return _without_nan(
                images.read_image(path, options.invert, options.max_bins), path, options
            )
        else:
            table = read_table(path, options)
            if bool(coordinate_columns(table)) if options.points is None else options.points:
                return as_points(table)
            values = as_matrix(table)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if options.invert:
        raise InputError(f"{path}: --invert is for images, which have a white; this is a matrix")
    return _without_nan(values, path, options)


def _without_nan(values: Array, path: Path, options: Options) -> Array:
    values = as_array(values, str(path), options.max_bins)
    return (
        np.where(np.isnan(values), 0, values)
        if options.nan_as_zero and values.dtype.kind == "f"
        else values
    )


def read_inputs(paths: list[Path], options: Options, may_be_empty: bool = False) -> Inputs:
    contents = [read_one(path, options) for path in paths]
    lists = [content for content in contents if isinstance(content, list)]
    cell, counts = None, [len(content) if isinstance(content, list) else 1 for content in contents]
    if not lists:
        if options.cell_size is not None or options.weights:
            raise InputError(
                f"{paths[0]}: it was read as a matrix; for --cell-size or --weights, add --points"
            )
        named = [
            (str(path), np.asarray(content)) for path, content in zip(paths, contents, strict=True)
        ]
    elif len(lists) < len(contents):
        kinds = {
            isinstance(content, list): path for path, content in zip(paths, contents, strict=True)
        }
        raise InputError(
            f"{kinds[True]} is a point list, but {kinds[False]} is not; see --points and --no-points"
        )
    else:
        sets = [points for content in lists for points in content]
        matrices, cell = on_one_grid(sets, options.cell_size)
        names = [
            p.source if len(content) == 1 else f"{p.source}:{p.name}"
            for content in lists
            for p in content
        ]
        named = list(zip(names, matrices, strict=True))
    hint, limit = "pass --nan-as-zero to count it as 0", options.max_bins
    checked = [
        (n, as_histogram(m, n, may_be_empty=may_be_empty, nan_hint=hint, limit=limit))
        for n, m in named
    ]
    return Inputs(checked, counts, cell)
