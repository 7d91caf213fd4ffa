"""From the flags of `distance` and `pairwise` to named histograms and the keywords of `solve`."""

import re
import sys
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import MAX_BINS, Array, check_size, resample, shape_text
from kwflow.core.problem import positive
from kwflow.core.supply import normalised, total
from kwflow.files.inputs import read_inputs
from kwflow.files.options import Options

EXACT_BINS = 20_000  # about 141x141; with no flags, larger grids get a tolerance
DEFAULT_TOLERANCE = 0.005
RESIZABLE_BINS = 4 * MAX_BINS


def notify(message: str) -> None:
    print(f"kwflow: {message}", file=sys.stderr, flush=True)


class Loaded(NamedTuple):
    histograms: list[tuple[str, Array]]
    counts: list[int]  # how many each file gave
    keywords: dict[str, Any]
    unit: str
    totals: list[float]


@dataclass
class Request:
    files: list[Path]
    ground: str
    L: int | None
    exact: bool
    tolerance: float | None
    plot: Path | None
    spacing: str | None
    mask: Path | None
    unbalanced_cost: float | None
    resize: str | None
    invert: bool
    nan_as_zero: bool
    header: bool | None
    index: bool | None
    decimal: str | None
    sheet: str | None
    points: bool | None
    weights: str | None
    cell_size: float | None
    solver: str
    threads: int | None
    time_limit: float | None
    json: bool = False
    output: Path | None = None
    against: list[Path] | None = None

    def load(self) -> Loaded:
        self._check_flags()
        paths, options = [*self.files, *(self.against or [])], self._options()
        histograms, counts, cell = read_inputs(
            paths, options, may_be_empty=self.unbalanced_cost is not None
        )
        if cell and (self.resize or self.spacing):
            raise InputError(
                "a point list has its own spacing; use --cell-size, not --resize or --spacing"
            )
        totals, spacing, mask = (
            [total(masses) for _, masses in histograms],
            cell or self._spacing(),
            None,
        )
        unit = "coordinate units" if cell else "units of --spacing" if spacing else "bins"
        histograms = _lines_alike(histograms)
        if self.mask:
            plain = replace(options, invert=False, points=False, weights=(), cell_size=None)
            mask = _lines_alike([histograms[0], *read_inputs([self.mask], plain).histograms])[1][1]
        if self.resize:
            old = np.atleast_2d(histograms[0][1]).shape
            new = _target_shape(self.resize, old)
            histograms = [
                (name, self._resized(name, np.atleast_2d(masses), new))
                for name, masses in histograms
            ]
            mask = None if mask is None else resample(np.atleast_2d(mask), new)
            spacing = spacing and tuple(np.multiply(spacing, old) / new)
            unit = unit if spacing else f"bins of the {shape_text(new)} grid"
        (first, a), *others = histograms
        for name, b in others:
            if a.shape != b.shape:
                raise InputError(
                    f"the shapes differ: {first} is {shape_text(a.shape)} and {name} is {shape_text(b.shape)}; "
                    f"--resize {min(max(a.shape), max(b.shape))} brings them to one grid"
                )
        keywords: dict[str, Any] = {
            "ground": self.ground,
            "L": self.L,
            "tolerance": self._tolerance(a),
        }
        keywords |= {"spacing": spacing, "mask": mask, "unbalanced_cost": self.unbalanced_cost}
        return Loaded(
            histograms, counts, keywords, f"mass x {unit}" if self.unbalanced_cost else unit, totals
        )

    def _check_flags(self) -> None:
        if (self.L is not None) + self.exact + (self.tolerance is not None) > 1:
            raise InputError("give only one of -L, --exact and --tolerance")
        if self.exact and self.mask and self.ground == "l2":
            raise InputError(
                "around a mask, l2 is solved on a finite graph; give -L in place of --exact"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.cell_size is not None:
            positive(self.cell_size, "--cell-size")
        if self.plot and self.plot.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
            raise InputError(f"--plot {self.plot}: the name must end in .png, .pdf, .svg or .jpg")
        taken = [*self.files, *(self.against or []), *filter(None, [self.mask])]
        for target in filter(None, (self.plot, self.output)):
            if target.resolve() in [path.resolve() for path in taken]:
                raise InputError(
                    f"{target} is also an input, and would be overwritten; choose another name"
                )
            if target.is_dir() or not target.absolute().parent.is_dir():
                raise InputError(
                    f"cannot write {target}: {'it is' if target.is_dir() else 'there is no such'} folder"
                )

    def _options(self) -> Options:
        shared = {
            field.name: getattr(self, field.name)
            for field in fields(Options)
            if hasattr(self, field.name)
        }
        shared["weights"] = (
            tuple(name.strip() for name in self.weights.split(",")) if self.weights else ()
        )
        return Options(
            **shared, max_bins=RESIZABLE_BINS if self.resize else MAX_BINS, notify=notify
        )

    def _spacing(self) -> tuple[float, ...] | None:
        try:
            sizes = tuple(map(float, re.split(r"[,x]", self.spacing))) if self.spacing else None
        except ValueError:
            sizes = ()
        if sizes is not None and len(sizes) not in (1, 2):
            raise InputError(
                f"--spacing must be one number, or two as DOWN,ACROSS, not {self.spacing!r}"
            )
        return sizes

    def _resized(self, name: str, masses: Array, shape: tuple[int, int]) -> Array:
        if abs(masses.shape[0] * shape[1] - masses.shape[1] * shape[0]) > max(masses.shape):
            notify(f"{name} is stretched from {shape_text(masses.shape)} to {shape_text(shape)}")
        return resample(masses if self.unbalanced_cost else normalised(masses), shape)

    def _tolerance(self, masses: Array) -> float | None:
        unasked = self.tolerance is None and self.L is None and not self.exact and self.mask is None
        large = masses.size > EXACT_BINS and masses.size > max(masses.shape)
        return DEFAULT_TOLERANCE if unasked and large and self.ground == "l2" else self.tolerance


def _lines_alike(histograms: list[tuple[str, Array]]) -> list[tuple[str, Array]]:
    """An array of one axis takes the shape of a single row or column that it is compared with."""
    shape = next(
        (masses.shape for _, masses in histograms if masses.ndim == 2 and 1 in masses.shape), None
    )
    return [
        (n, m.reshape(shape) if shape and m.shape == (max(shape),) else m) for n, m in histograms
    ]


def _target_shape(text: str, old: tuple[int, ...]) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d*)(?:x([1-9]\d*))?", text)):
        raise InputError(
            f"--resize must be a number such as 512, or a shape such as 384x512, not {text!r}"
        )
    scale = int(match[1]) / max(old)
    shape = (
        (int(match[1]), int(match[2]))
        if match[2]
        else (max(round(old[0] * scale), 1), max(round(old[1] * scale), 1))
    )
    check_size(shape, "--resize")
    return shape
