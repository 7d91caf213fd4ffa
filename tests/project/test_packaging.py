import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import kwflow
from kwflow.study import invocation

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pins(name):
    lines = [
        line for line in (ROOT / "envs" / name).read_text().splitlines() if not line.startswith("#")
    ]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    return dict(line.split("==") for line in lines)


def test_the_pins_and_the_conda_environment_agree_with_the_project():
    main, extras = (
        pins("requirements.txt"),
        pins("requirements-extras.txt") | pins("requirements-formats.txt"),
    )
    optional = [text for group in PROJECT["optional-dependencies"].values() for text in group]
    for texts, pinned in ((PROJECT["dependencies"], main), (optional, main | extras)):
        for requirement in map(Requirement, texts):
            assert pinned[canonicalize_name(requirement.name)] in requirement.specifier
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert conda[-1] == {
        "pip": [
            f"{name}=={version}"
            for name, version in (main | pins("requirements-formats.txt")).items()
        ]
    }
    assert (
        conda[0].removeprefix("python=")
        in Requirement(f"python{PROJECT['requires-python']}").specifier
    )


def test_the_conda_environment_is_given_kwflow(tmp_path, monkeypatch):
    """Snakemake copies the script alone, and runs it in the new environment."""
    script = shutil.copy(ROOT / "envs/environment.post-deploy.sh", tmp_path)
    venv.create(tmp_path / "an env")
    monkeypatch.setenv("PATH", str(tmp_path / "an env/bin"), prepend=os.pathsep)
    monkeypatch.setenv("KWFLOW_PACKAGE", "")
    invocation.show_package_to_conda()
    subprocess.run(["sh", script], check=True)
    subprocess.run([tmp_path / "an env/bin/python", "-I", "-c", "import kwflow"], check=True)


def test_the_citation_is_for_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == kwflow.__version__


@pytest.mark.parametrize(
    ("fails_on", "message"),
    [("version_info", "is too old"), ("ensurepip", "lacks the venv"), ("hexversion", "no wheels")],
)
def test_make_names_what_python_lacks(tmp_path, fails_on, message):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / "a python"
    python.write_text(f'#!/bin/sh\ncase "$2" in *{fails_on}*) exit 1;; esac\n')
    python.chmod(0o755)
    made = subprocess.run(
        ["make", f"PYTHON={python}"], cwd=tmp_path, capture_output=True, text=True
    )
    assert made.returncode != 0
    assert message in made.stdout


PLUGIN = """
[project]
name = "their-solver"
version = "1.0"
entry-points."kwflow.solvers".theirs = "their_solver:MySolver"

[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
"""


def race_own_solvers(root, call):
    """The solver of the docs, once from the study's folder and once from a package of its own."""
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/adding-a-solver.md").read_text(), re.S
    )
    files = {
        "race/solvers/mine.py": example,
        "plugin/pyproject.toml": PLUGIN,
        "plugin/their_solver/__init__.py": example.replace("my_solver", "theirs").replace(
            "My ", "Their "
        ),
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    call("an env/bin/python", "-m", "pip", "install", "--quiet", "./plugin")
    race = ["solvers=[my_solver,theirs,lemon]", "sizes=5", "grounds=[l1]", "formulations=[reduced]"]
    call("an env/bin/kwflow", "reproduce", "race", "--config", *race, "pairs=1")
    (line,) = pd.read_csv(root / "race/results/tables/comparison.csv").to_dict("records")
    assert [line[f"{name}_pairs"] for name in ("my_solver", "theirs", "lemon")] == [10] * 3
    assert line["theirs_over_lemon"] == pytest.approx(
        line["theirs_seconds"] / line["lemon_seconds"]
    )
    assert "Their solver (s)" in (root / "race/results/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_install_runs_the_main_job(tmp_path, kind):
    def call(*command):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    source = f"git+{ROOT.as_uri()}"
    if kind != "git":
        call(sys.executable, "-m", "build", f"--{kind}", "--outdir", "dist", ROOT)
        (source,) = (tmp_path / "dist").iterdir()
    call(sys.executable, "-m", "venv", "an env")
    call(
        "an env/bin/python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "-c",
        ROOT / "envs/requirements.txt",
        source,
    )
    small = ["preset=smoke", "sizes=8", "L=[2]", "solvers=[engine,lemon,ortools,pot]"]
    call("an env/bin/kwflow", "reproduce", "my study", "--cores", "2", "--config", *small)
    assert (tmp_path / "my study/config.yaml").read_text() == (ROOT / "config.yaml").read_text()
    assert set(pd.read_csv(tmp_path / "my study/results/runs.csv")["status"]) == {"optimal"}
    assert (tmp_path / "my study/results/report.html").exists()
    if kind == "wheel":
        race_own_solvers(tmp_path, call)
    call("an env/bin/kwflow", "check", ROOT / "src/kwflow/study/optima.csv")
    shutil.rmtree(tmp_path / "an env")


def test_the_readme_the_makefile_and_the_github_workflow_name_the_same_pythons():
    workflow = yaml.safe_load((ROOT / ".github/workflows/test.yml").read_text())
    for job in workflow["jobs"].values():
        first, *_, last = job["strategy"]["matrix"]["python"]
        for name in ("README.md", "Makefile"):
            assert f"Python {first} to {last}" in (ROOT / name).read_text()


def test_the_snakefile_asks_for_the_snakemake_that_the_package_needs():
    (floor,) = (text for text in PROJECT["dependencies"] if text.startswith("snakemake"))
    assert f'min_version("{floor.partition(">=")[2]}")' in (ROOT / "Snakefile").read_text()
