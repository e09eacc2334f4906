"""A comparison's figures as people read them, what `stress` hands back, and what optnet 0.1.0 left of both."""

import json
import math
from contextlib import closing
from dataclasses import replace

import pytest

import optnet
from optnet.games.routing.welfare import TOTAL
from optnet.generators.families import FAMILIES, Instance
from optnet.studies.comparison import Comparison, columns_of
from optnet.studies.scores.criterion import criterion_of
from optnet.studies.stress import _Judge
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.instances import identified
from optnet.studies.sweeps.jobs import Run
from optnet.studies.sweeps.store import Store


def link(name, capacity, unit):
    data = {"links": [{"id": "a", "from": "s", "to": "t", "capacity": capacity}], "flows": [{"from": "s", "to": "t"}]}
    return replace(optnet.from_dict(data | ({"unit": unit} if unit else {})), name=name)


def test_rates_are_shown_and_averaged_in_their_units(tmp_path):
    problems = [link("slow", 500, "Mbit/s"), link("fast", 2, "Gbit/s")]
    found = optnet.compare(problems, "one-step", fairness="proportional", workers=1)
    for result in found, optnet.read_result(json.loads(found.to_json())):
        assert result.table("instances", "value")[1] == [["slow", "500 Mbit/s"], ["fast", "2 Gbit/s"]]
        assert result.table()[1][0][2] == "1.25 ± 9.53 Gbit/s" and r"1.25 $\pm$ 9.53 Gbit/s" in result.to_latex()
        assert result.to_frame()["unit"].tolist() == ["Mbit/s", "Gbit/s"]
        assert result.to_frame("summary")[["total", "unit"]].values.tolist() == [[1250, "Mbit/s"]]
    found.report(page := tmp_path / "page.html")
    assert ">500 Mbit/s<" in page.read_text() and optnet.verify(problems, found).proven
    mixed = optnet.compare([problems[0], link("plain", 29_530_000, None)], "one-step", reference="none", workers=1)
    assert mixed.table("instances")[1] == [["slow", "500 Mbit/s"], ["plain", "29,530,000"]]
    assert "bit/s" not in mixed.table()[1][0][2] and "mix units" in " ".join(mixed.caption())


def test_no_family_has_a_unit():
    assert {optnet.generate(family).unit for family in FAMILIES} == {None}


def test_a_gap_to_a_bound_is_rounded_up():
    row = dict.fromkeys(columns_of(None)) | {"instance": "p", "heuristic": "h", "seed": 0, "status": "ok"}
    row |= {"total": 2.0, "optimum": 3.0, "gap": 1 / 3, "reference": "free", "optimum_status": "bounded"}
    result = Comparison([row], {}, "", 0.0)
    assert (result.table("instances")[1][0][1], result.table()[1][0][3]) == ("≤ 0.333334", "0.333334")


def concave(rate):
    return rate**0.9


def test_stress_keeps_its_utility_and_says_that_the_file_lacks_it(tmp_path):
    scoring, out = {"heuristic": "shortest-path", "fairness": "proportional"}, tmp_path / "worst.json"
    found = optnet.stress("two-links", out, utility=concave, evaluations=2, **scoring)
    again = optnet.compare(found.instance, workers=1, **scoring)
    assert 1 / (1 - again.rows[0]["gap"]) == pytest.approx(found.ratio) and found.ratio > 1
    stated = float(found.instance.description.split()[-1].rstrip("."))
    assert found.ratio - 1e-5 < stated <= found.ratio * (1 + 1e-7)
    assert "only with the Python utility" in optnet.load(out).description and "utility" in found.notes[-1].text
    assert optnet.load(out).with_utility(concave).hash == found.instance.hash
    assert optnet.read_result(found.to_dict(), found.problem).instance.hash == found.instance.hash
    lending = replace(again, utility=concave)
    assert optnet.verify(out, lending).holds
    assert not optnet.verify(found.instance.with_utility(lambda rate: rate**0.1), lending).holds


def test_stress_reports_a_heuristic_whose_routes_miss_minimum_rates_that_others_hold():
    problem = optnet.load("two-links").edit(capacity=[1, 10], min_rate=3)
    judge = _Judge(Heuristic.of("shortest-path"), "poa", TOTAL, 0, None, criterion_of("max-min", None, False, None))
    with closing(judge):
        assert judge.badness(problem.edit(capacity=[1, 5]), math.inf) == 0
        with pytest.raises(optnet.InputError, match="failed on an instance"):
            judge.badness(problem, math.inf)


def test_a_stress_result_of_the_first_release_opens(tmp_path):
    written = {"format": "optnet-result/1", "command": "stress", "options": {"heuristic": None, "ratio": "poa"}}
    written |= {"problem_hash": optnet.load("two-links").hash, "status": "bounded", "seconds": 1.0, "notes": []}
    written |= {"ratio": 1.25, "evaluations": 2, "instance_hash": "sha256:14"}
    read = optnet.read_result(written, "two-links")
    assert (read.ratio, read.instance, read.to_dict()) == (1.25, None, written)
    read.report(tmp_path / "page.html")


@pytest.mark.parametrize("status", ["ok", "timeout", "invalid", "crashed", "not-applicable"])
def test_failures_of_the_first_release_are_run_again(status):
    run, store = Run(identified(Instance.of(optnet.load("two-links"))), Heuristic.of("ima"), 0, 60), Store(None)
    store.outcomes[run.former_key] = {"status": status}
    assert (store.find(run) is not None) == (status in ("ok", "timeout"))
