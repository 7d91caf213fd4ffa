"""All that is georeferenced, through rasterio: GeoTIFF, ESRI grids, and images with sidecars."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Located, System, without_no_data
from kwflow.files.choices import Stack, choose_band, select
from kwflow.files.options import Options
from kwflow.files.rasters import geography, images, pixels, sidecars
from kwflow.files.reference_systems import system_of, unit_of
from kwflow.files.source import Source, decoding
from kwflow.files.stored_values import equal_to_marker, unpacked

JPEG_2000 = b"\0\0\0\x0cjP"
# The only drivers that GDAL may use, by the first bytes of a file, with the format's name.
DRIVERS = {
    (b"II", b"MM"): ("GTiff", "GeoTIFF"),
    (b"\x89PNG",): ("PNG", "PNG map"),
    (b"\xff\xd8\xff",): ("JPEG", "JPEG map"),
    (b"GIF8",): ("GIF", "GIF map"),
    (b"BM",): ("BMP", "BMP map"),
    (b"P5", b"P6"): ("PNM", "PNM map"),
    (b"ncols",): ("AAIGrid", "ESRI grid"),
    (JPEG_2000,): ("JP2OpenJPEG", "JPEG 2000 map"),
}
SETTINGS = {
    "AAIGRID_DATATYPE": "Float64",
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,  # or a JPEG that is cut short would end in grey
    "GDAL_PAM_ENABLED": True,
}
OPAQUE = {"uint16": 65535, "int16": 32767}  # as GDAL writes alpha; 255 in the other types


def has_sidecars(source: Source) -> bool:
    """Whether a file beside an image may place it or declare its no-data."""
    beside = source.beside(sidecars.AUXILIARY, sidecars.MASK, sidecars.PROJECTION)
    return bool(beside or sidecars.world_file(source))


@contextmanager
def _opened(path: str | Path, driver: str, name: str) -> Iterator[Any]:
    """A dataset, by that driver alone."""
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),  # that it has no place
            rasterio.Env(**SETTINGS),
            rasterio.open(path, driver=driver) as dataset,
        ):
            # GDAL would open that file, with any driver, as soon as it is asked for a mask.
            if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                raise InputError(
                    f"{name}: it refers to another file for its overviews; remove that"
                )
            yield dataset
    except rasterio.errors.RasterioIOError as error:
        cause = str(error.__cause__ or error)  # the error itself may only point to its cause
        raise ValueError(cause.replace(str(path), name).replace(Path(path).name, name)) from None


def read_map(source: Source, options: Options, content: bytes | None = None) -> Located | None:
    """One band, with its no-data, scale and place. None for a picture that declares none.

    `content` stands in for the file's own. A picture that GDAL cannot place is given as a PNG.
    """
    found = source.held("map", lambda: _map(source, options, content))
    if found is None:
        return None
    first, path, kind, system, transform = found
    frames = source.once("frames", lambda: first.subdatasets)
    frame, bands, chosen = _choose_bands(first, len(frames) or 1, source.name, options)
    with (
        _opened(frames[frame], first.driver, source.name)
        if frames
        else nullcontext(first) as dataset
    ):
        options.check_size(dataset.shape, source.name)
        hidden = _mask_beside(source, path.with_name("mask.dat"), bands[0])
        own = replace(options, band=None) if chosen else options
        grid = _masses(dataset, bands, hidden, source.name, kind + chosen, own)
        transform = transform if dataset.transform.is_identity else dataset.transform
    grid = replace(grid, system=system)
    if transform is None:
        return grid
    a, b, c, d, e, f = transform[:6]
    centre = np.array([c + (a + b) / 2, f + (d + e) / 2])
    return geography.placed(grid, centre, np.array([[b, e], [a, d]]), (unit_of(system),) * 2)


@contextmanager
def _map(source: Source, options: Options, content: bytes | None) -> Iterator[Any]:
    """The dataset, its path, its kind, its system and its transform; or None for a mere picture."""
    if not (content or source.start.startswith(sum(DRIVERS, ()))):
        content = images.as_png(source, options)
    start = content or source.start
    driver, kind = next(names for starts, names in DRIVERS.items() if start.startswith(starts))
    with (
        decoding(source, kind),
        sidecars.staged(source, content) as path,
        _opened(path, driver, source.name) as first,
    ):
        system = _system(first, source)
        transform = _transform(first, source, is_placed=driver == "AAIGrid")
        if transform or system or _declares_values(first) or source.beside(sidecars.MASK):
            yield first, path, kind, system, transform
            return
    yield None


def _declares_values(dataset: Any) -> bool:
    """Whether it has a scale, an offset, or a no-data value other than a picture's clear colour."""
    is_picture = dataset.driver in ("PNG", "GIF") and dataset.colorinterp[0].name == "palette"
    has_no_data = dataset.nodata is not None and not is_picture
    return has_no_data or set(dataset.scales) != {1} or set(dataset.offsets) != {0}


def _system(dataset: Any, source: Source) -> System | None:
    """The declared reference system. Control points match only the very same ones."""
    points, _ = dataset.gcps
    if points and dataset.transform.is_identity:
        label = f"{len(points)} control points from ({points[0].x:.10g}, {points[0].y:.10g})"
        return System("control points", tuple((p.row, p.col, p.x, p.y) for p in points), label)
    if dataset.crs:
        return system_of(dataset.crs.to_wkt(version="WKT2_2019"))
    # GDAL looks at a .prj only beside an ESRI grid.
    return system_of(sidecars.text_of(source.beside(sidecars.PROJECTION)))


def _transform(dataset: Any, source: Source, is_placed: bool) -> Any:
    """The affine map from columns and rows to coordinates, or None if there is none."""
    if is_placed or not dataset.transform.is_identity:
        return dataset.transform
    if world := sidecars.world_file(source):
        raise InputError(f"{source.name}: {world.name}, which places it, must hold six numbers")
    return None


def _choose_bands(
    dataset: Any, frames: int, name: str, options: Options
) -> tuple[int, list[int], str]:
    """The frame, its one band or its red, green and blue, and the words for that choice."""
    uses = {band: use.name for band, use in enumerate(dataset.colorinterp, 1)}
    bands = [band for band, use in uses.items() if use != "alpha"] or [1]
    in_colour = [uses[band] for band in bands] == ["red", "green", "blue"]
    layers = [bands] if in_colour else [[band] for band in bands]
    titles = [dataset.descriptions[layer[0] - 1] or "" for layer in layers]
    stack = Stack(
        "band", np.array(titles) if frames == 1 and all(titles) and not in_colour else None
    )
    count = frames * len(layers)
    choice = select(stack, count, name, options)
    choice = choose_band(count, name, options) if choice is None else choice
    if stack.labels is not None and count > 1:
        stack.note(choice, options.account)
    frame, layer = divmod(choice, len(layers))
    return frame, layers[layer], f", band {choice + 1} of {count}" if count > 1 else ""


def _mask_beside(source: Source, place: Path, band: int) -> Array | bool:
    """Where a .msk file hides the data. It has a band for all, or one for each."""
    path = source.beside(sidecars.MASK)
    if path is None:
        return False
    source.once("mask", lambda: sidecars.link(path, place))
    with _opened(place, "GTiff", str(path)) as mask:
        return np.asarray(mask.read(min(band, mask.count)) == 0)


def _no_data(dataset: Any, bands: list[int], values: Array) -> Array:
    """Where a mask hides the data, or all bands have the no-data value. GDAL heeds only one."""
    hidden = np.ones(dataset.shape, bool)
    for band, stored in zip(bands, values, strict=True):
        kinds = {flag.name for flag in dataset.mask_flag_enums[band - 1]}
        flags = False if kinds & {"all_valid", "alpha"} else dataset.read_masks(band) == 0
        marker = dataset.nodatavals[band - 1]
        hidden &= flags | (False if marker is None else equal_to_marker(stored, marker))
    return hidden


def _masses(
    dataset: Any, bands: list[int], hidden: Array | bool, name: str, kind: str, options: Options
) -> Located:
    """The stored values, with no-data, scale and opacity applied. A colour table is only looks."""
    values = dataset.read(bands)
    no_data = _no_data(dataset, bands, values) | hidden
    values[:, no_data] = 0
    packing = [(dataset.scales[band - 1], dataset.offsets[band - 1]) for band in bands]
    layers, words = zip(
        *(unpacked(v, *p) for v, p in zip(values, packing, strict=True)), strict=True
    )
    colour = np.stack(layers, axis=-1) if len(bands) > 1 else layers[0][..., None]
    kind += words[0]
    alphas = [band for band, use in enumerate(dataset.colorinterp, 1) if use.name == "alpha"]
    alpha = next((band for band in alphas if band not in bands), None)
    if dataset.colorinterp[bands[0] - 1].name == "palette":
        kind += ", the values behind its colour table"
    if len(bands) == 1 and alpha is None and not (options.invert or options.colormap):
        masses, flags = without_no_data(colour[..., 0], no_data)
        return Located(name, masses, no_data=flags, description=kind)

    structure = dataset.tags(alpha or bands[0], ns="IMAGE_STRUCTURE")
    bits = int(structure.get("NBITS", 8 * values.dtype.itemsize))
    white = 2**bits - 1 if colour.dtype.kind == "u" else float(np.nanmax(colour)) or 1.0
    opacity = None if alpha is None else white * _opacity(dataset.read(alpha), bits)
    compression = dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", dataset.driver)
    found = pixels.Pixels(
        colour,
        white,
        opacity,
        premultiplied=structure.get("ALPHA") == "PREMULTIPLIED",
        lossy="JPEG" in compression or "WEBP" in compression,
    )
    return pixels.picture(found, name, kind, options, no_data)


def _opacity(alpha: Array, bits: int) -> Array:
    """An alpha band, from 0 to 1."""
    largest = float(np.nanmax(alpha))
    is_fraction = alpha.dtype.kind == "f" and largest <= 1
    opaque = 1 if is_fraction else min(OPAQUE.get(alpha.dtype.name, 255), 2**bits - 1)
    return np.asarray(alpha / max(opaque, largest))
