"""Drives the native search for witnesses."""

import numpy as np

from optnet.games.routing.kernels.filling import new_filling, place, routes_in
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch
from optnet.games.routing.kernels.witness import (
    ALPHA,
    CONTENT,
    COUNTERS,
    DIRECTNESS,
    HEAT,
    RANDOM,
    RECORD,
    SCORE,
    VALUES,
    Walk,
    search,
)
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Route
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem


class Walker:
    """A Metropolis walk over states, or over equilibria, that can be run a few turns at a time."""

    def __init__(self, problem: Problem, goal: Goal, start: list[Route], seed: int, welfare: Welfare = TOTAL) -> None:
        self._goal = goal
        # At alpha 0 the kernel scores by the total, also where the welfare is the mean.
        self._scale = problem.flow_count if welfare.alpha == 0 and not welfare.is_total else 1
        self._rng = np.random.default_rng([seed, list(Goal).index(goal)])
        self._game = game = game_of(problem)
        self._filling = filling = new_filling(game)
        self._scratch = new_scratch(game, filling)
        listed = np.diff(game.first_strategy)
        targets = np.unique(game.target[listed == 0])
        hops = np.zeros((0, 0))
        if len(targets):
            hops = distances_to(problem.network, targets, np.ones(len(problem.network.arcs)))
        self._walk = Walk(
            movers=np.flatnonzero(listed != 1),
            hops_row=np.searchsorted(targets, game.target),
            hops=np.ascontiguousarray(np.minimum(hops, len(problem.network.nodes)), dtype=np.int32),
            kept_route=np.zeros(filling.route.shape, np.int64),
            kept_length=np.zeros_like(filling.length),
            record_route=np.zeros(filling.route.shape, np.int64),
            record_length=np.zeros_like(filling.length),
            values=np.zeros(len(VALUES)),
            counters=np.zeros(len(COUNTERS), np.int64),
        )
        self._walk.values[DIRECTNESS] = 1.0
        self._walk.values[ALPHA] = welfare.alpha
        self._walk.counters[RANDOM] = self._rng.integers(2**62)
        self.go_to(start)

    def go_to(self, routes: list[Route]) -> None:
        place(self._game, self._filling, routes)
        self._walk.values[SCORE] = -np.inf
        self._walk.counters[CONTENT] = 0

    def step(self, record: float, turns: int) -> list[Route] | None:
        """Walk on at a new temperature. Returns the best state seen if its score beats `record`."""
        walk, goal = self._walk, self._goal
        if not len(walk.movers):
            return None
        record *= self._scale
        walk.values[RECORD] = to_beat = record + 1e-9 * abs(record) if np.isfinite(record) else record
        # Temperatures are in units of a mean rate. No single one suits every game.
        walk.values[HEAT] = np.exp(self._rng.uniform(np.log(0.03), np.log(0.7)))
        search(self._game, self._filling, self._scratch, walk, goal.sign, goal.selfish, turns)
        return routes_in(walk.record_route, walk.record_length) if walk.values[RECORD] > to_beat else None
