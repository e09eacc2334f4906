"""What holds at every equilibrium, by a state that is near one: intervals for the total, and for each flow's cost."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optnet.games.game import Extremes
from optnet.games.latency import certificates
from optnet.games.latency.check.figures import Figures, cost_ends
from optnet.games.latency.check.paths import least_costs
from optnet.games.latency.extremes import latency_extremes
from optnet.games.latency.sums import ROUNDOFF
from optnet.limits import OutOfTime
from optnet.problem.arrays import Floats
from optnet.results.games import Interval

_LEAST_EXPONENT, _HALVINGS = -64.0, 10


def total_enclosure(figures: Figures, time_limit: float | None) -> Interval:
    """With tolls it takes more solving, to tell the delay from the tolls in what users pay."""
    traffic = figures.traffic
    if figures.has_tolls and time_limit != 0:
        try:
            if isinstance(
                found := latency_extremes(traffic.problem, **traffic.options, time_limit=time_limit), Extremes
            ):
                return Interval(found.worst.lower, found.worst.upper)
        except OutOfTime:
            pass
    return certificates.totals(certificates.payments(figures), certificates.revenues(figures, []), 0.0)


def cost_enclosures(figures: Figures) -> tuple[Floats, Floats]:
    """By flow: the least and the most that its users pay, in latency and tolls, at any equilibrium.

    In the terms of check/bounds.py, the sum over the links of (l(e) - l(x)) (e - y) is at most the budget. No latency
    falls, so a term is negative only for e between x and y, and `refilled` covers all of those. Each link's own term is
    then at most their sum. That keeps e near x wherever the latency rises, and so encloses each link's latency.
    At an equilibrium a flow pays what its cheapest path costs, which grows with each link's cost.
    """
    traffic, loads, now, at = figures.traffic, figures.loads, figures.latencies, figures.traffic.latencies.at
    ceiling = np.maximum(loads, traffic.demands.sum())  # no path has a link twice
    filled = np.minimum(loads + figures.missing, ceiling)
    refilled = figures.missing * float((at(filled) - now).clip(0).sum())
    budget = certificates.gap_in_full(figures) + refilled
    ends = partial(cost_ends, traffic.latencies)
    low, high = ends(loads)
    rise = _reach(lambda step: (ends(filled + step)[0] - high) * step > budget, ceiling - filled)
    fall = _reach(lambda step: (low - ends(loads - step)[1]) * step > budget, loads)
    least = least_costs(traffic, ends(np.nextafter(loads - fall, 0), traffic.tolls)[0])
    most = least_costs(traffic, ends(np.nextafter(filled + rise, ceiling), traffic.tolls)[1])
    rounding = 2 * (len(loads) + 1) * ROUNDOFF  # a path's sum rounds at each hop
    return least * (1 - rounding), most * (1 + rounding)


def _reach(is_too_far: Callable[[Floats], np.ndarray], room: Floats) -> Floats:
    """By link: a short step that is too far, or else all the room."""
    low, high = np.full(len(room), _LEAST_EXPONENT), np.zeros(len(room))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_beyond = is_too_far(room * 2.0**middle)
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return room * 2.0**high
