"""Progressive filling with any rate functions, recomputed from the definition.

Piecewise linear functions are followed in exact fractions; any other, by bisection on the time.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.routing.check.sharing import FairState
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.verification.audit import require_time

_MAX_TRIED_ONE_BY_ONE = 5000


def state_of(problem: Problem, routes: Sequence[Route], deadline: float | None = None) -> "FairState | FillingState":
    return (FillingState if problem.has_rate_functions else FairState)(problem, routes, deadline)


class FillingState:
    def __init__(self, problem: Problem, routes: Sequence[Route], deadline: float | None = None) -> None:
        """With a `deadline`, this and `best_gain` may raise OutOfTime."""
        self.problem, self.routes, self._deadline = problem, routes, deadline
        self._growth = problem.growth
        self.exact = all(growth.function is None for growth in self._growth)
        self._number: Any = Fraction if self.exact else float
        self._capacity = [self._number(c) for c in problem.capacity.tolist()]
        self._peak = [p if p == math.inf else self._number(p) for p in problem.peak_rate.tolist()]
        self._rates = self._fill(dict(enumerate(routes)))
        self.rates: Floats = np.array([self._rates[player] for player in range(len(routes))], dtype=np.float64)
        self.total = math.fsum(self.rates)

    def _fill(self, routes: dict[int, Route]) -> dict[int, Any]:
        rates = dict.fromkeys(routes, self._number(0))
        rising = {player for player in routes if not self._growth[player].is_idle}
        now = self._number(0)
        while rising:
            # A peak is a link of the player's own.
            limits = [(self._peak[j], [j]) for j in rising if self._peak[j] < math.inf]
            for link in {link for player in rising for link in routes[player]}:
                users = [j for j, route in routes.items() if link in route]
                room = self._capacity[link] - sum(rates[j] for j in users if j not in rising)
                limits.append((room, [j for j in users if j in rising]))
            now, stopped = min((self._first_time(room, users, now), users) for room, users in limits)
            rates |= {player: min(self._growth[player](now), self._peak[player]) for player in stopped}
            rising -= set(stopped)
        return rates

    def _first_time(self, room: Any, users: list[int], since: Any) -> Any:
        """The first time from `since` at which these players together hold `room`."""
        if self._deadline is not None:
            require_time(self._deadline)

        def held(time: Any) -> Any:
            return sum(self._growth[player](time) for player in users)

        if held(since) >= room:
            return since
        if not self.exact:
            return _bisect(held, room, since, scan=any(self._growth[player].fall for player in users))
        corners = sorted({since} | {t for player in users for t, _ in self._growth[player].points if t > since})
        pieces = [*pairwise([*corners, corners[-1] + 1])]
        start, end = next((piece for piece in pieces if held(piece[1]) >= room), pieces[-1])
        return start + (end - start) * (room - held(start)) / (held(end) - held(start))

    def best_gain(self, *, any_will_do: bool = False) -> tuple[float, int | None]:
        """The most that one player gains by moving, and who. Ties count as 0."""
        best, gainer = 0, None
        for player, space in enumerate(self.problem.spaces):
            if space.is_fixed or self._growth[player].is_idle:
                continue
            gain = self._best_rate(player) - self._rates[player]
            if gain > max(best, self._number(TIE) * self._rates[player]):
                best, gainer = gain, player
                if any_will_do:
                    break
        return float(best), gainer

    def gains(self) -> Floats:
        """What each player gains by its best response. Ties count as 0."""
        gains = np.zeros(len(self.routes))
        for player, space in enumerate(self.problem.spaces):
            if not (space.is_fixed or self._growth[player].is_idle):
                gain = self._best_rate(player) - self._rates[player]
                gains[player] = gain if gain > self._number(TIE) * self._rates[player] else 0
        return gains

    def best_rate(self, player: int) -> float:
        return float(self._rates[player] if self._growth[player].is_idle else self._best_rate(player))

    def _best_rate(self, player: int) -> Any:
        """Until a link of its new strategy fills, the filling runs as it does without the player. So
        with monotone functions it reaches a rate exactly when some strategy has that much room at the time."""
        routes, space = dict(enumerate(self.routes)), self.problem.spaces[player]
        if any(growth.fall for growth in self._growth):
            if (listed := space.listed(_MAX_TRIED_ONE_BY_ONE)) is None:
                raise NotApplicableError(f"{self.problem.about(player)} has too many strategies to try one by one")
            return max(self._fill(routes | {player: route})[player] for route in listed)
        others = self._fill({j: route for j, route in routes.items() if j != player})
        best = self._rates[player]
        least = min((c for c in self._capacity if c), default=1) * self._number(1e-15)
        while (wanted := max(best * (1 + self._number(TIE / 2)), least)) <= self._peak[player]:
            time, room = self._first_time(wanted, [player], self._number(0)), list(self._capacity)
            for other, rate in others.items():
                for link in routes[other]:
                    room[link] -= min(rate, self._growth[other](time))
            route = space.find([left >= wanted for left in room])
            if route is None or not (rate := self._fill(routes | {player: route})[player]) > best:
                break
            best = rate
        return best


def _bisect(held: Callable[[float], float], room: float, low: float, *, scan: bool) -> float:
    high = max(2 * low, 1.0)
    while held(high) < room and high < 1e300:
        high *= 2
    if scan:
        grid = np.linspace(low, high, 4097).tolist()
        low, high = next((piece for piece in pairwise(grid) if held(piece[1]) >= room), (low, high))
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if held(middle) >= room else (middle, high)
    return high
