"""Fetch an archive, resuming after faults."""

import time
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from kwflow.core.errors import InputError
from kwflow.files.writing import cannot_write
from kwflow.study.datasets.dotmark import MAX_UNPACKED, list_archive

CONNECT_SECONDS, READ_SECONDS = 3.0, 30.0
ATTEMPTS, FIRST_PAUSE = 5, 0.25
PASSING_FAULTS = {408, 416, 425, 429, 500, 502, 503, 504}


class DownloadError(InputError):
    """The address gave no usable archive."""


def download(url: str, target: Path) -> None:
    """The target appears only once it is whole and is an archive of DOTmark."""
    part, fault, reached = target.with_name(target.name + ".part"), "", False
    for attempt in range(ATTEMPTS):
        time.sleep(attempt and FIRST_PAUSE * 2 ** (attempt - 1))
        resumed = part.exists()
        try:
            _fetch(url, part)
            list_archive(part, f"the download from {url}")
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 0
            fault, reached = f"the server answered {status}", True
            if status == 416:  # what we hold is not the start of its file
                part.unlink(missing_ok=True)
            if status not in PASSING_FAULTS:
                break
        except requests.RequestException as error:
            reached |= part.exists()
            fault = (
                "the transfer was cut short"
                if part.exists()
                else f"no connection ({type(error).__name__})"
            )
            if not reached and attempt:  # no network: do not keep anyone waiting
                break
        except InputError as error:
            part.unlink()
            if not resumed:
                raise DownloadError(str(error)) from None
            fault = str(error)
        except OSError as error:
            raise cannot_write(part, error) from None
        else:
            part.replace(target)
            return
    raise DownloadError(f"could not download {url}: {fault}")


def _fetch(url: str, part: Path) -> None:
    held = part.stat().st_size if part.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
    with requests.get(
        url, headers=headers, stream=True, timeout=(CONNECT_SECONDS, READ_SECONDS)
    ) as response:
        response.raise_for_status()
        held = held if response.status_code == 206 else 0
        length = response.headers.get("Content-Length", "")
        part.parent.mkdir(parents=True, exist_ok=True)
        columns = *Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn()
        with (
            part.open("ab" if held else "wb") as file,
            Progress(*columns, console=Console(stderr=True)) as bar,
        ):
            task = bar.add_task(
                "DOTmark", total=held + int(length) if length.isdecimal() else None, completed=held
            )
            for chunk in response.iter_content(2**14):
                bar.advance(task, file.write(chunk))
                if file.tell() > MAX_UNPACKED:
                    raise InputError(
                        f"the download from {url} is refused: it is far larger than DOTmark"
                    )
