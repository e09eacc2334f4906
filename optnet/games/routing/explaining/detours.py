"""How much longer than necessary the routes of a state are, and what that costs in capacity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats, Ints, Route, flattened
from optnet.problem.matroids import Matroid
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace

_DISTANCES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Usage:
    """What a state does with the links. A hop is one link or plain resource of a route."""

    routes: Sequence[Route]
    rates: Floats
    fewest_hops: Ints
    link_count: int

    @cached_property
    def hops(self) -> Ints:
        return np.array([len(route) for route in self.routes], dtype=np.int64)

    @cached_property
    def extra_hops(self) -> Ints:
        return np.maximum(self.hops - self.fewest_hops, 0)

    @property
    def flows_on_detours(self) -> int:
        return int(np.count_nonzero(self.extra_hops))

    @property
    def capacity_in_use(self) -> float:
        return math.fsum(self.rates * self.hops)

    @property
    def detour_capacity(self) -> float:
        """Each flow's rate times its hops beyond its fewest."""
        return math.fsum(self.rates * self.extra_hops)

    @property
    def detour_share(self) -> float:
        return self.detour_capacity / (self.capacity_in_use or 1.0)

    @property
    def hops_per_rate(self) -> float:
        """The mean of the hops, weighted by rate. The total rate is the capacity in use over this."""
        return self.capacity_in_use / (math.fsum(self.rates) or 1.0)

    @property
    def link_loads(self) -> Floats:
        return self._on_links(self.rates)

    @property
    def link_flows(self) -> Floats:
        """How many flows send anything over each link."""
        return self._on_links(self.rates > 0)

    @property
    def link_detour_loads(self) -> Floats:
        """The load on each link from flows that are on a detour."""
        return self._on_links(self.rates * (self.extra_hops > 0))

    def _on_links(self, values: np.ndarray) -> Floats:
        links = flattened(self.routes)[1]
        return np.bincount(links, np.repeat(values, self.hops), self.link_count).astype(np.float64)

    def to_dict(self) -> dict[str, Any]:
        names = "flows_on_detours", "hops_per_rate", "capacity_in_use", "detour_capacity", "detour_share"
        return {"hops": int(self.hops.sum()), **{name: getattr(self, name) for name in names}}


def fewest_hops(problem: Problem) -> Ints:
    """Over each flow's strategies that have no link of capacity 0; if it has none such, over all."""
    alive = (problem.capacity > 0).tolist()
    fewest, free = np.zeros(problem.flow_count), list[int]()
    for flow, space in enumerate(problem.spaces):
        if isinstance(space, ListedSpace):
            fewest[flow] = min((not all(alive[e] for e in route), len(route)) for route in space.strategies)[1]
        elif isinstance(space, Matroid):
            fewest[flow] = space.rank
        else:
            free.append(flow)
    flows, network = np.array(free, dtype=np.int64), problem.network
    fewest[flows] = _distances(problem, flows, np.where(problem.capacity[network.resource] > 0, 1.0, np.inf))
    cut_off = flows[fewest[flows] > problem.hop_limit[flows]]
    fewest[cut_off] = _distances(problem, cut_off, np.ones(len(network.arcs)))
    return fewest.astype(np.int64)


def _distances(problem: Problem, flows: Ints, length: Floats) -> Floats:
    targets, row = np.unique(problem.flows.target[flows], return_inverse=True)
    found, batch = np.zeros(len(flows)), 1 + _DISTANCES_AT_ONCE // (len(problem.network.nodes) + 1)
    for first in range(0, len(targets), batch):
        table = distances_to(problem.network, targets[first : first + batch], length)
        here = (row >= first) & (row < first + batch)
        found[here] = table[row[here] - first, problem.flows.source[flows[here]]]
    return found
