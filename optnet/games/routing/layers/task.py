"""The layered bounds as a task of the anytime analysis."""

import time
from collections.abc import Iterator

from optnet.games.routing.layers.certificates import METHOD
from optnet.games.routing.layers.kernels.gradient import iterate
from optnet.games.routing.layers.tightening import Bound, tighten
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.tasks import Task
from optnet.limits import OutOfTime, expired

MIN_PLAYERS = 13
"""With fewer, the exact methods do better."""
MANY_PLAYERS = 40
"""From here on an exact method seldom ends, unless at once."""
_TOO_MANY_TO_PROVE = 17
MAX_PLAYERS = 20_000
MAX_PLAYERS_TIMES_LINKS = 2_000_000
_STEP_SECONDS = 0.04


class Layering(Task):
    kernels = (iterate,)
    certifies = True

    def __init__(self, ledger: Ledger, goal: Goal) -> None:
        super().__init__(ledger, goal, 2.0 if goal is Goal.WORST else 4.0)  # the bound from below settles sooner
        if not leads(ledger):
            self.share, self.delay = self.share / 3, 0.25
        self._bounds: Iterator[Bound | None] | None = None

    def step(self, deadline: float) -> None:
        ledger, goal, pause = self.ledger, self.goal, time.monotonic() + _STEP_SECONDS
        if self._bounds is None:
            self._bounds = tighten(ledger.problem, goal, ledger.welfare, deadline)
        try:
            for bound in self._bounds:
                if bound is not None:
                    ledger.prove(goal, goal.sign * bound.value, METHOD, bound.certificate)
                if expired(pause) or expired(deadline):
                    return
        except OutOfTime:
            pass
        self.finished = True


def leads(ledger: Ledger) -> bool:
    """Whether the exact methods should give way: they will not end, or not with the certificate that is wanted."""
    return ledger.problem.flow_count >= (_TOO_MANY_TO_PROVE if ledger.certifying else MANY_PLAYERS)


def layering_tasks(ledger: Ledger) -> list[Task]:
    problem = ledger.problem
    most = min(MAX_PLAYERS, MAX_PLAYERS_TIMES_LINKS / max(len(problem.capacity), 1))
    if problem.has_rate_functions or not MIN_PLAYERS <= problem.flow_count <= most:
        return []
    return [Layering(ledger, goal) for goal in ledger.goals if goal is not Goal.FREE]
