"""A heat map saved through a matplotlib colour map: notice it, and read its values back."""

import difflib

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, place
from kwflow.files.options import Options

LEVELS = 256
COMMON = ("viridis", "magma", "inferno", "plasma", "cividis", "turbo", "jet", "hot")
REPEATING = ("flag", "prism")  # these cannot be read back
# How far a pixel may be from a colour of the map, in levels of red, green and blue.
LOSSLESS_GAP = 2.5
LOSSY_GAP = 8
LOSSY_WORST_GAP = 40
BLUR = 5  # pixels
BLURRED_GAP = 26
SAMPLE = 100


def _colours(name: str) -> Array:
    """The 256 colours of a matplotlib colour map, as red, green and blue."""
    import matplotlib

    known = {known.lower(): known for known in matplotlib.colormaps}
    if name not in matplotlib.colormaps and name.lower() not in known:
        close = difflib.get_close_matches(name.lower(), known, 1)
        hint = f"did you mean {known[close[0]]}?" if close else f"try {', '.join(COMMON[:4])}"
        raise InputError(f"--colormap: matplotlib has no colour map {name!r}; {hint}")
    colormap = matplotlib.colormaps[name if name in matplotlib.colormaps else known[name.lower()]]
    return np.asarray(colormap(np.linspace(0, 1, LEVELS), bytes=True))[:, :3].astype(np.int32)


def is_grey(name: str) -> bool:
    """Whether a colour map has only greys."""
    return not np.ptp(_colours(name), axis=1).any()


def _gaps(colours: Array, palette: Array) -> Array:
    """The distance from each colour to the nearest one of the palette."""
    colours = colours.astype(float)
    palette = palette.astype(float)
    squares = (colours**2).sum(axis=1)[:, None] + (palette**2).sum(axis=1) - 2 * colours @ palette.T
    return np.asarray(np.sqrt(squares.min(axis=1)))


def suspicion(pixels: Array, lossy: bool, name: str) -> str:
    """A notice if a list of red, green and blue pixels looks like a heat map."""
    coloured = pixels[np.ptp(pixels, axis=1) > (24 if lossy else 2)]  # axes and margins are grey
    if not (coloured % 255).any():  # pure red, yellow and their like belong to many maps
        return ""
    distinct = np.unique(coloured, axis=0)
    if len(distinct) < (16 if lossy else 2):
        return ""
    import matplotlib

    sample = distinct[:: -(-len(distinct) // SAMPLE)]
    by_area = coloured[:: -(-len(coloured) // SAMPLE)]
    others = [known for known in matplotlib.colormaps if not known.endswith(("_r", *REPEATING))]
    misfits = {}
    any_fits = False
    for candidate in dict.fromkeys([*COMMON, *others]):
        palette = _colours(candidate)
        # Lossy edges and smoothed text add many colours, but cover little.
        gap = np.quantile(_gaps(by_area, palette), 0.75)
        gaps = _gaps(sample, palette)
        is_close = gap <= (LOSSY_GAP if lossy else LOSSLESS_GAP)
        any_fits |= bool(is_close and np.median(gaps) < LOSSY_WORST_GAP)
        # Many maps may share the colour of the background. The rarer colours tell them apart.
        misfits[candidate] = round(float(gap + gaps.mean()), 2) * (
            1 if candidate in COMMON else 1.5
        )
    if not any_fits:
        return ""
    best = min(misfits, key=misfits.__getitem__)
    return (
        f"{name}: its colours are those of the colour map {best}, but it is read by its "
        f"brightness; --colormap {best} reads the values back"
    )


def _blurred_gaps(errors: Array) -> Array:
    """How far each pixel's surroundings lie from the map, on average.

    JPEG smears the hue of a steep slope, but what one pixel gains its neighbour loses.
    """
    from scipy.ndimage import uniform_filter

    return np.asarray(np.linalg.norm(uniform_filter(errors, (BLUR, BLUR, 1)), axis=-1))


def values(pixels: Array, shown: Array, lossy: bool, name: str, options: Options) -> Array:
    """Each pixel's place in the colour map, from 0 to 255."""
    from scipy.spatial import KDTree

    assert options.colormap
    palette, first, group = np.unique(
        _colours(options.colormap), axis=0, return_index=True, return_inverse=True
    )
    levels = np.arange(LEVELS)
    if (levels - first[group.ravel()]).max() > LEVELS // 4:
        raise InputError(
            f"--colormap {options.colormap}: it gives one colour to values far apart, so they "
            "cannot be read back; compare the values themselves"
        )
    packed = pixels.astype(np.int32) @ np.array([2**16, 2**8, 1], np.int32)
    distinct, inverse = np.unique(packed, return_inverse=True)
    colours = np.column_stack([distinct >> 16, distinct >> 8 & 255, distinct & 255])
    gaps, nearest = KDTree(palette).query(colours)
    inverse = inverse.reshape(packed.shape)
    foreign = (gaps > (LOSSY_WORST_GAP if lossy else LOSSLESS_GAP))[inverse] & shown
    if lossy and foreign.any():
        foreign &= (
            _blurred_gaps((colours - palette[nearest]).astype(np.float32)[inverse]) > BLURRED_GAP
        )
    if foreign.mean() > (0.02 if lossy else 0):
        raise InputError(
            f"{name}: {place(foreign)} and {int(foreign.sum()) - 1:,} more pixels have colours "
            f"that {options.colormap} lacks; name the right map, and crop any axes or margins"
        )
    options.notify(
        f"{name}: the lowest colour of {options.colormap} is taken as no mass, and the scale as "
        "linear" + ("; JPEG makes the values approximate" if lossy else "")
    )
    return np.asarray(np.where(shown, first[nearest][inverse], 0))
