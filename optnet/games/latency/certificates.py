"""The bounds on totals, as the searches compute them. `verify` uses check/bounds.py, which has the arguments."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from optnet.errors import SolverError
from optnet.games.latency.check.figures import (
    Figures,
    cost_ends,
    dot,
    dot_from_above,
    enclosed,
    least_paid_from_below,
    most_rise,
    tangents,
)
from optnet.games.latency.sums import ROUNDOFF
from optnet.problem.arrays import Floats
from optnet.results.games import Interval

BY_TANGENTS, BY_GRID, BY_GAP, BY_PROBES = "marginal latencies", "grid of loads", "gap", "gap and varied tolls"
_MARGIN = 4 * ROUNDOFF
"""Of a sum of costs: given away beyond what rounding may hide, so that the check's own cannot refute a bound."""
_GRID_MARGIN = 2e-12
_CHORD_ERROR = 1e-9
"""Of a bound on the optimum that rests on the chords of Python functions."""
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
    if traffic.latencies.is_total_convex:
        low, high = enclosed(slopes, traffic.latencies.marginal().errors(figures.loads))
        here = dot(figures.loads, cost_ends(traffic.latencies, figures.loads)[0]) * (1 - 4 * ROUNDOFF)
        bound = least_paid_from_below(traffic, low) - dot_from_above(figures.loads, high) * (1 + _MARGIN)
        bound, proof = bound + here - dip, BY_TANGENTS
    else:
        edges = np.linspace(0, traffic.demands.sum(), _GRID + 1)
        margins = np.array([traffic.latencies.at(np.full(links, edge)) - slopes for edge in edges[:-1]])
        lowest = float((edges[1:, None] * margins.clip(max=0)).min(axis=0).sum()) * (1 + _GRID_MARGIN)
        bound, proof = least_paid_from_below(traffic, slopes) + lowest, BY_GRID
    when_empty = least_paid_from_below(traffic, cost_ends(traffic.latencies, np.zeros(links))[0])
    # A state that rounding has left short of the demands can lie below the bound. A lower bound holds all the more.
    return min(max(when_empty, bound), figures.total), proof


def gap_in_full(figures: Figures) -> float:
    """The absolute gap, with all that rounding may hide."""
    return figures.paid_from_above * (1 + _MARGIN) - figures.least_paid_from_below


def payments(figures: Figures) -> Interval:
    """What every equilibrium pays in latency and tolls. It is about the root of the state's gap wide."""
    if not figures.paid_from_above:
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

    if not budget < math.inf:
        return Interval(0.0, math.inf)
    likely = round(math.log2(min(budget / figures.paid_from_above, 1.0)) / 2)
    least = figures.least_paid_from_below
    lower = least - _least_over_steps(below, likely)
    return Interval(max(lower, 0.0), least + budget + _least_over_steps(above, likely))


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
    traffic, loads = figures.traffic, figures.loads
    lower, upper = 0.0, math.inf if figures.has_tolls else 0.0
    for factor, probe in probes:
        low, high = np.minimum(probe, loads), np.maximum(probe, loads + figures.missing)
        most = figures.most_paid_at(probe) + dot_from_above(high - low, most_rise(traffic.latencies, low, high))
        least = least_paid_from_below(traffic, cost_ends(traffic.latencies, probe, factor * traffic.tolls)[0])
        bound = (least - most * (1 + _MARGIN)) / (factor - 1)
        lower, upper = (max(lower, bound), upper) if factor > 1 else (lower, min(upper, bound))
    return Interval(lower, upper)


def totals(paid: Interval, revenue: Interval, floor: float) -> Interval:
    """The total of any equilibrium. `floor` is a bound on the optimum."""
    lower, upper = max(paid.lower - revenue.upper, 0.0), paid.upper - revenue.lower
    if revenue.lower > revenue.upper or max(lower, floor * (1 - _CHORD_ERROR)) > upper:
        raise SolverError(
            "the bounds on an equilibrium's total delay contradict each other; "
            "if a latency is a Python function, see that it neither falls nor jumps"
        )
    return Interval(max(lower, floor) if floor <= upper else lower, upper)


def degree_bound(degree: float) -> float:
    """The price of anarchy of Pigou's network with this power."""
    return 1 / (1 - degree * (degree + 1) ** (-(degree + 1) / degree)) if degree > 0 else 1.0
