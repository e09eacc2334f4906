"""The table of paths: against the results' own routes and loads, and read back by `evaluate`."""

import csv
import shlex
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import optnet
from optnet.errors import InputError, NotApplicableError
from tests.released.record import SHARED

DIAMOND = {
    "links": [
        {"id": "up", "from": "a", "to": "New York", "capacity": 30, "duplex": "full"},
        {"id": "on ward", "from": "d", "to": "New York", "capacity": 30, "duplex": "shared"},
        {"id": "=low", "from": "a", "to": "-c", "capacity": 10},
        {"id": "out", "from": "-c", "to": "d", "capacity": 10},
        {"id": "spare", "from": "-c", "to": "d", "capacity": 0},
    ],
    "flows": [
        {"id": "=1+1", "from": "a", "to": "d", "demand": 58},
        {"id": "home", "from": "New York", "to": "a", "demand": 3},
        {"id": "local", "from": "-c", "to": "d", "demand": 0},
    ],
}


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_tunnels_are_written_as_text_and_read_back_at_the_real_demand(cli, write, tmp_path):
    source, table = write(DIAMOND), tmp_path / "tunnels.csv"
    ended = cli("allocate", source, "--fairness", "min-max-utilisation", "--split", "--csv", table, "--table", "paths")
    assert ended.code == 0, ended.err
    rows = rows_of(table)
    assert [[row[name] for name in ("flow", "from", "to", "nodes", "route")] for row in rows] == [
        ["'=1+1", "a", "d", 'a "New York" d', 'up "on ward"'],
        ["'=1+1", "a", "d", "a -c d", "'=low out"],
        ["home", "New York", "a", '"New York" a', "up:back"],
    ]
    assert [float(row["share"]) for row in rows] == pytest.approx([0.75, 0.25, 1])
    assert [float(row["rate"]) for row in rows] == pytest.approx([30, 10, 3 / 1.45])
    stored = write(optnet.allocate(source, "min-max-utilisation", split=True).to_json(), "result.json")
    for routing in table, stored:
        found = cli("evaluate", source, "--routing", routing, "--sharing", "demand", "--json").json()
        assert found["max_utilisation"] == pytest.approx(1.45)
        assert list(found["loads"].values()) == pytest.approx([43.5, 3, 43.5, 14.5, 14.5, 0])
        assert any("'local' has no path" in note for note in found["notes"]) and optnet.verify(source, found).proven
    again = tmp_path / "again.csv"
    assert cli("report", source, stored, tmp_path / "page.html", "--csv", again, "--table", "paths").code == 0
    assert rows_of(again) == rows


RESULTS = {
    "fixed": lambda: optnet.allocate("abilene", "max-min"),
    "ecmp": lambda: optnet.evaluate("abilene", "ecmp"),
    "equilibrium": lambda: optnet.equilibrium("two-links"),
    "optimum": lambda: optnet.optimum("two-links"),
    "capacity": lambda: optnet.equilibrium("gasior-two-links", game="capacity"),
    "virtual-path": lambda: optnet.equilibrium("lazar-equal-users", game="virtual-path"),
    "model": lambda: optnet.solve(optnet.formulations.num("parking-lot")),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_the_rows_add_up_to_the_rates_and_loads(kind):
    result = RESULTS[kind]()
    network, table, loads = result.problem.network, result.to_frame("paths"), Counter()
    hops = {(network.nodes[a].id, network.nodes[b].id, network.resource_ids[e]) for a, b, e in network.arcs}
    for row in table.to_dict("records"):
        links, nodes = shlex.split(row["route"]), shlex.split(row["nodes"])
        loads.update(dict.fromkeys(links, row["rate"]))
        if hops:
            assert {(*hop, link) for hop, link in zip(pairwise(nodes), links, strict=True)} <= hops
            assert (nodes[0], nodes[-1]) == (row["from"], row["to"])
    sums = table.groupby("flow")[["rate", "share"]].sum().loc[list(result.problem.flow_ids)]
    assert sums["rate"].to_numpy() == pytest.approx(result.rates) and np.allclose(sums["share"], 1)
    assert [loads[link] for link in network.resource_ids] == pytest.approx(result.to_frame("links")["load"].tolist())


def test_listed_routes_have_nodes_only_where_they_join_up():
    links = [{"id": a + b, "from": a, "to": b, "capacity": 1, "duplex": "shared"} for a, b in ("ab", "bc", "cd")]
    strategies = [["bc", "cpu", "ab"], ["ab", "cd"], ["cpu"]]
    flows = [{"strategies": [own]} for own in strategies]
    problem = optnet.from_dict({"links": [*links, {"id": "cpu", "capacity": 1}], "flows": flows})
    table = optnet.allocate(problem).to_frame("paths").fillna("")
    assert table[["from", "to", "nodes"]].values.tolist() == [["c", "a", "c b a"], ["", "", ""], ["", "", ""]]


def test_each_state_of_anarchy_has_its_rows(tmp_path):
    result = optnet.anarchy("two-links")
    table = result.to_frame("paths")
    for state in "optimum", "worst":
        own = table[table["state"] == state]
        assert dict(zip(own["flow"], own["route"].str.split(), strict=True)) == dict(getattr(result, state).routes)
    result.to_csv(tmp_path / "all.csv", "paths")
    with pytest.raises(InputError, match=r"all\.csv, line 4: the table holds more than one state"):
        optnet.evaluate("two-links", tmp_path / "all.csv")


def test_what_has_no_such_table_says_so(cli, tmp_path):
    full = optnet.from_dict({"links": [{"id": "a", "capacity": 1}], "flows": [{"route": ["a"], "min_rate": 2}]})
    with pytest.raises(NotApplicableError, match=r"\(infeasible\) has no routes or splits"):
        optnet.allocate(full).to_frame("paths")
    alone = cli("allocate", "two-links", "--table", "paths")
    misspelt = cli("allocate", "two-links", "--table", "path", "--csv", tmp_path / "paths.csv")
    assert (alone.code, alone.out, misspelt.code, misspelt.out) == (2, "", 2, "")
    assert "give --csv" in alone.err and "did you mean 'paths'" in misspelt.err


def test_compare_writes_the_table_asked_for(cli, tmp_path):
    table = tmp_path / "summary.csv"
    ended = cli("compare", "two-links", "--reference", "none", "--workers", 1, "--csv", table, "--table", "summary")
    assert ended.code == 0, ended.err
    rows = rows_of(table)
    assert rows and "instance" not in rows[0] and all(row["heuristic"] in ended.out for row in rows)


def test_a_typed_table_may_give_nodes(write):
    text = 'Flow;Nodes;Route;Rate\r\n=1+1;a "New York" d;;3\r\n\r\n=1+1;;=low out;1\r\nhome;;up:back;1\r\n'
    result = optnet.evaluate(write(DIAMOND), write(text, "mine.csv"), sharing="demand")
    assert result.loads == pytest.approx([43.5, 3, 43.5, 14.5, 14.5, 0])


@pytest.mark.parametrize(
    "text",
    [
        "Tunnels, March\n\nflow,nodes,share\nZoë,a Köln,0.75\nZoë,a b Köln,0.25",
        "sep=;\nflow;nodes;share\nZoë;a Köln;0,750\nZoë;a b Köln;0,25",
        "flow,nodes,share,\nZoë,a Köln,75%,\nZoë,a b Köln,0.25,\n,,,",
        "flow;nodes;rate\nZoë;a Köln;1.500\nZoë;a b Köln;500,0",
        "flow,nodes,route,rate\nZoe\u0308,a Ko\u0308ln,a-Ko\u0308ln,3\nZoë,a b Köln,,1",
    ],
)
def test_a_table_as_people_save_it(write, text):
    links = [{"from": tail, "to": head, "capacity": 9} for tail, head in (("a", "Köln"), ("a", "b"), ("b", "Köln"))]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "Zoë", "from": "a", "to": "Köln", "demand": 8}]})
    assert optnet.evaluate(problem, write(text, "mine.csv"), sharing="demand").loads.tolist() == [6, 2, 2]


@pytest.mark.parametrize(("rows", "loads"), [("f,direct,1,new", [8, 0, 0]), ("f,direct,3,\nf,x y,1,spare", [6, 2, 2])])
def test_a_column_of_remarks_is_left_out_with_a_note(write, rows, loads):
    ends = {"direct": "ac", "x": "ab", "y": "bc"}
    links = [{"id": name, "from": tail, "to": head, "capacity": 9} for name, (tail, head) in ends.items()]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "from": "a", "to": "c", "demand": 8}]})
    result = optnet.evaluate(problem, write(f"flow,route,share,Notes\n{rows}", "mine.csv"), sharing="demand")
    assert result.loads.tolist() == loads
    assert "mine.csv that optnet does not use: 'notes'" in str(result.to_dict())


@pytest.mark.parametrize("options", [{}, {"game": "latency", "latency": "bpr"}])
def test_an_oracle_without_notes_refuses_a_column_of_remarks(write, options):
    links, flows = (
        [{"id": "e", "from": "a", "to": "b", "capacity": 9}],
        [{"id": "f", "from": "a", "to": "b", "demand": 8}],
    )
    table = write("flow,route,share,remarks\nf,e,1,new", "mine.csv")
    with pytest.raises(InputError, match=r"remove the columns of .*mine\.csv that optnet does not use: 'remarks'"):
        optnet.best_response(optnet.from_dict({"links": links, "flows": flows}), table, "f", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,route\nhome,up:back", ": there is no header with a column `flow`"),
        ("flow,route,share\nhome,up:back,", ", line 2: share: the cell has no number"),
        ("flow,route,rate\nhome,up:back,5M", ", line 2: rate: give a plain number, not '5M'"),
        ("flow;route;rate\nhome;up:back;1.500", ", line 2: rate: '1.500' is ambiguous"),
        ("flow,route\n", ": the table has no paths"),
        ("flow,share\nhome,1", ", line 1: a column is missing"),
        ("flow,route,shares\nhome,up:back,1", ", line 1: unknown column 'shares' .did you mean 'share'"),
        ("flow,route,route\nhome,up,up", ", line 1: the column 'route' is there twice"),
        ("flow,route\nhome,up:back,1", ", line 2: expected 2 cells, found 3"),
        ("flow,route\nhom,up", ", line 2: unknown flow 'hom'"),
        ("flow,route\nhome,upp", ", line 2: unknown link 'upp'"),
        ("flow,route\nhome,out", ": flow 'home': .* is not one of its strategies"),
        ("flow,route,share\nhome,up:back,-1", ", line 2: share: must not be negative"),
        ("flow,nodes\n=1+1,a d", ", line 2: no link leads from node 'a' to 'd'"),
        ("flow,nodes\n=1+1,a -c d", ", line 2: 2 links lead from node '-c' to 'd'"),
        ("flow,nodes,route\n=1+1,a d,=low out", ", line 2: `nodes` is 'a d', but the links of `route` pass 'a -c d'"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(write, text, message):
    with pytest.raises(InputError, match=rf"mine\.csv{message}"):
        optnet.evaluate(write(DIAMOND), write(text, "mine.csv"), sharing="demand")


@pytest.mark.parametrize(("routing", "highest"), [("shortest", 1.447), ("ecmp", 1.423)])
def test_rf1755_as_it_is_routed_today(routing, highest, tmp_path):
    if not (graph := SHARED / "repetita" / "rf1755_real_hard.graph").is_file():
        pytest.skip("the shared data is not here")
    problem = optnet.load(graph, flows=graph.with_suffix(".demands"))
    result = optnet.evaluate(problem, routing, sharing="demand")
    assert result.max_utilisation == pytest.approx(highest, abs=5e-4)
    result.to_csv(tmp_path / "paths.csv", "paths")
    assert optnet.evaluate(problem, tmp_path / "paths.csv", sharing="demand").loads == pytest.approx(result.loads)


def test_rows_for_a_pair_with_no_traffic_are_left_out_and_a_typo_is_not(write):
    source, header = write(DIAMOND), "flow,from,to,route\n"
    rows = "'=1+1,a,d,'=low out\nhome,New York,a,up:back\nlocal,'-c,d,out\n"
    table = write(f"{header}{rows}idle,a,'-c,'=low\nidle,a,'-c,gone\n", "mine.csv")
    result = optnet.evaluate(source, table, sharing="demand")
    assert result.loads.tolist() == [0, 3, 0, 58, 58, 0] and result.routes["home"] == ["up:back"]
    assert [note.text for note in result.remarks] == [
        f"the rows of {table} between whose ends there is no flow: 'idle'"
    ]
    with pytest.raises(InputError, match="remove the rows of"):
        optnet.best_response(source, table, "home")
    for text, message in (
        (f"{rows}hom,New York,a,up:back", "line 5: unknown flow 'hom' .did you mean 'home'"),
        (f"{rows}idle,a,nowhere,'=low", "line 5: unknown flow 'idle'"),
        ("idle,a,'-c,'=low", "no paths for the problem's flows"),
    ):
        with pytest.raises(InputError, match=message):
            optnet.evaluate(source, write(header + text, "faulty.csv"), sharing="demand")
