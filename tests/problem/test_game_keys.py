"""A game's own keys in a problem file, for games that are registered from outside."""

import pickle
import subprocess
import sys
from typing import NamedTuple

import networkx as nx
import pytest

import optnet
from optnet import InputError, Key, Keys, NotApplicableError, registry
from optnet.io.keys import parse_mapping


class Curve(NamedTuple):
    slope: float


def latency(value):
    if value == "mm1":
        return value
    return Curve(**parse_mapping(value, {"slope": optnet.parse_amount}, required=["slope"]))


class Parcels(optnet.Game):
    name = "parcels"
    keys = Keys(
        flow={"size": Key(rate=True, traffic=True), "colour": str},
        link={"lag": latency, "fee": optnet.parse_amount, "spare": Key(rate=True), "age": Key(float, headers=())},
        top={"quota": Key(rate=True)},
    )

    def equilibrium(self, problem):
        return problem.flow_key("size")


FILE = """\
unit: Mbit/s
quota: 1 Gbit/s
links:
  - {id: a, from: s, to: t, capacity: 10, duplex: full, lag: mm1, spare: 500 kbit/s}
  - {id: b, from: s, to: t, capacity: 20, fee: 2}
  - id: c
    capacity: 5
    lag:
      slope: 3
flows:
  - {id: x, from: s, to: t, demand: 1, size: 2 Gbit/s}
  - {id: y, from: s, to: t, demand: 3, size: ~}
  - {id: z, from: s, to: t, demand: 2, size: 7, colour: "007"}
"""
NETWORK = "from,to,capacity (Mbit/s)\ns,t,10\nt,u,20\n"


@pytest.fixture(autouse=True)
def write(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.chdir(tmp_path)
    optnet.register_game(Parcels())

    def write(name, text):
        (tmp_path / name).write_text(text)
        return name

    return write


def stated(problem):
    flows = {name: problem.flow_key(name) for name in Parcels.keys.flow}
    links = {name: problem.link_key(name) for name in Parcels.keys.link}
    return {name: own for name, own in (flows | links | {"quota": problem.top_key("quota")}).items() if own}


def small(flow=(), link=(), top=()):
    links, flows = [{"id": "e", "capacity": 1, **dict(link)}], [{"id": "f", "route": ["e"], **dict(flow)}]
    return optnet.from_dict({"links": links, "flows": flows, **dict(top)})


def test_keys_are_read_by_position_and_in_the_unit_of_the_problem(write):
    problem = optnet.load(write("p.yaml", FILE))
    assert problem.link_ids == ("a", "a:back", "b", "c")
    assert stated(problem) == {
        "size": {0: 2000, 2: 7},
        "colour": {2: "007"},
        "lag": {0: "mm1", 1: "mm1", 3: Curve(3)},
        "fee": {2: 2},
        "spare": {0: 0.5, 1: 0.5},
        "quota": 1000,
    }
    assert optnet.equilibrium(problem, game="parcels") == {0: 2000, 2: 7}


def test_keys_follow_their_flows_and_links(write):
    problem = optnet.load(write("p.yaml", FILE))
    assert problem.only([2, 1]).flow_key("size") == {0: 7}
    assert optnet.load("p.yaml", top=2).flow_key("size") == {1: 7}
    assert stated(optnet.load(write("q.yaml", "network: p.yaml\nquota: 3"))) == stated(problem) | {"quota": 3}
    in_gigabits = write("f.yaml", "unit: Gbit/s\nflows: [{from: s, to: t, size: 4}]")
    assert optnet.load("p.yaml", flows=in_gigabits).flow_key("size") == {0: 4000}


@pytest.mark.parametrize("out", ["out.yaml", "out.json"])
def test_convert_keeps_them(write, out):
    problem = optnet.load(write("p.yaml", FILE))
    optnet.convert(problem, out)
    assert (stated(optnet.load(out)), optnet.load(out).hash) == (stated(problem), problem.hash)


def test_the_hash_covers_each_key_but_not_their_order():
    problems = [
        *(small(), small({"size": 1}), small({"size": 2}), small({"colour": "1"}), small(top={"quota": 1})),
        *(small(link={"fee": 1}), small(link={"spare": 1}), small(link={"lag": {"slope": 1}})),
        *(small(link={"lag": {"slope": 2}}), small({"erlangs": 1}), small({"erlangs": 1, "size": 1})),
    ]
    assert len({problem.hash for problem in problems}) == len(problems)
    assert small({"size": 1, "colour": "red"}).hash == small({"colour": "red", "size": "1.0"}).hash
    registry._registered.clear()
    assert small().hash == problems[0].hash


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size: 7", "size: -7", "line 13: flow 'z': size: must not be negative"),
        ("size: 7", "sise: 7", "line 13: flow 'z': unknown key 'sise' (did you mean 'size'?)"),
        ("fee: 2", "size: 2", "line 5: link 'b': unknown key 'size'"),
        ("fee: 2", "age: [2]", "line 5: link 'b': age: float() argument"),
        ("slope: 3", "slope: x", "line 9: link 'c': lag: slope: 'x' is not a number"),
        ("slope: 3", "slop: 3", "line 9: link 'c': lag: unknown key 'slop' (did you mean 'slope'?)"),
        ("lag: mm1", "lag: {}", "line 4: link 'a': lag: the key 'slope' is missing"),
        ("quota: 1 G", "quota: x", "line 2: quota: 'xbit/s' is not a number"),
        ("quota", "qouta", "line 2: unknown key 'qouta' (did you mean 'quota'?)"),
    ],
)
def test_a_fault_has_its_file_line_and_cause(write, old, new, message):
    with pytest.raises(InputError) as error:
        optnet.load(write("p.yaml", FILE.replace(old, new)))
    assert str(error.value).startswith(f"p.yaml, {message}")


def test_tables_have_columns_for_them(write):
    links = "from;to;capacity (Mbit/s);Fee;lag;spare (Gbit/s);age\ns;t;10;2,5;mm1;;4\nt;u;20;;;1;-5\n"
    flows = write("f.csv", "from,to,Size (kbit/s),colour\ns,t,3000,007\ns,u,,12\n")
    problem = optnet.load(write("l.csv", links), flows=flows, duplex="directed")
    expected = {"size": {0: 3}, "colour": {0: "007", 1: "12"}, "lag": {0: "mm1"}, "fee": {0: 2.5}, "spare": {1: 1000}}
    assert stated(problem) == expected
    assert [note.text for note in problem.notes if "no use" in note.text] == ["columns that optnet has no use for: age"]
    assert optnet.load("l.csv", columns="age=age", duplex="directed").link_key("age") == {0: 4, 1: -5}
    both = optnet.load(write("both.csv", NETWORK + "\nfrom,to,size\ns,u,6\n"))
    assert both.flow_key("size") == {0: 6}
    with pytest.raises(InputError, match=r"l\.csv, line 3: link number 2: lag: expected a mapping"):
        optnet.load(write("l.csv", "from,to,capacity,lag\ns,t,1,mm1\nt,u,1,mm2\n"))


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"flow": {"size": 1}}, "from_dict: flow 'f' has `size`"),
        ({"link": {"fee": 1}}, "from_dict: link 'e' has `fee`"),
        ({"top": {"quota": 1}}, "from_dict has `quota`"),
    ],
)
def test_other_methods_refuse_them(keys, start):
    problem, message = small(**keys), f'^{start}, a key of the parcels game, .* use `game="parcels"`'
    for method in optnet.allocate, optnet.optimum, optnet.simulate:
        with pytest.raises(NotApplicableError, match=message):
            method(problem)
    for game in "routing", "capacity", "virtual-path":
        with pytest.raises(NotApplicableError, match=message):
            optnet.anarchy(problem, game=game)


def test_a_game_of_your_own_refuses_the_keys_of_others_unasked():
    with pytest.raises(NotApplicableError, match="`erlangs`, a key of the virtual path game"):
        optnet.equilibrium(small({"erlangs": 1}), game="parcels")


def other(**keys):
    return type("Other", (optnet.Game,), {"name": "other", "keys": Keys(**keys)})()


def test_a_name_has_one_meaning():
    for keys, message in [
        ({"flow": {"weight": float}}, "belongs to every problem"),
        ({"link": {"source": float}}, "belongs to every problem"),
        ({"flow": {"size": float}}, "declared otherwise by 'parcels'"),
    ]:
        with pytest.raises(InputError, match=message):
            optnet.register_game(other(**keys))
    with pytest.raises(InputError, match="with a parser"):
        Keys(flow={"size": 3})
    optnet.register_game(other(flow={"size": Parcels.keys.flow["size"]}))
    with pytest.raises(NotApplicableError, match='`game="parcels"` or `game="other"`'):
        optnet.allocate(small({"size": 1}))


def test_a_key_may_have_the_name_of_an_attribute_of_an_entry(write):
    optnet.register_game(other(flow={"origin": str, "copy": Key(rate=True)}, top={"cost": float}))
    problem = small({"origin": "x", "copy": "2k"}, top={"cost": 3, "unit": "kbit/s"})
    assert (problem.flow_key("origin"), problem.flow_key("copy"), problem.top_key("cost")) == ({0: "x"}, {0: 2}, 3)


def test_values_that_no_file_can_hold():
    optnet.register_game(other(flow={"tags": set}, link={"rule": lambda value: value}))
    with pytest.raises(InputError, match="tags: its parser gives a set"):
        small({"tags": [1]})
    with pytest.raises(NotApplicableError, match="link 'e' has a Python function"):
        optnet.convert(small(link={"rule": abs}), "out.json")


def test_a_process_that_lacks_the_game_still_hashes_and_refuses_the_problem():
    problem = small({"size": 2}, {"fee": 1})
    script = (
        "import pickle, sys, optnet; problem = pickle.load(sys.stdin.buffer); print(problem.hash)\n"
        "optnet.from_dict({'links': [{'id': 'e', 'capacity': 1}], 'flows': [{'route': ['e'], 'erlangs': 1}]})\n"
        "print([name for name in sys.modules if name.startswith('optnet.games.') and name.count('.') > 2"
        " and not name.endswith(('.game', '.keys'))]); problem.require_rates()"
    )
    ended = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(problem), capture_output=True)
    assert ended.stdout.decode().split() == [problem.hash, "[]"]
    assert "flow 'f' has `size`, a key of another game" in ended.stderr.decode()


@pytest.mark.parametrize(
    ("name", "text"),
    [("p.yaml", "links: [{from: s, to: t, capacity: 1, width: 4}]"), ("p.csv", "from,to,capacity,width\ns,t,1,4\n")],
)
def test_an_installed_game_is_loaded_only_for_an_unknown_key(write, tmp_path, monkeypatch, name, text):
    (tmp_path / "lanes-1.dist-info").mkdir()
    write("lanes-1.dist-info/METADATA", "Name: lanes\nVersion: 1\n")
    write("lanes-1.dist-info/entry_points.txt", "[optnet.games]\nlanes = lanes_game:GAME\n")
    game = "type('G', (optnet.Game,), {'name': 'lanes', 'keys': optnet.Keys(link={'width': float})})()"
    write("lanes_game.py", f"import optnet\nGAME = {game}\n")
    monkeypatch.syspath_prepend(tmp_path)
    small({"size": 1}), optnet.load(write("n.csv", NETWORK))
    assert "lanes" not in registry.game_names()
    assert optnet.load(write(name, text), duplex="directed").link_key("width") == {0: 4}
    del sys.modules["lanes_game"]


def test_a_key_may_stand_in_for_the_capacity(write):
    optnet.register_game(other(link={"curve": Key(latency, replaces_capacity=True)}))
    text = "links: [{from: s, to: t, curve: {slope: 2}}, {from: s, to: t, curve: mm1, capacity: 3}]"
    problem = optnet.load(write("p.yaml", text))
    assert problem.capacity.tolist() == [float("inf"), 3]
    assert optnet.load("p.yaml", capacity=5).capacity.tolist() == [5, 3]
    optnet.convert(problem, "out.json")
    summary = optnet.info("out.json")
    assert (summary["problem_hash"], summary["capacity_sum"], summary["links_without_capacity"]) == (problem.hash, 3, 0)
    with pytest.raises(InputError, match="needs every link's capacity"):
        optnet.load("p.yaml", traffic="gravity")
    with pytest.raises(InputError, match="it has no capacity"):
        optnet.load(write("p.yaml", "links: [{from: s, to: t, fee: 1}]"))


def test_the_edges_of_a_graph_have_them():
    graph = nx.DiGraph([("s", "t", {"capacity": 1, "fee": 2, "age": 3}), ("t", "u", {"capacity": 1, "lag": "mm1"})])
    nx.write_graphml(graph, "g.graphml")
    for problem in optnet.from_networkx(graph), optnet.load("g.graphml"):
        assert stated(problem) == {"fee": {0: 2}, "lag": {1: "mm1"}}
        assert [note.text for note in problem.notes] == ["the links' attributes that optnet does not use: age"]


def test_a_parser_gets_words_and_its_own_units_from_a_table_with_no_header(write):
    optnet.register_game(other(link={"wait": Key(str, headers=())}))
    table = write("l.csv", "s,t,1,mm1,5 ms\nu,v,1,,0.25\n")
    problem = optnet.load(table, columns="source,target,capacity,lag,wait", duplex="directed")
    assert (problem.link_key("lag"), problem.link_key("wait")) == ({0: "mm1"}, {0: "5 ms", 1: "0.25"})


def test_a_note_tells_that_a_file_of_flows_gives_no_key_of_the_whole_file(write):
    flows = write("f.yaml", "quota: 1\nflows: [{from: s, to: t}]")
    problem = optnet.load(write("n.csv", NETWORK), flows=flows)
    assert problem.top_key("quota") is None
    assert ("dropped", "`quota` of f.yaml, which gives only the flows") in problem.notes
