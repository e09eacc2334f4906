"""Models whose terms differ by many powers of ten: the answer is right, or it is not called optimal."""

import math

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations


def separate(*capacities, each=1):
    """A link for each capacity, with flows `x0`, `x1` and so on."""
    links = [{"id": f"e{k}", "capacity": capacity} for k, capacity in enumerate(capacities)]
    flows = [{"id": f"x{k}", "route": [f"e{k // each}"]} for k in range(len(links) * each)]
    return optnet.from_dict({"links": links, "flows": flows})


def optimum(problem, model):
    result = optnet.solve(model)
    assert result.status == "optimal" and optnet.verify(problem, result).holds
    return result


@pytest.mark.parametrize(("alpha", "rich"), [(2, 1e8), (4, 1e11), (8, 1e8)])
def test_rich_flows_are_right_or_not_called_optimal(alpha, rich):
    model = formulations.num(separate(1e6, rich, each=2), alpha)
    result = optnet.solve(model.with_constraints(model.rate_of("x2") + 3 * model.rate_of("x3") <= rich))
    share = 3 ** (-1 / alpha)
    right = result.rates[2:] == pytest.approx(np.array([1, share]) * rich / (1 + 3 * share), rel=1e-5)
    assert right or (result.status == "bounded" and alpha > 2)


def test_a_rich_flows_halved_rate_is_refuted():
    claim = optimum(problem := separate(1, 1e3), formulations.num(problem, 4)).to_dict()
    claim["rates"]["x1"] = claim["loads"]["e1"] = 500.0
    claim["objective"] = (1 + 500.0**-3) / -3
    claim["bound"] = max(claim["bound"], claim["objective"])
    assert "richer flow" in optnet.verify(problem, claim).reasons[0]


@pytest.mark.parametrize("budget", [1e6, 100])
def test_a_curved_budget_far_below_the_capacity(budget):
    model = formulations.num(problem := separate(1e10, each=2))
    assert optimum(problem, model.with_constraints(cp.norm(model.rate) <= budget)).rates == pytest.approx(
        [budget / 2**0.5] * 2
    )


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_what_no_formula_holds_is_rescaled_too(scale):
    model = formulations.num(problem := separate(10 * scale, each=2), "throughput")
    round_limit = cp.quad_form(model.rate, np.eye(2)) <= 2 * scale**2
    assert optimum(problem, model.with_constraints(round_limit)).objective == pytest.approx(2 * scale, rel=1e-6, abs=0)
    mean = optimum(problem, model.with_objective(cp.harmonic_mean(model.rate), "max"))
    assert mean.objective == pytest.approx(5 * scale, rel=1e-6, abs=0)


def test_a_penalty_in_bits_a_second_does_not_hide_a_count():
    model = formulations.mcap(problem := separate(1e10, 4e9))
    model.on, model.short = pyo.Var(problem.flow_ids, within=pyo.Binary), pyo.Var(within=pyo.NonNegativeReals)
    rows = [model.rate_of(flow) >= 2e9 * model.on[flow] for flow in problem.flow_ids]
    model = model.with_constraints(rows, model.rate_of("x0") + model.short >= 5e9)
    assert optimum(
        problem, model.with_objective(sum(model.on.values()) - model.short, "max")
    ).objective == pytest.approx(2)


def test_a_big_m_and_a_large_integer_keep_their_coefficients():
    model = formulations.mcap(problem := separate(10, 4))
    model.on = pyo.Var(problem.flow_ids, within=pyo.Binary)
    rows = [model.rate_of(flow) <= 1e9 * model.on[flow] for flow in problem.flow_ids]
    gain = sum(model.rate_of(flow) - model.on[flow] for flow in problem.flow_ids)
    assert optimum(problem, model.with_constraints(rows).with_objective(gain, "max")).objective == pytest.approx(12)
    model = formulations.mcap(problem := separate(1e9, 4e8))
    model.count = pyo.Var(within=pyo.NonNegativeIntegers)
    assert optimum(problem, model.with_constraints(model.count >= model.rate_of("x0"))).objective == pytest.approx(
        1.4e9
    )


def test_a_narrow_flow_is_held_to_its_own_scale():
    model = formulations.mcap(problem := separate(1e10, 4))
    result = optnet.solve(model.with_constraints(need=model.rate_of("x1") >= 10))
    assert result.conflict == ["need", "the limit of link 'e1'"] and optnet.verify(problem, result).proven


def test_a_rate_held_at_zero_under_a_logarithm_is_not_optimal():
    model = formulations.num(separate(10, 4, each=2))
    try:
        assert optnet.solve(model.with_constraints(model.rate_of("x0") == 0)).status == "bounded"
    except optnet.NotApplicableError as error:
        assert "no best value" in str(error)


def test_huge_multipliers_that_cancel_prove_nothing():
    model = formulations.num(problem := separate(10, each=2), "throughput")
    first, second = map(model.rate_of, problem.flow_ids)
    claim = optimum(problem, model.with_constraints(first <= second, second <= first)).to_dict()
    claim |= {"objective": 0.0, "bound": 0.0} | {
        key: dict.fromkeys(claim[key], 0.0) for key in ("rates", "loads", "prices")
    }
    claim["constraints"] = [row | {"dual": 1e20, "value": 0.0} for row in claim["constraints"]]
    assert "only" in optnet.verify(problem, claim).reasons[0]


def test_prices_and_duals_are_proven_as_slopes():
    claim = optimum(problem := separate(10), formulations.num(problem, "throughput")).to_dict()
    assert not optnet.verify(problem, claim | {"prices": {"e0": 0.0}}).holds
    model = formulations.max_min(problem := separate(10, each=2))
    claim = optimum(problem, model.with_constraints(model.rate_of("x0") <= 2)).to_dict()
    assert optnet.verify(problem, claim).proven and claim["constraints"][0]["dual"] == pytest.approx(1)
    claim["constraints"][0]["dual"] = 1000.0
    assert not optnet.verify(problem, claim).proven


def test_an_odd_power_is_refused_where_it_bends_back():
    model = formulations.mcap(problem := separate(10))
    with pytest.raises(optnet.NotApplicableError, match="not linear"):
        optnet.solve(model.with_objective((model.rate_of("x0") - 5) ** 3, "min"))
    cubed = model.with_objective(12 * model.rate_of("x0") - model.rate_of("x0") ** 3, "max")
    assert optimum(problem, cubed).objective == pytest.approx(16, rel=1e-5)
    linear = formulations.num(problem, "throughput")
    assert optimum(problem, linear.with_objective(cp.sum(linear.rate**1), "max")).objective == pytest.approx(10)


def test_a_pyomo_models_surprises_are_said():
    model = formulations.mcap(problem := separate(10))
    model.budget, model.most = pyo.Constraint(expr=model.rate_of("x0") <= 9), pyo.Param(mutable=True, initialize=8)
    with pytest.raises(optnet.InputError, match="two constraints called 'budget'"):
        optnet.solve(model.with_constraints(budget=model.rate_of("x0") <= 3))
    with pytest.raises(optnet.InputError, match="NaN"):
        optnet.solve(model.with_constraints(model.rate_of("x0") <= math.nan))
    derived = model.with_constraints(model.rate_of("x0") <= model.most)
    model.most = 5
    assert "'most' was changed in an earlier model" in optimum(problem, derived).notes[-1].text
    derived.most = 5
    assert (result := optimum(problem, derived)).objective == pytest.approx(5) and not result.remarks


def test_a_run_that_found_nothing_is_not_proven():
    result = optnet.solve(formulations.num(problem := separate(10), "throughput"), time_limit=0)
    assert "the time ran out" in result.notes[-1].text and not optnet.verify(problem, result, strict=True)


def test_a_continuous_pyomo_model_has_duals():
    problem = optnet.load("lazar-four-users")
    model, flow = formulations.virtual_path_optimum(problem), problem.flow_ids[0]
    limit = 0.8 * optimum(problem, model).rates[0]
    low, at, high = (
        optimum(problem, model.with_constraints(cap=model.rate_of(flow) <= limit * k)) for k in (0.98, 1, 1.02)
    )
    assert at.duals["cap"] == pytest.approx((high.objective - low.objective) / (0.04 * limit), rel=0.05)


@pytest.mark.parametrize("alpha", [4, 8])
def test_newton_steps_converge_in_bits_a_second(alpha):
    model = formulations.num(problem := separate(1e10, 2e10, each=2), alpha)
    result = optimum(problem, model.with_constraints(model.rate_of("x0") + 3 * model.rate_of("x2") <= 6e9))
    first = 6e9 / (1 + 3 * 3 ** (-1 / alpha))
    assert result.rates[0] == pytest.approx(first, rel=0.02) and result.rates[:2].sum() == pytest.approx(1e10)
    slopes = result.rates ** -float(alpha)
    assert slopes[2] - slopes[3] == pytest.approx(3 * (slopes[0] - slopes[1]), rel=1e-6, abs=0)
