"""From the channels of a picture to masses: its brightness, one band, or a colour map read back."""

from typing import Any, NamedTuple

import numpy as np

from kwflow.core.histogram import Array
from kwflow.core.located import Located, without_no_data
from kwflow.files.choices import choose_band
from kwflow.files.options import Options
from kwflow.files.rasters import colormaps

LUMA = (299, 587, 114)  # ITU-R BT.601, in thousandths, which keep a grey pixel exact
ORIENTATION = 274  # the EXIF tag


class Pixels(NamedTuple):
    """The channels of a decoded picture."""

    colour: Array  # rows, columns, and one grey channel or red, green and blue
    white: float
    opacity: Array | None = None  # from 0 to `white`
    premultiplied: bool = False  # the colour is already multiplied by the opacity
    lossy: bool = False


def from_channels(channels: Array, white: float) -> Pixels:
    """Pixels from an array of grey, or with a last axis of channels that may end in alpha."""
    channels = np.atleast_3d(channels)
    if channels.shape[-1] in (2, 4):
        return Pixels(channels[..., :-1], white, channels[..., -1])
    return Pixels(channels, white)


def from_pillow(image: Any) -> Pixels:
    """A Pillow image as it is stored, at the depth that Pillow kept."""
    if image.mode == "LAB":
        image = image.getchannel("L")
    if image.mode.startswith(("I", "F")):
        values = np.asarray(image)
        white = 65535 if image.mode.startswith("I;16") else np.nanmax(values)
        clear = image.info.get("transparency")
        opacity = None if clear is None else np.where(values == clear, 0, white)
        return Pixels(values[..., None], white, opacity)
    grey = image.mode in ("1", "L", "LA", "La")
    mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
    return from_channels(np.asarray(image.convert(mode)), 255)


def oriented(values: Array, orientation: int) -> Array:
    """Turned as an EXIF orientation says."""
    upright = values.T if 5 <= orientation <= 8 else values
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return upright[::down, ::across]


def picture(
    pixels: Pixels, name: str, kind: str, options: Options, no_data: Array | None = None
) -> Located:
    """What is transparent has no mass."""
    in_colour = pixels.colour.shape[-1] == 3
    doubt = ""
    if options.colormap and (in_colour or colormaps.is_grey(options.colormap)):
        masses = colormaps.values(_bytes(pixels), _shown(pixels), pixels.lossy, name, options)
        options.account.heeded.add("colormap")
        how = f"values of the colour map {options.colormap}"
        white = float(colormaps.LEVELS - 1)
        masses = white - masses if options.invert else masses
    else:
        if in_colour and options.band is not None:
            band = choose_band(3, name, options, "colours")
            masses = pixels.colour[..., band]
            how = f"its {('red', 'green', 'blue')[band]} channel"
        elif in_colour:
            masses = _luminance(pixels.colour)
            how = "colour as luminance"
            doubt = colormaps.suspicion(_sample(pixels), pixels.lossy, name)
            doubt = doubt and options.advice(doubt)
        else:
            masses = pixels.colour[..., 0]
            how = "grey"
        if options.invert:
            white_here: Any = pixels.opacity if pixels.premultiplied else pixels.white
            masses = np.subtract(white_here, masses, dtype=np.float64).clip(0)
    if options.invert:
        how += ", inverted"
    if pixels.opacity is not None and (pixels.opacity != pixels.white).any():
        how += ", times opacity"
        if not pixels.premultiplied:
            masses = masses * (pixels.opacity / pixels.white)
    masses, no_data = without_no_data(masses, no_data)
    return Located(name, masses, no_data=no_data, description=f"{kind}, {how}", doubt=doubt)


def _luminance(colour: Array) -> Array:
    """The brightness of each pixel."""
    weighted = sum(weight * colour[..., k].astype(np.float64) for k, weight in enumerate(LUMA))
    return np.asarray(weighted / 1000)


def _bytes(pixels: Pixels) -> Array:
    """Red, green and blue from 0 to 255."""
    colour = pixels.colour
    if colour.dtype != np.uint8 or pixels.white != 255:
        colour = np.rint(np.nan_to_num(colour * (255 / (pixels.white or 1))).clip(0, 255))
    return np.broadcast_to(colour.astype(np.uint8), (*colour.shape[:2], 3))


def _shown(pixels: Pixels) -> Array:
    """Flag the pixels that are not wholly transparent."""
    return np.ones(pixels.colour.shape[:2], bool) if pixels.opacity is None else pixels.opacity > 0


def _sample(pixels: Pixels) -> Array:
    """The colours of the visible pixels among a few hundred rows and columns."""
    sparse = tuple(slice(None, None, max(side // 256, 1)) for side in pixels.colour.shape[:2])
    opacity = None if pixels.opacity is None else pixels.opacity[sparse]
    few = pixels._replace(colour=pixels.colour[sparse], opacity=opacity)
    return np.asarray(_bytes(few)[_shown(few)])
