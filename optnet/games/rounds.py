"""The loop of every best-response dynamics."""

import math
from collections.abc import Callable, Iterable

from optnet.limits import expired


def play_rounds(
    one_round: Callable[[], Iterable[int]],
    *,
    max_rounds: int | None = None,
    deadline: float = math.inf,
    goes_on: Callable[[], bool] = lambda: True,
) -> tuple[int, int]:
    """Play until a round has no move. Returns the rounds, that one included, and the moves.

    `one_round` yields how many players moved, after each turn or batch of turns; the clock is read in between.
    `goes_on` is called after each round.
    """
    rounds = moves = 0
    while rounds != max_rounds and not expired(deadline):
        rounds, before = rounds + 1, moves
        for count in one_round():
            moves += count
            if expired(deadline):
                break
        if not goes_on() or moves == before:
            break
    return rounds, moves
