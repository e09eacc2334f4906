"""The checker's own bounds on the welfare of the routing game. No search uses them."""

import math
from functools import cached_property

import numpy as np

from optnet.games.routing.check.budgets import mean_within_budget
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE, Problem
from optnet.verification.duals import priced_total
from optnet.verification.strategies import greatest_widths, least_prices


class Ceilings:
    def __init__(self, problem: Problem, sharing: str, paths: int = 1, deadline: float = math.inf) -> None:
        self._problem, self._sharing, self._paths, self._deadline = problem, sharing, paths, deadline

    @cached_property
    def _width(self) -> Floats:
        return greatest_widths(self._problem, self._deadline)

    @cached_property
    def most(self) -> Floats:
        """No path carries more than the flow's widest strategy. Fair sharing gives nothing to a weight of 0."""
        most = np.minimum(self._problem.peak_rate, self._paths * self._width)
        return np.where(self._problem.weight > 0, most, 0.0) if self._sharing == "fair" else most

    def welfare_at_most(self, welfare: Welfare, price: Floats | None = None) -> float:
        """A bound on the welfare of any routes and rates that fit. Only a total is defined for several paths."""
        if welfare.is_total:
            return self.total_at_most(price)
        if self._sharing == "uniform":
            return float(self.most.min())
        if price is None or not price.any():
            return welfare.of(self.most)
        problem, price = self._problem, price / price.max()
        return mean_within_budget(problem, welfare, price, least_prices(problem, price, self._deadline), self.most)

    def equilibrium_at_most(self, welfare: Welfare) -> float:
        return welfare.of(np.where(self._problem.weight > 0, self.most, 0.0))

    def total_at_most(self, price: Floats | None = None) -> float:
        """A bound on the total of any routes and rates that fit.

        Flow i pays at least q_i, the price of its cheapest strategy, for each unit of its rate x_i, and all flows
        together pay at most the price of all capacity. So sum(x_i) <= sum(p_e c_e) + sum(x_i (1 - q_i)). Each
        term is linear in x_i, and so is largest at the flow's minimum or at its most.
        """
        problem = self._problem
        if self._sharing == "uniform":
            return problem.flow_count * float(self.most.min())
        if price is None:
            return math.fsum(self.most)
        left = 1 - least_prices(problem, price, self._deadline)
        return priced_total(price * problem.capacity, left * np.where(left > 0, self.most, problem.min_rate))

    def equilibrium_at_least(self, welfare: Welfare = TOTAL) -> float:
        """A bound on the welfare of any equilibrium.

        A player i below its peak would gain on its widest strategy, of width c, unless a link there is filled
        by x_i and what the others take up to i's level. Three things follow:
        - Each other player takes at most its own most, so x_i >= c - (the others' most).
        - With weights alone each takes at most x_i w_j / w_i, so x_i >= c w_i / (all weights).
        - Each takes at most its rate, so the total is at least c. This needs rate functions that always rise.

        What the third adds to the sum of the floors does least for a concave welfare if the richest gets it all.
        """
        problem, width = self._problem, self._width
        most = np.where(problem.weight > 0, np.minimum(problem.peak_rate, width), 0.0)
        everyone, weights = math.fsum(most), math.fsum(problem.weight)
        by_weight = weights > 0 and not problem.has_rate_functions
        floors = []
        for own, c, w in zip(most.tolist(), width.tolist(), problem.weight.tolist(), strict=True):
            share = c * w / weights if by_weight and w else 0.0
            floors.append(min(own, max(share, c - (everyone - own) - TIE * everyone)))
        rising = not problem.has_rate_functions or all(growth.is_strictly_increasing for growth in problem.growth)
        *others, richest = sorted(floors)
        richest = max(richest, float(most.max()) - math.fsum(others) if rising else 0.0)
        return welfare.of([*others, richest]) / (1 + TIE)
