"""Bounds on a model with the user's linear constraints, from link prices and multipliers.

Take prices p >= 0, and for each constraint `lower <= a(x) <= upper` a multiplier y, with its limit b the upper one if
y > 0 and else the lower. Every allowed state has sum(p load) + sum(y a(x)) <= sum(p capacity) + sum(y b). The left side
is a sum over paths of their rates times their costs, and each flow pays at least for its cheapest path. So

    sum over flows of cost_i x_i <= budget.

That holds for any p and y, so wrong ones give only a weak bound.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.common import OPTIMAL_GAP
from optnet.results.formula import LOAD, RATE, Constraint, Formula, Term
from optnet.verification.audit import Refuted
from optnet.verification.duals import concave_peak, priced_total
from optnet.verification.strategies import least_prices, over_rows

_ROUNDING = 1e-13
"""Each cost is lowered by this share of its parts, so that huge multipliers cannot cancel to one that is too high."""
_BEYOND_WIDTH = 4.0
"""A flow's rate is searched up to this many times what its paths carry. So a bound closes only if the prices themselves
stop the flow, which is what makes them the slopes that a result says they are."""


@dataclass(frozen=True, eq=False)
class Region:
    """Each flow spreads a rate from `least` to `most` over its `paths`, or over any strategy if it has none."""

    paths: Routing
    least: Floats
    most: Floats
    has_capacity: bool = True
    is_exact: bool = True
    """False if the model allows less, so that prices need not close the gap."""


@dataclass(frozen=True, eq=False)
class Multipliers:
    prices: Floats
    constraints: Mapping[str, float]
    flows: Sequence[int] = field(default=())
    """In max-min fairness, those that this set holds back."""


class Costs(NamedTuple):
    per_flow: Floats
    of_capacity: float
    of_limits: float
    surcharge: Callable[[Routing], Floats]
    """Of any paths: what each costs beyond its flow's cheapest."""

    @property
    def budget(self) -> float:
        return priced_total(np.array([self.of_capacity, self.of_limits]))


class Curves(NamedTuple):
    """Concave terms of one rate each: factor * f(slope * x + shift), with f a power, or log where `power` is 0."""

    flow: np.ndarray
    factor: Floats
    slope: Floats
    shift: Floats
    power: Floats


class Lagrangian:
    def __init__(self, problem: Problem, region: Region, constraints: Sequence[Constraint], deadline: float) -> None:
        self.problem, self.region, self.deadline = problem, region, deadline
        self._constraints = {constraint.name: constraint for constraint in constraints}
        self._flows = problem.flow_index

    def can_price(self, formula: Formula | None) -> bool:
        return formula is not None and all(map(self._is_priced, formula.terms))

    def _is_priced(self, term: Term) -> bool:
        if term.name == LOAD:
            return term.arguments[0] in self.problem.network.resource_index
        if term.name != RATE or term.arguments[0] not in self._flows:
            return False
        is_listed = bool(self.region.paths.counts[self._flows[term.arguments[0]]])
        return all(is_listed and link in self.problem.network.resource_index for link in term.arguments[1:])

    @cached_property
    def is_cut_off(self) -> np.ndarray:
        return np.isinf(self._cheapest(np.where(self.problem.capacity > 0, 0.0, np.inf), {}))

    @cached_property
    def most(self) -> Floats:
        return self._up_to(_BEYOND_WIDTH)

    def _up_to(self, times: float) -> Floats:
        """No flow gets more than its paths carry together; with any path, than all that leaves its source."""
        problem, paths, network = self.problem, self.region.paths, self.problem.network
        if not self.region.has_capacity:
            return np.where(self.is_cut_off, 0.0, self.region.most)
        of_paths = over_rows(paths.first_entry, problem.capacity[paths.entries], np.minimum, np.inf)
        widths, leaving = over_rows(paths.first_path, of_paths, np.add, 0.0), np.zeros(len(network.nodes))
        np.add.at(leaving, network.tail, problem.capacity[network.resource])
        anywhere = paths.counts == 0
        anywhere[list(problem.flows.matroid)] = False
        widths[anywhere] = leaving[problem.flows.source[anywhere]]
        widths[list(problem.flows.matroid)] = problem.capacity.sum()
        return np.where(self.is_cut_off, 0.0, np.minimum(times * widths, self.region.most))

    def costs(self, given: Multipliers, reward: Formula | None = None, *, any_prices: bool = False) -> Costs:
        """With `reward`, the inequality has that linear formula added to its left side with a minus, and not to its
        budget. So reward(x) <= budget - sum(cost x), apart from the reward's constant."""
        parts, limits = [] if reward is None else [(-1.0, reward)], [0.0]
        for name, multiplier in given.constraints.items():
            if not multiplier:
                continue
            constraint = self._constraints.get(name)
            if constraint is None or constraint.formula is None or not self.can_price(constraint.formula):
                raise Refuted(f"a multiplier is given for {quoted(name)}, which is no linear constraint of the model")
            limit = constraint.upper if multiplier > 0 else constraint.lower
            parts.append((multiplier, constraint.formula))
            limits += [multiplier * limit, -multiplier * constraint.formula.constant]
        of_flow, of_link, on_link = self._by_kind(_rounded_down(parts))
        is_priced = self.region.has_capacity or any_prices
        prices = given.prices if is_priced else np.zeros(len(of_link))
        if is_priced and not self.region.paths.counts.all():
            prices = np.maximum(
                prices, -of_link * (1 + 4 * _ROUNDING)
            )  # a search for the cheapest path takes no negative cost
        of_link = np.where(self.problem.capacity > 0, prices + of_link - _ROUNDING * (prices + np.abs(of_link)), np.inf)
        cheapest = np.where(self.is_cut_off, 0.0, self._cheapest(of_link, on_link))
        return Costs(
            of_flow + cheapest,
            priced_total(prices * self.problem.capacity),
            priced_total(np.array(limits)),
            lambda paths: _path_costs(paths, of_link, on_link) - cheapest[paths.owner],
        )

    def binding(self, given: Multipliers, loads: Floats, is_tight: Callable[[Constraint, float], bool]) -> Multipliers:
        """Without those of links that have room, and of constraints that are not at the limit which they price."""
        rows = {name: y for name, y in given.constraints.items() if y and is_tight(self._constraints[name], y)}
        return Multipliers(np.where(loads >= self.problem.capacity * (1 - OPTIMAL_GAP), given.prices, 0.0), rows)

    def _by_kind(self, formula: Formula) -> tuple[Floats, Floats, Mapping[int, dict[int, float]]]:
        links = self.problem.network.resource_index
        of_flow, of_link = np.zeros(self.problem.flow_count), np.zeros(len(links))
        on_link: dict[int, dict[int, float]] = defaultdict(dict)
        for (name, (first, *rest)), coefficient in formula.terms.items():
            if name == LOAD:
                of_link[links[first]] = coefficient
            elif rest:
                on_link[self._flows[first]][links[rest[0]]] = coefficient
            else:
                of_flow[self._flows[first]] = coefficient
        return of_flow, of_link, on_link

    def _cheapest(self, cost: Floats, on_link: Mapping[int, dict[int, float]]) -> Floats:
        paths = self.region.paths
        least = over_rows(paths.first_path, _path_costs(paths, cost, on_link), np.minimum, np.inf)
        if (anywhere := paths.counts == 0).any():
            # No simple path has more of the negative costs than all of them.
            found = least_prices(self.problem, cost.clip(0), self.deadline) + cost.clip(max=0).sum()
            least[anywhere] = found[anywhere]
        return least

    def least_spent(self, costs: Costs, least: Floats) -> Floats:
        """What each flow costs at least, at rates from `least` up."""
        return np.where(costs.per_flow < 0, self.most, least) * costs.per_flow

    def proves_infeasible(self, given: Multipliers) -> bool:
        if (self.region.least > self.most * (1 + 1e-9))[self.is_cut_off].any():
            return True
        costs = self.costs(given)
        # With rates far past the widths, the proof must price every link that it needs.
        spent = np.where(costs.per_flow < 0, self._up_to(1e3), self.region.least) * costs.per_flow
        return priced_total(-spent, np.array([costs.budget])) < 0

    def most_of(self, terms: Callable[[Floats], Floats], costs: Costs, low: Floats, high: Floats) -> float:
        """No allowed state has a larger sum of these concave terms, each of one rate and finite between its ends."""
        best = concave_peak(lambda rates: terms(rates) - costs.per_flow * rates, low, high, self.deadline)
        return priced_total(terms(best), -costs.per_flow * best, np.array([costs.budget]))

    def separated(self, formula: Formula) -> tuple[Formula, Curves] | None:
        """Its linear part, and its concave logarithms and powers of one rate each. None if it has anything else."""
        linear, curves = {}, []
        for term, factor in formula.terms.items():
            if self._is_priced(term):
                linear[term] = factor
                continue
            if not term.is_concave(factor) or len((inner := term.arguments[0]).terms) != 1:
                return None
            ((rate, slope),) = inner.terms.items()
            if not (rate.name == RATE and len(rate.arguments) == 1 and self._is_priced(rate)):
                return None
            power = term.arguments[1].constant if term.name == "power" else 0.0
            curves.append((self._flows[rate.arguments[0]], factor, slope, inner.constant, power))
        flow, *numbers = np.array(curves, float).reshape(-1, 5).T
        return Formula(linear, formula.constant), Curves(flow.astype(np.int64), *numbers)

    def most_of_formula(self, formula: Formula, given: Multipliers) -> float | None:
        """A bound on a user's objective; None if it does not separate."""
        if (parts := self.separated(formula)) is None:
            return None
        linear, curves = parts
        low, high = np.array(self.region.least), np.maximum(self.most, self.region.least)
        # Each but an even power is defined only where its argument is not negative.
        limited, root = (curves.power <= 0) | (curves.power % 2 != 0), -curves.shift / curves.slope
        np.maximum.at(low, curves.flow[limited & (curves.slope > 0)], root[limited & (curves.slope > 0)])
        np.minimum.at(high, curves.flow[limited & (curves.slope < 0)], root[limited & (curves.slope < 0)])

        def terms(rates: Floats) -> Floats:
            inner = curves.slope * rates[curves.flow] + curves.shift
            inner = np.where(limited, inner.clip(0), inner)
            values = curves.factor * np.where(curves.power == 0, np.log(inner), inner**curves.power)
            return np.bincount(curves.flow, values, len(rates)).astype(np.float64)

        most = self.most_of(terms, self.costs(given, linear), low, np.maximum(high, low))
        return most + linear.constant if math.isfinite(most) else math.inf


def _rounded_down(parts: Sequence[tuple[float, Formula]]) -> Formula:
    products = defaultdict(list)
    for factor, part in parts:
        for term, coefficient in part.terms.items():
            products[term].append(factor * coefficient)
    return Formula({term: sum(own) - _ROUNDING * sum(map(abs, own)) for term, own in products.items()})


def _path_costs(paths: Routing, cost: Floats, on_link: Mapping[int, dict[int, float]]) -> Floats:
    costs = over_rows(paths.first_entry, cost[paths.entries], np.add, 0.0)
    for flow, extra in on_link.items():
        for path in range(paths.first_path[flow], paths.first_path[flow + 1]):
            costs[path] += sum(extra.get(link, 0.0) for link in paths.path(path))
    return costs
