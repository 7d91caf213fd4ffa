"""Pictures of a solution and of a distance matrix. They need no screen, and leave pyplot's state alone."""

from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from kwflow.core.ground import Floats
from kwflow.core.problem import Problem

if TYPE_CHECKING:
    from kwflow.core.solution import Solution

ARROWS = 24  # along the longer side
# A file may have a dollar sign in its name.
PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False}


def _short(name: str) -> str:
    return name if len(name) <= 32 else f"...{name[-29:]}"


def draw_solution(problem: Problem, solution: "Solution", names: tuple[str, str]) -> Figure:
    tall, wide = np.multiply(problem.shape, problem.metric.spacing)
    with matplotlib.rc_context(PLAIN_TEXT):
        figure = Figure(
            figsize=(9, 1.3 + 6.2 * np.clip(tall / wide, 0.5, 1.3)), layout="constrained"
        )
        figure.suptitle(
            f"{problem.metric.ground} distance {solution.distance:.6g} (at least {solution.lower_bound:.6g})"
        )
        (_draw_line if min(problem.shape) == 1 else _draw_grid)(figure, problem, solution, names)
    return figure


def _draw_line(
    figure: Figure, problem: Problem, solution: "Solution", names: tuple[str, str]
) -> None:
    top, middle, bottom = figure.subplots(3, sharex=True)
    place, flow = (
        np.arange(problem.a.size) * problem.metric.shortest(problem.shape),
        solution.flow.tocoo(),
    )
    for masses, name, dashes in zip(problem.masses(), names, ("-", "--"), strict=True):
        top.plot(place, masses.ravel(), dashes, drawstyle="steps-mid", label=f" {_short(name)}")
    top.legend()
    top.set_ylabel("mass")
    sent = np.bincount(flow.row, flow.data, place.size) - np.bincount(
        flow.col, flow.data, place.size
    )
    middle.plot(place, np.cumsum(sent), drawstyle="steps-post")
    middle.set_ylabel("mass moving right")
    if solution.potential is not None:
        bottom.plot(place, solution.potential.ravel())
    bottom.set(xlabel="position", ylabel="potential")


def _draw_grid(
    figure: Figure, problem: Problem, solution: "Solution", names: tuple[str, str]
) -> None:
    (first, second), (moves, potential) = figure.subplots(2, 2, sharex=True, sharey=True)
    (height, width), (down, across), (mu, nu) = (
        problem.shape,
        problem.metric.spacing,
        problem.masses(),
    )
    extent = (-across / 2, (width - 0.5) * across, (height - 0.5) * down, -down / 2)

    def show(
        axes: Any, values: Floats, title: str, unit: str, colours: str, **limits: float
    ) -> None:
        hidden = np.ma.masked_array(values, False if problem.mask is None else ~problem.mask)
        palette = matplotlib.colormaps[colours].with_extremes(bad="#8a8a8a")
        figure.colorbar(
            axes.imshow(hidden, cmap=palette, extent=extent, **limits), label=unit, shrink=0.8
        )
        axes.set_title(title)
        axes.locator_params(nbins=4)

    def high(values: Floats) -> float:
        # A few huge bins, such as cities, would leave the rest blank.
        return float(np.quantile(values[values > 0], 0.995)) if values.any() else 1.0

    for axes, masses, name in zip((first, second), (mu, nu), names, strict=True):
        show(axes, masses, _short(name), "mass", "magma", vmin=0, vmax=max(high(mu), high(nu)))
    limit = 1.3 * high(np.abs(mu - nu))
    show(moves, mu - nu, "where the mass moves", "surplus", "RdBu_r", vmin=-limit, vmax=limit)
    _draw_arrows(moves, problem, solution)
    if solution.potential is None:
        potential.set_title(f"{solution.solver} gives no potential")
    else:
        # The potential is arbitrary where there is no mass.
        used = solution.potential[mu + nu > 0] if (mu + nu).any() else np.zeros(1)
        limits = {"vmin": float(used.min()), "vmax": float(used.max())}
        show(
            potential,
            solution.potential,
            "potential: mass moves downhill",
            "distance",
            "viridis",
            **limits,
        )


def _draw_arrows(axes: Any, problem: Problem, solution: "Solution") -> None:
    """The net flow through each block of bins. An arc counts in every block along it."""
    flow, side = solution.flow.tocoo(), -(-max(problem.shape) // ARROWS)
    start, end = (np.array(np.divmod(bins, problem.shape[1])) for bins in (flow.row, flow.col))
    flux = np.zeros((2, *(-(-bins // side) for bins in problem.shape)))
    spacing = np.array(problem.metric.spacing)[:, None]
    for along in np.linspace(0.05, 0.95, 10):
        block = tuple(((start + along * (end - start) + 0.5) // side).astype(int))
        for axis, amounts in enumerate(flow.data * (end - start) * spacing):
            np.add.at(flux[axis], block, amounts)
    size = np.hypot(*flux)
    if size.any():
        shown = size > 0.002 * size.max()
        y, x = (np.array(np.nonzero(shown)) * side + (side - 1) / 2) * spacing
        # Lengths grow with the root of the flow, so that weak currents stay visible.
        arrows = flux[:, shown] / np.sqrt(size[shown] * size.max()) * side * spacing.min() * 1.3
        axes.quiver(
            x,
            y,
            arrows[1],
            arrows[0],
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="mid",
            width=0.004,
        )


def draw_matrix(matrix: Floats, rows: list[str], columns: list[str], unit: str) -> Figure:
    with matplotlib.rc_context(PLAIN_TEXT):
        figure = Figure(figsize=(8, 7), layout="constrained")
        axes = figure.subplots()
        figure.colorbar(
            axes.imshow(matrix, cmap="viridis", vmin=0), label=f"distance, in {unit}", shrink=0.8
        )
        for axis, names, angle in ((axes.xaxis, columns, 90), (axes.yaxis, rows, 0)):
            every = range(0, len(names), -(-len(names) // 50))
            axis.set_ticks(
                every,
                [_short(names[i]) for i in every],
                rotation=angle,
                fontsize=8,
                parse_math=False,
            )
        for (i, j), value in np.ndenumerate(matrix if matrix.size <= 144 else np.empty((0, 0))):
            colour = "black" if value > 0.6 * matrix.max() else "white"
            axes.text(j, i, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=8)
    return figure
