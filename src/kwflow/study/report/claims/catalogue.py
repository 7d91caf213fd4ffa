"""The paper's claims, each with the rule that judges it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.claims import time_claims, value_claims
from kwflow.study.report.claims.verdicts import MEANINGS, NOT_TESTED, Finding


class Claim(NamedTuple):
    text: str
    paper: str
    rule: str
    test: Callable[[pd.DataFrame], Finding]
    needs_dotmark: bool = True


class Verdict(NamedTuple):
    number: int
    claim: str
    paper: str
    ours: str
    verdict: str
    rule: str


CLAIMS = (
    Claim(
        "The reduced graphs give the same optimum as the bipartite one.",
        "equal, by proof",
        "They agree to 2e-8; 45 pairs for each ground distance make it whole.",
        value_claims.same_optimum,
    ),
    Claim(
        "The arc counts are as in the tables, and the exact Euclidean graph tends to 6/pi^2 of "
        "the bipartite arcs.",
        "24 counts, and one misprint; 0.6079",
        "Every count but the misprint matches, and the share at 512x512 is within 1 %. No images "
        "are involved.",
        value_claims.arc_counts,
        needs_dotmark=False,
    ),
    Claim(
        "Network simplex is the fastest of seven algorithms on the classic images at 32x32.",
        "clearly the fastest",
        "At the largest size up to 32 where all seven ran, none reaches the optimum in less time "
        "than LEMON.",
        time_claims.simplex_is_fastest,
    ),
    Claim(
        "At 64x64, reduced graphs are far faster than bipartite ones for l1 and linf, and "
        "modestly so for l2.",
        "two orders of magnitude; modest",
        "The ratio of LEMON's times is at least 32 (1.5 orders) for l1 and linf, and between 1 "
        "and 32 for l2.",
        time_claims.reduced_is_faster,
    ),
    Claim(
        "Time grows with size as in the tables of exact times and of large images.",
        "11 to 28 times for each doubling of the side",
        "On each graph, over the sizes where LEMON solved 10 pairs or more, its growth for each "
        "doubling is within a factor of 1.5 of the paper's.",
        time_claims.growth,
    ),
    Claim(
        "No error exceeds the bound, and the worst-case example attains its lower bound.",
        "2.675, 1.291, 0.487 and 0.124 % for L = 2, 3, 5 and 10",
        "Every (F_L - F) / F_L is within the bound, and the example, solved here, has the stated "
        "error.",
        value_claims.within_bound,
    ),
    Claim(
        "The mean and maximum errors at 128x128 are as printed, and L=3 is under 1 % on average.",
        "; ".join(f"L={L}: {row[3]:.3f} and {row[4]:.3f} %" for L, row in paper.ERRORS.items()),
        "All eight values of (F_L - F) / F match to the printed digit. "
        "On a sample: no maximum is higher, and L=3 is under 1 %.",
        value_claims.errors_at_128,
    ),
    Claim(
        "The maximum error of each class is as printed, and Cauchy is the worst for L = 5 and 10.",
        "40 maxima; CauchyDensity",
        "The maxima of (F_L - F) / F match to the printed digit, but for two cells listed under "
        "the misprints, which must be within a hundredth of their value. On a sample: none is "
        "higher.",
        value_claims.errors_by_class,
    ),
    Claim(
        "It is faster than Ling and Okada's algorithm from 64x64 up, and increasingly so.",
        "always faster from 64x64",
        "Our implementation of Tree-EMD takes longer than LEMON at each size from 64, by a "
        "growing ratio. It has vector pricing and the engine's tree, so this says nothing about "
        "the authors' code.",
        time_claims.beats_ling_okada,
    ),
    Claim(
        "It is always faster than stabilised Sinkhorn, by up to two orders of magnitude at the "
        "same gap.",
        "always; up to 100 times",
        "For each solve of our stabilised Sinkhorn, LEMON reaches no larger gap sooner; once at "
        "least 32 times sooner.",
        time_claims.beats_sinkhorn,
    ),
    Claim(
        "A 512x512 pair is solved within 0.124 % in under 20 minutes.",
        "at most 15.8 minutes",
        "LEMON solves G_10 at 512x512 in under 20 minutes on this machine.",
        time_claims.large_in_twenty_minutes,
    ),
)


def judge(runs: pd.DataFrame) -> list[Verdict]:
    verdicts = []
    other_data = Finding(NOT_TESTED, f"the data is not the paper's: {views.dataset_notice(runs)}")
    for number, claim in enumerate(CLAIMS, 1):
        found = (
            claim.test(runs) if views.is_dotmark(runs) or not claim.needs_dotmark else other_data
        )
        verdicts.append(
            Verdict(number, claim.text, claim.paper, found.ours, found.verdict, claim.rule)
        )
    return verdicts


def tally(verdicts: list[Verdict]) -> str:
    counts = Counter(verdict.verdict for verdict in verdicts)
    return (
        f"Of the paper's {len(verdicts)} claims: "
        + ", ".join(f"{counts[v]} {v}" for v in MEANINGS if counts[v])
        + "."
    )
