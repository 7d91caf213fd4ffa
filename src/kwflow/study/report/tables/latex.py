"""A table as LaTeX that needs no package, and fits an A4 page with margins of 2.5 cm."""

import math
from collections.abc import Iterator

from kwflow.study.report.tables.table import Table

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
# For each size of type: about how many characters fit in a line, and how many lines in a float.
TYPE_SIZES = {r"\small": (98, 42), r"\scriptsize": (114, 56), r"\tiny": (134, 70)}
GAP = 1.5  # between columns, in characters
PROSE = 28  # a column with longer cells is wrapped
Line = list[str]


def _text(words: str) -> str:
    return words.translate(ESCAPES)


def as_latex(table: Table) -> str:
    """One float for each part of the table, or several if the part is longer than a page."""
    caption = " ".join([table.caption, *table.notes])
    if not table.rows:
        return _float(caption, [])
    floats = []
    for title, part in table.parts().items():
        for number, tabular in enumerate(_tabulars(part)):
            own = f"{title}. {caption}" if title else caption
            floats.append(_float(f"{title} (continued)".strip() if number else own, tabular))
    return "\n".join(floats)


def _float(caption: str, lines: list[str]) -> str:
    start = [r"\begin{table}", r"\centering", f"\\caption{{{_text(caption)}}}", r"\medskip"]
    return "\n".join([*start, *lines, r"\end{table}", ""])


def _tabulars(table: Table) -> Iterator[list[str]]:
    """The lines of each page of a table, in the largest type in which it fits across."""
    head, *body = table.grid()
    columns = zip(*body, strict=True)
    needed = [
        max(map(len, [*title.split(), *cells])) for title, cells in zip(head, columns, strict=True)
    ]
    least = sum(min(width, PROSE) + GAP for width in needed)
    fitting = (size for size, (characters, _) in TYPE_SIZES.items() if least <= characters)
    size = next(fitting, r"\tiny")
    characters, lines = TYPE_SIZES[size]
    widths = _shared_out(needed, characters)

    layout = ""
    for column, width, wanted in zip(table.columns, widths, needed, strict=True):
        if wanted > PROSE:
            layout += f"p{{{width / characters:.2f}\\linewidth}}"
        else:
            layout += "l" if table.is_text(column) else "r"
    for page in _pages(body, widths, lines):
        yield [
            size + r"\setlength{\tabcolsep}{0.35em}",
            f"\\begin{{tabular}}{{{layout}}}",
            r"\hline",
            " & ".join(map(_heading, head, widths)) + r" \\",
            r"\hline",
            *(_row(line, needed) for line in page),
            r"\hline",
            r"\end{tabular}",
        ]


def _shared_out(needed: list[int], characters: int) -> list[float]:
    """The width of each column. Those of prose share what the others leave."""
    left = characters - sum(width for width in needed if width <= PROSE) - GAP * len(needed)
    shares = sum(math.sqrt(width) for width in needed if width > PROSE)
    return [
        width if width <= PROSE else min(width, max(left * math.sqrt(width) / shares, PROSE / 2))
        for width in needed
    ]


def _row(line: Line, needed: list[int]) -> str:
    """One row. Prose is set ragged, after which `\\\\` would not end the row."""
    if max(needed) <= PROSE:
        return " & ".join(map(_text, line)) + r" \\"
    cells = [
        (r"\raggedright " if width > PROSE else "") + _text(cell)
        for cell, width in zip(line, needed, strict=True)
    ]
    return " & ".join(cells) + r" \tabularnewline\noalign{\smallskip}"


def _heading(title: str, width: float) -> str:
    """A heading, with one word a line if it is wider than its column."""
    if len(title) <= width:
        return _text(title)
    words = r"\\".join(_text(word) + r"\strut" for word in title.split())
    return f"\\shortstack{{{words}}}"


def _pages(body: list[Line], widths: list[float], lines: int) -> Iterator[list[Line]]:
    """Cut the rows into runs of at most so many lines of type."""
    page: list[Line] = []
    used = 0
    for row in body:
        height = max(math.ceil(len(cell) / width) for cell, width in zip(row, widths, strict=True))
        if page and used + height > lines:
            yield page
            page = []
            used = 0
        page.append(row)
        used += height
    yield page
