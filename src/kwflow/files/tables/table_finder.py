"""Find the table among a file's cells: past titles, footers and blank lines, and its header."""

import re
from collections import Counter
from itertools import pairwise

from kwflow.core.errors import InputError
from kwflow.files.account import lines_text
from kwflow.files.options import Options
from kwflow.files.tables.cells import Cells, Line
from kwflow.files.tables.numerals import is_datum, is_missing, is_word, looks_numeric
from kwflow.files.tables.table import Table

LONGEST_BLANK = 1000  # lines; the fast path shows only both ends of a large file
SEARCHED_LINES = 200  # for the header
CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]")
TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe|gesamt(ergebnis)?|all", re.IGNORECASE)


def _filled(line: Line) -> int:
    """The length of the line without its empty end."""
    return next((i + 1 for i in reversed(range(len(line.cells))) if line.cells[i]), 0)


def _is_data(line: Line) -> bool:
    """Whether a line has a number, a spreadsheet's error for one, or only missing values."""
    has_value = any(map(is_datum, line.cells)) or any(map(CELL_ERROR.fullmatch, line.cells))
    return has_value or all(map(is_missing, line.cells))


def _is_short_row(line: Line, model: Line) -> bool:
    """Whether a line is a row whose last values are missing, and not a title with a number in it.

    It then has words and numbers where a full row has them, and is more than half as long.
    """
    pairs = list(zip(line.cells[: _filled(line)], model.cells, strict=False))
    is_alike = all(is_missing(own) or is_datum(own) == is_datum(full) for own, full in pairs)
    numbers = sum(is_datum(own) for own, _ in pairs)
    return is_alike and (numbers > 1 or (numbers == 1 and 2 * len(pairs) > _filled(model)))


def _last_line_of_names(lines: list[Line], model: Line) -> int:
    """The number of the last line that could be the header, or 0. Only titles stand above it."""
    wide = max(_filled(model) - 1, 1)
    earlier = (line for line in lines[:SEARCHED_LINES] if line.number < model.number)
    names = (line for line in earlier if _filled(line) >= wide and not _is_data(line))
    return max((line.number for line in names), default=0)


def find_table(cells: Cells, name: str, options: Options) -> Table:
    """Set titles, footers and empty lines aside, with a notice for each, and find the header."""
    every, delimiter = cells
    numeric = [i for i, line in enumerate(every) if any(map(is_datum, line.cells))]
    if not numeric and not any(any(line.cells) and _is_data(line) for line in every):
        raise InputError(f"{name}: it holds no numbers")
    # A line of empty cells inside the table may be a row of missing values.
    gaps = [
        line
        for line in every[min(numeric, default=0) : max(numeric, default=0)]
        if not any(line.cells)
    ]
    if gaps:
        how = options.advice("is skipped; --nan-as-zero would read it as zeros")
        if options.nan_as_zero:
            how = "is read as zeros"
        where = lines_text(line.number for line in gaps)
        options.notify(
            f"{name}: {'each of ' * (len(gaps) > 1)}{where} has only empty cells, and {how}"
        )
    lines = [line for line in every if any(line.cells) or (options.nan_as_zero and line in gaps)]
    lengths = Counter(_filled(line) for line in reversed(lines) if _is_data(line))
    usual = lengths.most_common(1)[0][0]
    model = next(line for line in reversed(lines) if _is_data(line) and _filled(line) == usual)
    last_names = _last_line_of_names(lines, model)

    def is_remark(line: Line) -> bool:
        if delimiter != " " and line.number > last_names and _is_short_row(line, model):
            return False
        first = next(filter(None, line.cells), "")
        words = is_word(first)
        prose = delimiter == " " and sum(map(is_word, line.cells)) > 1
        return not _is_data(line) or (words and (prose or _filled(line) < usual))

    start = next((i for i, line in enumerate(lines) if not is_remark(line)), 0)
    above = lines[:start]
    body = lines[start:]
    if (
        above
        and len(body) > 1
        and {cell.strip("-") for cell in body[0].cells} == {""}
        and any(body[0].cells)
    ):
        options.notify(
            f"{name}: line {body.pop(0).number} has only dashes, and is taken as part of the header"
        )
    while len(body) > 1 and (is_remark(body[-1]) or TOTAL.fullmatch(body[-1].cells[0])):
        if (
            _filled(body[-1]) == usual > 1
            and not TOTAL.fullmatch(body[-1].cells[0])
            and delimiter != " "
        ):
            break  # as wide as the table, so it is a row gone wrong
        options.notify(f"{name}: line {body.pop().number} is taken as a footer, not as data")
    if usual == 1:
        _mention_blank_lines([*above[-1:], *body], gaps, name, options)
    if options.header is not False and _names_some_columns(body):
        _set_aside(above, name, options)
        return _rectangle(name, body[0], body[1:], delimiter, options)
    header = _header(above, max(map(_filled, body)), name, options)
    return _rectangle(name, header, body, delimiter, options)


def _mention_blank_lines(column: list[Line], gaps: list[Line], name: str, options: Options) -> None:
    """In a single column, a missing value is a blank line, and skipping it moves all below it."""
    known = {line.number for line in gaps} | options.account.lines_left_out
    jumps = [range(above.number + 1, below.number) for above, below in pairwise(column)]
    blank = {number for jump in jumps if len(jump) <= LONGEST_BLANK for number in jump} - known
    if 0 < len(blank) < len(column) - 2:  # or else the whole file is double-spaced
        options.notify(f"{name}: blank, and skipped: {lines_text(blank)}; write 0 for an empty bin")


def _names_some_columns(body: list[Line]) -> bool:
    """Whether the first line is a header such as `x,y,2011,2021`: it has words above numbers."""
    if len(body) < 2 or looks_numeric(body[0].cells[0]):
        return False
    pairs = zip(body[0].cells, body[1].cells, strict=False)
    return sum(is_word(above) and looks_numeric(below) for above, below in pairs) >= 2


def _header(above: list[Line], width: int, name: str, options: Options) -> Line | None:
    """The last line above the data that names about as many columns as there are."""
    names = [
        line
        for line in above
        if _filled(line) >= width - 1 and (width <= 1 or sum(map(bool, line.cells)) > 1)
    ]
    # Units may follow the names, and they repeat where names do not.
    header = max(reversed(names), key=lambda line: len(set(line.cells)), default=None)
    _set_aside([line for line in above if line is not header], name, options)
    return header


def _set_aside(titles: list[Line], name: str, options: Options) -> None:
    """Account for the lines above a table. One with a number gets a notice of its own."""
    for line in titles:
        if any(map(looks_numeric, line.cells)):
            options.notify(f"{name}: line {line.number} is taken as a title, not as data")
        else:
            options.account.lines_left_out.add(line.number)


def _rectangle(
    name: str, names: Line | None, body: list[Line], delimiter: str, options: Options
) -> Table:
    """Make a table of rows that have one length, without empty columns at either side."""
    header = names.cells if names else None
    width = max(map(_filled, body))
    named = _filled(Line(0, header)) if header else 0
    if named > width and delimiter != " " and all(len(line.cells) >= named for line in body):
        width = named  # the last columns are there, with every value missing
    if len(body) > 1 and len(body[0].cells) == width - 1 and not header and _counts(body[0].cells):
        header = body[0].cells
        body = body[1:]
        named = width - 1
    for line in body:
        if len(line.cells) < width:
            longest = max(body, key=_filled)
            raise InputError(
                f"{name}: the rows are ragged: line {line.number} has {len(line.cells)} value(s), "
                f"but line {longest.number} has {_filled(longest)}; give every row the same number"
            )
    if header and named == width - 1 and len(header) < width:
        header = ["", *header]  # R leaves the column of row names without a name
    header = (header + [""] * width)[:width] if header and named <= width else None
    if names and not header:
        _set_aside([names], name, options)
    blank = next(
        i for i in range(width) if any(line.cells[i] for line in body) or (header and header[i])
    )
    if blank:
        options.notify(f"{name}: the first {blank} column(s) are empty, and are skipped")
    if delimiter and not header and all(len(line.cells) > width for line in body):
        options.notify(f"{name}: every line ends in an empty cell, which is skipped")
    lines = [Line(line.number, line.cells[blank:width]) for line in body]
    return Table(name, header and header[blank:], lines, delimiter, options, skipped=blank)


def _counts(cells: list[str]) -> bool:
    return len(cells) > 1 and counting_from(cells) is not None


def counting_from(cells: list[str]) -> int | None:
    """0 or 1 if the cells count up from there in plain digits, as labels do."""
    return next(
        (start for start in (0, 1) if cells == [str(start + i) for i in range(len(cells))]), None
    )
