"""From a text file or a workbook to rows of cells, however it was saved."""

import codecs
import csv
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from kwflow.core.errors import InputError
from kwflow.files.numerals import looks_numeric
from kwflow.files.options import Options

MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
DELIMITERS = (
    "\t",
    ";",
    "|",
    ",",
    " ",
)  # commas and spaces also stand inside numbers, so they come last
# Drops invisible marks, and narrows full-width digits and punctuation.
PLAIN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a")) | {
    c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)
}
BYTES_PER_CELL = 40
SAMPLE_LINES = 200


class Line(NamedTuple):
    number: int
    cells: list[str]


class Cells(NamedTuple):
    lines: list[Line]
    delimiter: str  # empty for a workbook


def read_cells(path: Path, options: Options) -> Cells:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path}: this is an old or protected Excel file; save it as .xlsx or .csv"
        )
    return _workbook(path, options) if start == b"PK\x03\x04" else _text(path, options)


def _too_large(path: Path, options: Options) -> InputError:
    return InputError(
        f"{path}: it holds more than the limit of {options.max_bins:,} bins; use coarser bins"
    )


def _decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[0:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(
            "cp1252", "replace"
        )  # the code page can change only names, never digits
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not an image, a .npy array, a workbook or a text table")
    return text.rstrip("\0").translate(PLAIN) if not text.isascii() else text.rstrip("\0\x1a")


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(lines: list[str]) -> str:
    """The first that cuts most lines into several cells, of which the most are numbers."""

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [[cell.strip() for cell in _split(line[:4000], delimiter)] for line in lines]
        numeric = [row for row in rows if any(map(looks_numeric, row))]
        cells = [cell for row in numeric for cell in row if cell]
        cuts = 2 * sum(len(row) > 1 for row in numeric) > len(numeric)
        return cuts, round(
            sum(map(looks_numeric, cells)) / max(len(cells), 1) * len(numeric) / len(rows), 1
        )

    return max(DELIMITERS, key=merit)


def _text(path: Path, options: Options) -> Cells:
    if path.stat().st_size > BYTES_PER_CELL * options.max_bins:
        raise _too_large(path, options)
    text = _decode(path.read_bytes(), path)
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r+\n|\r|\n", text), 1)
        if line.strip()
    ]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)
    lines = lines[1:] if declared else lines
    # A comment before the data may be its header, as numpy writes it.
    start = next((i for i, (_, line) in enumerate(lines) if not _is_comment(line)), 0)
    comment = [(number, line.lstrip("#% ")) for number, line in lines[max(start - 1, 0) : start]]
    lines = [(number, line) for number, line in lines if not _is_comment(line)]
    if not lines:
        raise InputError(f"{path}: it holds no numbers")
    try:
        delimiter = (
            declared[1] if declared else _delimiter([line for _, line in lines[:SAMPLE_LINES]])
        )
        if len(lines) * len(_split(lines[len(lines) // 2][1], delimiter)) > 1.02 * options.max_bins:
            raise _too_large(path, options)
        comment = [
            entry for entry in comment if not any(map(looks_numeric, _split(entry[1], delimiter)))
        ]
        split = [
            Line(number, [cell.strip() for cell in _split(line, delimiter)])
            for number, line in comment + lines
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error})") from None
    return Cells(split, delimiter)


def _is_comment(line: str) -> bool:
    return bool(re.match(r"\s*(%|#(?![,;\t]|[A-Z/0]+[!?]|N/A))", line))


def _workbook(path: Path, options: Options) -> Cells:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no numbers
            book, filled = openpyxl.load_workbook(file, read_only=True, data_only=True), {}
            for sheet in book.worksheets:
                if options.sheet == sheet.title or (
                    options.sheet is None and sheet.sheet_state == "visible"
                ):
                    sheet.reset_dimensions()  # some programs declare them wrongly
                    lines, count = [], 0
                    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                        if (count := count + len(row)) > 1.02 * options.max_bins:
                            raise _too_large(path, options)
                        lines.append(Line(number, [_cell_text(value) for value in row]))
                    if any(looks_numeric(cell) for line in lines for cell in line.cells):
                        filled[sheet.title] = lines
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({error}); save it as .xlsx or .csv"
        ) from None
    if len(filled) != 1:
        found = (
            f"the sheets {', '.join(map(repr, filled))} all hold"
            if filled
            else "no chosen sheet holds"
        )
        raise InputError(
            f"{path}: {found} numbers; name one of {', '.join(map(repr, book.sheetnames))} with --sheet"
        )
    (lines,) = filled.values()
    width = max(len(line.cells) for line in lines)
    return Cells([Line(number, cells + [""] * (width - len(cells))) for number, cells in lines], "")


def _cell_text(value: object) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()
