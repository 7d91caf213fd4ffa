"""The tests themselves, as `make test` runs them."""

import os
import subprocess
import sys
from pathlib import Path


def test_parallel_workers_are_told_where_the_real_data_is(tmp_path):
    archive = tmp_path / "damaged.zip"
    archive.write_text("no images")
    test = "tests/engine/test_reference.py::test_a_handful_of_the_stored_optima[32-400]"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-n", "1", "-p", "no:cacheprovider", test],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"KWFLOW_DOTMARK": str(archive)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1, run.stdout  # it fails on that archive, and is not skipped
    assert archive.name in run.stdout
