"""The extremes from which the prices of anarchy and stability follow."""

import os
from collections.abc import Callable
from dataclasses import replace

from optnet.errors import require_choice
from optnet.games.game import Extremes
from optnet.games.routing.coalitions import CoalitionSearch
from optnet.games.routing.explaining.holding import flow_named
from optnet.games.routing.rules import coalition_size, require_fair_sharing, starvation_notes
from optnet.games.routing.search.anytime import Analysis, analyse
from optnet.games.routing.search.certifying import proof_path, save_proof, uncertified_notes
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.sampling import Sampler, require_sample_count
from optnet.games.routing.theorems import theorems_for, tightened
from optnet.games.routing.ties import tie_notes
from optnet.games.routing.welfare import welfare_named
from optnet.problem.problem import Problem
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, Settings, seconds_allowed


def routing_extremes(
    problem: Problem,
    *,
    against: str = "fair",
    equilibria: str | int = "nash",
    welfare: str | float | None = None,
    explain: str | None = None,
    samples: int | None = None,
    proof: str | os.PathLike[str] | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[Extremes], None] | None = None,
) -> Extremes:
    """The optimum and the best and worst equilibrium. See `optnet.anarchy` for the options."""
    require_choice("--against", against, ("fair", "free"))
    size = coalition_size(equilibria, problem.flow_count)
    judged = welfare_named("total" if welfare is None else welfare)
    settings = Settings(seconds_allowed(time_limit), seed, engine, solver, threads)
    require_fair_sharing(problem)
    goals = Goal(against), Goal.BEST, Goal.WORST
    theorems = theorems_for(problem, size) if judged.is_total else ()
    coalitions = CoalitionSearch(problem, size, engine, solver) if size > 1 else None

    options = {"against": against, "equilibria": str(equilibria), "welfare": judged.name, **settings.as_options()}
    remarks = settings.remarks + starvation_notes(problem, judged, fair=True)
    if explain is not None:
        options["explain"] = problem.flow_ids[flow_named(problem, explain)]
    path = proof_path(proof)
    ledger, sampler = Ledger(problem, goals, coalitions, welfare=judged, certifying=path is not None), None
    if samples is not None:
        require_sample_count(samples)
        options["samples"], sampler = int(samples), Sampler(ledger, samples, settings)

    def result(now: Analysis) -> Extremes:
        optimum, best, worst = tightened(theorems, *(now.ledger.extreme(goal) for goal in goals))
        details = {"seconds": now.seconds, "interrupted": now.interrupted, "theorems": theorems}
        details["history"] = tuple(now.ledger.history)
        details |= {"samples": sampler and sampler.samples, "idle_cores": settings.idle_cores}
        return Extremes(
            optimum,
            best,
            worst,
            judged.measure,
            prices=now.ledger.prices,
            options=options,
            remarks=remarks + uncertified_notes(ledger, (optimum, best, worst)),
            details=details,
        )

    report = None if progress is None else lambda now: progress(result(now))
    analysis = analyse(ledger, settings, report) if sampler is None else sampler.around(analyse, report)
    if path is not None:
        save_proof(path, ledger)
    found = result(analysis)
    return replace(found, remarks=found.remarks + tie_notes(ledger))
