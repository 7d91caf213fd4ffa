"""Snakemake's command line, which the workflow needs before Snakemake tells it anything."""

import os
import shlex
import sys
from contextlib import chdir
from typing import Any, NamedTuple

LOOKING = "dryrun lint dag rulegraph filegraph d3dag list_rules list_target_rules summary detailed_summary"


class Intent(NamedTuple):
    running: bool  # not so for a dry run, --lint, --report and the like, which must change nothing
    local: bool  # the jobs run on this machine


def intent(started_in: str) -> Intent:
    """Snakemake chooses its executor only after it has read the Snakefile."""
    from snakemake import cli

    if "snakemake" not in sys.argv[0]:  # called through its Python interface
        return Intent(True, True)
    with chdir(started_in):
        flags = cli.parse_args(sys.argv[1:])[1]
    looking = (
        any(getattr(flags, name, False) for name in LOOKING.split()) or flags.executor == "dryrun"
    )
    only_report = flags.report and not flags.report_after_run
    return Intent(not (looking or only_report), flags.executor in (None, "local", "dryrun"))


def given_config_files() -> list[str]:
    """Those after --configfile, which Snakemake reads before the Snakefile."""
    files, listing = [], False
    for argument in sys.argv[1:]:
        flag, _, value = argument.partition("=")
        if argument.startswith("-"):
            listing, argument = flag in ("--configfile", "--configfiles"), value
        if listing and argument:
            files.append(argument)
    return files


def allow_short_keys() -> None:
    """Snakemake refuses `--config L=[2,4]`, because its pattern for keys needs two characters.

    That happens before it reads the Snakefile, so the default profile calls this.
    """
    from snakemake import cli

    strict = cli.parse_config

    def parse_config(entries: list[str] | None) -> dict[str, Any]:
        # Every key gets one more character on the way in, and loses it on the way out.
        parsed = strict([f"_{entry}" for entry in entries or []])
        return {key[1:]: value for key, value in parsed.items()}

    cli.parse_config = parse_config


def allow_spaces_in_python_path() -> None:
    """Snakemake puts the interpreter's path into a shell command unquoted, so let it use the bare name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])
