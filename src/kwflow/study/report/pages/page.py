"""results/report.html: one page that needs no network."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.claims import catalogue, misprints, time_claims
from kwflow.study.report.claims.verdicts import MEANINGS
from kwflow.study.report.tables import contents, formats

# The figures and tables of each part of the page, in order.
PARTS = {
    "The paper's tables and figures": [
        "graphs",
        "gallery",
        "solvers",
        "systems",
        "bipartite_vs_reduced",
        "exact_times",
        "approximation_error",
        "error_by_class",
        "large_images",
        "ling_okada",
        "sinkhorn",
    ],
    "Beyond the paper": ["beyond_the_paper", "time_vs_error", "scaling"],
}


def render(template: str, runs: pd.DataFrame, **extra: Any) -> str:
    """Fill a template that lies beside this file. In HTML, every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=".html" in template,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    verdicts = catalogue.judge(runs)
    return environment.get_template(template).render(
        data=views.dataset_notice(runs),
        is_dotmark=views.is_dotmark(runs),
        machine=views.machine_notice(runs),
        coverage=views.coverage(runs),
        versions=", ".join(
            sorted({part for line in set(runs["versions"]) for part in line.split(", ")})
        ),
        commits=", ".join(sorted(set(runs["commit"]) - {""})),
        verdicts=verdicts,
        tally=catalogue.tally(verdicts),
        meanings=MEANINGS,
        speedups=time_claims.engine_speedups(runs),
        misprints=misprints.find(runs),
        parts=PARTS,
        tables={name: contents.build(name, runs) for name in outputs.TABLES},
        caption=outputs.caption_text,
        formats=formats,
        **extra,
    )


def write(runs: pd.DataFrame) -> None:
    """Write the page, with its figures inside it."""
    pictures = {
        name: base64.b64encode(outputs.figure(name, "png").read_bytes()).decode()
        for name in outputs.FIGURES
    }
    folder.write(folder.REPORT, render("page.html.j2", runs, pictures=pictures))
