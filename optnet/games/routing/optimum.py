"""`optimum`: what are the best routes?"""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from optnet.errors import NotApplicableError, require_choice, require_count, require_own_files
from optnet.games.routing.approximations import guarantee
from optnet.games.routing.rules import require_fair_sharing, starvation_notes
from optnet.games.routing.search.anytime import Analysis, analyse
from optnet.games.routing.search.certifying import proof_path, save_proof, uncertified_notes
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.splittable import METHODS, solve_splittable, splits_of
from optnet.games.routing.uniform import uniform_optimum
from optnet.games.routing.welfare import Welfare, welfare_named
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after, interrupted
from optnet.problem.arrays import frozen
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.results.games import Extreme, OptimumResult
from optnet.results.status import Status
from optnet.signatures import public
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, Settings, seconds_allowed
from optnet.solvers.stopwatch import work_clock


@public
def optimum(
    problem: ProblemSource,
    *,
    sharing: str = "free",
    welfare: str | float = "total",
    paths: int | None = None,
    method: str = "exact",
    proof: str | os.PathLike[str] | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[OptimumResult], None] | None = None,
) -> OptimumResult:
    """The strategies with the largest total rate, or the most of another welfare.

    sharing: any rates that fit ("free", the maximum capacity allocation problem), one rate for all
        ("uniform"), or the game's own shares ("fair").
    welfare: what `objective` and `bound` measure, as for `anarchy`.
    paths: let each flow use this many strategies at once, with free rates.
    method: "exact", or an approximation: "uniform" and "augmenting" for one flow, "rounding" for any.
    proof: with fair sharing, write the certificate of the bound to this file, for `verify`.
    The other options are those of `anarchy`.
    """
    require_own_files({"--proof": proof}, problem)
    problem = as_problem(problem)
    require_choice("--sharing", sharing, ("free", "uniform", "fair"))
    require_choice("--method", method, METHODS)
    if paths is not None:
        require_count("--paths", paths, 1)
    settings = Settings(seconds_allowed(time_limit), seed, engine, solver, threads)
    splitting = (paths or 1) > 1 or method != "exact"
    if splitting and sharing != "free":
        raise NotApplicableError("--paths and --method choose rates freely; use them with --sharing free")
    judged = welfare_named(welfare)
    if splitting and not judged.is_total:
        raise NotApplicableError(
            "--paths and --method apply only to --welfare total; "
            "for fair rates on any number of paths, use `allocate` with --split"
        )
    if (path := proof_path(proof)) is not None and sharing != "fair":
        raise NotApplicableError(
            "--proof applies only with --sharing fair; with other rates no search gives a certificate"
        )
    if sharing == "fair":
        require_fair_sharing(problem)
    else:
        problem.require_rates(SHARING_KEYS)
    options = {"sharing": sharing, "paths": int(paths or 1), "method": method, "welfare": judged.name}
    options |= settings.as_options()
    if sharing == "uniform":
        started = work_clock()
        found = uniform_optimum(
            problem, "program" if engine == "mip" else "auto", solver, deadline_after(settings.time_limit), judged
        )
        return _result(
            problem,
            options,
            settings,
            judged,
            found,
            seconds=work_clock() - started,
            prices=None,
            interrupted=interrupted(),
        )

    def result(now: Analysis) -> OptimumResult:
        found, splits = now.ledger.extreme(Goal(sharing)), None
        if (splitting or paths) and (splits := splits_of(problem, now.ledger)) is not None:
            rates = frozen([math.fsum(part["rate"] for part in parts) for parts in splits.values()])
            found = replace(found, routes={flow: parts[0]["route"] for flow, parts in splits.items()}, rates=rates)
        known = {"seconds": now.seconds, "prices": now.ledger.prices, "interrupted": now.interrupted, "splits": splits}
        return _result(
            problem,
            options,
            settings,
            judged,
            found,
            guarantee=guarantee(method, paths or 1),
            history=tuple(now.ledger.history),
            **known,
        )

    report = None if progress is None else lambda now: progress(result(now))
    if splitting:
        return result(solve_splittable(problem, paths or 1, method, settings, report))
    ledger = Ledger(problem, [Goal(sharing)], welfare=judged, certifying=path is not None)
    found_by_search = result(analyse(ledger, settings, report))
    if path is not None:
        save_proof(path, ledger)
    notes = uncertified_notes(ledger, [ledger.extreme(Goal(sharing))])
    return replace(found_by_search, remarks=found_by_search.remarks + notes)


def _result(
    problem: Problem, options: dict[str, Any], settings: Settings, welfare: Welfare, found: Extreme, **fields: Any
) -> OptimumResult:
    if found.routes is not None:
        status = Status.OPTIMAL if found.is_closed else Status.BOUNDED
    else:
        status = Status.INFEASIBLE if found.upper == -math.inf else Status.BOUNDED
    return OptimumResult(
        problem=problem,
        options=options,
        status=status,
        remarks=settings.remarks + starvation_notes(problem, welfare, fair=options["sharing"] == "fair"),
        measure=welfare.measure,
        idle_cores=settings.idle_cores,
        objective=None if found.routes is None else found.lower,
        bound=None if status == "infeasible" else found.upper,
        routes=found.routes,
        rates=found.rates,
        proof=found.proof,
        **fields,
    )
