"""The latency game's oracles: what a routing does, and where a user would rather go."""

from functools import partial
from typing import Any

import numpy as np

from optnet.errors import NotApplicableError, require_choice
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.paths import cheapest_route
from optnet.games.latency.given import loading_in
from optnet.games.latency.results import LatencyEvaluation, selfish_state
from optnet.io.states import require_nothing_dropped
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.evaluation import Response
from optnet.solvers.settings import seconds_allowed


def evaluate_traffic(
    problem: Problem,
    state: Any = "shortest",
    *,
    sharing: str = "demand",
    latency: str | None = None,
    packet_size: float | str | None = None,
) -> LatencyEvaluation:
    """Every flow sends all of its demand."""
    require_choice("--sharing", sharing, ("fair", "demand"))
    traffic, loading, name, notes = loading_in(problem, state, "--routing", latency=latency, packet_size=packet_size)
    figures = Figures(traffic, loading)
    return LatencyEvaluation(
        problem=problem,
        options={"game": "latency", "routing": name, **traffic.options},
        remarks=traffic.notes + notes,
        rates=traffic.demands,
        payoffs=0.0 - figures.mean_costs,
        find_regrets=partial(_known, figures.regrets),
        **selfish_state(figures),
    )


def respond(
    problem: Problem,
    state: Any,
    player: str,
    *,
    engine: str = "auto",
    latency: str | None = None,
    packet_size: float | str | None = None,
    time_limit: float | None = None,
) -> Response:
    """The cheapest path for one user of a flow, who is too small to change any latency."""
    if engine == "model":
        raise NotApplicableError("--engine model does not apply here: a best response is just a shortest path")
    require_choice("--engine", engine, ("auto", "native"))
    seconds_allowed(time_limit)
    flow = problem.flow_position(player)
    traffic, loading, _, notes = loading_in(problem, state, "routes", latency=latency, packet_size=packet_size)
    require_nothing_dropped(notes)
    figures = Figures(traffic, loading)
    # Where every path has an overloaded link, the one with the fewest is as good as any.
    is_finite = np.isfinite(figures.costs)
    route = cheapest_route(traffic, flow, np.where(is_finite, figures.costs, 1 + 2 * figures.costs[is_finite].sum()))
    return Response(
        player=problem.flow_ids[flow],
        route=[problem.link_ids[link] for link in route],
        rate=float(traffic.demands[flow]),
        payoff=0.0 - float(figures.least_costs[flow]),
        gain=float(figures.regrets[flow]),
    )


def _known(regrets: Floats, deadline: float) -> Floats:
    """They come with the gap, so they take no time."""
    return regrets
