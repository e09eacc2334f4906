"""The checker's own bound on a mean of the rates, from link prices."""

import math

import numpy as np

from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.duals import priced_total

_FLAT = 1e-6  # below this alpha the bound is that on the plain mean, which no other mean exceeds


def mean_within_budget(problem: Problem, welfare: Welfare, price: Floats, cost: Floats, most: Floats) -> float:
    """A bound for flows that each take one route, pay at least `cost` for a unit of rate, and get at most `most`.

    Together they pay at most the price of all capacity. Rates in proportion to cost^(-1 / alpha), each clipped to its
    range, maximise the sum of the utilities less some multiple of the payments. So no rates that cost no more have a
    higher mean, and any such rates that cost the whole budget or more give a bound.
    """
    budget, least = priced_total(price * problem.capacity), np.minimum(problem.min_rate, most)
    if not math.fsum(cost * most) > budget:
        return welfare.of(most)
    if welfare.alpha < _FLAT:
        return min(welfare.of(most), _total_within(budget, cost, least, most) / len(most))
    pays = cost > 0
    discount = -np.log(cost[pays] / cost.max()) / welfare.alpha
    low, high, rates = -750.0 - discount.max(), 750.0, most
    with np.errstate(over="ignore"):
        for _ in range(80):
            middle, trial = (low + high) / 2, most.copy()
            trial[pays] = np.clip(np.exp(middle + discount), least[pays], most[pays])
            low, high, rates = (low, middle, trial) if cost @ trial >= budget else (middle, high, rates)
    if welfare.alpha == math.inf:
        return _with_whole_users(welfare.of(rates), price[price > 0], problem.capacity[price > 0], math.fsum(cost))
    return welfare.of(rates)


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
