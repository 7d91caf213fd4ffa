"""The paper's claims about values. Any solver's optimum may test them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import kwflow
from kwflow.core.ground import GROUNDS
from kwflow.study.report import paper, views
from kwflow.study.report.claims.verdicts import (
    UNTESTED,
    Finding,
    verdict_of,
    verdict_of_figures,
)
from kwflow.study.runs.rows import EXACT, INSTANCE, PAIR, optima

AGREEMENT = 2e-8  # relative; each of two optima is right to half of it


class Figures(NamedTuple):
    """Our errors, with the paper's in the columns `paper_mean` and `paper_max`."""

    table: pd.DataFrame
    is_whole: bool  # ours are of all the paper's instances
    pairs: int

    def matches(self, how: str) -> pd.Series:
        """Which of our means or maxima round to the printed ones."""
        return (self.table[how] - self.table[f"paper_{how}"]).abs() <= paper.HALF_DIGIT

    def agrees_with_maxima(self) -> pd.Series:
        """Which printed maxima stand. A sample can only show that one is too low."""
        if self.is_whole:
            return self.matches("max")
        return self.table["max"] <= self.table["paper_max"] + paper.HALF_DIGIT


def same_optimum(runs: pd.DataFrame) -> Finding:
    """Claim 1. The paper solved both formulations on the classic images at 64x64."""
    bipartite = optima(runs[runs["formulation"] == "bipartite"])
    both = optima(views.reduced(runs)).merge(bipartite, on=INSTANCE, suffixes=("", "_bipartite"))
    if both.empty:
        return UNTESTED
    difference = (both["distance"] - both["distance_bipartite"]).abs()
    largest = (difference / both["distance"].clip(lower=1e-300)).max()
    papers_own = ((both["class"] == paper.CLASSIC) & (both["size"] == 64)).sum()
    wanted = len(GROUNDS) * paper.CLASS_PAIRS
    ours = (
        f"{len(both):,} instances differ by at most {largest:.0e}, relative; they include "
        f"{papers_own} of the paper's {wanted} at 64x64"
    )
    verdict = verdict_of([largest <= AGREEMENT], is_whole=papers_own == wanted)
    return Finding(verdict, ours, views.count_pairs(both))


def arc_counts(runs: pd.DataFrame) -> Finding:
    """Claim 2. A graph that this run solved counts with the arcs that it had."""
    printed = {cell: row.arcs for cell, row in (paper.EXACT_TIMES | paper.LARGE_IMAGES).items()}
    printed |= {(paper.TABLE_3_SIZE, "l2", L): row.arcs for L, row in paper.ERRORS.items()}
    used = views.reduced(runs).groupby(["size", "ground", "L"])["arcs"].first()
    counted = {cell: used.get(cell, views.arcs_of(*cell)) for cell in printed}
    unlike = [cell for cell in printed if counted[cell] != printed[cell]]
    agreeing = len(printed) - len(unlike)
    share = views.arcs_of(512, "l2", EXACT) / 512**4

    sentences = [f"{agreeing} of {len(printed)} counts match; the share at 512x512 is {share:.4f}"]
    for cell in unlike:
        size, ground, L = cell
        sentence = (
            f"At {views.square(size)}, {views.graph_name(ground, L)} has {counted[cell]:,} arcs, "
            f"printed as {printed[cell]:,}"
        )
        for other in printed:
            if counted[other] == printed[cell]:
                sentence += f", which is the count at {views.square(other[0])}"
        sentences.append(sentence)
    is_near_its_limit = math.isclose(share, 6 / math.pi**2, rel_tol=0.01)
    verdict = verdict_of_figures(agreeing, len(printed), is_near_its_limit, is_whole=True)
    return Finding(verdict, ". ".join(sentences))


def attains_worst_case(L: int) -> bool:
    """Whether the paper's example, one unit moved by (1, 2L), has the error that it states."""
    a, b = np.zeros((2, 2, 2 * L + 1))
    a[0, 0] = 1
    b[1, 2 * L] = 1
    straight = math.hypot(1, 2 * L)
    error = 1 - straight / kwflow.distance(a, b, L=L, solver="lemon")
    stated = 1 - straight / (L + math.hypot(1, L))
    return math.isclose(error, stated)


def within_bound(runs: pd.DataFrame) -> Finding:
    """Claim 6, for the error as the paper's text defines it."""
    rows = views.errors(runs)
    if rows.empty:
        return UNTESTED
    nearest = (rows["error"] / rows["L"].map(views.bound_percent)).max()
    is_attained = all(map(attains_worst_case, paper.LS))
    ours = (
        f"the largest of {len(rows):,} errors is {nearest:.1%} of its bound; the example "
        f"{'attains' if is_attained else 'misses'} its value"
    )
    is_whole = _is_whole(_in_paper(rows, paper.ERROR_SIZES), paper.ERROR_SIZES)
    verdict = verdict_of([nearest <= 1 + 1e-5, is_attained], is_whole)
    return Finding(verdict, ours, views.count_pairs(rows))


def _in_paper(errors: pd.DataFrame, sizes: tuple[int, ...]) -> pd.DataFrame:
    """The rows of `views.errors` at those sizes, for the paper's values of L."""
    return errors[errors["size"].isin(sizes) & errors["L"].isin(paper.LS)]


def _is_whole(rows: pd.DataFrame, sizes: tuple[int, ...]) -> bool:
    return len(rows) == paper.PAIRS * len(paper.LS) * len(sizes)


def error_figures(errors: pd.DataFrame, kind: str) -> Figures:
    """The mean and the maximum of the "error" or the "excess" at 128x128, by L."""
    sizes = (paper.TABLE_3_SIZE,)
    rows = _in_paper(errors, sizes)
    table = rows.groupby("L")[kind].agg(["mean", "max"])
    table["paper_mean"] = [paper.ERRORS[L].mean for L in table.index]
    table["paper_max"] = [paper.ERRORS[L].max for L in table.index]
    return Figures(table, _is_whole(rows, sizes), views.count_pairs(rows))


def class_figures(errors: pd.DataFrame, kind: str) -> Figures:
    """Its maximum over the paper's three sizes, by class and L."""
    rows = _in_paper(errors, paper.ERROR_SIZES)
    table = rows.groupby(["class", "L"])[kind].agg(["max"])
    table["paper_max"] = [paper.CLASS_CELLS[cell] for cell in table.index]
    return Figures(table, _is_whole(rows, paper.ERROR_SIZES), views.count_pairs(rows))


def errors_at_128(runs: pd.DataFrame) -> Finding:
    """Claim 7. A sample's mean says nothing about the printed one."""
    figures = error_figures(views.errors(runs), "excess")
    if figures.table.empty:
        return UNTESTED
    agreeing = list(figures.agrees_with_maxima())
    if figures.is_whole:
        agreeing += list(figures.matches("mean"))
        ours = f"{sum(agreeing)} of {len(agreeing)} figures match: "
    else:
        ours = "on a sample, which is not comparable with the printed means: "
    ours += "; ".join(
        f"L={L}: {row['mean']:.3f} and {row['max']:.3f} %" for L, row in figures.table.iterrows()
    )
    is_under_one_percent = figures.table["mean"].get(3, 0) < 1
    verdict = verdict_of_figures(
        sum(agreeing), len(agreeing), is_under_one_percent, figures.is_whole
    )
    return Finding(verdict, ours, figures.pairs)


def errors_by_class(runs: pd.DataFrame) -> Finding:
    """Claim 8, with the evidence for each cell that is not as printed."""
    errors = views.errors(runs)
    figures = class_figures(errors, "excess")
    if figures.table.empty:
        return UNTESTED
    agrees = figures.agrees_with_maxima()
    score = f"{agrees.sum()} of {len(agrees)}"
    if figures.is_whole:
        worst = {figures.table["max"].xs(L, level="L").idxmax() for L in (5, 10)}
        is_cauchy_worst = worst == {paper.CAUCHY}
        names = ", ".join(sorted(worst))
        ours = f"{score} maxima match to the printed digit; the worst for L = 5 and 10: {names}"
    else:
        is_cauchy_worst = True  # a sample cannot tell
        ours = f"on a sample, {score} maxima are no higher than printed"
    evidence = [_evidence(runs, errors, name, L) for name, L in agrees.index[~agrees]]
    verdict = verdict_of_figures(agrees.sum(), len(agrees), is_cauchy_worst, figures.is_whole)
    return Finding(verdict, ". ".join([ours, *evidence]), figures.pairs)


def _evidence(runs: pd.DataFrame, errors: pd.DataFrame, class_name: str, L: int) -> str:
    """The pair that gives a class its maximum, and who found its two distances."""
    rows = _in_paper(errors, paper.ERROR_SIZES)
    cell = rows[(rows["class"] == class_name) & (rows["L"] == L)]
    worst = cell.loc[cell["excess"].idxmax()]
    is_its_pair = (runs[PAIR] == worst[PAIR]).all(axis=1)
    solves = runs[is_its_pair & (runs["ground"] == "l2") & (runs["status"] == "optimal")]
    return (
        f"{class_name} at L={L} is {worst['excess']:.6f} %, printed as "
        f"{paper.CLASS_CELLS[class_name, L]:.3f} %: for {worst['first']} and {worst['second']} at "
        f"{views.square(worst['size'])}, F_L = {_witnesses(solves[solves['L'] == L])} and "
        f"F = {_witnesses(solves[solves['L'] == EXACT])}"
    )


def _witnesses(solves: pd.DataFrame) -> str:
    """The optimum of one instance, and the solvers that agree on it."""
    distance = optima(solves)["distance"].item()
    agreeing = solves[(solves["distance"] - distance).abs() <= AGREEMENT * distance]
    names = ", ".join(sorted(set(agreeing["solver"])))
    proof = "; proof checked" if agreeing["verified"].any() else ""
    return f"{distance:.8g} (by {names}{proof})"
