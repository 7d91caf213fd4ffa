"""Both histograms, where the mass moves, and the potential."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from kwflow.drawing.scene import Currents, Scale, Scene
from kwflow.drawing.text import PLAIN_TEXT, shortened

FORBIDDEN = "#8a8a8a"


def draw_solution(scene: Scene) -> Figure:
    """Draw four maps for a grid, or three curves for a line, and below them any frames."""
    proportion = _proportion(scene)
    heights = [1.3 + 6.2 * proportion, *[0.6 + 1.7 * proportion] * bool(scene.frames)]
    with matplotlib.rc_context(PLAIN_TEXT):
        figure = Figure(figsize=(9, sum(heights)), layout="constrained")
        figure.suptitle(scene.title)
        main: Any = figure
        if scene.frames:
            places = figure.add_gridspec(2, height_ratios=heights)
            main, strip = figure.add_subfigure(places[0]), figure.add_subfigure(places[1])
        if isinstance(scene.movement, Currents):
            _draw_grid(main, scene)
        else:
            _draw_line(main, scene, scene.movement)
        if scene.frames:
            _draw_strip(strip, scene)
    return figure


def draw_projections(scenes: list[Scene]) -> Figure:
    """Draw a row for each view of a volume: both histograms, and where the mass moves."""
    with matplotlib.rc_context(PLAIN_TEXT):
        heights = [0.6 + 2.4 * _proportion(scene) for scene in scenes]
        figure = Figure(figsize=(11, 0.5 + sum(heights)), layout="constrained")
        figure.suptitle(f"{scenes[0].title}; summed along each axis")
        rows = figure.subplots(len(scenes), 3, sharex="row", sharey="row", height_ratios=heights)
        for scene, (first, second, moves) in zip(scenes, rows, strict=True):
            _draw_masses_and_moves(first, second, moves, scene)
            _orient(first, scene)
            first.set_ylabel(scene.scales[0].label)
            for axes in (first, second, moves):
                axes.set_xlabel(scene.scales[1].label)
    return figure


def _proportion(scene: Scene) -> float:
    tall, wide = (len(scale.centres) * scale.bin_size for scale in scene.scales)
    return float(np.clip(tall / wide, 0.5, 1.3))


def _draw_strip(figure: Any, scene: Scene) -> None:
    """The histograms on the way from one to the other."""
    panels = figure.subplots(1, len(scene.frames), sharex=True, sharey=True)
    highest = max(map(_high, scene.masses))
    for axes, (t, masses) in zip(panels, scene.frames.items(), strict=True):
        if isinstance(scene.movement, Currents):
            _show(axes, scene, masses, None, "magma", (0, highest))
            _orient(axes, scene)
            axes.set(xticks=[], yticks=[])
        else:
            axes.plot(_longer(scene).centres, masses.ravel(), drawstyle="steps-mid")
        axes.set_title(f"t = {t:g}")


def _longer(scene: Scene) -> Scale:
    return max(scene.scales[::-1], key=lambda scale: len(scale.centres))


def _orient(axes: Any, scene: Scene) -> None:
    rows, columns = map(_edges, scene.scales)
    axes.set_xlim(sorted(columns[[0, -1]]) if scene.is_map else columns[[0, -1]])
    axes.set_ylim(sorted(rows[[0, -1]]) if scene.is_map else rows[[-1, 0]])


def _draw_line(figure: Figure, scene: Scene, passing: np.ndarray) -> None:
    top, middle, bottom = figure.subplots(3, sharex=True)
    scale = _longer(scene)
    places = scale.centres
    names = shortened(scene.names)
    for masses, name, dashes in zip(scene.masses, names, ("-", "--"), strict=True):
        top.plot(places, masses.ravel(), dashes, drawstyle="steps-mid", label=f" {name}")
    top.legend()
    top.set_ylabel("mass")
    middle.plot(places, passing * (-1 if places[-1] < places[0] else 1), drawstyle="steps-post")
    middle.set_ylabel("mass moving right")
    if scene.potential is not None:
        bottom.plot(places, scene.potential.ravel())
    bottom.set(xlabel=scale.label or "position", ylabel="potential")


def _draw_masses_and_moves(first: Any, second: Any, moves: Any, scene: Scene) -> None:
    assert isinstance(scene.movement, Currents)
    mu, nu = scene.masses
    highest = max(_high(mu), _high(nu))
    names = shortened(scene.names)
    for axes, masses, name in zip((first, second), scene.masses, names, strict=True):
        _show(axes, scene, masses, "mass", "magma", (0, highest))
        axes.set_title(name)

    limit = 1.3 * _high(np.abs(mu - nu))
    _show(moves, scene, mu - nu, "surplus", "RdBu_r", (-limit, limit))
    _draw_arrows(moves, scene.scales, scene.movement)
    moves.set_title("where the mass moves")


def _draw_grid(figure: Figure, scene: Scene) -> None:
    (first, second), (moves, potential) = figure.subplots(2, 2, sharex=True, sharey=True)
    _draw_masses_and_moves(first, second, moves, scene)
    mu, nu = scene.masses
    if scene.potential is None:
        potential.set_title(f"{scene.solver} gives no potential")
    else:
        # The potential is arbitrary where there is no mass.
        used = scene.potential[mu + nu > 0] if (mu + nu).any() else np.zeros(1)
        limits = used.min(), used.max()
        _show(potential, scene, scene.potential, scene.potential_unit, "viridis", limits)
        potential.set_title("potential: mass moves downhill")

    down, across = scene.scales
    _orient(first, scene)
    for axes in (first, moves):
        axes.set_ylabel(down.label)
    for axes in (moves, potential):
        axes.set_xlabel(across.label)


def _high(values: np.ndarray) -> float:
    """A few huge bins, such as cities, would leave the rest blank."""
    return float(np.quantile(values[values > 0], 0.995)) if values.any() else 1.0


def _step(scale: Scale) -> float:
    """The mean change of coordinate from one bin to the next."""
    bins = len(scale.centres)
    return float(scale.centres[-1] - scale.centres[0]) / (bins - 1) if bins > 1 else 1.0


def _edges(scale: Scale) -> np.ndarray:
    """The edges of the bins, which lie half way between their centres."""
    centres = scale.centres
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate(([centres[0] - gaps[0] / 2], middles, [centres[-1] + gaps[-1] / 2]))


def _show(
    axes: Any,
    scene: Scene,
    values: np.ndarray,
    unit: str | None,
    colours: str,
    limits: tuple[float, float],
) -> None:
    """Draw one map, with a colour bar if it has a unit. Forbidden bins are grey."""
    down, across = scene.scales
    rows, columns = _edges(down), _edges(across)
    hidden = np.ma.masked_array(values, False if scene.allowed is None else ~scene.allowed)
    palette = matplotlib.colormaps[colours].with_extremes(bad=FORBIDDEN)
    style = {"cmap": palette, "vmin": limits[0], "vmax": limits[1]}
    if all(np.allclose(np.diff(scale.centres), _step(scale), rtol=1e-2) for scale in scene.scales):
        image = axes.imshow(hidden, extent=(*columns[[0, -1]], *rows[[-1, 0]]), **style)
    else:
        image = axes.pcolormesh(columns, rows, hidden, rasterized=True, **style)
    axes.set_aspect(abs(down.bin_size / _step(down) * _step(across) / across.bin_size))
    if unit:
        axes.figure.colorbar(image, label=unit, shrink=0.8)
    axes.locator_params(nbins=4)


def _draw_arrows(axes: Any, scales: tuple[Scale, Scale], currents: Currents) -> None:
    """Draw one arrow for each block through which much mass flows."""
    size = np.hypot(currents.down, currents.across)
    if not size.any():
        return
    shown = size > 0.002 * size.max()
    # Lengths grow with the root of the flow, so that weak currents stay visible.
    longest = 1.3 * currents.side * min(scale.bin_size for scale in scales)
    stretch = longest / np.sqrt(size[shown] * size.max())
    places = []
    arrows = []
    for scale, blocks, flux in zip(scales, np.nonzero(shown), currents[:2], strict=True):
        middles = blocks * currents.side + (currents.side - 1) / 2
        places.append(np.interp(middles, np.arange(len(scale.centres)), scale.centres))
        arrows.append(flux[shown] * stretch * _step(scale) / scale.bin_size)
    axes.quiver(
        *places[::-1],
        *arrows[::-1],
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="mid",
        width=0.004,
    )
