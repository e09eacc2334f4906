"""The integer programs that a search asks again and again. Each is meant to live in an `Apart`."""

import time
from collections.abc import Collection
from typing import Any

from optnet.limits import OutOfTime
from optnet.problem.arrays import Ints, Route
from optnet.problem.problem import Problem


def _solved(model: Any, solver: str, wall_deadline: float) -> bool:
    """Whether the model has a solution."""
    from optnet.solvers.mip import solve

    solved = solve(model, time_limit=wall_deadline - time.time(), solver=solver, any_will_do=True)
    if not solved.has_solution and not solved.finished:
        raise OutOfTime("the time limit ran out")
    return solved.has_solution


class PackingSession:
    def __init__(self, problem: Problem, solver: str) -> None:
        self._problem, self._solver = problem, solver
        self._model: Any = None

    def fit(self, bounds: Ints, players: Collection[int], wall_deadline: float) -> dict[int, Route] | None:
        """Strategies for these players within the bounds, or None if there are none."""
        from optnet.games.routing.models.choices import chosen_route
        from optnet.games.routing.models.packing import strategy_packing

        if self._model is None:
            self._model = strategy_packing(self._problem, bounds)
        model, playing = self._model, set(players)
        model.bound.store_values(dict(zip(self._problem.link_ids, bounds.tolist(), strict=True)))
        model.plays.store_values({name: int(k in playing) for k, name in enumerate(self._problem.flow_ids)})
        if not _solved(model, self._solver, wall_deadline):
            return None
        return {player: chosen_route(model, player) for player in players}


class CoalitionSession:
    def __init__(self, problem: Problem, size: int, solver: str) -> None:
        self._problem, self._size, self._solver = problem, size, solver
        self._model: Any = None

    def start_from(self, routes: list[Route]) -> None:
        from optnet.games.routing.models.coalitions import coalition_deviation

        self._model = coalition_deviation(self._problem, routes, self._size)

    def next_state(self, wall_deadline: float) -> list[Route] | None:
        """A state, not given before, in which the program sees a coalition gain; None if there is none."""
        from optnet.games.routing.models.choices import chosen_routes, exclude

        if not _solved(self._model, self._solver, wall_deadline):
            return None
        exclude(self._model, state := chosen_routes(self._model))
        return state
