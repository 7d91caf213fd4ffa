"""The stored rows. Each is appended as it is solved, so a killed job loses only one solve."""

import json
import os
import zlib
from pathlib import Path

from kwflow.files.writing import cannot_write, replacing
from kwflow.study import folder
from kwflow.study.runs.batch import Batch, Pair, Row


def pair_of(row: Row) -> Pair:
    """The pair that a row is about."""
    return row["class"], row["first"], row["second"]


def _line(row: Row) -> bytes:
    """A row as one line, with its checksum in front."""
    text = json.dumps(row).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _read(path: Path) -> tuple[list[Row], int]:
    """The sound rows, and how many lines are not."""
    lines = [line for line in path.read_bytes().split(b"\n") if line]
    rows = [json.loads(line[9:]) for line in lines if line[:9] == b"%08x " % zlib.crc32(line[9:])]
    for version in {row["format_version"] for row in rows}:
        folder.check_version(version, path)
    return rows, len(lines) - len(rows)


def append(batch: Batch, row: Row) -> None:
    """Store one row. One that took long is forced onto the disk."""
    path = batch.journals / f"{batch.name[-8:]}.rows"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(b"\n" + _line(row))  # so that a line cut short cannot spoil the next
            if (row.get("solve_seconds") or 0) > 1:
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise cannot_write(path, error) from None


def _settles(row: Row, batch: Batch) -> bool:
    """Whether a stored row makes a new solve needless.

    One that hit a limit is tried again only under a higher one. A crash may have been either limit.
    """
    more_time = batch.time_limit > row["time_limit"]
    more_memory = batch.memory_limit > row["memory_limit"]
    retry = {
        "time_limit": more_time,
        "out_of_memory": more_memory,
        "failed": more_time or more_memory,
    }
    return not retry.get(row["status"], False)


def settled(batch: Batch) -> dict[Pair, Row]:
    """The stored rows of the batch's series that need no new solve."""
    rows = [
        row
        for path in sorted(batch.journals.glob("*.rows"))
        for row in _read(path)[0]
        if _settles(row, batch)
    ]
    return {pair_of(row): row for row in sorted(rows, key=lambda row: "distance" in row)}


def mend(series: Path) -> bool:
    """Drop damaged lines from a series' journals, and say whether there were any."""
    damaged = False
    for path in sorted(series.glob("*.rows")):
        rows, lost = _read(path)
        if lost:
            folder.say(f"{path} has {lost} damaged line(s); those pairs will be solved again")
            with replacing(path) as file:
                file.writelines(map(_line, rows))
            damaged = True
    return damaged
