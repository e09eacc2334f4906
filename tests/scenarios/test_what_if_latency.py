"""`what_if` in the latency game, against closed forms and fresh solves."""

import csv
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import optnet
from optnet.games.latency.braess import who_is_helped
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.states import read_loading
from optnet.games.latency.enclosures import cost_enclosures
from optnet.games.latency.rules import traffic_of
from tests.reference.roads import exact_totals, parallel, town

TNTP = Path(__file__).parents[3] / "shared/data/more/tntp"


def study(problem, ask="equilibrium", **options):
    return optnet.what_if(problem, ask, game="latency", **{"workers": 1} | options)


def named(result):
    return {row["scenario"].removeprefix("without "): row for row in result.rows}


def link(source, target, *polynomial, **more):
    return {"from": source, "to": target, "latency": {"polynomial": list(polynomial)}, **more}


def braess(*flows, links=(), **shortcut):
    """Braess's own numbers: 6 travellers take 92, and 83 without the shortcut."""
    own = [link("s", "a", 0, 10), link("a", "t", 50, 1), link("s", "b", 50, 1), link("b", "t", 0, 10)]
    own.append(link("a", "b", 10, 1, id="shortcut", **shortcut))
    trips = [{"from": a, "to": b, "demand": demand} for a, b, demand in [("s", "t", 6), *flows]]
    return optnet.from_dict({"links": [*own, *links], "flows": trips})


def crowded(seed):
    """Braess's network with other trips, and roads that they may take."""
    rng = np.random.default_rng(seed)
    trips = [(*ends, rng.uniform(0, 0.3)) for ends in ("sa", "ab", "bt", "sb") if rng.random() < 0.5]
    return braess(*trips, links=[link(*ends, rng.uniform(15, 90), 1, id=ends) for ends in ("st", "ab")])


def test_the_shortcut_is_listed_in_every_form(cli, tmp_path):
    optnet.convert(braess(), file := tmp_path / "braess.json")
    asked = "what-if", file, "--game", "latency", "--ask", "equilibrium", "--failures", 1
    found = cli(*asked, "--json", "--csv", tmp_path / "rows.csv", "--report", tmp_path / "page.html").json()
    assert [found["base"]["value"], *(row["value"] for row in found["rows"])] == pytest.approx(
        [552, 696, 696, 673, 673, 498]
    )
    assert found["helps_everyone"] == found["lowers_total"] == [["shortcut"]]
    assert 83 / 92 - 1 <= found["rows"][-1]["most_extra"] < 83 / 92 - 1 + 1e-5
    with open(tmp_path / "rows.csv", encoding="utf-8-sig") as rows:
        assert [row["helps"] for row in csv.DictReader(rows)] == ["", "", "", "", "everyone"]
    assert "Everyone is helped in 1" in cli(*asked).out
    assert "Everyone is helped in 1" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_bystander_is_tied_and_a_loser_is_not_everyone():
    row = named(study(braess(("x", "y", 1), links=[link("x", "y", 1, 1)]), failures=1))["shortcut"]
    assert (row["helps"], row["faster_flows"], row["slower_flows"]) == ("everyone", 1, 0)
    assert 0 < row["most_extra"] < 1e-4
    result = study(braess(("a", "b", 1e-3), links=[link("a", "b", 30, id="slow")]), failures=1)
    row = named(result)["shortcut"]
    assert (row["helps"], row["faster_flows"], row["slower_flows"]) == ("total", 1, 1)
    assert result.findings == {"helps_everyone": [], "lowers_total": [["shortcut"]]}


@pytest.mark.parametrize(
    ("least", "most", "helps"), [(1 - 1e-6, 1 + 1e-6, "everyone"), (1 + 1e-6, 1 + 2e-6, "total"), (0.9, 1.1, "total")]
)
def test_a_tie_is_neither_a_proven_loss_nor_an_open_interval(least, most, helps):
    assert who_is_helped((np.ones(2), np.ones(2)), (np.array([0.5, least]), np.array([0.5, most])))["helps"] == helps


def test_cutting_traffic_off_never_helps():
    problem = braess(("a", "b", 1e-3))
    row = named(result := study(problem, failures=1))["shortcut"]
    assert row["lost_flows"] == 1 and row["upper"] < result.base["lower"]
    assert row["helps"] is None and not result.findings["lowers_total"]


def test_a_rough_solve_claims_nothing_that_is_false():
    rough, exact = (study(braess(), failures=1, gap=gap) for gap in (0.9, None))
    for name, row in named(rough).items():
        assert row["lower"] <= named(exact)[name]["value"] <= row["upper"]
    assert any(row["value"] < 0.99 * rough.base_value for row in rough.rows)
    assert not rough.findings["lowers_total"] and "its interval meets" in str(list(rough.text()))


@pytest.mark.parametrize("seed", range(14))
def test_failures_match_fresh_solves(seed):
    has_tolls = seed in (6, 7)
    problem = town(seed, tolls=has_tolls) if seed < 8 else crowded(seed)
    result, base = study(problem, failures=1), optnet.equilibrium(problem, game="latency", gap=1e-14)
    for row in result.rows:
        left = problem.edit(without_links=row["links"], cut_off="drop")
        fresh = optnet.equilibrium(left, game="latency", gap=1e-14)
        assert row["lost_flows"] == problem.flow_count - left.flow_count
        assert row["lower"] <= fresh.total <= row["upper"]
        if not has_tolls:
            assert row["value"] == pytest.approx(fresh.total, rel=1e-6)
            assert bool(row["helps"]) == (not row["lost_flows"] and fresh.total < base.total * (1 - 1e-5))
        if row["helps"]:
            before, after = (own.least_costs if has_tolls else own.least_latencies for own in (base, fresh))
            assert (after <= before * (1 + row["most_extra"])).all()
            assert row["slower_flows"] == (after > before * (1 + 1e-5)).sum()
            assert (row["helps"] == "everyone") == (after <= before * (1 + 1e-5)).all()


@pytest.mark.parametrize("ask", ["equilibrium", "anarchy"])
def test_only_idle_links_are_derived(ask):
    """The second link is idle at the equilibrium but not at the optimum, and the third at both."""
    rows = named(study(parallel([[0, 1], [1.5], [9]]), ask, failures=1))
    assert [rows[name]["derived"] for name in "012"] == [False, ask == "equilibrium", True]
    values = [1.5, 1, 1] if ask == "equilibrium" else [1, 1, 16 / 15]
    assert [rows[name]["value"] for name in "012"] == pytest.approx(values)


@pytest.mark.parametrize("seed", range(25))
def test_each_flows_cost_is_enclosed_from_any_state(seed):
    """On parallel links with ties, where an equilibrium pays its total if tolls count as latency."""
    rng = np.random.default_rng(seed)
    lines, tolls = rng.integers(3, size=(3, 2)).tolist(), rng.integers(2, size=3).tolist()
    cost = exact_totals([(a + toll, b) for (a, b), toll in zip(lines, tolls, strict=True)], [0] * 3, 2)[0] / 2
    problem = parallel(lines, 2, tolls)
    near = optnet.equilibrium(problem, game="latency").loads
    for share in 1, 1e-2, 1e-6, 0:
        loads = (1 - share) * near + share * 2 * rng.dirichlet(np.ones(3))
        loading = read_loading(problem, {"s": dict(zip("012", loads.tolist(), strict=True))}, None)
        (least,), (most,) = cost_enclosures(Figures(traffic_of(problem), loading))
        assert least <= cost <= most
    assert most - least < 1e-4


def test_poa_against_demand(tmp_path):
    result = study("pigou", "anarchy", scales=[0.5, 0.75, 2])
    assert [row["value"] for row in result.rows] == pytest.approx([8 / 7, 9 / 8, 1])
    assert [row["known_bound"] for row in result.rows] == pytest.approx([4 / 3] * 3)
    assert list(result.plot().axes[0].lines[1].get_ydata()) == pytest.approx([4 / 3] * 3)
    rough = study(town(1, queues=False), "anarchy", scales=[1, 2], gap=0.01)
    rough.report(tmp_path / "page.html")
    assert "proven interval" in (page := (tmp_path / "page.html").read_text(encoding="utf-8")) and "known bound" in page
    assert len(rough.plot().axes[0].collections) == 1


@pytest.mark.parametrize("ask", ["equilibrium", "anarchy"])
@pytest.mark.parametrize("demand", [1, 4])
def test_an_infeasible_scale_is_a_row(ask, demand, tmp_path):
    result = study(parallel([1, 2], demand), ask, scales=[2 / demand, 3 / demand])
    worst, other = result.rows
    assert (worst["status"], worst["value"], result.status) == ("infeasible", None, "evaluated")
    assert "0, 1" in worst["message"] and other["value"] > 1
    assert "The worst that is feasible" in str(list(result.text()))
    result.report(tmp_path / "page.html")
    assert list(study(parallel([1, 2], demand), ask, failures=1).text())


def test_a_failure_may_take_away_what_an_option_served():
    links = [{"id": "queue", "from": "s", "to": "t", "capacity": "10 Mbit/s"}, link("s", "t", 2, id="flat")]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": "2 Mbit/s"}]})
    rows = named(study(problem, failures=1, latency="mm1", packet_size=1000))
    demand = problem.flows.demand[0]
    assert [rows["queue"]["value"], rows["flat"]["value"]] == pytest.approx([2 * demand, 1e-3 * demand])


def test_a_failure_assumes_no_delay_and_opens_no_closed_link():
    ends = [("s", "a", 1, 2), ("a", "t", 1, 0), ("s", "a", 0, 0)]
    links = [{"id": k, "from": a, "to": b, "capacity": c, "delay": d} for k, (a, b, c, d) in enumerate(ends)]
    flows = [{"from": "s", "to": "t", "demand": 3}, {"from": "a", "to": "t", "demand": 1}]
    row = named(study(optnet.from_dict({"links": links, "flows": flows}), failures=1, latency="bpr"))["0"]
    assert (row["status"], row["lost"], row["value"]) == ("equilibrium", 3, 0)


def test_a_given_routing_is_kept_and_less_delay_is_better():
    problem = parallel([4, 4, [5]], 2)
    given = optnet.equilibrium(problem, game="latency")
    (row,) = optnet.what_if(problem, "evaluate", routing=given, scales=[2]).rows
    assert (row["value"], row["total"]) == pytest.approx((0.5, 2))
    assert named(study(problem, "evaluate", routing=given, failures=1))["0"]["total"] == pytest.approx(1)
    full = study(problem, "evaluate", routing={"f": ["0"]}, scales=[1, 2])
    assert [row["total"] for row in full.rows] == [None, 1]
    assert [row["total"] for row in study("pigou", "evaluate", scales=[1, 2]).rows] == [2, 1]


def test_upgrades_and_series(tmp_path):
    assert named(study(parallel([2]), upgrades=2))["0 x2"]["value"] == pytest.approx(1 / 3)
    links = [link(1, 2, 1), link(2, 3, 1), link(1, 3, 5)]
    problem = optnet.from_dict({"links": links, "zones": [2], "flows": [{"from": 1, "to": 3, "demand": 1}]})
    (day := tmp_path / "day.txt").write_text("0 1 2 0 0 0 0 0 0\n0 0 3 0 0 0 0 0 0\n")
    assert [row["value"] for row in study(problem, series=day).rows] == [15, 11]
    assert named(study(problem, failures=1))["1-3"]["status"] == "no-traffic"


def test_a_study_that_could_show_nothing_is_refused():
    with pytest.raises(optnet.InputError, match="no link has one"):
        study("braess", upgrades=2)
    with pytest.raises(optnet.InputError, match='add `ask="equilibrium"` or `ask="anarchy"`'):
        study("braess", "allocate", failures=1)


def test_workers_and_a_store_give_the_same(tmp_path, monkeypatch):
    problem, store = braess(links=[link("s", "t", 1000)]), tmp_path / "rows.jsonl"
    here = study(problem, failures=1)
    assert study(problem, failures=1, workers=2, store=store).rows == here.rows
    monkeypatch.setattr("optnet.scenarios.study.Study.solved", None)
    assert list(map(str, study(problem, failures=1, store=store).text())) == list(map(str, here.text()))


def test_a_store_tells_python_latencies_apart(tmp_path):
    def total(latency):
        return study(parallel([latency], 0.37), scales=[1], store=tmp_path / "rows.jsonl").rows[0]["value"]

    assert total(lambda x: x) == pytest.approx(0.37**2)
    assert total(lambda x: x + np.maximum(0.005 - abs(x - 0.37) / 2, 0)) == pytest.approx(0.37 * 0.375)


@pytest.mark.skipif(not TNTP.exists(), reason="needs the shared data")
def test_braess_from_tntp():
    result = study(optnet.load(TNTP / "Braess_net.tntp", flows=TNTP / "Braess_trips.tntp"), failures=1)
    assert (result.base_value, result.rows[-1]["value"]) == pytest.approx((552, 498))
    assert result.findings["helps_everyone"] == [["3-4"]]


def test_a_tie_with_the_base_is_not_called_the_worst(cli, write):
    roads = [link("s", "a", 0, 1), link("a", "t", 1), link("s", "b", 1), link("b", "t", 0, 1), link("a", "b", 0)]
    file = write({"links": roads, "flows": [{"from": "s", "to": "t", "demand": 1}]})
    printed = cli("what-if", file, "--game", "latency", "--ask", "equilibrium", "--failures", 1).out
    assert "None is worse than the base, which has total delay 2" in printed and "The worst" not in printed
    assert ": 2 links, 1 flow\n" in cli("anarchy", "pigou", "--game", "latency").out
    assert " links, 1 flow\n" in printed
    assert "The worst: without" in str(list(study(braess(), failures=1).text()))


def test_the_page_lists_more_removals_than_the_terminal(cli, write, tmp_path, monkeypatch):
    one, towns = braess().to_dict(), {"links": [], "flows": []}
    for key, k in product(towns, range(22)):
        towns[key] += [own | {end: f"{own[end]}{k}" for end in ("id", "from", "to") if end in own} for own in one[key]]
    command = "what-if", write(towns), "--game", "latency", "--ask", "equilibrium", "--failures", 1, "--workers", 1
    printed = cli(*command, "--report", page := tmp_path / "page.html").out.partition("Braess's paradox")[2]
    assert printed.count(" everyone ") == 20 and "... and 2 more" in printed
    assert page.read_text().count(">everyone<") == 22 and "more; --json" not in page.read_text()
    monkeypatch.setattr("optnet.games.latency.braess._LISTED", 21)
    cli(*command, "--report", page)
    assert "... and 1 more; --json has them all" in page.read_text()


def test_verify_and_report_point_from_a_study_to_a_scenarios_result(cli, write, tmp_path):
    stored = write(study("pigou", scales=[2]).to_json(), "study.json")
    checked, drawn = cli("verify", "pigou", stored), cli("report", "pigou", stored, tmp_path / "page.html")
    for ended in checked, drawn:
        assert ended.code == 2 and "`result_of(row)`" in ended.err and "--store" in ended.err
    assert "run it again with --report" in drawn.err
