"""The iterated capacity allocation, run by links that are not synchronised."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from optnet.games.capacity.play import caps_elsewhere, entries_by_link, fill_level, one_step
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats, Ints


class LevelSimulation:
    """Now and then each link works out its level from what its flows are offered elsewhere, and offers each
    flow its speed times that. Other links learn of an offer after `delay`."""

    def __init__(self, game: CapacityGame, delay: float, seed: int) -> None:
        self._game, self._delay, self._rng = game, delay, np.random.default_rng(seed)
        self.clock = simpy.Environment()
        self.offers, self.updates = one_step(game), 0
        for link, entries in enumerate(entries_by_link(game)):
            if len(entries):
                self.clock.process(self._run_link(float(game.problem.capacity[link]), entries))

    def rates(self) -> Floats:
        """What the flows would send now, cut down where offers that are out of date overload a link."""
        game = self._game
        rates = game.rates(self.offers)
        load = game.routing.matrix @ rates
        fits = np.divide(game.problem.capacity, load, out=np.ones(len(load)), where=load > game.problem.capacity)
        return np.asarray(rates * np.minimum(game.routing.least_along(fits), 1))

    def _run_link(self, capacity: float, entries: Ints) -> Generator[Any, Any, None]:
        speed = self._game.speed[self._game.flow_of[entries]]
        while True:
            yield self.clock.timeout(self._delay * self._rng.uniform(1, 3))
            level = fill_level(capacity, speed, caps_elsewhere(self._game, self.offers, entries))
            yield self.clock.timeout(self._delay)
            self.offers[entries] = np.minimum(speed * min(level, 1e300), capacity)
            self.updates += 1
