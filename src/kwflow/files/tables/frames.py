"""pandas frames and series, and the files that arrive as columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Axis, Histogram, Labels, Located, System
from kwflow.files.containers.cf_values import labels_of
from kwflow.files.options import Options
from kwflow.files.tables.doubts import doubt_about_line, doubt_about_matrix
from kwflow.files.tables.matrices import header_names_the_rows, heads_a_pivot, is_plain_range
from kwflow.files.tables.points import as_points
from kwflow.files.tables.table import Table
from kwflow.files.tables.table_finder import TOTAL

NOT_A_POINT = "{name}: the geometry in row {row} is not a point on two axes; give its centre"
COUNTED = ("count", "proportion")  # what `value_counts` calls its result


def from_columns(
    columns: Mapping[str, Array] | Sequence[Array],
    name: str,
    kind: str,
    options: Options,
    units: Mapping[str, str] | None = None,
) -> list[Histogram]:
    """Arrays of one length, with names or without. `units` are those of the named ones."""
    import pandas as pd

    named: dict[Any, Array] = dict(columns if isinstance(columns, Mapping) else enumerate(columns))
    options.account.leave_out("column", [str(key) for key in named if named[key].ndim != 1])
    native = {
        key: column.astype(str if column.dtype.kind == "S" else column.dtype.newbyteorder("="))
        for key, column in named.items()
        if column.ndim == 1
    }
    return from_frame(pd.DataFrame(native), name, kind, options, units=units or {})


def from_geometry(
    frame: Any, places: Array, system: System | None, name: str, kind: str, options: Options
) -> list[Histogram]:
    """A frame whose rows lie at these places, whatever other coordinates it has."""
    import pandas as pd

    axes = ["longitude", "latitude"] if system and system.geographic else ["x", "y"]
    both = pd.concat([pd.DataFrame(places, columns=axes), frame.reset_index(drop=True)], axis=1)
    return from_frame(both, name, kind, options, system=system)


def _with_plain_numbers(frame: Any) -> Any:
    """The frame with floats for its decimals, as databases and Arrow give them."""
    frame = frame.infer_objects()
    for k, dtype in enumerate(frame.dtypes):
        filled: Any = frame.iloc[:, k].dropna() if dtype.kind == "O" else ()
        if len(filled) and isinstance(filled.iloc[0], Decimal):
            frame.isetitem(k, frame.iloc[:, k].astype(float))
    return frame


def from_frame(
    frame: Any, name: str, kind: str, options: Options, **declared: Any
) -> list[Histogram]:
    """A list of points if it is one, as in the command. Otherwise a matrix, with its labels.

    `declared` may give the `units` and the `system` of a `Table`.
    """
    frame = _with_plain_numbers(frame)
    if frame.columns.nlevels == 2 and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # `pivot_table` puts the name of the values there
    points = _points(frame, name, kind, options, declared) if frame.size else None
    if points:
        return points
    frame = _without_margins(_with_row_labels(frame, name, options), name, options)
    options.check_size(frame.shape, name)
    axes = _axis(frame.index), _axis(frame.columns)
    masses = np.asarray(frame)
    undecided = options.points is None and not axes[1].is_coordinate
    doubt = doubt_about_matrix(masses, name, options.in_memory) if undecided else ""
    if undecided and frame.shape[1] == 1 and _only_numbers_its_rows(frame.index):
        doubt = doubt_about_line(masses, name, str(frame.columns[0]), options.in_memory)
    return [Located(name, masses, axes, description=f"{kind}, a matrix", doubt=doubt)]


def from_series(series: Any, name: str, options: Options) -> Located:
    """A series as one axis of masses, or as a matrix if its index has two named levels."""
    import pandas as pd

    counted = isinstance(series.name, str) and series.name in COUNTED
    if series.index.nlevels == 2 and (counted or all(series.index.names)):
        if not series.index.is_unique:
            raise InputError(f"{name}: a pair of labels stands twice in its index; sum those rows")
        options.check_size(series.index.levshape, name)
        frame = series.unstack(fill_value=0)
        # Rows and columns without mass are absent from such a series, as they are from counts.
        axes = _axis(frame.index, counted=True), _axis(frame.columns, counted=True)
        return Located(name, np.asarray(frame), axes)
    if counted and isinstance(series.index, pd.CategoricalIndex) and series.index.ordered:
        series = series.sort_index()
        counted = _axis(series.index).is_numeric
    masses = np.asarray(series)
    may_be_samples = options.points is None and _only_numbers_its_rows(series.index)
    doubt = (
        doubt_about_line(masses, name, str(series.name), in_memory=True) if may_be_samples else ""
    )
    return Located(name, masses, (_axis(series.index, counted),), doubt=doubt)


def _only_numbers_its_rows(index: Any) -> bool:
    """Whether an index is pandas' own, or what is left of that after rows were dropped."""
    return index.name is None and index.dtype.kind == "i"


def _points(
    frame: Any, name: str, kind: str, options: Options, declared: dict[str, Any]
) -> list[Histogram] | None:
    """The frame as a list of points, or None if it is a matrix."""
    is_pivot = frame.columns.name is not None and _axis(frame.columns).is_numeric
    if options.points is False or (is_pivot and not options.points):
        return None
    levels = [
        level for level in frame.index.names if level is not None and level not in frame.columns
    ]
    if len(levels) > 1 or any(axis_names.role(str(level)) for level in levels):
        frame = frame.reset_index(levels)
    header = [str(column) for column in frame.columns]
    unnamed = header == [str(i) for i in range(len(header))]
    table = Table(
        name, None if unnamed else header, [], "", options, rest=frame, kind=kind, **declared
    )
    return as_points(table, by_structure=not heads_a_pivot(header))


def _with_row_labels(frame: Any, name: str, options: Options) -> Any:
    """A table that was read without its index has that as its first column."""
    header = [str(column) for column in frame.columns]
    if options.index is False or len(header) < 2 or _axis(frame.index).kind is not Labels.RANGE:
        return frame
    first = frame.iloc[:, 0]
    is_text = first.dtype.kind == "O" and all(isinstance(label, str) for label in first)
    if not options.index and not (first.is_unique and (is_text or header_names_the_rows(header))):
        return frame
    options.notify(
        f"{name}: the column {header[0]!r} is taken as the labels of the rows, not as mass"
    )
    is_named = not header[0].lower().startswith(("unnamed", "index"))
    labelled = (
        frame.iloc[:, 1:].set_axis(first, axis=0).rename_axis(header[0] if is_named else None)
    )
    # As in a file, the numbers after a named corner are coordinates too.
    return labelled.rename_axis(columns=" ") if is_named and heads_a_pivot(header) else labelled


def _without_margins(frame: Any, name: str, options: Options) -> Any:
    """The frame without the row and the column of totals that `margins=True` adds."""
    if min(frame.shape) > 1 and all(TOTAL.fullmatch(str(axis[-1])) for axis in frame.axes):
        options.notify(f"{name}: the row and the column {frame.index[-1]!r} are taken as margins")
        return frame.iloc[:-1, :-1]
    return frame


def _axis(index: Any, counted: bool = False) -> Axis:
    """What a pandas index says about where its bins lie."""
    import pandas as pd

    if index.nlevels > 1:
        return Axis(np.array([str(label) for label in index]), kind=Labels.UNNAMED)
    name = "" if index.name is None else str(index.name).strip()
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index))
    if isinstance(index, pd.IntervalIndex):
        return _interval_axis(index, name)
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    labels, unit = labels_of(index.infer_objects().to_numpy())
    if counted or index.name not in (None, ""):
        return Axis(labels, name, Labels.COUNTS if counted else Labels.TABLE, unit=unit)
    numbers_rows = is_plain_range(labels) and labels[0] == 0
    is_range = numbers_rows or (isinstance(index, pd.RangeIndex) and index.step == 1)
    return Axis(labels, name, Labels.RANGE if is_range else Labels.UNNAMED, unit=unit)


def _interval_axis(index: Any, name: str) -> Axis:
    """The bins of `pd.cut`, which widens its first a little and rounds all their ends."""
    centres, _ = labels_of(index.mid.to_numpy())
    lengths, _ = labels_of(index.length.to_numpy())
    axis = Axis(centres, name, Labels.TABLE)
    if len(index) < 2 or not np.isfinite(centres).all():
        return axis
    rights = np.sort(centres + lengths / 2)
    typical = float(np.median(lengths))
    step = float((rights[-1] - rights[0]) / max(round((rights[-1] - rights[0]) / typical), 1))
    nodes = (centres + lengths / 2 - rights[0]) / step
    if np.abs(nodes - np.rint(nodes)).max() > 0.05 or np.abs(lengths / step - 1).max() > 0.15:
        return axis
    return replace(axis, labels=rights[0] + (np.rint(nodes) - 0.5) * step)
