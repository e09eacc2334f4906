"""Scenarios that take away what the options or the limits of the base problem rely on."""

import csv
import math
import pickle

import pytest

import optnet
from optnet.results.paths import ids_in

UTILISATION = {"fairness": "min-max-utilisation", "split": True, "workers": 1}


def parallel(*links, **keys):
    """Links from s to t, the shortest first, and a spur to u."""
    own = [{"from": "s", "to": "t", "capacity": 10, "metric": k} | link for k, link in enumerate(links, 1)]
    spur = {"id": "spur", "from": "s", "to": "u", "capacity": 10}
    flows = [{"id": "f", "from": "s", "to": "t", "demand": 4} | keys, {"id": "g", "from": "s", "to": "u", "demand": 1}]
    return {"links": [*own, spur], "flows": flows}


def figures(study, *keys):
    return {" ".join(row["links"]): tuple(row[key] for key in keys) for row in study.rows}


def test_a_flow_whose_new_candidates_pass_its_limits_is_lost(write):
    slow = parallel({"id": "a"}, {"id": "slow", "delay": 1}, {"id": "quick"}, max_delay=0.5)
    long = parallel(
        {"id": "a"}, {"id": "sm", "to": "m"}, {"id": "mt", "from": "m"}, {"id": "z", "metric": 9}, max_hops=1
    )
    for data in slow, long:
        study = optnet.what_if(optnet.load(write(data), candidates=1), failures=1, reroute=True, **UTILISATION)
        assert figures(study, "status", "value", "lost")["a"] == ("optimal", pytest.approx(0.1), 4)


def test_a_flow_whose_new_stretch_leaves_no_path_in_time_is_lost(write):
    data = parallel(
        {"id": "a"}, {"id": "b", "delay": 1}, {"id": "sm", "to": "m"}, {"id": "mt", "from": "m"}, max_delay=0.5
    )
    study = optnet.what_if(optnet.load(write(data), stretch=0), failures=1, reroute=True, **UTILISATION)
    assert figures(study, "status", "lost")["a"] == ("optimal", 4)


def test_candidates_that_the_file_sets_are_listed_anew(write):
    path = write(parallel({"id": "a"}, {"id": "b", "capacity": 5}) | {"candidates": 1})
    study = optnet.what_if(path, failures=1, reroute=True, **UTILISATION)
    assert figures(study, "value", "lost")["a"] == (pytest.approx(0.8), 0)


def test_rerouting_refuses_a_problem_that_its_file_no_longer_gives(write):
    problem = optnet.load(write(parallel({"id": "a"}, {"id": "b"})), candidates=1)
    write(parallel({"id": "a"}, {"id": "b", "capacity": 5}))
    with pytest.raises(optnet.InputError, match="no longer gives this problem"):
        optnet.what_if(problem, failures=1, reroute=True)


def test_a_store_notices_a_limit_that_only_rerouting_meets(write, tmp_path):
    for hops, lost in (1, 4), (2, 0):
        path = write(parallel({"id": "a"}, {"id": "sm", "to": "m"}, {"id": "mt", "from": "m"}, max_hops=hops))
        problem = optnet.load(path, candidates=1)
        study = optnet.what_if(problem, failures=1, reroute=True, store=tmp_path / "store", **UTILISATION)
        assert figures(study, "lost")["a"] == (lost,)


def test_an_order_and_a_start_apply_to_what_is_left(write):
    problem = optnet.from_dict(
        parallel({"id": "a", "capacity": 3}, {"id": "b", "capacity": 2}, {"id": "c", "capacity": 1})
    )
    start = write({"f": ["c"], "g": ["spur"]}, "start.json")
    # Only g has a turn, so f stays where it starts: on c or, without that, on its widest link.
    study = optnet.what_if(problem, "equilibrium", failures=1, start=start, order=iter(["g"]), workers=1)
    assert [figures(study, "value")[down] for down in "abc"] == [(2,), (2,), (4,)]
    study = optnet.what_if(problem, "equilibrium", failures=1, start=start, order=["g", "f"], workers=1)
    assert figures(study, "value", "lost")["spur"] == (3, 1) and study.status == "equilibrium"


def test_a_tariff_applies_to_a_matrix_that_lacks_its_flow(write):
    series = write("id,from,to,demand\nf,s,t,5\n", "hour.csv")
    problem = optnet.from_dict(parallel({"id": "a"}))
    (row,) = optnet.what_if(problem, series=series, fairness="nash", tariff={"f": 1, "g": 2}, workers=1).rows
    assert row["value"] == pytest.approx(math.log(5))


def test_a_worker_needs_no_file_of_routes(write):
    routing = write({"f": ["b"], "g": ["spur"]}, "routes.json")
    problem = optnet.from_dict(parallel({"id": "a"}, {"id": "b", "capacity": 1}))
    study = optnet.what_if(problem, "evaluate", upgrades=2, routing=routing, workers=1)
    routing.unlink()
    sent, _ = pickle.loads(study.study.pickled)
    assert sent.outcome(study.scenarios["b x2"])["total"] == 3


def test_a_failure_that_starves_a_class_is_not_the_best():
    data = parallel({"id": "a", "capacity": 4}, {"id": "b", "capacity": 0.25})
    data["flows"][1] = {"id": "g", "from": "s", "to": "t", "priority": 1}
    study = optnet.what_if(optnet.from_dict(data), failures=1, split=True, workers=1)
    found = [(row["links"], row["starved"], row["value"]) for row in study.rows]
    expected = [(["a"], 1, math.log(0.25)), (["b"], 1, math.log(4)), (["spur"], 0, 0)]
    assert found == [(links, starved, pytest.approx(value, abs=1e-4)) for links, starved, value in expected]
    assert any("starved in 2 of them" in str(line) for line in study.text())


def test_a_derived_row_starves_what_the_base_does():
    data = parallel({"id": "a", "capacity": 0})
    study = optnet.what_if(optnet.from_dict(data), upgrades=2, workers=1)
    assert figures(study, "starved", "derived") == {"a": (1, True), "spur": (1, True)}


def test_flows_that_want_nothing_are_no_traffic():
    study = optnet.what_if(optnet.from_dict(parallel({"id": "a"}, demand=0)), failures=1, **UTILISATION)
    assert (figures(study, "status", "lost")["spur"], study.status) == (("no-traffic", 1), "optimal")


@pytest.mark.parametrize("scales", [[0.25, 2], [2, 0.25]])
def test_a_scale_below_a_minimum_rate_costs_only_its_own_row(scales):
    study = optnet.what_if(optnet.from_dict(parallel({"id": "a"}, min_rate=2)), scales=scales, fairness="throughput")
    assert [(row["status"], row["value"]) for row in study.rows] == [
        ("not-applicable", None),
        ("optimal", pytest.approx(10)),
    ]


def test_a_scenarios_result_has_no_note_on_a_start_that_nobody_gave():
    study = optnet.what_if(optnet.from_dict(parallel({"id": "a"})), scales=[2], workers=1)
    assert not [note for note in study.result_of("demands x2").notes if "start" in note.text]


def test_the_links_of_a_csv_row_can_be_told_apart(tmp_path):
    problem = optnet.from_dict(parallel({"id": "New York"}, {"id": "York"}))
    study = optnet.what_if(problem, "evaluate", failures=2, sharing="demand", workers=1)
    study.to_csv(path := tmp_path / "rows.csv")
    with path.open(encoding="utf-8-sig") as file:
        assert [ids_in(row["links"]) for row in csv.DictReader(file)] == [row["links"] for row in study.rows]


def test_a_series_says_which_keys_its_matrices_lack(write):
    data = {"links": [{"from": 0, "to": 1, "capacity": 4, "delay": 1}], "flows": [{"from": 0, "to": 1, "max_delay": 2}]}
    study = optnet.what_if(write(data), series=write("0 3 0 0\n", "day.txt"), workers=1)
    assert any("have `max_delay`, which only the base keeps" in note.text for note in study.notes)


def loaded(*links, **keys):
    return optnet.from_dict(parallel(*links, **keys))


@pytest.mark.parametrize(
    "options",
    [
        {"fairness": "throughput", "split": True},
        {"fairness": "min-max-utilisation", "split": True},
        {"fairness": "proportional"},
        {"ask": "evaluate", "sharing": "demand", "routing": "ecmp"},
        {"ask": "equilibrium"},
    ],
)
def test_a_flow_that_is_left_only_a_link_of_no_capacity_is_lost(options):
    study = optnet.what_if(loaded({"id": "a"}, {"id": "dead", "capacity": 0}), failures=1, workers=1, **options)
    assert figures(study, "lost", "lost_flows") == {"a": (4, 1), "spur": (1, 1), "dead": (0, 0)}
    assert all(row["value"] is not None for row in study.rows)
    assert not any("still joined" in note.text for note in study.notes)


def test_a_flow_that_had_no_working_path_before_is_not_lost_by_another_failure():
    study = optnet.what_if(loaded({"id": "dead", "capacity": 0}), failures=1, fairness="throughput", workers=1)
    assert figures(study, "lost")["spur"] == (1,)


def test_a_flow_that_is_left_only_a_tunnel_of_no_capacity_is_lost():
    problem = loaded({"id": "a"}, {"id": "dead", "capacity": 0}, {"id": "b"})
    routing = {"f": [{"route": [link], "share": 0.5} for link in ("a", "dead")], "g": ["spur"]}
    study = optnet.what_if(problem, "evaluate", failures=1, routing=routing, workers=1)
    assert figures(study, "lost")["a"] == (4,)


def test_max_min_ranks_scales_by_the_demand_met():
    study = optnet.what_if(loaded({"id": "a"}), scales=[1, 5, 20], fairness="max-min", workers=1)
    assert [row["scenario"] for row in study.rows] == ["demands x20", "demands x5", "demands x1"]
    found = [row[key] for row in study.rows for key in ("value", "total", "demand_met")]
    assert found == pytest.approx([10, 20, 0.2, 5, 15, 0.6, 1, 5, 1])


def test_the_total_rate_tells_upgrades_apart_that_leave_the_least_level():
    problem = loaded({"id": "a"}, {"id": "b"}, demand=39)
    study = optnet.what_if(problem, upgrades=2, fairness="max-min", workers=1)
    expected = {"a": (1, 21), "b": (1, 11), "spur": (1, 11)}
    assert figures(study, "value", "total") == {link: pytest.approx(own) for link, own in expected.items()}
    assert study.rows[-1]["links"] == ["a"] and study.rows[-1]["demand_met"] == pytest.approx(21 / 40)
    assert any(str(line).startswith("The best: a x2") for line in study.text())


@pytest.mark.parametrize("rule", ["min-max-utilisation", "max-concurrent", "max-min"])
@pytest.mark.parametrize("kind", [{"scales": [0.5, 30]}, {"upgrades": 2}, {"failures": 1}])
def test_what_a_row_carries_is_what_its_own_result_does(rule, kind):
    study = optnet.what_if(loaded({"id": "a"}, {"id": "b"}), fairness=rule, workers=1, **kind)
    for row in study.rows:
        result = study.result_of(row)
        demands = result.problem.flows.demand
        met = sum(map(min, result.rates, demands)) / (demands.sum() + row["lost"])
        assert (row["total"], row["demand_met"]) == pytest.approx((result.rates.sum(), met))


def test_a_scenario_keeps_the_notes_on_its_table_of_paths(tmp_path):
    (table := tmp_path / "paths.csv").write_text("flow,route,share,rate\nf,a,0.5,3\nf,b,0.5,1\ng,spur,1,1\n")
    study = optnet.what_if(loaded({"id": "a"}, {"id": "b"}), "evaluate", upgrades=2, routing=table, workers=1)
    for result in study, study.result_of(study.rows[0]):
        assert sum("the column `rate`" in note.text for note in result.notes) == 1
    assert pickle.loads(pickle.dumps(study.study.changes.tunnels)).notes
