"""Write what a full run found into a checkout: the page, its plots, its rows and the optima.

Run as a module from the top of a checkout, it makes all that again from the stored rows, after
adding those of any runs.csv that it is given.
"""

import lzma
import sys
from pathlib import Path

import matplotlib
import pandas as pd

from kwflow.core.errors import InputError
from kwflow.files.writing import replacing
from kwflow.study import optima
from kwflow.study.report import outputs, paper, views
from kwflow.study.report.figures import saving, style
from kwflow.study.report.pages import page
from kwflow.study.runs import rows

# DOTmark's pictures are not ours to publish.
PLOTS = [name for name in outputs.FIGURES if name != "gallery"]
ROWS = Path("docs/runs.csv.xz")
SQUARED_ROWS = Path("docs/squared_runs.csv.xz")
SQUARED_PAIRS = {32: 450, 64: 450, 128: 450, 256: 450, 512: 10}  # by size


def write(runs: pd.DataFrame, checkout: str | Path) -> None:
    """Rewrite all that is published for each p that the run has."""
    for p, own in runs.groupby("p"):
        (_write_squared_cost if p == 2 else _write_reproduction)(own, Path(checkout))


def _write_squared_cost(runs: pd.DataFrame, checkout: Path) -> None:
    counts = _proved(runs)["size"].value_counts()
    is_whole = all(counts.get(size, 0) >= pairs for size, pairs in SQUARED_PAIRS.items())
    if not (is_whole and views.is_dotmark(runs)):
        raise InputError(
            "this run lacks proved pairs of DOTmark for the squared cost; publish needs --config "
            "preset=dotmark"
        )
    text = page.render("squared_cost.md.j2", runs, {}, rows=SQUARED_ROWS)
    (checkout / "docs/squared-cost.md").write_text(text, encoding="utf-8")
    _store(runs, checkout, SQUARED_ROWS, optima.STORED_SQUARED)


def _proved(runs: pd.DataFrame) -> pd.DataFrame:
    return rows.optima(runs[runs["verified"] & ~runs["derived"]])


def _store(runs: pd.DataFrame, checkout: Path, of_rows: Path, of_optima: Path) -> None:
    with replacing(checkout / of_rows) as file:
        file.write(lzma.compress(rows.as_csv(runs).encode()))
    optima.write(_proved(runs), checkout / "src/kwflow/study" / of_optima.name)


def _write_reproduction(runs: pd.DataFrame, checkout: Path) -> None:
    """The run must have proved all the paper's instances."""
    proved = runs[(runs["solver"] == "engine") & runs["verified"]]
    engine = rows.optima(views.paper_instances(proved))
    if len(engine) < paper.INSTANCES:
        raise InputError(
            f"this run has {len(engine):,} of the paper's {paper.INSTANCES:,} instances proved on "
            "DOTmark; publish needs --config preset=paper"
        )
    docs = Path(checkout, "docs")
    pictures = {}
    with matplotlib.rc_context(style.SETTINGS):
        for name in PLOTS:
            figure = saving.draw(name, runs, histograms=None)
            if figure.get_label() != saving.APOLOGY:
                pictures[name] = f"images/{name}.png"
                with replacing(docs / pictures[name]) as file:
                    saving.save(figure, file, "png")
    text = page.render(
        "reproduction.md.j2", runs, pictures, engine_time=_engine_time(engine), rows=ROWS
    )
    (docs / "reproduction.md").write_text(text, encoding="utf-8")
    _store(runs, checkout, ROWS, optima.STORED)


def _engine_time(engine: pd.DataFrame) -> str:
    """A sentence on how long the engine took for the paper's instances."""
    solving = engine["solve_seconds"].sum()
    the_rest = engine["build_seconds"].sum() + engine["check_seconds"].sum()
    return (
        f"The engine solved the {paper.INSTANCES:,} instances in {solving / 60:.1f} CPU-minutes; "
        f"setting up and checking every proof took {the_rest / 60:.1f} more."
    )


def main(added: list[str]) -> None:
    """Publish the stored rows again, with those of further runs on DOTmark."""
    parts = [rows.read(path) for path in [ROWS, SQUARED_ROWS, *map(Path, added)]]
    for p in (1, 2):
        runs = rows.joined(own for part in parts if len(own := part[part["p"] == p]))
        if not views.is_dotmark(runs):
            raise InputError("only runs on verified DOTmark can be published")
        rows.check(runs, ROWS)
        write(runs, ".")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(f"kwflow: error: {error}")
