"""Brings every M/M/1 link below its capacity, or proves that this cannot be done.

It balances the traffic under a penalty on each link's utilisation above a threshold. Any link weights bound the
highest utilisation from below, by (demands x least distances) / (weights x capacities), as the loads times the weights
are at least the former. The penalty's slopes are such weights. The threshold follows that bound towards 1, until the
loads fit or the bound reaches 1. Near enough to the least highest utilisation, the slopes at the balance give the best
bound of all, so demands that fill some links exactly are found out too.
"""

import numpy as np

from optnet.errors import SolverError
from optnet.games.latency.assignment import Overload
from optnet.games.latency.engine.curves import penalties
from optnet.games.latency.engine.cuts import FULL, find_cut, weighed
from optnet.games.latency.engine.state import State
from optnet.games.latency.engine.steps import Patience, Stepper
from optnet.limits import OutOfTime, deadline_after, expired, seconds_left
from optnet.problem.arrays import Floats

_GRACE_SECONDS = 0.5
"""There is no answer before the loads fit, so this step gets some time under any limit."""
_SHARPENING_STEPS = 25
_NEAR = 0.01


def fit(state: State, limit: Floats, deadline: float) -> int:
    """Returns the number of iterations."""
    if seconds_left(deadline) < _GRACE_SECONDS:
        deadline = deadline_after(_GRACE_SECONDS)
    threshold, iterations, patience, name = 0.5, 0, Patience(), state.traffic.problem.name
    stepper = Stepper(state, deadline)
    while (highest := (state.loads / limit).max(initial=0)) >= FULL or (iterations and highest > (1 + threshold) / 2):
        weights = _slopes(state, limit, threshold)
        available = float((weights * np.where(weights > 0, limit, 0.0)).sum())
        bound, mean = state.least_total(weights) / available, float((weights * state.loads).sum()) / available
        if bound >= FULL:
            raise _tightest_proof(state, limit, weighed(state, limit, weights / weights.max()), deadline)
        is_stuck = patience.is_spent(1 - bound / mean)
        if highest < FULL and (is_stuck or expired(deadline)):
            break
        if expired(deadline):
            raise OutOfTime(f"{name}: stopped before it was known whether the M/M/1 links can carry the demands")
        if is_stuck:
            raise find_cut(state, limit, weights) or SolverError(
                f"{name}: the demands fill the M/M/1 links to between {bound:.15g} and {highest:.15g} of their "
                "capacity, and the engine cannot tell whether they fit"
            )
        if bound > threshold and mean - bound <= (1 - bound) / 4:
            threshold, patience, stepper = (1 + bound) / 2, Patience(), Stepper(state, deadline)
        stepper.iterate(penalties(limit, threshold), max(mean - bound, 0.0) * available)
        iterations += 1
    return iterations


def _slopes(state: State, limit: Floats, threshold: float) -> Floats:
    return np.maximum(state.loads / limit - threshold, 0.0) / limit


def _tightest_proof(state: State, limit: Floats, proof: Overload, deadline: float) -> Overload:
    """The first proof has weight on every crowded link. Following the bound further singles out the bottleneck."""
    first, stepper, margin = proof, Stepper(state, deadline), 0.2
    for _ in range(_SHARPENING_STEPS):
        is_sharp = margin < _NEAR and (state.loads / limit).max() <= proof.fullness * (1 + _NEAR)
        if is_sharp or expired(deadline):
            break
        threshold, margin = proof.fullness * (1 - margin), max(margin * 0.7, _NEAR / 2)
        stepper.iterate(penalties(limit, threshold), 0.0)
        weights = _slopes(state, limit, threshold)
        found = weighed(state, limit, weights / weights.max())
        if found.fullness >= FULL * max(proof.fullness, 1):
            proof = found
    return find_cut(state, limit, proof.weights) or find_cut(state, limit, first.weights) or proof
