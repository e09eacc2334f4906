"""The maps of load and slow-down, and who waits longer."""

from dataclasses import replace

import numpy as np
import pytest

import optnet
from optnet.report.drawing import LOAD_COLOURS, OVERLOAD_COLOURS
from tests.reference.roads import parallel

GAME = {"game": "latency"}


def opened(page, result, tmp_path):
    result.report(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    return page.locator("body").inner_text()


def arcs(page, svg=0):
    """By its tip, the colour and the width of each link that shows."""
    paths = page.locator("svg.network").nth(svg).locator("g:not([hidden]) path").all()
    return {
        own.text_content(): (own.get_attribute("stroke"), float(own.get_attribute("stroke-width"))) for own in paths
    }


def test_anarchy_shows_both_states_what_changed_and_who_waits(page, tmp_path):
    result = optnet.anarchy("pigou", **GAME)
    assert "100 % of the traffic is in flows that wait longer than at the optimum" in opened(page, result, tmp_path)
    assert set(arcs(page)) == {"wide: load from 0.5 to 0", "narrow: load from 0.5 to 1"}
    assert set(arcs(page, 1)) == {"wide: load 0.5, slow-down 0 %", "narrow: load 0.5, slow-down 100 %"}
    idle, busy = (arcs(page, 2)[tip] for tip in ("wide: load 0, slow-down 0 %", "narrow: load 1, slow-down 100 %"))
    assert (idle[0], busy[0]) == (LOAD_COLOURS[0], LOAD_COLOURS[-1]) and busy[1] > 3 * idle[1]
    assert page.locator(".bars div").inner_text().split() == ["traffic", "0.25"]
    assert [bar.get_width() for bar in result.plot("waits").axes[0].patches] == pytest.approx([0.25])
    page.get_by_label("latency").check()
    assert "narrow: latency from 0.5 to 1" in arcs(page)
    page.locator("tr[data-flow]").click()
    assert [page.locator("svg.network").nth(k).locator("path.on").count() for k in (1, 2)] == [2, 1]


def test_only_a_queue_is_overloaded(page, tmp_path):
    link = {"id": "road", "from": "s", "to": "t", "capacity": 1, "delay": 1, "latency": {"bpr": [1, 1]}}
    road = optnet.from_dict({"links": [link], "flows": [{"from": "s", "to": "t", "demand": 3}]})
    for result in optnet.solve(optnet.formulations.latency_optimum(road)), optnet.design(road, **GAME):
        assert "overloaded" not in opened(page, result, tmp_path).lower()
        assert next(iter(arcs(page))).startswith("road: load 3, slow-down 75 %, utilisation 300 %")
    page.get_by_label("toll").check()
    assert "Toll: what a user pays" in page.locator("body").inner_text()
    assert result.plot("toll").axes[1].get_xlim() == (0, 3)
    result = optnet.evaluate(parallel([2, 4], 3), **GAME)
    assert "Violet links are overloaded" in opened(page, result, tmp_path)
    assert [colour for colour, _ in arcs(page).values()] == [LOAD_COLOURS[0], OVERLOAD_COLOURS[1]]
    assert [text.get_text() for text in result.plot("waits").axes[0].texts] == [" unbounded"]


def test_an_infeasible_result_marks_its_cut(page, tmp_path):
    links = [{"from": a, "to": b, "capacity": own, "latency": "mm1"} for a, b, own in (("s", "a", 9), ("a", "t", 2))]
    result = optnet.optimum(
        optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 3}]}), **GAME
    )
    opened(page, result, tmp_path)
    assert {tip: own[0] for tip, own in arcs(page).items()} == {"s-a": LOAD_COLOURS[0], "a-t: cut": LOAD_COLOURS[-1]}
    assert result.plot().axes[0].get_title() == "The links that limit the traffic"


def test_many_flows_go_by_origin_and_weigh_by_their_traffic(page, tmp_path):
    """Origin k sends 1 to the hub, which takes 4 k longer than when empty, and 3 beyond it, which takes 120 more."""
    names = [f"<b>${k}$" for k in range(1, 41)]
    links = [{"from": name, "to": "hub", "latency": {"polynomial": [1, k]}} for k, name in enumerate(names, 1)]
    links.append({"from": "hub", "to": "end", "latency": {"polynomial": [0, 1]}})
    flows = [{"from": name, "to": to, "demand": own} for name in names for to, own in (("hub", 1), ("end", 3))]
    result = optnet.equilibrium(optnet.from_dict({"links": links, "flows": flows}), **GAME)
    assert result.bars().values == pytest.approx(4 * np.arange(40, 0, -1) + 0.75 * 120)
    assert "The 15 highest and 15 lowest of 40 origins" in opened(page, result, tmp_path)
    assert page.locator(".bars + div tr").nth(1).inner_text().split() == ["<b>$40$", "2", "4", "1", "251", "+250"]
    drawn = [label.get_text() for label in result.plot("waits").axes[0].get_yticklabels()]
    assert drawn == [*names[::-1][:15], *names[::-1][-15:]]


def test_a_change_of_nanoseconds_shows():
    result = optnet.anarchy(parallel([[1e-9], [0, 1e-9]], unit="bit/s"), **GAME)
    assert result.plot("waits").axes[0].get_xlabel().endswith("(ns)")
    assert result.bars().values == pytest.approx([0.25])


def merging():
    """Two origins share Pigou's roads, so either may be the one that takes the slow road at the optimum."""
    links = [{"from": origin, "to": "s", "latency": {"polynomial": [0]}} for origin in "ab"]
    links += [{"from": "s", "to": "t", "latency": {"polynomial": own}} for own in ([1], [0, 1])]
    return optnet.from_dict({"links": links, "flows": [{"from": origin, "to": "t", "demand": 0.5} for origin in "ab"]})


def test_who_waits_longer_is_said_to_be_one_answer_of_many():
    problem = merging()
    tolled = optnet.design(problem, **GAME)
    many = [optnet.anarchy(problem, **GAME), optnet.optimum(problem, **GAME), tolled]
    for result in *many, optnet.equilibrium(tolled.designed, **GAME):
        assert result.bars().summary.endswith("who waits longer is not unique.")
    assert any("not unique" in str(line) for line in many[0].text())
    for result in optnet.equilibrium(problem, **GAME), optnet.anarchy("pigou", **GAME):
        assert "not unique" not in result.bars().summary


def test_the_same_loads_have_no_losers():
    result = optnet.anarchy(optnet.design(merging(), **GAME).designed, **GAME)
    sharings = {"optimum": np.array([1.0, 0.5]), "worst": np.array([0.5, 1.0])}
    result = replace(result, **{key: replace(getattr(result, key), mean_latencies=sharings[key]) for key in sharings})
    assert not result.extra_latencies.any() and not result.bars().values.any()
    assert result.bars().summary == "The equilibrium is an optimum too, so no flow need wait longer."
    assert "Who waits longer" not in str(list(result.text()))


def test_a_tie_among_constant_links_is_no_loss_but_a_toll_on_one_is():
    tied = optnet.anarchy(parallel([[1], [1]]), **GAME)
    other = replace(tied.worst, loads=1 - tied.optimum.loads, mean_latencies=tied.worst.mean_latencies + 1)
    assert not replace(tied, worst=other).extra_latencies.any()
    links = [{"from": "s", "to": "t", "latency": {"polynomial": [k]}, "toll": toll} for k, toll in ((1, 5), (2, 0))]
    tolled = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 1}]})
    assert optnet.anarchy(tolled, **GAME).extra_latencies.tolist() == [1]


def test_an_open_result_does_not_call_the_equilibrium_an_optimum():
    assert "an optimum too" not in optnet.anarchy("pigou", gap=0.5, **GAME).bars().summary
