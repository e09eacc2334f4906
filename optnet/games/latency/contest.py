"""How `compare` scores a routing in the latency game, and the routings that it is held beside."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, SolverError, quoted
from optnet.games.game import Contest, Row
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.states import read_loading, require_carried
from optnet.games.latency.equilibrium import latency_equilibrium
from optnet.games.latency.given import by_rule
from optnet.games.latency.infeasible import LatencyInfeasible
from optnet.games.latency.loading import Loading
from optnet.games.latency.rules import traffic_of
from optnet.io.given_routes import route_book
from optnet.io.sources import as_problem
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_routing
from optnet.results.common import Routes
from optnet.verification.audit import Overloaded, Refuted

Size = float | str | None


def _shortest(problem: Problem) -> Routes:
    routing = shortest_routing(problem)
    return problem.named_routes([routing.path(flow) for flow in range(problem.flow_count)])


def _ecmp(problem: Problem, latency: str | None = None, packet_size: Size = None) -> Row:
    return _state(by_rule(traffic_of(problem, latency, packet_size), "ecmp"))


def _equilibrium(problem: Problem, latency: str | None = None, packet_size: Size = None) -> Any:
    found = latency_equilibrium(problem, latency=latency, packet_size=packet_size, time_limit=None)
    if isinstance(found, LatencyInfeasible):
        raise NotApplicableError(f"{problem.name}: there is no equilibrium, as no routing fits the queues")
    if found.status != "equilibrium":
        raise SolverError(f"{problem.name}: no equilibrium was reached; the gap stopped at {found.gap:.1e}")
    return found


def _state(loading: Loading) -> Row:
    return {"origin_loads": loading.named_origin_loads(), "splits": loading.named_splits()}


class LatencyContest(Contest):
    meaning = "the sum of load x latency when every flow sends its whole demand"
    baselines = MappingProxyType(
        {"shortest-path": _shortest, "shortest": _shortest, "ecmp": _ecmp, "equilibrium": _equilibrium}
    )
    default = "shortest-path", "ecmp", "equilibrium"
    rough = MappingProxyType({"gap": 1e-3})
    state_keys = "origin_loads", "splits"

    def checked_options(self, problem: Problem, options: Mapping[str, Any]) -> Row:
        return traffic_of(problem, **options).options

    def sample(self) -> Problem:
        return as_problem("braess")

    def state_on(self, problem: Problem, splits: Mapping[str, Any]) -> Row:
        try:
            routing, shares = route_book(problem).splits(splits, "the answer")
        except InputError as fault:
            raise Refuted(fault.args[0].removeprefix("the answer: ")) from None
        demands = problem.flows.demand
        for flow in np.flatnonzero((routing.counts == 0) & (demands > 0))[:1]:
            raise Refuted(f"flow {quoted(problem.flow_ids[flow])} has no path, so it carries none of its demand")
        return _state(Loading.on_paths(problem, routing, shares * demands[routing.owner]))

    def scored(self, problem: Problem, state: Mapping[str, Any], options: Mapping[str, Any]) -> Row:
        traffic = traffic_of(problem, **options)
        loading = read_loading(problem, state.get("origin_loads"), state.get("splits"))
        require_carried(traffic, loading)
        figures = Figures(traffic, loading)
        for name in figures.overloaded[:1]:
            link = problem.link_index[name]
            load, capacity = figures.loads[link], problem.capacity[link]
            raise Overloaded(f"link {quoted(name)} carries {load:.10g}, and its capacity is {capacity:.10g}")
        if not math.isfinite(figures.total):
            raise Overloaded("the total delay is too large for floating point")
        return {"total": figures.total, "regret": float(figures.regrets.max())}


CONTEST = LatencyContest()
