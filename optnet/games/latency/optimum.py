"""The least total delay."""

from collections.abc import Callable

from optnet.games.latency.assignment import Overload
from optnet.games.latency.certificates import least_total
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.infeasible import LatencyInfeasible, infeasible
from optnet.games.latency.results import LatencyOptimum
from optnet.games.latency.rules import Traffic
from optnet.games.latency.solving import Balancer, Run
from optnet.games.latency.state import state_of
from optnet.limits import interrupted
from optnet.problem.problem import Note, Problem
from optnet.results.common import is_closed
from optnet.results.status import Status
from optnet.solvers.settings import DEFAULT_TIME_LIMIT


def latency_optimum(
    problem: Problem,
    *,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    engine: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[LatencyOptimum], None] | None = None,
) -> LatencyOptimum | LatencyInfeasible:
    """See `optnet.optimum` for the options."""
    run = Run.of(problem, latency, packet_size, gap, engine, time_limit, seed)
    planned = Balancer(run, None)
    try:
        for stage, is_due in run.stages():
            if progress is not None and is_due:
                progress(_result(run, planned.figures))
            planned.advance(stage, run.deadline)
    except Overload as overload:
        return infeasible(run.traffic, overload, "optimum", **run.fields())
    return _result(run, planned.figures, *run.shortfall(planned.figures.marginal_gap))


def _result(run: Run, figures: Figures, *notes: Note) -> LatencyOptimum:
    bound, proof = least_total(figures)
    tolls = [Note("dropped", "the tolls, as they are no part of the total delay")] * figures.has_tolls
    return LatencyOptimum(
        status=Status.OPTIMAL if is_closed(bound, figures.total) else Status.BOUNDED,
        objective=figures.total,
        bound=bound,
        proof=proof,
        rates=run.traffic.demands,
        interrupted=interrupted(),
        **state_of(figures, is_optimum=True),
        **run.fields(*tolls, *shape_notes(run.traffic), *notes),
    )


def shape_notes(traffic: Traffic) -> list[Note]:
    """What a bound on the optimum rests on, where that is not plain."""
    latencies, texts = traffic.latencies, []
    if latencies.functions:
        shape = "never fall" + " and make load x latency convex" * latencies.is_total_convex
        texts.append(f"the bounds hold if the Python functions {shape}, which was checked only on samples")
    if not latencies.is_total_convex:
        texts.append("load x latency is not convex on every link, so the best state found need not be the optimum")
    return [Note("caution", text) for text in texts]
