"""The paper's claims about time.

They are tested with LEMON, its solver, and as ratios where they can be.
"""

import math
from itertools import pairwise

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.claims.verdicts import NOT_TESTED, UNTESTED, Finding, finding
from kwflow.study.runs.rows import EXACT, INSTANCE, PAIR

TWO_ORDERS = 10**1.5  # the least ratio that rounds to two orders of magnitude
GROWTH_FACTOR = 1.5
GROWTH_PAIRS = 10
# The paper's other six algorithms, each by the solvers that may stand for it.
RIVALS = (
    ("opencv",),
    ("gurobi_primal", "glop_primal"),
    ("gurobi_dual", "highs_dual"),
    ("gurobi_barrier", "highs_barrier"),
    ("lemon_cycle_canceling",),
    ("lemon_cost_scaling",),
)


def _ratio(slow: pd.DataFrame, fast: pd.DataFrame) -> tuple[float, int]:
    """Of the total times on the instances that both have, and how many those are."""
    both = slow.merge(fast, on=INSTANCE)
    return (
        both["solve_seconds_x"].sum() / both["solve_seconds_y"].sum() if len(both) else math.nan
    ), len(both)


def simplex_is_fastest(runs: pd.DataFrame) -> Finding:
    classic = views.of_class(views.bipartite_l2(runs), paper.CLASSIC).query("size <= 32")
    classic = classic[classic["status"].isin([*views.FINISHED, "not_converged", "time_limit"])]
    for size, rows in reversed(list(classic.groupby("size"))):
        lemon = views.solved(rows, "lemon")
        ran = set(rows["solver"])
        if lemon.empty or not all(ran & set(names) for names in RIVALS):
            continue
        rivals = rows[rows["solver"].isin([name for names in RIVALS for name in names])]
        finished = rivals[rivals["status"].isin(views.FINISHED)]
        ratios = {solver: _ratio(own, lemon)[0] for solver, own in finished.groupby("solver")}
        ours = f"at {size}x{size}, times as multiples of LEMON's: "
        ours += ", ".join(
            f"{views.label(name)} {ratios[name]:,.1f}"
            for name in sorted(ratios, key=ratios.__getitem__)
        )
        if unfinished := sorted(set(rivals["solver"]) - set(ratios)):
            ours += f"; short of the optimum: {', '.join(map(views.label, unfinished))}"
        return finding(not any(ratio <= 1 for ratio in ratios.values()), False, ours)
    return UNTESTED


def reduced_is_faster(runs: pd.DataFrame) -> Finding:
    lemon = views.solved(views.of_class(runs, paper.CLASSIC), "lemon").query("size == 64")
    slow = lemon[lemon["formulation"] == "bipartite"]
    found = {ground: _ratio(rows, views.reduced(lemon)) for ground, rows in slow.groupby("ground")}
    found = {ground: result for ground, result in found.items() if result[1]}
    if not found:
        return UNTESTED
    holds = all(
        1 < ratio < TWO_ORDERS if g == "l2" else ratio >= TWO_ORDERS
        for g, (ratio, _) in found.items()
    )
    ours = "; ".join(
        f"{ground}: {ratio:.3g} times, on {count} pair(s)"
        for ground, (ratio, count) in found.items()
    )
    return finding(holds, sum(count for _, count in found.values()) == 3 * paper.CLASS_PAIRS, ours)


def growth(runs: pd.DataFrame) -> Finding:
    printed = paper.EXACT_TIMES | paper.LARGE_IMAGES
    parts = []
    holds = True
    lemon = views.paper_instances(views.solved(views.reduced(runs), "lemon"))
    for (ground, L), rows in lemon.groupby(["ground", "L"]):
        counts = rows["size"].value_counts()
        sizes = sorted(
            size for size in counts[counts >= GROWTH_PAIRS].index if (size, ground, L) in printed
        )
        if len(sizes) < 2:
            continue
        # Each step is taken on the pairs that both its sizes have.
        steps = [
            (rows[rows["size"] == b].assign(size=a), rows[rows["size"] == a])
            for a, b in pairwise(sizes)
        ]
        doublings = math.log2(sizes[-1] / sizes[0])
        ours = math.prod(_ratio(*step)[0] for step in steps) ** (1 / doublings)
        theirs = (printed[sizes[-1], ground, L][1] / printed[sizes[0], ground, L][1]) ** (
            1 / doublings
        )
        if not math.isnan(ours):
            holds &= 1 / GROWTH_FACTOR <= ours / theirs <= GROWTH_FACTOR
            parts.append(
                f"{views.graph_name(ground, L)}, {sizes[0]} to {sizes[-1]}: {ours:.1f} (paper "
                f"{theirs:.1f})"
            )
    return finding(holds, len(lemon) == paper.INSTANCES, "; ".join(parts)) if parts else UNTESTED


def beats_ling_okada(runs: pd.DataFrame) -> Finding:
    classic = views.of_class(views.reduced(runs), paper.CLASSIC).query("size >= 64")
    lemon = views.solved(classic, "lemon")
    ratios = {
        size: _ratio(rows, lemon)[0]
        for size, rows in views.solved(classic, "ling_okada").groupby("size")
    }
    ratios = {size: ratio for size, ratio in ratios.items() if not math.isnan(ratio)}
    if not ratios:
        return UNTESTED
    holds = min(ratios.values()) > 1 and all(a < b for a, b in pairwise(ratios.values()))
    ours = ", ".join(f"{ratio:.2f} at {size}" for size, ratio in ratios.items())
    return finding(holds, False, f"our Tree-EMD's time over LEMON's: {ours}")


def beats_sinkhorn(runs: pd.DataFrame) -> Finding:
    euclidean = runs[(runs["ground"] == "l2") & runs["gap"].notna()]
    flows = views.solved(views.reduced(euclidean), "lemon")
    both = euclidean[euclidean["solver"] == "stabilised_sinkhorn"].merge(
        flows, on=PAIR, suffixes=("", "_flow")
    )
    both = both[both["gap_flow"] <= both["gap"] + 1e-8]
    if both.empty:
        return UNTESTED
    fastest = both.groupby([*PAIR, "regularisation"])[["solve_seconds", "solve_seconds_flow"]].min()
    ratios = fastest["solve_seconds"] / fastest["solve_seconds_flow"]
    ours = (
        f"{ratios.min():,.1f} to {ratios.max():,.0f} times faster at no larger gap, in "
        f"{len(ratios)} solves"
    )
    return finding(ratios.min() > 1 and ratios.max() >= TWO_ORDERS, False, ours)


def large_in_twenty_minutes(runs: pd.DataFrame) -> Finding:
    rows = runs.query("size == 512 and L == 10")
    lemon = views.solved(rows, "lemon")
    engine = views.solved(rows, "engine")
    apart = f" (the engine: at most {engine['solve_seconds'].max():.3g} s)" if len(engine) else ""
    if lemon.empty:
        return Finding(NOT_TESTED, f"LEMON did not solve it in this run{apart}")
    slowest = lemon["solve_seconds"].max()
    ours = f"LEMON: at most {slowest / 60:.1f} minutes, on {len(lemon)} pair(s){apart}"
    return finding(slowest < 1200, len(lemon) >= paper.CLASS_PAIRS, ours)


def engine_speedups(runs: pd.DataFrame) -> list[str]:
    """The engine stands apart from the claims: how much faster it is at the largest size that LEMON
    also ran.
    """
    lines = []
    for (ground, L), rows in views.reduced(runs).groupby(["ground", "L"]):
        lemon = views.on_pairs_of(views.solved(rows, "lemon"), views.solved(rows, "engine"))
        if len(lemon) and L in (EXACT, 3, 10):
            size = lemon["size"].max()
            ratio, count = _ratio(lemon[lemon["size"] == size], views.solved(rows, "engine"))
            lines.append(
                f"{views.graph_name(ground, L)} at {size}x{size}: {ratio:,.1f} times ({count} "
                "pair(s))"
            )
    return lines
