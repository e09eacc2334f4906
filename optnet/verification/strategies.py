"""Each flow's widest and cheapest strategy, worked out with none of the code that the searches use for them."""

from collections import defaultdict

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.verification.audit import require_time


def least_prices(problem: Problem, price: Floats, deadline: float) -> Floats:
    """For each flow the least, over its strategies, of the sum of the prices."""
    return _least(problem, price, np.add, 0.0, deadline)


def greatest_widths(problem: Problem, deadline: float) -> Floats:
    """For each flow the most, over its strategies, of the least capacity. It is infinite for an empty strategy."""
    return -_least(problem, -problem.capacity, np.maximum, -np.inf, deadline)


def over_rows(start: Ints, values: Floats, join: np.ufunc, empty: float) -> Floats:
    """Row k joins `values[start[k]:start[k + 1]]`."""
    joined = np.full(len(start) - 1, empty)
    join.at(joined, np.repeat(np.arange(len(joined)), np.diff(start)), values)
    return joined


def _least(problem: Problem, cost: Floats, join: np.ufunc, empty: float, deadline: float) -> Floats:
    """A strategy costs its links' costs joined, and one more link never makes it cheaper. So the cheapest walk
    within limits costs the same as the cheapest simple path, and a matroid's greedy basis is its cheapest."""
    flows = problem.flows
    listed = over_rows(flows.first_entry, cost[flows.entries], join, empty)
    least = over_rows(flows.first_strategy, listed, np.minimum, np.inf)
    starting: dict[tuple[int, bool], list[int]] = defaultdict(list)
    for flow in np.flatnonzero(np.diff(flows.first_strategy) == 0).tolist():
        require_time(deadline)
        if (matroid := flows.matroid.get(flow)) is not None:
            basis = matroid.greedy(sorted(matroid.ground, key=cost.__getitem__))
            least[flow] = join.reduce(cost[list(basis)], initial=empty)
        else:
            starting[int(flows.source[flow]), bool(problem.delay_limit[flow] < np.inf)].append(flow)
    for (source, is_timed), members in starting.items():
        search = _least_in_time if is_timed else _least_within_hops
        least[members] = search(
            problem, source, np.array(members), cost[problem.network.resource], join, empty, deadline
        )
    return least


def _least_within_hops(
    problem: Problem, source: int, members: Ints, of_arc: Floats, join: np.ufunc, empty: float, deadline: float
) -> Floats:
    """Bellman-Ford: round k knows the walks of up to k links."""
    network, hops, target = problem.network, problem.hop_limit[members], problem.flows.target[members]
    reached = np.full(len(network.nodes), np.inf)
    reached[source] = empty
    least = reached[target]
    for links in range(1, hops.max() + 1):
        require_time(deadline)
        before = reached.copy()
        np.minimum.at(reached, network.head, join(before[network.tail], of_arc))
        if np.array_equal(before, reached):
            break
        least = np.where(hops >= links, reached[target], least)
    return least


def _least_in_time(
    problem: Problem, source: int, members: Ints, of_arc: Floats, join: np.ufunc, empty: float, deadline: float
) -> Floats:
    """The same, where a node keeps each walk that is cheaper than all that are as quick."""
    network, target, least = problem.network, problem.flows.target[members], np.full(len(members), np.inf)
    hops, limit = problem.hop_limit[members], problem.delay_limit[members]
    by_tail = np.argsort(network.tail)
    node, time, cost, is_new = np.array([source]), np.zeros(1), np.array([empty]), np.ones(1, bool)
    for links in range(1, hops.max() + 1):
        require_time(deadline)
        new = np.flatnonzero(is_new)
        row, position = _matches(node[new], network.tail[by_tail])
        walk, arc = new[row], by_tail[position]
        later, dearer = time[walk] + problem.delay[network.resource[arc]], join(cost[walk], of_arc[arc])
        fits, known = (later <= limit.max()) & (dearer < np.inf), len(node)
        node, time, cost = np.r_[node, network.head[arc[fits]]], np.r_[time, later[fits]], np.r_[cost, dearer[fits]]
        order = np.lexsort((cost, time, node))  # it is stable, so a known walk comes before its equal
        # Each node's ranks lie below those of the nodes before it, so one running minimum serves for all.
        rank = np.unique(cost[order], return_inverse=True)[1] - node[order] * len(order)
        kept = order[np.r_[True, rank[1:] < np.minimum.accumulate(rank)[:-1]]]
        node, time, cost, is_new = node[kept], time[kept], cost[kept], kept >= known
        if not is_new.any():
            break
        flow, there = _matches(target, node)
        allowed = (time[there] <= limit[flow]) & (links <= hops[flow])
        np.minimum.at(least, flow[allowed], cost[there[allowed]])
    return least


def _matches(values: Ints, ordered: Ints) -> tuple[Ints, Ints]:
    """Every pair of positions at which the two hold the same."""
    first, last = np.searchsorted(ordered, values), np.searchsorted(ordered, values, side="right")
    row = np.repeat(np.arange(len(values)), last - first)
    return row, np.arange(len(row)) + (last - np.cumsum(last - first))[row]
