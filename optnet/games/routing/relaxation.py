"""Bounds that need no search, as the searches compute them. `verify` works them out again in check/ceilings.py."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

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

    def total_at_most(self, price: Floats | None) -> float:
        return self.priced(price)[0] if price is not None else math.fsum(self.most)

    def priced(self, price: Floats) -> tuple[float, Floats, list[Route]]:
        """An upper bound on the total of any routes and rates, with each player's least price and route.

        For rates that fit, the total is at most sum(p_e c_e) + sum(x_i (1 - price of i's route)),
        as the difference is the price of unused capacity. Each term is largest on the cheapest
        route, at the player's most if that costs under 1, and else at its minimum rate.
        """
        problem = self._problem
        prices = Prices(problem.network, price)
        costs, routes = zip(*(space.cheapest(prices) for space in problem.spaces), strict=True)
        margin = 1 - np.array(costs)
        terms = margin * np.where(margin > 0, self.most, problem.min_rate)
        return math.fsum(price * problem.capacity) + math.fsum(terms), np.array(costs), list(routes)
