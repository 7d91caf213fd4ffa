"""Snakemake's command line, which the workflow needs before Snakemake tells it anything."""

import io
import os
import shlex
import sys
import threading
from contextlib import chdir, redirect_stderr, suppress
from pathlib import Path
from typing import Any, NamedTuple

import kwflow

# With any of these flags, by Snakemake's names for them, it runs no job.
NO_JOBS = """
    dryrun lint print_compilation list_rules list_target_rules dag rulegraph filegraph d3dag
    summary detailed_summary list_changes list_input_changes list_params_changes list_untracked
    unlock touch archive containerize export_cwl generate_unit_tests
    cleanup_metadata cleanup_shadow delete_all_output delete_temp_output
    list_conda_envs conda_create_envs_only conda_cleanup_envs container_cleanup_images
"""
PROFILE_LINE = "Using workflow specific profile {} for setting default command line arguments."
# The shell's folder. Our logger plugin imports this module before Snakemake leaves it.
STARTED_IN = Path.cwd()
# From then on, the logger plugin keeps Snakemake's routine lines off the terminal.
plan_is_shown = threading.Event()


class Intent(NamedTuple):
    """What a call of Snakemake is for."""

    running: bool  # not so for a dry run, --lint, --report and the like, which must change nothing
    local: bool  # the jobs run on this machine
    is_dry: bool = False


def intent(started_in: str) -> Intent:
    """Find out from the command line what this call is for.

    Snakemake chooses its executor only after it has read the Snakefile.
    """
    from snakemake import cli

    if "snakemake" not in sys.argv[0]:  # called through its Python interface
        return Intent(True, True)
    with chdir(started_in), redirect_stderr(io.StringIO()):  # it names the profile again
        flags = cli.parse_args(sys.argv[1:])[1]
    is_looking = any(getattr(flags, name, False) for name in NO_JOBS.split())
    is_pretending = flags.executor in ("dryrun", "touch")
    only_reports = flags.report and not flags.report_after_run
    return Intent(
        running=not (is_looking or is_pretending or only_reports),
        local=is_pretending or flags.executor in (None, "local"),
        is_dry=flags.dryrun or flags.executor == "dryrun",
    )


def given_config_files() -> list[str]:
    """Those after --configfile, which Snakemake reads before the Snakefile."""
    files = []
    listing = False
    for argument in sys.argv[1:]:
        flag, _, value = argument.partition("=")
        if argument.startswith("-"):
            listing = flag in ("--configfile", "--configfiles")
            argument = value
        if listing and argument:
            files.append(argument)
    return files


def allow_short_keys() -> None:
    """Let `--config L=[2,4]` through, although Snakemake wants keys of two characters or more.

    That happens before it reads the Snakefile, so our logger plugin calls this when it is loaded.
    """
    from snakemake import cli

    strict = cli.parse_config

    def parse_config(entries: list[str] | None) -> dict[str, Any]:
        # Every key gets one more character on the way in, and loses it on the way out.
        parsed = strict([f"_{entry}" for entry in entries or []])
        return {key[1:]: value for key, value in parsed.items()}

    cli.parse_config = parse_config


def hide_our_profile() -> None:
    """Drop the line with which Snakemake announces a profile, if that profile is ours.

    It is printed before any logger exists, so our logger plugin calls this when it is loaded.
    """
    from snakemake import cli

    before, after = PROFILE_LINE.split("{}")

    def print_others(*words: Any, **options: Any) -> None:
        if len(words) == 1 and str(words[0]).startswith(before):
            profile = Path(words[0].removeprefix(before).removesuffix(after), "config.yaml")
            with suppress(OSError):
                if b"logger: [kwflow]" in profile.read_bytes():
                    return
        print(*words, **options)

    cli.print = print_others


def allow_spaces_in_python_path() -> None:
    """Let Snakemake call Python by its bare name, since it does not quote the path."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])


def show_package_to_conda() -> None:
    """Export the path of this package, which envs/environment.post-deploy.sh links to."""
    os.environ["KWFLOW_PACKAGE"] = str(Path(kwflow.__file__).parent)


def show_own_solvers() -> None:
    """Export the study's folder of solvers, for this process and all that it starts."""
    from kwflow.solvers.plugins import FOLDER_VARIABLE
    from kwflow.study.folder import SOLVERS

    if SOLVERS.is_dir():
        os.environ[FOLDER_VARIABLE] = str(SOLVERS.absolute())
