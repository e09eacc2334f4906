"""A series of traffic matrices, and the files that hold one a line."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import optnet

MORE = Path("/work/shared/data/more")
MESH = {"duplex": "full", "capacity": 10, "links": [{"from": s, "to": t} for s, t in ((3, 1), (1, 2), (2, 3))]}
DIRECT = {"ask": "evaluate", "sharing": "demand", "workers": 1}


def values(study):
    return [row["value"] for row in sorted(study.rows, key=lambda row: list(study.scenarios).index(row["scenario"]))]


@pytest.mark.parametrize(
    "text",
    [
        "99 1.5 2 3 0 4 0 0 0\n0 0 7 0 0 0 1 0 0\n",
        "# by the hour\r\n\r\n99,1.5,2,3,0,4,0,0,0\r\n0,0,7,0,0,0,1,0,0\r\n",
        "Traffic\n99;1,5;2;3;0;4;0;0;0;\n;;;\n0;0;7;0;0;0;1;0;0;\n",
        '0,1,2,3,4,5,6,7,8\n"99","1,5","2","3","0","4","0","0","0"\n0, 0, 7e0, 0, 0, 0, 1, 0, 0',
        "99\t1,5\t2\t3\t0\t4\t0\t0\t0\n0 0 7,0 0 0 0 1 0 0",
    ],
)
def test_a_matrix_a_line(write, text):
    study = optnet.what_if(write(MESH), series=write(text, "day.txt"), **DIRECT)
    assert (values(study), study.base) == ([0.4, 0.7], None)
    problem = study.problem_of(study.rows[1])
    assert dict(zip(problem.flow_ids, problem.flows.demand, strict=True)) == {
        "1->2": 1.5,
        "1->3": 2,
        "2->1": 3,
        "2->3": 4,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 1 1 0 1 1 1 0\n0 1 1 1 0 1 1 1\n", "line 2: the network has 3 nodes, so each line needs 9 numbers"),
        (
            "0 1 " * 8,
            "line 1: the network has 3 nodes, so each line needs 9 numbers and nothing else, but this one has 16",
        ),
        ("0 1 1 1 0 1 1 -1 0", "line 1: number 8: must not be negative"),
        ("0 1 x 1 0 1 1 1 0\n0 1 1 1 0 1 1 1 0", "line 1: number 3: 'x' is not a number"),
        ("0 1 1 1 0 1 1 1 0\n0 nan 1 1 0 1 1 1 0", "line 2: number 2: must be a number, not NaN"),
        ("0 1G 1 1 0 1 1 1 0", "line 1: number 2: give a plain number"),
        ("0 1 1 1 0 1 1 1\n0 1 1 1 0 1 1 1 0", "line 1: the network has 3 nodes, so each line needs 9 numbers"),
        ("0;2,5;1;1;0;1;1;1;0\n0;18.653;1;1;0;1;1;1;0", "line 2: '18.653' is ambiguous"),
        ("0;" + "18,653;" * 8, "line 1: number 2: '18,653' is ambiguous"),
        ("0 0 0 0 0 0 0 0 0", "every matrix is all zeros"),
        ("source,target,demand\n1,7,1", "line 2: unknown node '7'"),
    ],
)
def test_a_faulty_series_is_refused_with_its_place(write, text, message):
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        optnet.what_if(write(MESH), series=write(text, "day.txt"), **DIRECT)


def test_a_gap_in_the_measurements_comes_last(write):
    study = optnet.what_if(write(MESH), series=write("0 0 0 0 0 0 0 0 0\n0 2 0 0 0 0 0 0 0", "day.txt"), **DIRECT)
    assert [(row["scenario"], row["status"]) for row in study.rows][1] == ("day.txt, line 1", "no-traffic")


def test_files_give_what_flows_does_with_the_same_options(cli, write):
    network = write(MESH | {"flows": [{"from": 1, "to": 2, "demand": 1}]})
    files = [write("from,to,demand\n1,2,12\n2,3,3\n3,1,1\n", "list.csv"), write("0 1 8\n2 0 3\n1 7 0\n", "square.txt")]
    options = ["--top", 2, "--candidates", 2, "--scale-demands", 2, "--fairness", "max-concurrent", "--split", "--json"]
    study = cli("what-if", network, "--series", files[0], "--series", files[1], *options).json()
    alone = {file.name: cli("allocate", network, "--flows", file, *options).json()["objective"] for file in files}
    assert {row["scenario"]: row["value"] for row in study["rows"]} == pytest.approx(alone, rel=1e-5)
    assert study["base"]["value"] == pytest.approx(10)
    result = optnet.what_if(network, series=files).result_of("list.csv")
    assert cli("verify", network, write(result.to_json(), "result.json")).code == 0


def test_an_edited_network_keeps_its_edits_and_given_routes_follow_the_ends(write):
    problem = optnet.load(write(MESH | {"flows": [{"id": "f", "from": 1, "to": 2, "demand": 1}]})).edit(
        capacity={"2-3": 4}
    )
    series = write("0 2 0 0 0 0 0 0 0\n0 2 1 0 0 0 0 0 0", "day.txt")
    study = optnet.what_if(problem, series=series, routing={"f": ["3-1:back", "2-3:back"]}, **DIRECT)
    assert (values(study), study.status) == ([0.5, None], "incomplete")
    assert "has no path for the flow '1->3'" in study.rows[0]["message"]


def test_the_figret_series():
    if not (series := MORE / "flat-matrix" / "figret-pod-a.hist").exists():
        pytest.skip("needs the FIGRET data")
    study = optnet.what_if(MORE / "node-link" / "figret-pod-a.json", series=series, **DIRECT)
    assert values(study) == pytest.approx(np.loadtxt(series).max(axis=1) / 10_000)  # a full mesh


DETOURS = "0 2 0 0 0 0 0 0 0\n0 2 0 0 0 0 0 5 0"
"""1 to 2 goes by 3, so that it shares a link with 3 to 2."""
ROUTES = {"f": ["3-1:back", "2-3:back"], "g": ["2-3:back"]}
TABLES = {
    "ends": "flow,from,to,route\nf,1,2,3-1:back 2-3:back\ng,3,2,2-3:back",
    "nodes": "flow,nodes\nf,1 3 2\ng,3 2",
    "links": "flow,route\nf,3-1:back 2-3:back\ng,2-3:back",
}
QUEUES = {"game": "latency", "latency": "mm1"}
ROUTED = [{"id": "f", "from": 1, "to": 2, "demand": 1}, {"id": "g", "from": 3, "to": 2, "demand": 1}]


@pytest.mark.parametrize(
    ("form", "asked"), [*product([*TABLES, "routes"], [{"sharing": "demand"}, {}, QUEUES]), ("result", {})], ids=str
)
def test_a_given_routing_needs_no_base(write, form, asked):
    routing = write(TABLES[form], "paths.csv") if form in TABLES else ROUTES
    if form == "result":
        routing = write(optnet.evaluate(write(MESH | {"flows": ROUTED}), ROUTES, **asked).to_json(), "result.json")
    study = optnet.what_if(write(MESH), "evaluate", series=write(DETOURS, "day.txt"), routing=routing, **asked)
    assert (values(study), study.base) == (pytest.approx([0.2, 0.7]), None)
    assert optnet.verify(study.problem_of(study.rows[0]), study.result_of(study.rows[0])).holds


@pytest.mark.parametrize("asked", [{"sharing": "demand"}, QUEUES], ids=str)
def test_a_matrix_takes_the_rows_that_the_base_has_no_flow_for(write, asked):
    table = write("flow,from,to,route,share,owner\nf,1,2,3-1:back 2-3:back,1,x\ng,3,2,2-3:back,1,y", "paths.csv")
    source = write(MESH | {"flows": ROUTED[:1]})
    study = optnet.what_if(source, "evaluate", series=write(DETOURS, "day.txt"), routing=table, **asked)
    assert [*values(study), study.base_value] == pytest.approx([0.2, 0.7, 0.1])
    assert [note.text[:11] for note in study.notes if "paths.csv" in note.text] == ["the columns"]


def test_with_no_base_a_routing_must_show_its_ends(write):
    series = write(DETOURS, "day.txt")
    with pytest.raises(optnet.InputError, match="flow 'g': the route does not show where its flow starts and ends"):
        optnet.what_if(write(MESH | {"duplex": "shared"}), series=series, routing={"g": ["2-3"]}, **DIRECT)
    balanced = optnet.equilibrium(write(MESH | {"flows": ROUTED}), game="latency", latency="mm1")
    with pytest.raises(optnet.InputError, match="loads by origin fit only their own traffic; give that as `flows`"):
        optnet.what_if(write(MESH), "evaluate", series=series, routing=balanced)


def test_further_rows_bring_no_priority_or_loop_of_their_own(write):
    table = write(TABLES["ends"] + "\nz,2,2,", "paths.csv")
    source = write(MESH | {"flows": [ROUTED[0] | {"priority": 1}]})
    study = optnet.what_if(source, "evaluate", series=write(DETOURS, "day.txt"), routing=table)
    assert values(study) == pytest.approx([0.2, 0.7])


def test_two_routings_for_one_pair_are_not_guessed_between(write):
    table = write(TABLES["ends"] + "\nf2,1,2,1-2", "paths.csv")
    with pytest.raises(optnet.InputError, match="both 'f' and 'f2' between the ends of the flow '1->2'"):
        optnet.what_if(write(MESH), series=write(DETOURS, "day.txt"), routing=table, **DIRECT)


def test_the_summary_does_not_pass_over_a_worse_row(write):
    links = [{"from": 1, "to": 2, "capacity": 10}, {"from": 2, "to": 3, "capacity": 0}]
    source = write({"links": links, "flows": [{"from": 1, "to": 2, "demand": 12}]})
    series = write("0 12 0 0 0 0 0 0 0\n0 12 0 0 0 3 0 0 0", "day.txt")
    assert "The worst that has a finite" in str(list(optnet.what_if(source, series=series, **DIRECT).text()))
    assert "None is" not in str(list(optnet.what_if(source, scales=[0.5, 1], fairness="throughput").text()))
