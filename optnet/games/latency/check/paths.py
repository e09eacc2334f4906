"""The least cost of each flow's paths, by SciPy's Dijkstra."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from optnet.games.latency.rules import Traffic
from optnet.games.latency.sums import ROUNDOFF, on_grid
from optnet.problem.arrays import Floats, Ints, Route, offsets


def graph_of(traffic: Traffic, arc_costs: Floats) -> sp.csr_array:
    """The cheapest open arc between each pair. A stored 0 is an arc, and SciPy would add parallel ones up.

    The arcs into a zone end at its `arrival`, which no arc leaves.
    """
    network, size = traffic.problem.network, len(traffic.is_zone) + int(traffic.is_zone.sum())
    usable = traffic.is_open[network.resource] & np.isfinite(arc_costs)
    pairs, pair = np.unique((network.tail * size + network.arrival[network.head])[usable], return_inverse=True)
    least = np.full(len(pairs), np.inf)
    np.minimum.at(least, pair, arc_costs[usable])
    start = offsets(np.bincount(pairs // size, minlength=size))
    return sp.csr_array((least, (pairs % size).astype(np.int32), start.astype(np.int32)), shape=(size, size))


def distances_from(traffic: Traffic, origins: Ints, costs: Floats) -> Floats:
    """Origins x nodes."""
    if not len(origins):
        return np.zeros((0, len(traffic.is_zone)))
    graph = graph_of(traffic, costs[traffic.problem.network.resource])
    distances: Floats = dijkstra(graph, indices=origins)[:, traffic.problem.network.arrival]
    distances[np.arange(len(origins)), origins] = 0
    return distances


def least_costs(traffic: Traffic, costs: Floats) -> Floats:
    """By flow, over all the paths that it may take."""
    flows, listed, free = traffic.problem.flows, traffic.listed, traffic.is_free
    least = np.array(listed.least_per_flow(listed.matrix.T @ costs), np.float64)
    origins, row = np.unique(flows.source[free], return_inverse=True)
    least[free] = distances_from(traffic, origins, costs)[row, flows.target[free]]
    return least


def least_costs_from_below(traffic: Traffic, costs: Floats) -> Floats:
    """As `least_costs`, whose error grows with a path's hops. These are too high by one rounding at most.

    Costs that are rounded down to a grid add up exactly, to distances d. A path's true cost is d at its end plus its
    arcs' cost + d(tail) - d(head), none of which is negative. A second search finds the least such remainder. That is
    tiny, so it costs nothing to give away a rounding for each hop that it may have.
    """
    flows, listed, free, network = traffic.problem.flows, traffic.listed, traffic.is_free, traffic.problem.network
    exponent = math.frexp(costs[np.isfinite(costs)].max(initial=0))[1] + len(costs).bit_length() + 1
    kept, coarse = 1 - 2 * (len(costs) + 2) * ROUNDOFF, on_grid(costs, exponent)
    fine = costs - np.where(np.isfinite(costs), coarse, 0.0)
    least = np.array(listed.least_per_flow(listed.matrix.T @ coarse + kept * (listed.matrix.T @ fine)), np.float64)
    origins, row = np.unique(flows.source[free], return_inverse=True)
    if not len(origins):
        return least
    graph = graph_of(traffic, costs[network.resource])
    arc_costs, tails = graph.data, np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    graph.data = on_grid(arc_costs, exponent)
    distances = dijkstra(graph, indices=origins)
    for origin, own in zip(origins, distances, strict=True):
        reached = np.where(np.isfinite(own), own, 0.0)
        graph.data = np.where(np.isfinite(own[tails]), arc_costs + (reached[tails] - reached[graph.indices]), np.inf)
        own += kept * dijkstra(graph, indices=origin)
    targets = flows.target[free]
    least[free] = np.where(targets == origins[row], 0.0, distances[row, network.arrival[targets]])
    return least


def cheapest_route(traffic: Traffic, flow: int, costs: Floats) -> Route:
    """The costs must be finite."""
    network, flows = traffic.problem.network, traffic.problem.flows
    if not traffic.is_free[flow]:
        return min(traffic.listed.paths_of(flow), key=lambda route: costs[list(route)].sum())
    source, target, arrival = int(flows.source[flow]), int(flows.target[flow]), network.arrival
    before = dijkstra(graph_of(traffic, costs[network.resource]), indices=source, return_predecessors=True)[1]
    route, node = list[int](), target
    while node != source:
        tail = int(before[arrival[node]])
        links = (network.arcs[arc][2] for arc in network.entering[node] if network.arcs[arc][0] == tail)
        route.append(min((link for link in links if traffic.is_open[link]), key=costs.__getitem__))
        node = tail
    return tuple(reversed(route))
