"""Images other than TIFF, at their full depth and as they are shown."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Located
from kwflow.files.choices import choose_band
from kwflow.files.options import Options
from kwflow.files.rasters import pixels
from kwflow.files.rasters.pixels import Pixels
from kwflow.files.source import Source, decoding

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm")
SIGNATURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8|RIFF|BM....\0\0\0\0|P[1-6fF]\s+[#\d]|\0\0\0\x0cjP|....ftypavif",
    re.DOTALL,
)
_GAP = rb"(?:\s|#[^\r\n]*)+"
NETPBM = re.compile(rb"P([2356])%b(\d+)%b(\d+)%b(\d+)\s" % (_GAP, _GAP, _GAP))


def is_image(source: Source) -> bool:
    """Whether a file is an image, by its first bytes or else by its name."""
    named = source.original is not None and source.original.suffix.lower() in SUFFIXES
    return named or bool(SIGNATURE.match(source.start))


def read_image(source: Source, options: Options) -> Located:
    """Read one frame of an image. EXIF may turn it."""
    with decoding(source, "image"):
        image = source.held("image", lambda: open_with_pillow(source, options))
        kind = f"{image.format} image"
        # A phone's JPEG may carry a preview as its second frame.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        if frames > 1:
            frame = choose_band(frames, source.name, options)
            image.seek(frame)
            kind += f", frame {frame + 1} of {frames}"
            options = replace(options, band=None)
        found = _pixels(image, source, frames)._replace(
            lossy=image.format in ("JPEG", "MPO", "WEBP")
        )
        orientation = image.getexif().get(pixels.ORIENTATION, 1)
    return turned(pixels.picture(found, source.name, kind, options), orientation)


def as_png(source: Source, options: Options) -> bytes:
    """The pixels of an image, in a format that GDAL reads."""
    import imagecodecs

    with decoding(source, "image"), open_with_pillow(source, options) as image:
        if getattr(image, "n_frames", 1) > 1:
            raise InputError(f"{source.name}: an animation cannot be a map; save one frame")
        found = _pixels(image, source, frames=1)
        channels = np.dstack([found.colour, *([] if found.opacity is None else [found.opacity])])
        return bytes(imagecodecs.png_encode(channels.astype(np.min_scalar_type(int(found.white)))))


def turned(grid: Located, orientation: int) -> Located:
    """The grid, turned as an EXIF orientation says."""
    no_data = None if grid.no_data is None else pixels.oriented(grid.no_data, orientation)
    return replace(grid, masses=pixels.oriented(grid.masses, orientation), no_data=no_data)


def open_with_pillow(source: Source, options: Options) -> Any:
    """The image, not yet decoded."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # checked below
            # Given a path, Pillow maps the file, and then scrambles a TIFF stored on its side.
            image = Image.open(io.BytesIO(source.path.read_bytes()))
    except Image.DecompressionBombError:
        raise InputError(
            f"{source.name}: its size exceeds the limit of {options.max_bins:,} bins; "
            "make the image smaller first"
        ) from None
    except Image.UnidentifiedImageError:
        raise InputError(
            f"{source.name}: not a readable image; save it again as PNG or TIFF"
        ) from None
    options.check_size(image.size[::-1], source.name)
    return image


def _pixels(image: Any, source: Source, frames: int) -> Pixels:
    """Decode an image in full.

    Pillow narrows deep colour, rounds odd depths and misses some transparency, so those cases go to
    other decoders.
    """
    if (
        image.format == "PNG"
        and frames == 1
        and (source.start[24] == 16 or image.has_transparency_data)
    ):
        import imagecodecs

        channels = imagecodecs.png_decode(source.path.read_bytes())
        return pixels.from_channels(channels, np.iinfo(channels.dtype).max)
    if image.format == "PPM" and (header := NETPBM.match(content := source.path.read_bytes())):
        return _netpbm(header, content[header.end() :])
    return pixels.from_pillow(image)


def _netpbm(header: re.Match[bytes], body: bytes) -> Pixels:
    """The pixels of a PGM or PPM file, at the depth that it declares."""
    variant, width, height, white = map(int, header.groups())
    shape = height, width, 3 if variant in (3, 6) else 1
    count = shape[0] * shape[1] * shape[2]
    if variant in (2, 3):
        values = np.array(re.sub(rb"#[^\r\n]*", b"", body).split()[:count], np.int64)
    else:
        values = np.frombuffer(body, ">u2" if white > 255 else "u1", count)
    return Pixels(values.reshape(shape), white)
