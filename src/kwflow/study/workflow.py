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
from kwflow.study import folder, invocation
from kwflow.study.report import outputs
from kwflow.study.runs.batch import Batch, digest, output_of

JOB_SECONDS = 1.5  # starting a job and its worker
SHORT_SECONDS = 20  # shorter jobs are grouped on a cluster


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
    """Snakemake reads a config only as UTF-8, and meets anything else with a traceback."""
    with one_line_errors():
        for path in filter(os.path.isfile, paths):
            try:
                is_text = "\0" not in Path(path).read_text(encoding="utf-8")
            except UnicodeDecodeError:
                is_text = False
            if not is_text:
                raise InputError(f"{path}: its encoding is not UTF-8; save it again as UTF-8")


@dataclass
class Study:
    dataset_path: str | None
    dataset_key: str
    description: str
    config: dict[str, Any]
    batches: dict[str, Batch]

    def save(self) -> None:
        """For jobs on other machines, which must not plan the run again by what they see there."""
        data = vars(self) | {
            "batches": {name: batch.as_data() for name, batch in self.batches.items()}
        }
        folder.write(folder.STUDY, json.dumps(data))

    @classmethod
    def load(cls) -> "Study":
        data = json.loads(folder.STUDY.read_bytes())
        return cls(
            **data
            | {"batches": {name: Batch.from_data(batch) for name, batch in data["batches"].items()}}
        )

    def histograms(self, size: int | str) -> str:
        from kwflow.study.datasets.histograms import path_of

        return str(path_of(self.dataset_key, size))

    @property
    def gallery(self) -> str:
        return self.histograms(
            max([n for n in self.config["sizes"] if n <= 128] or [min(self.config["sizes"])])
        )

    @property
    def batch_files(self) -> list[str]:
        return [str(output_of(name)) for name in self.batches]

    @property
    def fingerprint(self) -> str:
        return digest(sorted(self.batches))

    def seconds(self, name: str) -> float:
        batch = self.batches[name]
        return JOB_SECONDS + (0 if batch.refusal else batch.seconds * len(batch.pairs))

    def is_short(self, name: str) -> bool:
        return self.seconds(name) < SHORT_SECONDS and self.megabytes(name) < 2000

    def pattern(self, short: bool) -> str:
        """A wildcard constraint for the short batches, or for the others."""
        return (
            "|".join(re.escape(name) for name in self.batches if self.is_short(name) == short)
            or "none"
        )

    @property
    def outputs(self) -> list[str]:
        """All of them are targets, or Snakemake would not remake a lost one whose successors are there."""
        made = [
            *map(self.histograms, self.config["sizes"]),
            *self.batch_files,
            folder.RUNS,
            *outputs.everything(),
        ]
        return list(map(str, made))

    def minutes(self, name: str) -> int:
        """What to ask a cluster for: ample for the estimate, and enough for one solve to reach its limit."""
        reach_limit = 0 if self.is_short(name) else self.batches[name].time_limit
        return int(5 * self.seconds(name) + reach_limit) // 60 + 3

    def megabytes(self, name: str) -> int:
        batch = self.batches[name]
        return 500 if batch.refusal else int(batch.megabytes) + 1


def prepare(workflow: Any, config: Mapping[str, Any]) -> Study:
    """Called as Snakemake reads the Snakefile. It locks the folder and finds or fetches the data."""
    invocation.allow_spaces_in_python_path()
    with one_line_errors():
        if not workflow.is_main_process:
            return Study.load()
        from kwflow.study.datasets import source
        from kwflow.study.runs import cases, provenance
        from kwflow.study.runs import config as configuration

        settings = configuration.load(
            Path(workflow.basedir), config, workflow.config_settings.overwrite_config
        )
        workflow.config_settings.config_args = []  # cluster jobs load the saved study, and would refuse L=
        running, local = invocation.intent(workflow.workdir_init)
        if running:
            folder.lock()
        path = source.locate(settings["dataset"], running, Path(workflow.workdir_init))
        dataset = source.open_dataset(path, settings["dataset"]["seed"])
        spare, asked = provenance.spare_megabytes(), settings["limits"]["memory_gb"]
        limit = spare if asked == "auto" else asked * 1000
        if local:
            limit = min(limit, spare)
            for name, most in (("real_cores", provenance.real_cores()), ("mem_mb", spare)):
                given = workflow.global_resources.get(name)
                workflow.register_resource(name, min(most, given.value or most) if given else most)
        batches = {batch.name: batch for batch in cases.plan(settings, dataset, limit)}
        if not batches:
            raise InputError(
                "config: nothing to solve, since no chosen solver takes these sizes and grounds by the rules "
                "under `auto`; name the solvers and set `pairs` to a number"
            )
        study = Study(path, dataset.key, dataset.description, settings, batches)
        if running:
            _audit(study)
            study.save()
        _announce(study, provenance.real_cores())
        return study


def _audit(study: Study) -> None:
    from kwflow.study.runs import journal

    if folder.RUNS.exists():
        _refuse_newer_runs()
    mended = {
        series
        for series in {batch.journals for batch in study.batches.values()}
        if journal.mend(series)
    }
    for name, batch in study.batches.items():
        if batch.journals in mended:
            output_of(name).unlink(missing_ok=True)
    folder.set_aside_damaged(map(Path, study.outputs))


def _refuse_newer_runs() -> None:
    import csv

    with folder.RUNS.open(errors="replace", newline="") as file:
        try:
            versions = {row.get("format_version") or "" for row in csv.DictReader(file)}
        except csv.Error:
            return
    if len(versions) == 1 and (version := versions.pop()).isdecimal():  # anything else is damage
        folder.check_version(version, folder.RUNS)


def _announce(study: Study, cores: int) -> None:
    from kwflow.core.wording import duration
    from kwflow.study.runs import journal

    total, left, seconds = 0, 0, 0.0
    for name, batch in study.batches.items():
        total += len(batch.pairs)
        if not output_of(name).exists():
            unsolved = 0 if batch.refusal else len(set(batch.pairs) - set(journal.settled(batch)))
            left, seconds = left + unsolved, seconds + JOB_SECONDS + unsolved * batch.seconds
    rough = f", roughly {duration(seconds / cores + 15)} on {cores} core(s)" if left else ""
    folder.say(f"{study.description}: {total:,} solves in all, {left:,} to do{rough}")
