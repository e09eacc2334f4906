import gzip
import json
from pathlib import Path

import openpyxl
import pytest

import optnet

SAMPLES = Path(__file__).parent / "samples"
REAL = Path(__file__).parents[3] / "shared" / "data"
EXPECTED = json.loads((REAL / "expected.json").read_text()) if REAL.exists() else {}
NETWORKS = ["net.txt", "net.xml", "net.gml", "net.graphml", "net.graph", "net.brite", "net.json", "links.csv"]


def facts(problem):
    """Arcs and demands by node position, whatever the format calls them."""
    arcs = sorted((tail, head, problem.capacity[link]) for tail, head, link in problem.network.arcs)
    return arcs, list(zip(problem.flows.source, problem.flows.target, problem.flows.demand, strict=True))


LINKS = [(0, 1, 10), (1, 2, 2.5), (0, 2, 1500), (2, 3, 4)]
FACTS = sorted(LINKS + [(b, a, c) for a, b, c in LINKS]), [(0, 3, 3.5), (1, 3, 1200)]


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(
    "save", [str.encode, lambda t: gzip.compress(t.encode()), lambda t: t.replace("\n", "\r\n").encode("utf-16")]
)
def test_every_format_is_found_from_its_content(write, name, save):
    flows = write("src dst bw\n0 3 3.5\n1 3 1200") if name == "net.brite" else SAMPLES / "matrix.csv"
    assert facts(optnet.load(write(save((SAMPLES / name).read_text()), "nameless"), flows=flows)) == FACTS


@pytest.mark.parametrize("name", NETWORKS)
def test_a_cut_off_file_is_refused_with_its_name(write, name):
    path = write(
        (SAMPLES / name).read_text().rstrip()[: -27 if name == "net.brite" else -8 if name == "net.graph" else -3],
        "cut",
    )
    with pytest.raises(optnet.InputError, match=r"cut(, line \d+|:)"):
        optnet.load(path)


@pytest.mark.parametrize(
    "text",
    [
        "From;To;Bandwidth\nA;B;10\nB;C;2,5\nA;C;1.500\nC;D;4\n",
        "\ufeffOur network\n\nSRC\tDST\tBW\nA\tB\t10\n\nB\tC\t2.5\nA\tC\t1,500\nC\tD\t4\n\t\t\n",
        "  to_node  from_node  capacity\n  B  A  10\n  C  B  2.5\n  C  A  1500\n  D  C  4\n",
        "source target capacity (Mbps)\nA B 10\nB C 2.5\nA C 1.5 Gbit/s\nC D 4000 kbps\n",
        'sep=,\n"node 1","node 2",note,"Capacity [Gbit/s]",\n'
        'A,B,"x, y",10,\nB,C,,"2,5",\nA,C,,1500,\nC,D,,4,\nTotal,,,1516.5,\n',
        "| source | target | capacity |\n|---|---|---|\n"
        "| A | B | 10 |\n| B | C | 2.5 |\n| A | C | 1500 |\n| C | D | 4 |\n",
    ],
)
def test_link_tables_as_people_save_them(write, text):
    assert facts(optnet.load(write(text, "links"), flows=SAMPLES / "flows.csv")) == FACTS


def test_a_workbook_with_links_and_a_matrix(tmp_path):
    book = openpyxl.Workbook()
    for title, rows in ("Links", "links.csv"), ("Traffic", "matrix.csv"):
        sheet = book.create_sheet(title)
        sheet.append(["Exported today"])
        for line in (SAMPLES / rows).read_text().splitlines():
            sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "book.xlsx")
    assert facts(optnet.load(tmp_path / "book.xlsx")) == FACTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,capacity\nA,B,2,5\n", "line 2: the row has 4 cells, but the header 3; is a decimal comma"),
        ("source;target;capacity\nA;B;1.500\n", "line 2: capacity: '1.500' is ambiguous"),
        ("source,target,capacity\nA,B,1\n\nB,C,-1\n", "line 4: capacity: must not be negative"),
        ("source,target,capacity\nA,B,1 Gbps\nB,C,5\n", "line 3: capacity: '5' has no unit"),
        ("source,target,capacity\nA,B,\n", "use --capacity"),
        ("source,from,to\nA,B,C\n", "mean the same"),
        ("A,B,1\nB,C,2\nX,Y,3", "A table needs a header"),
        ("source,target,demand\nA,B,1\n", "it holds only traffic"),
        ('<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "aa">]>\n<graphml>&a;</graphml>', "line 2: XML entity"),
        pytest.param("<graphml>" * 100, "nested more than 32 deep", id="deep xml"),
        pytest.param("graph [" + " a [" * 100, "nested more than 32 deep", id="deep gml"),
        pytest.param(gzip.compress(bytes(1 << 20)) * 300, "larger than the limit of 256 MiB", id="gzip bomb"),
        (b"PK\x03\x04 nothing", "not a readable Excel"),
    ],
)
def test_ambiguous_or_hostile_files_get_a_message(cli, write, text, message):
    ran = (
        cli("equilibrium", write(text, "file"), "--traffic", "uniform")
        if "demand" not in str(text)
        else cli("equilibrium", write(text, "file"))
    )
    assert (ran.code, message in ran.err) == (2, True), ran.err


def test_units_are_brought_to_the_networks(cli, write):
    flows = write("from,to,demand (Gbps)\nA,D,0.002\n", "flows.csv")
    assert optnet.load(SAMPLES / "net.txt", flows=flows).peak_rate.tolist() == [2]
    assert optnet.load(SAMPLES / "net.graph", flows=flows).peak_rate.tolist() == [2000]
    links = write("from,to,capacity (Mbit/s)\nA,B,5\nB,D,\n", "links.csv")
    ran = cli("allocate", links, "--flows", flows, "--capacity", "1500k", "--json")
    assert ran.json()["rates"] == {"A->D": pytest.approx(1.5)}
    assert cli("verify", links, write(ran.out, "result.json")).code == 0


def test_info_shows_what_was_assumed_dropped_and_is_missing(cli, write):
    found = cli("info", SAMPLES / "net.txt", "--json").json()
    assert found["dropped"] == [
        "the modules of links that have installed capacity: 1",
        "the links' costs of modules",
        "zero demands: 1",
        "demands from a node to itself: 1",
    ]
    assert "largest module: 1" in found["assumed"][0]
    shown = cli(
        "info",
        write("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] edge [ source 0 target 0 ] ]", "g"),
    ).out
    assert all(words in shown for words in ("self-loops: 1", "give --capacity", "--traffic gravity"))
    assert "--traffic gravity" in cli("anarchy", SAMPLES / "net.gml").err


def test_metrics_in_the_file_drive_shortest_paths(write):
    graph = write((SAMPLES / "net.graph").read_text().replace("AC 0 2 1", "AC 0 2 9"), "graph")
    assert optnet.allocate(optnet.load(graph, flows=SAMPLES / "flows.demands")).routes["AD"] == ["AB", "BC", "CD"]


@pytest.mark.parametrize("model", ["gravity", "uniform", "random"])
def test_made_up_traffic_verifies_without_flags(cli, write, model):
    problem = optnet.load(SAMPLES / "net.json", traffic=model)
    assert (problem.flow_count, problem.flows.demand.sum()) == (12, pytest.approx(problem.capacity.sum()))
    ran = cli(
        "equilibrium", SAMPLES / "net.json", "--traffic", model, "--seed", 5, "--top", 4, "--candidates", 2, "--json"
    )
    assert cli("verify", SAMPLES / "net.json", write(ran.out, "result.json")).code == 0


def test_flows_read_in_bulk_equal_those_of_a_problem_file(tmp_path, write):
    flows = write("src,dst,demand,weight\nA,D,1,2\nB,D,3,\nA,D,3,1\n", "flows.csv")
    for options in {}, {"top": 2}:
        optnet.convert(bulk := optnet.load(SAMPLES / "links.csv", flows=flows, **options), tmp_path / "all.json")
        assert optnet.load(tmp_path / "all.json").hash == bulk.hash
    assert list(bulk.flow_ids) == ["A->D#2", "B->D"]


@pytest.mark.parametrize("name", EXPECTED)
def test_real_files_give_their_known_values(tmp_path, name):
    expected, found = EXPECTED[name], optnet.info(REAL / name)
    assert found["links"] == expected["links"] - expected["self_loops"]
    assert found["flows"] == expected["positive_demands"] - expected.get("positive_self_demands", 0)
    assert found["demand_sum"] == pytest.approx(expected.get("demand_sum_without_self", 0))
    if expected["links"]:
        assert (found["nodes"], found["parallel_links"]) == (expected["nodes"], expected["parallel_links"])
        assert found["capacity_sum"] == pytest.approx(expected["capacity_sum"] or 0)
        assert list(found["duplex"]) == ["directed" if expected["directed"] else "full"]
        companion = expected["companion"] and REAL / expected["companion"]
        problem = optnet.load(REAL / name, capacity=1, flows=companion)
        optnet.convert(problem, tmp_path / "copy.json")
        assert optnet.load(tmp_path / "copy.json").hash == problem.hash
    assert found["unit"] == expected["unit"]


def test_a_matrix_whose_header_is_in_another_case(write):
    header, rows = (SAMPLES / "matrix.csv").read_text().split("\n", 1)
    traffic = write(f"{header.lower()}\n{rows}", "matrix.csv")
    assert facts(optnet.load(SAMPLES / "links.csv", flows=traffic)) == FACTS


def test_colour_codes_from_a_terminal_do_not_hide_a_header(write):
    text = (SAMPLES / "flows.demands").read_text().replace("label src dest bw", "\x1b[1;31mlabel src dest bw\x1b[0m")
    assert facts(optnet.load(SAMPLES / "net.graph", flows=write(text, "flows.demands"))) == FACTS
