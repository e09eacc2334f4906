"""Paths in a network with zones: nodes at which a path may start or end, but which it may not cross."""

from collections.abc import Iterator

import numpy as np

from optnet.problem.arrays import Ints
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing


def walks(problem: Problem, routing: Routing, paths: Ints) -> Iterator[list[int]]:
    """The arcs of each of these paths. Links without ends have none."""
    network = problem.network
    for path in paths.tolist():
        links = [link for link in routing.path(path) if network.arcs_of[link]]
        source = int(problem.flows.source[routing.owner[path]])
        starts = (
            [network.arcs[arc][0] for arc in network.arcs_of[links[0]]] if links and source == NO_NODE else [source]
        )
        yield next(filter(None, (network.walk(start, links) for start in starts)), [])


def crossed_zones(problem: Problem, routing: Routing, is_zone: np.ndarray) -> Ints:
    """For each path the first zone that it crosses, or NO_NODE."""
    network, crossed = problem.network, np.full(len(routing.lengths), NO_NODE)
    if not is_zone.any() or not len(crossed):
        return crossed
    # A path touches each of its ends once and each node between them twice, which clears most without a walk.
    touches = np.zeros(routing.links)
    touches[network.resource] = 1.0 * is_zone[network.tail] + is_zone[network.head]
    is_zone_end = np.append(is_zone, False)  # NO_NODE is -1
    at_ends = 1.0 * is_zone_end[problem.flows.source] + is_zone_end[problem.flows.target]
    suspects = np.flatnonzero(routing.matrix.T @ touches > at_ends[routing.owner])
    for path, arcs in zip(suspects, walks(problem, routing, suspects), strict=True):
        between = network.tail[arcs[1:]]
        crossed[path] = next(iter(between[is_zone[between]]), NO_NODE)
    return crossed
