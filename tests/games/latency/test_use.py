"""The oracles, the commands, stored results and what results show."""

import math

import numpy as np
import pytest

import optnet
from tests.reference.roads import parallel, town

GAME = "--game", "latency"


def test_a_given_routing_and_its_best_response():
    state = {"traffic": [{"route": ["wide"], "share": 3}, {"route": ["narrow"], "share": 1}]}
    result = optnet.evaluate("pigou", state, game="latency")
    assert (*result.loads, *result.latencies, result.total) == (0.75, 0.25, 1, 0.25, 0.8125)
    assert (result.gap, *result.regrets, result.is_equilibrium) == (pytest.approx(1 - 0.25 / 0.8125), 0.5625, False)
    response = optnet.best_response("pigou", state, "traffic", game="latency")
    assert (response.route, response.payoff, response.gain) == (["narrow"], -0.25, 0.5625)
    assert optnet.evaluate("pigou", {"traffic": ["narrow"]}, game="latency").is_equilibrium


def test_a_best_response_sees_tolls_and_keeps_out_of_zones():
    problem = town(1, tolls=True)
    state = optnet.evaluate(problem, game="latency")
    for flow, name in enumerate(problem.flow_ids):
        response = optnet.best_response(problem, state, name)
        route = tuple(map(problem.link_position, response.route))
        assert route in problem.spaces[flow]
        assert (state.latencies + state.tolls)[list(route)].sum() == pytest.approx(state.least_costs[flow])


@pytest.mark.parametrize("rule", ["shortest", "ecmp"])
def test_rules_route_as_in_the_routing_game(rule):
    problem = optnet.load("topohub:sndlib/abilene", capacity=500000)
    result = optnet.evaluate(problem, rule, game="latency", latency="bpr")
    other = optnet.evaluate(problem, rule, sharing="demand")
    assert result.loads == pytest.approx(other.loads)
    splits = other.splits or {name: [{"route": route, "share": 1}] for name, route in other.routes.items()}
    latency = dict(zip(problem.link_ids, result.latencies, strict=True))
    means = [sum(part["share"] * sum(map(latency.get, part["route"])) for part in splits[name]) for name in splits]
    assert result.mean_latencies == pytest.approx(means)
    assert optnet.verify(problem, result).proven
    assert optnet.evaluate(problem, result.to_dict()).mean_latencies == pytest.approx(means)


def test_an_overloaded_queue_is_reported(cli, write):
    problem = write(parallel([2, 4], 3).to_dict())
    result = optnet.evaluate(problem, game="latency")
    assert (result.overloaded, result.total, result.gap, *result.regrets) == (["0"], math.inf, math.inf, math.inf)
    assert optnet.best_response(problem, result, "f").route == ["1"]
    assert optnet.read_result(result.to_dict(), problem).total == math.inf
    ended = cli("evaluate", problem, *GAME, "--report", problem.with_name("page.html"))
    assert (ended.code, "no limit on 1 overloaded link: 0" in ended.out) == (0, True)


@pytest.mark.parametrize("question", ["equilibrium", "optimum", "anarchy", "design", "evaluate"])
def test_commands_write_verify_and_read_back(question, cli, write, tmp_path):
    problem, page, table = write(town(1, tolls=True).to_dict()), tmp_path / "page.html", tmp_path / "table.csv"
    arguments = question, problem, *[tmp_path / "tolled.yaml"] * (question == "design"), *GAME
    printed, ended = cli(*arguments), cli(*arguments, "--json", "--report", page, "--csv", table)
    assert (printed.code, ended.code, "(load x s)" in printed.out) == (0, 0, True)
    stored = write(ended.out, "result.json")
    assert cli("verify", problem, stored, "--strict").code == 0
    result = optnet.read_result(stored, problem)
    assert result.to_dict() == ended.json()
    assert not [note for note in result.notes if "does not follow" in note.text]
    assert result._from_fields() | {"provenance": None} == ended.json() | {"provenance": None}
    assert "latency" in page.read_text()
    assert table.read_text().splitlines()[0] == ",".join(f'"{name}"' for name in result.to_frame())
    assert "latency" in " ".join(result.to_frame("links")) + " ".join(result.to_frame("summary"))
    assert result.plot().axes
    if question != "anarchy":
        assert cli("evaluate", problem, "--routing", stored, "--json").json()["total"] == ended.json()["total"]


def test_the_table_of_paths_gives_the_same_loads(tmp_path):
    problem = town(2)
    result = optnet.optimum(problem, game="latency")
    result.to_csv(tmp_path / "paths.csv", "paths")
    assert optnet.evaluate(problem, tmp_path / "paths.csv", game="latency").loads == pytest.approx(result.loads)


def test_who_waits_longer():
    """The optimum keeps half of the choosers off the narrow road, which also serves a flow that has no other."""
    links = [{"id": "wide", "latency": {"polynomial": [2]}}, {"id": "narrow", "latency": {"polynomial": [0, 1]}}]
    flows = [{"id": "free", "demand": 1.5}, {"id": "bound", "demand": 0.5, "strategies": [["narrow"]]}]
    ends = {"from": "s", "to": "t"}
    problem = optnet.from_dict({"links": [own | ends for own in links], "flows": [own | ends for own in flows]})
    result = optnet.anarchy(problem, game="latency")
    columns = result.to_frame()[["optimum latency", "equilibrium latency", "extra latency"]]
    assert columns.to_numpy() == pytest.approx(np.array([[5 / 3, 2, 1 / 3], [1, 2, 1]]))
    assert next(result.flow_table().rows())[0] == "bound"
    assert optnet.evaluate(problem, result.optimum, game="latency").total == pytest.approx(3)


@pytest.mark.parametrize("question", ["equilibrium", "optimum", "anarchy"])
def test_progress_gets_results_that_hold_and_changes_nothing(question, monkeypatch):
    monkeypatch.setattr("optnet.games.latency.solving._SECONDS_A_FLOW", 0)
    problem, seen = town(3), []
    watched = getattr(optnet, question)(problem, game="latency", progress=seen.append).to_dict()
    assert watched | {"seconds": 0} == getattr(optnet, question)(problem, game="latency").to_dict() | {"seconds": 0}
    assert seen[0].so_far()
    assert optnet.verify(problem, seen[-1]).proven


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["equilibrium", "pigou", *GAME, "--method", "jacobi"], "--method does not apply to --game latency"),
        (["anarchy", "pigou", *GAME, "--welfare", "log"], "--welfare does not apply to --game latency"),
        (["optimum", "pigou", *GAME, "--paths", "2"], "--paths does not apply to --game latency"),
        (["design", "pigou", "out.yaml", *GAME, "--equilibria", "nash"], "--equilibria does not apply"),
        (["evaluate", "pigou", *GAME, "--fairness", "2"], "--fairness does not apply to --game latency"),
        (["equilibrium", "two-links", "--gap", "0.1"], "--gap does not apply to --game routing"),
        (["optimum", "two-links", "--latency", "bpr"], "--latency does not apply to --game routing"),
        (["optimum", "two-links", "--game", "capacity"], "the game 'capacity' has no `optimum`"),
        (["optimum", "pigou"], "use --game latency"),
        (["simulate", "pigou", *GAME], "no protocol"),
        (["anarchy", "pigou", *GAME, "--engine", "mip"], "--engine must be one of auto, native, model"),
        (["equilibrium", "pigou", *GAME, "--gap", "2"], "must be below 1"),
        (["equilibrium", "pigou", *GAME, "--gap", "-1"], "--gap"),
        (["equilibrium", "pigou", *GAME, "--gap", "0.1", "--engine", "model"], "only to the native engine"),
        (["evaluate", "pigou", *GAME, "--routing", "ecpm"], "did you mean 'ecmp'"),
    ],
)
def test_what_does_not_apply_gets_one_clear_error(arguments, message, cli):
    ended = cli(*arguments)
    assert (ended.code, message in ended.err) == (2, True), ended.err


def test_states_and_oracles_that_do_not_apply():
    with pytest.raises(optnet.NotApplicableError, match="no `available_bandwidth`"):
        optnet.available_bandwidth("pigou", "shortest", "traffic", game="latency")
    with pytest.raises(optnet.InputError, match="give its `optimum`"):
        optnet.evaluate("pigou", optnet.anarchy("pigou", game="latency"))
    with pytest.raises(optnet.InputError, match="not conserved"):
        optnet.evaluate("pigou", {"origin_loads": {"s": {"wide": 2}}}, game="latency")


def test_an_infeasible_command_exits_with_1_and_writes_no_design(cli, write, tmp_path):
    problem, out = write(parallel([2, 4], 7).to_dict()), tmp_path / "tolled.yaml"
    ended = cli("design", problem, out, *GAME, "--report", tmp_path / "page.html", "--csv", tmp_path / "table.csv")
    assert (ended.code, out.exists(), "must send 7 over these links" in ended.out) == (1, False, True)


def test_the_delays_that_a_design_states_make_no_limit_bind(tmp_path):
    links = [{"id": ends, "from": ends[0], "to": ends[1], "capacity": 1} for ends in ("sm", "mt", "st")]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 4, "max_delay": 1.5}]})
    result = optnet.design(problem, file := tmp_path / "tolled.yaml", game="latency", latency="bpr")
    least = optnet.optimum(problem, game="latency", latency="bpr").total
    assert optnet.equilibrium(file, game="latency").total == pytest.approx(least)
    assert optnet.verify(problem, result).proven
    assert optnet.verify(file, result).proven
