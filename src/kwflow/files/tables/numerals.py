"""Numbers as people write them, with either decimal mark and with grouped digits."""

import math
import re
from collections.abc import Iterable

from kwflow.core.errors import InputError
from kwflow.files.options import Options

MISSING = {"", "na", "nan", "-nan", "n/a", "#n/a", "null", "none", "<na>", "-", "--", "?", "."}
WORDS = {"true": "1", "false": "0"}
_NUMERIC = re.compile(
    r"[-+\u2212]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+\u2212]?\d+)?|inf|infinity)", re.IGNORECASE
)
_SPACED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'\u2019]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}")
    for mark in ".,"
}
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# CRS3035RES1000mN3210000E4321000, the short forms 1kmN3210E4321 and 1kmE4321N3210, or a point.
PLACE = re.compile(
    r"(?:[A-Z]{2}_)?(?:CRS(?P<system>\d+)RES)?(?P<size>\d+)(?P<unit>k?m)"
    r"(?:N(?P<north>-?\d+)E(?P<east>-?\d+)|E(?P<east2>-?\d+)N(?P<north2>-?\d+))"
    rf"|(?:SRID=(?P<srid>\d+);)?POINT ?\( ?(?P<x>{_PLAIN}) +(?P<y>{_PLAIN}) ?\)",
    re.IGNORECASE,
)
OTHER = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number with some decimal mark, or true or false."""
    return bool(_NUMERIC.fullmatch(cell) or _SPACED.fullmatch(cell)) or cell.lower() in WORDS


def is_datum(cell: str) -> bool:
    """Whether a cell is a number, or a place that is written as text."""
    return looks_numeric(cell) or bool(PLACE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a usual spelling of a missing value."""
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return not looks_numeric(cell) and not is_missing(cell)


def is_doubtful(cell: str) -> bool:
    """Whether its one mark could be a decimal mark or a thousands separator."""
    return any(_GROUPED[mark].fullmatch(cell) and cell.count(mark) == 1 for mark in ".,")


def loosely(cell: str) -> float:
    """A label's value with either decimal mark, or NaN. It never serves as a mass."""
    try:
        return float(cell) if "_" not in cell else math.nan
    except ValueError:
        pass
    try:
        return parse(cell, max(".,", key=cell.rfind))
    except ValueError:
        return math.nan


def decimal_mark(
    cells: Iterable[tuple[int, str]], delimiter: str, name: str, options: Options
) -> str:
    """The mark that the numeric cells, given with their lines, show to be the decimal one."""
    doubtful: dict[str, tuple[int, str]] = {}
    plain = False
    for line, cell in cells:
        marks = [mark for mark in ".," if mark in cell]
        if len(marks) == 2:
            return max(marks, key=cell.rindex)
        if not marks:
            plain = plain or cell.strip("0") != ""
        elif not _GROUPED[marks[0]].fullmatch(cell):
            return marks[0]
        elif cell.count(marks[0]) > 1:
            return OTHER[marks[0]]
        else:
            doubtful.setdefault(marks[0], (line, cell))
    if not doubtful or (list(doubtful) == ["."] and not (delimiter == ";" and plain)):
        return "."
    if list(doubtful) == [","] and delimiter == ";" and not plain:
        return ","
    line, cell = doubtful.get(",") or doubtful["."]
    raise InputError(
        f"{name}: line {line}: {cell!r} may have a decimal mark or a thousands separator; "
        + options.advice("give the decimal mark with --decimal , or --decimal .")
    )


def parse(cell: str, decimal: str) -> float:
    """NaN for a missing value. Raises ValueError for anything that is not a number."""
    if is_missing(cell):
        return float("nan")
    if not looks_numeric(cell):
        raise ValueError(cell)
    text = re.sub(r"[\s'\u2019]", "", WORDS.get(cell.lower(), cell)).replace("\u2212", "-")
    whole, mark, fraction = text.partition(decimal)
    if OTHER[decimal] in whole:
        if not _GROUPED[OTHER[decimal]].fullmatch(whole):
            raise ValueError(cell)
        whole = whole.replace(OTHER[decimal], "")
    return float(f"{whole}{'.' if mark else ''}{fraction}")
