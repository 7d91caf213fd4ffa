"""results/runs.csv: one row a solve."""

import json
import lzma
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from kwflow.core.errors import InputError
from kwflow.core.geometry.flat import euclidean_bound
from kwflow.files.writing import as_text_cell, from_text_cell
from kwflow.solvers import registry
from kwflow.study import folder
from kwflow.study.runs import timing
from kwflow.wording import listing

COLUMNS = [
    "dataset",
    "class",
    "size",
    "first",
    "second",
    "ground",
    "L",
    "formulation",
    "solver",
    "status",
    "distance",
    "lower_bound",
    "regularisation",
    "marginal_error",
    "nodes",
    "arcs",
    "build_seconds",
    "solve_seconds",
    "peak_mb",
    "threads",
    "machine",
    "format_version",
    "gap",
    "verified",
    "derived",
    "class_pairs",
    "dataset_pairs",
    "check_seconds",
    "note",
    "versions",
    "commit",
    "timing",
    "p",
]
TEXT = [
    "dataset",
    "class",
    "first",
    "second",
    "ground",
    "formulation",
    "solver",
    "status",
    "machine",
    "note",
    "versions",
    "commit",
    "timing",
]
MEASURED = [
    "distance",
    "lower_bound",
    "regularisation",
    "marginal_error",
    "build_seconds",
    "solve_seconds",
    "check_seconds",
    "gap",
]
FLAGS = ["verified", "derived"]
# Every row has these.
COUNTS = ["size", "nodes", "arcs", "class_pairs", "dataset_pairs", "format_version", "p"]
PAIR = ["class", "size", "first", "second"]
INSTANCE = [*PAIR, "ground", "L", "p"]
# Only a file that joins several runs has this column, which numbers them from 1.
RUN = "run"
EXACT = 0  # stands for an empty L in memory, so that rows can be grouped by it
DEFAULT_PRECISION = 1e-8


def precision_of(solver: str) -> float:
    """How close, relative, a solver's optimum is to the true one."""
    return getattr(registry.all_solvers().get(solver), "precision", DEFAULT_PRECISION)


def _precisions(solvers: pd.Series) -> pd.Series:
    return solvers.map(precision_of).astype(float)  # or with no rows it would stay text


def optima(runs: pd.DataFrame) -> pd.DataFrame:
    """One optimal row for each instance, a proved one where there is any."""
    solved = runs[runs["status"] == "optimal"].sort_values(
        "verified", ascending=False, kind="stable"
    )
    return solved.drop_duplicates(INSTANCE)


def exact_of(runs: pd.DataFrame) -> np.ndarray:
    """The exact distance of each row's pair, or NaN where the run has none."""
    best = optima(runs)
    exact = best.loc[best["L"] == EXACT, [*PAIR, "ground", "p", "distance"]]
    return runs[[*PAIR, "ground", "p"]].merge(exact, how="left")["distance"].to_numpy(float)


def collect(batches: Iterable[str | Path]) -> pd.DataFrame:
    """The rows of finished batches as one frame, each with its gap to the exact distance."""
    rows = [row for path in batches for row in json.loads(Path(path).read_bytes())]
    runs = _tidy(pd.DataFrame(rows).reindex(columns=COLUMNS))
    exact = exact_of(runs)
    runs["gap"] = ((runs["distance"] - exact) / np.where(exact > 0, exact, np.nan)).round(13) + 0.0
    # A solver that cannot tell whether it finished has finished if it met the optimum.
    silent = runs["marginal_error"].isna() & (runs["status"] == "not_converged")
    runs.loc[silent & (runs["gap"] <= _precisions(runs["solver"])), "status"] = "approximate"
    order = [
        "p",
        "size",
        "ground",
        "L",
        "formulation",
        "solver",
        "regularisation",
        "class",
        "first",
        "second",
    ]
    return runs.sort_values(order, ignore_index=True)


def _tidy(runs: pd.DataFrame) -> pd.DataFrame:
    """Give each column its type, whether the rows came from JSON or from CSV."""
    runs[TEXT] = runs[TEXT].astype(object).fillna("").astype(str)
    runs["L"] = runs["L"].astype(float).fillna(EXACT).astype(int)
    for flag in FLAGS:
        runs[flag] = runs[flag].astype(str).str.lower() == "true"
    runs["p"] = runs["p"].fillna(1)  # format versions 1 and 2 know no other
    runs["timing"] = timing.migrated(runs)
    runs[RUN] = runs.get(RUN, 1)
    return runs.astype(dict.fromkeys(MEASURED, float) | dict.fromkeys([*COUNTS, RUN], int))


def joined(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several runs on the same data, each run with its own number."""
    numbered: list[pd.DataFrame] = []
    for part in parts:
        before = numbered[-1][RUN].max() if numbered else 0
        numbered.append(part.assign(run=part[RUN] + before))
    return pd.concat(numbered, ignore_index=True)


def as_csv(runs: pd.DataFrame) -> str:
    """The text of runs.csv. An exact graph has an empty L, and text never looks like a formula."""
    stored = runs.assign(L=runs["L"].astype("Int64").mask(runs["L"] == EXACT))
    for column in TEXT:
        stored[column] = stored[column].map(as_text_cell)
    if (runs[RUN] == 1).all():
        stored = stored.drop(columns=RUN)
    return str(stored.to_csv(index=False, lineterminator="\n"))


def write(runs: pd.DataFrame, path: Path) -> None:
    """Write runs.csv."""
    folder.write(path, as_csv(runs))


def read(path: Path) -> pd.DataFrame:
    """Undo `write`, for a file of this format version or an earlier one. It may be compressed."""
    runs = _parse(path)
    if "format_version" in runs:
        versions = pd.to_numeric(runs["format_version"], errors="coerce")
        for version in set(versions[np.isfinite(versions)]):
            folder.check_version(int(version), path)
    if "timing" not in runs:  # as in version 1
        runs["timing"] = None
    if "p" not in runs and "format_version" in runs and (versions < 3).all():
        runs["p"] = 1
    missing = [column for column in COLUMNS if column not in runs]
    if missing:
        raise _not_runs(path, f"it lacks the columns {listing(missing, 3)}")
    if runs.empty:
        raise _not_runs(path, "it has no rows")
    _check_numbers(runs, path)
    runs = _tidy(runs)
    for column in TEXT:
        runs[column] = runs[column].map(from_text_cell)
    return runs


def _not_runs(path: Path, why: str) -> InputError:
    return InputError(f"{path} is not a runs.csv as kwflow writes it: {why}")


def _parse(path: Path) -> pd.DataFrame:
    """The cells of a file. Floats stay text for `_tidy`, which gives back the very same ones."""
    try:
        return pd.read_csv(
            path,
            dtype=dict.fromkeys([*TEXT, *MEASURED], str),
            keep_default_na=False,
            na_values=[""],
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, EOFError, lzma.LZMAError) as error:
        raise _not_runs(path, str(error).strip()) from None


def _check_numbers(runs: pd.DataFrame, path: Path) -> None:
    """Refuse a file in which an edit has spoilt a column of numbers."""
    for column in runs.columns.intersection([*COLUMNS, RUN]):
        if column in (*TEXT, *FLAGS):
            continue
        numbers = pd.to_numeric(runs[column], errors="coerce")
        is_spoilt = ~np.isfinite(numbers)
        if column in ("distance", "solve_seconds"):
            is_spoilt &= runs[column].notna() | (runs["status"] == "optimal")
        elif column not in (*COUNTS, RUN):
            is_spoilt &= runs[column].notna()
        if is_spoilt.any():
            row = is_spoilt.argmax() + 1
            raise _not_runs(path, f"in row {row}, {column!r} is not a number")


def name_of(row: pd.Series) -> str:
    """How messages call the instance of a row."""
    graph = row["ground"] if row["L"] == EXACT else f"{row['ground']} L={row['L']}"
    graph += " p=2" if row["p"] == 2 else ""
    return f"{row['class']} {row['size']}x{row['size']} {row['first']}-{row['second']} {graph}"


def check(runs: pd.DataFrame, stored: Path = folder.RUNS) -> int:
    """Raise if solvers disagree or an error breaks the paper's bound. Returns the rows compared."""
    best = optima(runs)[[*INSTANCE, "solver", "distance"]]
    both = runs[runs["distance"].notna()].merge(best, on=INSTANCE, suffixes=("", "_best"))
    faults = _disagreements(both) + _broken_bounds(runs)
    if faults:
        heading = f"{len(faults)} result(s) in {stored} cannot be right:"
        raise InputError("\n  ".join([heading, *faults[:20]]))
    return len(both) - len(best)


def _disagreements(both: pd.DataFrame) -> list[str]:
    """No row may lie below the optimum beside it, and no optimal row above it."""
    precision = _precisions(both["solver"]) + _precisions(both["solver_best"])
    allowed = precision * both["distance_best"] + 1e-12
    excess = both["distance"] - both["distance_best"]
    is_too_low = excess < -allowed
    is_too_high = (excess > allowed) & (both["status"] == "optimal")
    return [
        f"{name_of(row)}: {row['solver']} ({row['formulation']}) gives {row['distance']!r}, "
        f"but {row['solver_best']} gives {row['distance_best']!r}"
        for _, row in both[is_too_low | is_too_high].iterrows()
    ]


def _broken_bounds(runs: pd.DataFrame) -> list[str]:
    """The error of an optimum on G_L must lie between 0 and the paper's bound."""
    with_exact = runs.assign(exact=exact_of(runs))
    finite = with_exact.query("status == 'optimal' and L > 0 and distance > 0")
    faults = []
    for L, rows in finite.groupby("L"):
        error = 1 - rows["exact"] / rows["distance"]
        bound = euclidean_bound(int(L))
        is_broken = (error > bound + 2 * DEFAULT_PRECISION) | (error < -2 * DEFAULT_PRECISION)
        faults += [
            f"{name_of(row)}: the error of {row['solver']}, {error[i]:.4%}, "
            f"is not between 0 and the bound {bound:.4%}"
            for i, row in rows[is_broken].iterrows()
        ]
    return faults
