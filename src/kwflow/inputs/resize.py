"""`--resize`: the one step that resamples, and only when it is asked to."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import MAX_BINS, Array, check_size, resample, shape_text
from kwflow.core.located import Axis, Located
from kwflow.core.supply import normalised
from kwflow.inputs import placing
from kwflow.inputs.align import orient, rearranged
from kwflow.inputs.phrases import Notify

RESIZABLE_BINS = 4 * MAX_BINS


def overlay(grids: list[Located], notify: Notify) -> list[Located]:
    """Turn inputs that share no grid as the first is turned, and forget where they lie."""
    grids = orient(grids, notify)
    model = next((grid for grid in grids if grid.axes), None)
    if model is None or model.axes is None:
        return grids
    turned = []
    for grid in grids:
        pairs = enumerate(zip(model.axes, grid.axes or (), strict=False))
        opposite = tuple(k for k, pair in pairs if _run_opposite_ways(*pair))
        if opposite:
            notify(f"{grid.name} is flipped to match the axes of {model.name}")
        axes = tuple(map(_with_step, model.axes)) if grid is grids[0] is model else None
        turned.append(rearranged(grid, partial(np.flip, axis=opposite), axes))
    return turned


def _run_opposite_ways(first: Axis, second: Axis) -> bool:
    return first.is_numeric and second.is_numeric and placing.falls(first) != placing.falls(second)


def _with_step(axis: Axis) -> Axis:
    """The axis with its even spacing as its step, if it has one."""
    even = placing.even_spacing(axis) if axis.is_numeric else None
    return replace(axis, increment=even.increment if even else None)


def resize(
    grids: list[Located], histograms: int, wanted: str, keep_totals: bool, notify: Notify
) -> list[Located]:
    """Resample by area. What follows the first `histograms` grids is a mask."""
    shape = _target_shape(wanted, np.atleast_2d(grids[0].masses).shape)

    def resampled(masses: Array, keeps_total: bool) -> Array:
        masses = np.atleast_2d(masses)
        return resample(masses if keeps_total or not masses.any() else normalised(masses), shape)

    resized = []
    for position, grid in enumerate(grids):
        old = np.atleast_2d(grid.masses).shape
        is_mask = position >= histograms
        if len(old) != len(shape):
            raise InputError(
                f"{grid.name} is {shape_text(old)}, so it cannot become {shape_text(shape)}"
            )
        scaled = np.outer(old, shape)
        if not is_mask and np.abs(scaled - scaled.T).max() > max(old):
            notify(f"{grid.name} is stretched from {shape_text(old)} to {shape_text(shape)}")
        bare = Located(grid.name, grid.masses, layers=grid.layers)
        resized.append(bare.with_each(partial(resampled, keeps_total=keep_totals or is_mask)))
    if any(grid.axes and grid.axes[0].is_coordinate for grid in grids):
        notify(f"--resize resamples the inputs from their own cells to {shape_text(shape)} bins")
    return resized


def _target_shape(text: str, old: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that --resize asks for. One number is the longest side."""
    if not re.fullmatch(r"[1-9]\d*(x[1-9]\d*){0,2}", text):
        raise InputError(
            f"--resize must be a number such as 512, or a shape such as 384x512, not {text!r}"
        )
    shape = tuple(map(int, text.split("x")))
    if len(shape) == 1:
        scale = shape[0] / max(old)
        shape = tuple(max(round(bins * scale), 1) for bins in old)
    check_size(shape, "--resize")
    return shape
