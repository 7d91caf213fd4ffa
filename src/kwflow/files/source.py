"""Whatever a path stands for, as a plain file that can be read more than once."""

import bz2
import gzip
import importlib
import io
import lzma
import os
import stat
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from kwflow.core.errors import InputError
from kwflow.wording import listing

STANDARD_INPUT = "-"
LARGEST_UNPACKED = 2**33  # bytes
ZIP = b"PK\x03\x04"
START_BYTES = 1024


class Source(NamedTuple):
    """A file that is ready to be read."""

    name: str  # for messages
    path: Path
    start: bytes  # its first bytes, which tell its kind
    original: Path | None  # where the files that accompany it would lie
    cleanup: ExitStack
    kept: dict[str, Any]

    def once(self, key: str, make: Callable[[], Any]) -> Any:
        """What is the same for all its layers is made once, however many of them are read."""
        if key not in self.kept:
            self.kept[key] = make()
        return self.kept[key]

    def held(self, key: str, context: Callable[[], AbstractContextManager[Any]]) -> Any:
        """Likewise for what must be closed. It stays open, and sees all errors, to the end."""
        return self.once(key, lambda: self.cleanup.enter_context(context()))

    def beside(self, *suffixes: str) -> Path | None:
        """The first accompanying file: `.prj` stands for the suffix, and `+.msk` follows it."""
        if self.original is None:
            return None
        for suffix in (spelt for plain in suffixes for spelt in (plain, plain.upper())):
            stem = self.original.name if suffix[0] == "+" else self.original.stem
            candidate = self.original.with_name(stem + suffix.lstrip("+"))
            if candidate.is_file():
                return candidate
        return None


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """A pipe is read once, to its end, and a compressed file is unpacked."""
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    try:
        with ExitStack() as cleanup:
            yield _plain_file(path, name, cleanup)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None


def _plain_file(path: Path, name: str, cleanup: ExitStack) -> Source:
    """Copy a pipe or an unpacked file into a temporary folder, which `cleanup` removes."""

    def spooled(stream: IO[bytes]) -> Path:
        copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "content")
        with copy.open("wb") as file:
            while chunk := stream.read(2**20):
                if file.write(chunk) + file.tell() > LARGEST_UNPACKED:
                    raise InputError(f"{name}: it unpacks to more than 8 GB; use coarser bins")
        return copy

    original: Path | None = path
    if str(path) == STANDARD_INPUT:
        path = spooled(sys.stdin.buffer)
        original = None
    else:
        with path.open("rb") as file:
            # On some systems, opening /dev/stdin again does not start again.
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode) or path.parts[1:2] == ("dev",):
                path = spooled(file)
                original = None
    start = _start_of(path)
    try:
        unpack = _unpacker(path, name, start)
        if unpack:
            with unpack(path) as stream:
                path = spooled(stream)
            original = original and original.with_suffix("")
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}); it may be cut short") from None
    return Source(name, path, _start_of(path), original, cleanup, {})


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START_BYTES)


def zip_members(path: Path) -> list[str]:
    """The files in an archive, or none if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        return []
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


def _unpacker(path: Path, name: str, start: bytes) -> Callable[[Path], Any] | None:
    """The function that opens a compressed file, or None if this one is not compressed."""
    if start.startswith(b"\x1f\x8b"):
        return gzip.open
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.open
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.open
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        import imagecodecs

        return lambda packed: io.BytesIO(imagecodecs.zstd_decode(packed.read_bytes()))
    members = zip_members(path) if start.startswith(ZIP) else []
    is_document = bool({"[Content_Types].xml", "mimetype"} & set(members))
    if is_document or all(member.endswith(".npy") for member in members):
        return None
    if len(members) > 1:
        raise InputError(f"{name}: the archive holds {listing(members)}; unpack the one to compare")
    return lambda packed: zipfile.ZipFile(packed).open(members[0])


def library(module: str, source: Source, kind: str) -> Any:
    """Import a reader of the extra `formats`, or say how to get it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # about the numpy it was built with
            return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source.name}: reading {kind} needs {module.partition('.')[0]}, from the extra "
            "'formats'; in kwflow's folder, run: pip install \".[formats]\""
        ) from None


@contextmanager
def decoding(source: Source, kind: str) -> Iterator[None]:
    """Decoders raise errors of many kinds on a damaged file. All become one clear line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source.name}: not a readable {kind} ({error}); save it again") from None
