"""The checker's own bound on a mean of the rates, from link prices."""

import math

import numpy as np

from optnet.games.routing.welfare import NEARLY_PLAIN, Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.duals import priced_total


def mean_within_budget(problem: Problem, welfare: Welfare, price: Floats, cost: Floats, most: Floats) -> float:
    """A bound for flows that each take one route, pay at least `cost` for a unit of rate, and get at most `most`.

    Together they pay at most the price of all capacity.
    """
    budget, least = priced_total(price * problem.capacity), np.minimum(problem.min_rate, most)
    if not math.fsum(cost * most) > budget:
        bound = welfare.of(most)
    elif welfare.alpha < NEARLY_PLAIN:
        bound = min(welfare.of(most), _total_within(budget, cost, least, most) / len(most))
    else:
        bound = welfare.of(_rates_beyond(budget, welfare.alpha, cost, least, most))
    if welfare.alpha == math.inf:
        return _with_whole_users(bound, price[price > 0], problem.capacity[price > 0], math.fsum(cost))
    return bound


def _rates_beyond(budget: float, alpha: float, cost: Floats, least: Floats, most: Floats) -> Floats:
    """Rates whose mean is at least that of any within the budget.

    Rates in proportion to cost^(-1 / alpha), each clipped to its range, maximise the sum of the utilities less some
    multiple of the payments. So none that cost no more have a higher mean. These cost the whole budget or more.
    """
    pays = cost > 0
    discount = -np.log(cost[pays] / cost.max()) / alpha
    low, high, rates = -750.0 - discount.max(), 750.0, most
    with np.errstate(over="ignore"):
        for _ in range(80):
            middle, trial = (low + high) / 2, most.copy()
            trial[pays] = np.clip(np.exp(middle + discount), least[pays], most[pays])
            low, high, rates = (low, middle, trial) if cost @ trial >= budget else (middle, high, rates)
    return rates


def _total_within(budget: float, cost: Floats, least: Floats, most: Floats) -> float:
    """The cheapest flows are served first."""
    total, left = math.fsum(least), max(budget - math.fsum(cost * least), 0.0)
    for unit_cost, wanted in sorted(zip(cost.tolist(), (most - least).tolist(), strict=True)):
        if unit_cost * wanted > left:
            return total + left / unit_cost
        total, left = total + wanted, left - unit_cost * wanted
    return total


def _with_whole_users(bound: float, price: Floats, capacity: Floats, costs: float) -> float:
    """At a least rate of t a link holds floor(c / t) flows. The prices of those places must cover all flows' costs."""
    possible = 0.0
    with np.errstate(over="ignore"):
        while bound - possible > 1e-12 * bound > 0:
            rate = (possible + bound) / 2
            if float((price * np.floor(capacity / rate * (1 + 1e-13))).sum()) < costs * (1 - 1e-11):
                bound = rate
            else:
                possible = rate
    return bound
