"""results/report.html: one page that needs no network."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.claims import catalogue, intervals, misprints, time_claims
from kwflow.study.report.claims.verdicts import MEANINGS
from kwflow.study.report.tables import contents, formats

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
    versions = {version for line in set(runs["versions"]) for version in line.split(", ")}
    return environment.get_template(template).render(
        data=views.dataset_notice(runs),
        is_dotmark=views.is_dotmark(runs),
        machine=views.machine_notice(runs),
        coverage=views.coverage(runs),
        versions=", ".join(sorted(versions)),
        commits=", ".join(sorted(set(runs["commit"]) - {""})),
        verdicts=verdicts,
        tally=catalogue.tally(verdicts),
        meanings=MEANINGS,
        intervals=intervals.METHOD,
        speedups=time_claims.engine_speedups(runs),
        misprints=misprints.find(runs),
        parts=PARTS,
        long_forms=LONG_FORMS,
        tables={name: contents.build(name, runs) for name in outputs.DATA_TABLES},
        caption=outputs.caption_text,
        formats=formats,
        **extra,
    )


def write(runs: pd.DataFrame) -> None:
    """Write the page, with its figures inside it."""
    pictures = {}
    for name in outputs.FIGURES:
        image = outputs.figure(name, "png").read_bytes()
        pictures[name] = base64.b64encode(image).decode()
    folder.write(folder.REPORT, render("page.html.j2", runs, pictures=pictures))
