"""Fetch an archive, resuming after faults for as long as that makes progress."""

import time
import zipfile
import zlib
from email.utils import parsedate_to_datetime
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from kwflow.core.errors import InputError
from kwflow.files.writing import cannot_write
from kwflow.study.datasets.dotmark import MAX_UNPACKED, list_archive
from kwflow.study.folder import say

CONNECT_SECONDS = 3.0
READ_SECONDS = 30.0
ATTEMPTS = 5  # in a row that bring nothing new
FIRST_PAUSE = 0.25  # seconds; it doubles with each such attempt
LONGEST_PAUSE = 300.0  # that a server may ask for
CHUNK_BYTES = 2**12  # a cut loses the chunk in hand
PARTIAL_CONTENT = 206
BAD_RANGE = 416
PASSING_FAULTS = {408, BAD_RANGE, 425, 429, 500, 502, 503, 504}


class DownloadError(InputError):
    """The address gave no usable archive."""


class _Part:
    """The start of the archive, and the server's name for the version that it belongs to."""

    def __init__(self, target: Path) -> None:
        self.path = target.with_name(f"{target.name}.part")
        self.version_path = target.with_name(f"{target.name}.part.version")

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    @property
    def version(self) -> str:
        return self.version_path.read_text("latin-1") if self.version_path.exists() else ""

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self.version_path.unlink(missing_ok=True)


def download(url: str, target: Path) -> None:
    """Fetch DOTmark. The target appears only once it is whole and every checksum in it is right."""
    part = _Part(target)
    try:
        _fetch_until_sound(url, part)
        part.path.replace(target)
        part.discard()
    except OSError as error:
        raise cannot_write(part.path, error) from None


def _fetch_until_sound(url: str, part: _Part) -> None:
    """An attempt counts against the limit only if it gets no further than any before it."""
    furthest = part.size
    fruitless = spliced = 0
    is_reachable = False
    while True:
        was_resumed = part.size > 0
        asked_pause = 0.0
        try:
            _fetch(url, part)
            _check(part.path, f"the download from {url}")
            return
        except requests.HTTPError as error:
            assert error.response is not None
            status = error.response.status_code
            fault = f"the server answered {status}"
            is_reachable = True
            asked_pause = _asked_pause(error.response)
            if status == BAD_RANGE:  # what we hold is not the start of its file
                part.discard()
            if status not in PASSING_FAULTS or asked_pause > LONGEST_PAUSE:
                break
        except requests.RequestException as error:
            is_reachable |= part.size > 0
            fault = f"no connection ({type(error).__name__})"
            fault = "the transfer was cut short" if part.size else fault
            if fruitless and not is_reachable:  # no network: do not keep anyone waiting
                break
        except InputError as error:
            part.discard()
            spliced += 1
            if not was_resumed or spliced == ATTEMPTS:
                raise DownloadError(str(error)) from None
            fault = str(error)
            furthest = 0  # the parts may have come from two versions, so start afresh

        fruitless = 0 if part.size > furthest else fruitless + 1
        furthest = max(furthest, part.size)
        if fruitless == ATTEMPTS:
            break
        if asked_pause:
            say(f"the server asks us to wait {asked_pause:.0f} s")
        time.sleep(max(asked_pause, FIRST_PAUSE * 2 ** (fruitless - 1)))
    raise DownloadError(f"could not download {url}: {fault}")


def _asked_pause(response: requests.Response) -> float:
    """The seconds of the header Retry-After, which holds either a number or a date."""
    asked = response.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    try:
        return max(parsedate_to_datetime(asked).timestamp() - time.time(), 0.0)
    except ValueError:
        return 0.0


def _version_of(response: requests.Response) -> str:
    """What If-Range accepts: a strong ETag, or else the date of the last change."""
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def _fetch(url: str, part: _Part) -> None:
    """Add the rest of the file to the part, or start again if the server's file has changed."""
    headers = {"Accept-Encoding": "identity"}
    if part.size:
        headers["Range"] = f"bytes={part.size}-"
    if part.size and part.version:
        headers["If-Range"] = part.version
    timeouts = CONNECT_SECONDS, READ_SECONDS
    with requests.get(url, headers=headers, stream=True, timeout=timeouts) as response:
        response.raise_for_status()
        if response.status_code != PARTIAL_CONTENT:
            part.discard()
            part.path.parent.mkdir(parents=True, exist_ok=True)
            part.version_path.write_text(_version_of(response), "latin-1")
        _receive(response, part)


def _receive(response: requests.Response, part: _Part) -> None:
    """Append the body of the response to the part, with a progress bar."""
    length = response.headers.get("Content-Length", "")
    total = part.size + int(length) if length.isdecimal() else None
    columns = *Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    with bar, part.path.open("ab") as file:
        task = bar.add_task("DOTmark", total=total, completed=part.size)
        for chunk in response.iter_content(CHUNK_BYTES):
            bar.advance(task, file.write(chunk))
            if file.tell() > MAX_UNPACKED:
                raise InputError(
                    f"the download from {response.url} is refused: it is far larger than DOTmark"
                )


def _check(path: Path, name: str) -> None:
    """Refuse all but an archive of DOTmark in which every file matches its checksum."""
    list_archive(path, name)
    try:
        with zipfile.ZipFile(path) as archive:
            damaged = archive.testzip()
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        damaged = "a file in it"
    if damaged:
        raise InputError(f"{name} is damaged: {damaged} fails its checksum")
