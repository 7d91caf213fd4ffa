"""What the time of a row covers. Times that cover different things are never averaged."""

import pandas as pd

SOLVE_ALONE = "solve alone"
WITH_SETUP = "with set-up"  # the library's own graph or model was built inside the timed call

# Format version 1 has no such column. LEMON's network simplex was then timed with its graph.
WITH_SETUP_IN_VERSION_1 = (
    "lemon",
    "lemon_cost_scaling",
    "lemon_cycle_canceling",
    "ortools",
    "glop_primal",
    "highs_dual",
    "highs_barrier",
    "pot",
    "opencv",
)


def migrated(runs: pd.DataFrame) -> pd.Series:
    """The column `timing`, filled in for the rows that were stored without it."""
    had_setup = runs["solver"].isin(WITH_SETUP_IN_VERSION_1)
    in_version_1 = had_setup.map({True: WITH_SETUP, False: SOLVE_ALONE})
    return runs["timing"].mask(runs["timing"] == "", in_version_1)


def comparable(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows whose times may be averaged: of each solver, none of version 1 beside later ones."""
    latest = runs.groupby("solver")["format_version"].transform("max")
    return runs[~((runs["format_version"] == 1) & (latest > 1))]
