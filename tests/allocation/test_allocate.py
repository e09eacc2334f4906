import copy
import json
import random
from decimal import Decimal

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import optnet
from optnet import formulations
from optnet.allocation.solving.levels import solve_max_min
from tests.reference.games import problem_from, random_game, state_of
from tests.reference.rates import exact_rates, hard_instance

ENGINES = ["auto", "cvxpy"]
LOT = optnet.load("parking-lot")


def solved(problem, *args, **options):
    result = optnet.allocate(problem, *args, **options)
    assert result.status == "optimal"
    assert optnet.verify(result.problem, json.loads(result.to_json())).reasons == ()
    assert (result.loads <= problem.capacity * (1 + 1e-9)).all()
    return result


def with_minimums(seed):
    game, rng = random_game(seed, most_states=300), random.Random(seed)
    least = min(Decimal(link["capacity"]) for link in game.data["links"]) / 8
    for flow in game.data["flows"]:
        if rng.random() < 0.5:
            flow["min_rate"] = str(min(least, Decimal(flow.get("peak_rate", least))))
    return game


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("alpha", [0.5, 1, 2, 5])
def test_closed_form_of_the_parking_lot(alpha, engine):
    long = 1 / (1 + 3 ** (1 / alpha))
    result = solved(LOT, alpha, engine=engine)
    assert result.rates == pytest.approx([long, *[1 - long] * 3], rel=1e-7)
    assert result.prices == pytest.approx([(1 - long) ** -alpha] * 3, rel=1e-6)
    assert (result.loads <= 1).all()


@pytest.mark.parametrize("unit", [1e-3, 1e12])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 4, 16])
def test_every_rate_is_right_in_any_units(alpha, unit):
    matrix, capacity, weight = hard_instance(int(10 * alpha), unit)
    result = solved(optnet.from_matrix(matrix, capacity, weight=weight), alpha, engine="native")
    assert result.rates == pytest.approx(exact_rates(matrix, capacity, weight, alpha, result.prices), rel=1e-8, abs=0)


def test_prices_too_small_for_a_float_come_in_another_unit():
    result = solved(optnet.load("parking-lot", capacity="10G"), 50)
    assert result.rates[0] == pytest.approx(1e10 / (1 + 3**0.02))
    assert result.unit > 1


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_engines_agree(seed, split):
    problem = problem_from(with_minimums(seed).data)
    for fairness in 0.5, 2, "nash":
        native, general = (solved(problem, fairness, split=split, engine=e) for e in ("native", "cvxpy"))
        assert native.rates == pytest.approx(general.rates, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(15))
def test_max_min_and_throughput_equal_exact_fractions(seed, engine):
    game = random_game(seed)
    result = solved(problem_from(game.data), "max-min", engine=engine)
    state = state_of(game, result.routes)
    assert result.rates == pytest.approx(list(map(float, game.rates(state))), rel=1e-8)
    unweighted = {**game.data, "flows": [flow | {"weight": 1} for flow in game.data["flows"]]}
    assert solved(problem_from(unweighted), "throughput").objective == pytest.approx(float(game.free_total(state)))


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_no_flow_can_gain_on_max_min_without_a_poorer_one_losing(seed, split):
    game = with_minimums(seed)
    problem = problem_from(game.data)
    result = solved(problem, "max-min", split=split)
    allowed = game.strategies if split else [[route] for route in result.routes.values()]
    paths = [(flow, route) for flow, own in enumerate(allowed) for route in own]
    crosses = np.array([[link in route for _, route in paths] for link in problem.link_ids], float)
    owns = np.array([[owner == flow for owner, _ in paths] for flow in range(problem.flow_count)], float)
    unit, level = problem.capacity.max(), result.rates / np.maximum(problem.weight, 1e-30)
    for flow in np.flatnonzero(problem.weight):
        kept = np.where(level <= level[flow] * (1 + 1e-7), result.rates * (1 - 1e-11), problem.min_rate)
        most = -linprog(-owns[flow], np.vstack([crosses, -owns]), np.r_[problem.capacity, -kept] / unit).fun * unit
        assert min(most, problem.peak_rate[flow]) == pytest.approx(result.rates[flow], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("fairness", ["proportional", "max-min", "throughput", "max-concurrent"])
def test_arc_form_equals_all_paths_listed(fairness):
    shaping = {"capacity": 2e5, "top": 12}
    free, listed = (optnet.load("topohub:sndlib/abilene", **shaping, candidates=k) for k in (None, 100))
    expected = solved(listed, fairness, split=True).objective
    for engine in ENGINES:
        assert solved(free, fairness, split=True, engine=engine).objective == pytest.approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_bargaining_with_budgets_and_charges(engine):
    problem = optnet.load("bargaining")
    result = solved(problem, "nash", engine=engine, tariff=0.5)
    assert result.rates == pytest.approx([4, 3, 2, 1])
    assert result.charges == pytest.approx([2.5, 1.5, 1.5, 0.5])
    assert (result.revenue, result.cannot_gain) == (pytest.approx(6), ["free"])
    for flow, price, rate in zip(problem.flow_ids, result.route_prices, result.rates, strict=True):
        user = formulations.user_problem(problem, flow, price)
        user.solve()
        assert user.var_dict["rate"].value == pytest.approx(rate, rel=1e-3)
    assert formulations.network_problem(problem, result.route_prices).solve() == pytest.approx(10, rel=1e-5)


def test_own_utilities():
    link = {"links": [{"id": "e", "capacity": 10}]}
    plain = problem_from(link | {"flows": [{"route": ["e"]}] * 2})
    result = solved(plain, utility={"0": lambda x: 2 * cp.sqrt(x), "1": cp.sqrt})
    assert result.rates == pytest.approx([8, 2], rel=1e-4)
    assert optnet.verify(plain, result).holds
    assert solved(plain, "nash", utility={"0": cp.sqrt}).rates == pytest.approx([10 / 3, 20 / 3], rel=1e-4)
    curves = [{"points": [[3, 6], [4, 6.1]]}, {"log": 1, "scale": 4}, {"power": 0.5}]
    stated = problem_from(link | {"flows": [{"route": ["e"], "utility": curve} for curve in curves]})
    rates = solved(stated).rates
    assert (rates[0], 4 / (1 + rates[1])) == pytest.approx((3, 0.5 / rates[2] ** 0.5), rel=1e-4)
    for convex in {"power": 2}, {"points": [[1, 1], [2, 5]]}, cp.exp:
        with pytest.raises(optnet.NotApplicableError, match="not concave"):
            optnet.allocate(problem_from(link | {"flows": [{"route": ["e"], "utility": convex}]}))


def test_users_add_constraints_and_solve_again():
    model = formulations.num(LOT)
    model = model.with_constraints(model.rate[0] >= 0.4)
    model.solve()
    assert model.decode().rates == pytest.approx([0.4, 0.6, 0.6, 0.6], rel=1e-4)
    levels = formulations.max_min(LOT)
    assert solve_max_min(levels.with_constraints(levels.rate[0] <= 0.2)).rates == pytest.approx([0.2, 0.8, 0.8, 0.8])


@pytest.mark.parametrize(("split", "busiest"), [(False, 1.5), (True, 0.6)])
def test_utilisation_and_concurrent_flow(split, busiest):
    links = [{"from": "s", "to": "t", "capacity": c} for c in (4, 6)]
    problem = problem_from({"links": links, "flows": [{"from": "s", "to": "t", "demand": d} for d in (2, 4)]})
    assert solved(problem, "min-max-utilisation", split=split).objective == pytest.approx(busiest)
    assert solved(problem, "max-concurrent", split=split).rates == pytest.approx([2 / busiest, 4 / busiest])
    assert formulations.min_max_utilisation(problem, split=split).solve() == pytest.approx(busiest)


@pytest.mark.parametrize("split", [False, True])
def test_minimums_that_do_not_fit_name_the_links(cli, write, split):
    links = [{"id": name, "capacity": 1} for name in "abc"]
    path = write(
        {
            "links": links,
            "flows": [{"strategies": [["a", "c"], ["b"]], "min_rate": 2.5}, {"route": ["a"], "min_rate": 0.1}],
        }
    )
    ran = cli("allocate", path, "--json", *["--split"] * split)
    assert (ran.code, ran.json()["status"], ran.json()["overloaded"]) == (
        1,
        "infeasible",
        ["a", "b"] if split else ["b"],
    )
    assert optnet.verify(optnet.load(path), ran.json()).holds
    assert "need more than" in cli("allocate", path).out


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("fairness", ["proportional", 3, "nash", "max-min", "throughput"])
def test_degenerate_links_and_flows(fairness, split, engine):
    links = [{"id": name, "capacity": c} for name, c in {"dead": 0, "idle": 5, "full": 1, "open": 4}.items()]
    flows = [
        {"route": ["dead", "open"]},
        {"route": [], "peak_rate": 7},
        {"strategies": [["full"], ["full", "dead"]], "min_rate": 1},
        {"route": ["full", "open"]},
        {"route": ["open"]},
    ]
    result = solved(problem_from({"links": links, "flows": flows}), fairness, split=split, engine=engine)
    assert result.rates == pytest.approx([0, 7, 1, 0, 4])
    assert result.prices[1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("fairness", ["proportional", 16, "nash", "max-min", "throughput"])
def test_a_feasible_but_worse_answer_is_not_called_optimal(fairness):
    result = optnet.allocate(LOT, fairness).to_dict()
    shift = {"long": 0.001, "one": -0.001, "two": -0.001, "three": -0.001}
    result["rates"] = {flow: rate + shift[flow] for flow, rate in result["rates"].items()}
    assert any("not optimal" in reason or "charge" in reason for reason in optnet.verify(LOT, result).reasons)


def test_tampered_prices_and_bottlenecks_fail():
    for fairness, key, wrong in (
        ("proportional", "prices", {"first": 9.0}),
        ("max-min", "bottlenecks", {"one": "third"}),
    ):
        result = copy.deepcopy(optnet.allocate(LOT, fairness).to_dict())
        result[key] |= wrong
        assert not optnet.verify(LOT, result).holds


@pytest.mark.parametrize("engine", ENGINES)
def test_a_time_limit_leaves_a_feasible_answer_and_a_bound(engine):
    result = optnet.allocate(LOT, engine=engine, time_limit=0)
    assert result.status == "bounded"
    assert result.objective <= optnet.allocate(LOT).objective <= result.bound or np.isnan(result.bound)
    assert optnet.verify(LOT, result).holds


def test_many_links_take_the_iterative_and_threaded_path():
    rng = np.random.default_rng(0)
    matrix = sp.csc_array(rng.random((400, 30_000)) < 0.02, dtype=float)
    peak = rng.uniform(0.001, 0.05, 30_000)
    problem = optnet.from_matrix(matrix, rng.uniform(5, 10, 400), peak_rate=peak, min_rate=peak / 20)
    result = optnet.allocate(problem, 2)
    with np.errstate(divide="ignore"):
        assert result.rates == pytest.approx(np.clip((matrix.T @ result.prices) ** -0.5, peak / 20, peak), rel=1e-8)
    assert result.status == optnet.allocate(problem, "max-min").status == "optimal"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]], [1]), r"matrix\[0, 1\] is 2"),
        (([[1, 1]], [1, 1]), "capacity must be one number or 1"),
        (([[1], [1]], [1, np.nan]), r"capacity\[1\] is nan"),
        (("text", 1), "must be links x flows"),
    ],
)
def test_from_matrix_names_the_fault(arguments, message):
    with pytest.raises(optnet.InputError, match=message):
        optnet.from_matrix(*arguments)
