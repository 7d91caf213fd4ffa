"""What the Snakefile needs: the study that a configuration describes, and a safe start."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kwflow.core.errors import InputError
from kwflow.study import config_files, folder, invocation
from kwflow.study.report import outputs
from kwflow.study.runs.allowance import JOB_MEGABYTES, Allowance, allowance, forget_kills
from kwflow.study.runs.batch import Batch, digest, output_of


@contextmanager
def one_line_errors(log: str | None = None) -> Iterator[None]:
    """End on a user's error with its message alone. With a log, all other output goes there."""
    terminal = os.fdopen(os.dup(2), "w")
    try:
        if log:
            with open(log, "w") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
        yield
    except (InputError, OSError) as error:
        print(f"kwflow: error: {error}", file=terminal, flush=True)
        os._exit(2)  # Snakemake would bury the line under a traceback


def check_config_files(paths: Iterable[str]) -> None:
    """Refuse a config that cannot be read, in one line that names the place."""
    with one_line_errors():
        for path in filter(os.path.isfile, paths):
            config_files.parsed(path)


@dataclass
class Study:
    """One run: its data, its checked configuration, and its batches by name."""

    dataset_path: str | None
    dataset_key: str
    description: str
    config: dict[str, Any]
    batches: dict[str, Batch]
    is_local: bool = True  # its jobs run on this machine, and not on a cluster

    def save(self) -> None:
        """Store the study for its jobs, which must not plan it again on other machines."""
        batches = {name: batch.as_data() for name, batch in self.batches.items()}
        folder.write(folder.STUDY, json.dumps(vars(self) | {"batches": batches}))

    @classmethod
    def load(cls) -> "Study":
        """The study that the main process saved."""
        data = json.loads(folder.STUDY.read_bytes())
        batches = {name: Batch.from_data(batch) for name, batch in data.pop("batches").items()}
        return cls(**data, batches=batches)

    def histograms(self, size: int | str) -> str:
        """The file with all histograms of one size."""
        from kwflow.study.datasets.histograms import path_of

        return str(path_of(self.dataset_key, size))

    @property
    def gallery(self) -> str:
        """The histograms that the gallery shows: the largest of up to 128 bins a side."""
        sizes = self.config["sizes"]
        small = [size for size in sizes if size <= 128]
        return self.histograms(max(small, default=min(sizes)))

    @property
    def batch_files(self) -> list[str]:
        return [str(output_of(name)) for name in self.batches]

    @property
    def fingerprint(self) -> str:
        return digest(sorted(self.batches))

    def pattern(self, short: bool) -> str:
        """A wildcard constraint for the short batches, or for the others."""
        names = [name for name, batch in self.batches.items() if batch.is_short == short]
        return "|".join(map(re.escape, names)) or "none"

    @property
    def outputs(self) -> list[str]:
        """All files of the run.

        Each is a target, or Snakemake would not remake a lost one whose successors are there.
        """
        made = [
            *map(self.histograms, self.config["sizes"]),
            *self.batch_files,
            folder.RUNS,
            *outputs.everything(),
        ]
        return list(map(str, made))

    def allowance(self, name: str, attempt: int) -> Allowance:
        """The memory and time that the job of a batch asks for."""
        given = allowance(self.batches[name], attempt)
        if not self.is_local:
            return given
        # Here memory only decides which jobs run together, and any one must fit.
        return given._replace(megabytes=max(given.megabytes - JOB_MEGABYTES - 1, 1))


def prepare(workflow: Any, config: Mapping[str, Any]) -> Study:
    """Called as Snakemake reads the Snakefile.

    It locks the folder, finds or fetches the data, and prints the plan.
    """
    invocation.allow_spaces_in_python_path()
    invocation.show_package_to_conda()
    invocation.show_own_solvers()
    with one_line_errors():
        return _plan(workflow, config) if workflow.is_main_process else Study.load()


def _plan(workflow: Any, config: Mapping[str, Any]) -> Study:
    """What the main process does, once."""
    from kwflow.study import plan_text, progress
    from kwflow.study.datasets import source
    from kwflow.study.runs import cases, provenance

    given = list(workflow.config_settings.config_args or [])
    workflow.config_settings.config_args = []  # cluster jobs load the saved study
    settings = _settings(workflow, config)
    intent = invocation.intent(str(invocation.STARTED_IN))
    if intent.running:
        folder.lock()
    path = source.locate(
        settings["dataset"],
        intent.running,
        invocation.STARTED_IN,
        is_typed=any(entry.startswith("dataset=") and "path" in entry for entry in given),
    )
    dataset = source.open_dataset(path, settings["dataset"]["seed"])
    for notice in dataset.notices:
        folder.say(notice)

    cores = provenance.real_cores()
    spare = provenance.spare_megabytes()
    asked = settings["limits"]["memory_gb"]
    memory_limit = spare if asked == "auto" else asked * 1000
    if intent.local:
        memory_limit = min(memory_limit, spare)
        _limit_resource(workflow, "real_cores", cores)
        _limit_resource(workflow, "mem_mb", spare)
    batches = {batch.name: batch for batch in cases.plan(settings, dataset, memory_limit)}
    if not batches:
        raise InputError(f"config: nothing to solve, since {plan_text.why_empty(settings)}")
    study = Study(path, dataset.key, dataset.description, settings, batches, intent.local)
    if intent.running:
        _audit(study)
        study.save()
        progress.prepare(batches, cores)
    if intent.running or intent.is_dry:
        folder.say(plan_text.describe(settings, dataset, batches, cores, given))
        invocation.plan_is_shown.set()
    return study


def _settings(workflow: Any, config: Mapping[str, Any]) -> dict[str, Any]:
    """The checked configuration, after a notice of all in its files that has no effect."""
    from kwflow.study.runs import config as configuration

    for path in filter(os.path.isfile, dict.fromkeys(map(str, workflow.configfiles))):
        for notice in config_files.repeated_keys(path, config_files.parsed(path)):
            folder.say(notice)
    overrides = workflow.config_settings.overwrite_config
    return configuration.load(Path(workflow.basedir), config, overrides)


def show_summary() -> None:
    """Called when a run has succeeded."""
    from kwflow.study import progress

    progress.stop()
    if outputs.SUMMARY.exists():
        print(outputs.SUMMARY.read_text(encoding="utf-8"))


def _limit_resource(workflow: Any, name: str, most: int) -> None:
    """Let the jobs on this machine take no more of it together, or less if the user said so."""
    given = workflow.global_resources.get(name)
    if given and given.value:
        most = min(most, given.value)
    workflow.register_resource(name, most)


def _audit(study: Study) -> None:
    """Set aside whatever an earlier run left damaged, so that it is made again."""
    from kwflow.study.runs import journal

    if folder.RUNS.exists():
        _protect_other_versions()
    forget_kills()
    every_series = {batch.journals for batch in study.batches.values()}
    mended = {series for series in every_series if journal.mend(series)}
    for name, batch in study.batches.items():
        if batch.journals in mended:
            output_of(name).unlink(missing_ok=True)
    folder.set_aside_damaged(map(Path, study.outputs))


def _protect_other_versions() -> None:
    """Stop before a runs.csv from a later kwflow is overwritten, and keep one from an earlier."""
    version = _version_of_runs()
    if version is None:
        return
    folder.check_version(version, folder.RUNS)
    if version < folder.FORMAT_VERSION:
        kept = folder.RUNS.replace(_unused_name(version))
        outputs.discard()
        folder.say(
            f"the rows of format version {version} are now in {kept}; `kwflow report` makes their "
            "report again"
        )


def _unused_name(version: int) -> Path:
    """Where to keep a runs.csv of that version. An earlier kwflow may have run here many times."""
    path = folder.RUNS.with_suffix(f".version-{version}.csv")
    number = 1
    while path.exists():
        number += 1
        path = folder.RUNS.with_suffix(f".version-{version}.{number}.csv")
    return path


def _version_of_runs() -> int | None:
    """The format version of runs.csv. Anything but one whole number is damage, and gives None."""
    import csv

    with folder.RUNS.open(errors="replace", newline="") as file:
        try:
            versions = {row.get("format_version") or "" for row in csv.DictReader(file)}
        except csv.Error:
            return None
    is_sound = len(versions) == 1 and min(versions).isdecimal()
    return int(min(versions)) if is_sound else None
