"""The fast path for large text tables.

The careful reader studies the first and last lines, which hold any titles, header and footers.
pandas reads what lies between. If that is anything but more rows of the same kind, the careful
reader takes the whole file, so both paths give one result.
"""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.files.account import Account
from kwflow.files.options import Options
from kwflow.files.source import Source
from kwflow.files.tables import numerals
from kwflow.files.tables.cells import check_extent, decode, encoding_of, numbered_lines, text_cells
from kwflow.files.tables.table import Table
from kwflow.files.tables.table_finder import find_table

SMALLEST_BYTES = 2**17  # below this, loading pandas takes longer than the careful reader
# at each end, at least
SAMPLE_BYTES = 2**13
SAMPLE_LINES = 6
BLOCK_BYTES = 2**20
SPELLINGS = (str.lower, str.upper, str.title)
MISSING = {spell(word) for word in numerals.MISSING for spell in SPELLINGS} | {"NaN"}
COMMENT = re.compile(rb"\n[ \t]*[#%]")


class Census(NamedTuple):
    """What a quick scan finds in the bytes between the first lines and the last."""

    newlines: int
    has_comments: bool
    has_nul: bool
    has_spaces: bool
    marked_line: bytes  # the first with a point or a comma in a number


class _Span(io.RawIOBase):
    """Part of a file."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self.file = file
        self.left = end - start
        file.seek(start)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        chunk = self.file.read(self.left if size < 0 else min(size, self.left))
        self.left -= len(chunk)
        return chunk


def read_plain_table(source: Source, options: Options) -> Table | None:
    """Read a large table quickly. None leaves the file to the careful reader."""
    if source.path.stat().st_size < SMALLEST_BYTES:
        return None
    notices: list[str] = []
    trial = replace(options, notify=notices.append, account=Account())
    with _opened(source) as file:
        table = _read(file, source, trial)
    if table:
        table.options = replace(table.options, notify=options.notify, account=options.account)
        options.account.lines_left_out |= trial.account.lines_left_out
        for notice in notices:
            options.notify(notice)
    return table


def _opened(source: Source) -> IO[bytes]:
    """Open the file as bytes with the digits of ASCII, and a line feed after every line."""
    with source.path.open("rb") as file:
        is_one_line = b"\r" in file.readline(BLOCK_BYTES).rstrip()
    if encoding_of(source.start[:400]) == "utf-8" and not is_one_line:
        return source.path.open("rb")
    content = decode(source.path.read_bytes(), source.name).encode()
    return io.BytesIO(content if b"\n" in content else content.replace(b"\r", b"\n"))


def _read(file: IO[bytes], source: Source, options: Options) -> Table | None:
    """Study both ends of the file, and let pandas read the rest if that is safe."""
    head = _first_lines(file)
    start = file.tell()
    tail_start, tail = _last_lines(file, start, max(map(len, head)))
    if not tail or any(b"\r" in line.rstrip() for line in head + tail):
        return None
    census = _census(file, start, tail_start)
    first_of_tail = len(head) + census.newlines + 1
    try:
        sample = numbered_lines(decode(b"".join(head), source.name))
        sample += numbered_lines(decode(b"".join(tail), source.name), first_of_tail)
        cells = text_cells(sample, source.name, options)
        table = find_table(cells, source.name, options)
    except InputError:
        return None
    last = table.lines[-1].number
    table.lines = [line for line in table.lines if line.number <= len(head)]
    if len(table.lines) < 3 or last < first_of_tail or census.has_nul or census.has_comments:
        return None
    check_extent(last, table.width, source.name, options)
    end = tail_start + sum(map(len, tail[: last - first_of_tail + 1]))
    span = partial(_Span, file, start, end)

    text_columns = [i for i in range(table.width) if table.is_text(i)]
    decimal = _decimal_mark(table, text_columns, census)
    # Given a path, pandas may read on several threads. It cannot then stop before a footer.
    ends_the_file = not b"".join(tail[last - first_of_tail + 1 :]).strip()
    can_skip_head = all(line.isascii() and line.count(b'"') % 2 == 0 for line in head)
    rows: dict[str, Any] = {"filepath_or_buffer": source.path.absolute(), "skiprows": len(head)}
    if isinstance(file, io.BytesIO) or not (ends_the_file and can_skip_head):
        rows = {"filepath_or_buffer": span()}
    # Looking for spaces before each cell slows pandas by up to 40 %.
    rows["skipinitialspace"] = census.has_spaces or any(b" " in line for line in tail)
    table.rest = decimal and _rest(rows, span, table, text_columns, decimal)
    if table.rest is None:
        return None
    if table.width == 1 and len(table.rest) < last - len(head):  # a blank line may be a bin
        return None
    table.options = replace(options, decimal=decimal)
    table.line_in_rest = partial(_line_of_row, source, len(head))
    return table


def _first_lines(file: IO[bytes]) -> list[bytes]:
    """Enough lines to hold any titles, the header and some rows."""
    lines: list[bytes] = []
    while (file.tell() < SAMPLE_BYTES or len(lines) < SAMPLE_LINES) and (line := file.readline()):
        lines.append(line)
    return lines


def _last_lines(file: IO[bytes], earliest: int, longest: int) -> tuple[int, list[bytes]]:
    """Where they start, and the lines."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(earliest, size - max(SAMPLE_BYTES, 4 * longest)))
    file.readline()
    return file.tell(), file.readlines()


def _census(file: IO[bytes], start: int, end: int) -> Census:
    """Scan the bytes between two positions for what pandas would hide."""
    span = _Span(file, start, end)
    newlines = 0
    has_comments = False
    has_nul = False
    has_spaces = False
    marked_line = b""
    before = b"\n"
    while block := span.read(BLOCK_BYTES):
        newlines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        has_nul |= b"\0" in block
        has_spaces |= b" " in block
        if b"#" in block or b"%" in block:
            has_comments |= bool(COMMENT.search(before + block))
        mark = -1 if marked_line else max(block.find(b"."), block.find(b","))
        if mark >= 0:
            marked_line = block[block.rfind(b"\n", 0, mark) + 1 : block.find(b"\n", mark)] or b"."
        before = block[-1:]
    return Census(newlines, has_comments, has_nul, has_spaces, marked_line)


def _decimal_mark(table: Table, text_columns: list[int], census: Census) -> str | None:
    """The table's decimal mark, or None if the lines that were seen do not settle it."""
    if table.options.decimal or table.delimiter == ",":
        return table.options.decimal or "."
    numeric = [i for i in range(table.width) if i not in text_columns]
    cells = [line.cells[i] for line in table.lines for i in numeric]
    delimiter = None if table.delimiter == " " else table.delimiter
    cells += [cell.strip() for cell in census.marked_line.decode("latin-1").split(delimiter)]
    marked = [
        cell for cell in cells if ("." in cell or "," in cell) and numerals.looks_numeric(cell)
    ]
    telling = [cell for cell in marked if not numerals.is_doubtful(cell)]
    if telling:
        return numerals.decimal_mark(
            ((0, cell) for cell in telling), table.delimiter, table.name, table.options
        )
    # A comma would stop pandas. A point is in doubt only where semicolons stand between cells.
    return None if table.delimiter == ";" and census.marked_line else "."


def _rest(
    rows: dict[str, Any],
    span: Callable[[], _Span],
    table: Table,
    text_columns: list[int],
    decimal: str,
) -> Any:
    """The rows after the first lines, or None unless each is like those.

    `rows` tells pandas where they are, and whether they have spaces.
    """
    import pandas as pd

    keywords = dict(rows)
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        keywords["float_precision"] = "round_trip"  # its default lost digits
    if text_columns:
        keywords["dtype"] = {table.skipped + i: str for i in text_columns}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such a column is found below
            frame = pd.read_csv(
                compression=None,
                sep=r"\s+" if table.delimiter == " " else table.delimiter,
                header=None,
                decimal=decimal,
                keep_default_na=False,
                na_values=sorted(MISSING - {""} if table.delimiter == " " else MISSING),
                **keywords,
            )
    except ValueError:
        return None
    inside = range(table.skipped, table.skipped + table.width)
    kinds = [dtype.kind for dtype in frame.dtypes]
    if len(kinds) < inside.stop:
        return None
    if any(kinds[i] not in "iuf" for i in inside if i - table.skipped not in text_columns):
        return None
    if any(frame[i].notna().any() for i in range(len(kinds)) if i not in inside):
        return None
    # pandas fills a short row with missing values, and keeps a row of empty cells.
    if frame[inside[-1]].isna().any() and not _rows_are_whole(span(), frame, table.delimiter):
        return None
    return frame if len(kinds) == table.width else frame.iloc[:, inside.start : inside.stop]


def _rows_are_whole(span: _Span, frame: Any, delimiter: str) -> bool:
    """Whether no row of the file was short or empty, which pandas would have hidden."""
    if frame.isna().all(axis=1).any():
        return False
    if delimiter == " ":  # there, an absent cell is not among the spellings of a missing value
        return True
    delimiters = 0
    while block := span.read(BLOCK_BYTES):
        if b'"' in block:
            return False
        delimiters += block.count(delimiter.encode())
    return bool(delimiters == len(frame) * (frame.shape[1] - 1))


def _line_of_row(source: Source, lines_before: int, row: int) -> int:
    """The line of the file that holds a row. It serves only messages, so it may be slow."""
    with _opened(source) as file:
        numbers = [n for n, line in enumerate(file, 1) if n > lines_before and line.strip()]
    return numbers[min(row, len(numbers) - 1)]
