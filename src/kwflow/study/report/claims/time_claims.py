"""The paper's claims about time.

They are tested with LEMON, its solver, and as ratios where they can be.
"""

import math
from itertools import pairwise

import pandas as pd

from kwflow.core.ground import GROUNDS
from kwflow.study.report import paper, views
from kwflow.study.report.claims.intervals import Interval, measured, ratio_of, time_ratio
from kwflow.study.report.claims.verdicts import NOT_TESTED, UNTESTED, Finding, verdict_of
from kwflow.study.runs import timing
from kwflow.study.runs.rows import EXACT, PAIR

TWO_ORDERS = 10**1.5  # the least ratio that rounds to two orders of magnitude
GROWTH_FACTOR = 1.5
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
    in_order = sorted(ratios, key=lambda name: ratios[name].value)
    ours = f"at {views.square(size)}, times as multiples of LEMON's: "
    ours += ", ".join(f"{views.label(name)} {ratios[name]}" for name in in_order)
    for name, short in rivals[~has_finished].groupby("solver"):
        tried = (rivals["solver"] == name).sum()
        ours += f"; {views.label(name)} stopped short of the optimum on {len(short)} of {tried}"
    if (rivals["timing"] == timing.WITH_SETUP).any():
        ours += ". The table of systems says whose times include set-up"

    outcomes = {name: ratio.within(least=1) for name, ratio in ratios.items()}
    faster = [name for name, outcome in outcomes.items() if outcome is False]
    is_stand_in = size != RIVALS_SIZE or all(name in STAND_INS for name in faster)
    verdict = verdict_of(outcomes.values(), is_stand_in=is_stand_in)
    return Finding(verdict, ours, views.count_pairs(rivals))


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
    parts = [f"{ground} {ratios[ground]}" for ground in GROUNDS if ground in ratios]
    ours = f"bipartite over reduced: {', '.join(parts)}"
    return Finding(verdict_of(outcomes, is_whole), ours, views.count_pairs(bipartite))


def growth(runs: pd.DataFrame) -> Finding:
    """Claim 5: by what factor LEMON's time grows when the side doubles, graph by graph."""
    printed = paper.EXACT_TIMES | paper.LARGE_IMAGES
    lemon = views.paper_instances(views.lemon_alone(views.reduced(runs)))
    parts = []
    outcomes = []
    pairs = 0
    for (ground, L), rows in lemon.groupby(["ground", "L"]):
        counts = rows["size"].value_counts()
        enough = counts[counts >= GROWTH_PAIRS].index
        sizes = sorted(size for size in enough if (size, ground, L) in printed)
        if len(sizes) < 2:
            continue
        small, large = sizes[0], sizes[-1]
        as_if_small = _balanced(rows[rows["size"] == large]).assign(size=small)
        ratio = time_ratio(as_if_small, rows[rows["size"] == small])
        if ratio is None:
            continue
        doublings = math.log2(large / small)
        ours = ratio.root(doublings)
        printed_ratio = printed[large, ground, L].mean / printed[small, ground, L].mean
        theirs = printed_ratio ** (1 / doublings)
        outcomes.append(ours.within(theirs / GROWTH_FACTOR, theirs * GROWTH_FACTOR))
        graph = views.graph_name(ground, L)
        parts.append(f"{graph}, {small} to {large}: {ours}, where the tables imply {theirs:.1f}")
        pairs = max(pairs, ours.pairs)
    if not parts:
        return UNTESTED
    verdict = verdict_of(outcomes, is_whole=len(lemon) == paper.INSTANCES)
    return Finding(verdict, f"growth for each doubling of the side: {'; '.join(parts)}", pairs)


def _balanced(rows: pd.DataFrame) -> pd.DataFrame:
    """Equally many pairs of each class, as the paper has, if that leaves enough of them."""
    by_class = rows.groupby("class")
    even = by_class.head(by_class.size().min())
    return even if len(even) >= GROWTH_PAIRS else rows


def beats_ling_okada(runs: pd.DataFrame) -> Finding:
    """Claim 9, with our Tree-EMD as a stand-in for Ling and Okada's code."""
    classic = views.of_class(views.reduced(runs), paper.CLASSIC).query("size >= 64")
    tree = views.solved(classic, "ling_okada")
    ratios = _ratios(tree, views.lemon_alone(classic), "size")
    if not ratios:
        return UNTESTED
    outcomes = [ratio.within(least=1) for ratio in ratios.values()]
    outcomes += [_exceeds(later, earlier) for earlier, later in pairwise(ratios.values())]
    parts = [f"{ratio} at {views.square(size)}" for size, ratio in ratios.items()]
    ours = f"our Tree-EMD's time over LEMON's: {', '.join(parts)}"
    pairs = max(ratio.pairs for ratio in ratios.values())
    return Finding(verdict_of(outcomes, is_stand_in=True), ours, pairs)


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
    ratios = {
        setting: ratio_of(rows["solve_seconds"], rows["solve_seconds_flow"])
        for setting, rows in races.groupby(["size", "regularisation"])
    }
    least = min(ratios, key=lambda setting: ratios[setting].value)
    most = max(ratios, key=lambda setting: ratios[setting].value)
    parts = [
        f"{word} {ratios[size, regularisation]} at {views.square(size)} and a regularisation "
        f"of {regularisation:g}"
        for word, (size, regularisation) in (("least", least), ("most", most))
    ]
    lost = (races["solve_seconds"] <= races["solve_seconds_flow"]).sum()
    ours = (
        f"our one-thread Sinkhorn's time over LEMON's, at no larger gap: {'; '.join(parts)}. "
        f"LEMON was the faster in {len(races) - lost} of {len(races)} solves"
    )
    outcomes = [ratio.within(least=1) for ratio in ratios.values()]
    reaches_two_orders = [ratio.within(least=TWO_ORDERS) for ratio in ratios.values()]
    if True not in reaches_two_orders:
        outcomes.append(None if None in reaches_two_orders else False)
    return Finding(verdict_of(outcomes, is_stand_in=True), ours, views.count_pairs(races))


def _sinkhorn_races(runs: pd.DataFrame) -> pd.DataFrame:
    """Each solve of the stabilised Sinkhorn, beside LEMON's quickest one with no larger gap."""
    euclidean = runs[(runs["ground"] == "l2") & runs["gap"].notna()]
    sinkhorn = euclidean[euclidean["solver"] == "stabilised_sinkhorn"]
    flows = views.lemon_alone(views.reduced(euclidean))
    both = sinkhorn.merge(flows, on=PAIR, suffixes=("", "_flow"))
    as_good = both[both["gap_flow"] <= both["gap"] + 1e-8]
    by_solve = as_good.groupby([*PAIR, "regularisation"], as_index=False)
    return by_solve[["solve_seconds", "solve_seconds_flow"]].min()


def large_in_twenty_minutes(runs: pd.DataFrame) -> Finding:
    """Claim 11: the slowest of LEMON's solves of G_10 at 512x512."""
    rows = runs.query("size == 512 and L == 10")
    engine = views.solved(rows, "engine")
    apart = f"; the engine: at most {engine['solve_seconds'].max():.3g} s" if len(engine) else ""
    lemon = views.lemon_alone(rows)
    stopped = rows[(rows["solver"] == "lemon") & (rows["status"] == "time_limit")]
    if lemon.empty:
        why = "ran into the time limit" if len(stopped) else "was not timed on it in this run"
        return Finding(NOT_TESTED, f"LEMON {why}{apart}", len(stopped))
    slowest = measured(lemon["solve_seconds"].max() / 60, len(lemon))
    ours = f"LEMON's slowest solve, in minutes: {slowest}"
    outcomes = [slowest.within(most=TWENTY_MINUTES)]
    if len(stopped):
        ours += f", but {len(stopped)} more ran into the time limit"
        outcomes.append(None)
    verdict = verdict_of(outcomes, is_whole=len(lemon) >= paper.CLASS_PAIRS)
    return Finding(verdict, ours + apart, len(lemon) + len(stopped))


def engine_speedups(runs: pd.DataFrame) -> list[str]:
    """How many times faster the engine is than LEMON, at the largest size that both ran."""
    lines = []
    for (ground, L), rows in views.reduced(runs).groupby(["ground", "L"]):
        ratios = _ratios(views.lemon_alone(rows), views.solved(rows, "engine"), "size")
        if ratios and L in (EXACT, 3, 10):
            size = max(ratios)
            lines.append(f"{views.graph_name(ground, L)} at {views.square(size)}: {ratios[size]}")
    return lines
