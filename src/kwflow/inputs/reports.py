"""Notices about inputs that are accepted as they are, but may not mean what the user thinks."""

import math
from typing import Any

import numpy as np

from kwflow.core import axis_names
from kwflow.core.located import Axis, Histogram, Located
from kwflow.inputs import systems
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.phrases import PYTHON, Notify
from kwflow.wording import counted

FILL_VALUES = (1e20, 9.96921e36, 3.4e38)  # of climate models, NetCDF and GDAL


def count_no_data(histogram: Histogram) -> int:
    flags = histogram.no_data if isinstance(histogram, Located) else None
    return 0 if flags is None else int(flags.sum())


def report_no_data(grids: list[Located], counts: list[int], notify: Notify) -> None:
    """Say how many cells were no-data, and whether the inputs differ in them."""
    holders = [(grid.name, count) for grid, count in zip(grids, counts, strict=True) if count]
    if not holders:
        return
    amounts = [f"{counted(count, 'cell')} of {name}" for name, count in holders[:4]]
    if len(holders) > 4:
        amounts.append(f"some of {len(holders) - 4} more")
    notice = f"no-data (masked) cells count as empty: {', '.join(amounts)}"
    if len(grids) > 1 and len({grid.masses.shape for grid in grids}) == 1:
        unknown_in = np.zeros(grids[0].masses.shape, np.int32)
        for grid in grids:
            unknown_in += 0 if grid.no_data is None else grid.no_data
        differing = int(((unknown_in > 0) & (unknown_in < len(grids))).sum())
        if differing:
            notice += f"; the inputs differ in {differing:,} of them, which bears on the distance"
        else:
            notice += "; they are the same cells in every input"
    notify(notice)


def report_fill_value(histogram: Histogram, notify: Notify) -> None:
    """Warn of a usual no-data value among the masses. An export may lose its declaration."""
    masses = histogram.masses if isinstance(histogram, Located) else histogram.weights
    if masses is None or masses.dtype.kind != "f":
        return
    largest = float(masses.max())
    if any(math.isclose(largest, value, rel_tol=1e-3) for value in FILL_VALUES):
        notify(
            f"{histogram.name} holds {largest:.6g}, which often marks no-data; nothing declares "
            "it so, and it counts as mass"
        )


def report_flat_degrees(
    axes: tuple[Axis, ...] | None, spacing: Any, options: GridOptions, notify: Notify
) -> None:
    """Say that degrees are taken as flat. In Python, a distance in bins is what was asked for."""
    if options.is_sphere or len(axes or ()) != 2 or not all(map(systems.in_degrees, axes or ())):
        return
    is_torus = options.wraps and not any(axis_names.role(axis.name) for axis in axes or ())
    if not is_torus and (spacing is not None or options.phrases is not PYTHON):
        notify(
            f"degrees are treated as a flat grid; {options.phrases.sphere} gives great-circle "
            "distances"
        )
