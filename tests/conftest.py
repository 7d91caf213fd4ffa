import json
import os
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

# No test may reach the real address, or pick up a data set that it did not ask for.
# Parallel workers inherit this environment, so the path moves to a name that kwflow does not read.
os.environ["KWFLOW_OFFLINE"] = "1"
for backend in ("PYTORCH", "JAX"):  # or POT would load them wherever they are installed
    os.environ[f"POT_BACKEND_DISABLE_{backend}"] = "1"
if "KWFLOW_DOTMARK" in os.environ:
    os.environ["DOTMARK_FOR_TESTS"] = os.environ.pop("KWFLOW_DOTMARK")
DOWNLOADED = Path(__file__).parents[1] / "data/DOTmark_1.0.zip"
REAL_DATA = os.environ.get("DOTMARK_FOR_TESTS") or (DOWNLOADED if DOWNLOADED.exists() else None)
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def dotmark():
    from kwflow.study.datasets.dotmark import Dotmark

    if not REAL_DATA:
        pytest.skip("DOTmark is neither in data/ nor at KWFLOW_DOTMARK")
    return Dotmark(Path(REAL_DATA))


def outside_file(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def reference_file():
    return outside_file("KWFLOW_REFERENCE")


@pytest.fixture(scope="session")
def population_file():
    return outside_file("KWFLOW_POPULATION")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys, here):
    """Run `kwflow` in this process, in an empty folder: its exit status, output and errors."""
    from kwflow.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def answer(command):
    """What `kwflow distance --json` prints. `said` is all its notices as one text."""

    def run(*arguments):
        status, output, errors = command("distance", *arguments, "--json")
        assert status == 0, errors
        facts = json.loads(output)
        assert all(notice in errors for notice in facts["notices"])
        return SimpleNamespace(**facts, said="\n".join(facts["notices"]))

    return run


@pytest.fixture
def refusal(command):
    """The one line with which `kwflow distance` refuses."""

    def run(*arguments):
        status, output, errors = command("distance", *arguments)
        assert (status, output, errors.count("\n")) == (2, "", 1), errors
        return errors

    return run
