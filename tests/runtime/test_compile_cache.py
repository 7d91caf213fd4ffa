"""Whatever is wrong with the cache, a compiled function gives its result."""

import os
import resource
import signal
import subprocess
import sys

import pytest

# It prints a result, and whether that needed compiling.
PROGRAM = """
import numpy as np
from kwflow.core.geometry.mask_depth import deepest_search
mask = np.ones((1, 3, 4), bool)
print(deepest_search(mask, (0, 0, 0)), bool(deepest_search.stats.cache_misses))
"""


@pytest.fixture
def start(tmp_path):
    def start_program(before=None, **variables):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", PROGRAM],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=before,
        )

    return start_program


def compiles(process):
    output, errors = process.communicate()
    assert output.startswith("5 "), errors
    return output.split()[1] == "True"


def test_damaged_files_are_compiled_again(start, tmp_path):
    assert compiles(start())
    (path,) = tmp_path.rglob("*.nbc")
    sound = path.read_bytes()
    for content in (b"", sound[:-2000] + bytes(1000) + sound[-1000:]):
        path.write_bytes(content)
        assert compiles(start())
    assert not compiles(start())


def test_a_full_disk_costs_one_notice(start, tmp_path):
    def cap_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    output, errors = start(cap_files).communicate()
    assert output == "5 True\n"
    assert errors.count("cannot be kept") == 1 and "Traceback" not in errors
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_two_kinds_of_processor_share_a_folder_at_once(start, tmp_path):
    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}]
    assert all(map(compiles, [start(**kind) for kind in kinds]))
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert not any(map(compiles, [start(**kind) for kind in kinds]))
