"""Rates, best responses and dynamics for any routing game: in the kernels where they apply, else in Python."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from optnet.games.rounds import play_rounds
from optnet.games.routing.dynamics import Outcome, best_response_dynamics, filling_from
from optnet.games.routing.general import GeneralGame
from optnet.games.routing.kernels.filling import fill, new_filling, place, routes_in
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem


class Playable(Protocol):
    def rates(self, routes: Sequence[Route]) -> Floats: ...

    def finishing_times(self, routes: Sequence[Route]) -> list[float]:
        """Sorted, they are the potential: it rises lexicographically with every improving move."""

    def respond(self, routes: Sequence[Route], player: int) -> Route | None:
        """The player's best response, or None if that is no gain."""


class CompiledGame:
    def __init__(self, problem: Problem) -> None:
        self._game = game_of(problem)
        self._filling = new_filling(self._game)
        self._scratch = new_scratch(self._game, self._filling)

    def finishing_times(self, routes: Sequence[Route]) -> list[float]:
        place(self._game, self._filling, list(routes))
        fill(self._game, self._filling)
        return list(self._filling.level.tolist())

    def rates(self, routes: Sequence[Route]) -> Floats:
        return self._game.weight * self.finishing_times(routes)

    def respond(self, routes: Sequence[Route], player: int) -> Route | None:
        place(self._game, self._filling, list(routes))
        if not play(self._game, self._filling, self._scratch, np.array([player]), False):
            return None
        return tuple(self._filling.route[player, : self._filling.length[player]].tolist())


def is_compiled(problem: Problem) -> bool:
    return not problem.has_rate_functions and not problem.flows.matroid


def playable(problem: Problem) -> Playable:
    return CompiledGame(problem) if is_compiled(problem) else GeneralGame(problem)


def fair_rates(problem: Problem, routes: list[Route]) -> Floats:
    return playable(problem).rates(routes)


def widest_routes(problem: Problem) -> list[Route]:
    """Each player's widest strategy by capacity, as if it were alone: where GBA starts."""
    if is_compiled(problem):
        filling = filling_from(game_of(problem), None)
        return routes_in(filling.route, filling.length)
    capacity = problem.capacity
    return [space.find((capacity >= space.widest(capacity.tolist())).tolist()) or () for space in problem.spaces]


def settle(
    problem: Problem,
    start: list[Route] | None = None,
    *,
    order: str = "round-robin",
    seed: int = 0,
    max_rounds: int | None = None,
    deadline: float = math.inf,
) -> Outcome:
    """Best-response dynamics. With a non-monotone rate function they may meet a state again, and stop there."""
    if is_compiled(problem):
        return best_response_dynamics(problem, start, order=order, seed=seed, max_rounds=max_rounds, deadline=deadline)
    game, routes = GeneralGame(problem), list(start or widest_routes(problem))
    rng, visited = np.random.default_rng(seed), {tuple(routes): 0}
    cycle: list[list[Route]] = []

    def one_round() -> Iterator[int]:
        turns = rng.permutation(len(routes)) if order == "random" else np.arange(len(routes))
        for player in (np.argsort(game.finishing_times(routes)) if order == "lowest-first" else turns).tolist():
            if (better := game.respond(routes, player)) is not None:
                routes[player] = better
                if (state := tuple(routes)) in visited:
                    cycle.extend(map(list, list(visited)[visited[state] :]))
                visited.setdefault(state, len(visited))
            yield better is not None
            if cycle:
                return

    rounds, moves = play_rounds(one_round, max_rounds=max_rounds, deadline=deadline, goes_on=lambda: not cycle)
    return Outcome(routes, rounds, moves, cycle or None)
