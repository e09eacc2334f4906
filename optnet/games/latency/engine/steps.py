"""One iteration, and when more of them are of no use."""

import math

from optnet.games.latency.engine.state import State
from optnet.games.latency.kernels.costs import Curves

_ROUNDS = 100
_SHARE = 0.01


def iterate(state: State, curves: Curves, excess: float, deadline: float) -> None:
    """`excess` is the gap before it, as a cost and not as a share."""
    state.find_pairs(curves, deadline)
    state.shift(curves, _ROUNDS, _SHARE * excess, deadline)
    state.carry(state.links.cost)


class Patience:
    """Rounding sets a floor to the gap, which depends on the problem. The lower the gap, the sooner it is believed."""

    def __init__(self) -> None:
        self._best, self._waited = math.inf, 0

    def is_spent(self, gap: float) -> bool:
        self._best, self._waited = (gap, 0) if gap < 0.9 * self._best else (self._best, self._waited + 1)
        return self._waited > (5 if gap < 1e-14 else 30 if gap < 1e-9 else 300)
