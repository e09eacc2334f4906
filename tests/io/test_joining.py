"""Traffic, series and paths from other files than the network's."""

import unicodedata

import pytest

import optnet

TRIANGLE = [{"from": a, "to": b, "capacity": own} for a, b, own in (("a", "b", 10), ("b", "c", 10), ("a", "c", 5))]
SPLIT = {"split": True, "fairness": "min-max-utilisation", "workers": 1}


@pytest.mark.parametrize(("key", "value"), [({"candidates": 1}, 1.8), ({"stretch": 0}, 1.8), ({"top": 1}, 0.6)])
def test_a_series_on_an_edited_problem_keeps_the_file_s_own_shaping(write, key, value):
    problem = optnet.load(write({**key, "links": TRIANGLE, "flows": [{"from": "a", "to": "c", "demand": 1}]}))
    series = write("from,to,demand\na,c,9\nb,c,3\n", "hour.csv")
    for own in problem, problem.edit(capacity={"a-b": 30}):
        assert optnet.what_if(own, series=series, **SPLIT).rows[0]["value"] == pytest.approx(value)


def test_a_matrix_on_one_line_is_not_asked_for_names(write):
    series, table = write("0 1 2 0 0 0 0 0 0\n", "day.txt"), "from,to,capacity\n{0},{1},1\n{1},{2},1\n"
    with pytest.raises(optnet.InputError, match="number the network's nodes from 0 or 1"):
        optnet.what_if(write(table.format(*"abc"), "net.csv"), series=series, **SPLIT)
    numbered = optnet.what_if(write(table.format(*"123"), "net.csv"), series=series, **SPLIT)
    assert numbered.rows[0]["value"] == pytest.approx(3)


@pytest.mark.parametrize("forms", [("NFC", "NFD"), ("NFD", "NFC")])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("flows.csv", "from,to,demand\nZürich,Genève,4\n"),
        ("flows.yaml", "flows: [{from: Zürich, to: Genève, demand: 4}]"),
        ("matrix.txt", "# Genève Bern Zürich\n0 0 0\n0 0 0\n4 0 0\n"),
    ],
)
def test_accents_match_however_they_are_encoded(write, forms, name, text):
    network = """nodes: [Zürich, Bern, {id: g, label: Genève}]\nlinks: [{from: Zürich, to: g, capacity: 1}]"""
    if name == "matrix.txt":
        network = "nodes: [Zürich, Bern, Genève]\nlinks: [{from: Zürich, to: Genève, capacity: 1}]"
    network, text = map(unicodedata.normalize, forms, (network, text))
    problem = optnet.load(write(network), flows=write(text, name))
    assert (*problem.flows.source, *problem.flows.target, *problem.flows.demand) == (0, 2, 4)
    assert any(("comment above" if name == "matrix.txt" else "accents") in note.text for note in problem.notes)


@pytest.mark.parametrize(
    ("rates", "told"), [((6, 2), None), (("", ""), None), ((2, 6), "line 2"), (("?", 1), "counts")]
)
def test_a_rate_that_a_share_outranks_is_noted(write, rates, told):
    table = write("flow,route,share,rate\ntraffic,wide,75%,{}\ntraffic,narrow,25%,{}\n".format(*rates), "paths.csv")
    result = optnet.evaluate("pigou", table, game="latency")
    assert result.loads.tolist() == [0.75, 0.25]
    assert ["column `rate`" in note.text and told in note.text for note in result.notes] == [True] * bool(told)


def test_the_routing_game_notes_it_too(write):
    problem = optnet.from_dict({"links": TRIANGLE, "flows": [{"id": "f", "from": "a", "to": "c", "demand": 4}]})
    table = write("flow,nodes,share,rate\nf,a c,3,1\nf,a b c,1,3\n", "paths.csv")
    result = optnet.evaluate(problem, table, sharing="demand")
    assert result.loads.tolist() == [1, 1, 3] and "on line 2 they split a flow differently" in result.notes[-1].text
