"""Checks of the allocation's models, once `solve` has solved them with the user's constraints."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from optnet.allocation.check.duality import NEAR, best_purchase, utility
from optnet.allocation.rules import CONCURRENT, MAX_MIN, NASH, UTILISATION, Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    in_order,
    number,
    require_feasible,
    require_fixed_routes,
    require_same,
)
from optnet.verification.duals import concave_peak, priced_total
from optnet.verification.lagrangian import Lagrangian, Multipliers, Region
from optnet.verification.models import Bound, ModelCheck, Objective, State
from optnet.verification.splits import checked_splits
from optnet.verification.strategies import over_rows

_RULES = {
    "nash_bargaining": NASH,
    "max_min": MAX_MIN,
    "max_concurrent_flow": CONCURRENT,
    "min_max_utilisation": UTILISATION,
}


def check_model(builder: object, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> ModelCheck:
    if builder in ("user_problem", "network_problem"):
        return (_User if builder == "user_problem" else _Revenue)(problem, arguments, audit)
    rule = Fairness.parse(arguments.get("fairness"))
    if builder != "num" and (str(builder) not in _RULES or rule != Fairness.parse(_RULES[str(builder)])):
        raise Refuted(f"options: there is no builder {quoted(builder)} with the rule {rule.option}")
    check: ModelCheck = rule.model_check(problem, arguments, audit)
    return check


class _Rates(ModelCheck):
    @cached_property
    def sharing(self) -> Sharing:
        if not isinstance(split := self.arguments.get("split"), bool):
            raise Refuted(f"options: split is {quoted(split)}, not true or false")
        return Sharing(self.problem, Fairness.parse(self.arguments.get("fairness", "throughput")), split)

    def state(self, claim: Claim) -> State:
        problem, deadline = self.problem, self.audit.deadline
        rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        if self.sharing.split:
            routing, path_rates = checked_splits(problem, claim.get("splits"), deadline)
            require_same(rates, routing.per_flow(path_rates), problem.flow_ids, "rate")
        else:
            routing, path_rates = self.sharing.allowed, rates
            require_fixed_routes(problem, routing, claim.get("routes"), "routes", deadline)
        state = State(problem, rates, routing, path_rates)
        self._require_allowed(rates, routing.matrix @ path_rates)
        return state

    def _require_allowed(self, rates: Floats, loads: Floats) -> None:
        require_feasible(self.problem, rates, loads, "rates")
        self.audit.recomputed.append("the paths are allowed and the rates fit")

    def region(self) -> Region:
        return Region(self.sharing.allowed, self.problem.min_rate, self.problem.peak_rate)

    def _note_scale(self, divisor: float) -> None:
        """A bound that is a quotient holds for any multiple of the multipliers. The true ones make its divisor 1."""
        if abs(divisor - 1) > NEAR:
            self.audit.trusted.append("the common scale of the prices and duals")


class _Separable(_Rates):
    """Its objective is a sum of concave terms, one for each flow."""

    def _terms(self, rates: Floats) -> Floats:
        raise NotImplementedError

    def _gains(self, rates: Floats) -> Floats:
        """What the terms count from. A change that is not relative to this could be worth any amount."""
        return rates

    def objective(self, state: State) -> Objective:
        """Terms can cancel, and a logarithm can be 0. So the tolerance is what a small change of the rates is worth."""
        assert state.rates is not None
        terms, step = self._terms(state.rates), OPTIMAL_GAP * self._gains(state.rates)
        above, below = (np.abs(self._terms(state.rates + way * step) - terms) for way in (1, -1))
        change = np.maximum(*(np.nan_to_num(side, nan=0.0, posinf=0.0) for side in (above, below)))
        # A linear objective may be 0 at its best. The slope far above every rate is the least that a term has.
        far = np.full(len(terms), 2 * state.rates.max() + state.negligible / OPTIMAL_GAP)
        floor = np.nan_to_num(np.abs(self._terms(far + 1e-4 * state.negligible) - self._terms(far)), posinf=0.0)
        return Objective(float(terms.sum()), float((change + floor).sum() + 1e-13 * np.abs(terms).sum()))

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        least = self.problem.min_rate
        costs = lagrangian.costs(evidence[0])
        return Bound(lagrangian.most_of(self._terms, costs, least, np.maximum(lagrangian.most, least)))


def _utilities(problem: Problem, alpha: float, rates: Floats) -> Floats:
    values = utility(alpha, rates)
    for flow, curve in problem.flows.utility.items():
        values[[flow]] = curve(rates[[flow]])
    return np.where(problem.weight > 0, problem.weight * values, 0.0)


def _bargains(problem: Problem, rates: Floats) -> Floats:
    gains = rates - problem.min_rate
    for flow, curve in problem.flows.utility.items():
        gains[[flow]] = curve(rates[[flow]]) - curve(problem.min_rate[[flow]])
    return np.where(problem.weight > 0, problem.weight * np.log(gains.clip(0)), 0.0)


class UtilityModelCheck(_Separable):
    def _all_terms(self, rates: Floats) -> Floats:
        return _utilities(self.problem, self.sharing.fairness.alpha, rates)

    def _terms(self, rates: Floats) -> Floats:
        return np.where(self._is_left_out, 0.0, self._all_terms(rates))

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        found = super().bound(state, lagrangian, evidence)
        if not self.sharing.fairness.is_smooth or self.problem.flows.utility:
            return found
        return found._replace(is_settled=self._is_stationary(state, lagrangian, evidence[0]))

    def _is_stationary(self, state: State, lagrangian: Lagrangian, given: Multipliers) -> bool:
        """The poorest flows dominate the objective, so its gap says little of the others. But the rates are the best if
        only limits that bind have a price, and each flow buys what it wants at its cost, on its cheapest paths."""
        assert state.rates is not None and state.routing is not None and state.loads is not None
        assert state.path_rates is not None
        problem, alpha, gains = self.problem, self.sharing.fairness.alpha, self._gains(state.rates)
        costs = lagrangian.costs(lagrangian.binding(given, state.loads, state.is_at))
        bought = state.rates - gains + best_purchase(problem.weight, alpha, costs.per_flow, np.inf)
        wanted = np.clip(bought, problem.min_rate, problem.peak_rate)
        overpaid = state.routing.per_flow(state.path_rates * costs.surcharge(state.routing))
        slope = np.fmax(problem.weight * gains**-alpha, costs.per_flow)
        is_content = np.abs(state.rates - wanted) <= OPTIMAL_GAP * state.rates
        is_content &= ~(overpaid > OPTIMAL_GAP * slope * state.rates)
        return bool((is_content | self._is_left_out | self._is_pinned | (problem.weight == 0)).all())

    @cached_property
    def _is_pinned(self) -> np.ndarray:
        """The flows that get their minimum rates in every state."""
        problem, paths = self.problem, self.sharing.allowed
        is_pinned = Lagrangian(problem, self.region(), (), self.audit.deadline).most <= problem.min_rate
        if paths.is_single:
            full = paths.matrix @ problem.min_rate >= problem.capacity * (1 - 1e-11)
            is_pinned |= over_rows(paths.first_entry, full[paths.entries], np.add, 0.0) > 0
        return is_pinned

    @cached_property
    def _is_left_out(self) -> np.ndarray:
        """As in `allocate`, a flow counts for nothing if its term is minus infinity in every state."""
        problem = self.problem
        most = Lagrangian(problem, self.region(), (), self.audit.deadline).most
        return ~np.isfinite(self._all_terms(np.where(self._is_pinned, problem.min_rate, most)))


class BargainingModelCheck(UtilityModelCheck):
    def _all_terms(self, rates: Floats) -> Floats:
        return _bargains(self.problem, rates)

    def _gains(self, rates: Floats) -> Floats:
        return (rates - self.problem.min_rate).clip(0)


class _Revenue(_Separable):
    @cached_property
    def _prices(self) -> Floats:
        given = in_order(self.arguments.get("route_prices"), self.problem.flow_ids, "options: route_prices")
        return np.array([number(price, "options: a route's price") for price in given])

    def _terms(self, rates: Floats) -> Floats:
        return self._prices * rates


class _User(_Separable):
    """One flow, which buys what it likes at a price. It knows no network."""

    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        if (flow := arguments.get("flow")) not in list(problem.flow_ids):
            raise Refuted(f"options: there is no flow {quoted(flow)}")
        super().__init__(problem.only([list(problem.flow_ids).index(flow)]), arguments, audit)
        self._price = number(arguments.get("price"), "options: price")

    def state(self, claim: Claim) -> State:
        problem, region = self.problem, self.region()
        rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        if not region.least[0] <= rates[0] <= region.most[0]:
            raise Refuted(f"rates: the rate {rates[0]:.10g} is outside its minimum and peak")
        self.audit.recomputed.append("the rate is within its minimum and peak")
        return State(problem, rates)

    def region(self) -> Region:
        problem = self.problem
        most = problem.peak_rate if problem.weight[0] else problem.min_rate
        return Region(Routing.of(len(problem.capacity), [[()]]), problem.min_rate, most, has_capacity=False)

    def objective(self, state: State) -> Objective:
        """At its best the surplus is flat, so its two parts set the scale."""
        assert state.rates is not None
        scale = self.problem.weight[0] + abs(self._price * state.rates[0])
        return Objective(float(self._terms(state.rates)[0]), float(OPTIMAL_GAP * scale))

    def _terms(self, rates: Floats) -> Floats:
        can_gain = self.region().most > self.problem.min_rate
        return np.where(can_gain, _bargains(self.problem, rates), 0.0) - self._price * rates

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        """With no peak, the search ends where the surplus falls. It is concave, so it falls from there on."""
        assert state.rates is not None
        costs, least, most = lagrangian.costs(evidence[0]), self.problem.min_rate, self.region().most
        if math.isinf(most[0]):
            most = 4 * state.rates
            if not self._terms(most) - self._terms(most / 2) <= costs.per_flow * most / 2:
                return Bound(math.inf)
        return Bound(lagrangian.most_of(self._terms, costs, least, most))


class ConcurrentModelCheck(_Rates):
    def _factor(self, rates: Floats) -> float:
        demands = self.sharing.demands
        return float((rates / demands)[demands > 0].min())

    def _require_allowed(self, rates: Floats, loads: Floats) -> None:
        require_same(rates, self._factor(rates) * self.sharing.demands, self.problem.flow_ids, "rate")
        for link in np.flatnonzero(loads > self.problem.capacity * (1 + 1e-9))[:1]:
            raise Refuted(f"rates: link {quoted(self.problem.link_ids[link])} carries more than its capacity")
        self.audit.recomputed.append("the paths are allowed, the rates fit, and each is one multiple of its demand")

    def objective(self, state: State) -> Objective:
        assert state.rates is not None
        return Objective.relative(self._factor(state.rates), state.negligible / self.sharing.demands.max())

    def region(self) -> Region:
        demands = self.sharing.demands
        return Region(self.sharing.allowed, np.zeros(len(demands)), np.where(demands > 0, np.inf, 0), is_exact=False)

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        """With rates t * demand, the inequality is t * sum(cost * demand) <= budget."""
        costs, demands = lagrangian.costs(evidence[0]), self.sharing.demands
        if (lagrangian.is_cut_off & (demands > 0)).any():
            return Bound(0.0)
        needed = -priced_total(-costs.per_flow * demands)
        self._note_scale(needed)
        return Bound(costs.budget / needed if needed > 0 else math.inf)


class UtilisationModelCheck(_Rates):
    maximises = False

    def _require_allowed(self, rates: Floats, loads: Floats) -> None:
        require_same(rates, self.sharing.demands, self.problem.flow_ids, "rate")
        for link in np.flatnonzero((loads > 0) & (self.problem.capacity == 0))[:1]:
            raise Refuted(f"rates: link {quoted(self.problem.link_ids[link])} has no capacity, and carries traffic")
        self.audit.recomputed.append("the paths are allowed and carry every demand")

    def objective(self, state: State) -> Objective:
        assert state.loads is not None
        capacity = self.problem.capacity
        return Objective.relative(float((state.loads / capacity)[capacity > 0].max(initial=0)))

    def region(self) -> Region:
        return Region(self.sharing.allowed, self.sharing.demands, self.sharing.demands, has_capacity=False)

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        """At utilisation u, the inequality holds with the capacities times u."""
        costs = lagrangian.costs(evidence[0], any_prices=True)
        spent = -priced_total(-costs.per_flow * self.sharing.demands, np.array([costs.of_limits]))
        self._note_scale(costs.of_capacity)
        return Bound(max(spent / costs.of_capacity, 0.0) if costs.of_capacity > 0 else 0.0)


class MaxMinModelCheck(_Rates):
    def _levels(self, rates: Floats) -> Floats:
        return np.where(self.problem.weight > 0, rates / self.problem.weight, np.inf)

    def objective(self, state: State) -> Objective:
        assert state.rates is not None
        if not self.problem.weight.any():
            return Objective(0.0, 0.0)
        poorest = self._levels(state.rates).argmin()
        floor = state.negligible / self.problem.weight[poorest]
        return Objective.relative(float(self._levels(state.rates)[poorest]), floor)

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound:
        """While the flows that are no richer than flow i keep their rates, all spend at least so much. What is left of
        the budget, over its own cost, is the most that i can add. So is what it lacks of its peak. If no flow can add
        anything, the rates are max-min fair; and no state has a least level above the poorest flow's with its gain."""
        assert state.rates is not None
        rates, weight, level = state.rates, self.problem.weight, self._levels(state.rates)
        gain = np.where(weight > 0, lagrangian.most - rates, 0.0)
        for given in evidence[1:]:
            if not (flows := [flow for flow in given.flows if weight[flow]]):
                continue
            costs = lagrangian.costs(given)
            is_kept = level <= level[flows].min() * (1 + OPTIMAL_GAP) + state.negligible / weight[flows].max()
            kept = np.where(is_kept, rates, self.problem.min_rate)
            left = priced_total(-lagrangian.least_spent(costs, kept), np.array([costs.budget]))
            own = np.where(costs.per_flow > 0, left / costs.per_flow - (rates - kept), np.inf)
            gain[flows] = np.minimum(gain, own)[flows]
        if not weight.any():
            return Bound(0.0)
        poorest, gain = level.argmin(), gain.clip(0)
        if not self._are_slopes(state, lagrangian, evidence[0]):
            self.audit.trusted.append("the prices and duals, as slopes of the least level")
        is_settled = bool((gain <= OPTIMAL_GAP * rates + state.negligible).all())
        return Bound(float((rates + gain)[poorest] / weight[poorest]), is_settled)

    def _are_slopes(self, state: State, lagrangian: Lagrangian, given: Multipliers) -> bool:
        """At the least level t, the flows spend at least so much. The multipliers are slopes if t plus what is then
        left of the budget never exceeds the objective: other limits change only the budget."""
        weight, least, costs = self.problem.weight, self.problem.min_rate, lagrangian.costs(given)

        def reach(level: Floats) -> Floats:
            return level + costs.budget - lagrangian.least_spent(costs, np.maximum(weight * level, least)).sum()

        highest = np.array([(lagrangian.most / weight)[weight > 0].min()])
        best, objective = concave_peak(reach, np.zeros(1), highest, self.audit.deadline), self.objective(state)
        return bool(reach(best)[0] <= objective.value + NEAR / OPTIMAL_GAP * objective.tolerance)
