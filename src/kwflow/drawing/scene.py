"""What the picture of a solution shows."""

from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    """One axis of the picture."""

    centres: np.ndarray  # of its bins, rising or falling
    label: str
    bin_size: float  # on the ground, which sets the proportions


class Currents(NamedTuple):
    """The net flow through square blocks of bins."""

    down: np.ndarray
    across: np.ndarray
    side: int  # of a block


class Scene(NamedTuple):
    """All arrays are matrices. A line is one with a single row or column."""

    title: str
    names: tuple[str, str]
    masses: tuple[np.ndarray, np.ndarray]
    potential: np.ndarray | None
    solver: str
    allowed: np.ndarray | None
    scales: tuple[Scale, Scale]  # down and across
    is_map: bool  # the higher coordinates are then on top, and not the first row
    movement: Currents | np.ndarray  # on a line, the mass that passes on from each bin
    potential_unit: str
    frames: dict[float, np.ndarray]  # the histograms on the way, by their times; perhaps none
