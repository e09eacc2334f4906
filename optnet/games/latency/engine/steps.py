"""One iteration, and when more of them are of no use."""

import math

from optnet.games.latency.engine.newton import JointSteps
from optnet.games.latency.engine.state import State
from optnet.games.latency.kernels.costs import Curves
from optnet.limits import expired

_ROUNDS = 100
_SHARE = 0.01
"""An iteration goes round the pairs until they add only this share of the gap that it began with."""
_JOINT_STEPS = 5
_FEW_LINKS = 1000


class Stepper:
    def __init__(self, state: State, deadline: float) -> None:
        self._state, self._deadline = state, deadline
        self._least_excess, self._crawls, self._in_a_row = math.inf, 0, 0

    def iterate(self, curves: Curves, excess: float) -> None:
        """`excess` is the gap before it, as a cost and not as a share."""
        state, deadline, enough = self._state, self._deadline, _SHARE * excess
        state.find_pairs(curves, deadline)
        is_settled = state.shift(curves, _ROUNDS, enough, deadline)
        is_crawling = excess > self._least_excess / 2
        self._crawls, self._least_excess = self._crawls + is_crawling, min(self._least_excess, excess)
        self._in_a_row = self._in_a_row + 1 if is_crawling else 0 if self._in_a_row < 3 else 2
        # Joint steps are dear, so they wait until single shifts have twice failed to halve the gap; in a city, until
        # they have failed three times running.
        is_small = len(state.loads) <= _FEW_LINKS
        is_due = self._crawls >= 2 and (is_crawling or not is_settled) if is_small else self._in_a_row >= 3
        if is_due and not expired(deadline):
            joint = JointSteps(state, deadline)
            for _ in range(_JOINT_STEPS):
                joint.take(curves)
                if state.shift(curves, 3, enough, deadline) or expired(deadline):
                    break
        state.carry(state.links.cost)


class Patience:
    """Rounding sets a floor to the gap, which depends on the problem. The lower the gap, the sooner it is believed."""

    def __init__(self) -> None:
        self._best, self._waited = math.inf, 0

    def is_spent(self, gap: float) -> bool:
        self._best, self._waited = (gap, 0) if gap < 0.9 * self._best else (self._best, self._waited + 1)
        enough = 4 if self._best < 1e-14 else 20 if self._best < 1e-9 else 200
        # At the floor the gap goes up and down, so wait a little longer for a low one.
        return self._waited > (enough if gap < 3 * self._best else 3 * enough)
