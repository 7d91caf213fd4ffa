"""Reproduce Bassetti, Gualandi and Veneroni: DOTmark -> histograms -> solves -> tables, figures, report."""

import os

from snakemake.utils import min_version

from kwflow.study import folder
from kwflow.study.report import outputs
from kwflow.study.workflow import check_config_files, prepare, show_summary

min_version("9.20")

check_config_files(["config.yaml"])

# Keys that it leaves out, or all of them in a folder without one, keep their defaults.
if os.path.exists("config.yaml"):

    configfile: "config.yaml"


# Checks the config against workflow/schemas, finds or downloads the data, and prints the plan.
study = prepare(workflow, config)


report: outputs.caption("workflow")


rule all:
    input:
        study.outputs,


include: "workflow/rules/data.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/report.smk"


onsuccess:
    show_summary()
