"""The built-in heuristics. Each is a plain function of a problem, as a user's own is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.capacity import play as links
from optnet.games.capacity.rules import CapacityGame
from optnet.games.routing.kernels.filling import new_filling, restart
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play
from optnet.games.routing.playing import is_compiled, settle, widest_routes
from optnet.games.routing.starts import shortest_routes
from optnet.problem.arrays import Floats, Route
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.problem.spaces import PathSpace
from optnet.results.common import NamedRoutes, Routes, Splits

_MAX_EQUAL_PATHS = 4096


@dataclass(frozen=True)
class Proposal:
    """A heuristic's answer. `splits` may stand for both `routes` and `rates`.

    With no `rates`, the routes are shared by the rule that scores them, or else max-min fairly.
    With `rates` alone, each flow keeps to its shortest path, as in `allocate`.
    `splits` is {flow id: [{"route": [link ids], "rate": number}, ...]}; with `rates`, a "share" may replace "rate".
    Each may be a pandas Series, which is read by its index. Parts that contradict one another are invalid.
    """

    routes: Routes | None = None
    rates: Floats | Sequence[float] | Mapping[str, float] | None = None
    splits: Splits | None = None
    rounds: int | None = None
    moves: int | None = None


class _OnFixedRoutes(Proposal):
    """Like a result of `allocate`, it says that it did not choose its routes."""

    options: ClassVar[Mapping[str, bool]] = {"split": False}


def shortest_path(problem: Problem) -> Routes:
    return problem.named_routes(shortest_routes(problem))


def ima(problem: Problem) -> Routes:
    """Yang's independent maximisation: everyone takes its widest path by capacity."""
    return problem.named_routes(widest_routes(problem))


def gba(problem: Problem) -> Proposal:
    """Yang's game-based algorithm: best responses in turn, from IMA's routes."""
    outcome = settle(problem)
    return Proposal(problem.named_routes(outcome.routes), rounds=outcome.rounds, moves=outcome.moves)


def sra(problem: Problem, seed: int = 0) -> Proposal:
    """Yang's sequential reservation: in random order, each flow reserves all of its widest remaining path."""
    if not is_compiled(problem):
        raise NotApplicableError(f"{problem.name}: SRA takes no matroids or rate functions; use gba")
    game = game_of(problem)
    filling, routes, rates = new_filling(game), list[Route]([()] * problem.flow_count), np.zeros(problem.flow_count)
    scratch = new_scratch(game, filling)
    for flow in np.random.default_rng(seed).permutation(problem.flow_count).tolist():
        play(game, filling, scratch, np.array([flow]), True)
        route = filling.route[flow, : filling.length[flow]]
        routes[flow], rates[flow] = tuple(route.tolist()), game.capacity[route].min(initial=problem.peak_rate[flow])
        game.capacity[route] -= rates[flow]
        filling.length[flow] = -1
        restart(game, filling)
    return Proposal(problem.named_routes(routes), rates)


def ecmp(problem: Problem) -> Proposal:
    """Each node splits a flow evenly over its next hops on shortest paths. Rates are then weighted max-min fair."""
    shortest = shortest_routes(problem)
    parts = [
        (isinstance(s, PathSpace) and not limited and _equal_cost_paths(s)) or [(r, 1.0)]
        for s, r, limited in zip(problem.spaces, shortest, problem.is_limited, strict=True)
    ]
    routing = Routing.of(len(problem.capacity), [[route for route, _ in own] for own in parts])
    share = np.array([portion for own in parts for _, portion in own])
    rates, rising = np.zeros(problem.flow_count), problem.weight > 0
    while rising.any():
        speed = problem.weight * rising
        draw, room = (
            routing.matrix @ (share * speed[routing.owner]),
            problem.capacity - routing.matrix @ (share * rates[routing.owner]),
        )
        to_full = np.divide(room.clip(0), draw, out=np.full(len(draw), np.inf), where=draw > 0)
        to_peak = np.divide(problem.peak_rate - rates, speed, out=np.full(len(rates), np.inf), where=rising)
        wait = min(to_full.min(), to_peak.min())
        rates = np.minimum(rates + wait * speed, problem.peak_rate)
        rising &= np.minimum(routing.least_per_flow(routing.least_along(to_full)), to_peak) > wait * (1 + 1e-12)
    named = (
        [{"route": [problem.link_ids[e] for e in route], "rate": rate * portion} for route, portion in own]
        for own, rate in zip(parts, rates.tolist(), strict=True)
    )
    return Proposal(splits=dict(zip(problem.flow_ids, named, strict=True)))


def _equal_cost_paths(space: PathSpace) -> list[tuple[Route, float]]:
    """Over the links that have capacity; none if those do not reach the target."""
    network = space.network
    length = np.where(network.capacity[network.resource] > 0, network.metric, np.inf)
    distance = distances_to(network, [space.target], length)[0]
    if distance[space.source] == np.inf:
        return []
    done: list[tuple[Route, float]] = []
    partial: list[tuple[int, Route, float]] = [(space.source, (), 1.0)]
    while partial:
        node, route, portion = partial.pop()
        onward = [
            a for a in network.leaving[node] if distance[network.head[a]] + length[a] <= distance[node] * (1 + 1e-12)
        ]
        done += [(route, portion)] * (node == space.target)
        partial += [(network.arcs[a][1], (*route, network.arcs[a][2]), portion / len(onward)) for a in onward]
        if len(done) > _MAX_EQUAL_PATHS:
            raise NotApplicableError(f"a flow has more than {_MAX_EQUAL_PATHS} shortest paths, too many to list")
    return done


def _by_links(allocate: Callable[[CapacityGame], Floats]) -> Callable[[Problem], Proposal]:
    def heuristic(problem: Problem) -> Proposal:
        game = CapacityGame.of(problem)
        return _OnFixedRoutes(NamedRoutes(problem, game.routing), game.rates(allocate(game)))

    return heuristic


one_step, iterated = _by_links(links.one_step), _by_links(links.iterated)
