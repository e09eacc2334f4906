"""Strategy spaces: the sets of resources among which a flow may choose."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from optnet.problem.arrays import Floats, Route
from optnet.problem.limited import cheapest_within
from optnet.problem.network import Network
from optnet.problem.paths import distances_to
from optnet.problem.prices import Prices


class StrategySpace(Protocol):
    @property
    def is_fixed(self) -> bool:
        """True only if there is a single strategy."""

    def __contains__(self, route: Route) -> bool: ...

    def find(self, usable: Sequence[bool]) -> Route | None:
        """A strategy of usable resources only, if there is one."""

    def widest(self, width: Sequence[Any]) -> Any:
        """The most, over strategies, of the least width on the strategy. Widths may be fractions."""

    def cheapest(self, prices: Prices) -> tuple[float, Route]:
        """A strategy, and a price that no strategy is below: its own, unless a limit on hops or delay binds."""

    def resources(self) -> list[int]:
        """Every resource that some strategy uses. It may include others."""

    def listed(self, limit: int) -> list[Route] | None:
        """Every strategy, or None if there may be more than `limit`."""


@dataclass(frozen=True)
class ListedSpace:
    strategies: tuple[Route, ...]

    @property
    def is_fixed(self) -> bool:
        return len(self.strategies) == 1

    def __contains__(self, route: Route) -> bool:
        return any(sorted(route) == sorted(strategy) for strategy in self.strategies)

    def find(self, usable: Sequence[bool]) -> Route | None:
        return next((s for s in self.strategies if all(usable[e] for e in s)), None)

    def widest(self, width: Sequence[Any]) -> Any:
        return max(min((width[e] for e in s), default=math.inf) for s in self.strategies)

    def cheapest(self, prices: Prices) -> tuple[float, Route]:
        return min((sum(prices.of_link[e] for e in s), s) for s in self.strategies)

    def resources(self) -> list[int]:
        return sorted({e for strategy in self.strategies for e in strategy})

    def listed(self, limit: int) -> list[Route] | None:
        return list(self.strategies) if len(self.strategies) <= limit else None


@dataclass(frozen=True)
class PathSpace:
    """The simple paths from `source` to `target` with at most `max_hops` links and `max_delay` seconds."""

    network: Network
    source: int
    target: int
    max_hops: int
    max_delay: float = math.inf
    is_fixed = False

    @property
    def is_hop_limited(self) -> bool:
        return self.max_hops < len(self.network.nodes) - 1

    def is_too_slow(self, route: Route) -> bool:
        return self.max_delay < math.inf and bool(self.network.delay[list(route)].sum() > self.max_delay)

    def __contains__(self, route: Route) -> bool:
        arcs = self.network.walk(self.source, route)
        if not arcs or len(arcs) > self.max_hops or self.is_too_slow(route):
            return False
        nodes = [self.source, *(self.network.arcs[arc][1] for arc in arcs)]
        return nodes[-1] == self.target and len(set(nodes)) == len(nodes)

    def find(self, usable: Sequence[bool]) -> Route | None:
        """A usable path with the fewest links."""
        if self.max_delay < math.inf:
            return self._cheapest_in_time(np.where(usable, 0.0, np.inf))[1] or None
        arcs, leaving = self.network.arcs, self.network.leaving
        reached_by = {self.source: -1}
        frontier = [self.source]
        for _ in range(self.max_hops):
            previous, frontier = frontier, []
            for node in previous:
                for arc in leaving[node]:
                    _, head, resource = arcs[arc]
                    if usable[resource] and head not in reached_by:
                        reached_by[head] = arc
                        frontier.append(head)
            if self.target in reached_by:
                route, node = [], self.target
                while node != self.source:
                    node, _, resource = arcs[reached_by[node]]
                    route.append(resource)
                return tuple(reversed(route))
            if not frontier:
                break
        return None

    def widest(self, width: Sequence[Any]) -> Any:
        if self.max_delay < math.inf:
            levels = sorted(set(width))
            passable = bisect_left(levels, True, key=lambda level: not self.find([own >= level for own in width]))
            return levels[passable - 1] if passable else 0
        # Labels leave the heap widest first, so a node is worth a second visit only in fewer hops.
        arcs, step = self.network.arcs, int(self.is_hop_limited)
        fewest = [math.inf] * len(self.network.nodes)
        heap = [(-math.inf, 0, self.source)]
        while heap:
            negated, hops, node = heapq.heappop(heap)
            if node == self.target:
                return -negated
            if hops >= fewest[node] or hops == self.max_hops:
                continue
            fewest[node] = hops
            for arc in self.network.leaving[node]:
                _, head, resource = arcs[arc]
                if hops + step < fewest[head]:
                    heapq.heappush(heap, (max(negated, -width[resource]), hops + step, head))
        return 0

    def cheapest(self, prices: Prices) -> tuple[float, Route]:
        if self.max_delay < math.inf:
            price, route = self._cheapest_in_time(np.array(prices.of_link))
            return price, route or self.find([True] * len(prices.of_link)) or ()
        price, route = prices.cheapest_path(self.source, self.target)
        if len(route) > self.max_hops:
            route = self.find([True] * len(prices.of_link)) or route
        return price, route

    def arcs(self) -> list[int]:
        """The arcs that lie on a short enough walk which passes neither end on the way."""
        out = self._hops(self.source, self.target, forward=True)
        back = self._hops(self.target, self.source, forward=False)
        return [
            arc
            for arc, (tail, head, _) in enumerate(self.network.arcs)
            if tail not in (head, self.target) and head != self.source and out[tail] + 1 + back[head] <= self.max_hops
        ]

    def resources(self) -> list[int]:
        return sorted({self.network.arcs[arc][2] for arc in self.arcs()})

    def listed(self, limit: int) -> list[Route] | None:
        arcs, leaving = self.network.arcs, self.network.leaving
        back = self._hops(self.target, self.source, forward=False)
        delay, remaining = self._delays()
        found: list[Route] = []
        route: list[int] = []
        elapsed = [0.0]
        trail = {self.source: iter(leaving[self.source])}
        # Dead ends can far outnumber paths, so the effort is capped as well as the count.
        for _ in range(25 * limit + 1000):
            arc = next(trail[next(reversed(trail))], None)
            if arc is None:
                trail.popitem()
                if not trail:
                    return found
                route.pop()
                elapsed.pop()
                continue
            _, head, resource = arcs[arc]
            if (later := elapsed[-1] + delay[resource]) + remaining[head] > self.max_delay:
                continue
            if head == self.target:
                found.append((*route, resource))
                if len(found) > limit:
                    return None
            elif head not in trail and len(route) + 1 + back[head] <= self.max_hops:
                route.append(resource)
                elapsed.append(later)
                trail[head] = iter(leaving[head])
        return None

    def _delays(self) -> tuple[list[float], list[float]]:
        """Each link's delay, and each node's least to the target. All are 0 where they do not matter."""
        network = self.network
        if self.max_delay == math.inf:
            return [0.0] * len(network.delay), [0.0] * len(network.nodes)
        return network.delay.tolist(), distances_to(network, [self.target], network.delay[network.resource])[0].tolist()

    def _cheapest_in_time(self, price: Floats) -> tuple[float, Route]:
        source, target, hops = (np.array([own]) for own in (self.source, self.target, self.max_hops))
        cost, _, entries = cheapest_within(self.network, source, target, hops, np.array([self.max_delay]), price)
        return float(cost[0]), tuple(entries.tolist())

    def _hops(self, start: int, barrier: int, *, forward: bool) -> list[float]:
        adjacent = self.network.leaving if forward else self.network.entering
        hops = [math.inf] * len(self.network.nodes)
        hops[start] = 0
        queue = [start]
        for node in queue:
            for arc in adjacent[node] if node != barrier else ():
                other = self.network.arcs[arc][1 if forward else 0]
                if hops[other] == math.inf:
                    hops[other] = hops[node] + 1
                    queue.append(other)
        return hops


def strategies_if_few(spaces: Sequence[StrategySpace], states: int) -> list[list[Route]] | None:
    """Each space's strategies, or None if together they make more than so many states."""
    strategies = []
    for space in spaces:
        if (own := space.listed(states)) is None:
            return None
        strategies.append(own)
        states //= len(own)
    return strategies
