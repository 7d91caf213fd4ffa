"""Distances along an axis, such as time, with the band in which the true ones are proved to lie."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from kwflow.drawing.text import PLAIN_TEXT, shortened

MOST_TICKS = 12


def draw_series(
    axis: str, labels: np.ndarray, distances: np.ndarray, bounds: np.ndarray, unit: str
) -> Figure:
    """The labels are dates, numbers or text. `bounds` has a row of lower and one of upper ones."""
    is_text = labels.dtype.kind not in "Miuf"
    places = np.arange(len(labels)) if is_text else labels
    order = np.argsort(places, kind="stable")
    with matplotlib.rc_context({**PLAIN_TEXT, "date.converter": "concise"}):
        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        axes.plot(places[order], distances[order], "o-", markersize=3, label="distance")
        if (bounds[1] - bounds[0] > 1e-6 * distances).any():
            axes.fill_between(places[order], *bounds[:, order], alpha=0.3, label="proved range")
            axes.legend()
        if is_text:
            shown = places[:: -(-len(places) // MOST_TICKS)]
            names = shortened([str(label) for label in labels[shown]])
            axes.set_xticks(shown, names, rotation=45, ha="right", parse_math=False)
        elif labels.dtype.kind in "iu":
            axes.locator_params("x", integer=True)
        axes.set_xlabel(axis, parse_math=False)
        axes.set_ylabel(f"distance, in {unit}")
        axes.set_ylim(0, 1.05 * np.nanmax([*bounds[1], 0]) or 1)
        axes.grid(alpha=0.3)
    return figure
