"""Where a raster lies, as its own tags or the files beside it say."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Located, System, raster_axis
from kwflow.files.source import Source

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Affine(NamedTuple):
    """The (x, y) of the first cell's centre, and the moves to the next column and the next row."""

    centre: tuple[float, float]
    across: tuple[float, float]
    down: tuple[float, float]

    @classmethod
    def from_corner(
        cls, corner: tuple[float, float], across: tuple[float, float], down: tuple[float, float]
    ) -> "Affine":
        """The same, from the outer corner of the first cell."""
        x, y = (corner[k] + (across[k] + down[k]) / 2 for k in range(2))
        return cls((x, y), across, down)


def placed(grid: Located, affine: Affine | None, system: System | None, unit: str = "") -> Located:
    """The grid with its axes. Those of a rotated raster are measured along its own directions."""
    if affine is None:
        return replace(grid, system=system)
    moves = np.array([affine.down, affine.across], float)
    if not np.isfinite([*moves.flat, *affine.centre]).all() or not np.linalg.det(moves):
        raise InputError(f"{grid.name}: the cell size that it declares is not usable")
    # Which of x (0) and y (1) the rows and the columns mostly follow.
    follows = [0, 1] if abs(moves[0, 0] * moves[1, 1]) > abs(moves[0, 1] * moves[1, 0]) else [1, 0]
    steps = [math.copysign(math.hypot(*m), m[k]) for m, k in zip(moves, follows, strict=True)]
    directions = moves / np.array(steps)[:, None]
    first = np.linalg.solve(directions.T, affine.centre)
    unit = "degrees" if system and system.geographic else unit
    axes = tuple(
        raster_axis(float(first[k]), steps[k], grid.masses.shape[k], "xy"[follows[k]], unit)
        for k in range(2)
    )
    x_direction = directions[follows.index(0)]
    y_direction = directions[follows.index(1)]
    rotation = (
        math.degrees(math.atan2(-y_direction[0], y_direction[1])),
        math.degrees(math.atan2(x_direction[1], x_direction[0])),
    )
    return replace(grid, axes=axes, system=system, rotation=rotation)


def epsg(code: int, geographic: bool | None = None) -> System:
    """The reference system with that EPSG code."""
    return System("EPSG", code, f"EPSG:{code}", geographic)


def system_from_text(text: str) -> System | None:
    """Read a reference system from `EPSG:3035`, from well-known text, or from a PROJ string."""
    text = text.strip()
    geographic = text.upper().startswith("GEOG") if "[" in text else None
    code = re.fullmatch(r"(?:\+init=)?epsg:(\d+)", text, re.IGNORECASE)
    code = code or re.search(r'(?:AUTHORITY|ID)\[\s*"EPSG"\s*,\s*"?(\d+)"?\s*\]\s*\]$', text)
    if code:
        return epsg(int(code[1]), geographic)
    if "[" not in text:
        return System("PROJ", frozenset(text.split()), text[:60]) if text else None
    title = re.search(r'"([^"]*)"', text)
    method = re.search(r'(?:PROJECTION|METHOD)\[\s*"([^"]*)"', text)
    numbers = re.findall(rf'(?:PARAMETER|SPHEROID|ELLIPSOID)\[\s*"[^"]*"\s*,\s*({NUMBER})', text)
    key = (
        re.sub(r"[\W_]", "", method[1]).lower() if method else "",
        tuple(sorted(round(float(number), 6) for number in numbers)),
    )
    return System("WKT", key, title[1] if title else "unnamed", geographic)


def _text_beside(source: Source, *suffixes: str) -> str:
    path = source.beside(*suffixes)
    return path.read_text(encoding="utf-8", errors="replace") if path else ""


def auxiliary_text(source: Source) -> str:
    """GDAL and ArcGIS keep in this file what they cannot put into the raster."""
    return _text_beside(source, "+.aux.xml")


def system_beside(source: Source) -> System | None:
    """The reference system in a .prj or auxiliary file beside a raster."""
    declared = re.search(r"<SRS[^>]*>(.*?)</SRS>", auxiliary_text(source), re.DOTALL)
    text = declared[1].replace("&quot;", '"') if declared else _text_beside(source, ".prj")
    return system_from_text(text)


def affine_beside(source: Source) -> Affine | None:
    """Where a world file, or the auxiliary file, places a raster."""
    declared = re.search(r"<GeoTransform>(.*?)</", auxiliary_text(source), re.DOTALL)
    suffix = source.original.suffix.lower() if source.original else ""
    world = (
        _text_beside(source, f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld") if suffix else ""
    )
    if not declared and not world:
        return None
    text = declared[1] if declared else world.replace(",", ".")
    numbers = [float(number) for number in re.findall(NUMBER, text)]
    if len(numbers) != 6:
        raise InputError(f"{source.name}: the file beside it that places it must hold six numbers")
    a, b, c, d, e, f = numbers
    return (
        Affine.from_corner((a, d), (b, e), (c, f)) if declared else Affine((e, f), (a, b), (c, d))
    )


def band_facts_beside(source: Source, band: int) -> dict[str, float]:
    """The `nodatavalue`, `scale` and `offset` that the auxiliary file gives a band, from 0."""
    pattern = rf'<PAMRasterBand band="{band + 1}".*?</PAMRasterBand>'
    section = re.search(pattern, auxiliary_text(source), re.DOTALL)
    facts = re.findall(r"<(NoDataValue|Scale|Offset)\b[^>]*>(.*?)</", section[0] if section else "")
    return {name.lower(): float(value) for name, value in facts}


def equal_to_marker(values: Array, marker: float) -> Array:
    """Where the values are a no-data marker, which was printed with more or fewer digits."""
    if math.isnan(marker):
        return np.asarray(np.isnan(values))
    if values.dtype.kind != "f":
        return np.asarray(values == (int(marker) if float(marker).is_integer() else marker))
    with np.errstate(over="ignore", invalid="ignore"):
        if 1e30 < abs(marker) < math.inf:
            return np.asarray(np.isclose(values.astype(np.float64), marker, rtol=1e-5, atol=0))
        return np.asarray(values == values.dtype.type(marker))


def unpacked(values: Array, scale: float, offset: float) -> tuple[Array, str]:
    """The values that packed numbers stand for, and the words for it."""
    if scale == 1 and offset == 0:
        return values, ""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float64) * scale + offset
    # The packed form of zero can come back a little below it.
    precision = abs(scale) / 2 if values.dtype.kind != "f" else 0
    scaled[(scaled < 0) & (scaled >= -precision - 1e-6 * abs(offset))] = 0
    return scaled, f", times {scale:.10g} plus {offset:.10g}"
