"""A table as LaTeX that needs no package, and fits an A4 page with margins of 2.5 cm.

Its type is never below 8 points. A table that is too wide for that gets two lines in a cell, and
then is cut into bands of columns.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from kwflow.study.report.tables.table import Part, Table

ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': "''",
        "[": "{[}",  # after \\, a bracket or a star would be read as its argument
        "*": "{*}",
        "\n": " ",
    }
)
GAP = 1.5  # between columns, in digits
PROSE = 28  # a column with wider cells is wrapped
KEY_COLUMNS = 3  # these name a row, so each band repeats them
SECOND_LINE = re.compile(r" (?=\[|n=|\([a-z_, ]{8})")  # before what qualifies a figure
Line = list[str]


class Type(NamedTuple):
    """A size of type, with about how many digits fit in a line, and how many lines in a float."""

    command: str
    digits: int
    lines: int


SMALL = Type(r"\small", 97, 50)
SMALLEST = Type(r"\footnotesize", 105, 58)


def _text(words: str) -> str:
    return words.translate(ESCAPES)


def _width(words: str) -> float:
    """About how wide a text is set, in digits."""
    narrow = sum(character in " .,:;[]()filjt" for character in words)
    wide = sum(character.isupper() or character in "=%mw" for character in words)
    return len(words) - 0.35 * narrow + 0.55 * wide


def as_latex(table: Table) -> str:
    """One float for each part of the table, or several if the part is larger than a page."""
    caption = f"{table.caption} {table.origin}"
    if not table.parts:
        return _float(caption, [])
    floats = []
    for part in table.parts:
        tabulars = [tabular for band in _bands(part) for tabular in _tabulars(band)]
        for number, tabular in enumerate(tabulars):
            own = f"{part.title}. {caption}" if part.title else caption
            title = f"{part.title} (continued)".strip() if number else own
            floats.append(_float(title, [*tabular, *_notes(part, "\n".join(tabular))]))
    return "\n".join(floats)


def _float(caption: str, lines: list[str]) -> str:
    start = [r"\begin{table}", r"\centering", f"\\caption{{{_text(caption)}}}", r"\medskip"]
    return "\n".join([*start, *lines, r"\end{table}", ""])


def _notes(part: Part, tabular: str) -> list[str]:
    """The legend, and the footnotes whose marks stand in this float."""
    footnotes = [note for note in part.footnotes if note.split()[0] in tabular]
    notes = [_text(note) + r"\par" for note in [part.legend, *footnotes] if note]
    return [r"\par\smallskip\raggedright\footnotesize", *notes] if notes else []


def _needed(part: Part, stacked: bool) -> list[float]:
    """The width of each column, with its heading broken at each word."""
    widths = []
    for title, *cells in zip(part.head, *part.body, strict=True):
        lines = [line for cell in cells for line in _lines_of(cell, stacked)]
        widths.append(max(map(_width, [*title.split(), *lines])))
    return widths


def _lines_of(cell: str, stacked: bool) -> list[str]:
    return SECOND_LINE.split(cell, maxsplit=1) if stacked and len(cell) < 2 * PROSE else [cell]


def _fits(needed: list[float], size: Type) -> bool:
    return sum(min(width, PROSE) + GAP for width in needed) <= size.digits


def _bands(part: Part) -> Iterator[Part]:
    """The part itself, or runs of its columns that each fit across the page."""
    needed = _needed(part, stacked=True)
    keys = list(range(min(KEY_COLUMNS, len(needed))))
    band = list(keys)
    for column in range(len(keys), len(needed)):
        if band != keys and not _fits([needed[index] for index in [*band, column]], SMALLEST):
            yield _columns(part, band)
            band = list(keys)
        band.append(column)
    yield _columns(part, band)


def _columns(part: Part, chosen: list[int]) -> Part:
    head, *body = ([line[index] for index in chosen] for line in part.grid())
    return part._replace(head=head, body=body, is_text=[part.is_text[index] for index in chosen])


def _tabulars(part: Part) -> Iterator[list[str]]:
    """The lines of each page of a part, in the first setting in which it fits across."""
    settings = [(SMALL, False), (SMALLEST, False), (SMALL, True)]
    fitting = (each for each in settings if _fits(_needed(part, each[1]), each[0]))
    size, stacked = next(fitting, (SMALLEST, True))
    needed = _needed(part, stacked)
    widths = _shared_out(needed, size.digits)

    layout = ""
    for is_text, width, wanted in zip(part.is_text, widths, needed, strict=True):
        if wanted > PROSE:
            layout += f"p{{{width / size.digits:.2f}\\linewidth}}"
        else:
            layout += "l" if is_text else "r"
    for page in _pages(part, widths, stacked, size):
        yield [
            size.command + r"\setlength{\tabcolsep}{0.35em}",
            f"\\begin{{tabular}}{{{layout}}}",
            r"\hline",
            " & ".join(map(_heading, part.head, widths)) + r" \\",
            r"\hline",
            *(_row(line, needed, stacked) for line in page),
            r"\hline",
            r"\end{tabular}",
        ]


def _shared_out(needed: list[float], digits: int) -> list[float]:
    """The width of each column. Those of prose share what the others leave."""
    left = digits - sum(width for width in needed if width <= PROSE) - GAP * len(needed)
    shares = sum(math.sqrt(width) for width in needed if width > PROSE)
    return [
        width if width <= PROSE else min(width, max(left * math.sqrt(width) / shares, PROSE / 2))
        for width in needed
    ]


def _row(line: Line, needed: list[float], stacked: bool) -> str:
    """One row. Prose is set ragged, after which `\\\\` would not end the row."""
    if max(needed) <= PROSE and not stacked:
        return " & ".join(map(_text, line)) + r" \\"
    cells = [
        r"\raggedright " + _text(cell) if width > PROSE else _stack(_lines_of(cell, stacked))
        for cell, width in zip(line, needed, strict=True)
    ]
    return " & ".join(cells) + r" \tabularnewline\noalign{\smallskip}"


def _stack(lines: list[str]) -> str:
    """Lines under each other, with the first on the row's own line."""
    if len(lines) == 1:
        return _text(lines[0])
    return r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(map(_text, lines)) + r"\end{tabular}"


def _heading(title: str, width: float) -> str:
    """A heading, with one word a line if it is wider than its column."""
    if _width(title) <= width:
        return _text(title)
    words = r"\\".join(_text(word) + r"\strut" for word in title.split())
    return f"\\shortstack{{{words}}}"


def _pages(part: Part, widths: list[float], stacked: bool, size: Type) -> Iterator[list[Line]]:
    """Cut the rows into runs that leave room for the heading and the notes."""
    notes = sum(math.ceil(_width(note) / size.digits) for note in [part.legend, *part.footnotes])
    room = max(size.lines - notes - 3, size.lines // 3)
    spacing = 0.35 if stacked or max(widths) > PROSE / 2 else 0
    page: list[Line] = []
    used = 0.0
    for row in part.body:
        cells = zip(row, widths, strict=True)
        height = spacing + max(math.ceil(_width(cell) / width) for cell, width in cells)
        if page and used + height > room:
            yield page
            page = []
            used = 0
        page.append(row)
        used += height
    yield page
