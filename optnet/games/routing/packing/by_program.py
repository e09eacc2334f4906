"""Packing for any strategy spaces: a few quick reroutings first, then the integer program, re-solved warm."""

import math

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.routing.search.sessions import PackingSession
from optnet.limits import OutOfTime
from optnet.problem.arrays import Ints, Route
from optnet.problem.problem import Problem
from optnet.solvers.apart import Apart, on_wall_clock


class ProgramPacking:
    name = "program"

    def __init__(self, problem: Problem, solver: str, deadline: float) -> None:
        self._problem, self._deadline = problem, deadline
        self._program = Apart(PackingSession, problem, solver)
        everything = [True] * len(problem.capacity)
        self._routes = {player: space.find(everything) or () for player, space in enumerate(problem.spaces)}
        self._recount()

    def fit(self, bounds: Ints) -> bool:
        for link in np.flatnonzero(self.load > bounds).tolist():
            for player in [player for player, route in self._routes.items() if link in route]:
                if self.load[link] > bounds[link]:
                    self._reroute(player, bounds)
        return bool((self.load <= bounds).all()) or self._solve(bounds)

    def _reroute(self, player: int, bounds: Ints) -> None:
        self.load[list(self._routes[player])] -= 1
        found = self._problem.spaces[player].find((self.load < bounds).tolist())
        self._routes[player] = self._routes[player] if found is None else found
        self.load[list(self._routes[player])] += 1

    def _solve(self, bounds: Ints) -> bool:
        until = on_wall_clock(self._deadline)
        try:
            found = self._program.call("fit", bounds, list(self._routes), until, deadline=self._deadline)
        except NotApplicableError as too_large:
            if self._deadline == math.inf:
                raise
            raise OutOfTime(*too_large.args) from None  # the caller keeps what it has, as at its limit
        if found is not None:
            self._routes = found
            self._recount()
        return found is not None

    def _recount(self) -> None:
        links = np.array([link for route in self._routes.values() for link in route], dtype=np.int64)
        self.load: Ints = np.bincount(links, minlength=len(self._problem.capacity))

    def state(self) -> dict[int, Route]:
        return dict(self._routes)

    def release(self, players: list[int]) -> None:
        for player in players:
            self.load[list(self._routes.pop(player))] -= 1
