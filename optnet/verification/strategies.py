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
    within a hop limit costs the same as the cheapest simple path, and a matroid's greedy basis is its cheapest."""
    flows = problem.flows
    listed = over_rows(flows.first_entry, cost[flows.entries], join, empty)
    least = over_rows(flows.first_strategy, listed, np.minimum, np.inf)
    starting: dict[tuple[int, int], list[int]] = defaultdict(list)
    for flow in np.flatnonzero(np.diff(flows.first_strategy) == 0).tolist():
        require_time(deadline)
        if (matroid := flows.matroid.get(flow)) is not None:
            basis = matroid.greedy(sorted(matroid.ground, key=cost.__getitem__))
            least[flow] = join.reduce(cost[list(basis)], initial=empty)
        else:
            starting[int(flows.source[flow]), int(problem.hop_limit[flow])].append(flow)
    network = problem.network
    of_arc = cost[network.resource]
    for (source, hops), members in starting.items():
        reached = np.full(len(network.nodes), np.inf)
        reached[source] = empty
        for _ in range(hops):  # Bellman-Ford: round k knows the walks of up to k links
            require_time(deadline)
            before = reached.copy()
            np.minimum.at(reached, network.head, join(before[network.tail], of_arc))
            if np.array_equal(before, reached):
                break
        least[members] = reached[flows.target[members]]
    return least
