"""Balances traffic, so that it takes only cheapest paths.

Each origin's traffic keeps to an acyclic subgraph, its bush. An iteration renews the bushes, finds in them the pairs
of routes that traffic could move between, and then goes round those pairs many times, which is far cheaper than
finding them. Last it measures the gap, over all paths and with the true latencies.
"""

import math
from collections.abc import Callable

import numpy as np

from optnet.games.latency.assignment import Assignment
from optnet.games.latency.engine.curves import CostModel
from optnet.games.latency.engine.fitting import fit
from optnet.games.latency.engine.state import State
from optnet.games.latency.engine.steps import Patience, Stepper
from optnet.games.latency.latencies import Latencies
from optnet.games.latency.rules import Traffic
from optnet.limits import expired
from optnet.problem.arrays import Floats


def assign(
    traffic: Traffic,
    latencies: Latencies,
    tolls: Floats,
    *,
    gap: float,
    deadline: float,
    start: Assignment | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Assignment:
    """Balance the demands under latencies plus tolls.

    It ends at the `gap`, at the deadline, or when the gap has stopped falling, so read the answer's own `gap`.
    `start` is a hint, of use if it is for the same links and origins. `progress` gets each iteration's number and gap.

    Raises `Overload` if M/M/1 links cannot carry the demands, and `OutOfTime` if that is still open at the deadline.
    """
    state = State(traffic)
    model = CostModel(latencies, tolls, float(state.demands.sum()))
    when_empty = model.at(state.loads)
    if start is None or not state.start_from(start, when_empty):
        state.start_cold(when_empty)
    iterations, stepper, patience = fit(state, latencies.limit, deadline), Stepper(state, deadline), Patience()
    while True:
        costs = model.at(state.loads)
        excess, reached = _gap(state, costs)
        if progress is not None:
            progress(iterations, reached)
        if reached <= gap or expired(deadline) or patience.is_spent(reached):
            return state.assignment(reached, iterations)
        model.refine(state.loads, costs, max(gap / 100, 1e-15))
        stepper.iterate(model.curves, excess)
        iterations += 1
        if (state.loads >= latencies.limit).any():  # the balance lies within rounding error of a queue's capacity
            iterations += fit(state, latencies.limit, deadline)


def _gap(state: State, costs: Floats) -> tuple[float, float]:
    """As a cost, and as a share of the total cost. The share is infinite if the costs overflow."""
    with np.errstate(over="ignore"):
        total = float((state.loads * costs).sum())
    if not math.isfinite(total):
        return 0.0, math.inf
    excess = max(total - state.least_total(costs), 0.0)
    return excess, excess / total if total else 0.0
