import shlex
import shutil
from collections import Counter
from itertools import product
from pathlib import Path

import pytest
import yaml

from kwflow import InputError
from kwflow.core.geometry.flat import GROUNDS
from kwflow.study import config_files, plan_text
from kwflow.study.datasets.synthetic import Synthetic
from kwflow.study.report import paper
from kwflow.study.runs import cases, config

ROOT = Path(__file__).parents[2]


def solves(**overrides):
    counts = Counter()
    for batch in cases.plan(config.load(ROOT, {}, overrides), Synthetic(), 20_000):
        counts[batch.solver, batch.formulation, batch.size, batch.ground, batch.L or 0] += len(
            batch.pairs
        )
    return counts


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"solver": ["lemon"]}, "unknown key 'solver'; did you mean 'solvers'"),
        ({"dataset": {"pth": "x"}}, "unknown key in dataset 'pth'"),
        ({"L": [0]}, "L must be whole numbers from 1 up, not 0"),
        ({"sizes": ["600"]}, "sizes must be whole numbers from 2 to 512, not 600"),
        ({"pairs": "some"}, "pairs must be all, auto"),
        ({"grounds": "l3"}, "grounds must be"),
        ({"classes": ["Shape"]}, "unknown class 'Shape'"),
        ({"solvers": ["lemmon"]}, "did you mean 'lemon'"),
        ({"preset": "papers"}, "did you mean 'paper'"),
        (
            {"auto": {"reduced": {"lemon": [{"size": 2, "pairs": 1, "of": "Shapez"}]}}},
            "unknown class in auto.reduced.lemon 'Shapez'; did you mean 'Shapes'",
        ),
    ],
)
def test_a_mistake_is_one_line(overrides, message):
    with pytest.raises(InputError, match=message) as error:
        solves(**overrides)
    assert "\n" not in str(error.value)


def test_sizes_and_L_govern_everything():
    planned = solves(sizes=32, L=["4", "31", "99"])
    assert {cell[2] for cell in planned} == {32}
    assert {cell[4] for cell in planned} == {0, 4}


def test_the_default():
    planned = solves()
    assert all(
        planned[solver, "reduced", 32, *graph] == 450
        for solver in ("ortools", "lemon")
        for graph in (("l1", 0), ("linf", 0), ("l2", 2))
    )
    assert all(planned["lemon", "reduced", 32, "l2", L] >= 30 for L in (0, *paper.LS))
    assert all(planned["engine", "reduced", *cell] for cell in paper.LARGE_IMAGES)
    assert not planned["ortools", "reduced", 64, "l2", 0]


@pytest.mark.parametrize("sizes", [[16, 32, 64], [7, 24, 31, 48]])
def test_or_tools_gets_every_small_graph_and_lemon_and_the_engine_are_beside_it(sizes):
    planned = solves(sizes=sizes, L=[1, 2, 3, 5, 10])
    for (solver, formulation, *graph), pairs in list(planned.items()):
        size, ground, L = graph
        if (solver, formulation) == ("engine", "reduced") and (
            size <= 32 or 0 < L < 10 or ground != "l2"
        ):
            assert planned["ortools", "reduced", *graph], graph
        if (solver, formulation) == ("ortools", "reduced"):
            beside = [planned[other, "reduced", *graph] for other in ("lemon", "engine")]
            assert min(beside) >= min(pairs, 10)


def test_the_paper_preset_holds_the_papers_instances():
    planned = solves(preset="paper")
    approximate = [(size, "l2", L) for size in paper.ERROR_SIZES for L in paper.LS]
    total = sum(planned["engine", "reduced", *cell] for cell in (*paper.EXACT_TIMES, *approximate))
    total += sum(min(planned["engine", "reduced", *cell], 45) for cell in paper.LARGE_IMAGES)
    assert total == paper.INSTANCES


def test_the_paper_preset_has_the_pairs_for_each_verdict():
    planned = solves(preset="paper")
    for ground, formulation in product(GROUNDS, ("reduced", "bipartite")):
        assert planned["lemon", formulation, 64, ground, 0] >= 45
    rivals = {"lemon_cost_scaling": 45, "opencv": 45, "lemon_cycle_canceling": 10}
    rivals |= {"glop_primal": 10, "highs_barrier": 10, "highs_dual": 5}
    assert {name: planned[name, "bipartite", 32, "l2", 0] for name in rivals} == rivals
    for size in (32, 64, 128, 256):
        assert planned["lemon", "reduced", size, "linf", 0] >= 10
        assert planned["ling_okada", "reduced", size, "l1", 0] == 10
    sinkhorn = [planned["stabilised_sinkhorn", "bipartite", n, "l2", 0] for n in (32, 64, 128)]
    assert sinkhorn == [30, 30, 9]  # at three regularisations
    assert planned["lemon", "reduced", 512, "l2", 10] == 2


def test_a_named_solver_gets_every_case_and_overrides_beat_a_preset():
    planned = solves(preset="ortools", sizes=[64], solvers="ortools", pairs=2, L=[], grounds=["l2"])
    assert planned == {
        ("ortools", formulation, 64, "l2", 0): 20 for formulation in ("reduced", "bipartite")
    }


def planned_with_text(given=(), **overrides):
    settings = config.load(ROOT, {}, overrides)
    batches = {batch.name: batch for batch in cases.plan(settings, Synthetic(), 20_000)}
    return batches.values(), plan_text.describe(settings, Synthetic(), batches, 2, list(given))


def test_a_named_solver_gets_a_pair_of_each_graph_and_all_get_the_same(here):
    batches, text = planned_with_text(sizes=[64], solvers=["ortools", "lemon", "sinkhorn"])
    graphs = {(b.solver, b.formulation, b.ground, b.L) for b in batches if not b.refusal}
    flows = {("reduced", "l2", L) for L in paper.LS} | set(
        product(("reduced", "bipartite"), GROUNDS, [None])
    )
    for solver in ("ortools", "lemon"):
        assert {graph[1:] for graph in graphs if graph[0] == solver} == flows
    assert ("sinkhorn", "bipartite", "l2", None) in graphs
    assert len(set.intersection(*(set(batch.pairs) for batch in batches))) == 1
    rows = [line.split()[:3] for line in text.splitlines()]
    assert ["ortools", "reduced", "1-10"] in rows and ["sinkhorn", "bipartite", "1"] in rows


def test_a_graph_beyond_the_limits_is_named_and_gets_a_row(here):
    batches, text = planned_with_text(
        sizes=[128], solvers=["ortools"], formulations=["reduced"], limits={"seconds": 20}
    )
    refusals = {(batch.ground, batch.L): batch.refusal for batch in batches if batch.refusal}
    assert {graph: status for graph, (status, _) in refusals.items()} == {
        ("l2", 3): "skipped",
        ("l2", 5): "skipped",
        ("l2", 10): "skipped",
        ("l2", None): "out_of_memory",
    }
    assert "limits.seconds, 20:\n  ortools (reduced): L=3, L=5, L=10 at 128" in text
    assert "limits.memory_gb, 20:\n  ortools (reduced): exact l2 at 128" in text


def test_the_plan_names_what_cannot_be_had_as_written(here):
    _, text = planned_with_text(
        sizes=[8], solvers=["lemon", "ling_okada", "pot"], grounds=["l2"], classes=["Shapes"]
    )
    assert "ling_okada gets nothing: it takes reduced graphs, with l1." in text
    assert "At size 8, L=10 gives the exact graph." in text
    assert "The rules for ClassicImages, which this run lacks, take SyntheticBlots." in text


@pytest.mark.parametrize("solvers", ["all", ["ortools", "sinkhorn"]])
def test_the_line_that_the_plan_offers_leaves_nothing_out(here, solvers):
    batches, text = planned_with_text(
        ["sizes=[6,20]", "pairs=auto"], sizes=[6, 20], solvers=solvers
    )
    flag, *entries = shlex.split(text.strip().splitlines()[-1])
    assert flag == "--config"
    offered = {key: yaml.safe_load(value) for key, value in (e.split("=") for e in entries)}
    everything, after = planned_with_text(**{"solvers": solvers} | offered)
    assert "leaves out" not in after
    missing = sum(len(b.pairs) for b in everything) - sum(len(b.pairs) for b in batches)
    assert f"leaves out {missing:,} solves" in text


def test_a_preset_says_which_edits_it_replaces(capsys):
    config.load(ROOT, {"preset": "paper"}, {})
    config.load(ROOT, {"preset": "paper", "sizes": [48]}, {"sizes": [48]})
    assert capsys.readouterr().err == ""
    assert 48 not in config.load(ROOT, {"preset": "paper", "sizes": [48]}, {})["sizes"]
    (notice,) = capsys.readouterr().err.splitlines()
    assert "the preset paper replaces sizes of config.yaml ([48]) by [6, 32," in notice


def test_the_config_of_a_checkout_may_be_edited_and_cut(here, capsys):
    assert yaml.safe_load((ROOT / config.SHIPPED).read_text()) == yaml.safe_load(
        (ROOT / "config.yaml").read_text()
    )
    shutil.copytree(ROOT / "workflow", "workflow")
    Path("config.yaml").write_text("sizes: [48]\nlimits: {seconds: 5}")
    assert config.load(here, {}, {}) == config.load(
        ROOT, {"sizes": 48, "limits": {"seconds": 5}}, {}
    )
    config.load(here, {"sizes": [48]}, {"preset": "ortools"})
    assert "replaces sizes" in capsys.readouterr().err
    Path("config.yaml").write_text("auto: {reduced: {lemon: [{size: 16, pairs: 1}]}}")
    batches = cases.plan(config.load(here, {}, {}), Synthetic(), 20_000)
    assert {(batch.solver, batch.size) for batch in batches} == {("lemon", 16)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("L: [2]\nsizes: [32, 64\npairs: 1\n", r"line 2: a \[ is not closed"),
        ("L: [2]\n\nlimits: {seconds: 5\npairs: 1\n", "line 3: a { is not closed"),
        ("classes: 'Shapes\npairs: 1\n", "line 1: a quotation mark"),
        ("L: [2]\nsizes [32]\npairs: 1\n", "line 2: a key needs a colon"),
        ("limits:\n\tseconds: 5\n", "line 2: YAML allows no tab"),
        ("L: [2]\nsizes: *gone\n", "line 2: found undefined alias"),
        ("- 32\n", "must hold keys"),
        ("", "must hold keys"),
    ],
)
def test_a_file_that_is_not_yaml_is_refused_with_its_line(here, text, message):
    Path("config.yaml").write_text(text)
    with pytest.raises(InputError, match=f"^config.yaml: .*{message}"):
        config_files.parsed("config.yaml")


def test_a_key_that_is_there_twice_gets_a_notice(here):
    Path("c.yaml").write_text("sizes: [8]\nlimits:\n  seconds: 1\n  seconds: 2\nsizes: [9]\n")
    assert list(config_files.repeated_keys("c.yaml", config_files.parsed("c.yaml"))) == [
        "c.yaml: seconds on line 4 replaces that on line 3",
        "c.yaml: sizes on line 5 replaces that on line 1",
    ]
