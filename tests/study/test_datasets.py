"""Finding, fetching and reading data. The server is on loopback."""

import io
import socket
import threading
import time
import zipfile
import zlib
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from kwflow import InputError
from kwflow.study.datasets import dotmark as dotmark_module
from kwflow.study.datasets import download, source
from kwflow.study.datasets.dotmark import Dotmark
from kwflow.study.datasets.synthetic import CLASSES, Synthetic

MASSES = np.random.default_rng(0).integers(1, 10**6, (2, 64, 64))


def archive_bytes(images):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for image, masses in zip((1001, 1002), images, strict=True):
            archive.writestr(
                f"a/b/Shapes/data64_{image}.csv",
                "\n".join(",".join(map(str, row)) for row in masses),
            )
    return content.getvalue()


ARCHIVE, OTHER_ARCHIVE = archive_bytes(MASSES), archive_bytes(MASSES[:, ::-1])
FLIPPED = ARCHIVE[:999] + bytes([ARCHIVE[999] ^ 1]) + ARCHIVE[1000:]


class Server:
    """Answers in the given ways in turn, the last for good."""

    def __init__(self, *ways):
        self.ways, self.ranges, self.archive = list(ways), [], ARCHIVE

    def answer(self, request):
        way = self.ways.pop(0) if len(self.ways) > 1 else self.ways[0]
        self.ranges.append(request.headers["Range"])
        if isinstance(way, int | tuple):
            status, pause = way if isinstance(way, tuple) else (way, None)
            request.send_response(status)
            if pause:
                request.send_header("Retry-After", pause)
            return request.end_headers()
        if way.startswith("changed"):
            self.archive = OTHER_ARCHIVE
        version = f'"{zlib.crc32(self.archive)}"'
        is_same = request.headers.get("If-Range", version) == version or "untagged" in way
        resumes = self.ranges[-1] and is_same and not way.endswith("no ranges")
        start = int(self.ranges[-1][6:-1]) if resumes else 0
        body = {"page": b"<html>Sorry</html>", "flipped": FLIPPED}.get(way, self.archive[start:])
        request.send_response(206 if start else 200)
        request.send_header("Content-Length", str(len(body)))
        if "untagged" not in way:
            request.send_header("ETag", version)
        request.end_headers()
        most = len(self.archive) * 2 // 3 if way.startswith("cut") else len(body)
        request.wfile.write(body[: 4096 if way == "trickle" else most])


@pytest.fixture
def serve(here, monkeypatch):
    """Returns the address of a server with these ways, and the ranges that it is asked for."""
    servers = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            servers[0].answer(self)

        def log_message(self, *_):
            pass

    def start(*ways):
        servers.append(Server(*ways))
        return f"http://127.0.0.1:{listener.server_port}/d.zip", servers[0].ranges

    monkeypatch.setenv("KWFLOW_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.001)
    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        yield start
        listener.shutdown()


def locate(url=None, kind="auto", path=None):
    return source.locate({"source": kind, "path": path, "url": url}, True, Path.cwd())


@pytest.mark.parametrize(
    "ways", [["whole"], [503, 503, "whole"], ["cut", "whole"], ["cut", "no ranges"]]
)
def test_a_download_gets_through(serve, ways):
    url, ranges = serve(*ways)
    assert Path(locate(url)).read_bytes() == ARCHIVE
    assert [path.name for path in Path("data").iterdir()] == ["DOTmark_1.0.zip"]
    assert (ranges[-1] is not None) == (ways[0] == "cut")
    locate(url)
    assert len(ranges) == len(ways)


def test_a_download_goes_on_while_it_makes_progress(serve):
    url, ranges = serve("trickle")
    assert Path(locate(url)).read_bytes() == ARCHIVE
    assert len(ranges) > 2 * download.ATTEMPTS


@pytest.mark.parametrize(
    ("ways", "requests"), [(["cut", "changed"], 2), (["cut untagged", "changed untagged"], 3)]
)
def test_two_versions_of_the_file_are_never_spliced(serve, ways, requests):
    url, ranges = serve(*ways)
    assert Path(locate(url)).read_bytes() == OTHER_ARCHIVE
    assert len(ranges) == requests


@pytest.mark.parametrize("as_date", [False, True])
def test_a_pause_that_the_server_asks_for_is_kept(serve, monkeypatch, as_date):
    pauses = []
    monkeypatch.setattr(download.time, "sleep", pauses.append)
    url, _ = serve((429, formatdate(time.time() + 90, usegmt=True) if as_date else "90"), "whole")
    assert Path(locate(url)).read_bytes() == ARCHIVE
    assert pauses == [pytest.approx(90, abs=30)]


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        (404, "404"),
        (503, "503"),
        ((503, "86400"), "503"),
        ("cut, no ranges", "cut short"),
        ("page", "HTML page"),
        ("flipped", "fails its checksum"),
    ],
)
def test_a_failed_download_falls_back_unless_told_not_to(serve, capsys, way, cause):
    url, _ = serve(way)
    assert locate(url) is None
    said = capsys.readouterr().err
    assert cause in said
    assert "SYNTHETIC" in said
    with pytest.raises(InputError, match=f"{cause}.*KWFLOW_DOTMARK"):
        locate(url, "dotmark")
    assert not source.ARCHIVE.exists()


def test_no_server(serve, capsys):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        assert locate(f"http://127.0.0.1:{unheard.getsockname()[1]}/d.zip") is None
    assert "no connection" in capsys.readouterr().err


def test_offline_asks_nobody(serve, monkeypatch):
    url, ranges = serve("whole")
    monkeypatch.setenv("KWFLOW_OFFLINE", "1")
    assert (locate(url), ranges) == (None, [])


def test_a_given_path_must_exist(here, monkeypatch):
    with pytest.raises(InputError, match=r"dataset\.path is gone, which does not exist"):
        locate(path="gone")
    monkeypatch.setenv("KWFLOW_DOTMARK", "gone.zip")
    with pytest.raises(InputError, match="KWFLOW_DOTMARK is gone"):
        locate()


@pytest.mark.parametrize(
    ("content", "cause"), [(ARCHIVE[:-200], "cut short"), (b"\n<!DOCTYPE html>", "HTML page")]
)
def test_a_bad_archive_is_refused_by_name(here, content, cause):
    Path("mine.zip").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.zip is .*{cause}"):
        Dotmark(Path("mine.zip"))


def test_values_are_verified_and_other_sizes_derived(here, monkeypatch):
    Path("d.zip").write_bytes(ARCHIVE)
    zipfile.ZipFile("d.zip").extractall("unpacked")
    monkeypatch.setattr(
        dotmark_module,
        "known_digests",
        lambda: {"Shapes/64": [dotmark_module.value_digest(MASSES[0])] * 2},
    )
    for data in (source.open_dataset("d.zip", 0), source.open_dataset("unpacked", 0)):
        assert data.key == Dotmark(Path("d.zip")).key
        assert [data.image("Shapes", i, 64)[1:] for i in data.ids["Shapes"]] == [
            ("DOTmark", False),
            ("DOTmark (unverified)", False),
        ]
        small = data.image("Shapes", "1001", 7)
        assert small.derived
        assert small.masses.sum() == pytest.approx(MASSES[0].sum(), rel=1e-14)


@pytest.mark.parametrize("size", [2, 3, 32])
def test_the_stand_in(size):
    data = Synthetic()
    assert len(data.ids) == 10
    assert not any(real.lower() in name.lower() for real in CLASSES for name in data.ids)
    for name in data.ids:
        masses = data.image(name, "1001", size).masses
        assert masses.sum() == 100_000 * size**2
        assert (masses == Synthetic().image(name, "1001", size).masses).all()
        assert size < 32 or (masses != Synthetic(1).image(name, "1001", size).masses).any()
