"""The routing game's oracles: what a routing does, and what one player can do about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.errors import NotApplicableError, quoted, require_choice
from optnet.games.routing.rules import demands_of, require_fair_sharing, require_weights_only
from optnet.games.routing.spreading import EqualCost, ListedSpread, NamedSplits, Spread, spread_rates
from optnet.io.given_routes import route_book
from optnet.io.states import given_state, notes_on, require_name_or_file, require_nothing_dropped
from optnet.limits import deadline_after
from optnet.problem.arrays import Floats, Route, flattened
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import Routing, shortest_routing, shortest_strategies
from optnet.results.common import NamedRoutes
from optnet.results.evaluation import EvaluationResult, Response
from optnet.solvers.settings import seconds_allowed

if TYPE_CHECKING:
    from optnet.results.stored import Stored

ENGINES = ("auto", "native", "model", "mip")
_KEYS = ("splits", "routes")
_SMALL = 1000  # flows; the dynamics' kernels start sooner than the allocation's, but need far more memory


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RoutingEvaluation(EvaluationResult):
    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        """The JSON has no paths for ECMP, and those of other splits have shares."""
        fields, problem = super().stored_fields(stored), stored.problem
        if stored.part("options").get("routing") == "ecmp":
            fields["splits"] = NamedSplits(problem, EqualCost(problem, _shortest), fields["rates"])
        elif fields["splits"] is not None:
            fields["splits"] = stored.by_flow("splits", list[dict[str, Any]])
        return fields


def evaluate_routing(problem: Problem, routing: Any = "shortest", *, sharing: str = "fair") -> EvaluationResult:
    require_choice("--sharing", sharing, ("fair", "demand"))
    require_name_or_file(routing, ("shortest", "ecmp"), "--routing")
    demands, remarks = None, tuple[Note, ...]()
    if sharing == "demand":
        demands, remarks = demands_of(problem), _unused_keys(problem)
    else:
        _require_playable(problem, on_given_paths=True)
    name, paths, assumed = _paths(problem, routing)
    fields: dict[str, Any] = {"options": {"game": "routing", "routing": name, "sharing": sharing}}
    fields["remarks"] = remarks + assumed
    if isinstance(paths, Routing):
        return on_routes(problem, paths, demands, **fields)
    if demands is None:
        require_weights_only(problem, "fair sharing among split flows", "give one route for each flow")
    rates = spread_rates(problem, paths.fractions()) if demands is None else demands
    return RoutingEvaluation(
        problem=problem,
        rates=rates,
        payoffs=rates,
        loads=paths.loads(rates),
        routes=None,
        splits=NamedSplits(problem, paths, rates),
        find_regrets="flows are split, and in the routing game each takes one route",
        **fields,
    )


def on_routes(problem: Problem, routing: Routing, demands: Floats | None = None, **fields: Any) -> EvaluationResult:
    """With one route for each flow. Without `demands` they share fairly."""
    rates = _fair_rates(problem, routing) if demands is None else demands
    find_regrets: Callable[[float], Floats] | str = partial(_regrets, problem, routing)
    if demands is not None:
        find_regrets = "every flow sends all of its demand"
    elif _limits_delay(problem):
        limited = quoted(problem.flow_ids[int(np.isfinite(problem.delay_limit).argmax())])
        find_regrets = f"flow {limited} has `max_delay`, and so can move only among listed paths; add --candidates K"
    loads = np.bincount(routing.entries, np.repeat(rates, routing.lengths), routing.links).astype(np.float64)
    return RoutingEvaluation(
        problem=problem,
        rates=rates,
        payoffs=rates,
        loads=loads,
        routes=problem.named_routes(_each(routing)) if len(rates) <= _SMALL else NamedRoutes(problem, routing),
        find_regrets=find_regrets,
        **fields,
    )


def respond(
    problem: Problem, routes: Any, player: str, *, engine: str = "auto", time_limit: float | None = None
) -> Response:
    from optnet.games.routing.positions import gain_of, position_at

    require_choice("--engine", engine, ENGINES)
    seconds, flow = seconds_allowed(time_limit), problem.flow_position(player)
    position = position_at(problem, single_routes(problem, routes))
    route, now = position.routes[flow], float(position.rates()[flow])
    if engine in ("model", "mip"):
        from optnet.games.routing.models.responses import route_by_model

        position.put(flow, route_by_model(problem, position.routes, flow, deadline_after(seconds)))
    else:
        position.take_turn(flow)
    rate = now if position.routes[flow] == route else float(position.rates()[flow])
    route, rate = (position.routes[flow], rate) if gain_of(rate, now) else (route, now)
    names = [problem.link_ids[link] for link in route]
    return Response(player=problem.flow_ids[flow], route=names, rate=rate, payoff=rate, gain=rate - now)


def routing_available_bandwidth(problem: Problem, routes: Any, player: str) -> Floats:
    from optnet.games.routing.positions import position_at

    flow = problem.flow_position(player)
    return position_at(problem, single_routes(problem, routes)).available(flow)


def single_routes(problem: Problem, state: object) -> list[Route]:
    _require_playable(problem)
    if isinstance(state, dict) and len(state) == problem.flow_count and _are_plain_routes(state):
        return route_book(problem).routes(state, "routes")
    require_name_or_file(state, ("shortest",), "routes")
    _, paths, notes = _paths(problem, state, "routes")
    if not isinstance(paths, Routing):
        raise NotApplicableError(f"{problem.name}: in the routing game each flow takes one route, but these are split")
    require_nothing_dropped(notes)
    return _each(paths)


def routing_of(problem: Problem, routes: list[Route]) -> Routing:
    return Routing(len(problem.capacity), np.arange(len(routes) + 1), *flattened(routes))


def _are_plain_routes(state: dict[Any, Any]) -> bool:
    return all(type(names) is list and names and type(names[0]) is str for names in state.values())


@lru_cache(maxsize=4)
def _require_playable(problem: Problem, on_given_paths: bool = False) -> None:
    require_fair_sharing(problem, monotone=False, on_given_paths=on_given_paths)


def _paths(
    problem: Problem, state: object, argument: str = "routing"
) -> tuple[str, Routing | Spread, tuple[Note, ...]]:
    """The routing's name, its paths, and what was assumed. A Routing has one path for each flow."""
    value, place = state, argument
    if not (isinstance(state, str) and state in ("shortest", "ecmp")):
        value, place, _ = given_state(problem, state, _KEYS, argument)
    if isinstance(value, str) and value == "shortest":
        return value, _shortest(problem), ()
    if isinstance(value, str) and value == "ecmp":
        spread = EqualCost(problem, _shortest)
        pinned = spread.is_pinned & (np.diff(problem.flows.first_strategy) != 1)
        why = "strategies of its own, a hop or delay limit or no working path, so under ECMP it keeps to its shortest"
        return value, spread, _note_on(problem, pinned, why)
    routing, shares = route_book(problem).splits(value, place)
    if (idle := routing.counts == 0).any():
        routing, source = routing.joined(_shortest(problem).keeping(idle))
        shares = np.r_[shares, np.ones(idle.sum())][source]
    assumed = notes_on(value) + _note_on(problem, idle, "no path among the splits, so it takes its shortest")
    return "given", routing if routing.is_single else ListedSpread(routing, shares), assumed


def _note_on(problem: Problem, flows: np.ndarray, what: str) -> tuple[Note, ...]:
    if not flows.any():
        return ()
    others = f"; so do {more:,} more" if (more := int(flows.sum()) - 1) else ""
    return (Note("assumed", f"flow {quoted(problem.flow_ids[int(flows.argmax())])} has {what}{others}"),)


def _unused_keys(problem: Problem) -> tuple[Note, ...]:
    flows = problem.flows
    stated = {
        "weights": (~np.isnan(flows.weight) & (flows.weight != 1)).any(),
        "priorities": problem.has_priorities,
        "minimum rates": flows.min_rate.any(),
        "peak rates below the demands": (flows.peak_rate < flows.demand).any(),
        "utilities and rate functions": problem.has_rate_functions,
    }
    return tuple(Note("dropped", f"the {key}, as every flow sends all of its demand") for key in stated if stated[key])


def _shortest(problem: Problem) -> Routing:
    if not problem.flows.matroid:
        return shortest_routing(problem)
    return routing_of(problem, shortest_strategies(problem))


def _each(routing: Routing) -> list[Route]:
    entries, start = routing.entries.tolist(), routing.first_entry.tolist()
    return [tuple(entries[first:last]) for first, last in pairwise(start)]


def _limits_delay(problem: Problem) -> bool:
    return bool(np.isfinite(problem.delay_limit).any())


def _fair_rates(problem: Problem, routing: Routing) -> Floats:
    if problem.has_rate_functions or (problem.flow_count <= _SMALL and not problem.flows.matroid):
        from optnet.games.routing.positions import position_at

        if _limits_delay(problem):  # the routes are within the limits, which the kernels refuse
            problem = replace(problem, flows=replace(problem.flows, max_delay=np.full(problem.flow_count, np.inf)))
        return position_at(problem, _each(routing)).rates()
    from optnet.allocation.solving.max_min import max_min_rates

    return max_min_rates(routing, problem.capacity, problem.weight, problem.min_rate, problem.peak_rate)[0]


def _regrets(problem: Problem, routing: Routing, deadline: float) -> Floats:
    from optnet.games.routing.positions import position_at

    return position_at(problem, _each(routing)).regrets(deadline)
