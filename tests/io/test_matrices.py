"""Traffic matrices as people save them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import optnet
from tests.io.test_tables import corrected, demands, said

MATRIX = np.array([[0, 5, 7], [1, 0, 3], [2, 4, 0]])
SYMMETRIC = np.array([[0, 120, 35, 80], [120, 0, 60, 15], [35, 60, 0, 44], [80, 15, 44, 0]])
NAMED = pd.DataFrame(MATRIX, index=list("ABC"), columns=list("ABC"))


def saved(matrix, **options):
    np.savetxt(text := io.StringIO(), matrix, **options)
    return text.getvalue()


def ring(names):
    return "source,target,capacity\n" + "".join(
        f"{a},{b},1\n" for a, b in zip(names[::-1], names[-2::-1], strict=False)
    )


def with_totals(name):
    frame = NAMED.assign(**{name: NAMED.sum(axis=1)})
    frame.loc[name] = frame.sum()
    return frame


@pytest.mark.parametrize(
    ("names", "text"),
    [
        ("012", saved(MATRIX)),
        ("123", saved(MATRIX, fmt="%d", delimiter=",", header="traffic at noon")),
        ("012", pd.DataFrame(MATRIX).to_csv(index=False)),
        ("012", pd.DataFrame(MATRIX).to_csv()),
        ("012", pd.DataFrame(MATRIX).to_string()),
        ("012", pd.DataFrame(MATRIX, columns=[0.0, 1.0, 2.0]).to_csv()),
        ("012", saved(np.where(MATRIX, MATRIX, np.nan))),
        ("012", pd.DataFrame(np.where(MATRIX, MATRIX, np.nan)).to_csv(index=False, header=False)),
        ("123", "0 1 2 3\n1 0 5 7\n2 1 0 3\n3 2 4 0\n"),
        ("579", "0 5 7 9\n5 0 5 7\n7 1 0 3\n9 2 4 0\n"),
        ("ABC", NAMED.to_csv(index_label="0")),
        ("ABC", NAMED.to_csv(index=False)),
        ("ABC", NAMED.reset_index(drop=True).to_csv()),
        ("ABC", NAMED.to_string()),
        ("ABC", NAMED.to_csv(index_label=False)),
        ("ABC", with_totals("Total").to_csv()),
        ("ABC", with_totals("All").to_csv(index_label="source")),
        ("ABC", with_totals("Grand Total").iloc[:-1].to_csv(sep=";")),
        ("ABC", with_totals("Sum").iloc[:, :-1].to_csv(sep="\t")),
        (["source", "sink", "C"], NAMED.to_csv().replace("A", "source").replace("B", "sink")),
        ("ODX", NAMED.to_csv().translate(str.maketrans("ABC", "ODX"))),
        ("012", '"","V1","V2","V3"\n"1",0,5,7\n"2",1,0,3\n"3",2,4,0\n'),
        ("123", '"V1","V2","V3"\n0,5,7\n1,0,3\n2,4,0\n'),
        ("123", '"X1" "X2" "X3"\n"1" NA 5 7\n"2" 1 NA 3\n"3" 2 4 NA\n'),
    ],
)
def test_every_form_gives_the_same_demands(write, names, text):
    problem = optnet.load(write(ring(names), "links"), flows=write(text, "matrix"))
    assert demands(problem) == [(names[s], names[t], MATRIX[s, t]) for s, t in zip(*MATRIX.nonzero(), strict=True)]


def test_a_symmetric_matrix_keeps_its_first_row_and_column(write):
    found = optnet.info(write(saved(SYMMETRIC), "matrix"))
    assert (found["nodes"], found["flows"], found["demand_sum"]) == (4, 12, 708)
    assert corrected(optnet.load(write(ring("0123"), "links"), flows=write(saved(SYMMETRIC), "matrix")))


def test_a_matrix_with_no_names_takes_the_order_of_listed_nodes(write):
    network = write("nodes: [C, A, B]\nlinks: [{from: A, to: B}, {from: B, to: C}]\ncapacity: 1\nduplex: full")
    problem = optnet.load(network, flows=write(saved(MATRIX), "matrix"))
    assert demands(problem)[:2] == [("C", "A", 5), ("C", "B", 7)]
    assert "as the network lists them: C, A, B" in said(problem)


def test_a_matrix_in_the_middle_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Traffic"
    for (row, column), value in np.ndenumerate(MATRIX):
        book.active.cell(row + 3, column + 2, int(value) or None)
    book.save(tmp_path / "book.xlsx")
    found = optnet.info(tmp_path / "book.xlsx")
    assert (found["nodes"], found["flows"], found["demand_sum"]) == (3, 6, 22)


def test_missing_cells_are_counted_apart_from_zeros(write):
    found = optnet.info(write(",A,B,C\nA,-,0,n/a\nB,,0,1200\nC,0,1,\n", "matrix"))
    assert found["assumed"] == ["missing cells of the matrix are no demand: 2 (the first is from 'A' to 'C')"]
    assert (found["dropped"], found["demand_sum"]) == (["zero demands: 3"], 1201)


def test_a_node_called_all_is_no_total(write):
    assert optnet.info(write(",A,B,All\nA,0,5,7\nB,1,0,3\nAll,2,4,0\n", "matrix"))["demand_sum"] == 22


@pytest.mark.parametrize("text", ["0 1 2\n1 0 3\n2 3 0\n", "0 1 2\n1 2 5\n2 0 7\n", "0 5 7\n5 0 3\n7 4 0\n"])
def test_a_doubtful_square_is_read_only_on_the_users_word(write, text):
    links, flows = write(ring("012"), "links"), write(text, "matrix")
    with pytest.raises(optnet.InputError, match='flow_columns="matrix"'):
        optnet.load(links, flows=flows)
    matrix = np.loadtxt(flows)
    assert optnet.load(links, flows=flows, flow_columns="matrix").flows.demand.sum() == matrix.sum() - matrix.trace()


@pytest.mark.parametrize(
    ("names", "text", "message"),
    [
        ("0123", saved(MATRIX), "3 rows, but the network 4 nodes"),
        ("ABC", saved(MATRIX), "gives its nodes no order"),
        ("012", "0 5 7\n1 0 3\n", "cannot tell what these 3 columns are"),
        ("012", "0 5 7\n1 0 3\n2 4\n", "cannot tell what these 3 columns are"),
        ("012", "0 5 7\n1 0 x\n2 4 0\n", "line 2: column '2': 'x' is not a number"),
        ("ABC", ",A,B,C\nA,0,5,7\nB,1,0,3\n", "must be square"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(write, names, text, message):
    with pytest.raises(optnet.InputError, match=message):
        optnet.load(write(ring(names), "links"), flows=write(text, "matrix"))
