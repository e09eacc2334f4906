"""The CVXPY builders give what `allocate` gives, and max-min stays max-min under a user's constraints."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import optnet
from optnet import formulations
from optnet.allocation.solving.levels import solve_max_min


def ring(seed, unit, flow_keys):
    rng = np.random.default_rng(seed)
    links = [{"from": k, "to": (k + 1) % 5, "capacity": unit * int(rng.integers(4, 12))} for k in range(5)]
    ends = [rng.choice(5, 2, replace=False).tolist() for _ in range(5)]
    return optnet.from_dict({"links": links, "flows": [{"from": a, "to": b, **flow_keys(rng)} for a, b in ends]})


@pytest.mark.parametrize(("split", "unit"), [(False, 1e9), (True, 1)])
@pytest.mark.parametrize("rule", ["proportional", "nash", "throughput", "max-min", 0.5, 2])
def test_utility_rules_equal_allocate(rule, split, unit):
    def keys(rng):
        least, peak = unit * rng.choice([0, 0.5]), unit * rng.choice([1, 3, 50])
        return {"weight": rng.uniform(1, 3), "min_rate": least, "peak_rate": peak}

    problem = ring(1, unit, keys)
    result = optnet.allocate(problem, rule, split=split)
    model = (
        formulations.nash_bargaining(problem, split=split)
        if rule == "nash"
        else formulations.num(problem, rule, split=split)
    )
    model.solve()
    found = solve_max_min(model) if rule == "max-min" else model.decode()
    assert found.rates == pytest.approx(result.rates, rel=2e-3, abs=1e-6 * unit)
    if rule in ("throughput", "max-min"):
        assert model.value * model.objective_unit == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("load", [0.1, 10])
@pytest.mark.parametrize("rule", ["min-max-utilisation", "max-concurrent"])
def test_rules_that_scale_demands_equal_allocate(rule, load, split):
    problem = ring(2, 1e6, lambda rng: {"demand": 1e6 * load * rng.uniform(1, 3)})
    result = optnet.allocate(problem, rule, split=split)
    model = formulations.num(problem, rule, split=split)
    builder = formulations.max_concurrent_flow if rule == "max-concurrent" else formulations.min_max_utilisation
    for each in model, model.with_constraints(model.rate >= 0), builder(problem, split=split):
        assert each.solve() * each.objective_unit == pytest.approx(result.objective, rel=1e-6)
    model.solve()
    assert model.decode().rates == pytest.approx(result.rates, rel=1e-6)


def one_link(capacity, **keys):
    return formulations.max_min(optnet.from_matrix([[1] * len(next(iter(keys.values())))], capacity, **keys))


def test_a_peak_holds_back_the_flow_that_is_tied_to_it():
    model = one_link(10, peak_rate=[2, np.inf])
    assert solve_max_min(model.with_constraints(model.rate[0] == model.rate[1])).rates == pytest.approx([2, 2])
    assert solve_max_min(model).rates == pytest.approx([2, 8])
    assert solve_max_min(model.with_constraints(model.rate[0] >= 3)) is None


def lexicographic(rows, limits, bounds, weight):
    """Without multipliers: raise the level, then freeze each flow that a program of its own cannot raise."""
    count, frozen = len(weight), {}
    while len(frozen) < count:
        rising = [k for k in range(count) if k not in frozen]
        floors = [(frozen[k] - 1e-9, most) if k in frozen else (least, most) for k, (least, most) in enumerate(bounds)]
        matrix = np.block([[rows, np.zeros((len(rows), 1))], [-np.eye(count)[rising], weight[rising, None]]])
        right = np.append(limits, np.zeros(len(rising)))
        top = linprog(-np.eye(count + 1)[count], matrix, right, bounds=[*floors, (0, None)])
        if not top.success:
            return None
        for k in rising:
            best = -linprog(-np.eye(count + 1)[k], matrix, right, bounds=[*floors, (-top.fun - 1e-9, None)]).fun
            if best <= -top.fun * weight[k] + 1e-6:
                frozen[k] = -top.fun * weight[k]
    return [frozen[k] for k in range(count)]


@pytest.mark.parametrize("seed", range(16))
def test_linear_coupling_equals_an_independent_lexicographic_solution(seed):
    rng, unit = np.random.default_rng(seed), 1e9 if seed % 4 == 3 else 1
    routes = np.vstack([rng.random((2, 5)) < 0.5, np.ones(5)])
    capacity, weight = rng.choice([6, 10, 20], 3), rng.choice([1.0, 1, 2], 5)
    least, peak = rng.choice([0, 0, 1], 5), rng.choice([1, 2, np.inf, np.inf], 5)
    coupling, limits = rng.choice([-2, -1, 0, 0, 1, 1], (3, 5)), rng.choice([0, 0, 1, 3], 3)
    model = formulations.max_min(
        optnet.from_matrix(routes, capacity * unit, weight=weight, min_rate=least * unit, peak_rate=peak * unit)
    )
    found = solve_max_min(model.with_constraints(coupling @ model.rate <= limits * unit))
    truth = lexicographic(np.vstack([routes, coupling]), [*capacity, *limits], [*zip(least, peak, strict=True)], weight)
    assert found is None if truth is None else found.rates / unit == pytest.approx(truth, abs=1e-5)


def test_curved_constraints_equal_their_closed_forms():
    model = one_link(20, peak_rate=[3, np.inf, np.inf])
    disc = model.with_constraints(cp.norm(model.rate[:2]) <= 5)
    assert solve_max_min(disc).rates == pytest.approx([3, 4, 13], rel=1e-5)
    root = model.with_constraints(model.rate[1] <= cp.sqrt(model.rate[0]))
    assert solve_max_min(root).rates == pytest.approx([3, 3**0.5, 17 - 3**0.5], rel=1e-5)
    model = one_link(20, weight=[1, 1, 1])
    assert solve_max_min(model.with_constraints(cp.sum_squares(model.rate[:2]) <= 8)).rates == pytest.approx(
        [2, 2, 16], rel=1e-4
    )


def test_a_flow_of_weight_0_gets_what_the_constraints_force():
    model = one_link(9, weight=[1, 0, 0])
    assert solve_max_min(model.with_constraints(model.rate[0] <= 2 * model.rate[1])).rates == pytest.approx([6, 3, 0])


def test_split_flows_keep_the_constraints_and_the_capacities():
    links = [{"from": "s", "to": "t", "capacity": capacity} for capacity in (4, 6)]
    flows = [{"from": "s", "to": "t", **keys} for keys in ({"peak_rate": 1}, {}, {})]
    model = formulations.max_min(optnet.from_dict({"links": links, "flows": flows}), split=True)
    found = solve_max_min(model.with_constraints(model.rate[1] == 2 * model.rate[0], model.utilisation <= 0.9))
    assert (found.rates, found.loads.sum()) == (pytest.approx([1, 2, 6]), pytest.approx(9))


def test_constraints_that_are_not_convex_are_refused():
    model = one_link(10, weight=[1, 1])
    for constraint in model.rate[0] == cp.Variable(integer=True), cp.square(model.rate[0]) >= 1, model.level <= 1:
        with pytest.raises(optnet.NotApplicableError):
            solve_max_min(model.with_constraints(constraint))
