"""What a state costs, and how far it is from balance. The results take their figures from here too."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnet.games.latency.check.paths import distances_from, least_costs, least_costs_from_below
from optnet.games.latency.latencies import Latencies
from optnet.games.latency.loading import Loading, weighted
from optnet.games.latency.rules import Traffic
from optnet.games.latency.sums import ROUNDOFF
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE

_CHORD = 2.0**-17


def dot(amounts: Floats, values: Floats) -> float:
    return math.fsum(weighted(amounts, values).tolist())


def least_paid(traffic: Traffic, costs: Floats) -> float:
    """No state pays less at these costs."""
    return dot(traffic.demands, least_costs(traffic, costs))


def least_paid_from_below(traffic: Traffic, costs: Floats) -> float:
    """`least_paid`, whatever rounding does: once each to a distance, its product, the sum and this factor."""
    return dot(traffic.demands, least_costs_from_below(traffic, costs)) * (1 - 4 * ROUNDOFF)


def dot_from_above(amounts: Floats, values: Floats) -> float:
    """Of numbers that are not negative."""
    return dot(amounts, values) * (1 + 4 * ROUNDOFF)


def enclosed(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Below and above the true values, which are not negative. It allows for two roundings more, and for its own."""
    errors = errors + 3 * ROUNDOFF * np.where(np.isfinite(values), values, 0.0)
    return (values - errors).clip(0), values + errors


def cost_ends(latencies: Latencies, loads: Floats, tolls: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """By link: below and above the true latency plus toll."""
    return enclosed(latencies.at(loads) + tolls, latencies.errors(loads))


def most_rise(latencies: Latencies, low: Floats, high: Floats) -> Floats:
    """By link: the most that the latency rises between these loads."""
    with np.errstate(invalid="ignore"):
        rise = latencies.at(high) - latencies.at(low) + latencies.errors(high) + latencies.errors(low)
    return np.where(np.isnan(rise), np.inf, rise)


def relative_gap(paid: float, least: float) -> float:
    """Infinite if a link is overloaded."""
    if math.isinf(paid):
        return math.inf
    return max(paid - least, 0.0) / paid if paid else 0.0


def tangents(latencies: Latencies, loads: Floats) -> tuple[Floats, float]:
    """The slopes of load x latency; and, if that is convex, how far all links together can dip below these lines.

    For a Python function the slope is a chord's. Say the function is d below the chord at its middle. Being convex,
    it is then nowhere more than 2 d below it, and so nowhere more than d below the parallel line.
    """
    slopes, dip = latencies.marginal().at(loads), 0.0
    for link, function in latencies.functions.items():
        if loads[link] > 0:
            near = loads[link] * np.array([1 - _CHORD, 1, 1 + _CHORD])
            below, here, above = near * function.at(near)
            slopes[link] = max(above - below, 0.0) / (near[2] - near[0])
            dip += max((above + below) / 2 - here, 0.0)
    return slopes, float(dip)


@dataclass(frozen=True, eq=False)
class Figures:
    """A *cost* is what users see: latency plus toll."""

    traffic: Traffic
    loading: Loading

    @property
    def loads(self) -> Floats:
        return self.loading.loads

    @cached_property
    def latencies(self) -> Floats:
        return self.traffic.latencies.at(self.loads)

    @cached_property
    def total(self) -> float:
        return dot(self.loads, self.latencies)

    @cached_property
    def least_latencies(self) -> Floats:
        return least_costs(self.traffic, self.latencies)

    @cached_property
    def mean_latencies(self) -> Floats:
        return self._means(self.latencies, self.least_latencies)

    @property
    def has_tolls(self) -> bool:
        return bool(self.traffic.tolls.any())

    @cached_property
    def costs(self) -> Floats:
        return self.latencies + self.traffic.tolls

    @cached_property
    def least_costs(self) -> Floats:
        return least_costs(self.traffic, self.costs) if self.has_tolls else self.least_latencies

    @cached_property
    def mean_costs(self) -> Floats:
        return self._means(self.costs, self.least_costs) if self.has_tolls else self.mean_latencies

    def _means(self, costs: Floats, least: Floats) -> Floats:
        """A flow that sends nothing would take its cheapest path."""
        return np.where(self.traffic.demands > 0, self.loading.means(costs), least)

    @property
    def revenue(self) -> float:
        return dot(self.loads, self.traffic.tolls)

    @cached_property
    def potential(self) -> float:
        return math.fsum(self.traffic.latencies.integrals(self.loads).tolist()) + self.revenue

    @cached_property
    def paid(self) -> float:
        return dot(self.loads, self.costs)

    @cached_property
    def least_paid(self) -> float:
        return dot(self.traffic.demands, self.least_costs)

    @property
    def gap(self) -> float:
        return relative_gap(self.paid, self.least_paid)

    @cached_property
    def marginal_gap(self) -> float:
        """The gap under marginal latencies, which is 0 at the optimum."""
        slopes = tangents(self.traffic.latencies, self.loads)[0]
        return relative_gap(dot(self.loads, slopes), least_paid(self.traffic, slopes))

    @cached_property
    def regrets(self) -> Floats:
        """What each flow's users would save, on average, if each moved alone. Within a tie, it is 0."""
        with np.errstate(invalid="ignore"):
            saved = self.mean_costs - self.least_costs
        return np.where(saved > TIE * self.least_costs, saved, 0.0)

    @cached_property
    def overloaded(self) -> list[str]:
        """The links of infinite latency, the fullest first."""
        problem, links = self.traffic.problem, np.flatnonzero(np.isinf(self.latencies))
        order = np.argsort(-self.loads[links] / problem.capacity[links], kind="stable")
        return [problem.link_ids[link] for link in links[order].tolist()]

    @cached_property
    def least_paid_from_below(self) -> float:
        return least_paid_from_below(self.traffic, cost_ends(self.traffic.latencies, self.loads, self.traffic.tolls)[0])

    @cached_property
    def paid_from_above(self) -> float:
        return self.most_paid_at(self.loads)

    def most_paid_at(self, loads: Floats) -> float:
        """The most that this state and its missing traffic pay, at the costs that these loads cause."""
        costs = cost_ends(self.traffic.latencies, loads, self.traffic.tolls)[1]
        missed = self.cost_of_resending(costs) + dot(self.loading.uncounted, costs)
        return dot_from_above(self.loads, costs) + missed * (1 + 2 * (len(costs) + 4) * ROUNDOFF)

    @cached_property
    def lost(self) -> float:
        """The traffic that rounding has lost on its way."""
        return float(self.loading.shortfalls.clip(0).sum() + self.loading.path_shortfalls.clip(0).sum())

    @cached_property
    def missing(self) -> float:
        """With the lost traffic sent again from its origins, no link has more than this beyond its `loads`."""
        return self.lost + float(self.loading.uncounted.max(initial=0))

    def cost_of_resending(self, costs: Floats) -> float:
        """What the lost traffic pays on its cheapest paths."""
        loading, paid = self.loading, 0.0
        if (loading.shortfalls > 0).any():
            paid += dot(loading.shortfalls.clip(0), distances_from(self.traffic, loading.origins, costs).ravel())
        if (loading.path_shortfalls > 0).any():
            paid += dot(loading.path_shortfalls.clip(0), least_costs(self.traffic, costs))
        return paid
