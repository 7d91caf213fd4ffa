"""Selections and statistics of the runs that tables, figures and claims share."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from kwflow.core.arrays import Floats
from kwflow.core.geometry.flat import GROUNDS, Flat, euclidean_bound
from kwflow.core.graph import size_of
from kwflow.solvers import registry
from kwflow.study.datasets.base import DOTMARK, SYNTHETIC, UNVERIFIED
from kwflow.study.datasets.synthetic import CLASSES
from kwflow.study.report import paper
from kwflow.study.runs import timing
from kwflow.study.runs.rows import EXACT, INSTANCE, PAIR, RUN, exact_of, optima

FINISHED = ("optimal", "approximate")
PAPERS_SOLVERS = {"lemon": "LEMON", "ortools": "OR-Tools", "engine": "engine"}  # with short names
GRAPH = ["size", "ground", "L"]
METHOD = ["solver", "formulation", "regularisation"]


def of_power(runs: pd.DataFrame, p: int) -> pd.DataFrame:
    """The rows with that cost whose times may be averaged. The paper knows only p = 1."""
    return timing.comparable(runs[runs["p"] == p])


def label(solver: str) -> str:
    """How tables and figures call a solver."""
    return getattr(registry.all_solvers().get(solver), "label", solver)


def graph_name(ground: str, L: int) -> str:
    """How tables and figures call a graph."""
    if ground != "l2":
        return ground
    return f"l2, L={L}" if L else "l2, exact"


def square(size: int) -> str:
    """How tables and figures call a size."""
    return f"{size}x{size}"


def arcs_of(size: int, ground: str, L: int) -> int:
    """The number of directed arcs of a reduced graph."""
    _, arcs = size_of(Flat((size, size), ground), L or None, "reduced")
    return arcs


def bound_percent(L: int) -> float:
    """The paper's bound on the error of G_L."""
    return 100 * euclidean_bound(L)


def count_pairs(runs: pd.DataFrame) -> int:
    """How many pairs of images the rows are about. A pair counts once, at however many sizes."""
    return len(runs[["class", "first", "second"]].drop_duplicates())


def is_dotmark(runs: pd.DataFrame) -> bool:
    """Whether all rows are of verified DOTmark. Only then may they be set beside the paper's."""
    return bool((runs["dataset"] == DOTMARK).all())


def could_test_the_paper(runs: pd.DataFrame) -> bool:
    return is_dotmark(runs) and bool((runs["p"] == 1).any())


def dataset_notice(runs: pd.DataFrame, sizes: Collection[int] | None = None) -> str:
    """Which data the rows come from, and which of the sizes shown were resampled."""
    names = set(runs["dataset"])
    if SYNTHETIC in names:
        return "SYNTHETIC data, not DOTmark"
    notice = " and ".join(sorted(names))
    if UNVERIFIED in names:
        notice = "DOTmark, UNVERIFIED: its values differ from the known ones"
    shown = set(runs["size"] if sizes is None else sizes)
    derived = set(runs.loc[runs["derived"], "size"]) & shown
    if not derived:
        return notice
    listed = ", ".join(map(square, sorted(derived)))
    if derived == shown:
        return f"{notice} (derived by resampling to {listed})"
    return f"{notice} (only the rows at {listed} are derived, by resampling)"


def run_name(runs: pd.DataFrame, number: int) -> str:
    """How the report calls one of several runs that were joined."""
    commits = ", ".join(sorted(set(runs.loc[runs[RUN] == number, "commit"]) - {""}))
    return f"run {number} (commit {commits})" if commits else f"run {number}"


def machine_notice(runs: pd.DataFrame) -> str:
    """Which machine timed the rows, with a warning if there were several."""
    timed = runs[runs["solve_seconds"].notna()]
    machines = sorted(set(timed["machine"]) or set(runs["machine"]))
    warning = "MIXED MACHINES, so times are not comparable: " if len(machines) > 1 else ""
    return warning + "; ".join(machines)


def timing_notice(shown: pd.DataFrame) -> str:
    """A sentence on the solvers whose times cover more than the solve, or nothing."""
    timed = shown[shown["solve_seconds"].notna()]
    solvers = sorted(set(timed.loc[timed["timing"] == timing.WITH_SETUP, "solver"]))
    if not solvers:
        return ""
    names = ", ".join(map(label, solvers))
    return f"Times include the library's building of its own graph or model for: {names}."


def class_weights(rows: pd.DataFrame) -> Floats:
    """The weight of each row in a mean. They sum to 1, and in a sample each class has as much.

    Otherwise a sample that is mostly of one class would pass for a figure for all of them.
    """
    if len(rows) >= rows["dataset_pairs"].iloc[0]:
        return np.full(len(rows), 1 / len(rows))
    classes, _ = pd.factorize(rows["class"])
    counts = np.bincount(classes)
    return 1 / counts[classes] / len(counts)


def mean(rows: pd.DataFrame, column: str = "solve_seconds") -> float:
    """The mean of a column over the rows of one solver on one graph."""
    return float(np.average(rows[column], weights=class_weights(rows)))


def one_run_each(runs: pd.DataFrame) -> pd.DataFrame:
    """For each method on each graph, the rows of one run.

    That is the one with most classes, then with most pairs in each of them, and then the latest.
    """
    if runs[RUN].nunique() == 1:
        return runs
    cell = runs.groupby([*METHOD, *GRAPH], dropna=False).ngroup().rename("cell")
    pairs = runs.groupby([cell, RUN, "class"]).size()
    ranked = pairs.groupby(["cell", RUN]).agg(["size", "min"]).sort_values(["size", "min", RUN])
    best = dict(ranked.index.to_list())  # the last of each cell stays
    return runs[runs[RUN] == cell.map(best)]


def own_solvers(runs: pd.DataFrame) -> list[str]:
    """The solvers of a run that do not come with kwflow."""
    return sorted(set(runs["solver"]) - set(registry.built_in()))


def by_graph(rows: pd.DataFrame) -> list[tuple[tuple[int, str, int], pd.DataFrame]]:
    """The rows of each graph: by size, in the paper's order of grounds, and the exact one last."""

    def place(graph: tuple[int, str, int]) -> tuple[int, int, float]:
        size, ground, L = graph
        return size, GROUNDS.index(ground), L or math.inf

    return sorted(rows.groupby(GRAPH), key=lambda group: place(group[0]))


def of_class(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows of a DOTmark class, or of its stand-in."""
    return runs[runs["class"].isin([name, CLASSES[name][0]])]


def reduced(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows on the paper's reduced graphs."""
    return runs[runs["formulation"] == "reduced"]


def bipartite_l2(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows on the bipartite graph with the Euclidean ground distance."""
    return runs[(runs["formulation"] == "bipartite") & (runs["ground"] == "l2")]


def solved(runs: pd.DataFrame, solver: str) -> pd.DataFrame:
    """The rows in which that solver reached the optimum."""
    return runs[(runs["solver"] == solver) & (runs["status"] == "optimal")]


def lemon_alone(runs: pd.DataFrame) -> pd.DataFrame:
    """The optima of the paper's solver whose times are of the solve alone, as the paper's are."""
    rows = solved(runs, "lemon")
    return rows[rows["timing"] == timing.SOLVE_ALONE]


def with_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds, in percent, the `error` that the paper defines and the `excess` that it prints."""
    exact = pd.Series(exact_of(runs), runs.index)
    value = runs["distance"].where(runs["status"] == "optimal")
    loss = 100 * (value - exact).clip(lower=0)
    error = loss / value.mask(value == 0, 1)
    excess = loss / exact.mask(exact == 0, 1)
    return runs.assign(error=error, excess=excess)


def approximations(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows on a finite L, with their errors, whose pair was also attempted exactly."""
    is_exact = (runs["ground"] == "l2") & (runs["L"] == EXACT) & runs["regularisation"].isna()
    finite = with_errors(runs).query("L > 0")
    return on_pairs_of(finite, runs[is_exact])


def one_row_each(approximate: pd.DataFrame) -> pd.DataFrame:
    """One of the `approximations` for each instance: one with an error, if any solver has it."""
    return approximate.sort_values("error", kind="stable").drop_duplicates(INSTANCE)


def errors(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each instance on a finite L whose error is known."""
    rows = optima(with_errors(runs))
    return rows[(rows["L"] != EXACT) & rows["error"].notna()]


def on_pairs_of(runs: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The rows whose pair of images is also among the others."""
    return runs.merge(others[PAIR].drop_duplicates())


def on_common_pairs(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The rows on those pairs that every group has at their size.

    Means over different pairs cannot be compared.
    """
    groups = runs.assign(group=runs.groupby(by, dropna=False).ngroup())
    with_the_pair = groups.groupby(PAIR)["group"].transform("nunique")
    at_the_size = groups.groupby("size")["group"].transform("nunique")
    return runs[with_the_pair == at_the_size]


def paper_instances(runs: pd.DataFrame) -> pd.DataFrame:
    """The optimal rows that belong to the paper's four tables."""
    if not is_dotmark(runs):
        return runs.iloc[:0]
    rows = runs[(runs["status"] == "optimal") & (runs["p"] == 1)]
    cells = pd.MultiIndex.from_frame(rows[["size", "ground", "L"]])
    approximate = rows["size"].isin(paper.ERROR_SIZES) & rows["L"].isin(paper.LS)
    large = cells.isin(list(paper.LARGE_IMAGES)) & (rows["class"] == paper.CAUCHY)
    return rows[cells.isin(list(paper.EXACT_TIMES)) | approximate | large]


def coverage(runs: pd.DataFrame) -> str:
    """In words, how many solves a run has, and how many of the paper's instances they cover."""
    counts = ", ".join(
        f"{count:,} {status}" for status, count in runs["status"].value_counts().items()
    )
    text = f"{len(runs):,} solves ({counts}); {runs['verified'].sum():,} carry a checked proof."
    if could_test_the_paper(runs):
        text += (
            f" They cover {len(optima(paper_instances(runs))):,} of the paper's "
            f"{paper.INSTANCES:,} instances."
        )
    return text
