"""The verdicts, from rows that are made up here."""

import numpy as np
import pandas as pd
import pytest
from made_up_rows import BIPARTITE, L1, SINKHORN, made_up, on_pairs, stored_optima

from kwflow import InputError
from kwflow.core.geometry.flat import GROUNDS
from kwflow.study.report import paper
from kwflow.study.report.claims import catalogue, intervals, misprints
from kwflow.study.runs import rows


def seven(seconds, rival="lemon_cost_scaling", size=32):
    names = "opencv glop_primal highs_dual highs_barrier lemon_cycle_canceling lemon_cost_scaling"
    times = dict.fromkeys(names.split(), 9) | {"lemon": 1, rival: seconds}
    solves = [{"solver": name, "solve_seconds": time, "size": size} for name, time in times.items()]
    return on_pairs(3, *(BIPARTITE | solve for solve in solves))


def against(solve, other):
    return lambda seconds: on_pairs(10, solve, solve | other | {"solve_seconds": seconds})


def with_error(percent):
    return [{"size": 128}, {"size": 128, "L": 3, "distance": 1 + percent / 100}]


def large(seconds):
    return on_pairs(2, {"size": 512, "L": 10, "solve_seconds": seconds})


# For each claim: rows as a function of one figure, a figure that fits, and one that does not.
EVIDENCE = {
    1: (lambda value: [{}, BIPARTITE | {"distance": value}], 1, 1.0001),
    3: (seven, 5, 0.5),
    4: (against(L1, BIPARTITE), 100, 10),
    6: (with_error, 1.2, 1.4),
    7: (with_error, 0.5, 1.1),
    8: (with_error, 0.7, 0.73),
    9: (against(L1, {"solver": "ling_okada"}), 3, 0.3),
    10: (against({}, SINKHORN | {"gap": 0.01}), 80, 0.7),
    11: (large, 900, 1500),
}
THRESHOLDS = {3: 1, 4: 10**1.5, 9: 1, 10: 10**1.5, 11: 1200}
STAND_INS = (9, 10)


def judged(runs, number):
    return catalogue.judge(runs)[number - 1]


def verdict(runs, number):
    return judged(runs, number).verdict


@pytest.mark.parametrize("number", EVIDENCE)
def test_each_claim_can_hold_and_can_fail(number):
    evidence, fitting, unfitting = EVIDENCE[number]
    runs = made_up(*evidence(fitting))
    assert verdict(runs, number) == ("agrees" if number in (3, *STAND_INS) else "consistent")
    assert judged(runs, number).pairs == runs["second"].nunique()
    failure = "disagrees" if number in STAND_INS else "differs"
    assert verdict(made_up(*evidence(unfitting)), number) == failure
    assert verdict(made_up({"solver": "engine"}), number) == "not tested"
    for other in ("synthetic", "DOTmark (unverified)"):
        assert verdict(runs.assign(dataset=other), number) == "not tested"


@pytest.mark.parametrize("number", THRESHOLDS)
@pytest.mark.parametrize("factor", [0.9985, 1.1])
def test_a_time_near_its_threshold_is_inconclusive(number, factor):
    found = judged(made_up(*EVIDENCE[number][0](THRESHOLDS[number] * factor)), number)
    assert found.verdict == "inconclusive"
    assert all(" to " in row["interval"] and int(row["pairs"]) > 1 for row in found.evidence)
    assert found.evidence


@pytest.mark.parametrize("number", THRESHOLDS)
def test_lemon_timed_with_its_graph_decides_nothing(number):
    evidence, fitting, _ = EVIDENCE[number]
    old = [row | {"format_version": 1, "timing": None} for row in evidence(fitting)]
    assert verdict(made_up(*old), number) == "not tested"


def test_one_pair_decides_no_ratio():
    runs = made_up(L1, L1 | BIPARTITE | {"solve_seconds": 1000})
    assert verdict(runs, 4) == "inconclusive"


def test_only_the_papers_code_on_its_instances_can_refute_it():
    assert verdict(made_up(*seven(0.5, rival="highs_dual")), 3) == "disagrees"
    assert verdict(made_up(*seven(0.5, size=16)), 3) == "disagrees"
    assert verdict(made_up(*seven(0.5, rival="gurobi_dual")), 3) == "differs"


def test_an_interval_holds_the_true_ratio():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(300):
        hardness = random.lognormal(0, 0.5, 8)
        slow, fast = (pd.Series(k * hardness * random.lognormal(0, 0.5, 8)) for k in (30, 1))
        interval = intervals.ratio_of(slow, fast)
        covered += interval.low <= 30 <= interval.high
    assert 0.9 < covered / 300 < 1


def test_one_class_does_not_outweigh_the_others_in_growth():
    def growing(name, pairs, seconds):
        solves = L1 | {"class": name}, L1 | {"class": name, "size": 128, "solve_seconds": seconds}
        return on_pairs(pairs, *solves)

    others = [row for name in list(paper.CLASS_ERRORS)[1:] for row in growing(name, 1, 10)]
    found = judged(made_up(*growing(paper.CAUCHY, 40, 60), *others), 5)
    assert [(row["sizes"], row["ours"]) for row in found.evidence] == [("64 to 128", "15")]


@pytest.mark.parametrize("growth", [4, 16])
def test_growth_is_only_observed(growth):
    verdicts = catalogue.judge(made_up(*against(L1, {"size": 128})(growth)))
    assert verdicts[4].verdict == "observation"
    assert f"takes {growth} times as long. The tables imply 15.2." in verdicts[4].ours
    assert "10 claims: holds in part 1, not tested 9. Number 5" in catalogue.tally(verdicts)


def test_a_faster_stand_in_is_said_to_be_faster():
    found = judged(made_up(*EVIDENCE[9][0](0.2)), 9)
    assert found.ours.startswith("Our Tree-EMD is 5 times faster than LEMON, against the claim.")
    assert "decides nothing" in found.ours


@pytest.mark.parametrize("other", [{"run": 2}, {"machine": "another"}])
def test_times_of_two_runs_or_machines_are_never_divided(other):
    for number, change in ((4, BIPARTITE), (5, {"size": 128}), (9, {"solver": "ling_okada"})):
        apart = against(L1, change | other)(100)
        assert verdict(made_up(*apart), number) == "not tested"
    beside = on_pairs(10, L1 | other | {"solve_seconds": 2})
    assert judged(made_up(*apart, *beside), 9).evidence[0]["Tree-EMD's time over LEMON's"] == "50"


@pytest.mark.parametrize(("size", "expected"), [(6, "consistent"), (64, "reproduced")])
def test_reproduced_means_on_the_papers_instances(size, expected):
    graphs = [{"size": size, "ground": ground} for ground in GROUNDS]
    runs = made_up(*on_pairs(45, *graphs, *(graph | BIPARTITE for graph in graphs)))
    assert verdict(runs, 1) == expected


def test_every_arc_count_is_judged_and_the_odd_one_is_named():
    found = judged(made_up({}), 2)
    assert found.verdict == "holds in part"
    assert found.ours.startswith("24 of 25")
    (odd,) = found.evidence
    assert list(odd.values()) == ["128x128", "l2, L=10", "3,867,644", "16,117,244", "256x256"]
    assert judged(made_up({"arcs": 638_690}), 2).ours.startswith("23 of 25")
    wrong = [{"size": size, "ground": ground, "arcs": 7} for size, ground, _ in paper.EXACT_TIMES]
    assert verdict(made_up(*wrong), 2) == "differs"


def test_the_stored_optima_give_the_error_tables_and_no_others_would():
    engine = stored_optima(solver="engine", verified=True)
    runs = pd.concat([engine, engine.query("size == 32").assign(solver="lemon")], ignore_index=True)
    six, seventh, eight = catalogue.judge(runs)[5:8]
    assert (six.verdict, seventh.verdict) == ("reproduced", "reproduced")
    assert (eight.verdict, eight.pairs) == ("holds in part", 450)
    assert seventh.ours.startswith("8 of 8 figures match; none of them needed the allowance")
    assert eight.ours.startswith("39 of 40 maxima match; 1 of them needed the allowance")
    assert all("another denominator than the paper states" in v.ours for v in (seventh, eight))
    cauchy, shapes = eight.evidence
    assert (cauchy["printed"], cauchy["pair"]) == ("1.147", "1008-1009 at 64x64")
    assert cauchy["found by"] == "engine; proof checked"
    assert (shapes["cell"], shapes["ours (%)"]) == ("Shapes, L=2", "2.682992")
    assert shapes["found by"] == "engine, lemon; proof checked"
    evidence = misprints.find(runs)[0].evidence
    for part in ("8 of the 8", "39 of the 40", "2.613 %"):
        assert part in evidence
    runs.loc[runs["L"] > 0, "distance"] *= 1.00002
    assert [each.verdict for each in catalogue.judge(runs)[6:8]] == ["differs"] * 2


def test_the_paper_is_quoted_as_printed():
    printed = " ".join(claim.paper for claim in catalogue.CLAIMS)
    assert all(part in printed for part in ("0.486%", "950.6 s", "0.12%", "20 threads"))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"solver": "ortools", "distance": 1 + 1e-7}, r"ortools \(reduced\) gives"),
        (SINKHORN | {"distance": 0.999}, "stabilised_sinkhorn"),
        ({"L": 2, "distance": 1.03}, "not between 0 and the bound"),
        ({"L": 2, "distance": 0.999}, "not between 0 and the bound"),
    ],
)
def test_an_impossible_result_is_named(other, message):
    sound = made_up({}, {"solver": "ortools", "distance": 1 + 1e-9}, SINKHORN | {"distance": 1.5})
    assert rows.check(sound) == 2
    with pytest.raises(InputError, match=f"ClassicImages 32x32 1001-1002 l2.*{message}"):
        rows.check(made_up({}, other))
