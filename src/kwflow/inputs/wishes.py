"""What the user asked for, as far as it bears on the common grid, and which of it goes together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.ground import SPHERE
from kwflow.core.located import Histogram, Scatter
from kwflow.core.problem import check_ground, positive
from kwflow.inputs.terms import PYTHON, Terms


@dataclass(frozen=True)
class Wishes:
    """The keywords or flags that decide how inputs meet on one grid. See `kwflow.solve`."""

    ground: str = "l2"
    spacing: Any = None
    cell_size: float | None = None
    keep_totals: bool = False  # for unbalanced transport
    resize: str | None = None
    ignore_coordinates: bool = False
    terms: Terms = PYTHON
    periodic: Any = False  # as in Python, or the command's "x", "y" or "xy"
    latitude: Any = None
    longitude: Any = None
    radius: float | None = None
    density: bool = False

    @property
    def is_sphere(self) -> bool:
        return self.ground == SPHERE

    @property
    def wraps(self) -> bool:
        return bool(np.asarray(self.periodic, dtype=object).any())

    @property
    def wants_coordinate_units(self) -> bool:
        return isinstance(self.spacing, str) and self.spacing == "auto"

    @property
    def has_spacing(self) -> bool:
        return self.spacing is not None and not self.wants_coordinate_units


def check_wishes(histograms: Sequence[Histogram], wishes: Wishes) -> None:
    """Refuse, by name, what cannot be honoured together or for these inputs."""
    check_ground(wishes.ground)
    if not isinstance(wishes.density, bool | np.bool_):
        raise InputError(f"density must be True or False, not {wishes.density!r}")
    if wishes.is_sphere:
        _check_for_sphere(wishes)
    else:
        _check_for_flat_grid(wishes)
    points = next((h.name for h in histograms if isinstance(h, Scatter)), None)
    if wishes.cell_size is not None:
        positive(wishes.cell_size, wishes.terms.cell_size)
    if points is not None:
        _check_for_points(points, wishes)
    elif wishes.cell_size is not None:
        raise InputError(
            f"{wishes.terms.cell_size} is for points, but {histograms[0].name} is read as a "
            f"matrix; {wishes.terms.points_or_not}"
        )


def _first_given(keywords: dict[str, Any]) -> str | None:
    """The first key whose value is true."""
    return next((keyword for keyword, is_given in keywords.items() if is_given), None)


def _check_for_flat_grid(wishes: Wishes) -> None:
    """Refuse the keywords that only the sphere has."""
    given = {
        "latitude": wishes.latitude is not None,
        "longitude": wishes.longitude is not None,
        "radius": wishes.radius is not None,
        "density": wishes.density,
    }
    if keyword := _first_given(given):
        raise InputError(f"{wishes.terms.prefix}{keyword} needs {wishes.terms.sphere}")


def _check_for_sphere(wishes: Wishes) -> None:
    """Refuse the keywords that the sphere does not have."""
    terms = wishes.terms
    if wishes.radius is not None:
        positive(wishes.radius, f"{terms.prefix}radius")
    if (wishes.latitude is None) != (wishes.longitude is None):
        raise InputError("give both latitude and longitude, or neither")
    periodic = f"{terms.prefix}periodic"
    given = {
        periodic: wishes.wraps,
        terms.spacing: wishes.has_spacing,
        "--resize": wishes.resize,
        "--ignore-coordinates": wishes.ignore_coordinates,
    }
    reasons = {
        periodic: "longitudes that go all the way round wrap by themselves",
        terms.spacing: f"the coordinates and {terms.prefix}radius give all lengths",
        "--resize": "the new bins would have no coordinates, so coarsen the data first",
        "--ignore-coordinates": "great circles are measured between the coordinates",
    }
    if keyword := _first_given(given):
        raise InputError(f"{terms.sphere} does not combine with {keyword}: {reasons[keyword]}")


def _check_for_points(name: str, wishes: Wishes) -> None:
    """Refuse the keywords that only a grid has."""
    terms = wishes.terms
    about_spacing = {
        terms.spacing: wishes.has_spacing,
        "--resize": wishes.resize,
        "--ignore-coordinates": wishes.ignore_coordinates,
    }
    if keyword := _first_given(about_spacing):
        raise InputError(
            f"{name} holds points, which have their own spacing; use {terms.cell_size}, not "
            f"{keyword}"
        )
    if wishes.wraps:
        raise InputError(
            f"{name} holds points, which do not say how long a {terms.prefix}periodic axis is; "
            "count them in a matrix that spans one whole period"
        )
    if wishes.density:
        raise InputError(
            f"{name} holds points, which have no area; leave {terms.prefix}density out"
        )
    if wishes.latitude is not None:
        raise InputError(
            f"{name} holds points, which have their own coordinates; leave latitude and longitude "
            "out"
        )
