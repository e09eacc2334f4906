"""Tables of links and flows: directions, names of columns, several tables in a file, and what the notes say."""

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import optnet
from optnet.problem.problem import Correction

TRIANGLE = [("a", "b", 2), ("b", "c", 5), ("c", "a", 7)]
FRAME = pd.DataFrame(TRIANGLE, columns=["source", "target", "capacity"])
CSV = FRAME.to_csv(index=False)


def arcs(problem):
    names = [node.id for node in problem.network.nodes]
    return sorted((names[tail], names[head], problem.capacity[link]) for tail, head, link in problem.network.arcs)


def both_ways(links):
    return sorted([*links, *((b, a, capacity) for a, b, capacity in links)])


def demands(problem):
    names, flows = [node.id for node in problem.network.nodes], problem.flows
    return [(names[s], names[t], d) for s, t, d in zip(flows.source, flows.target, flows.demand, strict=True)]


def said(problem):
    return "\n".join(note.text for note in problem.notes)


def corrected(problem):
    return any(isinstance(note, Correction) for note in problem.notes)


@pytest.mark.parametrize(
    ("column", "one_way", "two_way"),
    [
        ("directed", "true", "false"),
        ("is_directed", "TRUE", "FALSE"),
        ("directed", "1.0", "0.0"),
        ("dir_flag", "1", "0"),
        ("Direction", "one-way", "Two way"),
        ("direction", "->", "<->"),
        ("oneway", "yes", "no"),
        ("bidirectional", "no", "yes"),
        ("Type", "Directed", "Undirected"),
    ],
)
def test_a_column_gives_each_link_its_direction(write, column, one_way, two_way):
    text = f"from_node_id,to_node_id,{column},capacity\na,b,{one_way},10\nb,a,{one_way},10\nb,c,{two_way},50\n"
    problem = optnet.load(write(text, "links.csv"), flows=write("source,target,demand\na,b,100\n", "flows.csv"))
    assert arcs(problem) == [("a", "b", 10), ("b", "a", 10), ("b", "c", 50), ("c", "b", 50)]
    assert optnet.allocate(problem, split=True, fairness="throughput").objective == pytest.approx(10)
    assert corrected(problem)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_node,b_node,direction,capacity\na,b,-1,4\nb,c,1,5\n", [("b", "a", 4), ("b", "c", 5)]),
        ("source,target,directed,dir_flag,capacity\na,b,1,-1,4\n", [("a", "b", 4)]),
        ("u,v,oneway,capacity\na,b,False,4\nb,a,False,4\nb,c,True,5\n", [("a", "b", 4), ("b", "a", 4), ("b", "c", 5)]),
        ("source,target,direction,capacity\na,b,north,4\n", both_ways([("a", "b", 4)])),
        (
            "link_id,a_node,b_node,direction,capacity_ab,capacity_ba\n1,1,2,1,900,\n2,2,3,0,600,300\n",
            [("1", "2", 900), ("2", "3", 600), ("3", "2", 300)],
        ),
        (
            "from,to,capacity (Gbps),reverse capacity (Mbps)\na,b,1,500\nb,c,2,\nc,d,,250\n",
            [("a", "b", 1), ("b", "a", 0.5), ("b", "c", 2), ("d", "c", 0.25)],
        ),
    ],
)
def test_directions_and_capacities_each_way(write, tmp_path, text, expected):
    problem = optnet.load(write(text, "links.csv"))
    assert arcs(problem) == expected
    optnet.convert(problem, tmp_path / "copy.yaml")
    assert optnet.load(tmp_path / "copy.yaml").hash == problem.hash


def test_a_direction_that_changes_nothing_is_no_correction(write):
    stated = optnet.load(write("source,target,directed,capacity\na,b,1,4\nb,a,1,5\n", "stated.csv"))
    assert stated.hash == optnet.load(write("source,target,capacity\na,b,4\nb,a,5\n", "plain.csv")).hash
    assert not corrected(stated)


def test_lanes_are_named_and_multiply_on_request(write):
    path = write("link_id,from_node_id,to_node_id,directed,capacity,lanes,cost\n1,a,b,1,500,2,0\n2,b,c,1,300,,0\n", "l")
    problem = optnet.load(path)
    assert problem.capacity.tolist() == [500, 300]
    assert "--columns lanes=lanes" in said(problem) and "no use for: lanes, cost" in said(problem)
    assert optnet.load(path, columns="lanes=lanes").capacity.tolist() == [1000, 300]


def test_an_inventory_of_circuits(write):
    text = "Circuit ID,Provider,Status,Side A,Side Z,Commit rate (Kbps)\nC-1,X,Active,Oslo,Bergen,1000000\n"
    problem = optnet.load(write(text, "circuits.csv"))
    assert (list(problem.link_ids), problem.unit) == (["C-1", "C-1:back"], 1e3)
    assert arcs(problem) == both_ways([("Oslo", "Bergen", 1e6)])
    assert "no use for: Provider, Status" in said(problem)


def test_ospf_is_the_metric(write):
    text = "Node_num: 3\tEdge_num: 3\nSource\tDestination\tOSPF\tCapacity(kbps)\na\tb\t1\t5\nb\tc\t1\t5\na\tc\t9\t5\n"
    problem = optnet.load(write(text, "net"), flows=write("O,D,demand\na,c,1\n", "flows"))
    assert optnet.allocate(problem).routes == {"a->c": ["a-b", "b-c"]}
    assert corrected(problem)


@pytest.mark.parametrize(
    "header", ["O,D,demand", "O,D,Ton", "o_zone_id,d_zone_id,volume", "from,to,flow", "SrcRouter,DstRouter,Mbps"]
)
def test_headers_of_demands(write, header):
    problem = optnet.load(write(CSV, "links"), flows=write(f"{header}\na,c,4.5\nc,a,6\n", "flows"))
    assert demands(problem) == [("a", "c", 4.5), ("c", "a", 6)]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("source;target;capacity\n1;2,0;5\n2;3,0;6\n", [("1", "2", 5), ("2", "3", 6)]),
        ("source,target,capacity\na,\u00e9,5\ne\u0301,b,6\n", [("a", "\u00e9", 5), ("\u00e9", "b", 6)]),
        ("id,source,target,capacity\nx,1,2,5\ny,2,3,6\nTotal,3,5,11\n", [("1", "2", 5), ("2", "3", 6)]),
        ("source,target,capacity,unit\na,b,5,Gbps\nb,c,6,Mbit/s\n", [("a", "b", 5e9), ("b", "c", 6e6)]),
        ("source,target,CapacityMbps\na,b,5\n", [("a", "b", 5)]),
    ],
)
def test_a_mended_reading_is_marked_as_a_correction(write, text, links):
    problem = optnet.load(write(text, "links"))
    assert (arcs(problem), corrected(problem)) == (both_ways(links), True)


def test_a_row_of_words_is_no_second_header(write):
    problem = optnet.load(write("Source,Target,Type\na,b,Directed\n\ns,t,Directed\n", "links"), capacity=1)
    assert arcs(problem) == [("a", "b", 1), ("s", "t", 1)]


def test_repetita_fields_follow_their_header(write):
    text = "NODES 2\nlabel x y\na 0 0\nb 0 0\nEDGES 1\nlabel src dest bw delay weight\nl 0 1 500 9 2\n"
    problem = optnet.load(write(text, "graph"))
    assert (problem.capacity.tolist(), problem.network.metric.tolist(), corrected(problem)) == ([500], [2], True)


def test_nodes_that_pandas_wrote_as_floats(write):
    problem = optnet.load(write("source,target,capacity\n1,2.0,10\n2,3.0,4\n", "links"))
    assert arcs(problem) == both_ways([("1", "2", 10), ("2", "3", 4)]) and corrected(problem)
    flows = write("source,target,demand\n1,3,4\n", "flows")
    floats = optnet.load(write("source,target,capacity\n1.0,2.0,10\n2.0,3.0,4\n", "floats"), flows=flows)
    assert demands(floats) == [("1.0", "3.0", 4)] and not corrected(floats)
    assert optnet.info(write("source,target,capacity\n1,1.0,1\n1,1.1,1\n1.1,1.10,1\n", "tree"))["nodes"] == 4


@pytest.mark.parametrize(
    "text",
    [
        "node_a,node_b,capacity\na,b,10\nb,c,4\n\nsource,target,demand\na,c,3\n",
        "Traffic model\nnode_a,node_b,capacity\na,b,10\nb,c,4\n\nsource,target,demand\na,c,3\n",
        "source,target,demand\na,c,3\nnode_a,node_b,capacity\na,b,10\nb,c,4\n",
        "Links;;\nfrom;to;bw\na;b;10\n\nb;c;4\n;;\nTraffic;;\nfrom;to;bw\na;c;3\n",
        "source,target,capacity,\na,b,10,\nb,c,4,\n,,,\n,a,b,c\na,0,0,3\nb,0,0,0\nc,,,\n",
        ",a,b,c\na,0,0,3\nb,0,0,0\nc,0,0,0\n\nsource,target,capacity\na,b,10\nb,c,4\n",
        "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\tcost\tcapacity\n"
        "a\tb\teth0\t4\t10\nb\ta\teth0\t4\t10\nb\tc\teth1\t1\t4\nc\tb\teth0\t1\t4\n\n"
        "NODES_TABLE\nname\tlon\tlat\na\t25\t0\nb\t31\t-17\n\n"
        "DEMANDS_TABLE\nsource\tdest\ttraffic\tname\na\tc\t3\t''\n\n"
        "RSVP_LSP_TABLE\nsource\tdest\tname\tconfigured_setup_bw\na\tc\tlsp\t1\n",
    ],
)
def test_several_tables_in_one_file(write, text):
    problem = optnet.load(write(text, "model.csv"))
    assert (arcs(problem), demands(problem)) == (both_ways([("a", "b", 10), ("b", "c", 4)]), [("a", "c", 3)])
    assert ("configured_setup_bw" in said(problem)) == ("RSVP" in text)
    assert problem.network.nodes[1].y == (-17 if "NODES" in text else None)


def test_an_unknown_table_above_a_known_one_is_not_lost(write):
    path = write("von,nach,kap\na,b,10\nb,c,4\n\nsource,target,demand\na,c,3\n", "model.csv")
    assert "'von', 'nach', 'kap'" in optnet.info(path)["dropped"][0]
    with pytest.raises(optnet.InputError, match=r"'von', 'nach', 'kap'.*`columns"):
        optnet.load(path)
    problem = optnet.load(path, columns="source,target,capacity")
    assert (len(arcs(problem)), demands(problem)) == (4, [("a", "c", 3)])


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_networkx_edge_lists_with_attributes(tmp_path, delimiter):
    graph = nx.Graph((a, b, {"colour": "dark, red", "capacity": np.float64(c)}) for a, b, c in TRIANGLE)
    nx.write_edgelist(graph, tmp_path / "g", delimiter=delimiter)
    problem = optnet.load(tmp_path / "g")
    assert arcs(problem) == both_ways(TRIANGLE) and "no use for: colour" in said(problem)


def test_a_networkx_grid_without_attributes(tmp_path):
    nx.write_edgelist(nx.grid_2d_graph(2, 3), tmp_path / "g")
    found = optnet.info(tmp_path / "g")
    assert (found["nodes"], found["links"], found["links_without_capacity"]) == (6, 7, 7)


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(),
        f"```csv\n{CSV}```\n",
        FRAME.to_csv(sep=";", decimal=",", float_format="%.2f"),
        FRAME.to_string(),
        FRAME.to_string(index=False),
        '"source" "target" "capacity"\n"1" "a" "b" 2\n"2" "b" "c" 5\n"3" "c" "a" 7\n',
        '"source"\t"target"\t"capacity"\n"1"\t"a"\t"b"\t2\n"2"\t"b"\t"c"\t5\n"3"\t"c"\t"a"\t7\n',
        '"","source","target","capacity"\n"1","a","b",2\n"2","b","c",5e+00\n"3","c","a",7\n',
        "# source target capacity\na b 2.0e+00\nb c 5.0e+00\nc a 7.0e+00\n",
        "# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\tcapacity\na\tb\t2\nb\tc\t5\nc\ta\t7\n",
    ],
)
def test_tables_as_pandas_r_and_numpy_save_them(write, text):
    assert arcs(optnet.load(write(text, "links"))) == both_ways(TRIANGLE)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a b 2\nb c 5\nc a 7\n", "source,target,capacity"),
        ("a b 2,0\nb c 5,0\nc a 7,0\n", "source, target, capacity"),
        ("# made today\n3 3\na  b 2 1\nb c 5 1\n\nc a 7 1\n", ["source", "target", "capacity"]),
        ("My list of links\na b 2\nb c 5\nc a 7\n", "source,target,capacity"),
        ("My links;;;\nx;b;a;2\ny;c;b;5\nz;a;c;7\n", [None, "to", "from", "bandwidth"]),
        ("von,nach,km,Kapazität\na,b,9,2\nb,c,9,5\nc,a,9,7\n", "source,target,-,capacity"),
        ("von,nach,km,Kapazität\na,b,9,2\nb,c,9,5\nc,a,9,7\n", "source=von,target=nach,capacity=kapazität"),
        ("source,target,speed,size\na,b,9,2\nb,c,9,5\nc,a,9,7\n", "capacity=size"),
        ("source,target,weight\na,b,2\nb,c,5\nc,a,7\n", "source,target,capacity"),
        ("a b {'weight': 2}\nb c {'weight': 5}\nc a {'weight': 7}\n", "capacity=weight"),
        (pd.DataFrame(TRIANGLE).to_csv(index=False), "source,target,capacity"),
        (pd.DataFrame(TRIANGLE).to_csv(), "-,source,target,capacity"),
    ],
)
def test_columns_are_named_by_the_user(write, text, columns):
    problem = optnet.load(write(text, "links"), columns=columns)
    assert arcs(problem) == both_ways(TRIANGLE)
    assert problem.network.metric.tolist() == [1] * 6


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("0 1 2\n1 2 5\n2 0 7\n", [("0", "1", 2), ("1", "2", 5), ("2", "0", 7)]),
        ("0.0e+00 1.0e+00 2.0e+00\n1.0e+00 1.2e+01 5.0e+00\n", [("0", "1", 2), ("1", "12", 5)]),
        ("source,sink,2\nsource,a,5\na,sink,7\n", [("source", "sink", 2), ("source", "a", 5), ("a", "sink", 7)]),
        (
            "Perth,+AU1 Darwin,+AU2 2\nPerth,+AU1 Hobart,+AU3 5\n",
            [("Perth,+AU1", "Darwin,+AU2", 2), ("Perth,+AU1", "Hobart,+AU3", 5)],
        ),
        ("New York,Los Angeles,2\nLos Angeles,Reno,5\n", [("New York", "Los Angeles", 2), ("Los Angeles", "Reno", 5)]),
        ("a,b,1\nb,c,2\na,c,3\n", [("a", "b", 1), ("b", "c", 2), ("a", "c", 3)]),
    ],
)
def test_a_list_with_no_header_asks_for_columns_and_loses_no_row(write, text, links):
    with pytest.raises(optnet.InputError, match=r'line 1: .* these 3 columns .* `columns="source,target,capacity"'):
        optnet.info(write(text, "links"))
    assert arcs(optnet.load(write(text, "links"), columns="source,target,capacity")) == both_ways(links)


@pytest.mark.parametrize("top", ["", "from to\n", "3 2\n"])
def test_a_list_of_bare_pairs(write, top):
    problem = optnet.load(write(f"{top}0 1\n1 2\n", "links"), columns="source,target", capacity=1)
    assert arcs(problem) == both_ways([("0", "1", 1), ("1", "2", 1)])


def test_named_columns_are_recorded_for_verify(cli, write):
    links, flows = write("a b 2\nb c 5\nc a 7\n", "links"), write("9000 a b\n", "flows")
    named = (
        "--columns",
        "source,target,capacity (Gbit/s)",
        "--flows",
        flows,
        "--flow-columns",
        "demand (Mbit/s),from,to",
    )
    ran = cli("allocate", links, *named, "--json")
    assert ran.json()["rates"] == {"a->b": pytest.approx(2)}
    assert [ran.json()["options"][key] for key in ("columns", "flows", "flow_columns")] == list(map(str, named[1::2]))
    assert cli("verify", links, write(ran.out, "result.json")).code == 0
    assert cli("info", links, *named, "--json").json()["demand_sum"] == 9
    assert cli("info", flows, "--columns", "demand,from,to", "--json").json()["demand_sum"] == 9000
    compared = cli("compare", links, *named, "--heuristic", "shortest-path", "--workers", 1, "--json")
    assert [row["status"] for row in compared.json()["rows"]] == ["ok"]


def test_named_columns_pick_their_sheet_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made by hand"])
    for title, rows in ("Netz", [("von", "nach", "Mbit"), *TRIANGLE]), ("Last", [("O", "D", "demand"), ("a", "c", 3)]):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    problem = optnet.load(tmp_path / "book.xlsx", columns="source,target,capacity")
    assert (arcs(problem), demands(problem)) == (both_ways(TRIANGLE), [("a", "c", 3)])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("von,nach,kap\na,b,1\n", {}, r"'von', 'nach', 'kap'.*`columns"),
        ("source,target,size\na,b,1\n", {}, r"no column holds a capacity; .*'size'.*`columns"),
        ("source,target,direction,capacity\na,b,1,1\nb,c,2,1\n", {}, r"line 3: direction: '2' is no direction"),
        ("source,target,cost,capacity\na,b,1,1\nb,c,0,1\n", {}, r"line 3: cost: .* above 0.*'skip=cost'"),
        (f"{CSV}\nfrom,to,capacity\nx,y,1\n", {}, r"more than one table holds links: .*line 1.*line 6"),
        ("a b {'capacity': 1}\nb c {'capacity': \n", {}, r"line 2: expected attributes"),
        ("a b {'capacity': 1}\nNew York c {'capacity': 1}\n", {}, r"line 2: expected two nodes"),
        ("a b {'capacity': print(1)}\n", {}, r"line 1: capacity: 'print\(1\)' is not a number"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\n~ from to capacity\n1 2 5\n", {}, "TNTP"),
        ("0 1 2 3 0 5 6 7 0\n" * 9, {}, "3 by 3 matrix, this is a series"),
        ("a b 1O\nb a 2\n", {"columns": "source,target,capacity"}, r"line 1: column 3: '1O'"),
        ("a b\nb c 2\nc d 2\n", {"columns": "source,target,capacity"}, r"line 1: .*2 cells"),
        ("a,b,1\nb,c,2,5\nc,d,1\n", {"columns": "source,target,capacity"}, r"line 2: .*decimal comma"),
        ("3 3\n0 1 5\n1 2 5\n", {"columns": "source,target,capacity"}, r"line 1: 3 rows .* 2 follow"),
        ("a b\nb c\n", {"columns": "source,target,capacity"}, "names 3 columns, but the table has 2"),
        (CSV, {"columns": "source,target,capcity"}, "did you mean 'capacity'"),
        (CSV, {"columns": "source,capacity"}, "must name a source and a target"),
        (CSV, {"columns": ""}, "must name a source and a target"),
        (CSV, {"columns": "source,from,target"}, "mean the same"),
        (CSV, {"columns": "source,target,demand,capacity=x"}, "not both"),
        (CSV, {"columns": "capacity=size"}, "no header has 'size'; the columns are 'source'"),
        (CSV, {"columns": "source,target,capacity", "flow_columns": "from,to"}, "names the columns of `flows`"),
        (CSV, {"columns": 3}, "expected names"),
        (",a,b\na,0,1\nb,2,0\n", {"columns": "source,target,demand"}, "a matrix with names"),
        ("links: [{from: a, to: b, capacity: 1}]", {"columns": "source,target"}, "format is problem file"),
        (CSV, {"flows": "abilene", "flow_columns": "source,target"}, "`flow_columns` names a table's columns"),
        (CSV, {"flows": "topohub:sndlib/polska", "flow_columns": "source,target"}, "this is no table"),
        (CSV, {"flows": ["one.csv", "two.csv"]}, "one file, but was given one.csv and two.csv"),
    ],
)
def test_what_is_not_understood_is_refused_with_the_cause(write, text, options, message):
    with pytest.raises(optnet.InputError, match=message):
        optnet.load(write(text, "file"), **options)


def test_columns_reach_the_network_that_a_problem_file_names(write):
    write("a b 2\nb c 5\nc a 7\n", "links")
    problem = optnet.load(write("network: links\nflows: [{from: a, to: b}]"), columns="source,target,capacity")
    assert arcs(problem) == both_ways(TRIANGLE)


@pytest.mark.parametrize("comment", ["// saved today\n", "/* saved today */ "])
def test_json_with_a_comment_is_not_taken_for_a_table(write, comment):
    with pytest.raises(optnet.InputError, match="JSON has no comments"):
        optnet.load(write(comment + '{"links":[{"from":"a","to":"b","capacity":1}]}', "nameless"))


def test_flows_given_twice_are_refused(cli, write):
    flows = write("source,target,demand\na,b,1\n", "flows")
    ran = cli("allocate", write(CSV, "links"), "--flows", flows, "--flows", flows)
    assert (ran.code, "--flows is given more than once" in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target,capacity (x1000)\na,b,1\n", "`x1000` in the column"),
        ("Capacities in Gbit/s\nsource,target,capacity\na,b,1\n", "the unit in the title"),
        ("source,target,capacity\na,b,1\nB,c,1\n", "'B' and 'b' are different nodes"),
        ("source,target,capacity\n1,2,1\n02,3,1\n", "'02' and '2' are different nodes"),
        ("source,target,capacity\n1,NaN,1\n", "not a missing value"),
        ("source,target,capacity\na,b,1\nb,a,1\nb,c,1\n", "listed both ways have two links: 1"),
        ("source,target,value\na,b,1\n", "`value` is read as capacity"),
        ("source,target,capacity\na,b,1\n#b,c,1\n", "'#b' is a node"),
        ("source,target,capacity,metric\na,b,1,\nb,c,1,4\n", "routing metric of 1: 1"),
        ("source,target,capacity,length\na,b,1,5\n", "no use for: length"),
        ("source,target,capacity,delay\na,b,1,5\n", "`delay` is in seconds"),
        ("source,target,,capacity\na,b,7,1\n", "no use for: column 3"),
        ("NODES 2\nlabel x y\na 0 0\nb 0 0\nEDGES 1\nlabel src dest weight bw delay\nl 0 1 1 5 9\n", "delays"),
        ("Topology: ( 2 Nodes )\nNodes: ( 2 )\n0 0 0\n1 1 1\nEdges: ( 1 )\n0 0 1 1.4 0.1 10 0 0 E_RT U\n", "delays"),
    ],
)
def test_what_is_assumed_or_left_out_is_in_the_notes(write, text, words):
    assert words in said(optnet.load(write(text, "file")))


def test_joining_keeps_the_notes_on_what_is_kept(write):
    links = write("source,target,capacity,demands served\na,b,1,9\n\nfrom,to,demand\na,a,1\na,b,2\n", "links")
    flows = write("source,target,demand,links used\nb,a,3,1\nb,a,0,1\n", "flows")
    text = said(optnet.load(links, flows=flows))
    assert all(words in text for words in ("demands served", "links used", "zero demands: 1", "--flows replaces: 1"))
    assert "to itself" not in text
    other_way = said(optnet.load(write(CSV, "triangle"), flows=links))
    assert "to itself" in other_way and "demands served" not in other_way
