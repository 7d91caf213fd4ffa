"""Read one file. Its content decides the kind, not its name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram, Located
from kwflow.files.containers import arrays, fits, netcdf
from kwflow.files.options import Options
from kwflow.files.rasters import esri, images, tiff
from kwflow.files.source import ZIP, Source, decoding, library, opened, zip_members
from kwflow.files.tables import frames, layout
from kwflow.files.tables.text import read_table


def read_file(path: Path, options: Options) -> list[Histogram]:
    """The histograms that a file holds. Only a point list can hold several."""
    with opened(path) as source:
        picture = _read_picture(source, options)
        found = [picture] if picture else _read_numbers(source, options)
    if options.invert and not picture:
        raise InputError(
            f"{source.name}: --invert is for images, which have a white; this is not one"
        )
    if isinstance(found[0], Located):
        _check_flags_of_points(source.name, options)
        return [_without_nan(found[0]) if options.nan_as_zero else found[0]]
    return found


def _read_picture(source: Source, options: Options) -> Located | None:
    """Read the file if it is an image of any kind. Otherwise the result is None."""
    if source.start.startswith(tiff.SIGNATURES):
        return tiff.read_tiff(source, options)
    if images.is_image(source) and not source.start.startswith(arrays.NPY):
        return images.read_image(source, options)
    return None


def _read_numbers(source: Source, options: Options) -> list[Histogram]:
    """Read a file that is no image, by the reader that its first bytes call for."""
    start = source.start
    if start.startswith(arrays.NPY):
        return arrays.read_npy(source, options)
    if start.startswith(ZIP) and any(name.endswith(".npy") for name in zip_members(source.path)):
        return arrays.read_npz(source, options)
    if start.startswith(arrays.MATLAB) and b"MAT-file" in start[:32]:
        return arrays.read_matlab(source, options)
    if arrays.HDF5 in (start[:8], start[512:520]):
        return arrays.read_hdf5(source, options)
    if start.startswith(netcdf.SIGNATURES):
        return [netcdf.read_netcdf(source, options)]
    if start.startswith(fits.SIGNATURE):
        return fits.read_fits(source, options)
    if start.startswith(b"PAR1") and b"\0" in start:
        return _read_parquet(source, options)
    if esri.is_esri_grid(source):
        return [esri.read_esri_grid(source, options)]
    return layout.histograms_in(read_table(source, options))


def _read_parquet(source: Source, options: Options) -> list[Histogram]:
    parquet = library("pyarrow.parquet", source, "parquet")
    with decoding(source, "parquet file"), source.path.open("rb") as file:
        frame = parquet.read_table(file).to_pandas()
    return frames.from_frame(frame, source.name, "parquet table", options)


def _check_flags_of_points(name: str, options: Options) -> None:
    if options.weights or options.by:
        raise InputError(f"{name}: it was read as a matrix; for --weights or --by, add --points")


def _without_nan(grid: Located) -> Located:
    """The grid with no mass in place of NaN."""
    if grid.masses.dtype.kind != "f":
        return grid
    return replace(grid, masses=np.where(np.isnan(grid.masses), 0, grid.masses))
