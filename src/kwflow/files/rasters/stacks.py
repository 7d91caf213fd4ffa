"""The frames or bands of a picture as the planes of a volume."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Axis, Located, raster_axis
from kwflow.files.account import Account
from kwflow.files.choices import BAND, Stack, choose_layer
from kwflow.files.options import Options, ignore
from kwflow.files.rasters import pixels, tiff
from kwflow.files.source import Source

AXIS_NAMES = {"T": "time", "C": "channel"}


def read_stack(
    source: Source, options: Options, read_plane: Callable[[Source, Options], Located | None]
) -> Located | None:
    """The file as a volume, or None if it is no picture."""

    def plane(position: int, account: Account) -> Located | None:
        own = replace(options, volume=False, band=None, each=BAND, position=position)
        notify = ignore if position else options.notify
        return read_plane(source, replace(own, select={}, account=account, notify=notify))

    account = Account()
    first = plane(0, account)
    if first is None:
        return None
    options.account.heeded |= account.heeded - {"band"}
    if not account.each:
        raise InputError(f"{source.name}: --volume needs several frames or bands, but it has one")
    frames = np.arange(account.each[1])
    axes = first.axes and (Axis(name="z"), *first.axes)
    layer = ""
    if source.start.startswith(tiff.SIGNATURES) and not axes:
        file = tiff.opened_file(source, options)
        frames, layer = _one_volume(frames, file.series[0], source.name, options)
        axes = _voxel_axes(file, (len(frames), *first.masses.shape))
    options.check_size((len(frames), *first.masses.shape), source.name)
    planes = [found for k in frames if (found := plane(int(k), Account()))]
    if len({each.masses.shape for each in planes}) > 1:
        raise InputError(f"{source.name}: its frames differ in size, so they make no volume")
    masses = np.stack([each.masses for each in planes])
    no_data = np.zeros(masses.shape, bool)
    for flags, each in zip(no_data, planes, strict=True):
        flags |= False if each.no_data is None else each.no_data
    description = re.sub(r", (band|frame) 1 of \d+", "", first.description) + layer
    flagged = no_data if no_data.any() else None
    return replace(first, masses=masses, axes=axes, no_data=flagged, description=description)


def _one_volume(frames: np.ndarray, series: Any, name: str, options: Options) -> tuple[Any, str]:
    """A stack of a microscope may have times and channels beside its planes."""
    sizes = {
        axis: n for axis, n in zip(series.axes, series.shape, strict=True) if axis not in "YXS"
    }
    if len(sizes) < 2:
        return frames, ""
    shape = tuple(n for axis, n in zip(series.axes, series.shape, strict=True) if axis not in "YXS")
    if "Z" not in sizes or np.prod(shape) != len(frames):
        raise InputError(f"{name}: its axes are {series.axes}, so its planes are not known")
    stacks = [Stack(AXIS_NAMES.get(axis, axis.lower())) for axis in sizes]
    plane = ([*sizes].index("Z"),)
    index, layer = choose_layer(shape, name, replace(options, volume=False), plane, stacks)
    return frames.reshape(shape)[index], layer


def _voxel_axes(file: Any, shape: tuple[int, ...]) -> tuple[Axis, ...] | None:
    """From the sizes that ImageJ or OME give, if they give all three."""
    page = file.pages[0]
    if page.tags.valueof(pixels.ORIENTATION, 1) != 1:
        return None
    if file.is_ome:
        found = dict(re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', file.ome_metadata)[::-1])
        sizes = [float(found.get(axis, 0)) for axis in "ZYX"]
        units = [found.get(f"{axis}Unit", "um") for axis in "ZYX"]
    elif "unit" in (declared := file.imagej_metadata or {}):
        across, down = page.resolution
        sizes = [float(declared.get("spacing", 1)), 1 / (down or np.inf), 1 / (across or np.inf)]
        units = [declared.get(f"{axis}unit", declared["unit"]) for axis in "zyx"]
        units = [unit.replace("\\u00B5", "u") for unit in units]
    else:
        return None
    if min(sizes) <= 0:
        return None
    along = zip(sizes, shape, "zyx", units, strict=True)
    return tuple(
        raster_axis(0, float(f"{size:.6g}"), bins, name, unit) for size, bins, name, unit in along
    )
