"""Packing for any strategy spaces: a few quick reroutings first, then the integer program, re-solved warm."""

import time
from typing import Any

import numpy as np

from optnet.problem.arrays import Ints, Route
from optnet.problem.problem import Problem


class ProgramPacking:
    name = "program"

    def __init__(self, problem: Problem, solver: str, deadline: float) -> None:
        self._problem, self._solver, self._deadline = problem, solver, deadline
        self._model: Any = None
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
        from optnet.formulations.choices import chosen_route
        from optnet.formulations.packing import strategy_packing
        from optnet.solvers.mip import solve

        if time.monotonic() >= self._deadline:
            raise TimeoutError
        if self._model is None:
            self._model = strategy_packing(self._problem, bounds)
        model = self._model
        model.bound.store_values(dict(zip(self._problem.link_ids, bounds.tolist(), strict=True)))
        model.plays.store_values({name: int(k in self._routes) for k, name in enumerate(self._problem.flow_ids)})
        solved = solve(model, time_limit=self._deadline - time.monotonic(), solver=self._solver, any_will_do=True)
        if solved.has_solution:
            self._routes = {player: chosen_route(model, player) for player in self._routes}
            self._recount()
        elif not solved.finished:
            raise TimeoutError
        return solved.has_solution

    def _recount(self) -> None:
        links = np.array([link for route in self._routes.values() for link in route], dtype=np.int64)
        self.load: Ints = np.bincount(links, minlength=len(self._problem.capacity))

    def state(self) -> dict[int, Route]:
        return dict(self._routes)

    def release(self, players: list[int]) -> None:
        for player in players:
            self.load[list(self._routes.pop(player))] -= 1
