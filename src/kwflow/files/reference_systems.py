"""Reference systems, as pyproj reads and compares them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from kwflow.core.located import System

PYPROJ = "pyproj"
UNKNOWN_DATUMS = ("unknown", "undefined", "not specified", "unnamed")
CF_TEXTS = ("crs_wkt", "spatial_ref", "crs", "epsg_code", "proj4")


def system_of(declared: Any) -> System | None:
    """The system of an EPSG code, of well-known text, of a PROJ string or of PROJJSON."""
    import pyproj

    if not declared or not str(declared).strip():
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # about old spellings, such as +init
            return _horizontal(pyproj.CRS.from_user_input(declared))
    except pyproj.exceptions.CRSError:
        words = str(declared).split()
        return System("text", tuple(words), " ".join(words)[:60])


def system_of_cf(attributes: Mapping[Any, Any]) -> System | None:
    """The system that a grid mapping variable, or the attributes of a whole dataset, declare."""
    for name in CF_TEXTS:
        if name in attributes:
            return system_of(str(attributes[name]))
    if "grid_mapping_name" not in attributes:
        return None
    import pyproj

    try:
        system = _horizontal(pyproj.CRS(pyproj.CRS.from_cf(dict(attributes)).to_wkt()))
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        parameters = sorted((str(name), str(value)) for name, value in attributes.items())
        method = str(attributes["grid_mapping_name"])
        return System("CF", tuple(parameters), method, method == "latitude_longitude")
    # pyproj assumes WGS 84 where no ellipsoid is given.
    return system._replace(
        is_datum_known=system.is_datum_known and "horizontal_datum_name" in attributes
    )


def _horizontal(crs: Any) -> System:
    """The part of a system that places a map: without heights, or a shift to another datum."""
    while crs.is_bound or crs.is_compound:
        crs = crs.source_crs if crs.is_bound else crs.sub_crs_list[0]
    crs = crs.to_2d()
    code = crs.to_json_dict().get("id")
    label = f"{code['authority']}:{code['code']}" if code else crs.name
    if not code and crs.coordinate_operation and label.lower().startswith(UNKNOWN_DATUMS):
        values = ", ".join(f"{each.value:g}" for each in crs.coordinate_operation.params)
        label = f"{crs.coordinate_operation.method_name} [{values}]"
    datum = crs.datum.name.lower().removeprefix("d_") if crs.datum else ""
    is_known = bool(datum) and not datum.startswith(UNKNOWN_DATUMS)
    notation = "local" if crs.is_engineering else PYPROJ
    return System(notation, crs, label, crs.is_geographic and not crs.is_derived, is_known)


def unit_of(system: System | None) -> str:
    """The unit of a system's coordinates, or nothing if it does not say."""
    axes = getattr(system.key, "axis_info", None) if system else None
    return str(axes[0].unit_name).removeprefix("unknown") if axes else ""


def are_same(first: System, second: System) -> bool | None:
    """Whether coordinates mean the same in both. None if nothing shows that they do not."""
    if first.notation != second.notation:
        return False if {first.geographic, second.geographic} == {True, False} else None
    if first.notation != PYPROJ:
        return first.key == second.key
    one: Any = first.key
    other: Any = second.key
    if one.equals(other, ignore_axis_order=True):
        return True
    if not _project_alike(one, other):
        return False
    if not (first.is_datum_known and second.is_datum_known):
        return None
    return bool(one.geodetic_crs.to_2d().equals(other.geodetic_crs.to_2d(), ignore_axis_order=True))


def _project_alike(one: Any, other: Any) -> bool:
    """Whether two systems give a longitude and a latitude the same coordinates, to a centimetre."""
    import pyproj

    meridians = [crs.prime_meridian.longitude if crs.prime_meridian else 0 for crs in (one, other)]
    if meridians[0] != meridians[1] or one.is_geographic != other.is_geographic:
        return False
    if one.is_geographic:
        poles = [crs.coordinate_operation if crs.is_derived else None for crs in (one, other)]
        units = [crs.axis_info[0].unit_conversion_factor for crs in (one, other)]
        return bool(poles[0] == poles[1] and np.isclose(*units))
    places = np.mgrid[-175:180:10, -75:80:10].reshape(2, -1)
    try:
        a, b = (np.array(pyproj.Proj(crs)(*places)) for crs in (one, other))
    except pyproj.exceptions.ProjError:
        return False
    return bool(np.isfinite(a).any() and np.allclose(a, b, rtol=1e-8, atol=0.01))
