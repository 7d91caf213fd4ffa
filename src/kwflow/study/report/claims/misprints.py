"""The paper's misprints, each with evidence that is computed here."""

from typing import NamedTuple

import pandas as pd

from kwflow.core.ground import Metric
from kwflow.study.report import paper, views
from kwflow.study.report.claims.value_claims import arcs_of, class_figures, error_figures, matches


class Misprint(NamedTuple):
    what: str
    evidence: str


def _denominator(runs: pd.DataFrame) -> str:
    if not views.is_dotmark(runs) or not class_figures(runs, "excess")[1]:
        return (
            "The evidence needs all 450 pairs of DOTmark at 32, 64 and 128, which the preset "
            "'paper' solves."
        )
    sentences = []
    for kind, formula in (("excess", "(F_L - F) / F"), ("error", "The stated (F_L - F) / F_L")):
        overall = error_figures(runs, kind)[0]
        by_class = class_figures(runs, kind)[0]
        sentences.append(
            f"{formula} gives {matches(overall, 'mean').sum() + matches(overall, 'max').sum()} of "
            f"the 8 figures at 128x128 and {matches(by_class, 'max').sum()} of the 40 maxima by "
            "class to the printed digit."
        )
    printed = class_figures(runs, "excess")[0]
    stated = class_figures(runs, "error")[0]
    for (name, L), row in printed[~matches(printed, "max")].iterrows():
        sentences.append(
            f"{name} at L={L} is {row['max']:.4f} %, printed as {row['paper_max']:.3f} %; by the "
            f"stated formula it is {stated['max'][name, L]:.3f} %, against a bound of "
            f"{100 * Metric().error_bound(L):.3f} %."
        )
    return " ".join(sentences)


def find(runs: pd.DataFrame) -> list[Misprint]:
    def listed(values: list[float]) -> str:
        return ", ".join(f"{value:.3f}" for value in values)

    bounds = [100 * Metric().error_bound(L) for L in paper.LS]
    maxima = [max(column) for column in zip(*paper.CLASS_ERRORS.values(), strict=True)]
    return [
        Misprint(
            "The error tables divide by the exact value F, not by F_L as the text says.",
            _denominator(runs),
        ),
        Misprint(
            f"The error table gives {paper.ERRORS[10][0]:,} arcs for L=10 at 128x128.",
            f"That graph has {arcs_of(128, 'l2', 10):,} arcs. The one at 256x256 has "
            f"{arcs_of(256, 'l2', 10):,}.",
        ),
        Misprint(
            "The last row of the table by class is headed as the bound, but for L = 3, 5 and 10 "
            "it holds maxima.",
            f"It reads {listed(list(paper.CLASS_ERRORS_LAST_ROW))}. The bounds are "
            f"{listed(bounds)}, and the maxima {listed(maxima)}.",
        ),
        Misprint(
            f"The bound for L=5 is printed as {paper.ERRORS[5][2]} %.",
            f"Its formula gives {bounds[2]:.5f} %.",
        ),
        Misprint(
            "The worst-case example is said to need N >= 2L.",
            "It moves mass from column 0 to column 2L, so it needs N >= 2L + 1.",
        ),
        Misprint(
            "The text's formulas for G_0 and G_1 count undirected edges, and the tables count "
            "directed arcs.",
            f"At 32x32 there are {arcs_of(32, 'l1', 0) // 2:,} and "
            f"{arcs_of(32, 'linf', 0) // 2:,} edges, against "
            f"{paper.EXACT_TIMES[32, 'l1', 0][0]:,} and {paper.EXACT_TIMES[32, 'linf', 0][0]:,}.",
        ),
    ]
