"""Approximations of k-splittable flow. Each proposes up to k routes a flow; their rates are set afterwards."""

import heapq
import math
from collections import Counter

from optnet.errors import NotApplicableError
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.linear import SplitRelaxation
from optnet.limits import expired, seconds_left
from optnet.problem.arrays import Route
from optnet.problem.decomposition import take_path
from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace


def two_augmentations(problem: Problem) -> list[Route]:
    """Three paths that carry at least 2/3 of the best 3-splittable flow (Baier, Köhler and Skutella).

    Augment twice along a widest residual path. The first path carries a and the second b <= a, so
    the flow is a - b on the first path, plus b on each of two paths that their sum splits into.
    """
    space = problem.spaces[0]
    if not isinstance(space, PathSpace) or space.is_hop_limited:
        raise NotApplicableError(
            f"{problem.name}: augmenting paths need a flow that may take any path; use --method uniform"
        )
    network, width = problem.network, problem.capacity[problem.network.resource].tolist()
    first = _widest(space, [(tail, head, width[arc], (arc, 1)) for arc, (tail, head, _) in enumerate(network.arcs)])
    carried, on_first = min(width[arc] for arc, _ in first), {arc for arc, _ in first}
    residual = []
    for arc, (tail, head, link) in enumerate(network.arcs):
        against = next((other for other in network.arcs_of[link] if other != arc and other in on_first), None)
        if against is None:  # on a shared link, going against the first path only cancels it
            residual.append((tail, head, width[arc] - carried * (arc in on_first), (arc, 1)))
        if arc in on_first:
            residual.append((head, tail, carried, (arc, -1)))
    left = [0.0] * len(network.arcs)
    for arc, sign in first + _widest(space, residual):
        left[arc] += sign
    paths = [[arc for arc, _ in first], *(take_path(network, left, space.source, space.target, 1)[0] for _ in range(2))]
    return [tuple(network.arcs[arc][2] for arc in path) for path in paths]


def _widest(space: PathSpace, edges: list[tuple[int, int, float, tuple[int, int]]]) -> list[tuple[int, int]]:
    """The labels along a widest path, where an edge is (tail, head, width, label)."""
    leaving: list[list[tuple[int, float, tuple[int, int]]]] = [[] for _ in space.network.nodes]
    for tail, head, width, label in edges:
        leaving[tail].append((head, width, label))
    heap: list[tuple[float, int, int, list[tuple[int, int]]]] = [(-math.inf, 0, space.source, [])]
    done = set()
    while True:
        negated, hops, node, labels = heapq.heappop(heap)
        if node == space.target:
            return labels
        if node not in done:
            done.add(node)
            for head, width, label in leaving[node]:
                if head not in done:
                    heapq.heappush(heap, (max(negated, -width), hops + 1, head, [*labels, label]))


def rounded_relaxation(
    problem: Problem, paths: int, deadline: float = math.inf
) -> tuple[list[list[Route]], SplitRelaxation]:
    """LP rounding: let flows split freely, and keep the `paths` routes on which each sends most."""
    relaxation = SplitRelaxation(problem, Relaxation(problem, fair=False, paths=paths, hurry=lambda: expired(deadline)))
    while relaxation.improve(seconds_left(deadline)) and not expired(deadline):
        pass
    routes = [[route for route, _ in Counter(own).most_common(paths)] for own in relaxation.routes()]
    return [own + own[:1] * (paths - len(own)) for own in routes], relaxation


def guarantee(method: str, paths: int) -> float | None:
    """The most by which the optimum can exceed the method's total, as a factor."""
    return {"uniform": 2 - 1 / paths, "augmenting": paths / 2}.get(method)
