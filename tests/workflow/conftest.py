import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import kwflow

ROOT = Path(__file__).parents[2]
# A solver that misbehaves as the file `orders` in the run's folder says, on its third and fourth
# pair.
UNRULY = """
import os, pathlib, time
import numpy as np
from kwflow.solvers.lemon import Lemon

class Unruly(Lemon):
    name = "unruly"
    label = "Unruly"

    def run(self):
        orders, calls = pathlib.Path("orders"), pathlib.Path("calls")
        order = orders.read_text() if orders.exists() else ""
        if self.problem.a.dtype.kind != "f":  # not the warm-up
            with calls.open("a") as file:
                print(os.getpid(), file=file)
            if len(calls.read_text().split()) == 3:
                if order == "crash":
                    os.abort()
                if order == "hang":
                    time.sleep(1000)
                if order == "hog":
                    self.hoard = np.ones(2**27)
                    time.sleep(1000)
        if order == "lie":
            self.network.set_edge_costs(1 + np.arange(len(self.costs)) % 7)
        super().run()
        self.potentials = None
"""


class Folder:
    """A folder to run the real workflow in."""

    def __init__(self, path):
        self.path, self.started = path, []
        path.mkdir()
        tools = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PATH": tools}
        self.config = {
            "sizes": "[6]",
            "grounds": "[l1]",
            "solvers": "[lemon]",
            "formulations": "[reduced]",
        }
        self.config |= {"classes": "[Shapes]", "pairs": "5", "dataset": "{url: null}"}

    def add_solver(self):
        """As a researcher would, by one file in the study's folder."""
        (self.path / "solvers").mkdir()
        (self.path / "solvers/unruly.py").write_text(UNRULY)
        self.config["solvers"] = "[unruly]"
        return self.path / "solvers/unruly.py"

    def copy_package(self):
        """From now on the run uses a copy of kwflow, which may be edited."""
        package = self.path.parent / "code/kwflow"
        shutil.copytree(Path(kwflow.__file__).parent, package)
        self.environment["PYTHONPATH"] = str(package.parent)
        return package

    def start(self, *flags, target="results/summary.txt", before=None, **config):
        settings = [f"{key}={value}" for key, value in (self.config | config).items()]
        command = [
            "snakemake",
            target,
            "-s",
            ROOT / "Snakefile",
            "--cores",
            "10",
            *flags,
            "--config",
            *settings,
        ]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        options = {
            "cwd": self.path,
            "env": self.environment,
            "start_new_session": True,
            "preexec_fn": before,
        }
        self.started.append(subprocess.Popen(command, **pipes, **options))
        return self.started[-1]

    def run(self, *flags, succeeds=True, **keywords):
        process = self.start(*flags, **keywords)
        output = process.communicate(timeout=900)[0]
        assert (process.returncode == 0) == succeeds, output
        return output

    def rows(self):
        return pd.read_csv(self.path / "results/runs.csv")

    def table(self, name):
        return pd.read_csv(self.path / f"results/tables/{name}.csv")

    def calls(self):
        return (self.path / "calls").read_text().split() if (self.path / "calls").exists() else []

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if (
                    process.cwd() == str(self.path.resolve())
                    and process.status() != psutil.STATUS_ZOMBIE
                ):
                    found.append(process)
        return found

    @staticmethod
    def wait_until(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def run(tmp_path):
    folder = Folder(tmp_path / "a run")
    yield folder
    for process in folder.started:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, 9)
        process.communicate()
