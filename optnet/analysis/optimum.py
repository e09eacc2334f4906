"""`optimum`: what are the best routes?"""

import math
from collections.abc import Callable

from optnet.analysis.anytime import Run, analyse
from optnet.analysis.settings import DEFAULT_TIME_LIMIT, Settings, seconds_allowed
from optnet.errors import require_choice
from optnet.problem.problem import Problem
from optnet.results.routing import OptimumResult
from optnet.solvers.goals import Goal


def optimum(
    problem: Problem,
    *,
    sharing: str = "free",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[OptimumResult], None] | None = None,
) -> OptimumResult:
    """One strategy a flow, for the largest total rate.

    sharing: any rates that fit ("free", the maximum capacity allocation problem), or the weighted
    max-min shares ("fair"). The other options are those of `anarchy`.
    """
    require_choice("--sharing", sharing, ("free", "fair"))
    settings = Settings(seconds_allowed(time_limit), seed, engine, solver, threads)
    goal = Goal(sharing)
    if goal is Goal.FREE:
        problem.require_rates()
    else:
        problem.require_fair_sharing()

    def result(run: Run) -> OptimumResult:
        found = run.ledger.extreme(goal)
        if found.routes is not None:
            status = "optimal" if found.is_closed else "bounded"
        else:
            status = "infeasible" if found.upper == -math.inf else "bounded"
        return OptimumResult(
            problem=problem,
            options={"sharing": sharing, **settings.as_options()},
            status=status,
            seconds=run.seconds,
            objective=None if found.routes is None else found.lower,
            bound=None if status == "infeasible" else found.upper,
            routes=found.routes,
            rates=found.rates,
            proof=found.proof,
            prices=run.ledger.prices,
            interrupted=run.interrupted,
        )

    return result(analyse(problem, [goal], settings, progress and (lambda run: progress(result(run)))))
