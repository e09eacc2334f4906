"""`solve` on CVXPY models, against closed forms and a plain formulation over listed paths."""

import itertools
import math
import random

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import optnet
from optnet import formulations
from optnet.modelling.check import Recheck
from optnet.modelling.result import BUILDERS_OWN, BY_PRICES
from optnet.verification.audit import Audit
from optnet.verification.lagrangian import Multipliers

RULES = ["proportional", 2, 0.5, "throughput", "nash", "max-min", "max-concurrent", "min-max-utilisation"]


class Case:
    """A small network with weights, peaks and ties, two linear constraints, and the same model written plainly."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.rule, self.split, self.scale = RULES[seed % 8], bool(seed // 8 % 2), rng.choice([1e-6, 1, 1e10])
        self.scales_demands = self.rule in RULES[6:]
        ends = [(k, (k + 1) % 5) for k in range(5)] + rng.sample([(0, 2), (1, 3), (3, 0), (4, 2), (2, 1)], 3)
        self.links = {f"e{k}": (*pair, rng.choice([2, 2, 3, 5])) for k, pair in enumerate(ends)}
        self.flows = []
        for k in range(5):
            flow = dict(zip(("from", "to"), rng.sample(range(5), 2), strict=True), id=f"f{k}")
            if self.scales_demands:
                flow["demand"] = rng.choice([1, 1, 2])
            else:
                flow |= {"weight": rng.choice([1, 1, 2, 3]), "min_rate": rng.choice([0, 0, 0.1])}
                flow |= {"peak_rate": rng.choice([0.5, 1])} if rng.random() < 0.3 else {}
            self.flows.append(flow)
        self.problem = self._problem()
        self.pair, self.link = rng.sample(range(5), 2), rng.choice(list(self.links))
        self.limits = [
            rng.choice([0.8, 1.5]) + 4 * (self.rule == RULES[7]),
            rng.choice([1, 1.5]) * (1 + 5 * (self.rule == RULES[7])),
        ]

    def _problem(self):
        rates = "demand", "min_rate", "peak_rate"
        links = [{"id": name, "from": a, "to": b, "capacity": c * self.scale} for name, (a, b, c) in self.links.items()]
        flows = [{key: own * self.scale if key in rates else own for key, own in f.items()} for f in self.flows]
        return optnet.from_dict({"links": links, "flows": flows})

    def model(self, limits=None):
        model, (budget, cap) = formulations.num(self.problem, self.rule, split=self.split), limits or self.limits
        first, second = (model.rate_of(f"f{k}") for k in self.pair)
        return model.with_constraints(
            budget=first + 2 * second <= budget * self.scale, cap=model.load_of(self.link) <= cap * self.scale
        )

    def plain(self):
        """Rates in units of `scale`, loads over capacities, and all constraints but the capacities."""
        graph = nx.DiGraph([(a, b, {"id": name}) for name, (a, b, _) in self.links.items()])
        shortest = optnet.allocate(self.problem, "throughput").routes
        rates, loads = [], dict.fromkeys(self.links, cp.Constant(0))
        for flow in self.flows:
            walks = nx.all_simple_paths(graph, flow["from"], flow["to"])
            paths = [[graph.edges[hop]["id"] for hop in itertools.pairwise(walk)] for walk in walks]
            paths = paths if self.split else [shortest[flow["id"]]]
            parts = cp.Variable(len(paths), nonneg=True)
            rates.append(cp.sum(parts))
            for k, path in enumerate(paths):
                loads |= {link: loads[link] + parts[k] for link in path}
        rows = [rates[self.pair[0]] + 2 * rates[self.pair[1]] <= self.limits[0], loads[self.link] <= self.limits[1]]
        for rate, flow in zip(rates, self.flows, strict=True):
            rows += [rate >= flow.get("min_rate", 0), rate <= flow.get("peak_rate", 99)]
        return cp.hstack(rates), cp.hstack([loads[name] / c for name, (_, _, c) in self.links.items()]), rows

    def expected(self):
        """The objective in the problem's units, and the rates if they are unique."""
        rates, busy, rows = self.plain()
        weight, least = self.problem.weight, self.problem.min_rate / self.scale
        if self.scales_demands:
            demands, level = self.problem.flows.demand / self.scale, cp.Variable()
            if self.rule == RULES[6]:
                return cp.Problem(cp.Maximize(level), [*rows, busy <= 1, rates == level * demands]).solve("HIGHS"), None
            return cp.Problem(cp.Minimize(level), [*rows, busy <= level, rates == demands]).solve("HIGHS"), None
        rows.append(busy <= 1)
        if self.rule == "max-min":
            # The sums of the k least levels, raised one after another, give the lexicographic optimum.
            for count in range(1, 6):
                poorest = cp.sum_smallest(rates / weight, count) if count < 5 else cp.sum(rates / weight)
                rows.append(poorest >= cp.Problem(cp.Maximize(poorest), rows).solve("HIGHS") - 1e-9)
            return (rates.value / weight).min() * self.scale, rates.value * self.scale
        if self.rule in ("proportional", "nash"):
            value = cp.Problem(cp.Maximize(weight @ cp.log(rates - least * (self.rule == "nash"))), rows).solve(
                "CLARABEL"
            )
            return value + weight.sum() * math.log(self.scale), rates.value * self.scale
        power = 1 if self.rule == "throughput" else 1 - self.rule
        value = cp.Problem(cp.Maximize(weight @ cp.power(rates, power) / power), rows).solve("CLARABEL")
        return value * self.scale**power, None if power == 1 else rates.value * self.scale


def proven(problem, model, **options):
    result = optnet.solve(model, **options)
    verdict = optnet.verify(problem, result)
    assert result.status == "optimal" and verdict.proven, (result.status, verdict)
    return result


@pytest.mark.parametrize("seed", range(24))
def test_every_rule_with_constraints_equals_a_plain_model_and_is_proven(seed):
    case = Case(seed)
    objective, rates = case.expected()
    if math.isinf(objective):
        result = optnet.solve(case.model())
        assert result.status == "infeasible" and optnet.verify(case.problem, result).proven
        return
    result = proven(case.problem, case.model())
    assert result.proof == BY_PRICES and result.objective == pytest.approx(objective, rel=2e-6, abs=0)
    if rates is not None:
        assert result.rates == pytest.approx(rates, rel=2e-3, abs=0)


@pytest.mark.parametrize("seed", range(16))
def test_no_multipliers_give_a_bound_that_the_optimum_beats(seed):
    case, rng = Case(seed), np.random.default_rng(seed)
    result = optnet.solve(case.model())
    if result.status == "infeasible":
        return
    recheck = Recheck(case.problem, result.options, result.constraints, BUILDERS_OWN, result.sense == "max", Audit())
    state, size = (
        recheck.state(result.to_dict()),
        result.prices.max() or max(map(abs, result.duals.values()), default=1),
    )
    optimum = case.expected()[0]
    for _ in range(12):
        noise = rng.choice([1e-3, 1]) * size
        prices = (result.prices + noise * rng.normal(size=8)).clip(0)
        rows = {name: max(recheck.sign * dual + noise * rng.normal(), 0) for name, dual in result.duals.items()}
        given = Multipliers(prices, rows, range(5))
        with np.errstate(all="ignore"):
            assert recheck.sign * (recheck.bound(state, [given]).value - optimum) >= -2e-6 * abs(optimum)
            assert not recheck.lagrangian.proves_infeasible(given)


@pytest.mark.parametrize("seed", [0, 1, 8, 10])
def test_a_dual_is_the_slope_of_the_objective_in_its_limit(seed):
    case = Case(seed)
    result = optnet.solve(case.model())
    assert any(result.duals.values())
    for k, name in enumerate(["budget", "cap"]):
        ends = [optnet.solve(case.model(list(case.limits + step * np.eye(2)[k]))).objective for step in (-1e-4, 1e-4)]
        slope = (ends[1] - ends[0]) / (2e-4 * case.scale)
        assert result.duals[name] == pytest.approx(slope, rel=1e-3, abs=1e-5 * max(result.duals.values()))


def trunk(capacity=10e9, **columns):
    return optnet.from_matrix([[1, 1, 1]], capacity, **columns)


def test_duals_of_floors_equalities_and_minimums_have_their_signs():
    problem = trunk(12)
    model, (a, b, _) = formulations.num(problem), problem.flow_ids
    floor = proven(problem, model.with_constraints(6 <= model.rate_of(a)))  # noqa: SIM300
    assert floor.rates == pytest.approx([6, 3, 3], rel=1e-9) and floor.duals["constraint 1"] == pytest.approx(
        1 / 6 - 1 / 3
    )
    for rate, dual in (6, 1 / 6 - 1 / 3), (2, 1 / 2 - 1 / 5):
        assert proven(problem, model.with_constraints(at=model.rate_of(a) == rate)).duals["at"] == pytest.approx(dual)
    least = model.with_constraints(need=model.rate_of(a) + model.rate_of(b) >= 5)
    result = proven(problem, least.with_objective(3 * model.rate_of(a) + 2 * model.rate_of(b), "min"))
    assert (result.objective, result.duals["need"]) == pytest.approx((10, 2))


def test_curves_and_variables_of_the_user_work_in_bits_a_second():
    problem = trunk()
    model, (a, b, c) = formulations.num(problem, "throughput"), problem.flow_ids
    logs = 3 * cp.log(model.rate_of(a)) + cp.log(model.rate_of(b) - 2e9)
    assert proven(problem, model.with_objective(logs, "max")).rates[:2] == pytest.approx([6e9, 4e9], rel=1e-4)
    roots = cp.sum(cp.multiply([1, 2, 2], cp.sqrt(model.rate)))
    assert proven(problem, model.with_objective(roots, "max")).objective == pytest.approx(3e5)
    level = cp.Variable(name="level")
    rows = [model.rate_of(flow) >= share * level for flow, share in [(a, 1), (b, 1), (c, 3)]]
    result = optnet.solve(model.with_constraints(rows).with_objective(level, "max"))
    assert result.status == "optimal" and result.values == {"level": pytest.approx(2e9)} == {"level": level.value}
    assert optnet.verify(problem, result).holds and not optnet.verify(problem, result).proven


@pytest.mark.parametrize(
    ("limit", "total"),
    [
        (lambda x: cp.norm(x) <= 3e9, 3e9 * 3**0.5),
        (lambda x: cp.sum_squares(x) <= 3e18, 3e9),
        (lambda x: cp.max(x) <= 1e9, 3e9),
        (lambda x: cp.norm1(x - 1e9) <= 1e9, 4e9),
        (lambda x: cp.maximum(x, 2e9) <= np.array([2e9, 3e9, 4e9]), 9e9),
        (lambda x: np.array([[1, 1, 0], [0, 0, 4]]) @ x <= 4e9, 5e9),
        (lambda x: x <= np.array([1e9, 2e9, np.inf]) / 2, 10e9),
        (lambda x: cp.square(x[:2] / 1e9) + x[2] / 1e9 <= 4, 5e9),
    ],
)
def test_a_stored_formula_has_the_value_of_the_cvxpy_expression(limit, total):
    model = formulations.num(problem := trunk(), "throughput")
    result = optnet.solve(model.with_constraints(given := limit(model.rate)))
    assert result.status == "optimal" and result.objective == pytest.approx(total, rel=1e-6)
    values = np.ravel(given.args[0].value)[: len(result.constraints)]
    assert [row.value for row in result.constraints] == pytest.approx(values, rel=1e-6, abs=1)
    assert not any("formula" in line for line in optnet.verify(problem, result).trusted)


def test_what_no_formula_holds_is_solved_and_listed_as_trusted():
    model = formulations.num(problem := trunk(12), "throughput")
    limits = {"top": cp.sum_largest(model.rate, 2) <= 6, "cone": cp.SOC(cp.Constant(100), model.rate)}
    result = optnet.solve(model.with_constraints(**limits))
    assert result.objective == pytest.approx(9)
    verdict = optnet.verify(problem, result)
    assert verdict.holds and "the value of top, which no stored formula holds" in verdict.trusted


def test_integer_variables_give_a_bound_and_no_duals():
    model, on = formulations.num(problem := trunk(), "throughput"), cp.Variable(3, boolean=True, name="on")
    result = optnet.solve(model.with_constraints(model.rate <= cp.multiply([3e9, 4e9, 2e9], on), cp.sum(on) <= 2))
    assert (result.status, result.objective, result.bound) == ("optimal", pytest.approx(7e9), pytest.approx(7e9))
    assert result.values == {"on[0]": 1, "on[1]": 1, "on[2]": 0} and not result.duals and result.prices is None
    assert optnet.verify(problem, result).holds


def test_a_flow_of_weight_zero_can_be_asked_for():
    problem = optnet.load("bargaining")
    model = formulations.nash_bargaining(problem)
    assert proven(problem, model).rates == pytest.approx([4, 3, 2, 1])
    assert proven(problem, model.with_constraints(model.rate_of("free") >= 2.5)).rates == pytest.approx(
        [3, 2.5, 2, 2.5]
    )
    assert proven(problem, model.with_objective(model.rate_of("free"), "max")).objective == pytest.approx(5)


def test_max_min_goes_through_the_levels_of_tied_flows():
    problem = trunk(10, peak_rate=[2, math.inf, math.inf])
    model, (a, b, _) = formulations.max_min(problem), problem.flow_ids
    assert proven(problem, model.with_constraints(model.rate_of(a) == model.rate_of(b))).rates == pytest.approx(
        [2, 2, 6]
    )


@pytest.mark.parametrize("scale", [1, 1e9])
def test_the_two_sides_of_bargaining(scale):
    problem = trunk(12 * scale, weight=[1, 2, 3], min_rate=[scale, 0, 0])
    flow = problem.flow_ids[0]
    user = formulations.user_problem(problem, flow, 0.5 / scale)
    assert proven(problem, user).rates == pytest.approx([3 * scale], rel=1e-4)
    assert proven(problem, user.with_constraints(user.rate_of(flow) <= 2 * scale)).objective == pytest.approx(
        math.log(scale) - 1
    )
    assert proven(problem, formulations.network_problem(problem, {flow: 2})).objective == pytest.approx(24 * scale)


@pytest.mark.parametrize("solver", ["clarabel", "SCS", "scipy", "osqp"])
def test_any_installed_solver_serves(solver):
    model = formulations.num(problem := trunk(weight=[1, 2, 3]), "throughput")
    result = proven(problem, model.with_constraints(model.rate[2] <= 4e9), solver=solver)
    assert result.objective == pytest.approx(24e9, rel=1e-6) and result.options["solver"] == solver.lower()


def test_what_cannot_be_solved_is_said():
    model = formulations.num(trunk())
    for broken, options, message in [
        (model, {"solver": "nothing"}, "is not installed"),
        (model, {"solver": "highs"}, "highs cannot solve a model of this kind"),
        (model.with_constraints(spread=cp.square(model.rate[0]) >= 1), {}, "spread is not convex"),
        (model.with_objective(cp.square(model.rate[0]), "max"), {}, "not concave"),
        (model.with_objective(cp.Variable(), "max"), {}, "unbounded"),
        (model.with_constraints(formulations.num(trunk()).rate[0] <= 1), {}, "another model"),
        (cp.Problem(model.objective, model.constraints), {}, "takes a model from"),
    ]:
        with pytest.raises(optnet.InputError, match=message):
            optnet.solve(broken, **options)


@pytest.mark.parametrize(("rule", "goal"), [(5, None), ("nash", None), ("throughput", lambda x: cp.sum(cp.log(x - 1)))])
def test_a_rate_near_the_pole_of_its_utility_does_not_make_any_gap_small(rule, goal):
    problem = trunk(12, min_rate=[1 * (rule == "nash")] * 3)
    model = formulations.num(problem, rule)
    claim = proven(problem, model.with_objective(goal(model.rate), "max") if goal else model).to_dict()
    rates = np.array([4, 4, 1e-13 if rule == 5 else 1 + 1e-9])
    claim["rates"], claim["loads"] = (
        dict(zip(claim["rates"], rates, strict=True)),
        dict.fromkeys(claim["loads"], rates.sum()),
    )
    claim["objective"] = (rates**-4.0).sum() / -4 if rule == 5 else np.log(rates - 1).sum()
    assert optnet.verify(problem, claim | {"status": "bounded"}).proven
    assert optnet.verify(problem, claim).reasons[0].startswith("not optimal")
