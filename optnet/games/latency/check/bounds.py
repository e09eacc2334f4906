"""The checker's own bounds on totals. No search uses them.

Throughout, x is the stored state, l its latencies, c = l + toll its costs, and e is any equilibrium, with latencies
l(e) and costs c(e). Rounding may leave x short of the demands. With the `missing` traffic sent again it becomes y,
and x <= y <= x + missing on every link. Since e takes cheapest paths at its own costs, c(e) . e <= c(e) . y.
Apart from the tangents, only one fact about latencies is used: none falls.

A bound is a difference of sums that nearly cancel, and a root or a small divisor then magnifies its error. So each sum
is taken from the side on which rounding can only weaken the bound.
"""

import math
from collections.abc import Iterator

import numpy as np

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
from optnet.games.latency.rules import Traffic
from optnet.games.latency.sums import ROUNDOFF
from optnet.problem.arrays import Floats

_GRID_ROUNDING = 1e-12
"""Far more than the few roundings in each of the grid's terms. That bound is coarse anyway."""
_PIECES, _GRID = 8, 512
_EXPONENTS = range(-44, 9)


def least_total_by_tangents(traffic: Traffic, loads: Floats) -> float:
    """For convex totals, from any loads: each link's total lies above its tangent, and no state pays less for the
    tangents' slopes than the cheapest paths do."""
    slopes, dip = tangents(traffic.latencies, loads)
    low, high = enclosed(slopes, traffic.latencies.marginal().errors(loads))
    here = dot(loads, cost_ends(traffic.latencies, loads)[0]) * (1 - 4 * ROUNDOFF)
    return _sum(here, -dip, -dot_from_above(loads, high), least_paid_from_below(traffic, low))


def least_potential(traffic: Traffic, loads: Floats) -> float:
    """The same for the potential, which is always convex."""
    latencies = traffic.latencies
    low, high = cost_ends(latencies, loads, traffic.tolls)
    here = (math.fsum(latencies.integrals(loads).tolist()) + dot(loads, traffic.tolls)) * (1 - 8 * ROUNDOFF)
    error = 2 * dot(loads, latencies.errors(loads))  # an integral is its load times a mean that is computed alike
    return _sum(here, -error, -dot_from_above(loads, high), least_paid_from_below(traffic, low))


def _sum(*terms: float) -> float:
    """A lower bound, of which nothing is left if a term has overflowed."""
    return math.fsum(terms) if math.isfinite(sum(map(abs, terms))) else -math.inf


def least_total_by_grid(traffic: Traffic, loads: Floats) -> float:
    """For any rising latencies. At any prices p, a total is p . state, which is at least what the cheapest paths
    pay, plus each link's load x (latency - p). For a load between a and b, that is at least b (l(a) - p) or 0."""
    prices, whole = tangents(traffic.latencies, loads)[0], float(traffic.demands.sum())
    lowest, ones = np.zeros(len(loads)), np.ones(len(loads))
    for k in range(_GRID):
        lowest = np.minimum(lowest, whole * (k + 1) / _GRID * (traffic.latencies.at(ones * whole * k / _GRID) - prices))
    return _sum(least_paid_from_below(traffic, prices), math.fsum(lowest.tolist()) * (1 + _GRID_ROUNDING))


def least_total_when_empty(traffic: Traffic) -> float:
    return least_paid_from_below(traffic, cost_ends(traffic.latencies, np.zeros(len(traffic.tolls)))[0])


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
        self._most, self._least = figures.paid_from_above, figures.least_paid_from_below
        self._budget = self._most - self._least
        self._ceiling = np.maximum(figures.loads, figures.traffic.demands.sum())  # no path has a link twice

    def _steps(self) -> list[float]:
        """The best h is near the root of the gap."""
        likely = math.log2(self._budget / self._most) / 2 if 0 < self._budget <= self._most < math.inf else 0
        return [2.0**k for k in sorted(_EXPONENTS, key=lambda k: abs(k - likely))]

    def uppers(self) -> Iterator[float]:
        x, now = self._figures.loads, self._figures.latencies
        if not self._most:  # it pays nothing, so it is an equilibrium, and all of them pay alike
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
            yield self._least - (self._budget + below + above) / h


def revenue_bound(figures: Figures, factor: float, probe: Floats) -> float:
    """On the tolls that any equilibrium pays: a lower bound for a factor above 1, and an upper one below 1.

    For any loads z, let p = l(z) + factor x toll. The equilibrium pays at least what the cheapest paths do at p, so
        (factor - 1) toll . e >= least paid at p - c(z) . e.
    And c(z) . e <= c(z) . y + (l(z) - l(e)) . (e - y), where a link's term is positive only if e is between y and z.
    The bound is close if z is an equilibrium under tolls times the factor.
    """
    traffic, x = figures.traffic, figures.loads
    low, high = np.minimum(x, probe), np.maximum(x + figures.missing, probe)
    between = dot_from_above(high - low, most_rise(traffic.latencies, low, high))
    least = least_paid_from_below(traffic, cost_ends(traffic.latencies, probe, factor * traffic.tolls)[0])
    return _sum(least, -figures.most_paid_at(probe), -between) / (factor - 1)


def most_anarchy(degree: float) -> float:
    """Without tolls, for sums of powers up to this degree with no negative coefficient. Pigou's network attains it."""
    return 1 / (1 - degree / (degree + 1) ** (1 + 1 / degree)) if degree else 1.0
