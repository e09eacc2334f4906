"""`anarchy`: how much does selfishness cost?"""

from collections.abc import Callable

from optnet.errors import require_choice
from optnet.games.routing.coalitions import CoalitionSearch
from optnet.games.routing.search.anytime import Run, analyse
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.theorems import theorems_for
from optnet.problem.problem import Problem
from optnet.results.games import AnarchyResult
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, Settings, coalition_size, seconds_allowed


def routing_anarchy(
    problem: Problem,
    *,
    against: str = "fair",
    equilibria: str | int = "nash",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[AnarchyResult], None] | None = None,
) -> AnarchyResult:
    """The prices of anarchy and stability, from the optimum and the worst and best equilibrium.

    At the time limit, or on Ctrl-C, the status is `bounded` and every interval still holds.

    against: the optimum under max-min sharing ("fair") or with any rates ("free").
    equilibria: "nash", "strong", or the size of the largest coalition that may move together.
    engine: "auto" runs every method, "native" and "mip" only that kind.
    solver: a Pyomo solver for the integer programs.
    progress: called a few times a second with the result so far.
    """
    require_choice("--against", against, ("fair", "free"))
    size = coalition_size(equilibria, problem.flow_count)
    settings = Settings(seconds_allowed(time_limit), seed, engine, solver, threads)
    problem.require_fair_sharing()
    goals = Goal(against), Goal.BEST, Goal.WORST
    theorems = theorems_for(problem, size)
    coalitions = CoalitionSearch(problem, size, engine, solver) if size > 1 else None

    def result(run: Run) -> AnarchyResult:
        optimum, best, worst = extremes = [run.ledger.extreme(goal) for goal in goals]
        closed = all(extreme.is_closed and extreme.routes is not None for extreme in extremes)
        return AnarchyResult(
            problem=problem,
            options={"game": "routing", "against": against, "equilibria": str(equilibria), **settings.as_options()},
            status="optimal" if closed else "bounded",
            seconds=run.seconds,
            optimum=optimum,
            best=best,
            worst=worst,
            prices=run.ledger.prices,
            interrupted=run.interrupted,
            theorems=theorems,
            history=tuple(run.ledger.history),
        )

    return result(
        analyse(Ledger(problem, goals, coalitions), settings, progress and (lambda run: progress(result(run))))
    )
