"""The forms that an answer may take, and how a comparison names and writes what it found."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import optnet
from optnet import Proposal
from optnet.studies.figures import Scale
from optnet.studies.names import short_names
from optnet.studies.scores.criterion import criterion_of
from optnet.studies.sweeps.scoring import score

DATA = {
    "links": [{"id": name, "from": "s", "to": "t", "capacity": own} for name, own in (("a", 9), ("b", 4))],
    "flows": [{"id": name, "from": "s", "to": "t", "demand": own} for name, own in (("video", 6), ("mail", 3))],
}
PROBLEM = optnet.from_dict(DATA)
RULES = pytest.mark.parametrize("rule", [None, "proportional"])


def scored(answer, rule, problem=PROBLEM):
    return score(problem, answer, criterion_of(rule, None, False, None))


def paths(key, **amounts):
    return [{"route": [link], key: amount} for link, amount in amounts.items()]


@RULES
def test_a_series_is_read_by_its_index(rule):
    rates, routes = {"mail": 3.0, "video": 6.0}, {"mail": ["b"], "video": ["a"]}
    splits = {"mail": paths("rate", b=3), "video": paths("rate", a=5, b=1)}
    for parts in {"rates": rates}, {"routes": routes, "rates": rates}, {"routes": routes}, {"splits": splits}:
        series, expected = {name: pd.Series(own) for name, own in parts.items()}, scored(Proposal(**parts), rule)
        assert expected["total"] == pytest.approx(9)
        assert scored(Proposal(**series), rule) == scored(series, rule) == expected
    assert scored(pd.Series(routes), rule) == scored(routes, rule)
    assert scored(Proposal(rates=pd.Series([6, 3])), rule)["total"] == 9
    assert "more than once" in scored(Proposal(rates=pd.Series([1, 1], ["mail", "mail"])), rule)["message"]
    for unordered in pd.DataFrame([[1, 1], [1, 1]]), {1, 2}, "12":
        assert scored(Proposal(rates=unordered), rule)["status"] == "invalid"


@RULES
def test_shares_go_with_rates_and_a_contradiction_is_invalid(rule):
    splits = {"video": paths("rate", a=np.int64(4), b=2), "mail": paths("rate", a=3)}
    shares = {"video": paths("share", a=2, b=1), "mail": ["a"]}
    assert scored(splits, rule)["total"] == 9
    assert scored(Proposal(rates=[6, 3], splits=shares), rule) == scored(Proposal(rates=[6, 3], splits=splits), rule)
    lopsided = [part | {"share": 0.5} for part in splits["video"]]
    for answer, cause in (
        (Proposal(rates=[1, 3], splits=splits), "'video' has 1 in `rates`, but 6 in `splits`"),
        (Proposal({"video": ["a"], "mail": ["b"]}, splits=splits), "'mail' has a path in `routes` that carries no"),
        (Proposal(splits=shares), "shares need the flows' `rates`"),
        (Proposal(splits=splits | {"video": lopsided}), "not in the proportions"),
    ):
        assert (row := scored(answer, rule))["status"] == "invalid" and cause in row["message"]


def test_every_result_with_a_solution_is_an_answer():
    turned = optnet.from_dict(DATA | {"flows": DATA["flows"][::-1]})
    results = [
        optnet.solve(optnet.formulations.mcap(PROBLEM)),
        optnet.evaluate(PROBLEM, {"video": ["a"], "mail": ["b"]}),
        optnet.evaluate(PROBLEM, {"video": paths("share", a=5, b=1), "mail": paths("share", a=1)}),
        optnet.allocate(PROBLEM, split=True),
        optnet.allocate(turned),
    ]
    for result in results:
        for answer in result, result.to_dict(), optnet.read_result(result.to_dict(), result.problem):
            for rule in None, "proportional":
                assert scored(answer, rule).get("total") == pytest.approx(9), scored(answer, rule)
    none = optnet.allocate(PROBLEM.edit(capacity=1, min_rate=2))
    for answer in none, none.to_dict():
        assert scored(answer, None)["message"] == "the result of `allocate` holds no solution: its status is infeasible"


def test_a_mean_and_its_interval_end_at_the_same_place():
    for scale, mean, half, text in (
        (Scale(), 1531.2, 3987, "1530 ± 3990"),
        (Scale(), 0.0006989, 0.00028, "0.000699 ± 0.000280"),
        (Scale(), 12.34567, 0.0021, "12.3457 ± 0.0021"),
        (Scale(), 0, 0.5, "0.000 ± 0.500"),
        (Scale(), 1.234e-12, 4.5e-13, "1.23e-12 ± 0.45e-12"),
        (Scale(1e6), 1250, 500, "1.25 ± 0.50 Gbit/s"),
        (Scale(is_share=True), 0.5164, 0.18, "51.6 ± 18.0 %"),
    ):
        assert scale.plus_minus(mean, half) == text
    assert Scale().plus_minus(0.1231, 0.2, math.ceil) == "0.124 ± 0.200"
    assert Scale().interval(0.07688, 0.1949) == ("0.0769", "-0.1180 to 0.2718")


def test_names_are_as_short_as_tells_them_apart():
    short = {"/d/x/n.xml": "x/n.xml", "/d/y/n.xml": "y/n.xml", "/d/m.xml": "m.xml", "load 1/2": "load 1/2"}
    short["/d/m.xml with capacity='1 Gbit/s'"] = "m.xml with capacity='1 Gbit/s'"
    assert short_names(short, {}) == short
    assert short_names(["d/m.xml#2"], {"d/m.xml#2": {"source": "d/m.xml"}}) == {"d/m.xml#2": "m.xml#2"}
    assert optnet.from_dict(DATA | {"name": "n0"}).name == "n0"


def test_edited_problems_are_named_shown_and_verified_by_their_edits(tmp_path):
    (file := tmp_path / "two.json").write_text(json.dumps(DATA))
    problems = [optnet.load(file).edit(capacity=3), optnet.load(file, top=1).edit(capacity=30)]
    result = optnet.compare(problems, "ecmp", fairness="min-max-utilisation", workers=1)
    assert [row["instance"] for row in result.rows] == [f"{file} with capacity=3", f"{file} with capacity=30"]
    shown = [["two.json with capacity=3", "150 %"], ["two.json with capacity=30", "10 %"]]
    assert result.table("instances", "value")[1] == shown
    result.report(page := tmp_path / "page.html", "compare")
    assert "150 %" in page.read_text()
    assert str(tmp_path) not in page.read_text() + result.to_latex() + result.to_latex(table="instances")
    verdict = optnet.verify(file, data := json.loads(result.to_json()))
    assert verdict.holds and not any("not given" in line for line in verdict.trusted)
    data["answers"][1]["splits"]["video"][0]["rate"] /= 2
    assert not optnet.verify(file, data).holds
    file.write_text(json.dumps(DATA | {"flows": [{"from": "s", "to": "t", "demand": 1}]}))
    assert "different problems" in optnet.verify(file, result.to_dict()).reasons[0]


def test_a_heuristic_may_solve_a_pyomo_model(tmp_path):
    (file := tmp_path / "own.py").write_text(
        "import optnet\ndef mcap(problem):\n    return optnet.solve(optnet.formulations.mcap(problem))\n"
    )
    (row,) = optnet.compare(PROBLEM, f"{file}:mcap", reference="none", workers=1).rows
    assert (row["message"], row["total"]) == (None, pytest.approx(9))


def test_stress_says_that_it_draws_the_capacities_anew(tmp_path):
    command = [sys.executable, "-m", "optnet", "stress", "two-links", tmp_path / "worst.json", "--evaluations", "1"]
    command += ["--heuristic", "one-step", "--fairness", "throughput", "--capacity", "5"]
    assert "--capacity has no effect" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
