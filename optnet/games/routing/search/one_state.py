"""A bound on the welfare that free rates reach on given routes."""

import math

import numpy as np

from optnet.games.routing.relaxation import priced_mean
from optnet.games.routing.search.free_rates import most_on, priced_rates
from optnet.games.routing.search.linear import RouteProgram
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.verification.audit import loads_of

_PRICES_KEPT = 8


class StateBounds:
    """Any prices bound any state, so those of earlier states are tried before a state is solved."""

    def __init__(self, problem: Problem, welfare: Welfare) -> None:
        self._problem, self._welfare = problem, welfare
        self._known = [np.zeros(len(problem.capacity))]

    def bound(self, routes: list[Route], enough: float = -math.inf) -> float:
        """No rates that fit these routes have more welfare. A bound of at most `enough` need not be the least."""
        problem, welfare = self._problem, self._welfare
        if welfare.alpha == 0:
            return total_bound(problem, routes) / (1 if welfare.is_total else problem.flow_count)
        most = most_on(problem, routes, problem.capacity - loads_of(problem, routes, problem.min_rate))

        def at(price: Floats) -> float:
            return priced_mean(problem, welfare, price, np.array([price[list(route)].sum() for route in routes]), most)

        for price in self._known:
            if (bound := at(price)) <= enough:
                return bound
        if (solved := priced_rates(problem, routes, welfare)) is None:
            return -math.inf
        self._known = [solved[1], *self._known[:_PRICES_KEPT]]
        return at(solved[1])


def total_bound(problem: Problem, routes: list[Route]) -> float:
    """No rates that fit these routes have a larger total. It is minus infinity if the minimums do not fit.

    For any prices p >= 0 and rates x that fit, sum(x) <= sum(p c) + sum(x_i (1 - price of route i)), as the
    difference is the price of unused capacity. Each term is largest at one end of its flow's range. So the bound
    holds whatever prices the solver gives, and with the optimal ones it is the optimum.
    """
    least, capacity = problem.min_rate, problem.capacity
    if (loads_of(problem, routes, least) > capacity * (1 + 1e-12)).any():
        return -math.inf
    widths = [capacity[list(route)].min(initial=math.inf) for route in routes]
    most = np.maximum(np.minimum(problem.peak_rate, widths), least)
    program = RouteProgram(problem, least, most)
    program.add(list(enumerate(routes)))
    price = np.zeros(len(capacity)) if (solved := program.solve()) is None else solved[1]
    margin = 1 - np.array([price[list(route)].sum() for route in routes])
    return math.fsum(price * capacity) + math.fsum(margin * np.where(margin > 0, most, least))
