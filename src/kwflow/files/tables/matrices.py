"""A table as a matrix of masses: tell its labels from its values, and keep both."""

import re

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Axis, Labels, Located
from kwflow.files.tables.columns import INDEX_NAME, YEARS
from kwflow.files.tables.doubts import doubt_about_line, doubt_about_matrix
from kwflow.files.tables.numerals import is_missing, is_word, looks_numeric, loosely
from kwflow.files.tables.table import Table
from kwflow.files.tables.table_finder import TOTAL, counting_from

ROW_LABELS = re.compile(r"row labels|zeilenbeschriftungen", re.IGNORECASE)  # Excel's corner


def as_matrix(table: Table) -> Located:
    """Read a table as masses, after taking off any row and column of labels."""
    options = table.options
    undecided = table.header is None and options.header is None
    has_corner = options.header is not False and _starts_with_corner(table)
    if has_corner or (undecided and _starts_with_header(table)):
        table.header = table.take_first_line()
    names = _axis_names(table)
    has_index = _starts_with_index(table) if options.index is None else options.index
    columns = _columns_of_masses(table, has_index)
    options.check_size((table.height, len(columns)), table.name)
    row_labels = _row_labels(table) if has_index else None
    column_labels = _labels([table.header[i] for i in columns]) if table.header else None
    masses = _whole_if_possible(table.numbers(columns))

    axes = _axes(row_labels, column_labels, names if has_index else ("", ""))
    labelled = [
        word
        for word, axis in zip(("rows", "columns"), axes, strict=True)
        if axis.labels is not None
    ]
    description = f"{table.kind}, a matrix"
    if labelled:
        description += f" with labelled {' and '.join(labelled)}"
    is_placed = any(axis.is_numeric for axis in axes) and has_index
    undecided = options.points is None and not (is_placed and axes[1].is_numeric)
    doubt = doubt_about_matrix(masses, table.name, in_memory=False) if undecided else ""
    if undecided and len(columns) == 1 and not (has_index and axes[0].kind is not Labels.RANGE):
        doubt = doubt_about_line(masses, table.name, table.names[columns[0]], in_memory=False)
    if masses.size == 1 and not is_placed:
        _refuse_text_with_a_number(table, has_index)
    return Located(
        table.name, masses, axes if labelled else None, description=description, doubt=doubt
    )


def _refuse_text_with_a_number(table: Table, has_index: bool) -> None:
    """A message or a pointer to a file may hold one number, and any two such would be equal."""
    if has_index or table.header or table.has_remarks:
        raise InputError(
            f"{table.name}: it is text with a single number, on {table.place(0)}, and not a "
            "histogram; check that it is the file that you mean"
        )


def _whole_if_possible(values: Array) -> Array:
    """The values as integers if all are whole, since integers are compared without rounding."""
    starts_whole = (values[:, 0] == np.rint(values[:, 0])).all()
    if not (starts_whole and max(-values.min(), values.max()) < 2**53):
        return values
    whole = values.astype(np.int64)
    return whole if (whole == values).all() else values


def _columns_of_masses(table: Table, has_index: bool) -> list[int]:
    """The columns that are left without the labels, the totals and any remarks."""
    columns = list(range(has_index, table.width))
    header = table.header
    if header and TOTAL.fullmatch(header[-1]) and len(columns) > 1:
        table.notify(f"the column {header[columns.pop()]!r} is taken as a margin, not as data")
    while header and len(columns) > 1 and _holds_only_text(table, columns[-1]):
        table.notify(f"the column {header[columns.pop()]!r} holds only text, and is skipped")
    if not table.height or not columns:
        raise InputError(f"{table.name}: it holds no numbers beside its labels")
    return columns


def _holds_only_text(table: Table, column: int) -> bool:
    return table.is_text(column) and not any(map(looks_numeric, table.cells(column)))


def _labels(cells: list[str]) -> Array:
    """Numbers if all are, perhaps after the name of their axis, as in `x=10` or R's `X10`."""
    parts = [re.fullmatch(r"([^\W\d_]+)[ =_]*(-?\d.*)", cell) for cell in cells]
    prefixes = {part[1] if part else "" for part in parts}
    if len(prefixes) == 1 and axis_names.role(prefixes.pop()):
        cells = [part[2] for part in parts if part]
    numbers = np.array([loosely(cell) for cell in cells])
    return numbers if np.isfinite(numbers).all() else np.array(cells)


def _row_labels(table: Table) -> Array:
    """The first column, as numbers if all its cells are."""
    numbers = table.loose(0)
    return numbers if np.isfinite(numbers).all() else np.array(table.labels(0))


def _axis_names(table: Table) -> tuple[str, str]:
    """The names of the rows and the columns, from the corner or from a line below the header."""
    if not table.header:
        return "", ""
    corner = table.header[0]
    if len(table.lines) > 1 and table.width > 1:
        first, *others = table.lines[0].cells
        if is_word(first) and not any(others) and looks_numeric(table.lines[1].cells[0]):
            table.take_first_line()
            return first, corner
    if ROW_LABELS.fullmatch(corner) or (
        INDEX_NAME.fullmatch(corner) and "row" not in corner.lower()
    ):
        return "", ""
    rows, *columns = re.split(r"\s*\\\s*|\s*/\s*(?![^(\[]*[)\]])", corner, maxsplit=1)
    return rows, "".join(columns)


def is_plain_range(labels: Array) -> bool:
    """Whether the labels only count, from 0 as pandas does or from 1 as R does."""
    if labels.dtype.kind not in "iuf" or not labels.size:
        return False
    return bool(labels[0] in (0, 1) and (np.diff(labels) == 1).all())


def _axes(rows: Array | None, columns: Array | None, names: tuple[str, str]) -> tuple[Axis, Axis]:
    """Numbers on both sides, or under a name, are coordinates, unless they only number the bins."""
    numeric = [
        labels for labels in (rows, columns) if labels is not None and labels.dtype.kind == "f"
    ]
    only_count = all(is_plain_range(np.sort(labels)) for labels in numeric)
    are_coordinates = any(names) or (len(numeric) == 2 and not only_count)

    def axis(labels: Array | None, name: str) -> Axis:
        if labels is None:
            return Axis(name=name)
        if are_coordinates:
            return Axis(labels, name, Labels.TABLE, unit=axis_names.unit(name))
        return Axis(labels, name, Labels.RANGE if is_plain_range(labels) else Labels.UNNAMED)

    return axis(rows, names[0]), axis(columns, names[1])


def heads_a_pivot(header: list[str]) -> bool:
    """A corner that names the rows, and then numbers."""
    labels = header[1:-1] if len(header) > 2 and TOTAL.fullmatch(header[-1]) else header[1:]
    return bool(labels) and not looks_numeric(header[0]) and all(map(looks_numeric, labels))


def looks_like_a_pivot(table: Table) -> bool:
    """Whether the first line is a corner that names the rows, and then numbers."""
    return heads_a_pivot(table.header or table.lines[0].cells)


def _is_monotone(values: Array) -> bool:
    """Whether the values only rise or only fall, as coordinates do."""
    steps = np.diff(values)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def _is_ladder(values: Array) -> bool:
    """Whether they are evenly spaced, in some order."""
    steps = np.diff(np.sort(values))
    if len(values) < 4 and not _is_monotone(values):
        return False
    return bool(steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def _are_distinct_numbers(values: Array) -> bool:
    return bool(len(values) and np.isfinite(values).all() and len(np.unique(values)) == len(values))


def _starts_with_corner(table: Table) -> bool:
    """A word above a column of distinct numbers cannot be a value, so it names them."""
    if table.height < 2 or table.width < 2 or not is_word(table.lines[0].cells[0]):
        return False
    number, (corner, *rest) = table.lines[0]
    across = np.array([loosely(cell) for cell in rest])
    down = table.loose(0)[1:]
    down = down if any(table.lines[1].cells[1:]) else down[1:]  # that line may name the rows
    if not (_are_distinct_numbers(across) and _are_distinct_numbers(down)):
        return False
    if not (axis_names.role(corner) or _is_monotone(across) or _is_monotone(down)):
        table.notify(
            f"line {number} starts with {corner!r}, so it and the first column are taken as labels"
        )
    return True


def _starts_with_header(table: Table) -> bool:
    """Whether a first line that may hold numbers is labels. A real doubt is an error."""
    if table.height < 2:
        return False
    number, cells = table.lines[0]
    (corner, *rest) = cells
    where = f"line {number}"
    below = table.cells(0)[1:]
    named_rows = not any(map(looks_numeric, below)) and not all(map(is_missing, below))
    others = [line.cells for line in table.lines[1:]]
    if not corner and rest:
        return named_rows or _empty_corner_heads_labels(table, where)
    if is_word(corner):
        beside_names = [other[1:] for other in others]
        return named_rows and _are_labels(table, rest, beside_names, where, "header")
    return _are_labels(table, cells, others, where, "header")


def _empty_corner_heads_labels(table: Table, where: str) -> bool:
    """Whether an empty first cell is a corner, as pandas writes it, and not a missing value."""
    rest = table.lines[0].cells[1:]
    across = np.array([loosely(cell) for cell in rest])
    down = table.loose(0)[1:]
    counts_down = counting_from(table.cells(0)[1:]) is not None
    if counts_down and (counting_from(rest) is not None or _is_ladder(across)):
        return True
    ordered = [
        _is_ladder(labels) or (len(labels) > 2 and _is_monotone(labels))
        for labels in (across, down)
    ]
    if all(ordered):
        return True
    what = f"{where} starts with an empty cell, so it may be a header"
    if table.options.nan_as_zero:
        if len(set(rest)) == len(rest) > 1 and len(np.unique(down)) == len(down):
            table.advise(f"{what}; it is read as mass, and --header takes it as labels")
        return False
    if any(ordered):
        raise _doubt(table, what, "header")
    return False


def header_names_the_rows(header: list[str]) -> bool:
    """Whether the first cell of a header names a column of labels."""
    corner = header[0]
    is_axis = bool(axis_names.role(corner)) and not any(map(str.isdigit, corner))
    return bool(INDEX_NAME.fullmatch(corner)) or is_axis or heads_a_pivot(header)


def _starts_with_index(table: Table) -> bool:
    """Whether the first column is labels. A real doubt is an error."""
    if table.width < 2:
        return False
    first = table.cells(0)
    if not any(map(looks_numeric, first)) and not all(map(is_missing, first)):
        return True
    if table.header and header_names_the_rows(table.header):
        repeats = len(np.unique(table.loose(0))) < table.height
        if not (repeats and axis_names.role(table.header[0])):
            return True
    others = [
        list(column) for column in zip(*(line.cells[1:] for line in table.lines), strict=True)
    ]
    if table.height <= 2 or first == others[0]:
        return False
    if counting_from(first) is not None or _is_monotone(table.loose(0)):
        return _are_labels(table, table.labels(0), others, "the first column", "index")
    return False


def _are_labels(
    table: Table, cells: list[str], others: list[list[str]], where: str, flag: str
) -> bool:
    """Cells that count 0, 1, 2... or 1, 2, 3... may be labels.

    The longer they do, the less it can be chance.
    """
    start = counting_from(cells)
    shown = f"{', '.join(cells[:3])}{'...' if len(cells) > 3 else ''}"
    if cells == others[0] or (start == 1 and len(cells) < 3):
        return False
    if start is None:
        if _could_be_coordinates(cells, others):
            table.advise(f"{where} runs {shown}, and is read as mass; --{flag} takes it as labels")
        return False
    positive_integer = f"{where} counts {shown}"
    has_whole_numbers = any(cell.isdecimal() for other in others for cell in other)
    # Some programs give every value decimals, and labels none.
    if len(cells) > 1 and not has_whole_numbers:
        table.advise(f"{positive_integer}, and is taken as labels; --no-{flag} reads it as mass")
        return True
    if len(cells) >= (5 if start or flag == "index" else 3):
        raise _doubt(table, f"{positive_integer}, so it may be labels and not mass", flag)
    if len(cells) > 1 or not has_whole_numbers:
        table.advise(f"{positive_integer}, and is read as mass; --{flag} takes it as labels")
    return False


def _could_be_coordinates(cells: list[str], others: list[list[str]]) -> bool:
    """Whether cells rise or fall throughout, perhaps after a corner, unlike the next line."""
    values = np.array([loosely(cell) for cell in cells])
    beside = np.array([loosely(cell) for cell in others[0]])
    are_years = bool(((YEARS[0] <= values) & (values <= YEARS[1])).all())
    if len(values) > 3 and not _is_monotone(values):
        values = values[1:]
        beside = beside[1:]
    if not _is_monotone(values) or (len(values) < 3 and not are_years):
        return False
    apart = beside.max() < values.min() or values.max() < beside.min()
    even = _is_ladder(values)
    if len(values) == 3 and not (even or apart or are_years):
        return False
    return bool(apart or are_years or even or not _is_monotone(beside))


def _doubt(table: Table, what: str, flag: str) -> InputError:
    """The refusal that asks for the flag which settles a doubt."""
    return table.refusal(f"{what}; say which with --{flag} or --no-{flag}")
