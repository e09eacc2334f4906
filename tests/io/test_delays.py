"""`delay` and `max_delay`: how they are read, written, edited and hashed, and that no method passes over them."""

import json
import math

import networkx as nx
import pytest

import optnet
from optnet.formulations import strategy_packing
from optnet.problem.network import Link

LINKS = [
    {"id": "slow", "from": "s", "to": "t", "capacity": 10, "delay": "30 ms"},
    {"id": "a", "from": "s", "to": "m", "capacity": 2, "delay": 0.001, "duplex": "full"},
    {"id": "b", "from": "m", "to": "t", "capacity": 2, "delay": "9000us"},
]
REPETITA = "NODES 2\nlabel x y\na 0 0\nb 0 0\nEDGES 1\n"
BRITE = "Topology: ( 2 Nodes )\nNodes: ( 2 )\n0 0 0\n1 1 1\nEdges: ( 1 )\n0 0 1 1.4 {} 10 0 0 E_RT D\n"
GML = "graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 capacity 1 {} ] ]"
TABLE = "source,target,capacity,{}\na,b,1,{}\nb,a,1,{}\n"


def data(links=LINKS, **flow):
    return {"links": links, "flows": [{"id": "f", "from": "s", "to": "t", "demand": 5, "max_delay": "10 ms"} | flow]}


def texts(problem):
    return " | ".join(note.text for note in problem.notes)


def test_units_and_both_ways():
    problem = optnet.from_dict(data())
    assert (problem.delay.tolist(), problem.flows.max_delay.tolist()) == ([0.03, 0.001, 0.001, 0.009], [0.01])
    assert Link("e", 1.0, 0, 1, "full", 2.0).delay == 0
    assert optnet.from_matrix([[1]], [1]).flows.max_delay.tolist() == [math.inf]


@pytest.mark.parametrize(
    ("value", "cause"),
    [("5 Mbit/s", "is no time"), ("5 m", "is no time"), ("5 min", "is no time"), (-1, "negative"), ("inf", "finite")],
)
def test_a_delay_that_is_no_time_is_refused(value, cause):
    with pytest.raises(optnet.InputError, match=f"link 'slow': delay: .*{cause}"):
        optnet.from_dict(data([LINKS[0] | {"delay": value}]))


@pytest.mark.parametrize(
    ("text", "options", "delays", "note"),
    [
        (TABLE.format("delay", 0.5, ""), {}, [0.5, 0], "links with no `delay` have a delay of 0: 1"),
        (TABLE.format("Delay (ms)", 9, "2 s"), {}, [0.009, 2], ""),
        (TABLE.format("latency_us", 9, 0), {}, [9e-6, 0], ""),
        (TABLE.format("Propagation delay [\u00b5s]", 9, 1), {}, [9e-6, 1e-6], ""),
        (TABLE.format("delay", "9ms", 0), {}, [0.009, 0], ""),
        ("source;target;capacity;delay\na;b;1;1,5 ms\nb;a;1;2 ms\n", {}, [0.0015, 0.002], ""),
        (TABLE.format("lag", 9, 1), {"columns": "delay_ms=lag"}, [0.009, 0.001], ""),
        (TABLE.format("latency (ms)", 9, 1), {"columns": "delay=latency (ms)"}, [0.009, 0.001], ""),
        ("a,b,1,9\nb,a,1,1\n", {"columns": "source,target,capacity,delay (ms)"}, [0.009, 0.001], ""),
        (TABLE.format("delay", 9, 1), {"columns": "skip=delay"}, [0, 0], "no use for: delay"),
        (TABLE.format("delay", "low", 1), {}, [0, 0], "line 2: delay: 'low' is not a number"),
        (TABLE.format("delay", "9 ms", 1), {}, [0, 0], "line 3: delay: '1' has no unit, but other cells do"),
        (TABLE.format("delay", "9 M", 0), {}, [0, 0], "'9 M' is no time"),
        (REPETITA + "label src dest weight bw delay\nl 0 1 1 5 9\n", {}, [9e-6], "microseconds"),
        (REPETITA + "label delay src dest bw weight\nl 9 0 1 5 1\n", {}, [9e-6], "microseconds"),
        (REPETITA + "label src dest weight bw km\nl 0 1 1 5 9\n", {}, [0], "the links' fields other than"),
        (BRITE.format(2.5), {}, [0.0025], "milliseconds"),
        (BRITE.format(-1), {}, [0], "line 6: delay: must not be negative"),
        (GML.format('Delay "9ms"'), {}, [0.009], ""),
        (GML.format("delay_ms 9"), {}, [0.009], ""),
        (GML.format("delay 9"), {}, [9], "`delay` is in seconds"),
        (GML.format('delay "high"'), {}, [0], "edge number 1: delay: 'high' is not a number"),
    ],
)
def test_each_format_gives_its_delays(write, text, options, delays, note):
    problem = optnet.load(write(text, "network"), **options)
    assert problem.delay.tolist() == delays and note in texts(problem)


@pytest.mark.parametrize("routes", [("", ""), (",route", ",a-b")])
def test_a_table_of_flows_gives_limits_which_need_readable_delays(write, routes):
    flows = write("source,target,demand,Max delay (ms){0}\na,b,1,9{1}\na,b,1,{1}\n".format(*routes), "flows.csv")
    problem = optnet.load(write(TABLE.format("delay_ms", 9, 1), "links.csv"), flows=flows)
    assert problem.flows.max_delay.tolist() == [0.009, math.inf]
    with pytest.raises(
        optnet.InputError, match=r"flows.csv, line 2: .* takes 12 ms, which is above its max_delay of 9"
    ):
        optnet.load(write(TABLE.format("delay_ms", 12, 1), "links.csv"), flows=flows)
    with pytest.raises(optnet.InputError, match=r"a flow has a max_delay, but optnet cannot read .*line 2: delay"):
        optnet.load(write(TABLE.format("delay", "low", 1), "links.csv"), flows=flows)
    with pytest.raises(optnet.InputError, match="line 2: delay: 'low' is not a number"):
        optnet.load(write(TABLE.format("delay", "low", 1), "links.csv"), columns="delay=delay")


def test_every_form_keeps_them(tmp_path):
    problem = optnet.from_dict(data())
    optnet.convert(problem, tmp_path / "out.yaml")
    assert optnet.load(tmp_path / "out.yaml").hash == optnet.from_dict(problem.to_dict()).hash == problem.hash
    again = optnet.from_networkx(problem.to_networkx())
    assert dict(zip(again.link_ids, again.delay, strict=True)) == dict(
        zip(problem.link_ids, problem.delay, strict=True)
    )
    with pytest.raises(optnet.InputError, match="cannot read the links' delays"):
        optnet.from_networkx(nx.Graph([(0, 1, {"delay": "low"})]), [(0, 1, {"max_delay": 1})], capacity=1)


def test_delays_enter_the_hash_only_where_they_limit_a_flow():
    bare, other = [{k: v for k, v in link.items() if k != "delay"} for link in LINKS], [LINKS[0] | {"delay": 1}]
    unlimited = optnet.from_dict(data(bare))
    assert "`max_delay`, which has no effect" in texts(unlimited)
    assert "no effect" not in texts(unlimited.edit(delay="1 ms")) + texts(optnet.from_dict(data()))
    assert "`max_delay`, which has no effect" in texts(optnet.from_dict(data()).edit(delay=0))
    assert optnet.from_dict(data(max_delay=None)).hash == unlimited.hash
    different = [data(), data(max_delay="11 ms"), data(other + LINKS[1:]), data(bare)]
    assert len({optnet.from_dict(own).hash for own in different}) == 4


def test_slow_strategies_are_left_out():
    problem = optnet.from_dict(data(strategies=[["slow"], ["a", "b"]]))
    assert problem.flows.strategies(0) == ((1, 3),) and "max_delay: 1" in texts(problem)


@pytest.mark.parametrize(
    ("flow", "options", "cause"),
    [
        ({"max_delay": "9 ms"}, {}, "its quickest path takes 10 ms, which is above its max_delay of 9 ms"),
        ({"route": ["slow"]}, {}, "its route takes 30 ms"),
        ({}, {"stretch": 0}, "its quickest path within 1 hops takes 30 ms"),
        ({}, {"candidates": 1}, "none of its 1 shortest paths is within max_delay"),
        ({"matroid": {"links": ["a", "b"], "take": 1}}, {}, "not to a matroid"),
    ],
)
def test_a_flow_that_cannot_be_in_time_is_refused(flow, options, cause):
    with pytest.raises(optnet.InputError, match=f"flow 'f': .*{cause}"):
        optnet.from_dict(data(**flow), **options)


def test_an_edit_gives_what_the_changed_file_would(write):
    loose = optnet.load(path := write(data(max_delay=None), "problem.json"))
    problem = loose.edit(max_delay={"f": "10 ms"})
    assert problem.hash == optnet.from_dict(data()).hash and problem.edit(max_delay={"f": None}).hash == loose.hash
    quick = problem.edit(delay={"slow": "2 ms"})
    assert quick.hash == optnet.from_dict(data([LINKS[0] | {"delay": 0.002}, *LINKS[1:]])).hash
    assert optnet.verify(path, optnet.allocate(quick).to_dict()).holds
    assert problem.edit(delay={"a:back": 1}).delay.tolist() == [0.03, 0.001, 1, 0.009]
    assert problem.edit(capacity={"a:back": 1}).delay.tolist() == problem.delay.tolist()
    listed = optnet.from_dict(data(max_delay=None, strategies=[["slow"], ["a", "b"]], start=["slow"]))
    assert (tight := listed.edit(max_delay=0.01).flows).strategies(0) == ((1, 3),) and not tight.start
    with pytest.raises(optnet.InputError, match="flow 'f': its quickest path takes 30 ms"):
        problem.edit(delay={"b": 1})
    with pytest.raises(optnet.InputError, match="there is no path from 's' to 't' within 10 ms"):
        problem.edit(without_links=["b"])
    assert problem.edit(delay={"b": 1}, cut_off="drop").flow_count == 0


HONOURING = [
    "allocate",
    "allocate --fairness max-min --split",
    "allocate --fairness min-max-utilisation --split",
    "allocate --split --engine cvxpy",
    "evaluate --routing ecmp --sharing demand",
    "evaluate --sharing demand",
    "evaluate",
    "evaluate --routing ecmp",
    "equilibrium --game capacity --demand-as none",
    "equilibrium --game virtual-path --demand-as erlangs",
    "equilibrium --candidates 2",
    "simulate",
]


@pytest.mark.parametrize("command", HONOURING)
def test_a_method_keeps_off_the_slow_link(cli, write, command):
    path, (name, *options) = write(data()), command.split()
    ended = cli(name, path, *options, "--json")
    if (loads := ended.json().get("loads")) is None:
        assert ended.json()["routes"] == {"f": ["a", "b"]}
    else:
        assert loads["slow"] == 0 and loads["b"] > 0
    assert cli("verify", path, write(ended.out, "result.json")).code == 0


@pytest.mark.parametrize(
    "command",
    [
        "equilibrium",
        "equilibrium --method dual-greedy",
        "anarchy",
        "optimum --sharing free",
        "optimum --sharing free --paths 2",
        "optimum --sharing uniform",
        "evaluate --regrets",
    ],
)
def test_or_it_refuses(cli, write, command):
    name, *options = command.split()
    ended = cli(name, write(data()), *options)
    assert ended.code != 0 and "flow 'f' has `max_delay`" in ended.err and "--candidates" in ended.err


@pytest.mark.parametrize("keys", [{}, {"rate_function": {"power": 2}}], ids=str)
def test_given_paths_are_shared_fairly_with_no_candidates(write, keys):
    problem, table = optnet.from_dict(data(**keys)), write("flow,route\nf,a b", "paths.csv")
    result, unlimited = optnet.evaluate(problem, table), optnet.from_dict(data(max_delay=None, **keys))
    assert result.rates.tolist() == optnet.evaluate(unlimited, table).rates.tolist()
    assert optnet.verify(problem, result).proven and not result.has_regrets
    with pytest.raises(optnet.InputError, match="it takes 30 ms, and the flow's max_delay is 10 ms"):
        optnet.evaluate(problem, {"f": ["slow"]})


def test_with_priorities_too_the_advice_works(cli, write):
    stated = data()
    stated["flows"] = [
        stated["flows"][0] | {"demand": 1},
        {"id": "g", "from": "s", "to": "t", "demand": 1, "priority": 1},
    ]
    command = "evaluate", write(stated), "--routing", write("flow,route\nf,a b\ng,slow", "paths.csv")
    ended = cli(*command)
    assert ended.code == 2 and "give --sharing demand" in ended.err and "--candidates" not in ended.err
    assert cli(*command, "--sharing", "demand").code == 0


def test_a_builder_that_cannot_honour_it_refuses():
    with pytest.raises(optnet.NotApplicableError, match="flow 'f' has `max_delay`"):
        strategy_packing(optnet.from_dict(data()), 1)


def test_a_path_that_is_too_slow_is_refuted():
    problem = optnet.from_dict(data())
    forged = optnet.allocate(optnet.from_dict(data(max_delay=None)), split=True).to_dict()
    forged = json.loads(json.dumps(forged).replace(forged["problem_hash"], problem.hash))
    assert "it takes 0.03 s, and the flow's max_delay is 0.01 s" in " ".join(optnet.verify(problem, forged).reasons)
    with pytest.raises(optnet.InputError, match="it takes 30 ms, and the flow's max_delay is 10 ms"):
        optnet.evaluate(problem, {"f": ["slow"]}, sharing="demand")


def test_delays_in_another_unit_are_scaled_before_the_limits_apply(write):
    graph = write(REPETITA + "label src dest weight bw delay\nl 0 1 1 5 9\n", "rf.graph")
    assert "Rocketfuel's files (rf*) look like milliseconds, for which give --scale-delays" in texts(optnet.load(graph))
    problem = optnet.load(graph, scale_delays=1000)
    assert (problem.delay.tolist(), problem.options) == ([0.009], {"scale_delays": 1000})
    assert "delays, scaled by 1000" in texts(problem) and "Rocketfuel" not in texts(problem)
    assert optnet.from_dict(data(), candidates=2).flows.strategies(0) == ((1, 3),)
    assert optnet.from_dict(data(), candidates=2, scale_delays=0.1).flows.strategies(0) == ((0,), (1, 3))
    with pytest.raises(optnet.InputError, match="its quickest path takes 20 ms"):
        optnet.from_dict(data(), scale_delays=2)
    assert "--scale-delays, which has no effect" in texts(optnet.load("two-links", scale_delays=2))


@pytest.mark.parametrize("factor", [0, -1, math.nan, "2G", 1e-99])
def test_a_faulty_factor_is_refused(factor):
    with pytest.raises(optnet.InputError, match="scale_delays"):
        optnet.from_dict(data(), scale_delays=factor)


@pytest.mark.parametrize("command", ["allocate", "equilibrium --game latency --latency mm1"])
def test_scaled_delays_are_recorded_and_never_scaled_twice(cli, write, tmp_path, command):
    path, (name, *options) = write(data(max_delay=None)), command.split()
    stored = write(cli(name, path, *options, "--scale-delays", 10, "--json").out, "result.json")
    converted = tmp_path / "scaled.yaml"
    assert cli("convert", path, converted, "--scale-delays", 10).code == 0
    for source in path, converted:
        assert cli("verify", source, stored).code == 0
        assert optnet.read_result(stored, source).problem.delay.tolist() == [0.3, 0.01, 0.01, 0.09]


def test_each_scenario_has_the_delays_scaled_once(write):
    problem = optnet.load(write(data(max_delay=None)), scale_delays=10, candidates=2)
    traffic = write("source,target,demand\ns,t,1", "traffic.csv")
    for own in problem, problem.edit(capacity={"slow": 9}):
        assert optnet.what_if(own, series=traffic).problem_of("traffic.csv").delay[0] == 0.3
    assert optnet.what_if(problem, failures=1, reroute=True).problem_of("without b").delay[0] == 0.3
