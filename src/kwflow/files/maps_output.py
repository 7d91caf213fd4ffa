"""The maps of a solution, with their coordinates, as NetCDF, GeoTIFF or `.npz`."""

import math
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.located import Axis, System
from kwflow.files.reference_systems import PYPROJ
from kwflow.files.writing import replacing

SUFFIXES = (".nc", ".tif", ".tiff", ".npz")
CAVEAT = "These maps belong to one optimal plan. There may be others with the same cost."


class Placing(NamedTuple):
    """Where the bins of the maps lie."""

    dimensions: int
    axes: tuple[Axis, ...] | None
    coordinates: tuple[Floats, ...] | None
    system: System | None
    rotation: tuple[float, float]
    has_bearings: bool  # displacements are north and east, and not along the axes

    @property
    def names(self) -> list[str]:
        """One for each axis, which any format can hold."""
        given = [re.sub(r"[^A-Za-z0-9]+", "_", axis.name).strip("_") for axis in self.axes or ()]
        taken = {"", "component", "crs", "potential", "displacement", "cost_sent", "cost_received"}
        is_usable = len(set(given) - taken) == self.dimensions == len(given)
        return given if is_usable else ["z", "y", "x"][-self.dimensions :]

    @property
    def components(self) -> list[str]:
        return ["north", "east"] if self.has_bearings else self.names

    @property
    def well_known_text(self) -> str | None:
        crs: Any = self.system.key if self.system and self.system.notation == PYPROJ else None
        return crs and crs.to_wkt()


def check_maps_path(path: Path, placing: Placing | None = None) -> None:
    """Refuse what cannot be written, before any work is done."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--maps {path}: the name must end in .nc, .tif or .npz")
    if placing and path.suffix.lower().startswith(".tif"):
        _transform(placing, path)


def write_maps(path: Path, maps: dict[str, Any], placing: Placing, unit: str) -> None:
    maps = {name: values for name, values in maps.items() if values is not None}
    with replacing(path) as file:
        if path.suffix.lower() == ".npz":
            centres: dict[str, Any] = dict(
                zip(placing.names, placing.coordinates or (), strict=False)
            )
            np.savez(file, **maps, **centres)
        elif path.suffix.lower() == ".nc":
            file.write(_netcdf(maps, placing, unit))
        else:
            _write_geotiff(file, maps, placing, _transform(placing, path))


def _netcdf(maps: dict[str, Floats], placing: Placing, unit: str) -> Any:
    import xarray

    names = placing.names
    dataset = xarray.Dataset(attrs={"comment": CAVEAT, "distance_unit": unit})
    for name, values in maps.items():
        dataset[name] = (["component", *names][-values.ndim :], values)
    dataset.coords["component"] = placing.components
    if not placing.has_bearings:
        dataset["displacement"].attrs["comment"] = "positive toward higher indices"
    for name, axis, centres in zip(
        names, placing.axes or (), placing.coordinates or (), strict=False
    ):
        dataset.coords[name] = (name, centres, {"units": axis.unit} if axis.unit else {})
    # The coordinates of a rotated raster run along its own axes, and not along the system's.
    if placing.well_known_text and not any(placing.rotation):
        for name in maps:
            dataset[name].attrs["grid_mapping"] = "crs"
        dataset["crs"] = ((), np.int32(0), {"crs_wkt": placing.well_known_text})
    return dataset.to_netcdf(engine="scipy")


def _transform(placing: Placing, path: Path) -> Any:
    """The affine map of a raster, or None if the bins have no coordinates."""
    from rasterio import Affine

    if placing.dimensions != 2:
        raise InputError(f"--maps {path}: a raster has two axes; write .nc or .npz")
    if not placing.axes or not placing.coordinates:
        return None
    of_rows, of_columns = map(math.radians, placing.rotation)
    ways = [(-math.sin(of_rows), math.cos(of_rows)), (math.cos(of_columns), math.sin(of_columns))]
    directions = np.array(ways[::-1] if axis_names.role(placing.axes[0].name) == "x" else ways)
    steps = []
    for axis, centres in zip(placing.axes, placing.coordinates, strict=True):
        gaps = np.diff(centres)
        steps.append(gaps.mean() if gaps.size else axis.increment or 1.0)
        if not np.allclose(gaps, steps[-1], rtol=1e-3) or not math.isfinite(steps[-1]):
            raise InputError(f"--maps {path}: a raster needs evenly spaced bins; write .nc or .npz")
    down, across = directions * np.array(steps)[:, None]
    first = np.array([centres[0] for centres in placing.coordinates]) @ directions
    corner = first - (down + across) / 2
    return Affine(across[0], down[0], corner[0], across[1], down[1], corner[1])


def _write_geotiff(
    file: BinaryIO, maps: dict[str, Floats], placing: Placing, transform: Any
) -> None:
    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.io import MemoryFile

    bands = {name: values for name, values in maps.items() if name != "displacement"}
    for component, values in zip(placing.components, maps["displacement"], strict=True):
        bands[f"displacement_{component}"] = values
    height, width = maps["cost_sent"].shape
    place = {"transform": transform, "crs": placing.well_known_text} if transform else {}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        MemoryFile() as memory,
    ):
        with memory.open(
            driver="GTiff", height=height, width=width, count=len(bands), dtype="float64", **place
        ) as raster:
            raster.write(np.array([*bands.values()]))
            raster.descriptions = tuple(bands)
            raster.update_tags(comment=CAVEAT)
        file.write(memory.read())
