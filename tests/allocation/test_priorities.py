"""Priority classes, against closed forms and a sequence of plain CVXPY models."""

import copy
import json

import cvxpy as cp
import numpy as np
import pytest

import optnet
from optnet import formulations, limits
from optnet.allocation.results import Allocation
from optnet.allocation.solving.feasibility import made_feasible
from optnet.errors import InputError, NotApplicableError

RULES = ["proportional", "max-min", "throughput", "nash", 2, "max-concurrent"]


def triangle(**more):
    """Voice needs 12 from s to t, where the direct link has 10 and the way over m has 4."""
    links = [
        {"id": "st", "from": "s", "to": "t", "capacity": 10},
        {"id": "sm", "from": "s", "to": "m", "capacity": 4},
        {"id": "mt", "from": "m", "to": "t", "capacity": 8},
    ]
    flows = [
        {"id": "voice", "from": "s", "to": "t", "demand": 12},
        {"id": "video", "from": "s", "to": "m", "demand": 4, "priority": 1},
        {"id": "mail", "from": "s", "to": "t", "demand": 4, "priority": 5},
        {"id": "backup", "from": "m", "to": "t", "demand": 9, "priority": 5},
    ]
    links = [link | {"duplex": "directed"} for link in links]
    return optnet.from_dict({"links": links, "flows": flows, **more})


def ring(seed, *, minimums=False):
    random, pairs = np.random.default_rng(seed), [*((k, (k + 1) % 6) for k in range(6)), (0, 3), (1, 4)]
    links = [{"from": f"n{a}", "to": f"n{b}", "capacity": random.uniform(2, 9), "duplex": "shared"} for a, b in pairs]
    flows = []
    for k in range(9):
        a, b = random.choice(6, 2, replace=False)
        own = {"from": f"n{a}", "to": f"n{b}", "priority": k % 3, "demand": random.uniform(1, 7)}
        flows.append(own | ({"min_rate": 0.2 * (k % 2), "weight": random.uniform(1, 3)} if minimums else {}))
    return optnet.from_dict({"links": links, "flows": flows, "candidates": 3})


def proven(problem, result):
    verdict = optnet.verify(problem, json.loads(result.to_json()))
    assert verdict.proven, (verdict.reasons, verdict.trusted)
    return result


@pytest.mark.parametrize("rule", RULES[:5])
@pytest.mark.parametrize(("split", "rates"), [(False, [10, 4, 0, 8]), (True, [12, 2, 0, 6])])
def test_closed_form(rule, split, rates):
    result = proven(problem := triangle(), optnet.allocate(problem, rule, split=split))
    assert result.rates == pytest.approx(rates, abs=1e-6)
    assert [(own.priority, own.status) for own in result.classes] == [(0, "optimal"), (1, "optimal"), (5, "optimal")]
    assert result.status == "optimal"
    assert rule == "throughput" or "mail" in result.cannot_gain


@pytest.mark.parametrize(("split", "shares"), [(False, [10 / 12, 1, 0]), (True, [1, 0.5, 0])])
def test_each_class_has_its_own_share(split, shares):
    result = proven(problem := triangle(), optnet.allocate(problem, "max-concurrent", split=split))
    assert [own.objective for own in result.classes] == pytest.approx(shares, abs=1e-7)
    assert result.rates == pytest.approx(np.array([12, 4, 4, 9]) * [*shares, 0], abs=1e-6)


def test_a_link_that_is_filled_at_no_price_shuts_flows_out():
    problem = triangle().edit(demand={"voice": 14})
    result = proven(problem, optnet.allocate(problem, split=True))
    assert result.status == "optimal"
    assert result.rates == pytest.approx([14, 0, 0, 4], abs=1e-4)


def best_for_class(problem, rule, own, rates, split):
    """The class's best objective beside the earlier classes' rates, over each flow's listed paths."""
    paths = [(k, path) for k in range(problem.flow_count) for path in problem.flows.strategies(k)[: 3 if split else 1]]
    sent = cp.Variable(len(paths), nonneg=True)
    rate = np.array([[k == flow for flow, _ in paths] for k in range(problem.flow_count)]) @ sent
    load = np.array([[link in path for _, path in paths] for link in range(len(problem.capacity))]) @ sent
    least = np.where(problem.flows.priority < own.priority, rates * (1 - 1e-9), problem.min_rate)
    mine = np.flatnonzero(own.members & ~(own.shut_out & (problem.min_rate == 0) & (rule == "proportional")))
    if not len(mine):
        return 0.0
    objective = {
        "throughput": problem.weight[mine] @ rate[mine],
        "proportional": problem.weight[mine] @ cp.log(rate[mine]),
        "max-min": cp.min(rate[mine] / problem.weight[mine]),
        "max-concurrent": cp.min(rate[mine] / problem.peak_rate[mine]),
    }[rule]
    model = cp.Problem(cp.Maximize(objective), [load <= problem.capacity, rate >= least, rate <= problem.peak_rate])
    return model.solve(solver="CLARABEL")


@pytest.mark.parametrize("rule", ["throughput", "proportional", "max-min", "max-concurrent"])
@pytest.mark.parametrize(("seed", "split", "engine"), [(0, False, "auto"), (1, True, "auto"), (2, True, "native")])
def test_against_a_sequence_of_plain_models(rule, seed, split, engine):
    problem = ring(seed, minimums=seed != 2 and rule != "max-concurrent")
    result = proven(problem, optnet.allocate(problem, rule, split=split, engine=engine))
    assert result.status == "optimal"
    for own in result.classes:
        assert own.objective == pytest.approx(best_for_class(problem, rule, own, result.rates, split), abs=1e-4)
        assert result.rates[own.members] == pytest.approx(own.result.rates[own.members], rel=1e-8)


def test_the_native_engine_converges_behind_full_links():
    problem = optnet.load("topohub:sndlib/germany50", capacity=15)
    problem = problem.edit(priority=np.arange(problem.flow_count) % 3)
    result = proven(problem, optnet.allocate(problem, split=True))
    assert result.status == "optimal"
    assert 0 < result.classes[2].shut_out.sum() < result.classes[2].members.sum()


@pytest.mark.parametrize("seed", range(20))
def test_native_throughput_behind_full_links_is_that_of_a_plain_model(seed):
    problem = ring(seed).edit(scale_demands=3)
    result = proven(problem, optnet.allocate(problem, "throughput", split=True, engine="native"))
    assert result.status == "optimal"
    for own in result.classes:
        assert own.objective == pytest.approx(best_for_class(problem, "throughput", own, result.rates, True), abs=1e-4)


def test_a_dropped_minimum_of_next_to_nothing_costs_no_other_flow_its_rate():
    routing = optnet.allocate(problem := triangle().edit(priority=0)).allocation.routing
    least, prices = np.array([0, 0, 1e-13, 0]), np.zeros(3)
    found, fitting = Allocation(routing, np.array([10.0, 4, 0, 8]), prices), Allocation(routing, least, prices)
    fitted = made_feasible(found, problem.capacity, least, problem.peak_rate, fitting)
    assert fitted.rates == pytest.approx([10, 4, 1e-13, 8], rel=1e-9, abs=0)


def test_cautions_name_an_unfinished_class_and_spare_max_min():
    def cautions(result):
        return [note.text for note in result.notes if note.kind == "caution"]

    with limits.command():
        limits.interrupt()
        stopped = optnet.allocate(ring(3), split=True, engine="native")
    assert sum("class of priority 0 is not finished" in text for text in cautions(stopped)) == 1
    for seed in range(6):
        assert not cautions(optnet.allocate(ring(seed), "max-min", split=True))


def test_later_classes_keep_their_minimum_rates():
    problem = triangle().edit(min_rate={"mail": 3})
    assert proven(problem, optnet.allocate(problem, split=True)).rates == pytest.approx([11, 0, 3, 4], abs=1e-6)
    problem = problem.edit(min_rate={"voice": 12})
    assert proven(problem, optnet.allocate(problem, split=True)).status == "infeasible"


def test_flows_pay_the_prices_of_their_own_class():
    result = proven(problem := triangle(), optnet.allocate(problem, "nash", tariff=2))
    assert result.charges[[0, 2, 3]] == pytest.approx([3, 2, 3])


def test_own_utilities_and_extreme_units():
    result = optnet.allocate(problem := triangle(), utility={"backup": cp.sqrt})
    assert (result.status, optnet.verify(problem, result).proven) == ("optimal", True)
    problem = problem.edit(capacity=problem.capacity * 1e40, scale_demands=1e40)
    result = proven(problem, optnet.allocate(problem, 8))
    assert result.unit != 1
    assert result.rates / 1e40 == pytest.approx([10, 4, 0, 8], abs=1e-6)


@pytest.mark.parametrize("rule", ["proportional", "max-min", "max-concurrent"])
@pytest.mark.parametrize("split", [False, True])
def test_forged_values_are_refuted(rule, split):
    honest = optnet.allocate(problem := triangle(), rule, split=split).to_dict()
    places = [(key,) for key in ("objective", "bound", "gap")]
    places += [("classes", k, key) for k in range(3) for key in ("priority", "objective", "bound", "gap")]
    places += [("rates", "video"), ("prices", "st"), ("classes", 0, "evidence", "rates", "voice")]
    forgeries = [(place, lambda value: value - 0.25) for place in places] + [
        (("classes",), lambda classes: classes[1:]),
        (("classes", 1, "status"), lambda _: "bounded"),
        (("classes", 2, "evidence", "shut_out"), lambda _: ["mail", "backup"]),
        (("cannot_gain",), lambda _: ["voice"]),
    ]
    for (*path, last), change in forgeries:
        forged = record = copy.deepcopy(honest)
        for key in path:
            record = record[key]
        record[last] = change(record[last])
        assert not optnet.verify(problem, forged).holds, (path, last)


@pytest.mark.parametrize("split", [False, True])
def test_a_class_that_gets_all_its_demands_has_no_prices(split):
    problem = triangle().edit(demand={"voice": 1})
    forged = proven(problem, optnet.allocate(problem, "max-concurrent", split=split)).to_dict()
    forged["classes"][0]["evidence"]["prices"]["mt"] = 0.2
    assert "they do not limit the share" in optnet.verify(problem, forged).reasons[0]


def test_a_class_with_nothing_to_gain_has_prices_of_0():
    ways = {"sa": 9, "sb": 9, "ba": 9, "at": 1}
    links = [{"from": name[0], "to": name[1], "capacity": capacity} for name, capacity in ways.items()]
    flows = [{"from": "s", "to": "t", "min_rate": 0.5, "priority": priority} for priority in (0, 1)]
    problem = optnet.from_dict({"links": links, "flows": flows})
    result = proven(problem, optnet.allocate(problem, 2, split=True, engine="native"))
    assert result.objective == pytest.approx(-4) and not any(own.prices.any() for own in result.classes)


def test_a_bound_of_next_to_nothing_is_proven():
    ways = [(0, 1, 1, 3), (1, 2, 7, 1), (1, 3, 1, 1), (3, 4, 8, 2), (0, 2, 5, 1), (3, 0, 1, 1)]
    links = [dict(zip(("from", "to", "capacity", "metric"), way, strict=True)) for way in ways]
    flows = [
        {"from": 0, "to": 4, "demand": 6},
        {"from": 0, "to": 3, "demand": 4, "priority": 2},
        {"from": 4, "to": 1, "demand": 0, "weight": 3, "priority": 1},
        {"from": 2, "to": 0, "demand": 6},
        {"from": 1, "to": 3, "weight": 3},
    ]
    problem = optnet.from_dict({"links": links, "flows": flows, "duplex": "full"})
    result = proven(problem, optnet.allocate(problem, "throughput", split=True, engine="native"))
    assert result.classes[2].bound == pytest.approx(0, abs=1e-6)


def test_an_allocation_that_ignores_the_priorities_is_refuted():
    problem = triangle()
    flat = optnet.allocate(problem.edit(priority=0)).to_dict() | {"problem_hash": problem.hash}
    assert "`classes` is missing" in optnet.verify(problem, flat).reasons


@pytest.mark.parametrize("rule", RULES)
def test_unfinished_results_are_proven(rule):
    problem, seen = ring(3), []
    rough = optnet.allocate(problem, rule, split=True, engine="native", gap=0.3, progress=seen.append)
    with limits.command():
        limits.interrupt()
        stopped = optnet.allocate(problem, rule, split=True, engine="native")
    assert stopped.status == "bounded"
    assert rough.gap <= 0.3
    for result in rough, stopped, *seen[:1], *seen[-1:]:
        assert len(proven(problem, result).classes) == 3


@pytest.mark.parametrize(("rule", "split"), [("nash", False), ("max-min", True), ("max-concurrent", True)])
def test_a_stored_result_reads_back_and_shows_its_classes(rule, split, tmp_path):
    result = optnet.allocate(problem := triangle(), rule, split=split)
    (path := tmp_path / "result.json").write_text(result.to_json())
    again = optnet.read_result(path, problem)
    assert [own.to_dict() for own in again.classes] == [own.to_dict() for own in result.classes]
    assert again.route_prices == pytest.approx(result.route_prices)
    assert again.to_frame()["priority"].tolist() == [0, 1, 5, 5]
    assert "\nPriority classes:" in list(again.text())
    again.report(page := tmp_path / "page.html")
    assert "Priority classes" in page.read_text()
    assert optnet.allocate(problem, rule, split=split, start=again).rates == pytest.approx(result.rates, abs=1e-6)


@pytest.mark.parametrize(
    "method",
    [
        lambda problem: optnet.allocate(problem, "min-max-utilisation"),
        optnet.equilibrium,
        optnet.optimum,
        optnet.anarchy,
        optnet.design,
        optnet.simulate,
        optnet.compare,
        lambda problem: optnet.simulate(problem, protocol="rate-control"),
        lambda problem: optnet.equilibrium(problem, game="capacity"),
        lambda problem: optnet.equilibrium(problem, game="virtual-path"),
        lambda problem: optnet.evaluate(problem, "shortest"),
        lambda problem: optnet.evaluate(problem, "ecmp"),
        lambda problem: optnet.best_response(problem, "shortest", "voice"),
        formulations.max_min,
        lambda problem: formulations.user_problem(problem, "voice", 1.0),
        lambda problem: formulations.strategy_packing(problem, 1),
        lambda problem: optnet.solve(formulations.num(problem)),
    ],
)
def test_other_methods_refuse(method):
    with pytest.raises(NotApplicableError, match="`priority`"):
        method(triangle())


def test_sending_every_demand_needs_no_priorities():
    assert any("the priorities" in note.text for note in optnet.evaluate(triangle(), sharing="demand").notes)
    result = proven(problem := triangle(), optnet.evaluate(problem, "shortest", sharing="demand"))
    assert result.max_utilisation == pytest.approx(1.6)


def test_files_edits_and_the_hash(tmp_path):
    problem = triangle()
    optnet.convert(problem, path := tmp_path / "problem.yaml")
    assert optnet.load(path).hash == optnet.from_dict(problem.to_dict()).hash == problem.hash
    assert problem.edit(priority=3).hash == problem.edit(priority=0).hash != problem.hash
    assert problem.edit(priority={"mail": None, "voice": 2}).flows.priority.tolist() == [2, 1, 0, 5]
    assert problem.edit(without_flows="video").flows.priority.tolist() == [0, 5, 5]
    assert "classes" not in optnet.allocate(problem.edit(priority=3)).to_dict()
    for bad in -1, 0.5, "high", "2 Mbit/s", np.array([0, 1, 1.5, 2]):
        with pytest.raises(InputError, match="priority: "):
            problem.edit(priority=bad)
    with pytest.raises(InputError, match=r"flow 'f': priority: must be a whole number"):
        optnet.from_dict({"links": [{"id": "a", "capacity": 1}], "flows": [{"id": "f", "priority": 0.5}]})


@pytest.mark.parametrize("more", ["", ",max_hops"])
def test_a_table_of_flows(more, tmp_path):
    (links := tmp_path / "links.csv").write_text("source,target,capacity\ns,t,10\n")
    rows = f"source,target,demand,priority{more}\ns,t,8,{{}}{',2' * bool(more)}\nt,s,8,{',2' * bool(more)}\n"
    (flows := tmp_path / "flows.csv").write_text(rows.format(2))
    assert optnet.load(links, flows=flows).flows.priority.tolist() == [2, 0]
    flows.write_text(rows.format(1.5))
    with pytest.raises(InputError, match=r"flows.csv.*2.*priority: must be a whole number"):
        optnet.load(links, flows=flows)


@pytest.mark.parametrize("rule", ["max-min", "max-concurrent"])
@pytest.mark.parametrize("change", [{"failures": 1}, {"upgrades": 2}, {"scales": [0.2, 2]}])
def test_what_if_agrees_with_cold_solves(rule, change):
    study = optnet.what_if(triangle().edit(without_flows="mail"), "allocate", fairness=rule, split=True, **change)
    assert_as_cold(study, triangle().edit(without_flows="mail"), rule, change)


def assert_as_cold(study, problem, rule, change):
    rows = [row for row in study.to_dict()["rows"] if row["scenario"] != "base"]
    assert rows
    if "scales" in change:
        edits = [{"scale_demands": factor} for factor in change["scales"]]
    elif "upgrades" in change:
        edits = [
            {"capacity": {link: 2 * problem.capacity[problem.link_index[link]] for link in row["links"]}}
            for row in rows
        ]
    else:
        edits = [{"without_links": row["links"], "cut_off": "drop"} for row in rows]
    cold = [optnet.allocate(problem.edit(**edit), rule, split=True).objective for edit in edits]
    assert sorted(row["value"] for row in rows) == pytest.approx(sorted(cold), abs=1e-6)


def delayed(limit):
    """The way round a failed `a` has room, but is too slow."""
    links = [
        {"id": name, "from": "s", "to": "t", "capacity": capacity, "delay": delay, "metric": metric}
        for name, capacity, delay, metric in [("a", 4, 0, 1), ("b", 1, 0, 2), ("slow", 50, 1, 3)]
    ]
    return {"links": links, "flows": [{"from": "s", "to": "t", "demand": 3, "max_delay": limit}]}


@pytest.mark.parametrize("limit", [0, 0.5])
def test_what_if_takes_no_detour_that_is_too_slow(limit):
    problem = optnet.from_dict(delayed(limit))
    study = optnet.what_if(problem, "allocate", fairness="throughput", split=True, failures=1)
    assert_as_cold(study, problem, "throughput", {"failures": 1})


def test_what_if_lists_paths_anew_within_the_delay(tmp_path):
    (path := tmp_path / "problem.json").write_text(json.dumps(delayed(0.5)))
    problem = optnet.load(path, candidates=2)
    study = optnet.what_if(problem, "allocate", fairness="throughput", split=True, failures=1, reroute=True)
    values = {tuple(row["links"]): row["value"] for row in study.to_dict()["rows"]}
    assert (values["a",], values["b",]) == pytest.approx((1, 3))


@pytest.mark.parametrize("rule", ["throughput", "max-min"])
@pytest.mark.parametrize("tiny", [1e-6, 1e-9, 1e-13])
@pytest.mark.parametrize("later", [0, 2])
def test_a_tiny_minimum_rate_beside_an_ordinary_one(rule, tiny, later):
    capacities = {"ab": 4.892626609641973, "ab0": 0, "cd": 29282.3500314382}
    links = [{"id": name, "from": name[0], "to": name[1], "capacity": own} for name, own in capacities.items()]
    flows = [{"from": "c", "to": "d", "min_rate": 0.25}]
    flows.append({"from": "a", "to": "b", "min_rate": tiny, "max_hops": 3, "priority": later})
    problem = optnet.from_dict({"links": links, "flows": flows, "duplex": "full"})
    result = proven(problem, optnet.allocate(problem, rule, split=True))
    assert result.rates == pytest.approx([capacities["cd"], capacities["ab"]])
