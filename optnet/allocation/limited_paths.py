"""Prices paths in for the flows that have a limit on their hops or their delay."""

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing, cheapest_allowed


def cheapest_limited(problem: Problem, flows: Ints, price: Floats) -> tuple[Floats, Routing]:
    """For flows that list no paths: the price of each one's cheapest simple path within its limits, and that path.

    Prices are by link and not negative. Only an infinite price closes a link, whatever its capacity. The routing has
    one path for each of `flows`, in their order. A flow with no open path gets an empty one, at an infinite price.
    """
    cost, first_entry, entries = cheapest_allowed(problem, flows, price)
    return cost, Routing(len(problem.capacity), np.arange(len(flows) + 1), first_entry, entries)
