"""ECMP, which takes no notice of load: each node splits evenly over its next hops on paths of least metric."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from optnet.games.latency.check.paths import graph_of
from optnet.games.latency.loading import Loading, no_paths
from optnet.games.latency.rules import Traffic
from optnet.limits import give_up_if_late
from optnet.problem.arrays import Floats, Ints, offsets, take_rows
from optnet.problem.routing import shortest_routing

Hops = tuple[Ints, Ints, Floats]
"""Flows, the arcs that they take, and the shares of them that do."""
_SAME = 1e-12
_TARGETS_AT_ONCE = 256


def ecmp(traffic: Traffic) -> Loading:
    """A flow with listed paths keeps to its shortest."""
    problem, demands = traffic.problem, traffic.demands
    listed = no_paths(problem) if traffic.is_free.all() else shortest_routing(problem).keeping(~traffic.is_free)
    pinned, (flows, arcs, shares) = Loading.on_paths(problem, listed, demands[listed.owner]), _all_hops(traffic)
    spread = sp.csr_array((shares * demands[flows], (problem.flows.source[flows], arcs)), pinned.by_origin.shape)
    fractions = sp.csr_array((shares, (flows, problem.network.resource[arcs])), (problem.flow_count, listed.links))
    return Loading(problem, pinned.by_origin + spread, listed, pinned.path_loads, fractions)


def _all_hops(traffic: Traffic) -> Hops:
    flows, hops = traffic.problem.flows, list[Hops]([(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))])
    moving = np.flatnonzero(traffic.is_free & (flows.source != flows.target))
    targets = np.unique(flows.target[moving])
    for first in range(0, len(targets), _TARGETS_AT_ONCE):
        if first:
            give_up_if_late(f"{traffic.problem.name}: the time ran out while ECMP's paths were being followed")
        batch = targets[first : first + _TARGETS_AT_ONCE]
        hops += _hops(traffic, moving[np.isin(flows.target[moving], batch)], batch)
    owners, arcs, shares = map(np.concatenate, zip(*hops, strict=True))
    return owners, arcs, shares


def _hops(traffic: Traffic, moving: Ints, targets: Ints) -> Iterator[Hops]:
    """The flows walk together. A *place* is a node with a target in mind."""
    network, flows = traffic.problem.network, traffic.problem.flows
    distance = dijkstra(graph_of(traffic, network.metric).T, indices=network.arrival[targets])
    size, head = distance.shape[1], network.arrival[network.head]
    here, there = distance[:, network.tail], distance[:, head]
    is_onward = np.isfinite(here) & (there < here) & (there + network.metric <= here * (1 + _SAME))
    trees, arcs = np.nonzero(is_onward & traffic.is_open[network.resource])
    places = trees * size + network.tail[arcs]
    start, onward = offsets(np.bincount(places, minlength=distance.size)), arcs[np.argsort(places, kind="stable")]
    tree, node = np.searchsorted(targets, flows.target), flows.source[moving]
    share: Floats = np.ones(len(moving))
    while len(moving):
        ends, arc = take_rows(start, onward, tree[moving] * size + node)
        ways = np.diff(ends)
        moving, share = np.repeat(moving, ways), np.repeat(share / np.maximum(ways, 1), ways)
        yield moving, arc, share
        met, meeting = np.unique(moving * size + head[arc], return_inverse=True)
        moving, node, share = met // size, met % size, np.bincount(meeting, share).astype(np.float64)
