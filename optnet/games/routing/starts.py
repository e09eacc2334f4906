"""Where the dynamics start."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from optnet.errors import InputError, quoted
from optnet.games.routing.playing import widest_routes
from optnet.io.document import read_document
from optnet.limits import expired
from optnet.problem.arrays import Route
from optnet.problem.prices import Prices
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_strategies
from optnet.problem.series import from_series
from optnet.problem.spaces import ListedSpace
from optnet.verification.audit import Refuted, allowed_routes

Start = str | os.PathLike[str] | Mapping[str, Sequence[str]]
_PLAYERS_PER_DRAW = 50


def starting_routes(
    problem: Problem, start: Start, seed: int, deadline: float = math.inf
) -> tuple[list[Route] | None, str]:
    """The routes that `start` means, and its name for the result. None stands for the widest routes."""
    if isinstance(start := from_series(start, "start"), Mapping | np.ndarray):
        return _checked(problem, start, "start"), "given"
    if start == "auto" and problem.flows.start:
        stated = problem.flows.start
        widest = widest_routes(problem) if len(stated) < problem.flow_count else []
        return [stated[j] if j in stated else widest[j] for j in range(problem.flow_count)], "stated"
    if start in ("auto", "widest"):
        return None, "widest"
    if start == "shortest":
        return shortest_routes(problem), "shortest"
    if start == "random":
        return random_routes(problem, np.random.default_rng(seed), deadline), "random"
    if not isinstance(start, str | os.PathLike) or not os.path.exists(start):
        raise InputError(f"--start must be auto, widest, shortest, random or a file of routes, not {quoted(start)}")
    data = read_document(Path(start)).data
    if isinstance(data, Mapping) and isinstance(data.get("routes"), Mapping):
        data = data["routes"]
    return _checked(problem, data, os.fspath(start)), os.fspath(start)


def shortest_routes(problem: Problem) -> list[Route]:
    return shortest_strategies(problem)


def random_routes(problem: Problem, rng: np.random.Generator, deadline: float = math.inf) -> list[Route]:
    """A uniform draw from listed strategies; for a path, the cheapest under wildly random prices.

    Past the deadline no new prices are drawn, as each draw needs its own shortest-path trees.
    """
    routes = []
    draws = max(1, problem.flow_count // _PLAYERS_PER_DRAW)
    for player, space in enumerate(problem.spaces):
        if player % draws == 0 and not (player and expired(deadline)):
            prices = Prices(problem.network, rng.lognormal(0, 3, len(problem.capacity)))
        if isinstance(space, ListedSpace):
            routes.append(space.strategies[rng.integers(len(space.strategies))])
        else:
            routes.append(space.cheapest(prices)[1])
    return routes


def _checked(problem: Problem, routes: object, place: str) -> list[Route]:
    if isinstance(routes, Mapping):
        routes = {str(flow): route for flow, route in routes.items()}
    try:
        return allowed_routes(problem, routes, place)
    except Refuted as fault:
        raise InputError(str(fault)) from None
