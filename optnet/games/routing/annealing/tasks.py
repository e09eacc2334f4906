"""The annealing searches as tasks of the anytime analysis, and the choice among the searches for witnesses."""

import math
import time

from optnet.games.routing.annealing.arrays import can_anneal
from optnet.games.routing.annealing.kernels.crowd import anneal
from optnet.games.routing.annealing.kernels.cuts import besiege
from optnet.games.routing.annealing.kernels.negotiation import negotiate
from optnet.games.routing.annealing.searches import Annealer, Besieger, Negotiator
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.searching import Searching
from optnet.games.routing.search.tasks import Pace, Task
from optnet.limits import seconds_left
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem

_CROWD = 24  # players, from whom on annealing does better than the walk
_MOST_BESIEGED = 40
_LOG_FEW_STATES = 18  # with fewer the branch and bound is quick, or the walk finds the extremes


def witness_tasks(
    ledger: Ledger,
    listed: Problem,
    strategies: list[list[Route]] | None,
    start: list[Route],
    relaxation: Relaxation,
    seed: int,
    *,
    pricing: bool,
) -> list[Task]:
    """`listed` is the game with its matroids listed, and `strategies` is None if they are too many to list."""
    players, tasks = listed.flow_count, list[Task]()
    is_large = strategies is None or sum(math.log10(len(own)) for own in strategies) > _LOG_FEW_STATES
    may_anneal = is_large and can_anneal(listed)
    searched: list[Goal] = [goal for goal in ledger.goals if goal is not Goal.FREE] or [Goal.FREE]
    for goal in ledger.goals:
        stronger: list[Task] = []
        # The annealers keep to one deep minimum, which a coalition would most likely upset.
        if may_anneal and not (goal.selfish and ledger.coalitions is not None):
            if players >= _CROWD and goal is Goal.FREE and ledger.welfare.alpha == 0:
                stronger.append(Negotiating(ledger, listed, start, relaxation, seed, pricing=pricing))
            elif players >= _CROWD:
                stronger.append(Annealing(ledger, goal, listed, start, seed))
            if players <= _MOST_BESIEGED and goal is Goal.WORST:
                stronger.append(Besieging(ledger, listed, start, seed))
        if goal in searched and not (stronger and players > _MOST_BESIEGED):
            tasks.append(
                Searching(ledger, goal, listed, start, seed, 1.0 if strategies is None and not stronger else 0.3)
            )
        tasks += stronger
    return tasks


class _InRounds(Task):
    """Anneals in rounds, each longer than the last, so that it is of use whenever it is stopped.

    The last round is stretched to end just before the deadline. Offers are spaced out, since on a large game the
    ledger takes as long over one as the kernel does over thousands of moves.
    """

    _FIRST_SECONDS, _GROWTH = 0.3, 1.7

    def __init__(self, ledger: Ledger, goal: Goal, share: float) -> None:
        super().__init__(ledger, goal, share)
        self._pace = Pace(1)
        self._progress, self._seconds = 1.0, self._FIRST_SECONDS / self._GROWTH
        self._began = self._worked = self._allowed = 0.0
        self._offered_at = -math.inf
        self._offer_seconds = 2e-7 * ledger.problem.flow_count * len(ledger.problem.capacity) if goal.selfish else 0.0
        # A head start, as an integer program may hold a thread to the end.
        self.delay = -0.9 / share

    def _plan_round(self, deadline: float) -> None:
        """It ends after `_seconds` of work, or `_allowed` on the clock."""
        now = time.monotonic()
        busy = self._worked / (now - self._began) if self._worked else 0.5
        self._allowed = max(seconds_left(deadline) - 2 * self._offer_seconds - 0.15, 0.05)
        seconds, affordable = self._seconds * self._GROWTH, busy * self._allowed
        is_last = affordable < (1 + self._GROWTH) * seconds
        self._begin_round((affordable if is_last else seconds) / self._worked if self._worked else 0.0)
        self._began, self._worked, self._seconds = now, 0.0, self._allowed if is_last else seconds

    def step(self, deadline: float) -> None:
        if self._progress == 1:
            self._plan_round(deadline)
        started = time.monotonic()
        self._progress = min(max(self._worked / self._seconds, (started - self._began) / self._allowed), 1.0)
        self._run(self._progress, self._pace.size)
        self._pace.learn(started)
        self._worked += time.monotonic() - started
        is_due = self._progress == 1 or started - self._offered_at > 10 * self._offer_seconds
        if is_due and self._offer_seconds < seconds_left(deadline) + 0.2 and (routes := self._news()) is not None:
            started = time.monotonic()
            self._offer(routes)
            self._offered_at = time.monotonic()
            self._offer_seconds = self._offered_at - started

    def _offer(self, routes: list[Route]) -> None:
        self.ledger.offer(routes)

    def _begin_round(self, growth: float) -> None:
        """It will last `growth` times as long as the one before; 0 for the first."""
        raise NotImplementedError

    def _run(self, progress: float, turns: int) -> None:
        raise NotImplementedError

    def _news(self) -> list[Route] | None:
        raise NotImplementedError


class Annealing(_InRounds):
    """Each round starts from the best witness. With free rates, routes that share well are good ones to try."""

    kernels = (anneal,)

    def __init__(self, ledger: Ledger, goal: Goal, listed: Problem, start: list[Route], seed: int) -> None:
        super().__init__(ledger, goal, 2.0)
        self._start = start
        self._annealer = Annealer(listed, goal, ledger.welfare, seed)

    def _begin_round(self, growth: float) -> None:
        witness = self.ledger.witness(self.goal)
        routes = self._start if witness is None else witness.routes
        self._annealer.begin_round(routes, growth * self._annealer.steps_per_mover)

    def _run(self, progress: float, turns: int) -> None:
        self._annealer.run(progress, turns)

    def _news(self) -> list[Route] | None:
        return self._annealer.news(-math.inf if self.goal is Goal.FREE else self.ledger.score(self.goal))


class Negotiating(_InRounds):
    """With `pricing`, its prices also give a bound. On thousands of flows they settle before a linear program's."""

    kernels = (negotiate,)

    def __init__(
        self, ledger: Ledger, listed: Problem, start: list[Route], relaxation: Relaxation, seed: int, *, pricing: bool
    ) -> None:
        super().__init__(ledger, Goal.FREE, 6.0)
        self._relaxation, self._pricing = relaxation, pricing
        self._negotiator = Negotiator(listed, relaxation.most, start, seed)
        self._pace = Pace(100)

    def _begin_round(self, growth: float) -> None:
        if growth:
            self._negotiator.vary()

    def _run(self, progress: float, turns: int) -> None:
        self._negotiator.run(progress, turns)

    def _news(self) -> list[Route] | None:
        return self._negotiator.routes() if self._progress > 0.5 else None

    def _offer(self, routes: list[Route]) -> None:
        self.ledger.offer(routes)
        if self._pricing:
            prices = self._negotiator.prices()
            self.ledger.prove_by_prices(self.goal, self._relaxation.priced(prices, self.ledger.welfare)[0], prices)


class Besieging(Task):
    """Its share halves as it goes without finding a worse equilibrium, which may well be because there is none."""

    kernels = (besiege,)

    def __init__(self, ledger: Ledger, listed: Problem, start: list[Route], seed: int) -> None:
        super().__init__(ledger, Goal.WORST, 3.0)
        self._besieger = Besieger(listed, ledger.welfare, start, seed)
        self._pace = Pace(1000)
        self._quiet = 0.0

    def step(self, deadline: float) -> None:
        ledger, started = self.ledger, time.monotonic()
        before = ledger.score(self.goal)
        found = self._besieger.step(-ledger.bound(self.goal)[0], -before, self._pace.size)
        if found is None:
            self._pace.learn(started)
        else:
            ledger.offer(found)
        self._quiet = 0.0 if ledger.score(self.goal) > before else self._quiet + time.monotonic() - started
        self.share = max(0.7, 3.0 * 0.5 ** (self._quiet / 4))
