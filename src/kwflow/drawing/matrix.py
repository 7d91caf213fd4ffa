"""A matrix of distances as a heat map."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from kwflow.drawing.text import PLAIN_TEXT, shortened


def draw_matrix(matrix: np.ndarray, rows: list[str], columns: list[str], unit: str) -> Figure:
    """Draw distances between named rows and columns. A small matrix also shows its numbers."""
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
                shortened([names[i] for i in every]),
                rotation=angle,
                fontsize=8,
                parse_math=False,
            )
        for (i, j), value in np.ndenumerate(matrix if matrix.size <= 144 else np.empty((0, 0))):
            colour = "black" if value > 0.6 * matrix.max() else "white"
            axes.text(j, i, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=8)
    return figure
