"""Replays the certificates of a proof file."""

from collections.abc import Callable

from optnet.games.routing.check.layers import replay_layers
from optnet.games.routing.welfare import Welfare
from optnet.problem.problem import Problem
from optnet.verification.certificates import Certificate

Replay = Callable[[Problem, Certificate, Welfare, float], float]
"""Given a deadline, the bound that a certificate proves. It may raise Refuted or OutOfTime."""

REPLAYS: dict[str, Replay] = {"layers": replay_layers}
