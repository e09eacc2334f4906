"""What people read has ends, units and an order. What programs read stays plain."""

import re

import pytest

import optnet
from optnet.results.showing import TextTable

LINE = {
    "unit": "kbit/s",
    "nodes": [{"id": 0, "label": "Oslo"}, {"id": 1, "label": "Bergen"}, {"id": 2, "label": "Bergen"}],
    "links": [
        {"id": "west", "from": 0, "to": 1, "capacity": 4e7, "duplex": "full"},
        {"id": "east", "from": 1, "to": 2, "capacity": 1e7},
    ],
    "flows": [
        {"id": "small", "from": 1, "to": 0, "demand": 500},
        {"id": "half", "route": ["east"], "demand": 1e7},
        {"id": "starved", "from": 0, "to": 2, "demand": 5e7},
    ],
}


def tables(result):
    """Each printed table's rows, as dictionaries."""
    found = [part for part in result.text() if isinstance(part, TextTable) and part.header]
    return [[dict(zip(table.header, row, strict=True)) for row in table.rows] for table in found]


def cells(rows, *titles):
    return [tuple(row[title] for title in titles) for row in rows]


@pytest.mark.parametrize("ask", [optnet.allocate, optnet.equilibrium, lambda p: optnet.equilibrium(p, game="capacity")])
def test_flows_have_ends_units_and_the_worst_served_first(ask):
    assert cells(tables(ask(optnet.from_dict(LINE)))[0], "Flow", "From", "To", "Rate", "Demand", "Share met") == [
        ("starved", "Oslo (0)", "Bergen (2)", "5 Gbit/s", "50 Gbit/s", "10 %"),
        ("half", "Bergen (1)", "Bergen (2)", "5 Gbit/s", "10 Gbit/s", "50 %"),
        ("small", "Bergen (1)", "Oslo (0)", "500 kbit/s", "500 kbit/s", "100 %"),
    ]


def test_links_have_ends_and_a_price_in_the_unit_of_the_rates():
    """A flow of weight 1 at 5 Gbit/s values one more at 1/5."""
    (east,) = tables(optnet.allocate(optnet.from_dict(LINE)))[1]
    assert list(east.values()) == ["east", "Bergen (1)", "Bergen (2)", "10 Gbit/s", "10 Gbit/s", "100 %", "0.2"]
    assert list(east)[-1] == "Price per Gbit/s"


def test_frames_keep_their_first_columns_their_rows_and_plain_numbers():
    result = optnet.allocate(optnet.from_dict(LINE))
    flows, links, summary = map(result.to_frame, ("flows", "links", "summary"))
    assert list(flows)[:4] == ["flow", "rate", "route price", "route"]
    assert list(links)[:5] == ["link", "capacity", "load", "utilisation", "price"]
    assert list(summary)[:5] == ["status", "objective", "bound", "gap", "engine"]
    assert flows[["flow", "from", "to", "from label", "unit"]].values.tolist() == [
        ["small", "1", "0", "Bergen", "kbit/s"],
        ["half", "1", "2", "Bergen", "kbit/s"],
        ["starved", "0", "2", "Oslo", "kbit/s"],
    ]
    assert flows["rate"].tolist() == pytest.approx([500, 5e6, 5e6])
    assert flows["share met"].tolist() == pytest.approx([1, 0.5, 0.1])
    assert links[["link", "from", "to"]].values.tolist()[:2] == [["west", "0", "1"], ["west:back", "1", "0"]]
    assert summary["demand met"][0] == pytest.approx((1e7 + 500) / (6e7 + 500))


def test_a_demand_that_is_no_rate_has_no_share_met(write):
    result = optnet.allocate(optnet.load(write(LINE), demand_as="weight"))
    assert "Share met" not in tables(result)[0][0] and result.to_frame()["weight"].tolist() == [500, 1e7, 5e7]


def test_bargaining_shows_budgets_and_minimums():
    result = optnet.allocate("bargaining", "nash")
    assert cells(tables(result)[0], "Flow", "Rate", "Minimum", "Peak", "Budget") == [
        ("gold", "4", "2", "-", "2"),
        ("silver", "3", "2", "-", "1"),
        ("capped", "2", "1", "2", "5"),
        ("free", "1", "1", "-", "0"),
    ]
    assert result.to_frame()[["budget", "minimum"]].values.tolist() == [[2, 2], [1, 2], [5, 1], [0, 1]]


def test_overloaded_links_come_by_their_excess(tmp_path):
    flows = [{"route": ["west"], "min_rate": 4.1e7}, {"route": ["east"], "min_rate": 3e7}]
    result = optnet.allocate(optnet.from_dict(LINE | {"flows": flows}))
    assert cells(tables(result)[0], "Link", "Needed", "Excess") == [
        ("east", "30 Gbit/s", "20 Gbit/s"),
        ("west", "41 Gbit/s", "1 Gbit/s"),
    ]
    result.report(tmp_path / "page.html")
    assert "20 Gbit/s" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("info", "Capacity sum 50 Gbit/s"),
        ("allocate", "Demand met: 16.7 % of 60 Gbit/s, and in full for 1 of 3 flows"),
        ("allocate --fairness throughput", "objective 10 Gbit/s, bound 10 Gbit/s"),
        ("allocate --fairness max-concurrent", "objective 16.7 %, bound 16.7 %"),
        ("optimum", "Total 10 Gbit/s, which meets the bound"),
        ("equilibrium", "Total 10 Gbit/s, regret 0"),
        ("anarchy --explain half", "Flow half gets 5 Gbit/s in the worst equilibrium"),
        ("anarchy --game capacity --demand-as none", "Optimum 10 Gbit/s"),
    ],
)
def test_commands_print_units_and_no_large_exponent(cli, write, arguments, expected):
    command, *options = arguments.split()
    printed = " ".join(cli(command, write(LINE), *options).out.split())
    assert expected in printed and not re.search(r"\de\+\d", printed)


def test_a_note_gives_a_capacity_in_full_with_its_unit():
    notes = optnet.load("topohub:sndlib/abilene", capacity="9.95328G").notes
    assert any("have 9.95328 Gbit/s, from --capacity" in note.text for note in notes)


def test_a_cut_table_says_what_comes_first(cli, write):
    flows = [{"id": f"f{k}", "route": ["east"], "demand": 1e6 * (k + 1)} for k in range(25)]
    lines = cli("allocate", write(LINE | {"flows": flows})).out.splitlines()
    assert [line.split()[0] for line in lines if re.match(r"f\d", line)] == [f"f{k}" for k in range(24, 4, -1)]
    assert "... and 5 more (the least share of demand met first); --json has them all" in lines


def test_a_state_that_is_no_equilibrium_is_not_called_one():
    assert optnet.equilibrium("abilene", max_rounds=0).plot().axes[0].get_title().startswith("Last state")
