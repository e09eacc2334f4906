"""Which flows and nodes are still joined, given that a link of capacity 0 carries nothing."""

import numpy as np

from optnet.problem.arrays import Ints
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem
from optnet.problem.reachability import connected
from optnet.problem.routing import cheapest_prices, listed_routing


def is_stranded(problem: Problem) -> np.ndarray:
    """For each flow, whether every strategy of it has a link of capacity 0."""
    if problem.capacity.all() or not problem.flow_count:
        return np.zeros(problem.flow_count, bool)
    if problem.flows.matroid:
        working = (problem.capacity > 0).tolist()
        return np.array([space.find(working) is None for space in problem.spaces])
    return np.isinf(cheapest_prices(problem, listed_routing(problem), np.zeros(len(problem.capacity))))


def are_joined(problem: Problem, source: Ints, target: Ints) -> np.ndarray:
    """For each pair of nodes, whether links that have some capacity lead from the one to the other."""
    network = problem.network
    if problem.capacity.all():
        return connected(network, source, target)
    targets, tree = np.unique(target, return_inverse=True)
    length = np.where(problem.capacity > 0, 1.0, np.inf)[network.resource]
    return np.asarray(np.isfinite(distances_to(network, targets, length)[tree, source]))
