"""The paper's misprints, each with evidence that is computed here."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.claims.value_claims import class_figures, error_figures


class Misprint(NamedTuple):
    """What is wrong, and how we know."""

    what: str
    evidence: str


def _denominator(runs: pd.DataFrame) -> str:
    """How many printed errors each of the two formulas gives."""
    errors = views.errors(runs)
    if not views.is_dotmark(runs) or not class_figures(errors, "excess").is_whole:
        return (
            "The evidence needs all 450 pairs of DOTmark at 32, 64 and 128, which the preset "
            "'paper' solves."
        )
    sentences = []
    for kind, formula in (("excess", "(F_L - F) / F"), ("error", "The stated (F_L - F) / F_L")):
        at_128 = error_figures(errors, kind).count(["mean", "max"])
        by_class = class_figures(errors, kind).count(["max"])
        sentences.append(
            f"{formula} gives {at_128} of the 8 figures at 128x128 and {by_class} of the 40 "
            "maxima by class, to one unit of the last digit."
        )
    stated = class_figures(errors, "error").table["max"]
    for (name, L), excess in class_figures(errors, "excess").table["max"].items():
        bound = views.bound_percent(L)
        if excess > bound:
            sentences.append(
                f"{name} at L={L} is {excess:.3f} %, which does not break the bound of "
                f"{bound:.3f} %: by the stated formula it is {stated[name, L]:.3f} %."
            )
    return " ".join(sentences)


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def find(runs: pd.DataFrame) -> list[Misprint]:
    """All the misprints that we know of."""
    bounds = [views.bound_percent(L) for L in paper.LS]
    maxima = [max(column) for column in zip(*paper.CLASS_ERRORS.values(), strict=True)]
    return [
        Misprint(
            "Tables 3 and 4 divide by the exact value F, not by F_L as the text says.",
            _denominator(runs),
        ),
        Misprint(
            f"Table 3 gives {paper.ERRORS[10].arcs:,} arcs for L=10 at 128x128.",
            f"That graph has {views.arcs_of(128, 'l2', 10):,} arcs. The one at 256x256 has "
            f"{views.arcs_of(256, 'l2', 10):,}.",
        ),
        Misprint(
            "The last row of Table 4 is headed as the bound, but for L = 3, 5 and 10 it holds "
            "maxima.",
            f"It reads {_listed(paper.CLASS_ERRORS_LAST_ROW)}. The bounds are {_listed(bounds)}, "
            f"and the maxima {_listed(maxima)}.",
        ),
        Misprint(
            f"The bound for L=5 is printed as {paper.ERRORS[5].bound} %.",
            f"Its formula gives {views.bound_percent(5):.5f} %.",
        ),
        Misprint(
            "The worst-case example is said to need N >= 2L.",
            "It moves mass from column 0 to column 2L, so it needs N >= 2L + 1.",
        ),
        Misprint(
            "The text's formulas for G_0 and G_1 count undirected edges, and the tables count "
            "directed arcs.",
            f"At 32x32 there are {views.arcs_of(32, 'l1', 0) // 2:,} and "
            f"{views.arcs_of(32, 'linf', 0) // 2:,} edges, against "
            f"{paper.EXACT_TIMES[32, 'l1', 0].arcs:,} and "
            f"{paper.EXACT_TIMES[32, 'linf', 0].arcs:,}.",
        ),
    ]
