"""The paper's claims about values. Any solver's optimum may test them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

import kwflow
from kwflow.core.geometry.flat import GROUNDS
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

    def matches(self, how: str, within: float = paper.LAST_DIGIT) -> pd.Series:
        """Which of our means or maxima are that close to the printed ones."""
        return (self.table[how] - self.table[f"paper_{how}"]).abs() <= within

    def agrees_with_maxima(self) -> pd.Series:
        """Which printed maxima stand. A sample can only show that one is too low."""
        if self.is_whole:
            return self.matches("max")
        return self.table["max"] <= self.table["paper_max"] + paper.LAST_DIGIT

    def count(self, hows: Iterable[str], within: float = paper.LAST_DIGIT) -> int:
        """How many of those figures match."""
        return sum(int(self.matches(how, within).sum()) for how in hows)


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
        f"On {len(both):,} instances the two differ by at most {largest:.0e}, relative. These "
        f"include {papers_own} of the paper's {wanted} at 64x64."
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

    evidence = []
    for cell in unlike:
        size, ground, L = cell
        twins = [other for other in printed if counted[other] == printed[cell]]
        row = {"size": views.square(size), "graph": views.graph_name(ground, L)}
        row |= {"arcs": f"{counted[cell]:,}", "printed": f"{printed[cell]:,}"}
        row["which is the count at"] = ", ".join(views.square(twin[0]) for twin in twins)
        evidence.append(row)
    ours = f"{agreeing} of {len(printed)} counts match. The share at 512x512 is {share:.4f}."
    is_near_its_limit = math.isclose(share, 6 / math.pi**2, rel_tol=0.01)
    verdict = verdict_of_figures(agreeing, len(printed), is_near_its_limit, is_whole=True)
    return Finding(verdict, ours, evidence=tuple(evidence))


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
        f"The largest of {len(rows):,} errors is {nearest:.1%} of its bound. The example "
        f"{'attains' if is_attained else 'misses'} its value."
    )
    evidence = tuple(
        {"L": str(L), "largest error (%)": f"{largest:.3f}"}
        | {"bound (%)": f"{views.bound_percent(L):.3f}"}
        for L, largest in rows.groupby("L")["error"].max().items()
    )
    is_whole = _is_whole(_in_paper(rows, paper.ERROR_SIZES), paper.ERROR_SIZES)
    verdict = verdict_of([nearest <= 1 + 1e-5, is_attained], is_whole)
    return Finding(verdict, ours, views.count_pairs(rows), evidence)


def _in_paper(errors: pd.DataFrame, sizes: tuple[int, ...]) -> pd.DataFrame:
    """The rows of `views.errors` at those sizes, for the paper's values of L."""
    return errors[errors["size"].isin(sizes) & errors["L"].isin(paper.LS)]


def _is_whole(rows: pd.DataFrame, sizes: tuple[int, ...]) -> bool:
    return len(rows) == paper.PAIRS * len(paper.LS) * len(sizes)


def error_figures(errors: pd.DataFrame, kind: str) -> Figures:
    """The mean and the maximum of the "error" or the "excess" at 128x128, by L."""
    sizes = (paper.TABLE_3_SIZE,)
    rows = _in_paper(errors, sizes)
    table = rows.groupby("L")[kind].agg(["max"])
    table["mean"] = [views.mean(own, kind) for _, own in rows.groupby("L")]
    table["paper_mean"] = [paper.ERRORS[L].mean for L in table.index]
    table["paper_max"] = [paper.ERRORS[L].max for L in table.index]
    return Figures(table, _is_whole(rows, sizes), views.count_pairs(rows))


def class_figures(errors: pd.DataFrame, kind: str) -> Figures:
    """Its maximum over the paper's three sizes, by class and L."""
    rows = _in_paper(errors, paper.ERROR_SIZES)
    table = rows.groupby(["class", "L"])[kind].agg(["max"])
    table["paper_max"] = [paper.CLASS_CELLS[cell] for cell in table.index]
    return Figures(table, _is_whole(rows, paper.ERROR_SIZES), views.count_pairs(rows))


def _score(printed: Figures, stated: Figures, hows: list[str], what: str) -> str:
    """How many figures match, how many only just, and how many by the formula in the text."""
    total = len(printed.table) * len(hows)
    matching = printed.count(hows)
    barely = matching - printed.count(hows, paper.HALF_DIGIT)
    return (
        f"{matching} of {total} {what} match; {barely or 'none'} of them needed the allowance of "
        "one unit in the last digit. This is with another denominator than the paper states: F, "
        f"and not F_L, with which {stated.count(hows)} match."
    )


def errors_at_128(runs: pd.DataFrame) -> Finding:
    """Claim 7. A sample's mean says nothing about the printed one."""
    errors = views.errors(runs)
    figures = error_figures(errors, "excess")
    if figures.table.empty:
        return UNTESTED
    agreeing = list(figures.agrees_with_maxima())
    if figures.is_whole:
        agreeing += list(figures.matches("mean"))
        ours = _score(figures, error_figures(errors, "error"), ["mean", "max"], "figures")
    else:
        ours = _on_a_sample(agreeing) + " Its means are not comparable with the printed ones."
    headings = {"mean": "mean (%)", "paper_mean": "printed mean"}
    headings |= {"max": "max (%)", "paper_max": "printed max"}
    evidence = tuple(
        {"L": str(L)} | {heading: f"{row[column]:.3f}" for column, heading in headings.items()}
        for L, row in figures.table.iterrows()
    )
    is_under_one_percent = figures.table["mean"].get(3, 0) < 1
    verdict = verdict_of_figures(
        sum(agreeing), len(agreeing), is_under_one_percent, figures.is_whole
    )
    return Finding(verdict, ours, figures.pairs, evidence)


def _on_a_sample(agreeing: list[bool]) -> str:
    return (
        f"On a sample, {sum(agreeing)} of {len(agreeing)} maxima are no higher than printed. This "
        "is with another denominator than the paper states: F, and not F_L."
    )


def errors_by_class(runs: pd.DataFrame) -> Finding:
    """Claim 8, with the evidence for each cell that does not round to the printed one."""
    errors = views.errors(runs)
    figures = class_figures(errors, "excess")
    if figures.table.empty:
        return UNTESTED
    agrees = figures.agrees_with_maxima()
    if figures.is_whole:
        worst = {figures.table["max"].xs(L, level="L").idxmax() for L in (5, 10)}
        is_cauchy_worst = worst == {paper.CAUCHY}
        ours = _score(figures, class_figures(errors, "error"), ["max"], "maxima")
        ours += f" The worst for L = 5 and 10: {', '.join(sorted(worst))}."
        is_plain = figures.matches("max", paper.HALF_DIGIT)
    else:
        is_cauchy_worst = True  # a sample cannot tell
        ours = _on_a_sample(list(agrees))
        is_plain = agrees
    evidence = tuple(_evidence(runs, errors, name, L) for name, L in agrees.index[~is_plain])
    verdict = verdict_of_figures(agrees.sum(), len(agrees), is_cauchy_worst, figures.is_whole)
    return Finding(verdict, ours, figures.pairs, evidence)


def _evidence(runs: pd.DataFrame, errors: pd.DataFrame, class_name: str, L: int) -> dict[str, str]:
    """The pair that gives a class its maximum, and who found its two distances."""
    rows = _in_paper(errors, paper.ERROR_SIZES)
    cell = rows[(rows["class"] == class_name) & (rows["L"] == L)]
    worst = cell.loc[cell["excess"].idxmax()]
    is_its_pair = (runs[PAIR] == worst[PAIR]).all(axis=1)
    solves = runs[is_its_pair & (runs["ground"] == "l2") & (runs["status"] == "optimal")]
    on_graph, witnesses = _witnesses(solves[solves["L"] == L])
    exact, exact_witnesses = _witnesses(solves[solves["L"] == EXACT])
    return {
        "cell": f"{class_name}, L={L}",
        "ours (%)": f"{worst['excess']:.6f}",
        "printed": f"{paper.CLASS_CELLS[class_name, L]:.3f}",
        "pair": f"{worst['first']}-{worst['second']} at {views.square(worst['size'])}",
        "F_L": on_graph,
        "F": exact,
        "found by": " / ".join(dict.fromkeys([witnesses, exact_witnesses])),
    }


def _witnesses(solves: pd.DataFrame) -> tuple[str, str]:
    """The optimum of one instance, and the solvers that agree on it."""
    distance = optima(solves)["distance"].item()
    agreeing = solves[(solves["distance"] - distance).abs() <= AGREEMENT * distance]
    names = ", ".join(sorted(set(agreeing["solver"])))
    proof = "; proof checked" if agreeing["verified"].any() else ""
    return f"{distance:.8g}", names + proof
