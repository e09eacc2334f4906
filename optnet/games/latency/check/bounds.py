"""The checker's own bounds on totals. No search uses them.

Throughout, x is the stored state, l its latencies, c = l + toll its costs, and e is any equilibrium, with latencies
l(e) and costs c(e). Rounding may leave x short of the demands. With the `missing` traffic sent again it becomes y,
and x <= y <= x + missing on every link. Since e takes cheapest paths at its own costs, c(e) . e <= c(e) . y.
Apart from the tangents, only one fact about latencies is used: none falls.
"""

import math
from collections.abc import Iterator

import numpy as np

from optnet.games.latency.check.figures import Figures, dot, least_paid, tangents
from optnet.games.latency.rules import Traffic
from optnet.problem.arrays import Floats

_ROUNDING = 1e-15
"""Of a sum of costs, which a bound gives away since a square root would magnify its error."""
_PIECES, _GRID = 8, 512
_EXPONENTS = range(-44, 9)


def least_total_by_tangents(traffic: Traffic, loads: Floats) -> float:
    """For convex totals, from any loads: each link's total lies above its tangent, and no state pays less for the
    tangents' slopes than the cheapest paths do."""
    slopes, dip = tangents(traffic.latencies, loads)
    return dot(loads, traffic.latencies.at(loads)) - dip - dot(loads, slopes) + least_paid(traffic, slopes)


def least_potential(traffic: Traffic, loads: Floats) -> float:
    """The same for the potential, which is always convex."""
    costs = traffic.latencies.at(loads) + traffic.tolls
    here = math.fsum(traffic.latencies.integrals(loads).tolist()) + dot(loads, traffic.tolls)
    return here - dot(loads, costs) + least_paid(traffic, costs)


def least_total_by_grid(traffic: Traffic, loads: Floats) -> float:
    """For any rising latencies. At any prices p, a total is p . state, which is at least what the cheapest paths
    pay, plus each link's load x (latency - p). For a load between a and b, that is at least b (l(a) - p) or 0."""
    prices, whole = tangents(traffic.latencies, loads)[0], float(traffic.demands.sum())
    lowest, ones = np.zeros(len(loads)), np.ones(len(loads))
    for k in range(_GRID):
        lowest = np.minimum(lowest, whole * (k + 1) / _GRID * (traffic.latencies.at(ones * whole * k / _GRID) - prices))
    return least_paid(traffic, prices) + math.fsum(lowest.tolist())


def least_total_when_empty(traffic: Traffic) -> float:
    return least_paid(traffic, traffic.latencies.at(np.zeros(len(traffic.tolls))))


class Payments:
    """Bounds on P = c(e) . e, which is what every equilibrium pays in latency and tolls.

    Write D = l(e) - l by link, and m for what the missing traffic pays at c. Then
        P <= c(e) . y = c . x + m + D . y,    and    P = c . e + D . e >= least paid at c + D . e.
    So D . (e - y) is at most the budget B = c . x + m - least paid. For any h > 0, adding (B - D . (e - y)) / h
    to the first line and taking it from the second gives
        P <= c . x + m + B / h + D . ((1 + h) y - e) / h,    P >= least paid - B / h + D . ((1 + h) e - y) / h.
    A link's term can hurt only while e is within a factor 1 + h of y. Over that range it is bounded piece by piece.
    """

    def __init__(self, figures: Figures) -> None:
        self._figures, self._at = figures, figures.traffic.latencies.at
        self._most = figures.paid * (1 + _ROUNDING) + figures.cost_of_missing(figures.costs)
        self._budget = max(self._most - figures.least_paid, _ROUNDING * figures.paid)
        self._ceiling = np.maximum(figures.loads, figures.traffic.demands.sum())  # no path has a link twice

    def _steps(self) -> list[float]:
        """The best h is near the root of the gap."""
        likely = math.log2(self._budget / self._most) / 2 if 0 < self._budget <= self._most < math.inf else 0
        return [2.0**k for k in sorted(_EXPONENTS, key=lambda k: abs(k - likely))]

    def uppers(self) -> Iterator[float]:
        x, now = self._figures.loads, self._figures.latencies
        if not self._figures.paid:  # it pays nothing, so it is an equilibrium, and all of them pay alike
            yield 0.0
        for h in self._steps():
            top = (1 + h) * (x + self._figures.missing)
            grid = np.linspace(x, np.minimum(top, self._ceiling), _PIECES + 1)
            terms = [(self._at(grid[k + 1]) - now) * (top - grid[k]) for k in range(_PIECES)]
            yield self._most + (self._budget + float(np.max(terms, axis=0).clip(0).sum())) / h

    def lowers(self) -> Iterator[float]:
        x, now, missing = self._figures.loads, self._figures.latencies, self._figures.missing
        above = missing * float((self._at(np.minimum(x + missing, self._ceiling)) - now).clip(0).sum())
        for h in self._steps():
            grid = np.linspace(x / (1 + h), x, _PIECES + 1)
            terms = [(now - self._at(grid[k])) * ((1 + h) * grid[k + 1] - x) for k in range(_PIECES)]
            below = float(np.max(terms, axis=0).clip(0).sum())
            yield self._figures.least_paid - (self._budget + below + above) / h


def revenue_bound(figures: Figures, factor: float, probe: Floats) -> float:
    """On the tolls that any equilibrium pays: a lower bound for a factor above 1, and an upper one below 1.

    For any loads z, let p = l(z) + factor x toll. The equilibrium pays at least what the cheapest paths do at p, so
        (factor - 1) toll . e >= least paid at p - c(z) . e.
    And c(z) . e <= c(z) . y + (l(z) - l(e)) . (e - y), where a link's term is positive only if e is between y and z.
    The bound is close if z is an equilibrium under tolls times the factor.
    """
    traffic, x, at = figures.traffic, figures.loads, figures.traffic.latencies.at
    costs = at(probe) + traffic.tolls
    low, high = np.minimum(x, probe), np.maximum(x + figures.missing, probe)
    most = dot(x, costs) * (1 + _ROUNDING) + figures.cost_of_missing(costs) + dot(high - low, at(high) - at(low))
    return (least_paid(traffic, at(probe) + factor * traffic.tolls) - most) / (factor - 1)


def most_anarchy(degree: float) -> float:
    """Without tolls, for sums of powers up to this degree with no negative coefficient. Pigou's network attains it."""
    return 1 / (1 - degree / (degree + 1) ** (1 + 1 / degree)) if degree else 1.0
