"""The bounds on totals, as the searches compute them. `verify` uses check/bounds.py, which has the arguments."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from optnet.games.latency.check.figures import Figures, dot, least_paid, tangents
from optnet.problem.arrays import Floats
from optnet.results.games import Interval

BY_TANGENTS, BY_GRID, BY_GAP, BY_PROBES = "marginal latencies", "grid of loads", "gap", "gap and varied tolls"
_ROUNDING = 2e-15
"""Of a sum of costs. It is more than the check gives away, so that the check's own rounding cannot refute a bound."""
_PIECES, _GRID = 8, 512
_LEAST_EXPONENT, _MOST_EXPONENT = -44, 8


class Probe(NamedTuple):
    """The loads near an equilibrium under the tolls times a factor."""

    toll_factor: float
    loads: Floats


def least_total(figures: Figures) -> tuple[float, str]:
    """No state has a smaller total. It is close if this state is near the optimum, and the total is convex."""
    traffic, links = figures.traffic, len(figures.loads)
    slopes, dip = tangents(traffic.latencies, figures.loads)
    bound, proof = least_paid(traffic, slopes), BY_TANGENTS
    if traffic.latencies.is_total_convex:
        bound -= dot(figures.loads, slopes) * (1 + _ROUNDING) + dip - figures.total
    else:
        edges = np.linspace(0, traffic.demands.sum(), _GRID + 1)
        margins = np.array([traffic.latencies.at(np.full(links, edge)) - slopes for edge in edges[:-1]])
        bound, proof = bound + float((edges[1:, None] * margins.clip(max=0)).min(axis=0).sum()), BY_GRID
    when_empty = least_paid(traffic, traffic.latencies.at(np.zeros(links)))
    return min(max(when_empty, bound), figures.total), proof


def gap_in_full(figures: Figures) -> float:
    """The absolute gap, with all that rounding may hide."""
    hidden = _ROUNDING * figures.paid + figures.cost_of_missing(figures.costs)
    return max(figures.paid - figures.least_paid, 0.0) + hidden


def payments(figures: Figures) -> Interval:
    """What every equilibrium pays in latency and tolls. It is about the root of the state's gap wide."""
    if not figures.paid:
        return Interval(0.0, 0.0)
    loads, now, missing, at = figures.loads, figures.latencies, figures.missing, figures.traffic.latencies.at
    budget, ceiling = gap_in_full(figures), np.maximum(loads, figures.traffic.demands.sum())
    shares = np.arange(1, _PIECES + 1) / _PIECES
    refilled = missing * float((at(np.minimum(loads + missing, ceiling)) - now).clip(0).sum())

    def above(step: float) -> float:
        reach = step * loads + (1 + step) * missing
        span, worst = np.minimum(reach, ceiling - loads), np.zeros(len(loads))
        for share in shares:
            worst = np.maximum(worst, (at(loads + share * span) - now) * (reach - (share - 1 / _PIECES) * span))
        return (budget + float(worst.sum())) / step

    def below(step: float) -> float:
        span, worst = loads * step / (1 + step), np.zeros(len(loads))
        for share in shares:
            worst = np.maximum(worst, (now - at(loads - share * span)) * step * loads * (1 - share + 1 / _PIECES))
        return (budget + float(worst.sum()) + refilled) / step

    likely = round(math.log2(min(budget / figures.paid, 1.0)) / 2)
    lower = figures.least_paid - _least_over_steps(below, likely)
    return Interval(max(lower, 0.0), figures.least_paid + budget + _least_over_steps(above, likely))


def _least_over_steps(width: Callable[[float], float], exponent: int) -> float:
    """Any step gives a bound. This walks downhill over the powers of 2, and down from any that reaches a limit."""
    at = cache(lambda k: width(2.0**k) if _LEAST_EXPONENT <= k <= _MOST_EXPONENT else math.inf)
    while exponent > _LEAST_EXPONENT and not at(exponent) < math.inf:
        exponent -= 1
    while (best := min(exponent, exponent - 1, exponent + 1, key=at)) != exponent:
        exponent = best
    return at(exponent)


def revenues(figures: Figures, probes: list[Probe]) -> Interval:
    """The tolls that any equilibrium pays."""
    traffic, loads, at = figures.traffic, figures.loads, figures.traffic.latencies.at
    lower, upper = 0.0, math.inf if figures.has_tolls else 0.0
    for factor, probe in probes:
        latencies = at(probe)
        costs, ends = latencies + traffic.tolls, (np.minimum(probe, loads), np.maximum(probe, loads + figures.missing))
        slack = dot(ends[1] - ends[0], at(ends[1]) - at(ends[0])) + figures.cost_of_missing(costs)
        most = dot(loads, costs) * (1 + _ROUNDING) + slack
        bound = (least_paid(traffic, latencies + factor * traffic.tolls) - most) / (factor - 1)
        lower, upper = (max(lower, bound), upper) if factor > 1 else (lower, min(upper, bound))
    return Interval(lower, upper)


def totals(paid: Interval, revenue: Interval, floor: float) -> Interval:
    """The total of any equilibrium. `floor` is a bound on the optimum."""
    lower = max(paid.lower - revenue.upper, floor)
    return Interval(lower, max(paid.upper - revenue.lower, lower))


def degree_bound(degree: float) -> float:
    """The price of anarchy of Pigou's network with this power."""
    return 1 / (1 - degree * (degree + 1) ** (-(degree + 1) / degree)) if degree > 0 else 1.0
