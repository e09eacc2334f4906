"""`design`: the tolls under which the optimum is an equilibrium."""

import os
from dataclasses import replace

from optnet.errors import require_destination
from optnet.games.latency.assignment import Overload
from optnet.games.latency.certificates import least_total
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.equilibrium import balance_fields
from optnet.games.latency.infeasible import LatencyInfeasible, infeasible
from optnet.games.latency.optimum import shape_notes
from optnet.games.latency.results import LatencyDesign
from optnet.games.latency.rules import traffic_of
from optnet.games.latency.solving import Balancer, Run
from optnet.games.latency.tolls import drops_delay_limits, marginal_tolls, with_tolls
from optnet.io.writing import convert, problem_to_dict
from optnet.problem.problem import Note, Problem
from optnet.solvers.settings import DEFAULT_TIME_LIMIT


def design_tolls(
    problem: Problem,
    out: str | os.PathLike[str] | None = None,
    *,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> LatencyDesign | LatencyInfeasible:
    """With the toll load x slope, each user sees the marginal latency, under which the optimum is balanced."""
    run = Run.of(problem, latency, packet_size, gap, "auto", time_limit, seed)
    traffic, planned = run.traffic, Balancer(run, None)
    if out is not None:
        require_destination(out)
        if traffic.latencies.functions:
            problem_to_dict(problem)  # says, before the work, that no file holds them
    try:
        planned.advance(run.gap, run.deadline)
    except Overload as overload:
        return infeasible(traffic, overload, "design", **run.fields())
    designed = with_tolls(traffic, marginal_tolls(traffic, planned.figures.loads))
    tolled = Figures(traffic_of(designed), planned.figures.loading)
    notes = [*shape_notes(traffic), *run.shortfall(tolled.gap)]
    if traffic.tolls.any():
        notes.append(Note("dropped", "the problem's own tolls, as the designed ones replace them"))
    if drops_delay_limits(traffic):
        notes.append(Note("dropped", "`max_delay` from the tolled problem, where it would limit BPR's delays of 1"))
    if out is not None:
        convert(replace(designed, description=f"Marginal-cost tolls for a total delay of {tolled.total:.6g}."), out)
    bound, proof = least_total(planned.figures)
    fields = balance_fields(run, tolled, planned.iterations)
    return LatencyDesign(designed=designed, bound=bound, proof=proof, **fields, **run.fields(*notes))
