"""The figures that show no measurement: the stencils and the images."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwflow.core.arrays import Integers
from kwflow.core.geometry.flat import Flat
from kwflow.study.datasets.histograms import Histograms
from kwflow.study.report import paper, views
from kwflow.study.report.figures import style

SHOWN = 10


def graphs(runs: pd.DataFrame) -> style.Drawing:
    """The stencil of each graph that the run used."""
    grounds = set(runs["ground"])
    stencils = [("G_0, for l1", "l1", 1), ("G_1, for linf", "linf", 1)]
    stencils += [(f"G_{L}, for l2", "l2", L) for L in sorted(set(runs["L"]) - {0})]
    stencils = [stencil for stencil in stencils if stencil[1] in grounds]
    if not stencils:
        raise style.Lacking("the ground l1 or linf, or an L below N-1")
    figure, panels = style.panels(len(stencils), 2.3)
    for axes, (title, ground, L) in zip(panels, stencils, strict=True):
        half = Flat((L + 1, L + 1), ground).steps(L)
        steps = np.concatenate((half, -half))
        _stencil(axes, steps, L)
        axes.set_title(f"{title}: {len(steps)} arcs")
    return style.Drawing(figure, runs.iloc[:0])


def _stencil(axes: Axes, steps: Integers, L: int) -> None:
    """The arcs that leave one bin, over the bins around it. The more arcs, the thinner they are."""
    blue, orange = style.COLOURS[:2]
    reach = max(L, 2)
    around = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    axes.plot(*around, ".", color="#bbbbbb", ms=3)
    # One line, which returns to the centre before each arc.
    corners = np.column_stack((np.zeros_like(steps), steps)).reshape(-1, 2)
    axes.plot(corners[:, 1], corners[:, 0], color=blue, lw=1.4 / L**0.6)
    axes.plot(steps[:, 1], steps[:, 0], "o", color=blue, ms=5 / L**0.35)
    axes.plot(0, 0, "o", color=orange, ms=5)
    axes.set_aspect("equal", adjustable="datalim")  # a box that shrinks would mislead the layout
    axes.set_axis_off()


def gallery(runs: pd.DataFrame, path: Path | None) -> style.Drawing:
    """The first images of two classes."""
    if path is None:
        raise style.Lacking("the images themselves")
    preferred = [
        name
        for real in (paper.CLASSIC, paper.MICROSCOPY)
        for name in set(views.of_class(runs, real)["class"])
    ]
    names = list(dict.fromkeys([*preferred, *sorted(set(runs["class"]))]))[:2]
    histograms = Histograms(path)
    figure = Figure(figsize=(style.WIDTH, 1.1 * len(names) + 0.3), layout="constrained")
    for row, name in zip(figure.subfigures(len(names), squeeze=False)[:, 0], names, strict=True):
        panels = row.subplots(1, SHOWN)
        ids = [image for class_name, image in histograms.index if class_name == name]
        for axes, image_id in zip(panels, ids, strict=False):
            masses = histograms.image(name, image_id).masses
            axes.imshow(masses, cmap="gray", vmin=0)
            axes.set_title(image_id[:12], fontsize=6, pad=2)
            row.suptitle(f"{name}, {len(masses)}x{len(masses)}", fontsize=9)
        for axes in panels:
            axes.set_axis_off()
    return style.Drawing(figure, runs[runs["size"] == len(masses)])
