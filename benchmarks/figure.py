"""The figure of the README, from the rows of two sections."""

from pathlib import Path

import matplotlib
import pandas as pd
from sections import EXACT_L2, KINDS, geometric_mean
from timing import SOLVERS

from kwflow.study.report.figures import style

COLOURS = (*style.COLOURS, "grey")


def draw(peers: pd.DataFrame, growth: pd.DataFrame, path: Path) -> None:
    with matplotlib.rc_context(style.SETTINGS):
        figure, (left, right) = style.panels(2, sharey=True)
        for axes, rows, column, names, title in (
            (left, peers[peers["setting"] == EXACT_L2], "solver", SOLVERS, "Exact, by solver"),
            (right, growth, "kind", KINDS, "kwflow, proved to 1 %, by kind of pair"),
        ):
            for name, colour, mark in zip(names, COLOURS, style.MARKS, strict=False):
                seconds = rows[rows[column] == name].groupby("side")["seconds"].agg(geometric_mean)
                axes.plot(seconds, color=colour, marker=mark, ms=4, label=name)
            sides = sorted(set(rows["side"]))
            axes.set(xscale="log", xlabel="side of the grid, in bins", title=title)
            axes.set_xticks(sides, list(map(str, sides)))
            axes.set_xticks([], minor=True)
            style.logarithmic(axes, "y", "seconds on one thread" if axes is left else "")
            axes.legend(loc="lower right", fontsize=7, ncols=3, columnspacing=1)
        left.set_ylim(bottom=1e-4)  # room for the legends under the lowest lines
        figure.savefig(path, dpi=200)
