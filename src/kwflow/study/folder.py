"""The folder that a run writes to.

This says where things go, allows one run at a time, and takes no damaged file for a result.
"""

import fcntl
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

from kwflow.core.errors import InputError
from kwflow.files.writing import cannot_write, replacing

FORMAT_VERSION = 3  # of the stored rows and of runs.csv
DATA = Path("data")
RESULTS = Path("results")
FIGURES = Path("figures")
STORE = RESULTS / "store"
RUNS = RESULTS / "runs.csv"
REPORT = RESULTS / "report.html"
TABLES = RESULTS / "tables"
SOLVERS = Path("solvers")  # the user's own
STUDY = STORE / "study.json"
# Holds the host and the process of the run, so that its jobs notice when it is killed.
RUN_VARIABLE = "KWFLOW_RUN"

_locks: list[IO[str]] = []


def say(message: str) -> None:
    """Print one line for the user, on standard error."""
    print(f"kwflow: {message}", file=sys.stderr, flush=True)


def check_version(version: object, where: object) -> None:
    """Refuse stored results whose format is newer than this kwflow."""
    if not str(version).isdecimal() or int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, and this kwflow reads up to version "
            f"{FORMAT_VERSION}; upgrade kwflow, or run in another folder"
        )


def lock() -> None:
    """Hold the folder until this process ends. The system frees the lock however that happens."""
    path = STORE / "lock"
    try:
        STORE.mkdir(parents=True, exist_ok=True)
        file = path.open("w")
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another run is working in {Path.cwd()}; wait for it, or use another folder"
        ) from None
    except OSError as error:  # some network file systems have no locks
        say(f"this folder cannot be locked ({error.strerror}); do not start a second run in it")
    _locks.append(file)
    os.environ[RUN_VARIABLE] = f"{os.uname().nodename}:{os.getpid()}"
    for folder in (DATA / "histograms", RESULTS, FIGURES):
        for leftover in folder.rglob(".*.partial"):
            leftover.unlink(missing_ok=True)


def _seal_of(path: Path) -> Path:
    """The file that holds the checksum of an output."""
    return STORE / "seals" / hashlib.sha256(path.as_posix().encode()).hexdigest()[:24]


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha1").hexdigest().encode()


@contextmanager
def sealed(path: Path) -> Iterator[BinaryIO]:
    """Write an output whole, and note its checksum."""
    _seal_of(path).unlink(missing_ok=True)
    with replacing(path) as file:
        yield file
    with replacing(_seal_of(path)) as seal:
        seal.write(_checksum(path))


def write(path: Path, text: str) -> None:
    """Write an output that is text, as `sealed` does."""
    with sealed(path) as file:
        file.write(text.encode())


def set_aside_damaged(paths: Iterable[Path]) -> None:
    """Rename each output that is not as it was written, so that the workflow makes it again."""
    for path in paths:
        seal = _seal_of(path)
        if path.exists() and not (seal.exists() and seal.read_bytes() == _checksum(path)):
            kept = path.replace(path.with_name(f"{path.name}.damaged"))
            say(
                f"{path} is damaged or was changed, and will be made again (the old one is now "
                f"{kept.name})"
            )
