"""Lower bounds on the number of simple paths, which take far less time than listing them."""

import numpy as np
import scipy.sparse as sp

from optnet.problem.arrays import Floats
from optnet.problem.network import Network

_SEARCHED_NODES = 300


def forward_paths(network: Network, source: int, last: int, hops: int, enough: float) -> Floats:
    """For each node, a lower bound on the simple paths to it from `source` with at most `hops` links.

    Put the nodes in any order. A walk that only moves forward in it is a simple path, and such walks are
    counted one hop at a time. The order is a depth-first one, which has long such walks, and ends at `last`.
    """
    size = len(network.nodes)
    rank, stack = {source: 0}, [iter(network.leaving[source])]
    while stack:
        arc = next(stack[-1], None)
        if arc is None:
            stack.pop()
        elif (head := network.arcs[arc][1]) not in rank and head != last:
            rank[head] = len(rank)
            stack.append(iter(network.leaving[head]))
    position = np.full(size, size)
    position[list(rank)] = list(rank.values())
    forward = position[network.tail] < position[network.head]
    step = sp.csr_array((np.ones(forward.sum()), (network.head[forward], network.tail[forward])), shape=(size, size))
    walks, total = np.zeros(size), np.zeros(size)
    walks[source] = 1
    for _ in range(hops):
        walks = np.minimum(step @ walks, enough)
        total += walks
        if not walks.any():
            break
    return total


class PathCounter:
    """Counts by a search, in networks too small for `forward_paths` to find many. All counts share `effort` steps."""

    def __init__(self, network: Network, effort: int) -> None:
        self._effort = effort if len(network.nodes) <= _SEARCHED_NODES else 0
        self._heads = [[network.arcs[arc][1] for arc in arcs] for arcs in network.leaving] if self._effort else []
        self._tails = [0] * len(self._heads)  # as bits
        for tail, heads in enumerate(self._heads):
            for head in heads:
                self._tails[head] |= 1 << tail
        self._known: dict[tuple[int, int, int, int], int] = {}

    def at_least(self, source: int, target: int, hops: int, enough: int) -> int:
        """The number of simple paths of at most `hops` links, or less once it has `enough` or runs out of effort."""
        if self._effort <= 0:
            return 0
        return self._count(source, target, ((1 << len(self._heads)) - 1) & ~(1 << source), hops, enough)

    def _count(self, node: int, target: int, unvisited: int, hops: int, enough: int) -> int:
        """The ways on depend only on the unvisited nodes that still lead to the target, so many prefixes share one."""
        if node == target:
            return 1
        useful = self._leading_to(target, unvisited, hops - 1)
        key = node, target, useful, min(hops, useful.bit_count())
        if key not in self._known:
            total = 0
            for head in self._heads[node]:
                if useful >> head & 1:
                    total += self._count(head, target, useful & ~(1 << head), hops - 1, enough - total)
                    if total >= enough or self._effort <= 0:
                        return total
            self._known[key] = total
        return self._known[key]

    def _leading_to(self, target: int, among: int, hops: int) -> int:
        found = frontier = 1 << target
        while frontier and hops > 0:
            before = 0
            while frontier:
                before |= self._tails[(last := frontier.bit_length() - 1)]
                frontier ^= 1 << last
            frontier = before & among & ~found
            found, hops = found | frontier, hops - 1
        self._effort -= found.bit_count()
        return found
