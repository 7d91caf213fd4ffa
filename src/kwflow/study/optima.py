"""The proved optima of DOTmark that ship with kwflow, and the check of other results by them."""

import csv
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from kwflow.core.errors import InputError
from kwflow.files.options import Options
from kwflow.files.source import opened
from kwflow.files.tables import numerals
from kwflow.files.tables.text import read_cells
from kwflow.files.writing import replacing

STORED = Path(__file__).with_name("optima.csv")
STORED_SQUARED = STORED.with_name("squared_optima.csv")
COLUMNS = ["class", "size", "first", "second", "ground", "L", "distance"]
SOLVED = ("", "optimal", "ok", "solved", "success")  # a row with such a status claims the optimum
Instance = tuple[str, int, int, int, str, int]  # an L of 0 is exact


class Comparison(NamedTuple):
    """How the rows of a user's results compare with the stored optima."""

    agreeing: int
    differing: list[str]
    unknown: list[str]  # there is no optimum to compare these with
    not_optimal: int  # rows whose own status says so


def write(proved: Any, path: Path) -> None:
    """Store the distances of proved rows, which all have one p."""
    columns = COLUMNS if (proved["p"] == 1).all() else [*COLUMNS, "p"]
    table = proved.sort_values(["size", "ground", "L", "class", "first", "second"])[columns]
    text = table.assign(L=table["L"].astype(str).replace("0", "")).to_csv(
        index=False, float_format="%.12g"
    )
    with replacing(path) as file:
        file.write(text.encode())


def _whole(cell: str) -> int:
    """A count or an id, so a mark before its last three digits separates thousands."""
    value = numerals.loosely(re.sub(r"^([1-9]\d?)[.,](?!000)(\d{3})$", r"\1\2", cell))
    if not value.is_integer():
        raise ValueError(cell)
    return int(value)


def _instance(row: dict[str, str]) -> Instance:
    """The instance that a row names, in one form whichever way it was written."""
    ground = _plain(row["ground"])
    size, first, second = (_whole(row[column]) for column in ("size", "first", "second"))
    is_exact = (
        numerals.is_missing(row["L"]) or row["L"].lower() in ("exact", "inf") or ground != "l2"
    )
    L = 0 if is_exact else _whole(row["L"])
    return row["class"], size, min(first, second), max(first, second), ground, L * (size - 1 > L)


def _plain(name: str) -> str:
    """A name without what differs between its spellings."""
    return re.sub(r"[\W_]", "", name).casefold()


def stored(p: int = 1) -> dict[Instance, float]:
    """The proved distance of each instance. For p = 2 it is W2, and not its square."""
    with (STORED_SQUARED if p == 2 else STORED).open(newline="") as file:
        return {_instance(row): float(row["distance"]) for row in csv.DictReader(file)}


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    """The rows of a results file with their line numbers, by the names in its header."""
    with opened(path) as source:
        lines = [line for line in read_cells(source, Options()).lines if any(line.cells)]
    for index, line in enumerate(lines):
        names = ["L" if cell.lower() == "l" else cell.lower() for cell in line.cells]
        if set(COLUMNS) <= set(names):
            padding = [""] * len(names)
            return [
                (n, dict(zip(names, cells + padding, strict=False)))
                for n, cells in lines[index + 1 :]
            ]
    raise InputError(f"{path}: it needs a header with the columns {','.join(COLUMNS)}")


def compare(path: Path, tolerance: float) -> Comparison:
    """Compare each row that claims an optimum with the stored one, to a relative tolerance."""
    by_power = {p: stored(p) for p in (1, 2)}
    agreeing = 0
    differing = []
    unknown = []
    not_optimal = 0
    classes = {_plain(name): name for name, *_ in by_power[1]}
    for number, row in _rows(path):
        if _plain(row.get("status", "")) not in SOLVED:
            not_optimal += 1
            continue
        try:
            instance = _instance(row | {"class": classes.get(_plain(row["class"]), row["class"])})
            p = 1 if numerals.is_missing(row.get("p", "")) else _whole(row["p"])
            value = numerals.parse(row["distance"], "," if "," in row["distance"] else ".")
        except (ValueError, OverflowError):
            raise InputError(
                f"{path}: line {number}: size, first, second, L, p and distance must be numbers"
            ) from None
        name = (
            f"line {number}: {' '.join(row[column] for column in COLUMNS[:5])} "
            f"L={instance[-1] or 'exact'}{'' if p == 1 else f' p={p}'}"
        )
        optima = by_power.get(p, {})
        if instance not in optima:
            unknown.append(name)
        elif math.isclose(value, optima[instance], rel_tol=tolerance):
            agreeing += 1
        else:
            optimum = optima[instance]
            differing.append(
                f"{name}: {value!r}, but the optimum is {optimum!r} ({value / optimum - 1:+.1e})"
                + _likely_mistake(value, by_power[2].get(instance), p, tolerance)
            )
    return Comparison(agreeing, differing, unknown, not_optimal)


def _likely_mistake(value: float, w2: float | None, p: int, tolerance: float) -> str:
    """A remark for a value that is right for the squared cost, but is given in another way."""
    if w2 and math.isclose(value, w2**2, rel_tol=2 * tolerance):
        return "; that is the square of W2, so give its root" + (", and p=2" if p == 1 else "")
    if w2 and math.isclose(value, w2, rel_tol=tolerance):
        return "; that is W2, so give it a column p that holds 2"
    return ""
