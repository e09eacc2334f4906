"""What pandas, NumPy, R and spreadsheets leave in a file beside its values."""

import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import optnet
from optnet.errors import InputError
from tests.io.test_matrices import MATRIX, NAMED, ring, saved
from tests.io.test_tables import CSV, FRAME, TRIANGLE, arcs, both_ways, corrected, demands, said


def of_matrix(names):
    return sorted((a, b, MATRIX[i, j]) for i, a in enumerate(names) for j, b in enumerate(names) if i != j)


@pytest.fixture
def traffic(write):
    return lambda names, text, **options: optnet.load(write(ring(names), "l.csv"), flows=write(text, "t"), **options)


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize(
    "text", [",A,B,C\nA,5,7\nB,1,3\nC,2,4\n", "A B C\nA 5 7\nB 1 3\nC 2 4\n", ";A;B;C\nC;2;4\nA;5;7\nB;1;3\n"]
)
def test_rows_that_skip_the_diagonal_keep_their_columns(traffic, text):
    problem = traffic("ABC", text)
    assert sorted(demands(problem)) == of_matrix("ABC")
    assert "diagonal is taken to be left out" in said(problem) and corrected(problem)


def test_short_rows_with_a_zero_diagonal_lack_their_last_cell(traffic):
    assert demands(traffic("ABC", ",A,B,C\nA,0,5\nB,1,0\nC,2,4\n")) == [
        ("A", "B", 5),
        ("B", "A", 1),
        ("C", "A", 2),
        ("C", "B", 4),
    ]


@pytest.mark.parametrize(
    ("names", "text", "columns"),
    [
        ("123", "5 7\n1 3\n2 4\n", "matrix"),
        ("ABC", NAMED.to_csv(), "matrix"),
        ("ABC", ",A,B,C\nA,x,5,7\nB,1,x,3\nC,2,4,x\n", None),
        ("ABC", NAMED.stack().rename_axis(["o", "d"]).to_frame("demand").unstack().to_csv(), None),
        ("ABC", ";A;B;C;Summe\nA;0;5,0;7;12\nB;1;0;3;4\nC;2;4;0;6\nSumme;3;9;10;22\n", None),
        (["A", "B", "Somme"], ";A;B;Somme\nA;0;5,0;7\nB;1;0;3\nSomme;2;4;0\n", None),
        ("312", saved(MATRIX, header="3 1 2"), None),
        ("CAB", saved(MATRIX, header="C,A,B", delimiter=","), None),
        ("123", saved(MATRIX, header="traffic at noon"), None),
    ],
)
def test_matrices(traffic, names, text, columns):
    assert sorted(demands(traffic(names, text, flow_columns=columns))) == of_matrix(names)


@pytest.mark.parametrize("pairs", ["AC AD BC", "AB BC", "AB AC BC CA DA", "12 13 23", "12 23 32", "13 14 23"])
def test_a_pivot_table_need_not_be_square(traffic, pairs):
    flows = [(a, b, k + 10) for k, (a, b) in enumerate(pairs.split())]
    text = pd.DataFrame(flows, columns=["o", "d", "n"]).pivot(index="o", columns="d", values="n").to_csv()
    names = "ABCD" if "A" in pairs else "1234"
    with pytest.raises(InputError, match='flow_columns="matrix"'):
        traffic(names, text)
    assert demands(traffic(names, text, flow_columns="matrix")) == flows


@pytest.mark.parametrize("header", [",V1,V2,V3", ",X1,X2,X3", ",0,1,2"])
def test_numbered_rows_below_default_labels_may_be_a_list(write, header):
    links, first = [("1", "2", 10), ("2", "3", 5), ("3", "4", 7), ("4", "5", 8)], int(header != ",0,1,2")
    path = write(header + "".join(f"\n{k},{a},{b},{c}" for k, (a, b, c) in enumerate(links, first)), "l.csv")
    with pytest.raises(InputError, match='columns="-,source,target"'):
        optnet.load(path)
    assert arcs(optnet.load(path, columns="-,source,target,capacity")) == both_ways(links)


@pytest.mark.parametrize("name", ["capacity..Mbps.", "Capacity..Mbit.s."])
def test_a_unit_survives_the_dots_of_r(write, name):
    assert optnet.info(optnet.load(write(CSV.replace("capacity", name), "l.csv")))["unit"] == "Mbit/s"


@pytest.mark.parametrize(("yes", "no"), [("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("VERDADERO", "FALSO")])
def test_truth_values_of_a_european_excel(write, yes, no):
    problem = optnet.load(write(f"source;target;capacity;directed\na;b;1;{yes}\nb;c;2;{no}\n", "l.csv"))
    assert arcs(problem) == [("a", "b", 1), ("b", "c", 2), ("c", "b", 2)] and corrected(problem)


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("source,target,capacity\na,b,10G\nb,c,40\n", {}, "are in bit/s: 1"),
        ("source,target,capacity\na,b,\nb,c,40\n", {"capacity": "10G"}, "are in bit/s: 1"),
        ("source,target,capacity,capacity_ba (Gbps)\na,b,1,2\n", {}, "both are in that unit"),
        ("source,target,capacity\na,b,1\nb,a,1\n", {"duplex": "shared"}, "each runs both ways: 1"),
        ("source,target,speed\na,b,50\n", {}, "`speed` is read as capacity"),
        ("source,target,capacity\n1.0,1.1,1\n1,1.1,1\n", {}, "'1.0' and '1' are different nodes"),
        (CSV + "\nsource,target,demand,hour\na,b,1,8\na,b,2,9\n", {}, "flows of their own: 1"),
    ],
)
def test_assumptions_are_noted(write, text, options, note):
    assert note in said(optnet.load(write(text, "l.csv"), **options))


@pytest.mark.parametrize(
    ("name", "cell"), [("cost", "€100"), ("weight", "-1"), ("Duplex", "auto"), ("link_id", "same")]
)
def test_a_column_that_cannot_be_read_can_be_skipped_as_the_message_says(write, name, cell):
    path = write(FRAME.assign(**{name: cell}).to_csv(index=False), "l.csv")
    with pytest.raises(InputError, match=f"columns='skip={name}'"):
        optnet.load(path)
    assert arcs(optnet.load(path, columns=f"skip={name}")) == both_ways(TRIANGLE)


def test_columns_of_one_name_are_told_apart_by_their_order(write):
    path = write("source,target,capacity,capacity\na,b,1,2\n", "l.csv")
    with pytest.raises(InputError, match="in their order with `columns`"):
        optnet.load(path)
    assert arcs(optnet.load(path, columns="source,target,-,capacity")) == both_ways([("a", "b", 2)])


def test_a_remark_beside_a_table_is_dropped_but_half_a_number_is_not(write, workbook):
    rows = [["source", "target", "capacity"], ["a", "b", 2, "leased"], *TRIANGLE[1:]]
    for path in workbook(rows), write("source,target,capacity,\na,b,2,leased\nb,c,5,\nc,a,7,\n", "l.csv"):
        problem = optnet.load(path)
        assert arcs(problem) == both_ways(TRIANGLE) and "right of the header, in rows: 1" in said(problem)
    with pytest.raises(InputError, match="decimal comma"):
        optnet.load(write("source,target,capacity,\na,b,2,5\n", "l.csv"))


def test_a_merged_source_holds_for_its_rows(tmp_path):
    links = [("a", "b", 1), ("a", "c", 2), ("a", "d", 3), ("b", "c", 4), ("b", "d", 5)]
    frame = pd.DataFrame(links, columns=FRAME.columns).groupby(["source", "target"]).sum()
    frame.to_excel(tmp_path / "l.xlsx", startrow=2, startcol=1)
    assert arcs(optnet.load(tmp_path / "l.xlsx")) == both_ways(links)


def test_a_formula_with_no_value_is_named(workbook):
    path = workbook([["source", "target", "capacity"], ["a", "b", "=2*5"], ["b", "c", 1]])
    with pytest.raises(InputError, match=r"no saved value.*C2"):
        optnet.load(path)
    assert "no saved value" in said(optnet.load(path, capacity=1))
    with pytest.raises(InputError, match=r"demand is missing.*no saved value"):
        optnet.load(workbook([["source", "target", "demand"], ["a", "b", "=2*5"]]))


def test_hidden_rows_and_units_in_formats_are_noted(workbook):
    def change(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet["C2"].number_format = '0 "Gbps"'

    rows = [list(FRAME.columns), *TRIANGLE]
    problem = optnet.load(workbook(rows, change))
    assert arcs(problem) == both_ways(TRIANGLE)
    assert "filtered out count too: 1" in said(problem) and "Gbps in a number format" in said(problem)
    assert len(optnet.load(workbook(rows)).notes) == len(problem.notes) - 2


def test_a_graph_without_capacities_shows_its_attributes(write):
    graph = nx.Graph([("a", "b", {"capacity_gbps": 10})], units="Gbps")
    path = write(json.dumps(nx.node_link_data(graph, edges="edges")), "g.json")
    with pytest.raises(InputError, match="'capacity_gbps'"):
        optnet.load(path)
    assert "does not use: units" in said(optnet.load(path, capacity=1))


def test_a_header_of_numpy_names_the_labels_of_a_graph(write):
    graph = nx.complete_graph("ABC")
    network = write("\n".join(nx.generate_gml(graph)), "g.gml")
    problem = optnet.load(network, capacity=1, flows=write(saved(np.triu(MATRIX), header="C B A"), "t"))
    assert demands(problem) == [("2", "1", 5), ("2", "0", 7), ("1", "0", 3)]


def test_records_in_json_are_named_as_such(write):
    with pytest.raises(InputError, match="list of records"):
        optnet.load(write(FRAME.to_json(orient="records"), "l.json"))


def test_default_labels_are_no_positions_beside_named_rows(traffic):
    with pytest.raises(InputError, match="unknown node 'B'"):
        traffic("123", ",V1,V2,V3\n1,0,5,7\nB,1,0,3\n", flow_columns="matrix")
