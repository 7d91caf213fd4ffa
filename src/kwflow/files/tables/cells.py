"""From text to rows of cells, however it was saved."""

import codecs
import csv
import re
from typing import NamedTuple

from kwflow.core.errors import InputError
from kwflow.files.options import Options
from kwflow.files.tables.numerals import is_datum, looks_numeric

MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
# Commas and spaces also stand inside numbers, so they come last.
DELIMITERS = ("\t", ";", "|", ",", " ")
# Drops invisible marks, and narrows full-width digits and punctuation.
PLAIN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a")) | {
    c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)
}
MOST_CELLS = 2**26  # that are read one by one; each takes about 70 bytes
WIDEST_POINT_LIST = 1000  # columns; a wider table is sure to be a matrix
SAMPLE_LINES = 200
OPENS_A_CELL = re.compile(r'(?:^|[,;|\t ])"(?:[^"]|"")*$')
CLOSES_A_CELL = re.compile(r'(?:[^"]|"")*(?<![,;|\t])"(?:$|[,;|\t ])')


class Line(NamedTuple):
    """The cells of one line, and its number in the file, from 1."""

    number: int
    cells: list[str]


class Cells(NamedTuple):
    """All lines of a file, cut into cells."""

    lines: list[Line]
    delimiter: str  # empty for a workbook


def encoding_of(start: bytes) -> str:
    """Tell the encoding from a byte-order mark, or from the zeros between UTF-16's digits."""
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(content: bytes, name: str) -> str:
    """The text of a file in any common encoding, without invisible marks."""
    try:
        text = content.decode(encoding_of(content[:400]))
    except UnicodeDecodeError:
        # The code page can change only names, never digits.
        text = content.decode("cp1252", "replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name}: not an image, an array, a workbook or a text table")
    return text.rstrip("\0").translate(PLAIN) if not text.isascii() else text.rstrip("\0\x1a")


def _split(line: str, delimiter: str) -> list[str]:
    """Cut a line into cells, minding quotes."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(lines: list[str]) -> str:
    """The first that cuts most lines into several cells, of which the most are numbers."""

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [[cell.strip() for cell in _split(line[:4000], delimiter)] for line in lines]
        numeric = [row for row in rows if any(map(is_datum, row))]
        cells = [cell for row in numeric for cell in row if cell]
        cuts = 2 * sum(len(row) > 1 for row in numeric) > len(numeric)
        numeric_cells = sum(map(is_datum, cells)) / max(len(cells), 1)
        return cuts, round(numeric_cells * len(numeric) / len(rows), 1)

    return max(DELIMITERS, key=merit)


def check_extent(rows: int, columns: int, name: str, options: Options) -> None:
    """Refuse a matrix that is too large before it is read. One row and column may be labels."""
    if columns > WIDEST_POINT_LIST and (rows - 20) * (columns - 2) > options.max_bins:
        options.check_size((rows, columns), name)


def numbered_lines(text: str, first: int = 1) -> list[tuple[int, str]]:
    """The lines that are not blank, each with its number."""
    lines = enumerate(re.split(r"\r+\n|\r|\n", text), first)
    filled = [(number, line) for number, line in lines if line.strip()]
    return _with_quoted_breaks(filled) if '"' in text else filled


def _with_quoted_breaks(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Join the lines over which one quoted cell runs."""
    joined = []
    start = 0
    while start < len(lines):
        number, line = lines[start]
        end = start
        if line.count('"') % 2 and OPENS_A_CELL.search(line):
            following = range(start + 1, min(start + SAMPLE_LINES, len(lines)))
            end = next((i for i in following if lines[i][1].count('"') % 2), start)
            end = end if CLOSES_A_CELL.match(lines[end][1]) else start
        joined.append((number, " ".join(text for _, text in lines[start : end + 1])))
        start = end + 1
    return joined


def text_cells(lines: list[tuple[int, str]], name: str, options: Options) -> Cells:
    """Find the delimiter, and cut the lines into cells. Comments go, unless one is the header."""
    if not lines:
        raise InputError(f"{name}: the file is empty")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)
    lines = lines[1:] if declared else lines
    start = next((i for i, (_, line) in enumerate(lines) if not _is_comment(line)), 0)
    comments = lines[max(start - 1, 0) : start]
    unread = {number for number, line in lines if _is_comment(line)}
    lines = [(number, line) for number, line in lines if not _is_comment(line)]
    if not lines:
        raise InputError(f"{name}: it holds no numbers")
    try:
        sample = [line for _, line in lines[:SAMPLE_LINES]]
        delimiter = declared[1] if declared else _delimiter(sample)
        width = len(_split(lines[len(lines) // 2][1], delimiter))
        check_extent(len(lines), width, name, options)
        if len(lines) * width > MOST_CELLS:
            raise InputError(
                f"{name}: a table this large must have only plain numbers below its header; "
                "remove remarks, marks between thousands and rows of another length"
            )
        split = [Line(number, _stripped(line, delimiter)) for number, line in lines]
        names = [Line(number, _names_in(line, delimiter, width)) for number, line in comments]
    except csv.Error as error:
        raise InputError(f"{name}: not a readable table ({error})") from None
    names = [line for line in names if line.cells]
    options.account.lines_left_out |= unread - {line.number for line in names}
    return Cells(names + split, delimiter)


def _stripped(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the spaces around them."""
    if delimiter == " " and ("[" in line or "(" in line):  # a unit belongs to the name before it
        line = re.sub(r"(?<=[^\W\d]) +(?=[(\[][^\W\d])", "", line)
    return [cell.strip() for cell in _split(line, delimiter)]


def _names_in(comment: str, delimiter: str, width: int) -> list[str]:
    """A comment before the data may be its header, as numpy writes it, with any delimiter."""
    text = comment.strip().lstrip("#% ")
    spellings = [_stripped(text, other) for other in (delimiter, *DELIMITERS)]
    names = next((cells for cells in spellings if len(cells) == width), spellings[0])
    is_header = len(names) == width and not any(map(looks_numeric, names[:2])) and delimiter != " "
    return names if is_header or not any(map(looks_numeric, names)) else []


def _is_comment(line: str) -> bool:
    """Whether a line starts with % or #, other than as a cell such as #N/A."""
    return bool(re.match(r"\s*(%|#(?![,;\t]|[A-Z/0]+[!?]|N/A))", line))
