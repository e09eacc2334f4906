"""One state of the routing game, which answers any player's questions and lets players move."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.routing.general import GeneralGame
from optnet.games.routing.kernels.filling import fill, new_filling, place, restart
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play
from optnet.games.routing.playing import is_compiled
from optnet.limits import OutOfTime, expired
from optnet.problem.arrays import Floats, Route, flattened
from optnet.problem.problem import TIE, Problem

_flat_game = lru_cache(maxsize=4)(game_of)


class Position:
    """In plain Python, for any rate functions and strategy spaces."""

    def __init__(self, problem: Problem, routes: Sequence[Route]) -> None:
        self.problem, self.routes = problem, list(routes)
        self._start()

    def _start(self) -> None:
        self._general = GeneralGame(self.problem)

    def rates(self) -> Floats:
        return self._general.rates(self.routes)

    def put(self, player: int, route: Route) -> None:
        self.routes[player] = route

    def take_turn(self, player: int) -> bool:
        """The player moves to its best response, if that is a gain."""
        if (better := self._general.respond(self.routes, player)) is not None:
            self.routes[player] = better
        return better is not None

    def rate_on(self, player: int, route: Route) -> float:
        """What the player would get there."""
        own = self.routes[player]
        self.put(player, route)
        rate = float(self.rates()[player])
        self.put(player, own)
        return rate

    def best(self, player: int) -> tuple[Route, float] | None:
        """A better route than its own, and the rate there. Nobody moves."""
        own = self.routes[player]
        if not self.take_turn(player):
            return None
        found = self.routes[player], float(self.rates()[player])
        self.put(player, own)
        return found

    def regrets(self, deadline: float) -> Floats:
        now, regrets = self.rates(), np.zeros(len(self.routes))
        for player, rate in enumerate(now.tolist()):
            if expired(deadline):
                raise OutOfTime(f"{self.problem.name}: the time ran out before all regrets were known")
            if (found := self.best(player)) is not None:
                regrets[player] = gain_of(found[1], rate)
        return regrets

    def available(self, player: int) -> Floats:
        """For each link, the rate that the player would have when it fills, were that its only link."""
        problem, others = self.problem, [None if j == player else route for j, route in enumerate(self.routes)]
        if any(growth.fall for growth in problem.growth):
            raise NotApplicableError(
                f"{problem.name}: with a rate function that falls, links do not show a route's rate"
            )
        if problem.growth[player].is_idle:
            return np.zeros(len(problem.capacity))
        users: dict[int, list[int]] = {}
        for other, route in enumerate(others):
            for link in route or ():
                users.setdefault(link, []).append(other)
        return np.array(self._general.observed_rates(player, users, self._general.finishing_times(others)))


class CompiledPosition(Position):
    """In the kernels, whose filling is kept from one question to the next."""

    def _start(self) -> None:
        self._game = _flat_game(self.problem)
        self._filling = new_filling(self._game)
        self._scratch = new_scratch(self._game, self._filling)
        place(self._game, self._filling, self.routes)

    def rates(self) -> Floats:
        fill(self._game, self._filling)
        return np.minimum(self._game.weight * self._filling.level, self.problem.peak_rate)

    def put(self, player: int, route: Route) -> None:
        self.routes[player] = route
        self._filling.route[player, : len(route)] = route
        self._filling.length[player] = len(route)
        restart(self._game, self._filling)

    def take_turn(self, player: int) -> bool:
        if not play(self._game, self._filling, self._scratch, np.array([player]), False):
            return False
        self.routes[player] = tuple(self._filling.route[player, : self._filling.length[player]].tolist())
        return True

    def available(self, player: int) -> Floats:
        """Until a link fills, the others run as they do without the player. So its level t there solves
        w t + (sum over the others of min(x_j, w_j t)) = c. Newton's method from 0 ends there exactly."""
        problem, own, links = self.problem, self.problem.weight[player], len(self.problem.capacity)
        if not own:
            return np.zeros(links)
        self._filling.length[player] = -1
        restart(self._game, self._filling)
        rates = self.rates()
        self.put(player, self.routes[player])
        start, link = flattened([() if j == player or not problem.weight[j] else r for j, r in enumerate(self.routes)])
        rate, weight = (np.repeat(values, np.diff(start)) for values in (rates, problem.weight))
        below = np.zeros(len(link), bool)
        while True:
            room = problem.capacity - np.bincount(link, rate * below, links)
            level = room.clip(0) / (own + np.bincount(link, weight * ~below, links))
            if not (passed := ~below & (rate < weight * level[link])).any():
                return np.asarray(own * level)
            below |= passed


def position_at(problem: Problem, routes: Sequence[Route]) -> Position:
    return (CompiledPosition if is_compiled(problem) else Position)(problem, routes)


def gain_of(rate: float, now: float) -> float:
    return rate - now if rate - now > TIE * now else 0.0
