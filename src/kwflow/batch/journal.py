"""Keeps the distances of a long job as they come, so that it can go on after it was killed.

The file's name holds a digest of all that the distances depend on, so no other job reads it. It is
a row of records: a count, a checksum, that many places in the result, and their distances.
"""

import hashlib
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np

from kwflow.batch.blocks import Job
from kwflow.batch.layouts import Layout
from kwflow.core.arrays import Floats, Integers
from kwflow.core.members import Members

HEAD = struct.Struct("<II")
SUFFIX = ".unfinished"
DIGITS = 16


def digest_of(job: Job, layout: Layout, members: Members, version: str) -> str:
    settings = version, job.geometry.identity, job.keywords, job.solver, layout
    digest = hashlib.sha256(repr(settings).encode())
    for _, masses in members:
        digest.update(masses.dtype.str.encode())
        digest.update(np.ascontiguousarray(masses).data)
    return digest.hexdigest()[:DIGITS]


class Journal:
    """It lies beside the output. If it cannot be written, `on_fault` hears why and all goes on."""

    def __init__(self, output: Path, digest: str) -> None:
        self._stem = f"{output.name[:100]}."
        self.path = output.with_name(f"{self._stem}{digest}{SUFFIX}")
        self.on_fault: Callable[[OSError], object] = lambda error: None
        self._is_broken = False
        self._lock = Lock()

    def others(self) -> list[Path]:
        """The journals that other jobs have left for the same output."""
        return [
            path
            for path in self.path.parent.glob(f"*.{'?' * DIGITS}{SUFFIX}")
            if path.name[: -DIGITS - len(SUFFIX)] == self._stem and path.name != self.path.name
        ]

    def read_into(self, result: Floats) -> int:
        """Fill in the distances so far, and count them. A torn record ends the file."""
        flat = result.reshape(-1)
        count = 0
        with suppress(OSError), self.path.open("r+b") as file:
            end = 0
            while len(head := file.read(HEAD.size)) == HEAD.size:
                pairs, checksum = HEAD.unpack(head)
                body = file.read(16 * min(pairs, flat.size))
                if not pairs or len(body) != 16 * pairs or zlib.crc32(body) != checksum:
                    break
                places = np.frombuffer(body, "<i8", pairs)
                count += int(np.isnan(flat[places]).sum())
                flat[places] = np.frombuffer(body, "<f8", offset=8 * pairs)
                end = file.tell()
            file.truncate(end)
        return count

    def append(self, places: Integers, distances: Floats) -> None:
        body = places.astype("<i8").tobytes() + distances.astype("<f8").tobytes()
        with self._lock:
            try:
                if not self._is_broken:
                    with self.path.open("ab") as file:
                        file.write(HEAD.pack(len(places), zlib.crc32(body)) + body)
            except OSError as error:
                self._is_broken = True
                self.on_fault(error)

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()
