"""A table as a list of points: its coordinates, its weights and its groups."""

from dataclasses import replace

import numpy as np

from kwflow.core.axis_names import words
from kwflow.core.errors import InputError
from kwflow.core.ground import Floats
from kwflow.core.histogram import Array
from kwflow.core.located import Histogram, Scatter
from kwflow.files.tables import cell_codes, columns
from kwflow.files.tables.columns import Coordinates
from kwflow.files.tables.table import Table
from kwflow.wording import counted, listing

MOST_GROUPS = 100  # a column with more values than this is not suggested for --by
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
    place = _coordinates(table, numeric, by, coded is not None, by_structure)
    if place is None:
        return None

    set_aside = {} if asked else _not_weights(table, numeric, place.columns)
    weighing = asked or [i for i in numeric if i not in place.columns and i not in set_aside]
    _check_for_height(table, weighing, place, bool(asked))
    doubt = "" if by is not None else _doubt_about_groups(table, set_aside, coded)
    values = _checked_values(table, place.columns, weighing)
    if place.columns:
        coordinates = tuple(values.T[: len(place.columns)])
        system = None
    else:
        assert coded is not None
        coordinates, system = cell_codes.centres(table, coded)
    _report_unused(table, set_aside, weighing, coded)

    names = table.names
    axis_names = tuple(names[i] for i in place.columns) if table.header else ()
    description = _description(table, place.columns, coded, weighing)
    whole = Scatter(
        table.name, coordinates, None, axis_names, system, place.downward, description, doubt
    )
    weights = values.T[len(place.columns) :]
    scatters = [] if weighing else [whole]
    for i, column in zip(weighing, weights, strict=True):
        name = f"{table.name}:{names[i]}" if len(weighing) > 1 else table.name
        scatters.append(replace(whole, name=name, weights=column))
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
            table.notify(
                f"{taken} form a lattice, and are taken as x and y; --no-points reads a matrix"
            )
        elif len(free) == 2 and not table.options.weights:
            second = table.header[free[1]] if table.header else free[1] + 1
            table.notify(
                f"{taken} are taken as x and y; --weights {second} takes them as place and mass"
            )
        else:
            table.notify(f"{taken} are taken as x and y")
    return found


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
        if columns.is_id(table, i, min(axes, default=0)):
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
        raise InputError(
            f"{table.name}: {table.names[heights[0]]!r} may be a third coordinate, and points "
            f"have at most two; name the weights with --weights {others[0]}, which leaves it out"
        )


def _doubt_about_groups(table: Table, set_aside: dict[int, str], coded: int | None) -> str:
    """A notice if the rows seem to fall into groups, which are being summed."""
    texts = [i for i in range(table.width) if table.is_text(i) and i != coded]
    likeliest_first = [i for i, what in set_aside.items() if what in ("times", "groups")] + texts
    for i in likeliest_first + [i for i, what in set_aside.items() if what == "ids"]:
        count = len(np.unique(table.values_or_labels(i)))
        all_differ = count == table.height and (count > 4 or i not in likeliest_first)
        if 2 <= count <= MOST_GROUPS and not all_differ:
            name = table.header[i] if table.header else i + 1
            return (
                f"{table.name}: the rows with all {count} values of {table.names[i]!r} are summed; "
                f"--by {name} makes a histogram of each"
            )
    return ""


def _report_unused(
    table: Table, set_aside: dict[int, str], weighing: list[int], coded: int | None
) -> None:
    """Say which columns were not taken as weights, and why."""
    for i, what in set_aside.items():
        if table.names[i]:
            flag = f"--weights {table.header[i] if table.header else i + 1}"
            table.notify(
                f"{table.names[i]!r} is taken as {what}, not as weights; {flag} overrides that"
            )
    texts = [i for i in range(table.width) if i != coded and table.is_text(i)]
    if texts and not weighing:
        table.notify(
            f"the column {table.names[texts[0]]!r} does not hold numbers, so every point weighs one"
        )


def _checked_values(table: Table, axes: tuple[int, ...], weighing: list[int]) -> Floats:
    """The columns of the coordinates, and then those of the weights."""
    values = table.numbers([*axes, *weighing])
    for k, column in enumerate([*axes, *weighing]):
        is_weight = k >= len(axes)
        numbers = values[:, k]
        if is_weight and table.options.nan_as_zero:
            numbers[np.isnan(numbers)] = 0
        least = 0 if is_weight else -LARGEST
        if not least <= numbers.min() <= numbers.max() <= LARGEST:  # NaN fails this too
            row = int(np.argmin((least <= numbers) & (numbers <= LARGEST)))
            fault = _fault(numbers[row], is_weight)
            raise InputError(f"{table.name}: {table.place(row)}, {table.names[column]!r} {fault}")
    return values


def _fault(value: float, is_weight: bool) -> str:
    """What is wrong with a coordinate or a weight, and the way out."""
    if not np.isnan(value):
        return f"is {'infinite' if np.isinf(value) else 'negative'}; correct or drop it"
    way_out = "pass --nan-as-zero to count it as 0" if is_weight else "correct or drop it"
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


def doubt_about_matrix(values: Array, name: str, in_memory: bool) -> str:
    """A notice if a matrix could as well be a list of points."""
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        return ""
    rows, width = values.shape
    if in_memory:  # whoever builds an array knows what a matrix is, unless it is very tall
        possible = width in (2, 3) and rows >= 5 * width
    elif width in (2, 3) and rows < 5 * width:
        places = {tuple(row) for row in values[:, :2].tolist()}
        possible = (
            len(places) == rows
            and values[:, -1].any()
            and (width == 3 or rows > 2 or values[:, 0].all())
        )
    else:
        possible = 2 <= width <= 12 and rows >= 3 * width
    if not possible:
        return ""
    way = "kwflow.Points" if in_memory else "--points (in Python, kwflow.Points)"
    return f"{name} is read as a {rows}x{width} matrix of masses; if its rows are points, use {way}"
