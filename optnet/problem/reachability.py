"""Whether there is a path between each of many pairs of nodes, without a search for each. None crosses a zone."""

from graphlib import TopologicalSorter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from optnet.problem.arrays import Ints
from optnet.problem.network import Network

_TABLE_BYTES = 1 << 25


def connected(network: Network, source: Ints, target: Ints) -> np.ndarray:
    """For each pair, whether a path leads from its source to its target.

    The nodes of a strong component all reach each other. The components form an acyclic graph, in which
    each reaches what its successors reach; that is kept as one bit for each target.
    """
    if not len(source):
        return np.zeros(0, bool)
    if network.zones:
        return np.asarray(connected(network.for_paths, source, network.arrival[target]) | (source == target))
    count, component = connected_components(_adjacency(network), connection="strong")
    if count == 1:
        return np.ones(len(source), bool)
    found: np.ndarray = component[source] == component[target]
    apart = np.flatnonzero(~found)
    if not len(apart):
        return found
    steps = _steps_from_the_sinks(component[network.tail], component[network.head])
    start = component[source[apart]]
    goals, goal = np.unique(component[target[apart]], return_inverse=True)
    width = 8 * max(1, _TABLE_BYTES // count)
    for first in range(0, len(goals), width):
        own = goals[first : first + width]
        table, bit = np.zeros((count, (len(own) + 7) // 8), np.uint8), np.arange(len(own))
        table[own, bit >> 3] = 1 << (bit & 7)
        for tail, head in steps:
            table[tail] |= table[head]
        here = (goal >= first) & (goal < first + width)
        bit = goal[here] - first
        found[apart[here]] = table[start[here], bit >> 3] >> (bit & 7) & 1
    return found


def within_hops(network: Network, source: Ints, target: Ints, hops: Ints) -> np.ndarray:
    """For each pair, whether it has a path of at most its `hops` links."""
    if not len(source):
        return np.zeros(0, bool)
    network, target = network.for_paths, network.arrival[target]
    forward = _adjacency(network)
    backward = forward.T.tocsr()
    # The way through the best connected node settles every generous limit at the cost of two searches.
    hub = int(np.bincount(network.tail, minlength=1).argmax())
    found: np.ndarray = dijkstra(backward, indices=hub)[source] + dijkstra(forward, indices=hub)[target] <= hops
    for pairs in groups_by(target, np.flatnonzero(~found)):
        distance = dijkstra(backward, indices=target[pairs[0]], limit=hops[pairs].max())
        found[pairs] = distance[source[pairs]] <= hops[pairs]
    return found


def groups_by(key: Ints, positions: Ints) -> list[Ints]:
    """The positions, in one group for each value that `key` has there."""
    ordered = positions[np.argsort(key[positions], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(key[ordered])) + 1) if len(ordered) else []


def _adjacency(network: Network) -> sp.csr_array:
    """1 at [tail, head]."""
    size, ends = len(network.nodes), (network.tail.astype(np.int32), network.head.astype(np.int32))
    matrix = sp.csr_array((np.ones(len(network.tail)), ends), shape=(size, size))
    matrix.data[:] = 1
    return matrix


def _steps_from_the_sinks(tails: Ints, heads: Ints) -> list[tuple[int, int]]:
    """The arcs between components, each after all that leave its head."""
    successors: dict[int, set[int]] = {}
    between = tails != heads
    for tail, head in zip(tails[between].tolist(), heads[between].tolist(), strict=True):
        successors.setdefault(tail, set()).add(head)
    return [(tail, head) for tail in TopologicalSorter(successors).static_order() for head in successors.get(tail, ())]
