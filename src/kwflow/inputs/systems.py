"""Whether the coordinates of several inputs mean the same: reference systems, units, longitudes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.located import Axis, Histogram, Located
from kwflow.files.reference_systems import are_same
from kwflow.inputs.phrases import Notify
from kwflow.inputs.placing import MismatchError, numbers

SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "um": r"[uµμ]m|microns?|micromet(er|re)s?",
    "nm": r"nanomet(er|re)s?",
    "Å": r"å|[aå]ngstr[oö]ms?",
    "ft": r"ft|f(oo|ee)t|international[ _]f(oo|ee)t",
    "US survey ft": r"us[ _-]?(survey[ _])?(ft|f(oo|ee)t)|ftus|foot_us",
    "mi": r"mi|miles?",
    "s": r"sec(ond)?s?",
    "hours": r"h|hrs?|hours?",
    "days": r"d|days?",
    "hPa": r"hpa|hectopascals?|mb(ar)?|millibars?",
    "rad": r"rad(ians?)?",
    "arcsec": r"arc[ _-]?sec(ond)?s?",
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
    declaring: list[Histogram] = []
    for histogram in histograms:
        if histogram.system and all(histogram.system != other.system for other in declaring):
            declaring.append(histogram)
    for one, other in combinations(declaring, 2):
        assert one.system and other.system
        labels = one.system.label, other.system.label
        are_alike = are_same(one.system, other.system)
        if are_alike is False:
            raise MismatchError(f"their reference systems differ ({'; '.join(labels)})")
        if are_alike is None:
            notify(
                f"the reference systems of {one.name} ({labels[0]}) and {other.name} "
                f"({labels[1]}) are written in different ways, and are taken to be the same"
            )
    grids = [h for h in histograms if isinstance(h, Located) and h.axes]
    rotations = [(*h.rotation, *(np.eye(3) if h.frame is None else h.frame).flat) for h in grids]
    if any(not np.allclose(other, rotations[0], rtol=0, atol=1e-5) for other in rotations):
        raise MismatchError("one is rotated against the other")


def check_mass_units(histograms: Sequence[Histogram], notify: Notify) -> None:
    """For totals that are kept: refuse one quantity in two units, and mention other differences."""
    names = {plain_unit(h.mass_unit): h.name for h in reversed(histograms) if h.mass_unit}
    for one, other in combinations(reversed(names), 2):
        found = f"the masses of {names[one]} are in {one}, and those of {names[other]} in {other}"
        factor = _factor(one, other)
        if factor is None:
            notify(f"{found}; they are taken to be the same")
        elif not np.isclose(factor, 1):
            raise InputError(f"{found}, so their totals cannot be compared; convert one")


def _factor(unit: str, other: str) -> float | None:
    """How many of the other unit make one, if astropy is there and knows."""
    try:
        from astropy.units import Unit

        return float(Unit(unit).to(Unit(other)))
    except (ImportError, ValueError):
        return None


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
