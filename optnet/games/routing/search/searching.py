"""The task that walks from one witness to a better one."""

import math
import time

from optnet.games.routing.kernels.witness import search
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.tasks import Pace, Task
from optnet.games.routing.search.walk import Walker
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem


class Searching(Task):
    """Looks for better witnesses. Its share halves as it goes without finding one, down to `least_share`."""

    kernels = (search,)
    opening_steps = 1

    def __init__(
        self, ledger: Ledger, goal: Goal, listed: Problem, start: list[Route], seed: int, least_share: float
    ) -> None:
        super().__init__(ledger, goal, 2.0)
        self._least_share = least_share
        # With free rates, routes that share well are still good ones to try.
        self._walker = Walker(listed, Goal.FAIR if goal is Goal.FREE else goal, start, seed, ledger.welfare)
        self._pace = Pace(20_000 // ledger.problem.flow_count)
        self._record = -math.inf
        self._quiet = 0.0

    def step(self, deadline: float) -> None:
        witness, started = self.ledger.witness(self.goal), time.monotonic()
        if witness is not None and witness.score > self._record:
            self._walker.go_to(witness.routes)
        found = self._walker.step(self.ledger.score(self.goal), self._pace.size)
        self._pace.learn(started)
        if found is not None:
            self.ledger.offer_for(self.goal, found)
        score = self.ledger.score(self.goal)
        self._quiet = 0.0 if score > self._record else self._quiet + time.monotonic() - started
        self._record = score
        self.share = max(self._least_share, 2.0 * 0.5 ** (self._quiet / 0.5))
