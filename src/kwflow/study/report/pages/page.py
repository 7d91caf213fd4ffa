"""results/report.html: one page that needs no network."""

import base64
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.claims import catalogue, intervals, misprints
from kwflow.study.report.claims.verdicts import MEANINGS, spelt_out
from kwflow.study.report.figures import saving
from kwflow.study.report.tables import contents, formats
from kwflow.study.report.tables.table import part_of
from kwflow.study.runs.rows import RUN
from kwflow.wording import counted

# The figures and tables of each part of the page, in order, with their headings.
PARTS = {
    "The paper's tables and figures": {
        "graphs": "Figures 1 to 3: the graphs",
        "gallery": "Table 1: the images",
        "solvers": "Figure 4: the algorithms",
        "bipartite_vs_reduced": "Figure 5: bipartite and reduced graphs",
        "table_2": "Table 2: exact distances",
        "table_3": "Table 3: errors",
        "table_4": "Table 4: errors by class",
        "table_5": "Table 5: large images",
        "ling_okada": "Figure 6: Ling and Okada's algorithm",
        "sinkhorn": "Figure 7: Sinkhorn's algorithm",
    },
    "Beyond the paper": {
        "systems": "Systems",
        "beyond_the_paper": "Exact distances above 128x128",
        "time_vs_error": "Time against error",
        "scaling": "Time against size",
    },
}
LONG_FORMS = {
    "exact_times": "Exact times",
    "approximation_error": "Approximation error",
    "error_by_class": "Error by class",
    "large_images": "Large images",
}


def render(template: str, runs: pd.DataFrame, pictures: Mapping[str, str], **extra: Any) -> str:
    """Fill a template that lies beside this file. In HTML, every value is escaped.

    `pictures` has the address of each figure to show. A table without cells is left out.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=".html" in template,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    verdicts = catalogue.judge(runs)
    versions = {version for line in set(runs["versions"]) for version in line.split(", ")}
    built = (contents.build(name, runs) for name in outputs.DATA_TABLES)
    tables = {table.name: table for table in built if table.rows}
    parts = {title: _present(names, [*tables, *pictures]) for title, names in PARTS.items()}
    return environment.get_template(template).render(
        data=views.dataset_notice(runs),
        is_dotmark=views.is_dotmark(runs),
        is_about_the_paper=catalogue.is_about_the_paper(runs, verdicts),
        machine=views.machine_notice(runs),
        coverage=views.coverage(runs),
        joined=_joined(runs),
        versions=", ".join(sorted(versions)),
        commits=", ".join(sorted(set(runs["commit"]) - {""})),
        verdicts=verdicts,
        tally=catalogue.tally(verdicts),
        meanings={
            name: MEANINGS[name] for name in MEANINGS if name in {v.verdict for v in verdicts}
        },
        intervals=intervals.METHOD,
        misprints=misprints.find(runs[runs["p"] == 1]),
        parts={title: names for title, names in parts.items() if names},
        long_forms=_present(LONG_FORMS, tables),
        tables=tables,
        pictures=pictures,
        caption=outputs.caption_text,
        spelt_out=spelt_out,
        part_of=part_of,
        formats=formats,
        **extra,
    )


def _present(headings: dict[str, str], names: Collection[str]) -> dict[str, str]:
    return {name: heading for name, heading in headings.items() if name in names}


def _joined(runs: pd.DataFrame) -> str:
    """What each run contributes, if the rows are of several."""
    if runs[RUN].nunique() == 1:
        return ""
    return " ".join(
        f"{views.run_name(runs, number).capitalize()}: {counted(len(rows), 'solve')} by "
        f"{counted(rows['solver'].nunique(), 'solver')}."
        for number, rows in runs.groupby(RUN)
    )


def write(runs: pd.DataFrame) -> None:
    """Write the page, with its figures inside it."""
    pictures = {}
    for name in outputs.FIGURES:
        path = outputs.figure(name, "png")
        if not saving.is_empty(path):
            pictures[name] = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    folder.write(folder.REPORT, render("page.html.j2", runs, pictures))
