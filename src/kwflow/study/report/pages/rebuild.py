"""Make the tables, the figures and the page again from stored rows, without a run."""

from contextlib import chdir
from pathlib import Path

from kwflow.core.errors import InputError
from kwflow.files.writing import cannot_write
from kwflow.study import folder
from kwflow.study.report.figures import saving
from kwflow.study.report.pages import page, summary
from kwflow.study.report.tables import formats
from kwflow.study.runs import rows


def rebuild(stored: Path, destination: Path) -> str:
    """Write the report of a runs.csv into a folder, laid out as a run's. Returns the summary."""
    runs = rows.read(stored)
    compared = rows.check(runs, stored)
    if (destination / folder.RUNS).exists() or (destination / folder.STUDY).exists():
        raise InputError(
            f"{destination} is the folder of a run, whose report would be overwritten; choose "
            "another with --output"
        )
    try:
        destination.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(destination, error) from None
    with chdir(destination):
        formats.write_tables(runs)
        saving.write_figures(runs, histograms=None)
        page.write(runs)
    return summary.text(runs, compared, stored, destination)
