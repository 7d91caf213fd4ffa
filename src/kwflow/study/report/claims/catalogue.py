"""The paper's claims, each with what the paper prints and the rule that judges it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.claims import time_claims, value_claims
from kwflow.study.report.claims.verdicts import (
    AGREES,
    DISAGREES,
    MEANINGS,
    NOT_TESTED,
    OBSERVATION,
    Evidence,
    Finding,
    spelt_out,
)


class Claim(NamedTuple):
    """A claim in our words, the paper's own words or figures, and its rule in words and in code."""

    text: str
    paper: str
    rule: str
    test: Callable[[pd.DataFrame], Finding]
    needs_dotmark: bool = True
    is_claimed: bool = True  # or else the paper's tables only imply it


class Verdict(NamedTuple):
    """A row of the table of claims."""

    number: int
    claim: str
    paper: str
    ours: str
    verdict: str
    rule: str
    pairs: int
    evidence: Evidence


STAND_IN_CAVEAT = " With a stand-in, this decides nothing about the code that the paper used."
PRINTED_BOUNDS = ", ".join(f"{row.bound:.3f}%" for row in paper.ERRORS.values())
PRINTED_ERRORS = "; ".join(
    f"L={L}: {row.mean:.3f}% and {row.max:.3f}%" for L, row in paper.ERRORS.items()
)
PRINTED_L1_TIMES = ", ".join(f"{paper.EXACT_TIMES[size, 'l1', 0].mean:g}" for size in paper.SIZES)

CLAIMS = (
    Claim(
        text="The reduced graphs give the same optimum as the bipartite one.",
        paper='"the equivalent problems formulated on bipartite graphs"',
        rule="They agree to 2e-8. The paper's instances are the 45 pairs of classic images at "
        "64x64, for each ground distance.",
        test=value_claims.same_optimum,
    ),
    Claim(
        text="The arc counts are as in the tables, and the exact Euclidean graph tends to 6/pi^2 "
        "of the bipartite arcs.",
        paper="25 counts in Tables 2, 3 and 5; 6/pi^2",
        rule="Every count matches, and the share at 512x512 is within 1 % of its limit. No images "
        "are involved.",
        test=value_claims.arc_counts,
        needs_dotmark=False,
    ),
    Claim(
        text="Network simplex is the fastest of seven algorithms on the classic images at 32x32.",
        paper='"clearly the fastest exact algorithm"',
        rule="At the largest size up to 32 where all seven ran, none reaches the optimum in less "
        "time than LEMON. OpenCV stands in for Rubner's EMD, and GLOP and HiGHS for Gurobi.",
        test=time_claims.simplex_is_fastest,
    ),
    Claim(
        text="At 64x64, reduced graphs are far faster than bipartite ones for l1 and linf, and "
        "modestly so for l2.",
        paper='"two orders of magnitude"; "still present but more modest"',
        rule="The ratio of LEMON's times is at least 32 (1.5 orders) for l1 and linf, and between "
        "1 and 32 for l2.",
        test=time_claims.reduced_is_faster,
    ),
    Claim(
        text="How time grows with size. Tables 2 and 5 show this; the text makes no claim of it.",
        paper=f"means over 450 pairs; for l1, from 32x32 to 512x512: {PRINTED_L1_TIMES} s",
        rule="None. On each graph, we give LEMON's growth for each doubling of the side, from the "
        "smallest to the largest size at which it solved 10 pairs or more.",
        test=time_claims.growth,
        is_claimed=False,
    ),
    Claim(
        text="No error exceeds the bound, and the worst-case example attains its lower bound.",
        paper=f"Table 3, for L = 2, 3, 5 and 10: {PRINTED_BOUNDS}",
        rule="Every (F_L - F) / F_L is within the bound's formula, and the example, solved here, "
        "has the stated error.",
        test=value_claims.within_bound,
    ),
    Claim(
        text="The mean and maximum errors at 128x128 are as printed, and L=3 is under 1 % on "
        "average.",
        paper=f"Table 3, over 450 pairs: {PRINTED_ERRORS}",
        rule="All eight values of (F_L - F) / F are within one unit of their last printed "
        "digit, and L=3 is under 1 %. On a sample, no maximum may be higher than printed.",
        test=value_claims.errors_at_128,
    ),
    Claim(
        text="The maximum error of each class is as printed, and Cauchy is the worst for L = 5 "
        "and 10.",
        paper='40 maxima in Table 4; the Cauchy images have "the larger error"',
        rule="All 40 maxima of (F_L - F) / F are within one unit of their last printed digit, "
        "and Cauchy has the largest for L = 5 and 10. On a sample, none may be higher than "
        "printed.",
        test=value_claims.errors_by_class,
    ),
    Claim(
        text="It is faster than Ling and Okada's code from 64x64 up, and increasingly so.",
        paper='"always faster, with the difference increasing"',
        rule="Tree-EMD takes longer than LEMON at each size from 64, by a growing ratio. We lack "
        "its authors' code. Our stand-in has vector pricing and the engine's tree.",
        test=time_claims.beats_ling_okada,
    ),
    Claim(
        text="It is always faster than stabilised Sinkhorn, by up to two orders of magnitude at "
        "the same gap.",
        paper='"always faster"; "two orders of magnitude faster", with Sinkhorn "on 20 threads"',
        rule="At each size and regularisation, LEMON takes less time than Sinkhorn for a result "
        "that is at least as close to the exact distance. At one of them or more, it is 32 times "
        "faster (1.5 orders). The paper's Sinkhorn was Schmitzer's multiscale code on 20 threads. "
        "Our stand-in has one scale and one thread.",
        test=time_claims.beats_sinkhorn,
    ),
    Claim(
        text="A 512x512 pair is solved within the bound for L=10 in under 20 minutes.",
        paper='"an error lower than 0.12%, in less than 20 minutes"; Table 5: at most 950.6 s',
        rule="LEMON's slowest solve of G_10 at 512x512 takes under 20 minutes on this machine, "
        "which is not the paper's. The interval allows only for the machine's variation.",
        test=time_claims.large_in_twenty_minutes,
    ),
)


def judge(runs: pd.DataFrame) -> list[Verdict]:
    """Apply each claim's rule to a run."""
    runs = views.of_power(runs, 1)
    is_dotmark = views.is_dotmark(runs)
    verdicts = []
    for number, claim in enumerate(CLAIMS, 1):
        if runs.empty:
            found = Finding(NOT_TESTED, "The run has only the squared cost.")
        elif is_dotmark or not claim.needs_dotmark:
            found = claim.test(runs)
        else:
            notice = views.dataset_notice(runs)
            found = Finding(NOT_TESTED, f"The data is not the paper's: {notice}.")
        ours = found.ours + STAND_IN_CAVEAT * (found.verdict in (AGREES, DISAGREES))
        texts = claim.text, claim.paper, ours, found.verdict, claim.rule
        verdicts.append(Verdict(number, *texts, found.pairs, found.evidence))
    return verdicts


def tally(verdicts: list[Verdict]) -> str:
    """One sentence that counts the verdicts on what the paper claims."""
    claimed = [verdict for verdict in verdicts if CLAIMS[verdict.number - 1].is_claimed]
    counts = Counter(verdict.verdict for verdict in claimed)
    parts = [f"{spelt_out(name)} {counts[name]}" for name in MEANINGS if counts[name]]
    observed = [str(verdict.number) for verdict in verdicts if verdict.verdict == OBSERVATION]
    apart = f" Number {', '.join(observed)} is an observation." if observed else ""
    return f"Verdicts on the paper's {len(claimed)} claims: {', '.join(parts)}.{apart}"


def is_about_the_paper(runs: pd.DataFrame, verdicts: list[Verdict]) -> bool:
    """Whether a run is a reproduction, or else a benchmark whose own results come first."""
    tested = sum(verdict.verdict != NOT_TESTED for verdict in verdicts)
    return tested > len(verdicts) / 2 and not views.own_solvers(runs)
