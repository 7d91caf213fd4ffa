"""The paper's claims about time.

They are tested with LEMON, its solver, and as ratios where they can be.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from kwflow.core.geometry.flat import GROUNDS
from kwflow.study.report import paper, views
from kwflow.study.report.claims.intervals import (
    SAME_CLOCK,
    Interval,
    measured,
    paired,
    paired_ratio,
    rounded,
    time_ratio,
)
from kwflow.study.report.claims.verdicts import (
    NOT_TESTED,
    OBSERVATION,
    UNTESTED,
    Finding,
    verdict_of,
)
from kwflow.study.runs import timing
from kwflow.study.runs.rows import PAIR

TWO_ORDERS = 10**1.5  # the least ratio that rounds to two orders of magnitude
GROWTH_PAIRS = 10
TWENTY_MINUTES = 20
# The paper's other six algorithms, each by the solvers that may stand for it.
RIVALS = (
    ("opencv",),
    ("gurobi_primal", "glop_primal"),
    ("gurobi_dual", "highs_dual"),
    ("gurobi_barrier", "highs_barrier"),
    ("lemon_cycle_canceling",),
    ("lemon_cost_scaling",),
)
STAND_INS = ("opencv", "glop_primal", "highs_dual", "highs_barrier")
RIVALS_SIZE = 32


def _ratios(slow: pd.DataFrame, fast: pd.DataFrame, by: str) -> dict:
    """The ratio of times for each value of a column, where both sets of rows share instances."""
    found = {key: time_ratio(rows, fast) for key, rows in slow.groupby(by)}
    return {key: ratio for key, ratio in found.items() if ratio}


def _span(figures: Iterable[float]) -> str:
    """The least and the greatest, as in "4.2 to 6"."""
    values = list(figures)
    return " to ".join(dict.fromkeys(map(rounded, (min(values), max(values)))))


def simplex_is_fastest(runs: pd.DataFrame) -> Finding:
    """Claim 3, at the largest size up to the paper's where all seven algorithms ran."""
    classic = views.of_class(views.bipartite_l2(runs), paper.CLASSIC)
    ran = classic[classic["status"].isin([*views.FINISHED, "not_converged", "time_limit"])]
    for size in sorted(set(ran["size"]), reverse=True):
        rows = ran[ran["size"] == size]
        has_all_rivals = all(rows["solver"].isin(names).any() for names in RIVALS)
        if size <= RIVALS_SIZE and has_all_rivals and len(views.lemon_alone(rows)):
            return _race(rows, size)
    return UNTESTED


def _race(rows: pd.DataFrame, size: int) -> Finding:
    """Compare each of the other algorithms with LEMON, on rows of one size."""
    rivals = rows[rows["solver"].isin([name for names in RIVALS for name in names])]
    has_finished = rivals["status"].isin(views.FINISHED)
    ratios = _ratios(rivals[has_finished], views.lemon_alone(rows), "solver")
    if not ratios:
        return UNTESTED
    in_order = sorted(ratios, key=lambda name: ratios[name].value)
    evidence = tuple(
        {"algorithm": views.label(name)} | ratios[name].cells("time over LEMON's")
        for name in in_order
    )
    multiples = _span(ratio.value for ratio in ratios.values())
    ours = f"At {views.square(size)}, the others take {multiples} times as long as LEMON."
    for name, short in rivals[~has_finished].groupby("solver"):
        tried = (rivals["solver"] == name).sum()
        ours += f" {views.label(name)} stopped short of the optimum on {len(short)} of {tried}."
    if (rivals["timing"] == timing.WITH_SETUP).any():
        ours += " The table of systems says whose times include set-up."

    outcomes = {name: ratio.within(least=1) for name, ratio in ratios.items()}
    faster = [name for name, outcome in outcomes.items() if outcome is False]
    # To hold, the rule needs all six, and we lack Rubner's code. To fail, it needs only one.
    is_stand_in = size != RIVALS_SIZE or all(name in STAND_INS for name in faster)
    verdict = verdict_of(outcomes.values(), is_stand_in=is_stand_in)
    return Finding(verdict, ours, views.count_pairs(rivals), evidence)


def reduced_is_faster(runs: pd.DataFrame) -> Finding:
    """Claim 4: LEMON on the bipartite graph against LEMON on the reduced one."""
    lemon = views.lemon_alone(views.of_class(runs, paper.CLASSIC)).query("size == 64")
    bipartite = lemon[lemon["formulation"] == "bipartite"]
    ratios = _ratios(bipartite, views.reduced(lemon), "ground")
    if not ratios:
        return UNTESTED
    outcomes = [
        ratio.within(1, TWO_ORDERS) if ground == "l2" else ratio.within(least=TWO_ORDERS)
        for ground, ratio in ratios.items()
    ]
    instances = sum(ratio.pairs for ratio in ratios.values())
    is_whole = instances == len(GROUNDS) * paper.CLASS_PAIRS
    evidence = tuple(
        {"ground": ground} | ratios[ground].cells("bipartite over reduced")
        for ground in GROUNDS
        if ground in ratios
    )
    multiples = _span(ratio.value for ratio in ratios.values())
    ours = f"LEMON takes {multiples} times as long on the bipartite graph."
    return Finding(verdict_of(outcomes, is_whole), ours, views.count_pairs(bipartite), evidence)


def growth(runs: pd.DataFrame) -> Finding:
    """Claim 5: by what factor LEMON's time grows when the side doubles, graph by graph."""
    printed = paper.EXACT_TIMES | paper.LARGE_IMAGES
    lemon = views.paper_instances(views.lemon_alone(views.reduced(runs)))
    evidence = []
    found = []
    for (ground, L), rows in lemon.groupby(["ground", "L"]):
        sizes = [size for size in paper.SIZES if (size, ground, L) in printed]
        widest = _widest_growth(rows[rows["size"].isin(sizes)])
        if widest is None:
            continue
        small, large, ratio = widest
        doublings = math.log2(large / small)
        ours = ratio.root(doublings)
        printed_ratio = printed[large, ground, L].mean / printed[small, ground, L].mean
        theirs = printed_ratio ** (1 / doublings)
        cells = {"graph": views.graph_name(ground, L), "sizes": f"{small} to {large}"}
        evidence.append(cells | {"the tables": rounded(theirs)} | ours.cells("ours"))
        found.append((ours, theirs))
    if not found:
        return UNTESTED
    text = (
        f"When the side doubles, LEMON takes {_span(ours.value for ours, _ in found)} times as "
        f"long. The tables imply {_span(theirs for _, theirs in found)}."
    )
    return Finding(OBSERVATION, text, max(ours.pairs for ours, _ in found), tuple(evidence))


def _widest_growth(rows: pd.DataFrame) -> tuple[int, int, Interval] | None:
    """The two sizes furthest apart at which one run has enough pairs, and their ratio of times."""
    spans = []
    for _, own in rows.groupby(SAME_CLOCK):
        counts = own["size"].value_counts()
        sizes = sorted(counts[counts >= GROWTH_PAIRS].index)
        if len(sizes) < 2:
            continue
        as_if_small = own[own["size"] == sizes[-1]].assign(size=sizes[0])
        if ratio := time_ratio(as_if_small, own[own["size"] == sizes[0]]):
            spans.append((sizes[0], sizes[-1], ratio))
    return max(spans, key=lambda span: span[1] / span[0], default=None)


def beats_ling_okada(runs: pd.DataFrame) -> Finding:
    """Claim 9, with our Tree-EMD as a stand-in for Ling and Okada's code."""
    classic = views.of_class(views.reduced(runs), paper.CLASSIC).query("size >= 64")
    tree = views.solved(classic, "ling_okada")
    ratios = _ratios(tree, views.lemon_alone(classic), "size")
    if not ratios:
        return UNTESTED
    outcomes = [ratio.within(least=1) for ratio in ratios.values()]
    outcomes += [_exceeds(later, earlier) for earlier, later in pairwise(ratios.values())]
    evidence = tuple(
        {"size": views.square(size)} | ratio.cells("Tree-EMD's time over LEMON's")
        for size, ratio in ratios.items()
    )
    multiples = [ratio.value for ratio in ratios.values()]
    if max(multiples) < 1:
        gains = _span(round(1 / multiple, 1) for multiple in multiples)
        ours = f"Our Tree-EMD is {gains} times faster than LEMON, against the claim."
    else:
        ours = f"Our Tree-EMD takes {_span(multiples)} times as long as LEMON."
    pairs = max(ratio.pairs for ratio in ratios.values())
    return Finding(verdict_of(outcomes, is_stand_in=True), ours, pairs, evidence)


def _exceeds(one: Interval, other: Interval) -> bool | None:
    """Whether one figure is the larger, or None if their intervals overlap."""
    if one.low > other.high:
        return True
    return False if one.high < other.low else None


def beats_sinkhorn(runs: pd.DataFrame) -> Finding:
    """Claim 10, with our stabilised Sinkhorn as a stand-in for Schmitzer's code."""
    races = _sinkhorn_races(runs)
    if races.empty:
        return UNTESTED
    by_setting = races.groupby(["size", "regularisation"])
    ratios = {setting: paired_ratio(rows) for setting, rows in by_setting}
    evidence = tuple(
        {"size": views.square(size), "regularisation": f"{regularisation:g}"}
        | ratio.cells("Sinkhorn's time over LEMON's")
        for (size, regularisation), ratio in ratios.items()
    )
    won = (races["solve_seconds"] > races["solve_seconds_fast"]).sum()
    ours = (
        f"Our Sinkhorn takes {_span(ratio.value for ratio in ratios.values())} times as long as "
        f"LEMON does for a result that is at least as close. LEMON was the faster in {won} of "
        f"{len(races)} solves."
    )
    outcomes = [ratio.within(least=1) for ratio in ratios.values()]
    reaches_two_orders = [ratio.within(least=TWO_ORDERS) for ratio in ratios.values()]
    if True not in reaches_two_orders:
        outcomes.append(None if None in reaches_two_orders else False)
    verdict = verdict_of(outcomes, is_stand_in=True)
    return Finding(verdict, ours, views.count_pairs(races), evidence)


def _sinkhorn_races(runs: pd.DataFrame) -> pd.DataFrame:
    """Each solve of the stabilised Sinkhorn, beside LEMON's quickest one with no larger gap."""
    euclidean = runs[(runs["ground"] == "l2") & runs["gap"].notna()]
    sinkhorn = euclidean[euclidean["solver"] == "stabilised_sinkhorn"]
    flows = views.lemon_alone(views.reduced(euclidean))
    both = paired(sinkhorn, flows, PAIR)
    as_good = both[both["gap_fast"] <= both["gap"] + 1e-8]
    return as_good.sort_values("solve_seconds_fast").drop_duplicates([*PAIR, "regularisation"])


def large_in_twenty_minutes(runs: pd.DataFrame) -> Finding:
    """Claim 11: the slowest of LEMON's solves of G_10 at 512x512."""
    rows = views.one_run_each(runs).query("size == 512 and L == 10")
    engine = views.solved(rows, "engine")
    apart = f" The engine's slowest takes {engine['solve_seconds'].max():.3g} s." * bool(
        len(engine)
    )
    lemon = views.lemon_alone(rows)
    stopped = rows[(rows["solver"] == "lemon") & (rows["status"] == "time_limit")]
    if lemon.empty:
        why = "ran into the time limit" if len(stopped) else "was not timed on it in this run"
        return Finding(NOT_TESTED, f"LEMON {why}.{apart}", len(stopped))
    slowest = measured(lemon["solve_seconds"].max() / 60, len(lemon))
    ours = f"LEMON's slowest solve takes {rounded(slowest.value)} minutes"
    outcomes = [slowest.within(most=TWENTY_MINUTES)]
    if len(stopped):
        ours += f", but {len(stopped)} more ran into the time limit"
        outcomes.append(None)
    verdict = verdict_of(outcomes, is_whole=len(lemon) >= paper.CLASS_PAIRS)
    evidence = (slowest.cells("slowest, in minutes"),)
    return Finding(verdict, f"{ours}.{apart}", len(lemon) + len(stopped), evidence)
