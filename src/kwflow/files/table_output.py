"""A table of distances, line by line, in the format that the name of its file promises."""

import bz2
import csv
import gzip
import io
import json
import lzma
import math
import re
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.files.writing import as_text_cell, replacing

PACKERS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
UNWRITTEN = re.compile(
    r"\.(xls[mb]?|ods|parquet|feather|h5|hdf5?|nc|mat|npz|fits|pkl|zip|zst|png|jpe?g|tiff?|pdf|svg|html|tex)"
)


class Table(NamedTuple):
    """The first cell of each line is its label. The others are numbers or text."""

    header: list[str]
    lines: Callable[[], Iterable[list[Any]]]
    numbers: Floats  # all that a .npy file holds


def matrix_table(matrix: Floats, rows: list[str], columns: list[str]) -> Table:
    def lines() -> Iterable[list[Any]]:
        return ([name, *values.tolist()] for name, values in zip(rows, matrix, strict=True))

    return Table(["", *columns], lines, matrix)


def format_of(path: Path) -> str:
    packed = path.suffix.lower() in PACKERS
    return (path.with_suffix("") if packed else path).suffix.lower()


def check_table_path(path: Path) -> None:
    """Refuse a name whose format cannot be written, before any work is done."""
    if UNWRITTEN.fullmatch(format_of(path)):
        raise InputError(
            f"cannot write {path} in that format; end the name in .csv, .tsv, .xlsx, .json or .npy"
        )


def print_table(table: Table, text: TextIO, delimiter: str = ",") -> None:
    """As CSV, or with another delimiter."""
    writer = csv.writer(text, lineterminator="\n", delimiter=delimiter)
    writer.writerow(map(as_text_cell, table.header))
    for line in table.lines():
        writer.writerow([as_text_cell(cell) if isinstance(cell, str) else cell for cell in line])


def write_table(path: Path, table: Table) -> None:
    kind = format_of(path)
    with replacing(path) as plain, PACKERS.get(path.suffix.lower(), nullcontext)(plain) as file:
        if kind == ".xlsx":
            file.write(_workbook(table))
        elif kind == ".npy":
            np.save(file, table.numbers)
        else:
            text = io.TextIOWrapper(file, "utf-8", "surrogateescape", newline="")
            if kind == ".json":
                _print_json(table, text)
            else:
                print_table(table, text, "\t" if kind == ".tsv" else ",")
            text.detach()


def without_nan(cells: list[Any]) -> list[Any]:
    """For formats that have only an empty cell to say it with."""
    return [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]


def _print_json(table: Table, text: TextIO) -> None:
    """In the form that pandas calls "split"."""
    labels = json.dumps([line[0] for line in table.lines()])
    text.write(f'{{"index": {labels}, "columns": {json.dumps(table.header[1:])}, "data": [')
    for number, line in enumerate(table.lines()):
        text.write(", " * bool(number) + json.dumps(without_nan(line[1:])))
    text.write("]}")


def _workbook(table: Table) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("distances")

    def as_cell(value: Any) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x1f\ud800-\udfff]", "\ufffd", value))
        cell.data_type = "s"  # or a name that starts with = would be a formula
        return cell if value else None

    sheet.append([*map(as_cell, table.header)])
    for line in table.lines():
        sheet.append([*map(as_cell, without_nan(line))])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
