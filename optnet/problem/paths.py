"""Shortest paths, which cross no zone. Of two that are as short, the one whose first differing link is earlier wins."""

import heapq
import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from optnet.errors import InputError
from optnet.problem.arrays import Floats, Ints, Route
from optnet.problem.network import Network

_SAME_LENGTH = 1e-12
_KEPT_NODES = 1 << 23  # over all the trees of one finder, at 12 bytes each
_MAX_WAITING_LINKS = 50_000_000


class TooManyPaths(InputError):
    """Listing the paths would pass a limit, which the message states."""


def holds_too_much() -> TooManyPaths:
    return TooManyPaths(f"the search for its paths passes the limit of {_MAX_WAITING_LINKS:,} links held")


def distances_to(network: Network, targets: Ints | list[int], length: Floats) -> Floats:
    """Row k holds each node's distance to `targets[k]`. `length` is per arc; infinity closes an arc."""
    distances: Floats = dijkstra(reversed_graph(network.for_paths, length)[0], indices=network.arrival[targets])
    if network.zones:
        distances = distances[:, : len(network.nodes)]
        distances[np.arange(len(targets)), targets] = 0
    return distances


def reversed_graph(network: Network, length: Floats) -> tuple[sp.csr_array, Ints]:
    """The matrix [head, tail] of arc lengths, and the arcs that are in it."""
    size = len(network.nodes)
    order = np.lexsort((length, network.tail, network.head))
    order = order[np.isfinite(length[order])]
    # A sparse matrix would add parallel arcs up, so only the shortest of each bundle goes in.
    _, first = np.unique(network.head[order] * size + network.tail[order], return_index=True)
    kept = order[first]
    ends = (network.head[kept].astype(np.int32), network.tail[kept].astype(np.int32))
    return sp.csr_array((length[kept], ends), shape=(size, size)), kept


def next_arcs(network: Network, distance: Floats, length: Floats) -> Ints:
    """For each node the earliest arc that starts a shortest path, or -1. Lengths must be positive."""
    here, there = distance[network.tail], distance[network.head]
    if network.zones:
        there = np.where(network.is_zone[network.head] & (there > 0), np.inf, there)
    tight = np.flatnonzero((there < here) & (there + length <= here * (1 + _SAME_LENGTH)))
    following = np.full(len(network.nodes), len(length))
    np.minimum.at(following, network.tail[tight], tight)
    following[following == len(length)] = -1
    return following


class PathFinder:
    """Paths by the links' metrics. It keeps the shortest-path trees of the latest targets, up to 100 MB of them.

    Its `network` and its trees are those of `Network.for_paths`, in which the paths to a node end at its `arrival`.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.arrival = network.for_paths, network.arrival
        self._metric: list[float] = network.metric.tolist()
        self._trees: dict[int, tuple[Any, Any]] = {}

    def reaches(self, source: int, target: int) -> bool:
        return math.isfinite(self._tree(target)[0][source])

    def shortest(self, source: int, target: int) -> Route:
        return self._resources(self._follow(self._tree(target)[1], source))

    def tree(self, target: int) -> tuple[Floats, Ints]:
        """Each node's distance to the target, and its next arc or -1."""
        distance, following = self._tree(target)
        return np.asarray(distance), np.asarray(following)

    def hops_to(self, target: int) -> Ints:
        """The number of links on each node's shortest path; 0 if it has none. Each round doubles the stride."""
        arc = np.asarray(self._tree(target)[1])
        hops = (arc >= 0).astype(np.int64)
        ahead = np.where(arc >= 0, self.network.head[arc], np.arange(len(arc)))
        while (further := hops[ahead]).any():
            hops, ahead = hops + further, ahead[ahead]
        return hops

    def in_order(self, source: int, target: int, longest: float = math.inf) -> Iterator[Route]:
        """Every simple path whose summed metric is at most `longest`, shortest first.

        The heap partitions the paths not yet given by their prefix. A prefix is keyed by its length
        plus the unrestricted distance that remains, and is completed only when it reaches the top.
        `io/kernels/shortest.py` must give the same order.
        """
        arcs, metric = self.network.arcs, self._metric
        distance, following = self._tree(target)
        heap: list[tuple[float, tuple[int, ...], int]] = [(0.0, (), -1)]
        waiting, longest = 0, longest * (1 + 1e-9)
        while heap and heap[0][0] <= longest:
            _, path, prefix_length = heapq.heappop(heap)
            waiting -= len(path)
            if waiting > _MAX_WAITING_LINKS:
                raise holds_too_much()
            nodes = [source, *(arcs[arc][1] for arc in path)]
            if prefix_length < 0:
                rest = self._follow(following, nodes[-1])
                if not set(nodes).isdisjoint(arcs[arc][1] for arc in rest):
                    rest = self._detour(nodes[-1], target, nodes[:-1])
                if rest or nodes[-1] == self.arrival[target]:
                    whole = path + rest
                    heapq.heappush(heap, (_rounded(sum(metric[arc] for arc in whole)), whole, len(path)))
                    waiting += len(whole)
                continue
            yield self._resources(path)
            travelled = sum(metric[arc] for arc in path[:prefix_length])
            visited = set(nodes[:prefix_length])
            for step in range(prefix_length, len(path)):
                visited.add(nodes[step])
                for arc in self.network.leaving[nodes[step]]:
                    head = arcs[arc][1]
                    if arc != path[step] and head not in visited and distance[head] < math.inf:
                        key = _rounded(travelled + metric[arc] + distance[head])
                        heapq.heappush(heap, (key, (*path[:step], arc), -1))
                        waiting += step + 1
                travelled += metric[path[step]]

    @cached_property
    def _reversed(self) -> sp.csr_array:
        return reversed_graph(self.network, self.network.metric)[0]

    def _tree(self, target: int) -> tuple[Any, Any]:
        """Each node's distance and next arc, as memory views: as small as arrays, and they give plain numbers."""
        if target not in self._trees:
            if len(self._trees) * len(self.network.nodes) > _KEPT_NODES:
                del self._trees[next(iter(self._trees))]
            distance = dijkstra(self._reversed, indices=self.arrival[target])
            following = next_arcs(self.network, distance, self.network.metric)
            self._trees[target] = distance.data, following.astype(np.int32).data
        return self._trees[target]

    def _detour(self, start: int, target: int, avoided: Collection[int]) -> tuple[int, ...]:
        """The shortest path that keeps off `avoided`, or (): A* guided by the unrestricted distances."""
        arcs, distance = self.network.arcs, self._tree(target)[0]
        settled, end = set(avoided), int(self.arrival[target])
        heap: list[tuple[float, tuple[int, ...], int, float]] = [(0.0, (), start, 0.0)]
        while heap:
            _, path, node, travelled = heapq.heappop(heap)
            if node == end:
                return path
            if node in settled:
                continue
            settled.add(node)
            for arc in self.network.leaving[node]:
                head, further = arcs[arc][1], travelled + self._metric[arc]
                if head not in settled and distance[head] < math.inf:
                    heapq.heappush(heap, (_rounded(further + distance[head]), (*path, arc), head, further))
        return ()

    def _follow(self, following: Any, node: int) -> tuple[int, ...]:
        path = []
        while (arc := following[node]) >= 0:
            path.append(arc)
            node = self.network.arcs[arc][1]
        return tuple(path)

    def _resources(self, path: tuple[int, ...]) -> Route:
        return tuple(self.network.arcs[arc][2] for arc in path)


def _rounded(length: float) -> float:
    """Drop the last bits, so that 0.1 + 0.2 ties with 0.3."""
    return length if length.is_integer() else float(f"{length:.12g}")
