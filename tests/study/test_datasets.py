"""Finding, fetching and reading data. The server is on loopback."""

import io
import socket
import threading
import zipfile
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


def archive_bytes():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for image, masses in zip((1001, 1002), MASSES, strict=True):
            archive.writestr(
                f"a/b/Shapes/data64_{image}.csv",
                "\n".join(",".join(map(str, row)) for row in masses),
            )
    return content.getvalue()


ARCHIVE = archive_bytes()


@pytest.fixture
def serve(here, monkeypatch):
    """Answers in the given ways in turn, the last for good. Returns the address, and the ranges asked for."""
    script, ranges = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            way = script.pop(0) if len(script) > 1 else script[0]
            ranges.append(self.headers["Range"])
            if isinstance(way, int):
                return self.send_error(way)
            start = int(ranges[-1][6:-1]) if ranges[-1] and way != "no ranges" else 0
            body = b"<html>Sorry</html>" if way == "page" else ARCHIVE[start:]
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) * 2 // 3] if way == "cut" else body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("KWFLOW_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.01)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield lambda *ways: (
            script.extend(ways) or f"http://127.0.0.1:{server.server_port}/d.zip",
            ranges,
        )
        server.shutdown()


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


@pytest.mark.parametrize(
    ("way", "cause"), [(404, "404"), (503, "503"), ("cut", "cut short"), ("page", "HTML page")]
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
