"""Wardrop's equilibrium: traffic takes only cheapest paths."""

from collections.abc import Callable
from typing import Any

from optnet.games.latency.assignment import Overload
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.infeasible import LatencyInfeasible, infeasible
from optnet.games.latency.results import LatencyEquilibrium, selfish_state
from optnet.games.latency.solving import Balancer, Run
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.results.status import Status
from optnet.solvers.settings import DEFAULT_TIME_LIMIT


def latency_equilibrium(
    problem: Problem,
    *,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    engine: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[LatencyEquilibrium], None] | None = None,
) -> LatencyEquilibrium | LatencyInfeasible:
    """See `optnet.equilibrium` for the options."""
    run = Run.of(problem, latency, packet_size, gap, engine, time_limit, seed)
    selfish = Balancer(run, run.traffic.tolls)
    try:
        for stage, is_due in run.stages():
            if progress is not None and is_due:
                progress(LatencyEquilibrium(**balance_fields(run, selfish.figures, selfish.iterations), **run.fields()))
            selfish.advance(stage, run.deadline)
    except Overload as overload:
        return infeasible(run.traffic, overload, "equilibrium", **run.fields())
    fields = balance_fields(run, selfish.figures, selfish.iterations)
    return LatencyEquilibrium(**fields, **run.fields(*run.shortfall(selfish.figures.gap)))


def balance_fields(run: Run, figures: Figures, rounds: int) -> dict[str, Any]:
    """A state that only reaches a wide gap which was asked for is `bounded`."""
    status = Status.BOUNDED if figures.gap <= run.gap else Status.NOT_CONVERGED
    return selfish_state(figures) | {
        "status": Status.EQUILIBRIUM if figures.gap <= OPTIMAL_GAP else status,
        "rates": run.traffic.demands,
        "regret": float(figures.regrets.max()),
        "rounds": rounds,
    }
