"""The prover as a task of the anytime analysis."""

import time
from functools import partial
from typing import Any

from optnet.errors import NotApplicableError
from optnet.games.routing.prover.ends import MAX_TO_TRY_GROUPS
from optnet.games.routing.prover.formula import MAX_LISTED
from optnet.games.routing.prover.prover import Prover, Worker
from optnet.games.routing.prover.session import Session
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.tasks import Task
from optnet.limits import OutOfTime, deadline_after, expired, seconds_left
from optnet.problem.spaces import PathSpace
from optnet.solvers.apart import Apart

MAX_PLAYERS = 16
MAX_PLAYERS_TIMES_LINKS = 20_000
MAX_LEMMA_BYTES = 2**30
"""The prover stops once it has kept this many for a proof."""
_STEP_SECONDS = 0.1
_LONGEST_WAIT = 1e6  # any deadline sends a solver to a process of its own


class Proving(Task):
    """Each thread that runs it gets a solver, in a child process."""

    shares_threads = True
    certifies = True

    def __init__(self, ledger: Ledger, goal: Goal, share: float) -> None:
        super().__init__(ledger, goal, share)
        # The other methods close most small games before a process could start.
        self.delay = 0.0 if ledger.certifying else 0.03
        self._prover = Prover(ledger, goal, self._new_worker)
        self._processes: list[Apart] = []
        self._deadline = 0.0

    def is_wanted(self) -> bool:
        return super().is_wanted() and self.ledger.witness(self.goal) is not None and self._prover.has_work

    def step(self, deadline: float) -> None:
        self._deadline = deadline_after(min(seconds_left(deadline), _LONGEST_WAIT))
        pause = time.monotonic() + _STEP_SECONDS
        try:
            while self.is_wanted() and not expired(pause) and not expired(deadline):
                self._prover.step()
        except (OutOfTime, NotApplicableError):
            self.finished = True
        self.finished |= self._prover.lemma_bytes > MAX_LEMMA_BYTES

    def _new_worker(self) -> Worker:
        process = Apart(Session, self.ledger.problem, self.goal, self.ledger.welfare, self.ledger.certifying)
        self._processes.append(process)
        return Worker(partial(self._ask, process))

    def _ask(self, process: Apart, *question: object) -> Any:
        if self.finished:
            raise OutOfTime("the prover was stopped")
        return process.call("ask", *question, deadline=self._deadline)

    def stop(self) -> None:
        self.finished = True
        for process in self._processes:
            process.stop()


def proving_tasks(ledger: Ledger, *, rivalled: bool) -> list[Task]:
    """If `rivalled`, the branch and bound runs too. It is the quicker for upper bounds, and for many players."""
    if not _is_provable(ledger):
        return []
    tasks: list[Task] = []
    for goal in (goal for goal in ledger.goals if goal is not Goal.FREE):
        is_quicker = goal is Goal.WORST and ledger.problem.flow_count <= MAX_TO_TRY_GROUPS
        tasks.append(Proving(ledger, goal, 24.0 if ledger.certifying or not rivalled else 12.0 if is_quicker else 0.5))
    return tasks


def _is_provable(ledger: Ledger) -> bool:
    problem = ledger.problem
    players = int(((problem.weight > 0) & (problem.peak_rate > 0)).sum())
    if problem.has_rate_functions or not 0 < players <= MAX_PLAYERS or problem.flow_count > 4 * MAX_PLAYERS:
        return False
    is_small = players * len(problem.capacity) <= MAX_PLAYERS_TIMES_LINKS
    return is_small and all(isinstance(s, PathSpace) or s.listed(MAX_LISTED) is not None for s in problem.spaces)
