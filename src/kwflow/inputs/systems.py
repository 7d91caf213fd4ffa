"""Whether the coordinates of several inputs mean the same: reference systems, units, longitudes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from kwflow.core import axis_names
from kwflow.core.located import Axis, Histogram, Located
from kwflow.inputs.placing import MismatchError, numbers
from kwflow.inputs.terms import Notify

SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "px": r"px|pix(els?)?",
    "degrees": r"°|deg(rees?)?([ _]?(e|n|east|north))?",
}


def plain_unit(unit: str) -> str:
    """One spelling for each common unit."""
    text = unit.strip()
    matching = (name for name, spelt in SPELLINGS.items() if re.fullmatch(spelt, text.lower()))
    return next(matching, text)


def in_degrees(axis: Axis) -> bool:
    """Whether an axis is in degrees, by its unit or else by its name."""
    return plain_unit(axis.unit) == "degrees" or (not axis.unit and axis_names.is_angle(axis.name))


def check(histograms: Sequence[Histogram], notify: Notify) -> None:
    """Raise MismatchError if the inputs are known to be in different reference systems."""
    named = {h.system: h.name for h in reversed(histograms) if h.system}
    for first, second in combinations(reversed(named), 2):
        if first.notation == second.notation:
            differ = first.key != second.key
        else:
            differ = {first.geographic, second.geographic} == {True, False}
        if differ:
            raise MismatchError(f"their reference systems differ ({first.label}; {second.label})")
        if first.notation != second.notation:
            notify(
                f"the reference systems of {named[first]} ({first.label}) and {named[second]} "
                f"({second.label}) are written in different ways, and are taken to be the same"
            )
    rotations = [h.rotation for h in histograms if isinstance(h, Located) and h.axes]
    if any(not np.allclose(other, rotations[0], rtol=0, atol=1e-5) for other in rotations):
        raise MismatchError("one is rotated against the other")


def with_common_units(axes: dict[Located, Axis], notify: Notify) -> dict[Located, Axis]:
    """Refuse different units, and write all longitudes as the first input does."""
    units = {"degrees" if in_degrees(axis) else plain_unit(axis.unit) for axis in axes.values()}
    if len({unit.lower() for unit in units} - {""}) > 1:
        raise MismatchError(f"their units differ ({', '.join(sorted(units - {''}))})")
    (first_grid, first), *others = axes.items()
    if "degrees" not in units or all(axis_names.role(axis.name) != "x" for axis in axes.values()):
        return axes
    common = {first_grid: first}
    for grid, axis in others:
        turned = turned_like(numbers(axis), numbers(first))
        if turned is not None:
            notify(f"the longitudes of {grid.name} are counted as those of {first_grid.name} are")
        common[grid] = axis if turned is None else replace(axis, labels=turned)
    return common


def turned_like(longitudes: np.ndarray, model: np.ndarray) -> np.ndarray | None:
    """The longitudes in the model's convention, if one runs to 360 and the other from -180."""
    low = min(longitudes.min(), model.min())
    high = max(longitudes.max(), model.max())
    if low >= 0 or high <= 180:
        return None
    west = (model.min() + model.max()) / 2 - 180
    turns = np.floor((longitudes - west) / 360)
    return longitudes - 360 * turns if turns.any() else None
