"""A TNTP header is followed, noted or refused, and never overridden in silence."""

import pytest

import optnet


def loaded(tmp_path, header, row="1 2 100 6 50 0.15 4"):
    (file := tmp_path / "a_net.tntp").write_text(
        f"<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n~ {header} ;\n{row} ;\n"
    )
    return optnet.load(file)


@pytest.mark.parametrize("separator", ["\t", " ", ", "])
@pytest.mark.parametrize(
    "header",
    [
        "from to capacity travel_time miles alpha beta",
        "i j time cap len alpha beta",
        "Tail Head FreeTime Dist Cap_vph Coef Exp",
        "init_node term_node capacity length free_flow_time pow bpr_b",
        "dest orig capacity length free_flow_time b power",
    ],
)
def test_a_header_that_suggests_another_order_is_refused(tmp_path, header, separator):
    with pytest.raises(optnet.InputError, match=r"line 4: .*not the standard one, as column"):
        loaded(tmp_path, header.replace(" ", separator))


@pytest.mark.parametrize("header", ["from to capacity miles travel_time coef exponent", "c1 c2 c3 c4 c5 c6 c7"])
def test_the_standard_order_is_noted_where_it_is_assumed(tmp_path, header):
    problem = loaded(tmp_path, header)
    assert problem.delay.tolist() == [50]
    assert any("capacity, length, free_flow_time, b, power, since" in note.text for note in problem.notes)


def test_commas_part_a_header(tmp_path):
    assert loaded(tmp_path, "Tail, Head, Capacity, Free-flow time (min), Length, alpha, beta").delay.tolist() == [6]


def test_a_name_of_two_words_shifts_no_column(tmp_path):
    with pytest.raises(optnet.InputError, match="9 names for 8 columns"):
        loaded(tmp_path, "from to capacity road length fft b power speed", "1 2 100 6 50 0.15 4 30")


def test_a_table_does_not_repeat_an_unstated_unit(tmp_path):
    loaded(tmp_path, "from to capacity length fft b power")
    (trips := tmp_path / "a_trips.tntp").write_text("Origin 1\n2 : 100;\n")
    result = optnet.equilibrium(optnet.load(tmp_path / "a_net.tntp", flows=trips), game="latency")
    (row,) = result.flow_table().text().rows
    assert list(row)[-2:] == ["57.5", "57.5"]
