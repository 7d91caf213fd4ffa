"""A table as a list of points: its coordinates, its weights and its groups."""

from dataclasses import replace

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Floats
from kwflow.core.axis_names import words
from kwflow.core.errors import InputError
from kwflow.core.located import Histogram, Scatter
from kwflow.files.options import Options
from kwflow.files.tables import cell_codes, columns
from kwflow.files.tables.columns import Coordinates
from kwflow.files.tables.table import Table
from kwflow.wording import counted, listing

MOST_GROUPS = 100  # a column with more values than this is not suggested for --by
WIDEST_LIST = 5  # columns; --volume takes no wider table without a header for points
EMPTY = "empty"
HEIGHTS = ("z", "alt", "altitude", "elevation", "depth", "height")
LARGEST = np.finfo(np.float64).max
AMBIGUOUS_WEIGHTS = {"weight", "mass"}  # as likely to be measured as to be counted


def as_points(table: Table, by_structure: bool = True) -> list[Histogram] | None:
    """One histogram for each column of weights and each group, or None if it is no point list."""
    options = table.options
    if options.points is False or not table.height:
        return None
    coded = cell_codes.column_of_codes(table)
    if coded is not None and cell_codes.first_line_is_header(table, coded):
        table.header = table.take_first_line()
    asked = [_column_called(table, name, "--weights") for name in options.weights]
    by = None if options.by is None else _column_called(table, options.by, "--by")
    reserved = {*asked, by, 0 if options.index else None}
    numeric = [i for i in range(table.width) if i not in reserved and not table.is_text(i)]
    if options.volume:
        place: Coordinates | None = _three_coordinates(table, numeric)
    else:
        place = _coordinates(table, numeric, by, coded is not None, by_structure)
    if place is None:
        cell_codes.refuse_other_shapes(table)
        return None

    set_aside = {} if asked else _not_weights(table, numeric, place.columns)
    weighing = asked or [i for i in numeric if i not in place.columns and i not in set_aside]
    _check_for_height(table, weighing, place, bool(asked))
    doubt = "" if by is not None else _doubt_about_groups(table, set_aside, coded)
    values = _checked_values(table, place.columns, weighing)
    if place.columns:
        coordinates = tuple(values.T[: len(place.columns)])
        system = table.system
    else:
        assert coded is not None
        coordinates, system = cell_codes.centres(table, coded)
    used = {*(place.columns or [coded]), *weighing, by}
    _report_unused(table, set_aside, weighing, [i for i in range(table.width) if i not in used])

    names = table.names
    named_axes = tuple(names[i] for i in place.columns) if table.header else ()
    description = _description(table, place.columns, coded, weighing)
    whole = Scatter(
        table.name, coordinates, None, named_axes, system, place.downward, description, doubt
    )
    units = tuple(table.units.get(names[i], "") for i in place.columns)
    whole = replace(whole, units=units, has_rows=True)
    weights = values.T[len(place.columns) :]
    scatters = [] if weighing else [whole]
    for i, column in zip(weighing, weights, strict=True):
        name = f"{table.name}:{names[i]}" if len(weighing) > 1 else table.name
        scatters.append(
            replace(whole, name=name, weights=column, mass_unit=table.units.get(names[i], ""))
        )
    return [*scatters] if by is None else _split(table, by, scatters)


def _column_called(table: Table, name: str, flag: str) -> int:
    """The column that a flag names: by its name in any letter case, or by its number."""
    names = table.names
    for spelling in (str, str.casefold):
        if spelling(name) in map(spelling, names):
            return list(map(spelling, names)).index(spelling(name))
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    raise InputError(f"{table.name}: it has no column {name!r}; {flag} can be {listing(names, 30)}")


def _coordinates(
    table: Table, numeric: list[int], by: int | None, has_codes: bool, by_structure: bool
) -> Coordinates | None:
    """Find the coordinates by codes, by names or by structure.

    None means that it is no point list.
    """
    named = columns.by_name(table, numeric)
    if has_codes and not (named and len(named.columns) == 2):
        return Coordinates(())
    if named or not (by_structure or table.options.points):
        return named
    free = [i for i in numeric[: 2 * columns.SEARCHED_COLUMNS] if not columns.is_id(table, i, 0)]
    found = columns.by_structure(table, free, by) if table.options.index is not False else None
    if found is None and table.options.points:
        found = _first_columns(table, free)
    if found:
        taken = " and ".join(repr(table.names[i]) for i in found.columns)
        if len(found.columns) == 1:
            table.notify(f"{taken} is taken as the position on a line")
        elif not table.options.points:
            table.advise(
                f"{taken} form a lattice, and are taken as x and y; --no-points reads a matrix"
            )
        elif len(free) == 2 and not table.options.weights:
            second = table.header[free[1]] if table.header else free[1] + 1
            table.advise(
                f"{taken} are taken as x and y; --weights {second} takes them as place and mass"
            )
        else:
            table.notify(f"{taken} are taken as x and y")
    return found


def _three_coordinates(table: Table, numeric: list[int]) -> Coordinates:
    """The columns x, y and z by their names, or else the first three."""
    named = columns.by_name(table, numeric)
    if named and len(named.columns) == 2:
        stem = axis_names.stem(table.names[named.columns[0]])
        others = [i for i in numeric if i not in named.columns]
        own_words = {i: set(axis_names.stem(table.names[i])) - set(stem) for i in others}
        heights = [i for height in HEIGHTS for i in others if own_words[i] == {height}]
        if heights:
            return Coordinates((*named.columns, heights[0]))
        if axis_names.role(table.names[named.columns[1]]):
            raise table.refusal("--volume needs a third coordinate, in a column such as 'z'")
    free = [i for i in numeric if not columns.is_id(table, i, 0)]
    free = [i for i in free if not (table.header and columns.is_weight_name(table.names[i]))]
    if len(free) < 3:
        raise table.refusal("with --volume, a table needs the columns x, y and z")
    if not table.header and table.width > WIDEST_LIST and not table.options.points:
        raise table.refusal("a matrix is no volume; if its rows are points, add --points")
    table.notify(f"{listing(table.names[i] for i in free[:3])} are taken as x, y and z")
    return Coordinates(tuple(free[:3]))


def _first_columns(table: Table, free: list[int]) -> Coordinates:
    """The coordinates when only --points says that there are any."""
    if not free:
        raise InputError(
            f"{table.name}: a point list needs the columns x and y, and then its weights"
        )
    if table.header and not table.options.weights:
        unweighted = [
            i
            for i in free
            if not columns.is_weight_name(table.names[i])
            or AMBIGUOUS_WEIGHTS & set(words(table.names[i]))
        ]
        free = unweighted if free[0] in unweighted or len(unweighted) > 1 else free[:1]
    return Coordinates(tuple(free[:2]))


def _not_weights(table: Table, numeric: list[int], axes: tuple[int, ...]) -> dict[int, str]:
    """The columns of numbers that are something else, and what they are."""
    found = {}
    for i in numeric:
        if i in axes:
            continue
        if table.is_empty(i) and not columns.is_weight_name(table.names[i]):
            found[i] = EMPTY
        elif columns.is_id(table, i, min(axes, default=0)):
            found[i] = "ids"
        elif table.header and columns.is_other_coordinate(table.names[i]):
            found[i] = "coordinates"
        elif columns.is_time(table, i):
            found[i] = "times"
        elif len(numeric) > len(axes) + 1 and axes and columns.is_group(table, i, axes):
            found[i] = "groups"
    return found


def _check_for_height(table: Table, weighing: list[int], place: Coordinates, asked: bool) -> None:
    """`z` alone is the value, as in GDAL's XYZ. Beside a weight it is a third coordinate."""
    heights = [i for i in weighing if words(table.names[i]) == ["z"]]
    if heights and len(weighing) > 1 and not asked and place.columns:
        others = [table.names[i] for i in weighing if i not in heights]
        raise table.refusal(
            f"{table.names[heights[0]]!r} may be a third coordinate; --volume takes "
            f"it as one, and --weights {others[0]} leaves it out"
        )
    for i in range(table.width):
        name = table.names[i]
        if i in place.columns or " ".join(words(name)) not in HEIGHTS or table.is_text(i):
            continue
        if i not in weighing:
            table.notify(
                f"{name!r} may be a third coordinate; the points are flattened along it, "
                "unless --volume is given"
            )
        elif not asked and len(place.columns) == 2:
            table.notify(f"{name!r} is taken as the weights, and not as a third coordinate")


def _doubt_about_groups(table: Table, set_aside: dict[int, str], coded: int | None) -> str:
    """A notice if the rows seem to fall into groups, which are being summed."""
    texts = [i for i in range(table.width) if table.is_text(i) and i != coded]
    likeliest_first = [i for i, what in set_aside.items() if what in ("times", "groups")] + texts
    for i in likeliest_first + [i for i, what in set_aside.items() if what == "ids"]:
        count = len(np.unique(table.values_or_labels(i)))
        all_differ = count == table.height and (count > 4 or i not in likeliest_first)
        if 2 <= count <= MOST_GROUPS and not all_differ:
            name = table.header[i] if table.header else i + 1
            return table.options.advice(
                f"{table.name}: the rows with all {count} values of {table.names[i]!r} are summed; "
                f"--by {name} makes a histogram of each"
            )
    return ""


def _report_unused(
    table: Table, set_aside: dict[int, str], weighing: list[int], unused: list[int]
) -> None:
    """Name each column that is left out, and say why if it could have been taken as weights."""
    explained = [i for i, what in set_aside.items() if table.names[i] and what != EMPTY]
    for i in explained:
        flag = f"--weights {table.header[i] if table.header else i + 1}"
        table.advise(
            f"{table.names[i]!r} is taken as {set_aside[i]}, not as weights; {flag} overrides that"
        )
    others = [i for i in unused if i not in explained]
    wordy = [i for i in others if table.is_text(i) or set_aside.get(i) == EMPTY]
    if wordy and not weighing:
        others.remove(wordy[0])
        table.notify(
            f"the column {table.names[wordy[0]]!r} does not hold numbers, so every point weighs one"
        )
    table.options.account.leave_out("column", [table.names[i] or f"column {i + 1}" for i in others])


def _checked_values(table: Table, axes: tuple[int, ...], weighing: list[int]) -> Floats:
    """The columns of the coordinates, and then those of the weights."""
    values = table.numbers([*axes, *weighing])
    for k, column in enumerate([*axes, *weighing]):
        is_weight = k >= len(axes)
        numbers = values[:, k]
        if is_weight and table.options.nan_as_zero:
            numbers[np.isnan(numbers)] = 0
        least = 0 if is_weight and table.options.threshold is None else -LARGEST
        if not least <= numbers.min() <= numbers.max() <= LARGEST:  # NaN fails this too
            row = int(np.argmin((least <= numbers) & (numbers <= LARGEST)))
            fault = _fault(numbers[row], is_weight, table.options)
            raise InputError(f"{table.name}: {table.place(row)}, {table.names[column]!r} {fault}")
    return values


def _fault(value: float, is_weight: bool, options: Options) -> str:
    """What is wrong with a coordinate or a weight, and the way out."""
    if not np.isnan(value):
        return f"is {'infinite' if np.isinf(value) else 'negative'}; correct or drop it"
    way_out = (
        options.advice("pass --nan-as-zero to count it as 0") if is_weight else "correct or drop it"
    )
    return f"is NaN or missing; {way_out}"


def _description(
    table: Table, axes: tuple[int, ...], coded: int | None, weighing: list[int]
) -> str:
    """What was read, for the first notice."""
    names = table.names
    where = listing(names[i] for i in axes or (coded or 0,))
    weights = f"weights {listing(names[i] for i in weighing)}" if weighing else "each weighs one"
    return f"{table.kind}, {counted(table.height, 'point')} at {where}; {weights}"


def _split(table: Table, by: int, scatters: list[Scatter]) -> list[Histogram]:
    """One histogram for each value of the column `by`, in the order in which those first appear."""
    labels = table.values_or_labels(by)
    missing = np.isnan(labels) if labels.dtype.kind == "f" else np.isin(labels, [""])
    if missing.any():
        row = int(np.argmax(missing))
        raise InputError(
            f"{table.name}: {table.place(row)} has no {table.names[by]!r}; correct or drop it"
        )
    groups, first_rows, numbers = np.unique(labels, return_index=True, return_inverse=True)
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    parts: list[Histogram] = []
    for k in np.argsort(first_rows):
        rows = members[k]
        label = groups[k] if labels.dtype.kind != "f" else f"{groups[k]:.15g}"
        coordinates = tuple(axis[rows] for axis in scatters[0].coordinates)
        for scatter in scatters:
            part = replace(
                scatter,
                name=f"{scatter.name}:{label}",
                coordinates=coordinates,
                weights=None if scatter.weights is None else scatter.weights[rows],
                description=f"{scatter.description}; {len(groups)} groups by {table.names[by]!r}",
            )
            parts.append(part)
    return parts
