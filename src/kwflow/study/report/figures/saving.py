"""Draw and save every figure, with the data and the machine named on each."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from kwflow.study import folder
from kwflow.study.datasets.base import SYNTHETIC
from kwflow.study.report import outputs, views
from kwflow.study.report.figures import gaps, growth, illustrations, style, times

APOLOGY = "nothing to draw"
PLOTS: dict[str, Callable[[pd.DataFrame], style.Drawing]] = {
    "solvers": times.solvers,
    "bipartite_vs_reduced": times.bipartite_vs_reduced,
    "ling_okada": growth.ling_okada,
    "scaling": growth.scaling,
    "sinkhorn": gaps.sinkhorn,
    "time_vs_error": gaps.time_vs_error,
}


def draw(name: str, runs: pd.DataFrame, histograms: Path | None) -> Figure:
    """One figure with its notice. If the run lacks its data, it says what that would take."""
    try:
        figure, shown = _drawing(name, views.of_power(runs, 1), histograms)
    except style.Lacking as needs:
        figure = _apology(f"Nothing to draw: {name} needs {needs}, which this run lacks.")
        shown = runs.iloc[:0]
    notice = f"Data: {views.dataset_notice(runs, set(shown['size']))}."
    if name in PLOTS:
        notice += f" Machine: {views.machine_notice(runs)}. One thread."
        notice += f" {views.timing_notice(shown)}"
    is_warning = SYNTHETIC in set(runs["dataset"])
    look = {"color": "#B00020", "fontweight": "bold"} if is_warning else {"color": "#555555"}
    figure.supxlabel(textwrap.fill(notice, 120), fontsize=7, **look)
    return figure


def _drawing(name: str, runs: pd.DataFrame, histograms: Path | None) -> style.Drawing:
    if runs.empty:
        raise style.Lacking("p = 1")
    if name == "graphs":
        return illustrations.graphs(runs)
    if name == "gallery":
        return illustrations.gallery(runs, histograms)
    return PLOTS[name](runs)


def _apology(text: str) -> Figure:
    """A figure that holds only a sentence."""
    figure, (axes,) = style.panels(1, 1.0)
    figure.set_label(APOLOGY)
    axes.set_axis_off()
    axes.text(0.5, 0.5, textwrap.fill(text, 90), ha="center")
    return figure


def save(figure: Figure, file: BinaryIO, suffix: str) -> None:
    """Write a figure. A PNG that has nothing to show says so in its metadata."""
    is_marked = suffix == "png" and figure.get_label() == APOLOGY
    figure.savefig(
        file, format=suffix, dpi=200, metadata={"Comment": APOLOGY} if is_marked else None
    )


def is_empty(path: Path) -> bool:
    """Whether a saved PNG has nothing to show."""
    with Image.open(path) as image:
        return image.info.get("Comment") == APOLOGY


def write_figures(runs: pd.DataFrame, histograms: str | Path | None) -> None:
    """Save every figure as PNG and PDF. The gallery shows the images in `histograms`."""
    with matplotlib.rc_context(style.SETTINGS):
        for name in outputs.FIGURES:
            figure = draw(name, runs, Path(histograms) if histograms else None)
            for suffix in ("png", "pdf"):
                with folder.sealed(outputs.figure(name, suffix)) as file:
                    save(figure, file, suffix)
                figure.set_layout_engine("none")  # the second format keeps the layout of the first
