"""The anytime analysis: witnesses from one side, bounds from the other, until they meet or time is up."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from optnet.analysis.ledger import RELAXATION, Ledger
from optnet.analysis.scheduling import Scheduler
from optnet.analysis.settings import Settings
from optnet.analysis.tasks import Branching, Pricing, Programming, Searching, Task
from optnet.errors import NotApplicableError
from optnet.games.routing.dynamics import best_response_dynamics, widest_routes
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.solvers.goals import Goal
from optnet.solvers.programs import is_tractable, is_well_scaled
from optnet.solvers.tables import list_strategies
from optnet.solvers.warmup import compile_analysis
from optnet.verification.relaxation import Relaxation


@dataclass(frozen=True)
class Run:
    ledger: Ledger
    seconds: float
    interrupted: bool


def analyse(problem: Problem, goals: Sequence[Goal], settings: Settings, progress: Callable[[Run], None] | None) -> Run:
    """Close in on the goals. Ctrl-C ends the run early, like the time limit."""
    ledger = Ledger(problem, goals)
    started, interrupted = time.monotonic(), False
    try:
        compile_analysis()
        started = time.monotonic()
        deadline = started + settings.time_limit

        def tick() -> None:
            if progress is not None:
                progress(Run(ledger, time.monotonic() - started, False))

        tick()
        tasks = _plan(ledger, settings, deadline)
        # A small game ends here, on one thread, so that the same seed gives the same witnesses.
        opening_ends = min(deadline, time.monotonic() + 0.5)
        for task in tasks:
            for _ in range(task.opening_steps):
                if task.is_wanted() and time.monotonic() < opening_ends:
                    task.step(deadline)
        if not all(map(ledger.is_closed, goals)):
            Scheduler(tasks, deadline).run(tick, settings.threads)
    except KeyboardInterrupt:
        interrupted = True
    return Run(ledger, time.monotonic() - started, interrupted)


def _plan(ledger: Ledger, settings: Settings, deadline: float) -> list[Task]:
    """Enter the first witness and the bounds that need no search, and list the tasks that may help."""
    problem, goals = ledger.problem, ledger.goals
    top = Goal.FREE if Goal.FREE in goals else Goal.FAIR
    start = _first_witness(ledger, time.monotonic() + 0.6 * (deadline - time.monotonic()))
    hurry_at = time.monotonic() + 0.5 * (deadline - time.monotonic())
    relaxation = Relaxation(problem, fair=top is Goal.FAIR, hurry=lambda: time.monotonic() > hurry_at)
    ledger.prove(top, relaxation.total_at_most(None), RELAXATION)
    if Goal.WORST in goals:
        ledger.prove(Goal.WORST, -relaxation.with_fair_sharing().least_equilibrium_total(), RELAXATION)
    if time.monotonic() >= deadline or all(map(ledger.is_closed, goals)):
        return []
    tasks: list[Task] = []
    shared = [goal for goal in goals if goal is not Goal.FREE]
    strategies = None
    if settings.engine != "mip":
        strategies = list_strategies(problem, deadline) if shared else None
        tasks.append(Pricing(ledger, top, relaxation))
        least_share = 1.0 if strategies is None else 0.3
        tasks += [Searching(ledger, goal, start, settings.seed, least_share) for goal in shared or goals]
    if strategies is not None:
        tasks += [Branching(ledger, goal, strategies) for goal in shared]
    for goal in goals:
        if settings.engine == "native" and goal is not Goal.FREE:
            continue
        if goal is not Goal.FREE and not is_well_scaled(problem, relaxation.most):
            if settings.engine == "mip":
                raise NotApplicableError(
                    f"{problem.name}: capacities, peaks and weights are spread too widely for an integer "
                    "program's tolerances; use --engine auto"
                )
        elif settings.engine == "mip" or is_tractable(problem, goal):
            alone = settings.engine == "mip" and len(goals) == 1
            rivalled = strategies is not None and goal is not Goal.FREE
            tasks.append(Programming(ledger, goal, settings.solver, alone=alone, rivalled=rivalled))
    return tasks


def _first_witness(ledger: Ledger, deadline: float) -> list[Route]:
    problem = ledger.problem
    if ledger.goals == (Goal.FREE,):
        routes = widest_routes(problem)
    else:
        # Even with no time at all, a small game should have an equilibrium to show.
        deadline = max(deadline, time.monotonic() + 0.1)
        routes = best_response_dynamics(problem, order="lowest-first", deadline=deadline).routes
    ledger.offer(routes)
    return routes
