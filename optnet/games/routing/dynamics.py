"""Best-response dynamics: Yang's game-based algorithm (GBA)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optnet.games.rounds import play_rounds
from optnet.games.routing.kernels.filling import Filling, fill, new_filling, place, restart, routes_in
from optnet.games.routing.kernels.game import FlatGame, game_of
from optnet.games.routing.kernels.response import new_scratch, play, play_lowest_first
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem

ORDERS = ("round-robin", "random", "lowest-first")
_TURNS_TIMES_PLAYERS_BETWEEN_CLOCK_CHECKS = 1_000_000
_MOVES_BETWEEN_CLOCK_CHECKS = 4096  # of lowest-first play; another number would end at another equilibrium


@dataclass(frozen=True)
class Outcome:
    routes: list[Route]
    rounds: int
    moves: int
    cycle: list[list[Route]] | None = None
    """The states that repeat, where a non-monotone rate function makes them."""
    totals: Sequence[float] = ()
    """The total rate at the start and after each round."""


def best_response_dynamics(
    problem: Problem,
    start: list[Route] | None = None,
    *,
    order: str = "round-robin",
    seed: int = 0,
    max_rounds: int | None = None,
    deadline: float = np.inf,
) -> Outcome:
    """Move players one at a time, only for a gain, until a round has no move. That round is counted.

    Each gain raises the sorted levels lexicographically, so no state comes twice.
    `deadline` is on the `time.monotonic` clock.
    """
    game = game_of(problem)
    filling = filling_from(game, start)
    scratch = new_scratch(game, filling)
    turns, rng = np.arange(problem.flow_count), np.random.default_rng(seed)
    batch = min(max(_TURNS_TIMES_PLAYERS_BETWEEN_CLOCK_CHECKS // problem.flow_count, 8), 256)

    def total() -> float:
        fill(game, filling)
        return float((game.weight * filling.level).sum())

    def one_round() -> Iterator[int]:
        """The moves of each part of a round."""
        if order == "lowest-first":
            restart(game, filling)
            moved = False
            while count := play_lowest_first(game, filling, scratch, _MOVES_BETWEEN_CLOCK_CHECKS):
                moved = True
                yield count
            if moved:
                return
            # That passes over gains of barely more than a tie, so best responses have the last word.
        elif order == "random":
            rng.shuffle(turns)
        for first in range(0, len(turns), batch):
            yield play(game, filling, scratch, turns[first : first + batch], False)

    totals = [total()]

    def record() -> bool:
        totals.append(total())
        return True

    rounds, moves = play_rounds(one_round, max_rounds=max_rounds, deadline=deadline, goes_on=record)
    return Outcome(routes_in(filling.route, filling.length), rounds, moves, totals=totals)


def filling_from(game: FlatGame, routes: list[Route] | None) -> Filling:
    """With everyone on these routes or, without any, on its widest."""
    filling = new_filling(game)
    if routes is None:
        play(game, filling, new_scratch(game, filling), np.arange(len(game.weight)), True)
        restart(game, filling)
    else:
        place(game, filling, routes)
    return filling
