"""Selections and statistics of the runs that tables, figures and claims share."""

import pandas as pd

from kwflow.solvers import registry
from kwflow.study.datasets.base import DOTMARK, SYNTHETIC, UNVERIFIED
from kwflow.study.datasets.synthetic import CLASSES
from kwflow.study.report import paper
from kwflow.study.runs.rows import EXACT, PAIR, exact_of, optima

FINISHED = ("optimal", "approximate")


def label(solver: str) -> str:
    """How tables and figures call a solver."""
    return getattr(registry.all_solvers().get(solver), "label", solver)


def graph_name(ground: str, L: int) -> str:
    """How tables and figures call a graph."""
    return f"l2, L={L}" if L else "l2, exact" if ground == "l2" else ground


def is_dotmark(runs: pd.DataFrame) -> bool:
    """Whether all rows are of verified DOTmark. Only then may they be set beside the paper's."""
    return bool((runs["dataset"] == DOTMARK).all())


def dataset_notice(runs: pd.DataFrame) -> str:
    """Which data the rows come from, and which of their sizes were resampled."""
    names = set(runs["dataset"])
    if SYNTHETIC in names:
        return "SYNTHETIC data, not DOTmark"
    notice = (
        "DOTmark, UNVERIFIED: its values differ from the known ones"
        if UNVERIFIED in names
        else min(names)
    )
    derived = sorted(set(runs.loc[runs["derived"], "size"]))
    return notice + (
        f" (derived by resampling: size {', '.join(map(str, derived))})" if derived else ""
    )


def machine_notice(runs: pd.DataFrame) -> str:
    """Which machine timed the rows, with a warning if there were several."""
    machines = sorted(
        set(runs.loc[runs["solve_seconds"].notna(), "machine"]) or set(runs["machine"])
    )
    return (
        "MIXED MACHINES, so times are not comparable: " if len(machines) > 1 else ""
    ) + "; ".join(machines)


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


def with_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds, in percent, the `error` that the paper defines and the `excess` that it prints."""
    exact = pd.Series(exact_of(runs), runs.index)
    value = runs["distance"].where(runs["status"] == "optimal")
    loss = 100 * (value - exact).clip(lower=0)
    return runs.assign(
        error=loss / value.mask(value == 0, 1), excess=loss / exact.mask(exact == 0, 1)
    )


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
    everywhere = groups.groupby(PAIR)["group"].transform("nunique") == groups.groupby("size")[
        "group"
    ].transform("nunique")
    return runs[everywhere]


def paper_instances(runs: pd.DataFrame) -> pd.DataFrame:
    """The optimal rows that belong to the paper's four tables."""
    if not is_dotmark(runs):
        return runs.iloc[:0]
    rows = runs[runs["status"] == "optimal"]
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
    if is_dotmark(runs):
        text += (
            f" They cover {len(optima(paper_instances(runs))):,} of the paper's "
            f"{paper.INSTANCES:,} instances."
        )
    return text
