"""`compare` in the latency game, against closed forms."""

import copy
import json

import pytest

import optnet
from optnet import Proposal
from optnet.errors import InputError
from optnet.studies.scores.costs import CostCriterion
from optnet.studies.sweeps.scoring import score
from tests.reference.roads import parallel, town

QUEUES = parallel([4, 4, 1], 2)


def scored(answer, problem=QUEUES):
    return score(problem, answer, CostCriterion("latency"))


def parts(key, *amounts):
    return {"f": [{"route": [str(k)], key: amount} for k, amount in enumerate(amounts)]}


@pytest.mark.parametrize(
    ("answer", "total"),
    [
        ({"f": ["0"]}, 1),
        (Proposal(routes=[["1"]], rates=[0.1]), 1),
        (parts("share", 1, 1), 2 / 3),
        (Proposal(splits=parts("rate", 0.03, 0.01)), 1.5 / 2.5 + 0.5 / 3.5),
        ({"origin_loads": {"s": {"0": 1, "1": 1}}}, 2 / 3),
    ],
)
def test_every_flow_sends_its_whole_demand(answer, total):
    assert scored(answer)["value"] == pytest.approx(total)


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ({"f": ["2"]}, "overloaded"),
        (parts("share", 1, 0, 1), "overloaded"),
        *(({"f": route}, "invalid") for route in (["0", "1"], ["nowhere"], [], None)),
        *((answer, "invalid") for answer in ({}, None, "ecmp", Proposal(rates=[1]), Proposal(splits={"f": []}))),
        *((parts("rate", *rates), "invalid") for rates in ((0, 0), (3, -1), (float("nan"), 1))),
        (Proposal(routes=[["1"]], splits=parts("rate", 2)), "invalid"),
        ({"origin_loads": {"s": {"0": 1}}}, "invalid"),
    ],
)
def test_a_bad_answer_has_no_score(answer, status):
    row = scored(answer)
    assert (row["status"], "value" in row) == (status, False)


def test_a_route_may_not_cross_a_zone():
    links = [{"from": a, "to": b, "latency": {"polynomial": [1]}} for a, b in ("sz", "zt", "st")]
    problem = optnet.from_dict({"links": links, "zones": ["z"], "flows": [{"from": "s", "to": "t", "demand": 1}]})
    assert [scored(Proposal([route]), problem)["status"] for route in (["s-z", "z-t"], ["s-t"])] == ["invalid", "ok"]


@pytest.fixture(scope="module")
def compared():
    problems = [parallel([[1], [0, 1]]), town(0), parallel([[0], [1]])]
    return problems, optnet.compare(problems, game="latency", workers=1)


def test_the_baselines_on_pigous_roads(compared, tmp_path):
    problems, result = compared
    assert [row["heuristic"] for row in result.rows[:3]] == ["shortest-path", "ecmp", "equilibrium"]
    assert [row["value"] for row in result.rows[:3]] == pytest.approx([1, 0.75, 1])
    assert [row["gap"] for row in result.rows[:3] + result.rows[6:]] == pytest.approx([0.25, 0, 0.25, 0, 1, 0])
    poa = optnet.anarchy(problems[1], game="latency").poa.lower
    assert result.rows[5]["gap"] == pytest.approx(1 - 1 / poa, abs=2e-6)
    assert result.rows[4]["value"] == pytest.approx(optnet.evaluate(problems[1], "ecmp", game="latency").total)
    pair = result.paired("total")[-1]
    assert (pair["first"], pair["wins"], pair["losses"]) == ("ecmp", 1, 2)
    assert result.profiles["ecmp"][-1][1] == pytest.approx(2 / 3)  # no factor brings 0.5 within reach of 0
    assert optnet.verify(problems, result).proven
    assert optnet.read_result(json.loads(result.to_json())).table() == result.table()
    result.report(tmp_path / "page.html")
    assert "Total delay" in (tmp_path / "page.html").read_text(encoding="utf-8") and "Jain" not in result.to_latex()


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("answers", 1, "origin_loads", "s"), {"0": 0.4, "1": 0.6}),
        (("answers", 1, "origin_loads", "s"), {"0": 0.75}),
        (("optima", 0, "result", "bound"), 0.8),
        (("optima", 0, "result", "objective"), 0.7),
        (("optima", 0, "result", "options", "latency"), "bpr"),
        (("optima", 0, "attained"), 0.7),
        (("rows", 0, "regret"), 0.0),
        (("rows", 0, "reference"), "single"),
        (("options", "game"), "routing"),
    ],
)
def test_a_forgery_is_caught(compared, path, value):
    place = claim = copy.deepcopy(compared[1].to_dict())
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    try:
        assert not optnet.verify(compared[0], claim).holds
    except InputError:
        assert path == ("options", "game")


def test_options_reach_the_heuristic_the_store_and_verify(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.yaml").write_text(
        "links: [{from: s, to: t, capacity: 10 Mbit/s}]\nflows: [{from: s, to: t, demand: 2 Mbit/s}]"
    )
    (tmp_path / "mine.py").write_text(
        "from optnet import *\nbest = lambda problem, latency: optimum(problem, game='latency', latency=latency)"
    )
    asked = ["compare", "net.yaml", "--game", "latency", "--latency", "mm1", "--heuristic", "mine.py:best", "--json"]
    asked += ["--store", "rows.jsonl", "--workers", 1, "--packet-size"]
    small, again = (cli(*asked, "1 kB").json() for _ in range(2))
    large = cli(*asked, 2000, "--reference", "none").json()
    assert large["rows"][0]["value"] == pytest.approx(2 * small["rows"][0]["value"])
    assert small["rows"][0]["gap"] == 0 and again["rows"] == small["rows"]
    assert optnet.verify("net.yaml", small).proven


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare pigou --game latency --fairness max-min", "--fairness does not apply"),
        ("compare pigou --game latency --split", "--split does not apply"),
        ("compare pigou --game latency --metric jain --by-instance", "--metric"),
        ("compare abilene --game latency", "has no `latency`"),
        ("compare abilene --latency bpr", "only with --game latency"),
        ("compare abilene --game capacity", "cannot score"),
        ("stress pigou out.yaml --game latency", "only the routing game"),
    ],
)
def test_refusals(cli, arguments, message):
    ended = cli(*arguments.split())
    assert ended.code == 2 and message in ended.err


def test_instances_that_differ_only_in_their_delays_are_told_apart(tmp_path):
    link = {"from": "s", "to": "t", "capacity": 4, "delay": 1}
    near = optnet.from_dict({"links": [link], "flows": [{"from": "s", "to": "t", "demand": 1}]})
    far = near.edit(delay=2)
    assert near.hash == far.hash
    options = {"game": "latency", "latency": "bpr", "workers": 1}
    both = optnet.compare([near, far], "shortest", **options).to_dict()["instances"]
    assert len({own["key"] for own in both.values()}) == len({own["same_as"] for own in both.values()}) == 2
    (stored := tmp_path / "near.json").write_text(optnet.compare([near], "shortest", **options).to_json())
    assert optnet.read_result(stored, near).rows
    with pytest.raises(InputError, match="different problems"):
        optnet.read_result(stored, far)
