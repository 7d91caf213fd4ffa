"""A seeded stand-in for DOTmark, with ten classes of the same kinds.

It tests no claim about DOTmark.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from kwflow.core.arrays import Floats
from kwflow.core.histogram import Array
from kwflow.study.datasets.base import SYNTHETIC, Dataset, Image

IDS = [str(number) for number in range(1001, 1011)]
MEAN_MASS = 100_000


def _field(random: Generator, size: int, smoothness: float, extent: float) -> Floats:
    """A Gaussian field with Matérn covariance, drawn by its spectrum on a torus twice as wide."""
    frequency = 2 * np.pi * np.fft.fftfreq(2 * size, 1 / size)
    squares = 2 * smoothness / extent**2 + frequency[:, None] ** 2 + frequency**2
    spectrum = squares ** (-(smoothness + 1) / 2)
    field = np.fft.ifft2(spectrum * np.fft.fft2(random.standard_normal(spectrum.shape))).real[
        :size, :size
    ]
    return np.asarray((field - field.mean()) / field.std())


def _shifted_field(random: Generator, size: int, smoothness: float, extent: float) -> Floats:
    """A Gaussian field, raised until it is nowhere negative."""
    field = _field(random, size, smoothness, extent)
    return np.asarray(field - field.min())


def _ellipse(random: Generator, size: int, least: float, most: float) -> Floats:
    """The squared distance from a random centre, in the axes of a random ellipse."""
    y, x = (np.indices((size, size)) + 0.5) / size - random.uniform(0.2, 0.8, (2, 1, 1))
    angle = random.uniform(0, np.pi)
    (long, short) = random.uniform(least, most, 2)
    along = x * np.cos(angle) + y * np.sin(angle)
    across = y * np.cos(angle) - x * np.sin(angle)
    return np.asarray((along / long) ** 2 + (across / short) ** 2)


def _scene(random: Generator, size: int) -> Floats:
    """Flat objects with sharp edges on a textured ground, as in a photograph."""
    picture = np.full((size, size), 0.5)
    for _ in range(12):
        picture[_ellipse(random, size, 0.05, 0.3) < 1] = random.uniform(0.1, 1)
    return np.asarray(picture * np.exp(0.2 * _field(random, size, 0.5, 0.2)))


def _shapes(random: Generator, size: int) -> Floats:
    """Two filled ellipses on an empty ground."""
    nearest = np.minimum(_ellipse(random, size, 0.15, 0.45), _ellipse(random, size, 0.15, 0.45))
    return np.asarray(nearest <= max(1, nearest.min()), float)


def _cells(random: Generator, size: int) -> Floats:
    """Speckled strands with much empty space between them, as under a microscope."""
    strands = np.abs(_field(random, size, 1.5, 0.15))
    return np.asarray(
        np.maximum(np.quantile(strands, 0.55) - strands, 0) * random.gamma(4, size=strands.shape)
    )


# By the DOTmark class that each stands in for.
CLASSES: dict[str, tuple[str, Callable[[Generator, int], Floats]]] = {
    "CauchyDensity": (
        "SyntheticPeak",
        lambda random, size: (1 + _ellipse(random, size, 0.1, 0.3)) ** -1.5,
    ),
    "ClassicImages": ("SyntheticScene", _scene),
    "GRFmoderate": ("SyntheticFieldMedium", partial(_shifted_field, smoothness=1, extent=0.15)),
    "GRFrough": ("SyntheticFieldJagged", partial(_shifted_field, smoothness=0.25, extent=0.05)),
    "GRFsmooth": ("SyntheticFieldGentle", partial(_shifted_field, smoothness=2.5, extent=0.3)),
    "LogGRF": ("SyntheticFieldExp", lambda random, size: np.exp(_field(random, size, 0.5, 0.4))),
    "LogitGRF": (
        "SyntheticFieldSigmoid",
        lambda random, size: 1 / (1 + np.exp(-2 * _field(random, size, 4.5, 0.1))),
    ),
    "MicroscopyImages": ("SyntheticStrands", _cells),
    "Shapes": ("SyntheticBlots", _shapes),
    "WhiteNoise": ("SyntheticStatic", lambda random, size: random.random((size, size))),
}


def whole_masses(values: Floats) -> Array:
    """Integers that sum to MEAN_MASS a bin, as DOTmark's do."""
    running = np.cumsum(values)
    running = np.rint(running / running[-1] * MEAN_MASS * values.size)
    return np.diff(running, prepend=0).reshape(values.shape).astype(np.int64)


class Synthetic(Dataset):
    """Ten images in each of ten classes, drawn anew for each size."""

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed
        self.key = f"synthetic-{seed}-{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]}"
        self.description = "SYNTHETIC images, not DOTmark"
        self.ids = {name: IDS for name, _ in CLASSES.values()}

    def class_for(self, name: str) -> str | None:
        return CLASSES[name][0] if name in CLASSES else super().class_for(name)

    def image(self, class_name: str, image_id: str, size: int) -> Image:
        index = list(self.ids).index(class_name)
        draw = list(CLASSES.values())[index][1]
        masses = whole_masses(
            draw(np.random.default_rng([self.seed, index, int(image_id), size]), size)
        )
        return Image(masses.astype(np.min_scalar_type(masses.max())), SYNTHETIC, False)
