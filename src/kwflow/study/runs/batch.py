"""A batch: the pairs that one job solves with one solver on one graph."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from kwflow.study import folder

Pair = tuple[str, str, str]  # class, first image, second image
Row = dict[str, Any]
JOB_SECONDS = 1.5  # starting a job and its worker
SHORT_SECONDS = 20
SMALL_MEGABYTES = 2000


def digest(value: object, length: int = 8) -> str:
    """A short name for any value that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:length]


@dataclass
class Batch:
    """The work of one job, with its limits and what is predicted for it."""

    dataset_key: str
    solver: str
    formulation: str
    size: int
    ground: str
    L: int | None
    regularisation: float | None
    code: str  # a digest of the solver's source and of its library's version
    nodes: int
    arcs: int
    time_limit: float  # seconds for one solve
    memory_limit: float  # megabytes
    megabytes: float  # predicted
    seconds: float  # predicted, for one solve
    skip: str | None  # why the solver cannot run here
    pairs: list[Pair] = field(default_factory=list)
    labels: dict[str, Any] = field(default_factory=dict)  # columns that all its rows share
    p: int = 1

    @property
    def series(self) -> str:
        """Rows of one series are interchangeable, whichever batch they were solved in."""
        graph = self.ground if self.L is None else f"{self.ground}-L{self.L}"
        graph += "-squared" * (self.p == 2)
        parts = [self.solver, self.formulation, self.size, graph, self.regularisation, self.code]
        return "-".join(str(part) for part in parts if part is not None)

    @property
    def name(self) -> str:
        """Holds no text of the user's, so it is safe in paths, wildcards and commands."""
        work = [self.dataset_key, self.pairs, self.time_limit, self.memory_limit, self.skip]
        return f"{self.series}-{digest(work)}"

    @property
    def journals(self) -> Path:
        return folder.STORE / "rows" / self.dataset_key / self.series

    @property
    def refusal(self) -> tuple[str, str] | None:
        """The status and the reason, if its solves are not even tried."""
        if self.megabytes > self.memory_limit:
            need = f"about {self.megabytes:,.0f} MB for {self.arcs:,} arcs"
            return (
                "out_of_memory",
                f"not tried: it needs {need}, and the limit is {self.memory_limit:,.0f} MB",
            )
        return ("skipped", self.skip) if self.skip else None

    @property
    def job_seconds(self) -> float:
        """The predicted time of its whole job."""
        return JOB_SECONDS + (0 if self.refusal else self.seconds * len(self.pairs))

    @property
    def is_short(self) -> bool:
        """Whether it is quick and small enough to share a cluster's job with others."""
        is_small = bool(self.refusal) or self.megabytes < SMALL_MEGABYTES
        return is_small and self.job_seconds < SHORT_SECONDS

    def as_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Batch":
        """Undo `as_data`, after a trip through JSON."""
        batch = cls(**data)
        # JSON has no tuples.
        batch.pairs = [(name, first, second) for name, first, second in batch.pairs]
        return batch


def output_of(name: str) -> Path:
    """The file that holds all rows of a finished batch."""
    return folder.STORE / "batches" / f"{name}.json"
