"""The paper's claims about values. Any solver's optimum may test them."""

import math

import numpy as np
import pandas as pd

import kwflow
from kwflow.core.graph import size_of
from kwflow.core.ground import GROUNDS, Metric
from kwflow.study.report import paper, views
from kwflow.study.report.claims.verdicts import UNTESTED, Finding, finding
from kwflow.study.runs.rows import INSTANCE, optima


def arcs_of(size: int, ground: str, L: int) -> int:
    return size_of((size, size), Metric(ground), L or None, "reduced")[1]


def same_optimum(runs: pd.DataFrame) -> Finding:
    both = optima(views.reduced(runs)).merge(
        optima(runs[runs["formulation"] == "bipartite"]), on=INSTANCE
    )
    if both.empty:
        return UNTESTED
    largest = (
        (both["distance_x"] - both["distance_y"]).abs() / both["distance_x"].clip(lower=1e-300)
    ).max()
    whole = all((both["ground"] == ground).sum() >= paper.CLASS_PAIRS for ground in GROUNDS)
    return finding(
        largest <= 2e-8, whole, f"{len(both):,} instances differ by at most {largest:.0e}, relative"
    )


def arc_counts(runs: pd.DataFrame) -> Finding:
    printed = {cell: row[0] for cell, row in (paper.EXACT_TIMES | paper.LARGE_IMAGES).items()}
    printed |= {(128, "l2", L): paper.ERRORS[L][0] for L in (2, 3, 5)}
    used = views.reduced(runs).groupby(["size", "ground", "L"])["arcs"].first()
    matching = sum(used.get(cell, arcs_of(*cell)) == arcs for cell, arcs in printed.items())
    share = arcs_of(512, "l2", 0) / 512**4
    holds = matching == len(printed) and abs(share * math.pi**2 / 6 - 1) < 0.01
    return finding(
        holds,
        True,
        f"{matching} of {len(printed)} counts match; the share at 512x512 is {share:.4f}",
    )


def worst_case_error(L: int) -> float:
    """Of the paper's example: one unit moved by (1, 2L)."""
    a, b = np.zeros((2, 2, 2 * L + 1))
    a[0, 0] = b[1, 2 * L] = 1
    return 1 - math.hypot(1, 2 * L) / kwflow.distance(a, b, L=L, solver="lemon")


def within_bound(runs: pd.DataFrame) -> Finding:
    rows = views.errors(runs)
    if rows.empty:
        return UNTESTED
    nearest = (rows["error"] / rows["L"].map(lambda L: 100 * Metric().error_bound(L))).max()
    attained = all(
        math.isclose(worst_case_error(L), 1 - math.hypot(1, 2 * L) / (L + math.hypot(1, L)))
        for L in paper.LS
    )
    ours = f"the largest of {len(rows):,} errors is {nearest:.1%} of its bound; the example "
    whole = len(_in_paper(rows, paper.ERROR_SIZES)) == paper.PAIRS * len(paper.LS) * len(
        paper.ERROR_SIZES
    )
    return finding(
        nearest <= 1 + 1e-5 and attained,
        whole,
        ours + ("attains" if attained else "misses") + " its value",
    )


def _in_paper(rows: pd.DataFrame, sizes: tuple[int, ...]) -> pd.DataFrame:
    return rows[rows["size"].isin(sizes) & rows["L"].isin(paper.LS)]


def error_figures(runs: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, bool]:
    """Our mean and maximum at 128x128 beside the paper's, and whether ours are of all its
    instances.
    """
    rows = _in_paper(views.errors(runs), (128,))
    ours = rows.groupby("L")[kind].agg(["mean", "max"])
    printed = [paper.ERRORS[L][3:] for L in ours.index]
    ours[["paper_mean", "paper_max"]] = np.reshape(printed, (-1, 2))
    return ours, len(rows) == paper.PAIRS * len(paper.LS)


def class_figures(runs: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, bool]:
    """Likewise, the maximum for each class and L."""
    rows = _in_paper(views.errors(runs), paper.ERROR_SIZES)
    ours = rows.groupby(["class", "L"])[kind].agg(["max"])
    ours["paper_max"] = [paper.CLASS_CELLS[cell] for cell in ours.index]
    return ours, len(rows) == paper.PAIRS * len(paper.LS) * len(paper.ERROR_SIZES)


def matches(figures: pd.DataFrame, how: str) -> pd.Series:
    return (figures[how] - figures[f"paper_{how}"]).abs() <= paper.HALF_DIGIT


def errors_at_128(runs: pd.DataFrame) -> Finding:
    figures, whole = error_figures(runs, "excess")
    if figures.empty:
        return UNTESTED
    ours = "; ".join(
        f"L={L}: {row['mean']:.3f} and {row['max']:.3f} %" for L, row in figures.iterrows()
    )
    if whole:
        return finding((matches(figures, "mean") & matches(figures, "max")).all(), True, ours)
    below = (figures["max"] <= figures["paper_max"] + paper.HALF_DIGIT).all()
    return finding(below and figures["mean"].get(3, 0) < 1, False, f"on a sample, {ours}")


def errors_by_class(runs: pd.DataFrame) -> Finding:
    figures, whole = class_figures(runs, "excess")
    if figures.empty:
        return UNTESTED
    allowed = np.where(
        figures.index.isin(paper.MISPRINTED_CELLS), 0.01 * figures["paper_max"], paper.HALF_DIGIT
    )
    above = figures["max"] - figures["paper_max"]
    ours = f"{matches(figures, 'max').sum()} of {len(figures)} maxima match to the printed digit"
    if not whole:
        return finding(
            (above <= allowed).all(),
            False,
            f"on a sample, {ours}, and {(above > allowed).sum()} are higher",
        )
    worst = {figures["max"].xs(L, level="L").idxmax() for L in (5, 10)}
    ours += f"; the worst for L = 5 and 10: {', '.join(sorted(worst))}"
    return finding((above.abs() <= allowed).all() and worst == {paper.CAUCHY}, True, ours)
