import json

import networkx as nx
import pytest

import optnet
from optnet.io.numbers import parse_number
from tests.reference.games import problem_from, random_game

CLEAN = """format: optnet/1
links:
  - {id: a, from: Zürich, to: m, capacity: 10}
  - {id: b, from: m, to: t, capacity: 2.5G, duplex: full}
flows:
  - {id: video, route: [a, b], weight: 2}
  - {id: selfish, from: Zürich, to: t}
"""
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("to: t}", "to: tt}"), "line 7: flow 'selfish': unknown node 'tt' (did you mean 't'?)"),
        (CLEAN.replace("[a, b]", "[a, z]"), "line 6: flow 'video': unknown link 'z'"),
        (CLEAN.replace("[a, b]", "[b, a]"), "line 6: flow 'video': the route is broken: link 'a' does not"),
        (CLEAN.replace("route: [a, b]", "from: Zürich, to: t, route: [a]"), "ends at node 'm', not at 't'"),
        (CLEAN.replace("route: [a, b]", "strategies: [[a, a]]"), "link 'a' is listed twice"),
        (CLEAN.replace("route: [a, b]", "strategies: []"), "`strategies` is empty"),
        (CLEAN.replace("Zürich, to: t", "t, to: Zürich"), "line 7: flow 'selfish': there is no path"),
        (CLEAN.replace("Zürich, to: t", "t, to: t"), "starts and ends at node 't'"),
        (CLEAN.replace(": 10", ": -10"), "line 3: link 'a': capacity: must not be negative"),
        (CLEAN.replace(": 10", ": .nan"), "line 3: link 'a': capacity: must be a number, not NaN"),
        (CLEAN.replace(": 10", ": .inf"), "capacity: must be finite"),
        (CLEAN.replace(": 10", ": '1,000'"), "is ambiguous"),
        (CLEAN.replace(": 10", ": 10 apples"), "unknown unit"),
        (CLEAN.replace(", capacity: 10", ""), "link 'a': it has no capacity"),
        (CLEAN.replace("id: b", "id: a"), "line 4: link 'a': this id is repeated"),
        (CLEAN.replace("id: a", "id: 'b:back'"), "its way back is named 'b:back'"),
        (CLEAN.replace("id: selfish", "id: video"), "line 7: flow 'video': this id is repeated"),
        (
            CLEAN.replace("weight", "wieght"),
            "line 6: flow 'video': unknown key 'wieght' (did you mean 'weight'?)",
        ),
        (CLEAN.replace("weight: 2", "weight: 2, weight: 3"), "line 6: the key 'weight' is repeated"),
        (CLEAN.replace("weight: 2", "min_rate: 3, peak_rate: 2"), "min_rate 3 is above its peak rate 2"),
        (CLEAN.replace("full", "half"), "duplex: must be 'directed', 'full' or 'shared', not 'half'"),
        (CLEAN.replace("optnet/1", "optnet/9"), "line 1: the format is 'optnet/9'"),
        (
            CLEAN.replace("  - {id: a", "\t- {id: a"),
            "line 3, column 1: not valid YAML: YAML is indented with",
        ),
        (CLEAN + "---\n" + CLEAN, "a second YAML document"),
        (CLEAN[:-8], "line 7: the file ends too early"),
        ('{"links": [{"id": "a", "capa', "the file ends too early"),
        (
            '{"links": [\n{"id": "a",\n"capacity": NaN}]}',
            "line 3: link 'a': capacity: must be a number, not NaN",
        ),
        ('{"links": [],\n"links": []}', "line 2: the key 'links' is repeated"),
        ("links: [3]", "link number 1: expected a mapping"),
        ("network: problem.yaml", "in a circle"),
        ("network: topohub:sndlib/abiline", "did you mean 'sndlib/abilene'"),
        ("network: topohub:../../x", "topohub has no network"),
        ("", "the file is empty"),
        ("# nothing\n", "the file is empty"),
        (b"\x89PNG\0\0", "not a text file"),
        pytest.param("[" * 100_000, "nest", id="deep"),
        pytest.param(BOMB, "alias bomb", id="bomb"),
        ("links: &a [*a]", "is not defined before"),
    ],
)
def test_bad_input_gets_one_message_with_place_and_cause(cli, write, text, message):
    path = write(text)
    ran = cli("anarchy", path, "--json")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert str(path) in ran.err
    assert message in ran.err


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        f"---\n{CLEAN}\n\n...\n".encode(),
        CLEAN.replace("2.5G", "2500 Mbit/s").replace("full", "Full").encode(),
    ],
)
def test_a_file_as_people_save_it_is_the_same_problem(write, saved):
    problem = optnet.load(write(saved, "saved.yaml"))
    assert problem.hash == optnet.load(write(CLEAN)).hash
    assert problem.network.nodes[0].id == "Zürich"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("10 Gbit/s", 1e10), ("1.1G", 1.1e9), ("1e3", 1000), ("100mbps", 1e8), ("2 MB/s", 16e6)],
        *[("2,5", 2.5), ("1,234,567.5", 1234567.5), ("1.234,5", 1234.5), ("1_000", 1000), ("1.000", 1)],
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


def test_names_stay_text_and_1_is_one_name(write):
    text = "links: [{id: no, from: 007, to: 1, capacity: 1}]\nflows: [{id: 1.10, from: '007', to: '1'}]"
    assert optnet.equilibrium(optnet.load(write(text))).routes == {"1.10": ["no"]}
    data = {"links": [{"id": 1, "capacity": 1}], "flows": [{"id": 2, "route": ["1"]}]}
    assert optnet.equilibrium(optnet.load(write(data, "p.json"))).routes == {"2": ["1"]}


def test_a_route_may_cross_a_full_duplex_link_backwards(write):
    text = CLEAN.replace("capacity: 10", "capacity: 10, duplex: full").replace("[a, b]", "[b, a]")
    assert optnet.equilibrium(optnet.load(write(text))).routes["video"] == ["b:back", "a:back"]


def test_aliases_and_merges_work(write):
    text = "links:\n- &a {id: a, capacity: 3}\n- {<<: *a, id: b}\nflows: [{route: [a, b]}]"
    assert optnet.load(write(text)).capacity.tolist() == [3, 3]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("name", ["out.json", "out.yaml"])
def test_convert_keeps_the_problem(tmp_path, seed, name):
    problem = problem_from(random_game(seed).data)
    optnet.convert(problem, tmp_path / name)
    assert optnet.load(tmp_path / name).hash == problem.hash


def test_topohub_network_with_its_largest_demands(cli, tmp_path):
    out = tmp_path / "out.json"
    assert cli("convert", "topohub:sndlib/abilene", out, "--capacity", "10G", "--top", 2).code == 0
    data = json.loads(out.read_text())
    assert {(link["capacity"], link["duplex"]) for link in data["links"]} == {(1e10, "full")}
    assert (len(data["nodes"]), len(data["links"])) == (12, 15)
    assert optnet.load(out).peak_rate.tolist() == [424969, 385991]
    assert optnet.load(out, demand_as="weight").weight.tolist() == [424969, 385991]
    assert "--capacity" in cli("convert", "topohub:sndlib/abilene", out).err
    assert json.loads(out.read_text()) == data


def test_top_breaks_ties_by_the_order_of_nodes():
    flows = [("b", "c", 1), ("c", "a", 2), ("a", "c", 1), ("a", "b", 1)]
    problem = optnet.from_networkx(nx.path_graph("abc"), flows, capacity=1, top=3)
    assert list(problem.flow_ids) == ["c->a", "a->b", "a->c"]


def test_traffic_from_a_second_file(write):
    network = write(CLEAN[: CLEAN.index("flows")], "network.yaml")
    traffic = write(CLEAN[CLEAN.index("flows") :], "traffic.yaml")
    whole = optnet.load(write(CLEAN)).hash
    assert optnet.load(network, flows=traffic).hash == whole
    assert optnet.load(write("network: network.yaml\n" + traffic.read_text())).hash == whole
    with pytest.raises(optnet.InputError, match="no traffic"):
        optnet.anarchy(optnet.load(network))


def test_from_networkx_keeps_parallel_edges_and_direction():
    graph = nx.MultiDiGraph([((0, 0), 1, {"capacity": 2}), ((0, 0), 1, {"capacity": 3})])
    assert sorted(optnet.equilibrium(optnet.from_networkx(graph, [((0, 0), 1)] * 2)).rates) == [2, 3]
    with pytest.raises(optnet.InputError, match="no path"):
        optnet.from_networkx(graph, [(1, (0, 0))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('// ours\n{"links": []}', "line 1, column 1: JSON has no comments"),
        ('{\n  // ours\n  "links": []}', "line 2, column 3: JSON has no comments"),
        ('{"links": [], /* "flows": [] */\n}', "line 1, column 15: JSON has no comments"),
        (
            '{"edges": [{"source": 0, "target": 1,},\n{"source": 1, // fast "capacity": 5\n}]}',
            "line 2, column 15: JSON",
        ),
        ('{"links": [{"id": "http://a"},],\n"flows": [{"id": 1} {"id": 2}]}', "line 2, column 21: not valid JSON: Exp"),
        ('{"name": "\\ud83d\\ude00",\n"links": [],}', "line 2, column 12: not valid JSON: a comma before a closing"),
        ('```json\n{"links": []}\n```', "line 1, column 1: not valid YAML: this is a Markdown fence"),
        ("name:\u00a0ours\nlinks: []\nflows: []", "line 1 has a no-break space"),
        ("links:\n  - {id: a}\n  // ours\n  - {id: b}\n", "line 3, column 3: not valid YAML: a comment starts with #"),
    ],
)
def test_a_comment_or_a_stray_comma_is_named(write, text, message):
    with pytest.raises(optnet.InputError) as error:
        optnet.load(write(text, "problem.json"))
    assert message in str(error.value)


def test_json_that_is_valid_yaml_is_read(write):
    text = '{"description": https://a.example/b, # ours // really\n "links": [{"id": "a//b", "capacity": 1,},],}'
    assert list(optnet.load(write(text, "problem.json")).link_ids) == ["a//b"]


@pytest.mark.parametrize("text", ["0", "007", "1.000", "12.50", "0.1", "123456789012.1234567890123456", "999.999"])
def test_plain_numbers_are_read_as_all_others(text):
    assert optnet.from_dict({"links": [{"capacity": text}]}).capacity[0] == parse_number(text)


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"from": 0, "to": 3, "max_hops": 2}, "flow number 2: there is no path from '0' to '3' within max_hops = 2"),
        ({"from": 3, "to": 0, "max_hops": 2}, "flow number 2: there is no path from '3' to '0'$"),
    ],
)
def test_a_flow_without_a_path_is_named(flow, message):
    with pytest.raises(optnet.InputError, match=message):
        optnet.from_networkx(nx.path_graph(4, nx.DiGraph), [(0, 3, {"max_hops": 3}), flow], capacity=1)


@pytest.mark.parametrize("name", ["out.json", "out.yaml"])
def test_a_failed_convert_leaves_the_old_file(cli, tmp_path, name):
    resource, out = pytest.importorskip("resource"), tmp_path / name
    missing = cli("convert", "abilene", tmp_path / "nowhere" / name)
    assert (missing.code, "cannot write it" in missing.err) == (2, True)
    optnet.convert("two-links", out)
    good, large, limits = out.read_bytes(), optnet.load("abilene"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))  # as a disk that fills after 100 bytes
    try:
        with pytest.raises(optnet.InputError, match="cannot write it"):
            optnet.convert(large, out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (out.read_bytes(), list(tmp_path.iterdir())) == (good, [out])


@pytest.mark.parametrize("name", ["out.json", "out.yaml"])
def test_convert_keeps_odd_names(tmp_path, name):
    names = ["null", "~", "<<", "a: b", "# c", " d ", "e\nf", "g\u2028h", "i\x85j", "\x1b[0m", "🙂", "// k", "l" * 300]
    optnet.convert(optnet.from_dict({"links": [{"id": own, "capacity": 1} for own in names]}), tmp_path / name)
    assert list(optnet.load(tmp_path / name).link_ids) == names
