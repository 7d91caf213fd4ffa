"""What the user asked for, as far as it bears on the common grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.features import Feature, features_of, refuse_conflicts
from kwflow.core.geometry.making import check_ground, power_features
from kwflow.core.geometry.sphere import SPHERE
from kwflow.core.located import Histogram, Scatter, has_volumes
from kwflow.core.numbers import positive
from kwflow.inputs.phrases import PYTHON, Phrases


@dataclass(frozen=True)
class GridOptions:
    """The keywords or flags that decide how inputs meet on one grid. See `kwflow.solve`."""

    ground: str = "l2"
    spacing: Any = None
    cell_size: float | None = None
    keep_totals: bool = False  # for unbalanced transport
    resize: str | None = None
    ignore_coordinates: bool = False
    phrases: Phrases = PYTHON
    periodic: Any = False  # as in Python, or the command's "x", "y" or "xy"
    latitude: Any = None
    longitude: Any = None
    radius: float | None = None
    density: bool = False
    allows_empty: bool = False  # an empty histogram is then left to the caller
    p: int = 1

    @property
    def may_be_empty(self) -> bool:
        return self.keep_totals or self.allows_empty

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
    def features(self) -> frozenset[Feature]:
        return power_features(self.p) | features_of(
            self.ground,
            spacing=self.spacing is not None and not self.wants_coordinate_units,
            periodic=self.wraps,
            resize=self.resize,
            ignore_coordinates=self.ignore_coordinates,
            latitude=self.latitude is not None,
            longitude=self.longitude is not None,
            radius=self.radius is not None,
            density=self.density,
        )


def check_options(histograms: Sequence[Histogram], options: GridOptions) -> None:
    """Refuse, by name, what cannot be honoured together or for these inputs."""
    check_ground(options.ground)
    if not isinstance(options.density, bool | np.bool_):
        raise InputError(f"density must be True or False, not {options.density!r}")
    phrases = options.phrases
    points = next((h.name for h in histograms if isinstance(h, Scatter)), None)

    def spell(feature: Feature) -> str:
        return str(points) if feature == "points" else phrases.keyword(feature)

    on_a_globe = options.is_sphere and has_volumes(histograms)
    found = features_of(points=points is not None, volume=on_a_globe)
    refuse_conflicts(options.features | found, spell)
    if options.radius is not None:
        positive(options.radius, phrases.keyword("radius"))
    if options.cell_size is None:
        return
    positive(options.cell_size, phrases.keyword("cell_size"))
    if points is None:
        raise InputError(
            f"{phrases.keyword('cell_size')} is for points, but {histograms[0].name} is read as a "
            f"matrix; {phrases.points_or_not}"
        )
