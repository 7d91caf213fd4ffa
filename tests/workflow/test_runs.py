"""The real workflow, when all goes well."""

import os
import re
import shutil
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from oracles import by_pot
from PIL import Image
from snakemake import cli

from kwflow.study import invocation, progress
from kwflow.study.datasets.synthetic import Synthetic
from kwflow.study.report import outputs


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    chromium = next(
        filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None
    )
    if not chromium:
        must_have_one = os.environ.get("CI") and not os.environ.get("KWFLOW_NO_BROWSER")
        assert not must_have_one, "CI must test the page in a browser"
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


def open_on_a_phone(browser, path):
    page, requests = browser.new_page(viewport={"width": 375, "height": 700}, offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 2 and all(widths)
    assert page.locator(".claim").count() == 11
    return page


def test_the_smoke_preset(run):
    run.config = {"preset": "smoke"}
    output = run.run(target="all")
    assert "SYNTHETIC" in output and "Empty" not in output
    snakemakes = (
        "Select jobs|Using (workflow|shell)|Assuming|Building DAG|Rules claiming|Complete log"
    )
    assert re.findall(snakemakes, output) == []
    assert any("Select jobs" in log.read_text() for log in run.path.glob(".snakemake/log/*"))
    assert all((run.path / path).stat().st_size for path in outputs.everything())
    for path in (*run.path.glob("results/tables/*"), run.path / "results/report.html"):
        assert "SYNTHETIC" in path.read_text(), path
    assert "paper_" not in (run.path / "results/tables/exact_times.csv").read_text()
    rows = run.rows()
    assert set(rows["status"]) == {"optimal", "approximate"}
    assert (rows["solve_seconds"] > 0).all()
    for row in rows[rows["status"] == "optimal"].fillna({"L": 0}).to_dict("records"):
        a, b = (
            Synthetic().image(row["class"], row[end], row["size"]).masses * 1.0
            for end in ("first", "second")
        )
        assert row["distance"] == pytest.approx(
            by_pot(a, b, row["ground"], int(row["L"]) or None), rel=1e-8
        )
    assert "Nothing to be done" in run.run(target="all")
    run.run("--report", "snakemake.html", target="all")
    assert "largest excess" in (run.path / "snakemake.html").read_text()


def test_odd_names_stay_text_and_the_page_works_in_a_browser(run, browser):
    odd = "=é <b>\"x\" 'y' 5%_{a}$b & $(touch gone)"
    (run.path / "my images" / odd).mkdir(parents=True)
    for name in (f"{odd}.png", "NA.png", "007.png"):
        pixels = np.random.default_rng(len(name)).integers(1, 255, (9, 11), np.uint8)
        Image.fromarray(pixels).save(run.path / "my images" / odd / name)
    run.run(target="all", dataset="{path: my images}", classes="all", grounds="[l2]", L="[1]")
    rows = pd.read_csv(run.path / "results/runs.csv", dtype=str, keep_default_na=False)
    assert set(rows["class"]) == {f"'{odd}"}
    assert {*rows["first"], *rows["second"]} == {f"'{odd}", "NA", "007"}
    latex = (run.path / "results/tables/error_by_class.tex").read_text()
    assert r"=é \textless{}b\textgreater{}''x'' 'y' 5\%\_\{a\}\$b \& \$(touch gone) &" in latex
    assert not (run.path / "gone").exists()
    page = open_on_a_phone(browser, run.path / "results/report.html")
    assert odd in page.locator("td").all_inner_texts()
    assert page.locator("td b").count() == 0
    assert page.locator(".warning").is_visible()


@pytest.mark.parametrize(("flag", "words"), [("--lint", "in a good condition"), ("-np", "5 to do")])
def test_looking_changes_nothing(run, flag, words):
    assert words in run.run(flag, target="all")
    assert not (run.path / "results").exists()


@pytest.mark.parametrize(
    "flags",
    [
        "--list-changes code",
        "--list-untracked",
        "--unlock",
        "--delete-all-output",
        "--cleanup-metadata x",
        "--touch",
    ],
)
def test_flags_that_run_no_job_are_no_run(monkeypatch, here, flags):
    monkeypatch.setattr("sys.argv", ["snakemake", *flags.split()])
    assert not invocation.intent(str(here)).running
    monkeypatch.setattr("sys.argv", ["snakemake", "--cores", "1"])
    assert invocation.intent(str(here)).running
    known = vars(cli.parse_args([])[1])
    assert [name for name in invocation.NO_JOBS.split() if name not in known] == []


def test_the_key_L_needs_no_profile(run):
    assert "10 to do" in run.run("-n", "--workflow-profile", "none", grounds="[l2]", L="[2]")


def test_the_time_left_follows_the_pace():
    at_first = progress.Work(solves=1000, seconds=2000)
    as_predicted = progress.seconds_left(at_first, at_first, elapsed=0, cores=2)
    assert as_predicted == 1000 + progress.REPORT_SECONDS
    half = progress.Work(solves=10, seconds=1000)
    assert progress.seconds_left(at_first, half, elapsed=3000, cores=2) == pytest.approx(3000, 0.03)


def test_a_typo_is_one_line_before_any_work(run):
    lines = run.run(succeeds=False, size="[6]").splitlines()
    assert lines[-1] == "kwflow: error: config: unknown key 'size'; did you mean 'sizes'?"
    assert not any("Traceback" in line for line in lines)
    assert not (run.path / "results").exists()


def test_a_run_goes_on_in_a_folder_of_version_1(run):
    shutil.unpack_archive(Path(__file__).parents[1] / "study/version_1/folder.zip", run.path)
    old = {path: path.read_bytes() for path in run.path.glob("results/store/[rb]*/**/*.*")}
    assert len(old) > 4
    kept_before = run.path / "results/runs.version-1.csv"
    kept_before.write_bytes(old.setdefault(kept_before, b"the rows of a still earlier run"))
    old[run.path / "results/runs.version-1.2.csv"] = (run.path / "results/runs.csv").read_bytes()
    assert "damaged" not in run.run(pairs="2")
    assert {path: path.read_bytes() for path in old} == old
    assert run.rows()[["format_version", "timing"]].to_numpy().tolist() == [[3, "solve alone"]] * 2


@pytest.mark.slow
def test_only_new_work_is_done(run):
    source = run.add_solver()
    run.config |= {"solvers": "[unruly, lemon]", "pairs": "2", "grounds": "[l2]", "L": "[1]"}
    run.run()
    first = run.rows()
    assert "8 solves in all, 0 to do" in run.run()
    assert "24 solves in all, 16 to do" in run.run(sizes="[6, 7]", L="[1, 2]")
    assert len(run.calls()) == 12
    run.run()
    pd.testing.assert_frame_equal(run.rows(), first)
    source.write_text(source.read_text() + "\nCHANGED = True\n")
    run.run()
    assert len(run.calls()) == 16
    assert (
        (run.rows()["solve_seconds"] == first["solve_seconds"]) == (first["solver"] == "lemon")
    ).all()


@pytest.mark.slow
def test_a_change_to_the_report_makes_all_of_it_again_and_solves_nothing(run):
    package = run.copy_package()
    run.add_solver().rename(package / "solvers/unruly.py")  # a solver may lie in the package too
    run.run(target="all")
    before = {path: (run.path / path).stat().st_mtime_ns for path in outputs.everything()}
    calls = run.calls()
    template = package / "study/report/pages/page.html.j2"
    template.write_text(template.read_text() + "<!-- changed -->\n")
    run.run(target="all")
    assert "<!-- changed -->" in (run.path / "results/report.html").read_text()
    assert all((run.path / path).stat().st_mtime_ns > made for path, made in before.items())
    assert run.calls() == calls


@pytest.mark.slow
def test_jobs_never_outnumber_the_cores(run):
    process, most = run.start(sizes="[4, 5, 6, 7]", grounds="[l1, linf, l2]", L="[1]"), 0
    while process.poll() is None:
        lines = [found.info["cmdline"] or [] for found in psutil.process_iter(["cmdline"])]
        ours = {str(found.pid) for found in run.processes()}
        most = max(
            most, sum("kwflow.study.runs.worker" in line and line[-1] in ours for line in lines)
        )
        time.sleep(0.1)
    assert process.returncode == 0
    assert 1 <= most <= os.cpu_count()


@pytest.mark.slow
def test_real_data_replaces_the_stand_in_and_changed_data_leaves_nothing_stale(run):
    run.run()
    assert set(run.rows()["dataset"]) == {"synthetic"}
    for far in (3, 5):
        with zipfile.ZipFile(Path(run.path, "data/dropped.zip"), "w") as archive:
            for image, column in ((1001, 0), (1002, far)):
                lines = [
                    ",".join(str(int(y == 0 and x == column)) for x in range(6)) for y in range(6)
                ]
                archive.writestr(f"Data/Shapes/data6_{image}.csv", "\n".join(lines))
        run.run()
        assert run.rows()[["dataset", "distance"]].to_numpy().tolist() == [
            ["DOTmark (unverified)", far]
        ]


def test_a_config_that_is_not_yaml_is_one_line(run):
    (run.path / "config.yaml").write_text("L: [2]\nsizes: [32, 64\npairs: 1\n")
    assert run.run(succeeds=False).splitlines() == [
        "kwflow: error: config.yaml: line 2: a [ is not closed, or a comma is missing"
    ]
