"""The routing game with any rate functions and any strategy spaces, in plain Python."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy  # its submodules load on first use

from optnet.errors import NotApplicableError
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem

_MAX_TRIED_ONE_BY_ONE = 5000
_SCAN_STEPS = 2000


class GeneralGame:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.growth = problem.growth
        self._capacity: list[float] = problem.capacity.tolist()
        self._monotone = not any(growth.fall for growth in self.growth)
        self._corners = sorted({float(t) for growth in self.growth for t, _ in growth.points})
        self._smooth = any(growth.function for growth in self.growth)
        self._peak_time = [
            math.inf if peak == math.inf or growth.is_idle else self.first_time(growth, peak, 0.0)
            for growth, peak in zip(self.growth, problem.peak_rate.tolist(), strict=True)
        ]

    def first_time(self, held: Callable[[float], float], room: float, since: float) -> float:
        """When `held`, a sum of the game's rate functions, first reaches `room`; infinite if it never does."""
        if held(since) >= room:
            return since
        low = since
        for high in (corner for corner in self._corners if corner > since):
            if held(high) >= room:
                break
            low = high
        else:
            high = max(2 * low, 1.0)
            while held(high) < room:
                low, high = high, 4 * high
                if high > 1e200:
                    return math.inf
        if self._smooth and not self._monotone:
            grid = np.linspace(since, high, _SCAN_STEPS).tolist()
            low, high = next(piece for piece in pairwise(grid) if held(piece[1]) >= room)
        return float(
            scipy.optimize.brentq(
                lambda time: min(held(time), 2 * room) - room, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000
            )
        )

    def finishing_times(self, routes: Sequence[Route | None]) -> list[float]:
        """When each player is fixed. A player whose route is None is out."""
        rising = {j for j, route in enumerate(routes) if route is not None and not self.growth[j].is_idle}
        times, room, users = [0.0] * len(routes), list(self._capacity), self._users(routes)
        full_at: dict[int, float] = {}
        now, changed = 0.0, set(users)
        while rising:
            for link in changed:
                full_at[link] = self._fills_at([j for j in users[link] if j in rising], room[link], now)
            link = min(full_at, key=full_at.__getitem__, default=-1)
            first = min(rising, key=self._peak_time.__getitem__)
            at_peak = self._peak_time[first] <= full_at.get(link, math.inf)
            now = self._peak_time[first] if at_peak else full_at[link]
            changed = set()
            for player in [first] if at_peak else rising.intersection(users[link]):
                rising.remove(player)
                times[player] = now
                for used in routes[player] or ():
                    room[used] -= self.growth[player](now)
                    changed.add(used)
        return times

    def _fills_at(self, players: list[int], room: float, since: float) -> float:
        return self.first_time(lambda t: sum(self.growth[j](t) for j in players), room, since) if players else math.inf

    def rates(self, routes: Sequence[Route]) -> Floats:
        return np.array([growth(t) for growth, t in zip(self.growth, self.finishing_times(routes), strict=True)])

    def respond(self, routes: Sequence[Route], player: int) -> Route | None:
        """The player's best response, or None if that is no gain."""
        space, growth = self.problem.spaces[player], self.growth[player]
        if space.is_fixed or growth.is_idle:
            return None
        to_beat = growth(self.finishing_times(routes)[player]) * (1 + TIE)
        if not self._monotone:
            if (listed := space.listed(_MAX_TRIED_ONE_BY_ONE)) is None:
                raise NotApplicableError(f"{self.problem.about(player)} has too many strategies to try one by one")
            rates = [self.rates([*routes[:player], route, *routes[player + 1 :]])[player] for route in listed]
            return listed[int(np.argmax(rates))] if max(rates) > to_beat else None
        others: list[Route | None] = [None if j == player else route for j, route in enumerate(routes)]
        observed = self.observed_rates(player, self._users(others), self.finishing_times(others))
        best = min(space.widest(observed), self.problem.peak_rate[player])
        return space.find([rate >= best * (1 - TIE / 4) for rate in observed]) if best > to_beat else None

    def observed_rates(self, player: int, users: dict[int, list[int]], until: Sequence[float]) -> list[float]:
        """What the player would hold when each link fills, with these others on it, each rising `until` its time."""
        own, observed = self.growth[player], list(self._capacity)
        for link, others in users.items():

            def held(time: float, others: list[int] = others) -> float:
                return float(own(time) + sum(self.growth[j](min(time, until[j])) for j in others if j != player))

            observed[link] = min(own(self.first_time(held, self._capacity[link], 0.0)), self._capacity[link])
        return observed

    def guaranteed_rate(self, player: int, users: dict[int, list[int]]) -> float:
        """What the player gets at least in an equilibrium, if no others than `users` are on each link.

        Until it would be fixed, none of them holds more than its rate function and its peak allow.
        """
        if self.growth[player].is_idle:
            return 0.0
        widest = self.problem.spaces[player].widest(self.observed_rates(player, users, self._peak_time))
        return float(min(widest, self.problem.peak_rate[player]) / (1 + 2 * TIE))

    @staticmethod
    def _users(routes: Sequence[Route | None]) -> dict[int, list[int]]:
        users = defaultdict(list)
        for player, route in enumerate(routes):
            for link in route or ():
                users[link].append(player)
        return users
