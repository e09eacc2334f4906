"""The searches that `verify` runs against a result. The check recomputes whatever they find."""

from collections.abc import Iterator

import numpy as np

from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import expired
from optnet.problem.arrays import Floats

_SEED = 1  # not the default, so that a search does not retrace the one that made the result
_RESTARTS = 4


class Refuter:
    def best_responses(self, game: VirtualPathGame, available: Floats) -> Floats:
        from optnet.games.virtual_path.responses import best_responses

        return best_responses(game, available)

    def equilibria(self, game: VirtualPathGame, deadline: float) -> Iterator[Floats]:
        from optnet.games.virtual_path.solving import jacobi

        rng, routing = np.random.default_rng(_SEED), game.routing
        room = routing.least_along(game.free(game.start) / np.maximum(routing.matrix.sum(axis=1), 1))
        for _ in range(_RESTARTS):
            before = game.start + 0.99 * room * rng.random(len(room)) ** 3
            for state in jacobi(game, before):
                if expired(deadline):
                    return
                if not np.abs(state - before).max() > 1e-9 * state.max():
                    yield state
                    break
                before = state
