"""Draw and save every figure, with the data and the machine named on each."""

import textwrap
from collections.abc import Callable
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from kwflow.study import folder
from kwflow.study.datasets.base import SYNTHETIC
from kwflow.study.report import outputs, views
from kwflow.study.report.figures import illustrations, plots, style


def draw(name: str, runs: pd.DataFrame, histograms: Path) -> Figure:
    """One figure with its notice. If the run lacks its data, it says what that would take."""
    drawings: dict[str, Callable[[pd.DataFrame], Figure]] = {
        "graphs": illustrations.graphs,
        "gallery": lambda rows: illustrations.gallery(rows, histograms),
    }
    try:
        figure = (drawings.get(name) or getattr(plots, name))(runs)
    except style.Lacking as needs:
        figure, (axes,) = style.panels(1, 1.0)
        axes.set_axis_off()
        axes.text(
            0.5,
            0.5,
            textwrap.fill(f"Nothing to draw: {name} needs {needs}, which this run lacks.", 90),
            ha="center",
        )
    notice = f"Data: {views.dataset_notice(runs)}."
    notice += "" if name in drawings else f" Machine: {views.machine_notice(runs)}. One thread."
    warning = SYNTHETIC in set(runs["dataset"])
    colour, weight = ("#B00020", "bold") if warning else ("#555555", "normal")
    figure.supxlabel(textwrap.fill(notice, 120), fontsize=7, color=colour, fontweight=weight)
    return figure


def write_figures(runs: pd.DataFrame, histograms: str | Path) -> None:
    """Save every figure as PNG and PDF."""
    with matplotlib.rc_context(style.SETTINGS):
        for name in outputs.FIGURES:
            figure = draw(name, runs, Path(histograms))
            for suffix in ("png", "pdf"):
                with folder.sealed(outputs.figure(name, suffix)) as file:
                    figure.savefig(file, format=suffix, dpi=200)
