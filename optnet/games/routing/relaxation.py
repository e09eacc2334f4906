"""Bounds that need no search, as the searches compute them. `verify` works them out again in check/ceilings.py."""

import bisect
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from optnet.games.routing.welfare import NEARLY_PLAIN, TOTAL, Welfare
from optnet.problem.arrays import Floats, Route
from optnet.problem.prices import Prices
from optnet.problem.problem import TIE, Problem


class Relaxation:
    """`fair` says whether rates are max-min shares, under which a player of weight 0 gets nothing.
    A flow may use `paths` strategies at once.

    Once `hurry` returns True, the players not yet looked at get looser bounds that cost nothing.
    """

    def __init__(
        self, problem: Problem, *, fair: bool, paths: int = 1, hurry: Callable[[], bool] = lambda: False
    ) -> None:
        self._problem, self._fair, self._paths, self._hurry = problem, fair, paths, hurry

    def with_fair_sharing(self) -> "Relaxation":
        fair = Relaxation(self._problem, fair=True)
        fair._widest = self._widest
        return fair

    @cached_property
    def _widest(self) -> Floats:
        """Each player's widest strategy by capacity, or NaN if there was no time."""
        capacity = self._problem.capacity.tolist()
        return np.array([math.nan if self._hurry() else s.widest(capacity) for s in self._problem.spaces])

    @cached_property
    def most(self) -> Floats:
        """No player gets more than its peak, or than its widest strategy carries."""
        problem = self._problem
        loose = np.where(np.isinf(problem.peak_rate), self._paths * problem.capacity.max(), problem.peak_rate)
        most = np.minimum(problem.peak_rate, np.where(np.isnan(self._widest), loose, self._paths * self._widest))
        return np.where(problem.weight > 0, most, 0.0) if self._fair else most

    @cached_property
    def least(self) -> Floats:
        """What each player gets in any equilibrium.

        On each of its strategies some link is blocked: its rate plus what the others take at its
        level fills the link. They take at most their weights times that level, and at most their
        `most`, so its rate is at least w_i c / (sum of all weights) and at least c - (sum of the
        others' `most`), where c is the least capacity on its widest strategy.
        """
        weight, widest = self._problem.weight, np.nan_to_num(self._widest, nan=0.0, posinf=math.inf)
        with np.errstate(invalid="ignore"):
            by_weight = np.nan_to_num(widest * weight / (weight.sum() or 1.0), posinf=math.inf)
        if self._problem.has_rate_functions:
            by_weight = np.zeros(len(weight))
        by_rate = widest - (self.most.sum() - self.most) - TIE * self.most.sum()
        return np.minimum(self.most, np.maximum(by_weight, by_rate)) / (1 + TIE)

    def least_equilibrium_total(self) -> float:
        """The players' `least` add up. Also, a player below its peak has a blocked link on its widest
        strategy, whose capacity the rates of distinct players fill: so the total is at least its `most`."""
        if self._problem.has_rate_functions and not all(g.is_strictly_increasing for g in self._problem.growth):
            return math.fsum(self.least)  # on a flat stretch a player can be content with no link blocked
        alone = self.most[~np.isnan(self._widest)].max(initial=0.0) / (1 + TIE)
        return max(math.fsum(self.least), float(alone))

    def least_equilibrium_welfare(self, welfare: Welfare) -> float:
        """The rates are at least `least`, and sum to at least that total.

        A welfare is concave and treats all flows alike, so it is lowest if the richest gets the whole difference.
        """
        total, rates = self.least_equilibrium_total(), self.least.copy()
        rates[rates.argmax()] += max(total - math.fsum(rates), 0.0)
        return total if welfare.is_total else welfare.of(rates)

    def welfare_at_most(self, welfare: Welfare) -> float:
        return self.total_at_most(None) if welfare.is_total else welfare.of(self.most)

    def total_at_most(self, price: Floats | None) -> float:
        return self.priced(price)[0] if price is not None else math.fsum(self.most)

    def priced(self, price: Floats, welfare: Welfare = TOTAL) -> tuple[float, Floats, list[Route]]:
        """An upper bound on the welfare of any routes and rates, with each player's least price and route.

        For rates that fit, the total is at most sum(p_e c_e) + sum(x_i (1 - price of i's route)),
        as the difference is the price of unused capacity. Each term is largest on the cheapest
        route, at the player's most if that costs under 1, and else at its minimum rate.
        """
        problem = self._problem
        prices = Prices(problem.network, price)
        costs, routes = zip(*(space.cheapest(prices) for space in problem.spaces), strict=True)
        if not welfare.is_total:
            bound = priced_mean(problem, welfare, price, np.array(costs), self.most)
            return bound, np.array(costs), list(routes)
        margin = 1 - np.array(costs)
        terms = margin * np.where(margin > 0, self.most, problem.min_rate)
        return math.fsum(price * problem.capacity) + math.fsum(terms), np.array(costs), list(routes)


def priced_mean(problem: Problem, welfare: Welfare, price: Floats, costs: Floats, most: Floats) -> float:
    """An upper bound on a mean of rates that fit, when each flow takes one route, of at least its cost.

    All flows together pay at most the price of all capacity. The bound is the best mean that this budget buys.
    """
    least, budget = np.minimum(problem.min_rate, most), math.fsum(price * problem.capacity) * (1 + 1e-13)
    if not math.isfinite(budget) or not costs.any():
        return welfare.of(most)
    if welfare.alpha < NEARLY_PLAIN:
        return min(welfare.of(most), float(_cheapest_first(costs, budget, least, most).mean()))
    bound = welfare.of(_best_purchase(welfare.alpha, costs, budget, least, most))
    return _whole_users(price, problem.capacity, costs, bound) if welfare.alpha == math.inf else bound


def _cheapest_first(costs: Floats, budget: float, least: Floats, most: Floats) -> Floats:
    order = np.argsort(costs)
    cost, extra = costs[order], (most - least)[order]
    left = budget - math.fsum(costs * least) - np.concatenate([[0.0], np.cumsum(cost * extra)[:-1]])
    with np.errstate(over="ignore"):
        return np.asarray(least[order] + np.divide(left, cost, out=extra.copy(), where=cost > 0).clip(0, extra))


def _best_purchase(alpha: float, costs: Floats, budget: float, least: Floats, most: Floats) -> Floats:
    """The best rates are one factor times cost^(-1 / alpha), clipped to their ranges.

    As the factor grows they move along a straight line, which bends only where a rate meets an end of its range.
    """
    paid = (costs > 0) & (most > 0)
    handicap = np.log(costs[paid] / costs.max()) / alpha
    ends, owners = np.concatenate([least[paid], most[paid]]), np.tile(np.arange(len(handicap)), 2)
    with np.errstate(divide="ignore"):
        bends = sorted(zip(np.log(ends).tolist(), handicap[owners].tolist(), strict=True), key=sum)

    def rates_at(bend: tuple[float, float]) -> Floats:
        rates = most.copy()
        with np.errstate(over="ignore"):
            rates[paid] = np.exp(bend[0] + (bend[1] - handicap)).clip(least[paid], most[paid])
        return rates

    beyond = bisect.bisect_left(bends, budget, key=lambda bend: float(costs @ rates_at(bend)))
    if beyond in (0, len(bends)):
        return most if beyond == len(bends) else rates_at(bends[0])
    low, high = rates_at(bends[beyond - 1]), rates_at(bends[beyond])
    below, above = float(costs @ low), float(costs @ high)
    return low + (high - low) * min(1.0, (budget - below) / (above - below))


def _whole_users(price: Floats, capacity: Floats, costs: Floats, bound: float) -> float:
    """If every rate is t or more, a link has at most floor(c / t) users, who together pay at least the costs."""
    low, needed, capacity, price = 0.0, math.fsum(costs) * (1 - 1e-10), capacity[price > 0], price[price > 0]
    while bound - low > 1e-13 * bound > 0:
        middle = (low + bound) / 2
        with np.errstate(over="ignore"):
            fits = price @ np.floor(capacity / middle * (1 + 1e-12)) >= needed
        low, bound = (middle, bound) if fits else (low, middle)
    return bound
