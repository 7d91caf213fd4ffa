"""A table as a matrix of masses: tell its labels from its values."""

import re
from pathlib import Path

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, check_size
from kwflow.files.numerals import is_missing, looks_numeric
from kwflow.files.table import TOTAL, Table, counting_from

INDEX_NAME = re.compile(r"|#|unnamed: 0|index|idx|id|rows?|no\.?|nr\.?", re.IGNORECASE)


def read_array(path: Path, max_bins: int) -> Array:
    try:
        array = np.load(
            path, mmap_mode="r", allow_pickle=False
        )  # mapped, so the size is known before it is read
    except (ValueError, EOFError, OverflowError) as error:
        raise InputError(f"{path}: not a readable .npy array of numbers ({error})") from None
    check_size(array.shape, str(path), limit=max_bins)
    return np.array(array)


def as_matrix(table: Table) -> Array:
    options, width = table.options, len(table.lines[0].cells)
    check_size(
        (len(table.lines), width), table.name, limit=options.max_bins + len(table.lines) + width
    )
    if table.header is None and (
        _starts_with_header(table) if options.header is None else options.header
    ):
        table.header = table.lines.pop(0).cells
    has_index = _starts_with_index(table) if options.index is None else options.index
    columns = list(range(has_index, width))
    if table.header and TOTAL.fullmatch(table.header[-1]) and len(columns) > 1:
        table.notify(
            f"the column {table.header[columns.pop()]!r} is taken as a margin, not as data"
        )
    while (
        table.header
        and len(columns) > 1
        and table.is_text(columns[-1])
        and not any(map(looks_numeric, table.column(columns[-1])))
    ):
        table.notify(f"the column {table.header[columns.pop()]!r} holds only text, and is skipped")
    if not table.lines or not columns:
        raise InputError(f"{table.name}: it holds no numbers beside its labels")
    values = table.numbers(columns)
    return (
        values.astype(np.int64)
        if (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
        else values
    )


def _is_ladder(cells: list[str]) -> bool:
    """Whether the cells rise or fall steadily, as coordinates do."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return (
        len(cells) > 1 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=0.02, atol=0))
    )


def _starts_with_header(table: Table) -> bool:
    if len(table.lines) < 2:
        return False
    number, (corner, *rest) = table.lines[0]
    below, where = table.column(0)[1:], f"line {number}"
    named_rows = not any(map(looks_numeric, below)) and not all(map(is_missing, below))
    if not corner and rest:  # as pandas writes it, unless the first value is missing
        if named_rows or (
            (counting_from(rest) is not None or _is_ladder(rest))
            and counting_from(below) is not None
        ):
            return True
        if _is_ladder(rest) and _is_ladder(below):
            return True
        if not (_is_ladder(rest) or _is_ladder(below)) or table.options.nan_as_zero:
            return False
        raise _doubt(table, f"{where} starts with an empty cell, so it may be a header", "header")
    if not looks_numeric(corner) and not is_missing(corner):
        if not named_rows and (
            counting_from(rest) is not None or _is_ladder(rest) or _is_ladder(below)
        ):
            table.lines[0].cells[0] = ""  # it names the labels below it
            return True
        return named_rows and _are_labels(
            table, rest, [line.cells[1:] for line in table.lines[1:]], where, "header"
        )
    return _are_labels(
        table, [corner, *rest], [line.cells for line in table.lines[1:]], where, "header"
    )


def _starts_with_index(table: Table) -> bool:
    if len(table.lines[0].cells) < 2:
        return False
    first = table.column(0)
    if not any(map(looks_numeric, first)) and not all(map(is_missing, first)):
        return True
    if table.header and INDEX_NAME.fullmatch(table.header[0]):
        return True
    others = [
        list(column) for column in zip(*(line.cells[1:] for line in table.lines), strict=True)
    ]
    return len(first) > 2 and _are_labels(table, first, others, "the first column", "index")


def _are_labels(
    table: Table, cells: list[str], others: list[list[str]], where: str, flag: str
) -> bool:
    """Cells that count 0, 1, 2... or 1, 2, 3... may be labels. The longer they do, the less it can be chance."""
    start = counting_from(cells)
    if start is None or cells == others[0] or (start == 1 and len(cells) < 3):
        return False
    counting = f"{where} counts {', '.join(cells[:3])}{'...' if len(cells) > 3 else ''}"
    whole = [cell.isdecimal() for other in others for cell in other]
    if len(cells) > 1 and not any(whole):  # written by a program that gives every value decimals
        table.notify(f"{counting}, and is taken as labels; --no-{flag} reads it as mass")
        return True
    if len(cells) >= (5 if start or flag == "index" else 3):
        raise _doubt(table, f"{counting}, so it may be labels and not mass", flag)
    if len(cells) > 1 or not any(whole):
        table.notify(f"{counting}, and is read as mass; --{flag} takes it as labels")
    return False


def _doubt(table: Table, what: str, flag: str) -> InputError:
    return InputError(f"{table.name}: {what}; say which with --{flag} or --no-{flag}")
