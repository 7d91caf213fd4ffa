"""What the variables of a dataset are for, by the CF conventions: data, coordinates, or neither."""

import re
from collections.abc import Mapping
from typing import Any

from kwflow.core import axis_names

Variables = Mapping[Any, Any]  # of xarray, by name
REFERRING = (
    *("bounds", "climatology", "coordinates", "grid_mapping", "cell_measures", "mesh"),
    *("node_coordinates", "edge_coordinates", "face_coordinates"),  # of a UGRID mesh
)
STRUCTURAL = ("cf_role", "sample_dimension", "instance_dimension")
INHERITED = ("featureType", "crs_wkt", "crs", "proj4")
STANDARD_NAMES = {
    "x": ("longitude", "grid_longitude", "projection_x_coordinate"),
    "y": ("latitude", "grid_latitude", "projection_y_coordinate"),
}
DEGREES = {"x": r"degrees?_?(east|E)", "y": r"degrees?_?(north|N)"}
STACKED_NAMES = re.compile(r"z|lev(el)?|plev|depth|height|band|member|number")


def declared(variable: Any, attribute: str) -> str:
    """An attribute as text. xarray moves some into the encoding."""
    return str(variable.attrs.get(attribute, variable.encoding.get(attribute)) or "")


def inherited(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Those attributes of a whole dataset that bear on each of its variables."""
    return {name: attributes[name] for name in INHERITED if name in attributes}


def referred_to(variable: Any) -> set[str]:
    """The names in a variable's attributes, without their groups."""
    words = " ".join(declared(variable, attribute) for attribute in REFERRING).split()
    return {word.rstrip(":").rpartition("/")[2] for word in words}


def declared_role(variable: Any) -> str | None:
    """Whether its attributes make a variable "x" or "y"."""
    for role in "xy":
        if declared(variable, "standard_name") in STANDARD_NAMES[role]:
            return role
        if re.fullmatch(DEGREES[role], declared(variable, "units")):
            return role
    axis = declared(variable, "axis").lower()
    return axis if axis in ("x", "y") else None


def role(name: Any, variable: Any) -> str | None:
    """Whether a variable, or a dimension without one, is "x", "y" or neither."""
    by_attributes = None if variable is None else declared_role(variable)
    return by_attributes or axis_names.coordinate_role(str(name))


def is_time(name: Any, coordinate: Any) -> bool:
    if re.fullmatch("t|time|date|step", str(name).lower()):
        return True
    if coordinate is None:
        return False
    has_dates = coordinate.dtype.kind == "M" or " since " in declared(coordinate, "units")
    return has_dates or declared(coordinate, "axis") == "T"


def is_stacked(name: Any, coordinate: Any) -> bool:
    """Whether a dimension is time, height or their like, along which maps are stacked."""
    if is_time(name, coordinate) or STACKED_NAMES.fullmatch(str(name).lower()):
        return True
    if coordinate is None:
        return False
    return declared(coordinate, "axis") == "Z" or "positive" in coordinate.attrs


def is_place(name: Any, variable: Any) -> bool:
    """Whether a variable that nothing refers to holds places. `x_wind` does not."""
    is_plain = variable.ndim == 1 or not axis_names.stem(str(name))
    return bool(declared_role(variable) or (is_plain and role(name, variable)))


def data_variables(variables: Variables) -> list[Any]:
    """The names of the arrays of numbers, other than the coordinates and what describes them."""
    described = set().union(*map(referred_to, variables.values()))
    numeric = [
        name
        for name, variable in variables.items()
        if variable.dtype.kind in "biuf"
        and variable.dims not in ((), (name,))
        and name not in described
        and not any(attribute in variable.attrs for attribute in STRUCTURAL)
    ]
    return [name for name in numeric if not is_place(name, variables[name])] or numeric


def auxiliary(variable: Any, beside: Variables) -> dict[str, Any]:
    """The names of the x and the y that lie along a variable's dimensions and are none of them."""
    named = referred_to(variable)
    named |= set().union(*(referred_to(beside[name]) for name in named if name in beside))
    candidates = [
        name
        for name, other in beside.items()
        if other.dtype.kind in "iuf"
        and other.dims not in ((), (name,))
        and other.sizes.items() <= variable.sizes.items()
        and (name in named or is_place(name, other))
    ]
    found: dict[str, Any] = {}
    for name in sorted(
        candidates, key=lambda name: (name not in named, axis_names.rank(str(name)))
    ):
        if its_role := role(name, beside[name]):
            found.setdefault(its_role, name)
    return found


def grid_mapping(variable: Any, beside: Variables, used: list[str]) -> str:
    """The name of a variable's grid mapping. In the long form, that for the coordinates in use."""
    text = declared(variable, "grid_mapping")
    listed = re.findall(r"(\S+):\s+((?:[^\s:]+(?:\s+|$))*)", text)
    fitting = [name for name, axes in listed if set(axes.split()) & set(used)]
    names = fitting or [name for name, _ in listed] or text.split()
    return names[0].rpartition("/")[2] if names else "spatial_ref" * ("spatial_ref" in beside)
