"""DOTmark, from its archive or an unpacked folder.

It is by Schrieber, Schuhmacher and Gottschlich (IEEE Access, 2017).

Members are read into memory one at a time. Nothing is ever unpacked to disk.
"""

import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, as_histogram, resample, shape_text
from kwflow.study.datasets.base import DOTMARK, UNVERIFIED, Dataset, Image

MEMBER = re.compile(r"(?:^|/)([^/]+)/data(\d+)_(\d+)\.csv$")
# The real archive holds 0.2 GB, in files of 2 MB at most.
MAX_UNPACKED = 4 * 2**30
MAX_MEMBER = 64 * 2**20


def value_digest(masses: Array) -> str:
    """A digest of an image's numbers, since copies of the archive differ in packaging."""
    return hashlib.sha256(np.ascontiguousarray(masses, "<f8").tobytes()).hexdigest()[:12]


@cache
def known_digests() -> dict[str, list[str]]:
    """The digests of the images 1001 to 1010, by "class/size"."""
    lines = json.loads(Path(__file__).with_name("dotmark_digests.json").read_text())
    return {name: digests.split() for name, digests in lines.items()}


def _members(names: Iterable[str]) -> dict[tuple[str, str, int], str]:
    """The files among these that are images, by class, id and size."""
    found = ((MEMBER.search(name), name) for name in sorted(names) if "__MACOSX" not in name)
    return {(match[1], match[3], int(match[2])): name for match, name in found if match}


def list_archive(path: Path, name: str | None = None) -> list[zipfile.ZipInfo]:
    """The entries of a sound archive with DOTmark's layout.

    Any other file is refused, by `name`.
    """
    name = name or str(path)
    with path.open("rb") as file:
        start = file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n")
    if start.startswith(b"<"):
        raise InputError(f"{name} is an HTML page, not a zip archive; get the archive again")
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except zipfile.BadZipFile:
        starts_as_zip = start.startswith(b"PK") or not start
        cause = "is cut short or damaged" if starts_as_zip else "is not a zip archive"
        raise InputError(f"{name} {cause}; get the archive again") from None
    for entry in entries:
        inner = PurePosixPath(entry.filename.replace("\\", "/"))
        if inner.is_absolute() or ".." in inner.parts:
            raise InputError(
                f"{name} is refused: the path {entry.filename!r} leads out of the archive"
            )
    sizes = [entry.file_size for entry in entries]
    image_sizes = [entry.file_size for entry in entries if MEMBER.search(entry.filename)]
    if sum(sizes) > MAX_UNPACKED or max(image_sizes, default=0) > MAX_MEMBER:
        raise InputError(
            f"{name} is refused: it would unpack to {sum(sizes) / 1e6:,.0f} MB, far more than "
            "DOTmark"
        )
    if not _members(entry.filename for entry in entries):
        raise InputError(f"{name} holds no <Class>/data<N>_<id>.csv, so it is not DOTmark")
    return entries


def is_unpacked(folder: Path) -> bool:
    """Whether a folder holds DOTmark's files at any depth."""
    return any(MEMBER.search(path.as_posix()) for path in folder.absolute().rglob("data*_*.csv"))


class Dotmark(Dataset):
    """The images in an archive or a folder.

    Each is checked against the known digests as it is read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        if path.is_dir():
            self.members = _members(found.as_posix() for found in self.path.rglob("data*_*.csv"))
            marks = [zlib.crc32(Path(name).read_bytes()) for name in self.members.values()]
        else:
            checksums = {entry.filename: entry.CRC for entry in list_archive(path)}
            self.members = _members(checksums)
            marks = [checksums[name] for name in self.members.values()]
        content = repr(sorted(zip(self.members, marks, strict=True)))
        self.key = "dotmark-" + hashlib.sha256(content.encode()).hexdigest()[:12]
        self.description = f"DOTmark from {path}"
        self.ids = {}
        for class_name, image_id in sorted({member[:2] for member in self.members}):
            self.ids.setdefault(class_name, []).append(image_id)

    def image(self, class_name: str, image_id: str, size: int) -> Image:
        stored = min(
            (n for c, i, n in self.members if (c, i) == (class_name, image_id) and n >= size),
            default=None,
        )
        if stored is None:
            raise InputError(
                f"{self.path} has no image {image_id} of {class_name} at size {size} or larger"
            )
        masses = self._read(self.members[class_name, image_id, stored], stored)
        known = dict(enumerate(known_digests().get(f"{class_name}/{stored}", []), 1001))
        label = DOTMARK if known.get(int(image_id)) == value_digest(masses) else UNVERIFIED
        return Image(
            masses if stored == size else resample(masses, (size, size)), label, stored != size
        )

    def _read(self, member: str, size: int) -> Array:
        name = member if self.path.is_dir() else f"{self.path}: {member}"
        try:
            if self.path.is_dir():
                content = Path(member).read_bytes()
            else:
                with zipfile.ZipFile(self.path) as archive:
                    content = archive.read(member)
            masses = np.loadtxt(io.StringIO(content.decode("utf-8-sig")), delimiter=",", ndmin=2)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise InputError(f"{name} is damaged ({error}); get the data again") from None
        if masses.shape != (size, size):
            raise InputError(
                f"{name} is {shape_text(masses.shape)}, not {size}x{size}; get the data again"
            )
        masses = as_histogram(masses, name)
        return (
            masses.astype(np.uint32) if masses.max() < 2**32 and (masses % 1 == 0).all() else masses
        )
