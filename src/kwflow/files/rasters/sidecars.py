"""Lay a raster and the files that describe it in a folder of their own, for GDAL to open there.

GDAL opens whatever lies beside a raster with any of its drivers, and some of those fetch addresses.
So it sees only these files, under fixed names. Pipes and packed files take the same way.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from kwflow.core.errors import InputError
from kwflow.files.source import Source
from kwflow.files.tables.cells import decode

AUXILIARY = "+.aux.xml"
MASK = "+.msk"
PROJECTION = ".prj"


def world_file(source: Source) -> Path | None:
    """The file with the six numbers that place a raster, such as a.tfw for a.tif."""
    suffix = source.original.suffix.lower() if source.original else ""
    return source.beside(f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld") if suffix else None


def text_of(path: Path | None) -> str:
    """The text of a sidecar in any encoding, or nothing if there is none."""
    return decode(path.read_bytes(), str(path)) if path else ""


@contextmanager
def staged(source: Source, content: bytes | None = None) -> Iterator[Path]:
    """The path of the raster in its own folder. `content` stands in for its own."""
    with tempfile.TemporaryDirectory() as folder:
        raster = Path(folder, "raster.dat")
        if content is None:
            link(source.path, raster)
        else:
            raster.write_bytes(content)
        sidecars = {
            "raster.dat.aux.xml": _auxiliary(source),
            "raster.wld": text_of(world_file(source)).replace(",", "."),
            "raster.prj": text_of(source.beside(PROJECTION)),
        }
        for name, text in sidecars.items():
            if text:
                raster.with_name(name).write_text(text, encoding="utf-8")
        yield raster


def link(original: Path, place: Path) -> None:
    """Make a file appear in another place. Windows may allow only a copy."""
    try:
        place.symlink_to(original.absolute())
    except OSError:
        shutil.copyfile(original, place)


def _auxiliary(source: Source) -> str:
    """The auxiliary file. GDAL would pass over a damaged one, and with it the no-data value."""
    path = source.beside(AUXILIARY)
    if not text_of(path).strip():
        return ""
    try:
        return ElementTree.tostring(ElementTree.fromstring(text_of(path).strip()), "unicode")
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: it is damaged ({error}); mend or remove it") from None
