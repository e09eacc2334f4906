"""Best-response dynamics: Yang's game-based algorithm (GBA)."""

import time
from dataclasses import dataclass

import numpy as np

from optnet.kernels.filling import Filling, fill, new_filling, place, restart, routes_in
from optnet.kernels.game import Game, game_of
from optnet.kernels.response import new_scratch, play
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem

_TURNS_BETWEEN_CLOCK_CHECKS = 256


@dataclass(frozen=True)
class Outcome:
    routes: list[Route]
    rates: Floats
    rounds: int
    moves: int
    converged: bool


def widest_routes(problem: Problem) -> list[Route]:
    """Each player's widest strategy by capacity, as if it were alone: where GBA starts."""
    game = game_of(problem)
    filling = _started_on_widest(game)
    return routes_in(filling.route, filling.length)


def fair_rates(problem: Problem, routes: list[Route]) -> Floats:
    """The weighted max-min rates on these routes."""
    game = game_of(problem)
    filling = new_filling(game)
    place(game, filling, routes)
    return _rates(game, filling)


def best_response_dynamics(
    problem: Problem,
    start: list[Route] | None = None,
    rng: np.random.Generator | None = None,
    *,
    max_rounds: float = np.inf,
    deadline: float = np.inf,
) -> Outcome:
    """Move players in turn, each to a best response and only for a gain, until a round has no move.

    With `rng`, every round has a new random order. `deadline` is on the `time.monotonic` clock.
    The count of rounds includes the last, quiet one.
    """
    game = game_of(problem)
    if start is None:
        filling = _started_on_widest(game)
    else:
        filling = new_filling(game)
        place(game, filling, start)
    scratch = new_scratch(game, filling)
    order = np.arange(problem.flow_count)
    rounds = moves = 0
    converged = out_of_time = False
    while not converged and not out_of_time and rounds < max_rounds:
        if rng is not None:
            rng.shuffle(order)
        rounds, before = rounds + 1, moves
        for first in range(0, len(order), _TURNS_BETWEEN_CLOCK_CHECKS):
            if out_of_time := time.monotonic() > deadline:
                break
            moves += play(game, filling, scratch, order[first : first + _TURNS_BETWEEN_CLOCK_CHECKS], False)
        converged = moves == before and not out_of_time
    return Outcome(routes_in(filling.route, filling.length), _rates(game, filling), rounds, moves, converged)


def _started_on_widest(game: Game) -> Filling:
    filling = new_filling(game)
    play(game, filling, new_scratch(game, filling), np.arange(len(game.weight)), True)
    restart(game, filling)
    return filling


def _rates(game: Game, filling: Filling) -> Floats:
    fill(game, filling)
    return game.weight * filling.level
