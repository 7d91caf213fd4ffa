"""What the columns of a point list are for, by their names and by their structure."""

import re
from itertools import combinations
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Integers
from kwflow.core.axis_names import words
from kwflow.core.distinct import codes
from kwflow.files.tables.table import Table

INDEX_NAME = re.compile(r"|#|unnamed: 0|index|idx|id|rows?|no\.?|nr\.?", re.IGNORECASE)
ID_WORD = re.compile(r"[fgou]?id|(object|point|cell|grid|row|uu)id|key|code|zip|fips")
TIME_WORD = re.compile(r"year|yr|month|week|day|date|time|timestamp|hour|frame|epoch")
WEIGHT_WORD = re.compile(
    r"w|n|weights?|counts?|mass|values?|val|pop|population|people|total|tot|sum|amount|"
    r"intensity|density|freq|frequency|prob|probability|abundance|duration"
)
# Pairs of whole names that are coordinates only together, as x and y.
PAIRS = [
    ("col|cols|column", "row|rows"),
    ("e|east", "n|north"),
    ("j", "i"),
    ("x", "z"),
    ("y", "z"),
    ("ra", "dec"),
]
YEARS = (1800, 2200)
SEARCHED_COLUMNS = 6
FILL = 0.1  # the share of the lattice that the pairs must take
EVIDENCE = 12  # values drawn at random would have repeated this many pairs


class Coordinates(NamedTuple):
    """Which columns of a point list hold its coordinates."""

    columns: tuple[int, ...]  # of x, and of any y and z
    downward: bool = False  # y counts rows


def _has_word(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, words(name)))


def is_weight_name(name: str) -> bool:
    """Whether a name has a word such as count, mass or population."""
    return _has_word(WEIGHT_WORD, name)


def by_name(table: Table, free: list[int]) -> Coordinates | None:
    """The columns among `free` whose names say that they are coordinates."""
    if not table.header:
        return None
    names = {i: table.header[i] for i in free}
    xs, ys = ([i for i in free if axis_names.role(names[i]) == role] for role in "xy")
    stems = {i: axis_names.stem(names[i]) for i in xs + ys}
    # `pop_x` and `pop_y` come from a merge, and `x=10` heads a column of a matrix.
    xs, ys = (
        [i for i in found if not any(w.isdigit() or WEIGHT_WORD.fullmatch(w) for w in stems[i])]
        for found in (xs, ys)
    )
    matching = [(x, y) for x in xs for y in ys if stems[x] == stems[y]]
    if matching:
        # Projected coordinates are better than degrees, and `x` than `x_error`.
        return Coordinates(min(matching, key=lambda pair: _rank(names, stems, pair)))
    if len(xs) == len(ys) == 1:
        return Coordinates((xs[0], ys[0]))
    whole = {i: " ".join(words(name)) for i, name in names.items()}
    if _is_a_series(list(whole.values())):
        return None
    for patterns in PAIRS:
        found = [[i for i in free if re.fullmatch(pattern, whole[i])] for pattern in patterns]
        if all(found):
            return Coordinates((found[0][0], found[1][0]), downward=whole[found[1][0]][0] in "ri")
    if len(free) == table.width == 2 and xs + ys == free[:1] and is_weight_name(names[free[1]]):
        return Coordinates((free[0],))
    return None


def _rank(
    names: dict[int, str], stems: dict[int, tuple[str, ...]], pair: tuple[int, int]
) -> tuple[int, int, int]:
    """The order among several pairs of coordinates. The plainest names come first."""
    roles_differ = axis_names.is_angle(names[pair[0]]) != axis_names.is_angle(names[pair[1]])
    return len(stems[pair[0]]), roles_differ, min(pair)


def _is_a_series(names: list[str]) -> bool:
    """The columns of a matrix may be lettered, or be the points of the compass."""
    lettered = len(names) > 3 and all(len(name) == 1 for name in names[:26])
    compass = {"s", "w"} <= set(names) or {"south", "west"} <= set(names)
    return compass or (lettered and "".join(names[:26]) in ascii_lowercase)


def is_other_coordinate(name: str) -> bool:
    """Whether a column is a further coordinate, as `lon` is beside `x` and `y`."""
    return bool(axis_names.role(name)) and not is_weight_name(name) and not axis_names.stem(name)


def _count_distinct(numbers: Integers) -> int:
    if numbers.max() > 16 * len(numbers):
        return codes(numbers)[1]
    seen = np.zeros(numbers.max() + 1, bool)
    seen[numbers] = True
    return int(np.count_nonzero(seen))


def by_structure(table: Table, free: list[int], by: int | None) -> Coordinates | None:
    """Two columns whose values repeat, and whose pairs fill much of a lattice without repeating."""
    if table.height < max(4, table.width + 1) or table.width < 3:
        return None
    repeating: dict[int, tuple[Integers, int]] = {}
    for i in free[:SEARCHED_COLUMNS]:
        values = table.loose(i)
        coded = codes(values)
        if np.isfinite(values).all() and 2 <= coded[1] <= table.height // 2:
            repeating[i] = coded
            for earlier in list(repeating)[:-1]:
                if _form_a_lattice(table, (earlier, i), repeating):
                    return Coordinates((earlier, i))
    # A long table has the lattice once for each group.
    others = [i for i in range(min(table.width, SEARCHED_COLUMNS)) if table.is_text(i)]
    if by is not None:
        others = [by]
    if len(repeating) < 2:
        others = []
    groups = repeating | {i: codes(table.values_or_labels(i)) for i in others}
    for triple in combinations(sorted(groups), 3):
        group = min(
            triple, key=lambda i: (i not in others, not is_time(table, i), groups[i][1], -i)
        )
        pair = tuple(i for i in triple if i != group)
        if set(pair) <= set(repeating) and _form_a_lattice(table, (*pair, group), groups):
            return Coordinates(pair)
    return None


def _form_a_lattice(
    table: Table, columns: tuple[int, ...], coded: dict[int, tuple[Integers, int]]
) -> bool:
    """Whether the rows fill much of the lattice of these columns' values, and not by chance."""
    rows = table.height
    nodes = 1
    places = np.zeros(table.height, np.int64)
    for i in columns:
        nodes *= coded[i][1]
        if nodes * FILL > rows:
            return False
        places *= coded[i][1]
        places += coded[i][0]
    if nodes < rows or _count_distinct(places) < rows:
        return False
    if rows**2 / (2 * nodes) >= EVIDENCE:
        return True
    # A short table must be a whole lattice, with values that small counts would not repeat so.
    values = np.concatenate([table.loose(i) for i in columns[:2]])
    unlike_counts = (np.abs(values) > 20).any() or (values % 1).any()
    in_order = any((np.diff(table.loose(i)) * way >= 0).all() for i in columns for way in (1, -1))
    return nodes == rows and bool(unlike_counts or (rows >= 6 and in_order) or rows >= 12)


def is_id(table: Table, column: int, before: int) -> bool:
    """Whether a column holds ids, by its name or because it numbers the rows.

    The second counts only ahead of the coordinates, which start at the column `before`.
    """
    name = table.header[column] if table.header else "?"
    if INDEX_NAME.fullmatch(name) or _has_word(ID_WORD, name):
        return True
    return column < before and not is_weight_name(name) and numbers_the_rows(table, column)


def numbers_the_rows(table: Table, column: int) -> bool:
    """Whether a column holds consecutive numbers, each once."""
    values = table.loose(column)
    if table.height < 2 or np.ptp(values) != table.height - 1:
        return False
    is_telling = values.min() in (0, 1) or table.height >= 5
    return bool(is_telling and (np.diff(np.sort(values)) == 1).all())


def is_time(table: Table, column: int) -> bool:
    """Whether a column holds times, by its name or because all its values are years."""
    name = table.names[column]
    if is_weight_name(name) or any(word.isdigit() for word in words(name) if table.header):
        return False  # `year_2011` holds the weights of that year
    if (
        table.header
        and words(name)
        and TIME_WORD.fullmatch(words(name)[-1])
        and "per" not in words(name)
    ):
        return True
    values = table.loose(column)
    return bool(YEARS[0] <= values.min() <= values.max() <= YEARS[1] and not (values % 1).any())


def is_group(table: Table, column: int, axes: tuple[int, ...]) -> bool:
    """Whether the places repeat, about once with each value of this column."""
    values = table.loose(column)
    if table.height < 4 or is_weight_name(table.names[column]) or not np.isfinite(values).all():
        return False
    if len(np.unique(values[:1000])) > min(table.height // 2, 100):
        return False
    group, groups = codes(values)
    places = np.zeros(table.height, np.int64)
    for axis in axes:
        numbers, count = codes(table.loose(axis))
        places = places * count + numbers
    distinct = _count_distinct(places)
    if groups < 2 or not 0.75 * groups * distinct <= table.height <= groups * distinct:
        return False
    return _count_distinct(places * groups + group) == table.height
