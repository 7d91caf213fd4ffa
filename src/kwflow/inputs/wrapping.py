"""Which axes of the common grid wrap round. An axis is taken to span exactly one period."""

import math

from kwflow.core import axis_names
from kwflow.core.errors import InputError
from kwflow.core.geometry.making import wrapped_axes
from kwflow.core.geometry.sphere import TURN
from kwflow.core.located import Labels, Located
from kwflow.inputs import systems
from kwflow.inputs.align import axis_word, orient
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.phrases import PYTHON, Notify


def wrapping(
    inputs: list[Located], common: Located, options: GridOptions, notify: Notify
) -> tuple[bool, ...]:
    """One flag for each axis of `common`, onto whose grid the inputs were brought."""
    if options.phrases is PYTHON or not options.wraps:
        flags = wrapped_axes(options.periodic, common.masses.ndim)
    else:
        flags = _named_axes(options.periodic, common)
    for k, wraps in enumerate(flags):
        if wraps and common.axes and common.axes[k].is_coordinate:
            _check_period(orient(inputs, lambda notice: None), common, k, options, notify)
    return flags


def _named_axes(letters: str, common: Located) -> tuple[bool, ...]:
    """x runs along the rows, unless the axes are named the other way round."""
    known = "xyz" if common.masses.ndim == 3 else "xy"
    if not set(letters.lower()) <= set(known) or len(set(letters.lower())) < len(letters):
        raise InputError(f"--periodic must be x, y or xy, with z for a volume, not {letters!r}")
    if common.masses.size == max(common.masses.shape):
        return (True,) * common.masses.ndim  # there is only one axis to mean
    names = tuple(axis.name for axis in common.axes or ())
    order = "xy" if axis_names.are_crossed(("y", "x"), names) else "yx"
    if common.masses.ndim == 3:
        order = "".join("zyx"[k] for k in axis_names.matching_order(names or ("",) * 3, (*"zyx",)))
    return tuple(letter in letters.lower() for letter in order)


def _check_period(
    inputs: list[Located], common: Located, k: int, options: GridOptions, notify: Notify
) -> None:
    """Refuse, or announce, a period that may not be the one meant.

    Padding may have made the axis longer, and rows that a table leaves out shorter.
    """
    assert common.axes
    axis = common.axes[k]
    bins = common.masses.shape[k]
    word = axis_word(common, k)
    own = [
        grid.axes[k] for grid in inputs if len(grid.axes or ()) == len(common.axes) and grid.axes
    ]
    are_dense = all(other.kind is Labels.GRID for other in own)
    if own and are_dense and all(other.bins and other.bins < bins for other in own):
        raise InputError(
            f"{options.phrases.keyword('periodic')}: the inputs cover different stretches of "
            f"the {word}, so their period is not known; give both the same coordinates, over one "
            "whole period"
        )
    if not axis.increment or bins == 1:
        return
    period = bins * abs(axis.increment)
    misses_a_turn = systems.in_degrees(axis) and not math.isclose(period, TURN, rel_tol=1e-4)
    if misses_a_turn or not are_dense:
        notify(
            f"the {word} are taken to repeat every {period:.10g}, "
            f"which is {bins:,} bins of {abs(axis.increment):.10g}"
        )
