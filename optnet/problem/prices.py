"""Cheapest paths under link prices, which may be 0."""

import math
from functools import cached_property
from typing import Any

from scipy.sparse.csgraph import dijkstra

from optnet.problem.arrays import Floats, Route
from optnet.problem.network import Network
from optnet.problem.paths import reversed_graph

# Added to every arc, so that the shorter of two free paths wins, and taken off the price again.
_NUDGE = 1e-13


class Prices:
    """One set of prices. It keeps a tree of cheapest paths for each target that it is asked about."""

    def __init__(self, network: Network, price: Floats) -> None:
        self._network, self._arrival, self._price = network.for_paths, network.arrival, price
        self.of_link: list[float] = price.tolist()
        self._nudge = _NUDGE * float(min(price[(price > 0) & (price < math.inf)], default=1.0))
        self._trees: dict[int, tuple[list[float], list[int]]] = {}

    @cached_property
    def _graph(self) -> tuple[Any, dict[tuple[int, int], int]]:
        network = self._network
        matrix, kept = reversed_graph(network, self._price[network.resource] + self._nudge)
        return matrix, {network.arcs[arc][:2]: network.arcs[arc][2] for arc in kept.tolist()}

    def cheapest_path(self, source: int, target: int) -> tuple[float, Route]:
        """A price that no path is below, and a path that has it up to rounding."""
        matrix, resource_between = self._graph
        target = int(self._arrival[target]) if target < len(self._arrival) else target  # else it is an arrival already
        if target not in self._trees:
            distance, following = dijkstra(matrix, indices=target, return_predecessors=True)
            self._trees[target] = distance.tolist(), following.tolist()
        distance, following = self._trees[target]
        route, node = [], source
        while node != target:
            route.append(resource_between[node, following[node]])
            node = following[node]
        return max(0.0, distance[source] - self._nudge * len(distance)), tuple(route)
