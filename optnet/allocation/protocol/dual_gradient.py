"""Yaiche's dual gradient projection for Nash bargaining, with all links in step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnet.allocation.rules import NASH, Fairness
from optnet.allocation.sharing import Sharing
from optnet.limits import expired
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem


@dataclass(frozen=True)
class Iterate:
    rates: Floats
    prices: Floats
    iterations: int
    converged: bool


class DualGradient:
    """Each link raises its price by a step times its excess load; each flow spends its budget at its route's price."""

    def __init__(self, problem: Problem) -> None:
        problem.require_rates(honours={"max_delay"})
        self.sharing = Sharing(problem, Fairness.parse(NASH))

    @cached_property
    def headroom(self) -> Floats:
        """The most that each flow asks for above its minimum. Without a peak, its route's least capacity stands in."""
        problem, most = self.sharing.problem, self.sharing.most
        return np.where(problem.weight > 0, np.maximum(most - problem.min_rate, 0), 0.0)

    @cached_property
    def step_bound(self) -> float:
        """Any constant step below this converges: 2 / K, for K = sqrt(links) * sum(headroom² * hops / budget)."""
        problem, routing = self.sharing.problem, self.sharing.allowed
        active = self.headroom > 0
        curvature = (self.headroom[active] ** 2 * routing.lengths[active] / problem.weight[active]).sum()
        return float(2 / (np.sqrt(routing.links) * curvature)) if curvature else 1.0

    def full_prices(self, rates: Floats, prices: Floats) -> Floats:
        """A flow that fills a link alone is held by the stand-in for its peak, so that link never learns its
        price. This adds what the flow would pay there."""
        problem, routing = self.sharing.problem, self.sharing.allowed
        prices = prices.copy()
        for flow in np.flatnonzero((rates >= self.sharing.widths * (1 - 1e-9)) & (rates > problem.min_rate)).tolist():
            route = list(routing.path(flow))
            wish = problem.weight[flow] / (rates[flow] - problem.min_rate[flow]) - prices[route].sum()
            prices[route[problem.capacity[route].argmin()]] += max(wish, 0)
        return prices

    def run(
        self,
        step: float | None = None,
        max_iterations: int = 1_000_000,
        tolerance: float = 1e-7,
        *,
        deadline: float = math.inf,
    ) -> Iterate:
        """Start from prices of 0, and stop when each link is full or has no price, to `tolerance`."""
        problem, matrix = self.sharing.problem, self.sharing.allowed.matrix
        transposed, step = matrix.T, 0.99 * self.step_bound if step is None else step
        prices = np.zeros(len(problem.capacity))
        for iteration in range(max_iterations + 1):
            with np.errstate(divide="ignore", invalid="ignore"):
                rates = problem.min_rate + np.fmin(self.headroom, problem.weight / (transposed @ prices))
            excess = matrix @ rates - problem.capacity
            if (np.where(prices > 0, np.abs(excess), excess) <= tolerance * problem.capacity).all():
                return Iterate(rates, self.full_prices(rates, prices), iteration, True)
            prices = np.maximum(prices + step * excess, 0)
            if iteration % 64 == 63 and expired(deadline):
                return Iterate(rates, prices, iteration, False)
        return Iterate(rates, prices, max_iterations, False)
