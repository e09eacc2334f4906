"""The anytime analysis: witnesses from one side, bounds from the other, until they meet or time is up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.routing.annealing.tasks import witness_tasks
from optnet.games.routing.check.listing import list_choices
from optnet.games.routing.coalitions import coalition_dynamics
from optnet.games.routing.kernels.branching import explore
from optnet.games.routing.kernels.witness import search
from optnet.games.routing.layers.task import Layering, layering_tasks, leads
from optnet.games.routing.playing import is_compiled, settle, widest_routes
from optnet.games.routing.prover.task import proving_tasks
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.rules import require_weights_only
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import RELAXATION, Ledger
from optnet.games.routing.search.programs import is_tractable, is_well_scaled
from optnet.games.routing.search.scheduling import Scheduler
from optnet.games.routing.search.tables import list_strategies
from optnet.games.routing.search.tasks import (
    Branching,
    Enumerating,
    Listing,
    Pricing,
    Programming,
    Restarting,
    Task,
)
from optnet.games.routing.search.warmup import DYNAMICS, is_new, load_first_kernel, load_kernels
from optnet.games.routing.starts import starting_routes
from optnet.games.routing.variants import with_listed_matroids
from optnet.limits import deadline_after, expired, interrupted, part_of, seconds_left
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import strategies_if_few
from optnet.solvers.settings import Settings
from optnet.solvers.stopwatch import work_clock


@dataclass(frozen=True)
class Analysis:
    ledger: Ledger
    seconds: float
    interrupted: bool


def analyse(
    ledger: Ledger, settings: Settings, progress: Callable[[Analysis], None] | None, *, pricing: bool = True
) -> Analysis:
    """Close in on the ledger's goals. Ctrl-C ends the run early, like the time limit."""
    started, stopped = work_clock(), False
    try:
        _load_ahead(ledger, settings)
        started = work_clock()
        deadline = deadline_after(settings.time_limit)
        ledger.deadline = deadline_after(max(settings.time_limit, 0.2))

        def tick() -> None:
            ledger.record(work_clock() - started)
            if progress is not None:
                progress(Analysis(ledger, work_clock() - started, False))

        tick()
        tasks = _plan(ledger, settings, deadline, pricing)
        load_kernels(*(kernel for task in tasks if task.opening_steps for kernel in task.kernels))
        # A small game ends here, on one thread, so that the same seed gives the same witnesses.
        opening_ends = deadline_after(min(seconds_left(deadline), 0.5))
        for task in tasks:
            for _ in range(task.opening_steps):
                if task.is_wanted() and not expired(opening_ends):
                    ledger.record(work_clock() - started)
                    task.step(deadline)
        if not all(map(ledger.is_settled, ledger.goals)):
            load_kernels(*(kernel for task in tasks if task.is_open() for kernel in task.kernels))
            Scheduler(tasks, deadline).run(tick, settings.threads)
    except KeyboardInterrupt:
        stopped = True
    ledger.record(work_clock() - started, always=True)
    return Analysis(ledger, work_clock() - started, stopped or interrupted())


def _load_ahead(ledger: Ledger, settings: Settings) -> None:
    """On a first run the branch and bound must start compiling before the plan is known, to overlap with the rest."""
    problem = ledger.problem
    may_branch = settings.engine != "mip" and ledger.goals != (Goal.FREE,) and not problem.has_rate_functions
    if may_branch and is_new(search) and is_new(explore):
        listed = with_listed_matroids(problem)
        if listed is not None and list_strategies(listed) is not None:
            load_kernels(*(DYNAMICS if is_compiled(problem) else ()), search, explore)
    load_first_kernel(problem)


def _plan(ledger: Ledger, settings: Settings, deadline: float, pricing: bool) -> list[Task]:
    """Enter the first witness and the bounds that need no search, and list the tasks that may help."""
    problem, goals = ledger.problem, ledger.goals
    if ledger.certifying and Goal.FREE not in goals and list_choices(problem, 1, math.inf) is not None:
        ledger.certifying = False  # `verify` lists such a game, and needs no certificate
    top = Goal.FREE if Goal.FREE in goals else Goal.FAIR
    start = _first_witness(ledger, part_of(deadline, 0.6))
    hurry_at = part_of(deadline, 0.5)
    relaxation = Relaxation(problem, fair=top is Goal.FAIR, hurry=lambda: expired(hurry_at))
    ledger.prove(top, relaxation.welfare_at_most(ledger.welfare), RELAXATION)
    if Goal.WORST in goals:
        fair = relaxation.with_fair_sharing()
        ledger.prove(Goal.WORST, -fair.least_equilibrium_welfare(ledger.welfare), RELAXATION)
        if not ledger.welfare.is_total:  # one player of weight 0 can hold every equilibrium at 0
            ledger.prove(Goal.BEST, fair.welfare_at_most(ledger.welfare), RELAXATION)
    if expired(deadline) or all(map(ledger.is_closed, goals)):
        return []
    shared = [goal for goal in goals if goal is not Goal.FREE]
    tasks: list[Task] = [Pricing(ledger, top, relaxation)] if pricing and settings.engine != "mip" else []
    listed = None if settings.engine == "mip" else with_listed_matroids(problem)
    strategies = list_strategies(listed, deadline) if listed is not None and shared else None
    if listed is not None and not problem.has_rate_functions:
        tasks += witness_tasks(ledger, listed, strategies, start, relaxation, settings.seed, pricing=pricing)
    elif settings.engine != "mip":
        tasks += [Restarting(ledger, goal, settings.seed) for goal in shared]
    if strategies is not None:
        tasks += [(Listing if problem.has_rate_functions else Branching)(ledger, goal, strategies) for goal in shared]
    if settings.engine != "mip":
        tasks += layering_tasks(ledger)
    proving = [] if settings.engine == "mip" else proving_tasks(ledger, rivalled=strategies is not None)
    tasks += proving
    if Goal.FREE in goals and listed is not None and (few := _few_states(listed)) is not None:
        tasks.append(Enumerating(ledger, few))
    for goal in goals:
        if goal is not Goal.FREE and (settings.engine == "native" or problem.has_rate_functions):
            if settings.engine == "mip":
                require_weights_only(problem, "an integer program", "use --engine auto")
            continue
        if not is_well_scaled(problem, relaxation.most, goal, ledger.welfare):
            if settings.engine == "mip":
                raise NotApplicableError(
                    f"{problem.name}: capacities, peaks and weights are spread too widely for an integer "
                    "program's tolerances; use --engine auto"
                )
        elif proving and goal.selfish and np.ptp(problem.capacity) == 0:
            continue  # with nothing but ties, the program's bound does not move
        elif settings.engine == "mip" or is_tractable(problem, goal):
            alone = settings.engine == "mip" and len(goals) == 1
            rivalled = (strategies is not None or bool(proving)) and goal is not Goal.FREE
            tasks.append(Programming(ledger, goal, settings.solver, alone=alone, rivalled=rivalled))
    if leads(ledger) and any(isinstance(task, Layering) for task in tasks):
        for task in tasks:
            if isinstance(task, Branching | Programming) and task.goal is not Goal.FREE:
                task.share /= 8
    return tasks


def _few_states(problem: Problem) -> list[list[Route]] | None:
    """Every player's strategies, if they make few enough states to try each."""
    most = Enumerating.MAX_STATES
    return strategies_if_few(problem.spaces, most) if problem.flow_count <= most else None


def _first_witness(ledger: Ledger, deadline: float) -> list[Route]:
    problem = ledger.problem
    if ledger.goals == (Goal.FREE,):
        routes = widest_routes(problem)
    else:
        # Even with no time at all, a small game should have an equilibrium to show.
        deadline = deadline_after(max(seconds_left(deadline), 0.1))
        stated, _ = starting_routes(problem, "auto", 0)
        routes = settle(problem, stated, order="lowest-first", deadline=deadline).routes
        if ledger.coalitions is not None:
            routes = coalition_dynamics(problem, ledger.coalitions, routes, deadline).routes
    ledger.offer(routes)
    return routes
