"""Exact cheapest paths within limits on their hops and their delay."""

import numpy as np

from optnet.errors import NotApplicableError, quoted
from optnet.problem.arrays import Floats, Ints, offsets, take_rows
from optnet.problem.kernels.labels import COST, HOPS, Arcs, Labels, Wanted, settle, trace
from optnet.problem.network import Network
from optnet.problem.reachability import groups_by

_MAX_LABELS = 1 << 24  # at 40 bytes each


def cheapest_within(
    network: Network, source: Ints, target: Ints, hops: Ints, delay: Floats, price: Floats
) -> tuple[Floats, Ints, Ints]:
    """For each pair the price of its cheapest simple path within its limits, and those paths as (offsets, entries).

    Prices are by resource and not negative; infinity closes one. A pair with no path has an infinite price and an
    empty row. Hops below 0 and an infinite delay are no limits. Of equally cheap paths, one with the fewest links wins.
    Pairs with one target and the same kinds of limit share a search.
    """
    hops = np.where(hops < len(network.nodes) - 1, hops, -1)
    network, target = network.for_paths, network.arrival[target]
    nodes, order = len(network.nodes), np.argsort(network.head, kind="stable")
    link = network.resource[order]
    first = offsets(np.bincount(network.head, minlength=nodes))
    arcs = Arcs(first, network.tail[order], link, np.asarray(price, np.float64)[link], network.delay[link])
    hops = np.where(hops < 0, nodes - 1, hops).astype(np.int64)
    by_hops, by_delay = hops < nodes - 1, np.isfinite(delay)
    groups = groups_by(4 * target + 2 * by_hops + by_delay, np.arange(len(source)))
    cost, lengths, entries = np.full(len(source), np.inf), [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    labels = _room_for(2 * nodes, nodes)
    for group in groups:
        found, end = np.empty(len(group), np.int64), int(target[group[0]])
        wanted = Wanted(source[group].astype(np.int64), hops[group], delay[group], found, np.empty_like(found))
        while not settle(arcs, wanted, labels, end, bool(by_hops[group[0]]), bool(by_delay[group[0]])):
            if len(labels.heap) >= _MAX_LABELS:
                raise NotApplicableError(
                    f"the search for paths to node {quoted(network.nodes[end].id)} within the flows' limits passes "
                    f"{_MAX_LABELS:,} partial paths; add --candidates K, or drop the limits"
                )
            labels = _room_for(min(2 * len(labels.heap), _MAX_LABELS), nodes)
        cost[group] = np.where(found < 0, np.inf, labels.real[found.clip(0), COST])
        lengths.append(labels.whole[found.clip(0), HOPS])  # label 0 is the empty path
        entries.append(np.empty(lengths[-1].sum(), np.int32))
        trace(labels.whole, link, found, entries[-1])
    if not groups:
        return cost, offsets([]), entries[0]
    rows = np.argsort(np.concatenate(groups))
    return cost, *take_rows(offsets(np.concatenate(lengths)), np.concatenate(entries), rows)


def least_delays(network: Network, source: Ints, target: Ints, hops: Ints) -> Floats:
    """For each pair the delay of its quickest path of at most `hops` links."""
    return cheapest_within(network, source, target, hops, np.full(len(source), np.inf), network.delay)[0]


def _room_for(labels: int, nodes: int) -> Labels:
    whole, heap = np.empty((labels, 5), np.int32), np.empty(labels, np.int32)
    return Labels(whole, np.empty((labels, 2)), heap, np.empty((nodes, 3), np.int64), np.empty(nodes))
