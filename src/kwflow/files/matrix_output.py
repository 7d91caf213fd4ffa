"""A matrix of distances, in the format that the name of its file promises."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.files.writing import as_text_cell, replacing

PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
UNWRITTEN = re.compile(
    r"\.(xls[mb]?|ods|parquet|feather|h5|hdf5?|nc|mat|npz|fits|pkl|zip|zst|png|jpe?g|tiff?|pdf|svg|html|tex)"
)


def _format_of(path: Path) -> str:
    packed = path.suffix.lower() in PACKERS
    return (path.with_suffix("") if packed else path).suffix.lower()


def check_matrix_path(path: Path) -> None:
    """Refuse a name whose format cannot be written, before any work is done."""
    if UNWRITTEN.fullmatch(_format_of(path)):
        raise InputError(
            f"cannot write {path} in that format; end the name in .csv, .tsv, .xlsx, .json or .npy"
        )


def matrix_as_text(
    matrix: Floats, rows: list[str], columns: list[str], delimiter: str = ","
) -> str:
    """A matrix with its labels, as CSV or with another delimiter."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", delimiter=delimiter)
    writer.writerow(["", *map(as_text_cell, columns)])
    for name, values in zip(rows, matrix.tolist(), strict=True):
        writer.writerow([as_text_cell(name), *values])
    return text.getvalue()


def write_matrix(path: Path, matrix: Floats, rows: list[str], columns: list[str]) -> None:
    """Write a matrix with its labels, in the format that the file's name ends in."""
    content = io.BytesIO()
    kind = _format_of(path)
    if kind == ".xlsx":
        _write_workbook(content, matrix, rows, columns)
    elif kind == ".npy":
        np.save(content, matrix)
    elif kind == ".json":
        labelled = {"index": rows, "columns": columns, "data": matrix.tolist()}
        content.write(json.dumps(labelled).encode())
    else:
        text = matrix_as_text(matrix, rows, columns, "\t" if kind == ".tsv" else ",")
        content.write(text.encode(errors="surrogateescape"))
    pack = PACKERS.get(path.suffix.lower(), bytes)
    with replacing(path) as file:
        file.write(pack(content.getvalue()))


def _write_workbook(file: BinaryIO, matrix: Floats, rows: list[str], columns: list[str]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("distances")

    def text(name: str) -> object:
        cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x1f\ud800-\udfff]", "\ufffd", name))
        cell.data_type = "s"  # or a name that starts with = would be a formula
        return cell

    sheet.append([None, *map(text, columns)])
    for name, values in zip(rows, matrix.tolist(), strict=True):
        sheet.append([text(name), *values])
    book.save(file)
