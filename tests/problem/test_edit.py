"""`Problem.edit` against editing the problem's dictionary and reading that again."""

import copy
import itertools
import json
import math
import pickle
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import optnet
from optnet.generators.families import Instance
from optnet.studies.sweeps.instances import identified

MIXED = {
    "unit": "Mbit/s",
    "links": [
        {"id": "a", "from": "s", "to": "m", "capacity": 10, "duplex": "full"},
        {"id": "b", "from": "m", "to": "t", "capacity": 6, "duplex": "shared"},
        {"id": "c", "from": "s", "to": "t", "capacity": 2, "duplex": "full", "metric": 3},
        {"id": "cpu", "capacity": 4},
    ],
    "flows": [
        {"id": "video", "route": ["a", "b"], "demand": 3, "min_rate": 1},
        {"id": "mail", "from": "s", "to": "t", "demand": 5},
        {"id": "reply", "from": "t", "to": "s"},
        {"id": "job", "strategies": [["a"], ["b", "cpu"]], "weight": 2},
    ],
}


@pytest.fixture
def mixed():
    return optnet.from_dict(MIXED)


def random_problem(rng):
    ends = [(k, (k + 1) % 5) for k in range(5)] + [rng.sample(range(5), 2) for _ in range(2)]
    links = [
        {"id": f"l{k}", "from": f"n{a}", "to": f"n{b}", "capacity": rng.randint(1, 9)}
        | {"duplex": rng.choice(["directed", "full", "shared"])}
        for k, (a, b) in enumerate(ends)
    ] + [{"id": "cpu", "capacity": 3}]
    ids = [link["id"] for link in links]

    def flow():
        a, b = rng.sample(range(5), 2)
        some = rng.sample(ids, 4)
        kinds = [
            {"from": f"n{a}", "to": f"n{b}"},
            {"from": f"n{a}", "to": f"n{(a + 2) % 5}", "max_hops": 2},
            {"route": [f"l{a}"]},
            {"one_of": some[:2], "start": some[:1]},
            {"strategies": [[some[0]], ["cpu", f"l{a}"], [some[1]]]},
            {"matroid": {"links": some[:3], "take": 2}},
            {"matroid": {"partition": [{"links": some[:2], "take": 1}, {"links": some[2:], "take": 1}]}},
            {"matroid": {"links": some, "circuits": [some[:2]]}},
            {"matroid": {"spanning_tree": "all"}},
        ]
        own = [{}, {"demand": rng.randint(1, 9)}, {"weight": 2, "demand": 4}, {"utility": {"power": 0.5}}]
        return rng.choice(kinds) | rng.choice(own)

    flows = [{"id": f"f{k}"} | flow() for k in range(6)]
    return optnet.from_dict({"links": links, "flows": flows, "demand_as": rng.choice(["peak", "weight", "none"])})


def strategies_of(problem):
    names = problem.link_ids
    return {
        flow: {frozenset(names[link] for link in route) for route in space.listed(1000)}
        for flow, space in zip(problem.flow_ids, problem.spaces, strict=True)
    }


def without(value, gone):
    """The lists of a flow's entry, without the links that are gone."""
    if isinstance(value, dict):
        return {key: without(part, gone) for key, part in value.items()}
    if isinstance(value, list):
        whole = [part for part in value if not isinstance(part, list) or gone.isdisjoint(part)]
        return [without(part, gone) for part in whole if not (isinstance(part, str) and part in gone)]
    return value


@pytest.mark.parametrize("seed", range(60))
def test_an_edit_is_what_the_edited_dictionary_reads_as(seed):
    rng = random.Random(seed)
    problem = random_problem(rng)
    before, strategies, digest = copy.deepcopy(problem.to_dict()), strategies_of(problem), problem.hash
    removed = rng.sample([link.id for link in problem.network.links], rng.randint(1, 2))
    gone = {*removed, *(f"{name}:back" for name in removed)}
    left = {flow: {route for route in own if gone.isdisjoint(route)} for flow, own in strategies.items()}
    assert [problem.flow_ids[k] for k in problem.cut_off_by(removed)] == [flow for flow in left if not left[flow]]
    left = {flow: own for flow, own in left.items() if own and flow != "f2"}
    values = {"capacity": {"l3": 40}, "weight": {"f0": 3}, "demand": {"f1": 7}, "peak_rate": {"f3": 2}}
    edited = problem.edit(**values, scale_demands=1.5, without_links=removed, without_flows=["f2"], cut_off="drop")

    data = copy.deepcopy(before)
    for entry in *data["links"], *data["flows"]:
        entry |= {key: own[entry["id"]] for key, own in values.items() if entry["id"] in own}
        entry |= {"demand": 1.5 * entry["demand"]} if "demand" in entry else {}
        if not gone.isdisjoint(entry.get("start", ())):
            del entry["start"]
    data["links"] = [link for link in data["links"] if link["id"] not in gone]
    data["flows"] = [without(flow, gone) for flow in data["flows"] if flow["id"] in left]
    reread = optnet.from_dict(data)

    assert (edited.hash, edited.to_dict()) == (reread.hash, reread.to_dict())
    assert identified(Instance.of(edited)).details == identified(Instance.of(reread)).details
    assert strategies_of(edited) == left
    assert (problem.to_dict(), optnet.from_dict(before).hash) == (before, digest)


def test_a_demand_sets_the_peak_or_the_weight(mixed):
    assert mixed.peak_rate.tolist() == [3, 5, math.inf, math.inf]
    assert mixed.edit(demand={"reply": 1}, scale_demands=2).peak_rate.tolist() == [6, 10, 2, math.inf]
    assert mixed.edit(demand={"mail": None}).peak_rate[1] == math.inf
    weighted = optnet.from_dict(MIXED, demand_as="weight")
    assert weighted.edit(scale_demands=2).weight.tolist() == [6, 10, 1, 2]


def test_one_way_of_a_full_duplex_link(mixed):
    assert mixed.link_ids == ("a", "a:back", "b", "c", "c:back", "cpu")
    assert mixed.edit(capacity={"a": 40, "b": 1}).capacity.tolist() == [40, 40, 1, 2, 2, 4]
    uneven = mixed.edit(capacity={"a:back": 1, "a": 40})
    assert (uneven.link_ids, uneven.capacity.tolist()) == (mixed.link_ids, [40, 1, 6, 2, 2, 4])
    assert optnet.from_dict(uneven.to_dict()).hash == uneven.hash
    assert uneven.edit(capacity={"a": 10}).hash == mixed.hash
    assert mixed.edit(without_links=["c:back"]).link_ids == ("a", "a:back", "b", "c", "cpu")
    assert optnet.allocate(uneven, "max-min").rates[2] == pytest.approx(1)


def test_the_forms_of_a_value(mixed):
    doubled = mixed.edit(capacity={"a": "20 Mbit/s", "b": "0.012G", "c": "4", "cpu": np.int64(8)})
    assert doubled.capacity.tolist() == [20, 20, 12, 4, 4, 8]
    for form in 2 * mixed.capacity, [20, 20, "12M", 4, 4, 8], pd.Series(2 * mixed.capacity):
        assert mixed.edit(capacity=form).hash == doubled.hash
    assert mixed.edit(weight=pd.Series({"job": 5, "video": 4})).weight.tolist() == [4, 1, 1, 5]
    assert mixed.edit(weight=3).weight.tolist() == [3] * 4
    assert mixed.edit(demand=2 * mixed.flows.demand).hash == mixed.edit(scale_demands=2).hash
    assert mixed.edit(without_links="c").hash == mixed.edit(without_links=iter(["c", "c"])).hash != mixed.hash
    assert mixed.edit(without_links=[], capacity={}).hash == mixed.edit().hash == mixed.hash
    given = np.ones(4)
    edited = mixed.edit(weight=given)
    given[0] = 9
    assert edited.weight[0] == 1 and not edited.flows.weight.flags.writeable


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": {"cpus": 1}}, r"unknown link 'cpus' \(did you mean 'cpu'"),
        ({"weight": {"vide": 1}}, r"unknown flow 'vide' \(did you mean 'video'"),
        ({"without_links": ["b:back"]}, "unknown link 'b:back'"),
        ({"without_flows": ["x"]}, "unknown flow 'x'"),
        ({"without_links": [["a"]]}, "without_links: expected ids, found a list"),
        ({"capacity": {"a": -1}}, "link 'a': capacity: must not be negative"),
        ({"capacity": {"a": math.inf}}, "link 'a': capacity: must be a finite number"),
        ({"capacity": {"a": None}}, "link 'a': capacity: must be a finite number"),
        ({"capacity": np.array([1, 1, math.nan, 1, 1, 1])}, "link 'b': capacity: must be a number, not NaN"),
        ({"capacity": [1, 2]}, "or 6 numbers in the order of `link_ids`, found 2"),
        ({"weight": {"job": True}}, "flow 'job': weight: expected a number"),
        ({"weight": np.array([1, 1, -1, 1])}, "flow 'reply': weight: must not be negative"),
        ({"demand": {"mail": "much"}}, "flow 'mail': demand: 'much' is not a number"),
        ({"demand": math.inf}, "demand: must be finite"),
        ({"demand": {"video": 0.5}}, "flow 'video': min_rate 1 is above its peak rate 0.5"),
        ({"min_rate": {"mail": 6}}, "flow 'mail': min_rate 6 is above its peak rate 5"),
        ({"scale_demands": 0.1}, "flow 'video': min_rate 1 is above its peak rate 0.3"),
        ({"scale_demands": 0}, "`scale_demands`: must be above 0"),
        ({"scale_demands": math.nan}, "not NaN"),
        ({"scale_demands": "2G"}, "must be a plain number"),
        ({"scale_demands": 1e100}, "flow 'video': `scale_demands` takes its demand outside"),
        ({"without_links": ["b"]}, "flow 'video': without link 'b', its route is broken; give `cut_off=\"drop\"`"),
        ({"without_links": ["a", "c"], "without_flows": ["video"]}, "no path from 's' to 't'. In all, 2 flows"),
        ({"without_links": ["a", "b", "c", "cpu"], "cut_off": "drop"}, "there are no links"),
        ({"cut_off": "keep"}, "must be one of refuse, drop"),
        ({"capacities": 1}, "did you mean 'capacity'"),
    ],
)
def test_refusals(mixed, changes, message):
    with pytest.raises(optnet.InputError, match=message):
        mixed.edit(**changes)


def test_a_unit_needs_a_problem_that_has_one():
    with pytest.raises(optnet.InputError, match="has a unit, but the problem's numbers have none"):
        optnet.load("two-links").edit(capacity={"wide": "1G"})


def test_games_keys_stay_with_their_links_and_flows(monkeypatch):
    class Tolls(optnet.Game):
        name, keys = "tolls", optnet.Keys(link={"fee": optnet.Key(replaces_capacity=True)}, flow={"size": float})

    monkeypatch.setattr("optnet.registry._registered", {})
    optnet.register_game(Tolls())
    data = copy.deepcopy(MIXED)
    data["links"][0]["fee"], data["links"][2]["fee"] = 1, 2
    data["flows"][0]["size"], data["flows"][2]["size"] = 3, 4
    edited = optnet.from_dict(data).edit(capacity={"c:back": None}, without_links=["a"], cut_off="drop")
    assert (edited.flow_ids, edited.capacity.tolist()) == (("mail", "reply", "job"), [6, 2, math.inf, 4])
    assert (edited.link_key("fee"), edited.flow_key("size")) == ({1: 2, 2: 2}, {1: 4})
    assert optnet.from_dict(edited.to_dict()).hash == edited.hash
    assert edited.to_networkx()["t"]["s"]["c:back"]["fee"] == 2


def test_erlangs_are_demands():
    problem = optnet.load("lazar-four-users")
    loads = problem.flow_key("erlangs")
    assert loads and problem.edit(scale_demands=2).flow_key("erlangs") == {k: 2 * load for k, load in loads.items()}
    assert "has no effect: no flow has a demand" in optnet.load("two-links", scale_demands=2).notes[-1].text


def test_very_many_flows_keep_their_ids():
    count = 30_000
    matrix = np.arange(count) % 3 == np.arange(3)[:, None]
    problem = optnet.from_matrix(matrix, 1, weight=np.arange(count))
    edited = problem.edit(without_links=[1], cut_off="drop").edit(without_flows=[0]).edit(weight={"29999": 0})
    kept = [k for k in range(1, count) if k % 3 != 1]
    assert list(edited.flow_ids) == list(map(str, kept)) and edited.flow_ids[-2:] == ["29997", "29999"]
    ids = {"link_ids": ["0", "2"], "flow_ids": edited.flow_ids}
    direct = optnet.from_matrix(matrix[::2, kept], 1, weight=[*kept[:-1], 0], **ids)
    assert pickle.loads(pickle.dumps(edited)).hash == direct.hash


def test_python_functions_stay_functions():
    def at_most_two(links):
        return len(links) <= 2

    links = [{"id": name, "capacity": 1} for name in "abc"]
    flows = [{"matroid": {"links": list("abc"), "independent": at_most_two}}, {"route": ["c"], "utility": np.sqrt}]
    problem = optnet.from_dict({"links": links, "flows": flows})
    assert optnet.from_dict(problem.to_dict()).hash == problem.hash
    assert strategies_of(problem.edit(without_links=["a"]))["0"] == {frozenset("bc")}
    assert problem.cut_off_by(["a", "b"]).tolist() == [0]


@pytest.mark.parametrize("name", optnet.models())
def test_a_dictionary_is_plain_and_gives_the_same_problem(name):
    problem = optnet.load(name)
    assert optnet.from_dict(json.loads(json.dumps(problem.to_dict()))).hash == problem.hash


def test_the_graph_has_the_same_paths(mixed):
    graph = mixed.to_networkx()
    assert graph.graph["resources"] == {"cpu": 4}
    assert graph["t"]["s"]["c:back"] == {"id": "c:back", "capacity": 2, "metric": 3}
    paths = {frozenset(key for *_, key in path) for path in nx.all_simple_edge_paths(graph, "t", "s")}
    assert paths == strategies_of(mixed)["reply"] == {frozenset(["c:back"]), frozenset(["b", "a:back"])}
    assert nx.maximum_flow_value(mixed.to_networkx(multigraph=False), "s", "t") == 8
    back = optnet.from_networkx(graph, [("s", "t"), ("t", "s")])
    assert optnet.allocate(back, "throughput", split=True).objective == pytest.approx(6 + 2 + 2)
    with pytest.raises(optnet.NotApplicableError, match="are parallel"):
        optnet.load("two-links").to_networkx(multigraph=False)


def test_the_options_are_an_edit_after_all_others(cli, write):
    source, shaping = "topohub:sndlib/abilene", {"capacity": 10, "traffic": "gravity", "top": 5, "candidates": 4}
    plain = optnet.load(source, **shaping)
    links = next(pair for pair in itertools.combinations(plain.link_ids[::2], 2) if not len(plain.cut_off_by(pair)))
    wanted = plain.edit(scale_demands=1.5, without_links=links).hash
    assert optnet.load(source, **shaping, scale_demands=1.5, without_links=links).hash == wanted
    flags = [part for name, value in shaping.items() for part in (f"--{name}", value)]
    flags += ["--scale-demands", 1.5, "--without-link", links[0], "--without-link", links[1]]
    assert cli("info", source, *flags, "--json").json()["problem_hash"] == wanted
    result = cli("allocate", source, *flags, "--json").json()
    assert (result["problem_hash"], result["options"]["without_link"]) == (wanted, list(links))
    assert cli("verify", source, write(result, "result.json"), "--strict").code == 0


def test_the_command_line_says_how_to_drop_flows_that_are_cut_off(cli, write):
    path = write(MIXED)
    refused = cli("allocate", path, "--without-link", "b")
    assert refused.code == 2 and "flow 'video'" in refused.err and "--cut-off drop" in refused.err
    assert "cuts off, 1 of 4: 'video'" in cli("allocate", path, "--without-link", "b", "--cut-off", "drop").out


def test_a_sweep_takes_the_options():
    (row,) = optnet.compare("two-links", "shortest-path", without_link=["wide"], reference="none", workers=1).rows
    problem = optnet.load("two-links")
    assert row["total"] == problem.capacity[problem.link_position("narrow")]


def test_a_note_names_the_way_back_of_a_directed_link():
    rows = {"forth": "st", "back": "ts", "up": "sm", "down": "mt"}
    links = [{"id": name, "from": a, "to": b, "capacity": 1, "duplex": "directed"} for name, (a, b) in rows.items()]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "from": "s", "to": "t"}]})

    def cautions(*names):
        return [note.text for note in problem.edit(without_links=names).notes if note.kind == "caution"]

    assert list(problem.edit(without_links=["forth"]).link_ids) == ["back", "up", "down"]
    (text,) = cautions("forth")
    assert "the way back remains as 'back'" in text and "--without-link" in text
    assert cautions("forth", "back") == cautions("up") == []


def test_a_weight_has_no_unit(mixed):
    with pytest.raises(optnet.InputError, match="flow 'job': weight: must be a plain number, not '2 Gbit/s'"):
        mixed.edit(weight={"job": "2 Gbit/s"})


def test_a_series_goes_by_its_labels_once_each(mixed):
    with pytest.raises(optnet.InputError, match="weight: the index has 'job' more than once"):
        mixed.edit(weight=pd.Series([1, 2], ["job", "job"]))
    flows = [{"id": k, "route": ["a"]} for k in range(3)]
    numbered = optnet.from_dict({"links": [{"id": "a", "capacity": 1}], "flows": flows})
    assert numbered.edit(weight=pd.Series([1, 2, 3])[::-1]).weight.tolist() == [1, 2, 3]
