"""A bound on the total that free rates reach on given routes."""

import math

import numpy as np

from optnet.games.routing.search.linear import RouteProgram
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.verification.audit import loads_of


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
