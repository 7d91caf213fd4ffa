"""One pass over a level: cut it into rows of windows, and improve each row."""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.ground.grid import BLOCK, LEAF, Grid, Records, blocks, make_grid
from kwflow.engine.ground.network import Network
from kwflow.engine.windows.pieces import PIECE, Band
from kwflow.engine.windows.sorting import sort_by_window
from kwflow.engine.windows.window import improve_row
from kwflow.engine.windows.workspace import Level, make_workspace
from kwflow.engine.workers import Workers

LEAST_PERIOD = 64  # a window and its halo must not meet round the back
MOST_WIDENING = 4  # times its height, for a window whose bins are narrow
HALOS_IN_WINDOW = 4  # at least, along each axis
COLD = -1.0  # see `improve_row`


class _Layout(NamedTuple):
    """How a row is cut into windows. The first three fields are those of a `Workspace`."""

    grid: Grid
    longest_step: Shape
    halo: Shape
    columns: Integers  # the edges of the windows
    window_of: Integers  # by column, counted from the first edge


def run_pass(
    network: Network,
    level: Level,
    bands: list[Band],
    window: int,
    quarters: int,
    enough: float,
    workers: Workers,
) -> list[Band]:
    """Improve windows of that side, shifted by some quarters of it. The old bands are used up."""
    high, least_wide = (window, window) if enough == COLD else _sides(network, window)
    halo = halo_of(network.grid)[0]
    rows = _edges(network.geometry.shape[0], network.geometry.periods[0], high, halo, quarters)

    layouts: dict[int, _Layout] = {}

    def improve(row: int) -> Band:
        top, bottom = int(rows[row]), int(rows[row + 1])
        near = _near(bands, top, bottom, network.geometry.periods[0])
        kind = bottom - top if network.geometry.is_translation_invariant else row
        if kind not in layouts:
            wide = (
                window if enough == COLD else max(_width(network, top, bottom, window), least_wide)
            )
            layouts[kind] = _lay_out(network, top, bottom, wide, quarters, near)
        small, longest_step, small_halo, columns, window_of = layouts[kind]
        space = make_workspace(small, longest_step, small_halo, workers.halt)
        listed, starts = sort_by_window(
            near, network.geometry.shape, top, bottom, columns[0], window_of
        )
        next_link = np.empty(2 * np.diff(starts).max(), np.int32)
        written = np.empty(len(listed) + (bottom - top) * len(window_of) + 1, PIECE)
        tilts = np.zeros((len(columns) - 1, 2))
        count = improve_row(
            space, level, top, bottom, columns, listed, starts, enough, next_link, written, tilts
        )
        _paint(level, top, bottom, tilts[np.roll(window_of, columns[0])[::BLOCK]])
        return Band(top, bottom + space.halo[0], written[:count].view(np.uint8).copy().view(PIECE))

    # A window reads the potential in its halo, so neighbouring rows take turns. Round a ring the
    # last row lies beside the first, and may be too thin to keep two others apart.
    count = len(rows) - 1
    regular = count - 2 if network.geometry.periods[0] else count
    improved = workers.alternately(improve, regular)
    improved += [improve(row) for row in range(regular, count)]
    workers.check()
    bands.clear()
    return improved


def solve_leaves(network: Network, level: Level, bands: list[Band], workers: Workers) -> list[Band]:
    """Complete a flow that so far only crosses the borders of the leaves."""
    return run_pass(network, level, bands, LEAF, 0, COLD, workers)


def halo_of(grid: Grid) -> Shape:
    """The rows and columns round a window that its steps can reach, in whole blocks."""
    down, across = (int(np.abs(grid.steps[axis]).max(initial=1)) for axis in ("dy", "dx"))
    return blocks(down) * BLOCK, blocks(across) * BLOCK


def cuts_level(network: Network, window: int) -> bool:
    """Whether the level has several such windows. A single one would have no halo to hang on."""
    return bool(np.less(_sides(network, window), network.geometry.shape).any())


def _sides(network: Network, window: int) -> Shape:
    """A window is longer along an axis with longer steps, which oblong bins need."""
    if not network.geometry.is_translation_invariant:
        return window, window
    down, across = halo_of(network.grid)
    return max(window, HALOS_IN_WINDOW * down), max(window, HALOS_IN_WINDOW * across)


def _paint(level: Level, top: int, bottom: int, by_block_column: Floats) -> None:
    """Give the tilts of a row of windows to the blocks whose first bin lies in it."""
    rows = np.arange(top, bottom) % len(level.supply)
    level.tilts[rows[rows % BLOCK == 0] // BLOCK] = by_block_column


def _edges(bins: int, period: int, window: int, halo: int, quarters: int) -> Integers:
    """The edges of the windows along one axis. Where it wraps, the last run on past the end."""
    if not period:
        return np.union1d([0, bins], np.arange(quarters * window // 4, bins, window))
    window = min(window, period - halo)
    return quarters * window // 4 + np.append(np.arange(0, bins, window), bins)


def _near(bands: list[Band], top: int, bottom: int, period: int) -> Records:
    """The pieces of all bands that touch these rows."""
    shifts = {-period, 0, period}
    near = [
        band.pieces.view(np.uint8)
        for band in bands
        if any(band.top + shift < bottom and band.bottom + shift > top for shift in shifts)
    ]
    return np.concatenate(near).view(PIECE)


def _width(network: Network, top: int, bottom: int, window: int) -> int:
    """The width of the windows in these rows. Where bins are narrow, it takes more of them."""
    proportions = network.geometry.bin_proportions().take(range(top, bottom), mode="wrap")
    narrowness = 1 / np.median(proportions)
    wide = int(window * min(narrowness, MOST_WIDENING))
    return max(window, min(wide, network.geometry.shape[1] // 2) // BLOCK * BLOCK)


def _lay_out(
    network: Network, top: int, bottom: int, wide: int, quarters: int, near: Records
) -> _Layout:
    """The windows of one row, and the small grid on which they are solved.

    Where each row has its own steps, that grid has only those that touch the windows.
    """
    grid = network.grid
    offsets = np.column_stack((grid.steps["dy"], grid.steps["dx"]))
    lengths: Integers | Floats = grid.steps["length"]
    longest_step = np.abs(offsets).max(axis=0)
    if grid.row_lengths.size:
        rows = np.arange(grid.height)
        touches = (rows + offsets[:, :1] >= top) & (rows < bottom)
        touches[np.abs(offsets).sum(axis=1) == 1] |= rows < bottom
        lengths = np.where(touches, grid.row_lengths, np.inf)
        is_used = np.isfinite(lengths[:, max(top - longest_step[0], 0) : bottom]).any(axis=1)
        offsets = offsets[is_used]
        lengths = lengths[is_used]
        of_pieces = [np.abs(near[axis]).max(initial=0) for axis in ("dy", "dx")]
        longest_step = np.maximum(np.abs(offsets).max(axis=0), of_pieces)
    down, across = longest_step.tolist()
    halo: Shape = blocks(down) * BLOCK, blocks(across) * BLOCK
    shape: Shape = bottom - top + 2 * halo[0], wide + 2 * halo[1]
    if grid.row_lengths.size:
        padded = np.pad(lengths, ((0,), (halo[0],)), constant_values=np.inf)
        lengths = padded[:, top : top + shape[0]]
    small = make_grid(shape, offsets, lengths, None, grid.outside, grid.is_unbalanced)
    columns = _edges(
        network.geometry.shape[1], network.geometry.periods[1], wide, halo[1], quarters
    )
    window_of = np.repeat(np.arange(len(columns) - 1), np.diff(columns))
    return _Layout(small, (down, across), halo, columns, window_of)
