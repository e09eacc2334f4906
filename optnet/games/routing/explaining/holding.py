"""What keeps a flow from a higher rate in an equilibrium."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.games.routing.general import GeneralGame
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.problem.spaces import ListedSpace, StrategySpace

_FULL = 1 - 10 * TIE


@dataclass(frozen=True)
class Blocker:
    """A link that leaves the flow no more than it has."""

    link: str
    capacity: float
    kept: Mapping[str, float]
    """What each other flow on the link would keep if this one asked for more there, the largest first."""

    @property
    def left(self) -> float:
        left = self.capacity - math.fsum(self.kept.values())
        return left if left > 1e-14 * self.capacity else 0.0


@dataclass(frozen=True)
class Hold:
    flow: str
    rate: float
    reason: str
    """One of "cut", "peak", "idle" for a flow of weight 0, or "unknown" if rounding hides the cut."""
    cut: tuple[Blocker, ...] = ()
    """Every strategy of the flow has one of these links, and none of them can be left out."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"cut": [asdict(blocker) for blocker in self.cut]}


def flow_named(problem: Problem, name: object) -> int:
    if isinstance(name, bool) or not isinstance(name, str | int) or str(name) not in problem.flow_ids:
        hint = (
            suggestion(str(name), problem.flow_ids) or f"; a flow goes by its id, such as {quoted(problem.flow_ids[0])}"
        )
        raise InputError(f"--explain: unknown flow {quoted(name)}{hint}")
    return problem.flow_ids.index(str(name))


def hold_on(problem: Problem, routes: Sequence[Route], rates: Floats, player: int) -> Hold:
    """The routes must be an equilibrium, and the rates its fair shares."""
    name, rate = problem.flow_ids[player], float(rates[player])
    if not problem.weight[player] or (problem.has_rate_functions and problem.growth[player].is_idle):
        return Hold(name, rate, "idle")
    if rate >= problem.peak_rate[player] * _FULL:
        return Hold(name, rate, "peak")
    # To gain, a flow with nothing needs only the least bit.
    wanted = max(rate * (1 + 2 * TIE), 1e-15 * min(problem.capacity[problem.capacity > 0], default=1.0))
    keeps = _kept_by_others(problem, routes, rates, player, wanted)
    taken = np.full(len(problem.capacity), wanted)
    for route, kept in zip(routes, keeps.tolist(), strict=True):
        taken[list(route)] += kept
    blocked = (taken >= problem.capacity * _FULL).tolist()
    # The cuts nearest to the source and to the target may differ much in size.
    cuts = [cut for end in (0, -1) if (cut := _minimal_cut(problem.spaces[player], blocked, end)) is not None]
    if not cuts:
        return Hold(name, rate, "unknown")
    smallest = min(cuts, key=len)
    users: dict[int, dict[str, float]] = {link: {} for link in sorted(smallest)}
    for other in np.argsort(-keeps, kind="stable").tolist():
        for link in users.keys() & routes[other] if other != player else ():
            users[link][problem.flow_ids[other]] = float(keeps[other])
    blockers = (Blocker(problem.link_ids[link], float(problem.capacity[link]), kept) for link, kept in users.items())
    return Hold(name, rate, "cut", tuple(blockers))


def _kept_by_others(problem: Problem, routes: Sequence[Route], rates: Floats, player: int, wanted: float) -> Floats:
    """What each other flow holds at the time of the filling when the player would reach `wanted`.

    Until then the filling runs as it does without the player. With weights alone that is also how it runs with the
    player. A rate function may be flat at the player's rate, and then the two differ.
    """
    if problem.has_rate_functions:
        game = GeneralGame(problem)
        time = game.first_time(game.growth[player], wanted, 0.0)
        until = game.finishing_times([None if other == player else route for other, route in enumerate(routes)])
        keeps = np.array([growth(min(time, end)) for growth, end in zip(game.growth, until, strict=True)])
    else:
        keeps = np.minimum(rates, problem.weight * (rates[player] / problem.weight[player]))
    keeps[player] = 0.0
    return keeps


def _minimal_cut(space: StrategySpace, blocked: Sequence[bool], end: int) -> list[int] | None:
    """Close the first or last blocked link of each strategy that is still open, then reopen all that can be."""
    if isinstance(space, ListedSpace):
        return _minimal_cut_of_listed(space.strategies, blocked, end)
    usable, closed = [True] * len(blocked), list[int]()
    while (route := space.find(usable)) is not None:
        if not (blocking := [link for link in route if blocked[link]]):
            return None
        closed.append(blocking[end])
        usable[closed[-1]] = False
    for link in closed:
        usable[link] = True
        usable[link] = space.find(usable) is None
    return [link for link in closed if not usable[link]]


def _minimal_cut_of_listed(strategies: Sequence[Route], blocked: Sequence[bool], end: int) -> list[int] | None:
    """The same cut, with no search of all strategies for each link. A choice among many links has them all in it."""
    is_closed: dict[int, bool] = {}
    strategies_on = defaultdict(list)
    for route in strategies:
        for link in route:
            strategies_on[link].append(route)
        if not any(map(is_closed.get, route)):
            if not (blocking := [link for link in route if blocked[link]]):
                return None
            is_closed[blocking[end]] = True
    for link in is_closed:
        is_closed[link] = False
        is_closed[link] = not all(any(map(is_closed.get, route)) for route in strategies_on[link])
    return [link for link in is_closed if is_closed[link]]
