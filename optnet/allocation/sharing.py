"""A problem together with the question that `allocate` asks of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optnet.allocation.rules import Fairness
from optnet.allocation.utilities import Utilities
from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing, allowed_routing, cheapest_prices, rate_ceilings, shortest_routing

_SAFE_EXPONENT = 295


@dataclass(frozen=True, eq=False)
class Sharing:
    problem: Problem
    fairness: Fairness
    split: bool = False
    bystanders: np.ndarray | None = None
    """While one priority class is served: the flows of the others."""

    def __post_init__(self) -> None:
        self.fairness.validate(self)

    @cached_property
    def allowed(self) -> Routing:
        return allowed_routing(self.problem, self.split)

    @cached_property
    def shortest(self) -> Routing:
        return self.allowed if self.allowed.is_single else shortest_routing(self.problem)

    @cached_property
    def has_unlisted_limits(self) -> bool:
        """Whether the paths within the flows' hop or delay limits are too many to list."""
        return bool((self.problem.is_limited & (self.allowed.counts == 0)).any())

    def within_limits(self, routing: Routing) -> np.ndarray:
        """Which of these paths keep to their flows' hop and delay limits."""
        problem, owner = self.problem, routing.owner
        within = routing.lengths <= problem.hop_limit[owner]
        if np.isfinite(problem.delay_limit).any():
            within &= routing.matrix.T @ problem.delay <= problem.delay_limit[owner]
        return np.asarray(within)

    @cached_property
    def utilities(self) -> Utilities:
        return Utilities(self.problem, self.fairness)

    @cached_property
    def widths(self) -> Floats:
        """No flow can get more than this through the network."""
        return rate_ceilings(self.problem, self.allowed)

    @cached_property
    def most(self) -> Floats:
        return np.minimum(self.widths, self.problem.peak_rate)

    @cached_property
    def demands(self) -> Floats:
        flows = self.problem.flows
        return np.where(np.isnan(flows.demand), flows.peak_rate, flows.demand)

    @cached_property
    def is_cut_off(self) -> np.ndarray:
        """The flows whose every path has a link of capacity 0."""
        if self.problem.capacity.all():
            return np.zeros(self.problem.flow_count, bool)
        return np.isinf(self.cheapest(np.zeros(len(self.problem.capacity))))

    def cheapest(self, price: Floats) -> Floats:
        return cheapest_prices(self.problem, self.allowed, price)

    def needed(self, price: Floats, rates: Floats) -> float:
        """The least that these rates cost at these prices. If they fit, it is at most the price of all capacity."""
        sending = rates > 0
        return float((self.cheapest(price)[sending] * rates[sending]).sum())

    def safe_unit(self) -> float:
        """1, unless marginal utilities in the problem's units would leave the range of a float."""
        capacity, alpha = self.problem.capacity, self.fairness.alpha
        if not self.utilities.prices_fix_rates or not capacity.any():
            return 1.0
        low, high = math.log10(capacity[capacity > 0].min() / self.problem.flow_count), math.log10(capacity.max())
        if alpha * max(-low, high) < _SAFE_EXPONENT:
            return 1.0
        rates = self.widths[np.isfinite(self.widths) & (self.widths > 0)]
        sharers = max(1.0, len(self.allowed.entries) / len(capacity))
        low, high = np.log10([rates.min() / sharers, rates.max()]) if len(rates) else (0.0, 0.0)
        return 1.0 if alpha * max(-low, high) < _SAFE_EXPONENT else 10.0 ** round((low + high) / 2)

    def in_units_of(self, unit: float) -> "Sharing":
        if unit == 1:
            return self
        problem, network = self.problem, self.problem.network
        links = [link._replace(capacity=link.capacity / unit) for link in network.links]
        rates = {"weight": problem.weight, "min_rate": problem.min_rate / unit, "peak_rate": problem.peak_rate / unit}
        flows = replace(problem.flows, **rates)  # type: ignore[arg-type]
        scaled = replace(problem, network=Network(network.nodes, links), flows=flows, demand_as="none")
        return replace(self, problem=scaled)
