"""Drives the annealing kernels, a few turns at a time. None of this looks at a clock."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from optnet.games.routing.annealing.arrays import longest_route, movers_of, new_router, new_state, place, write_routes
from optnet.games.routing.annealing.kernels import crowd, cuts, market, negotiation
from optnet.games.routing.annealing.kernels.state import SMOOTHEST
from optnet.games.routing.kernels.filling import routes_in
from optnet.games.routing.kernels.game import FlatGame, game_of
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Floats, Route
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem

_LARGEST_CUT = 64
_NUDGE_TURNS = 200  # in one call of the kernel
_BETTER = 1e-7  # relative: less is rounding


def _between(low: float, high: float, share: float) -> float:
    """On a log scale."""
    return float(low * (high / low) ** share)


def _per_mean_rate(problem: Problem, welfare: Welfare) -> int:
    return problem.flow_count if welfare.is_total else 1


class Annealer:
    """Looks for the fair optimum, or the best or the worst equilibrium, of many players."""

    def __init__(self, problem: Problem, goal: Goal, welfare: Welfare, seed: int) -> None:
        self._goal, self._scale = goal, _per_mean_rate(problem, welfare)
        self._rng = np.random.default_rng([seed, list(Goal).index(goal)])
        self._game = game = game_of(problem)
        self._state = state = new_state(game, _LARGEST_CUT)
        self._router = new_router(problem, game, self._rng)
        self._market = market.Market(
            link=np.zeros((len(game.capacity), len(market.COLUMNS))),
            best=np.zeros_like(self._router.found),
            values=np.zeros(len(market.VALUES)),
        )
        self._market.values[[market.SIGN, market.SMOOTH_ALPHA, market.UNIT]] = (
            goal.sign,
            min(welfare.alpha, SMOOTHEST),
            1,
        )
        self._crowd = crowd.Crowd(
            movers=movers_of(game),
            record_route=np.zeros(state.route.shape, np.uint32),
            record_length=np.zeros_like(state.length),
            values=np.zeros(len(crowd.VALUES)),
        )
        self._crowd.values[[crowd.ALPHA, crowd.RECORD]] = welfare.alpha, -math.inf
        self._reported = -math.inf
        self._heats, self._melting, self._steps_per_mover = (0.0, 0.0), 1.0, 0.0
        self._cooling, self._coolings = -1, 1
        self._nudge: Iterator[int] | None = None

    @property
    def steps_per_mover(self) -> float:
        """In this round so far."""
        return float(self._crowd.values[crowd.STEPS]) / len(self._crowd.movers)

    def begin_round(self, routes: list[Route], steps_per_mover: float) -> None:
        """A long round cools several times over. That of the fair optimum spends its second half on nudges."""
        place(self._state, routes)
        self._forget_score()
        self._crowd.values[crowd.STEPS], self._cooling, self._nudge = 0, -1, None
        self._melting = 0.5 if not self._goal.selfish and steps_per_mover > 60 else 1.0
        self._steps_per_mover = steps = self._melting * min(steps_per_mover, 1e6)
        self._coolings = max(1, int(steps / _between(50, 500, self._rng.random())))

    def run(self, progress: float, turns: int) -> None:
        """`progress` goes from 0 to 1 in a round."""
        if progress > self._melting and self._crowd.values[crowd.RECORD] > -math.inf:
            self._nudge_on(turns)
            return
        position = min(progress / self._melting, 1) * self._coolings
        cooling = min(int(position), self._coolings - 1)
        if cooling != self._cooling:
            self._cooling = cooling
            self._vary()
        self._anneal(self._game, _between(*self._heats, position - cooling), turns)

    def _vary(self) -> None:
        """With few steps for each player it starts cool, as it could not regain what the heat undoes."""
        least, most, cold = (0.5, 4.0, 0.015) if self._goal.selfish else (0.2, 2.0, 0.004)
        hot = _between(least, most, self._rng.random()) * float(np.clip(self._steps_per_mover / 30, 0.03, 1)) ** 2
        self._heats = hot, min(cold, hot / 10)
        if self._goal is Goal.WORST:
            self._market.values[market.MENDING] = self._rng.choice([0, 0.5, 1])
            self._market.values[market.WANDERING] = self._rng.uniform(0.5, 2.5)

    def _anneal(self, game: FlatGame, heat: float, turns: int) -> None:
        self._crowd.values[crowd.HEAT] = heat
        crowd.anneal(game, self._state, self._router, self._market, self._crowd, self._goal.selfish, turns)

    def _forget_score(self) -> None:
        self._crowd.values[[crowd.SCORE, crowd.BATCH, crowd.SWEEPS]] = -math.inf, 1, 0

    def _nudge_on(self, turns: int) -> None:
        self._nudge = self._nudge or self._nudges()
        while turns > 0:
            turns -= next(self._nudge)

    def _nudges(self) -> Iterator[int]:
        """From the record, anneal with a few capacities changed, then with the true ones. Yields the turns taken.

        That moves all the players of a link together, where each alone would lose.
        """
        values, rng, players = self._crowd.values, self._rng, len(self._crowd.movers)
        while True:
            place(self._state, routes_in(self._crowd.record_route, self._crowd.record_length))
            capacity, links = (
                self._game.capacity.copy(),
                rng.integers(len(self._game.capacity), size=rng.integers(1, 5)),
            )
            capacity[links] *= rng.uniform(1.7, 6, len(links)) ** rng.choice([-1, 1], len(links))
            changed = self._game._replace(capacity=capacity)
            for game, heats in (changed, [0.05] * 2), (self._game, [0.05, 0.025, 0.01, 0.004]):
                self._forget_score()
                for heat, done in itertools.product(heats, range(0, players, _NUDGE_TURNS)):
                    record, turns = values[crowd.RECORD], min(players - done, _NUDGE_TURNS)
                    if game is changed:
                        values[crowd.RECORD] = math.inf  # its states set none
                    self._anneal(game, heat, turns)
                    if game is changed:
                        values[crowd.RECORD] = record
                    yield turns

    def news(self, score: float) -> list[Route] | None:
        """The best state so far, if it beats `score` and was not reported before."""
        record = self._crowd.values[crowd.RECORD] * self._scale
        if record == -math.inf or record - _BETTER * abs(record) <= max(score, self._reported):
            return None
        self._reported = record
        return routes_in(self._crowd.record_route, self._crowd.record_length)


class Besieger:
    """Looks for bad equilibria of a few players, by blocking their cuts."""

    def __init__(self, problem: Problem, welfare: Welfare, start: list[Route], seed: int) -> None:
        self._scale, self._rng = _per_mean_rate(problem, welfare), np.random.default_rng(seed)
        self._game = game = game_of(problem)
        links = len(game.capacity)
        self._state = new_state(game, links)
        self._router = new_router(problem, game, self._rng)
        self._router.cost[:] = 0.2
        self._siege = cuts.Siege(
            movers=movers_of(game),
            lack=np.zeros(links),
            flow=np.zeros((links, 2)),
            queue=np.zeros(len(problem.network.nodes), np.int64),
            trial_cut=np.zeros(links, np.uint32),
            urgency=np.ones(links),
            values=np.zeros(len(cuts.VALUES)),
        )
        self._siege.values[[cuts.ALPHA, cuts.GOAL]] = welfare.alpha, math.inf
        self._turns_left, self._leap = 0, 1.0
        place(self._state, start)

    def _begin_round(self) -> None:
        """No one setting suits every game. Nor need the next equilibrium down be the easiest to find."""
        if self._rng.random() < 0.5:  # start afresh, from a random state that meets the last goal
            self._siege.values[[cuts.HEAT, cuts.FADING]] = 1000, 1
            cuts.besiege(self._game, self._state, self._router, self._siege, 100 * len(self._siege.movers))
        draw, urging = self._rng.random, _between(0.08, 0.6, self._rng.random())
        fading = urging / _between(15, 80, draw())
        self._siege.values[[cuts.HEAT, cuts.URGING, cuts.FADING]] = _between(0.1, 0.6, draw()), urging, fading
        self._leap = 1.0 if draw() < 0.6 else 1 - 0.3 * draw()
        self._turns_left = round(_between(2000, 40_000, draw()) * len(self._siege.movers))

    def step(self, least: float, known: float, turns: int) -> list[Route] | None:
        """An equilibrium whose welfare is below the `known` one, if these turns find it. None is below `least`."""
        if self._turns_left <= 0:
            self._begin_round()
        self._turns_left -= turns
        goal = min(max(known * self._leap, least * (1 + _BETTER)), known * (1 - _BETTER))
        self._siege.values[cuts.GOAL] = goal / self._scale
        if goal > 0 and cuts.besiege(self._game, self._state, self._router, self._siege, turns):
            self._turns_left = 0
            return routes_in(self._state.route, self._state.length)
        return None


class Negotiator:
    """Looks for the routes with the largest total of free rates. No flow's rate exceeds its `most`."""

    def __init__(self, problem: Problem, most: Floats, start: list[Route], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._game = game = game_of(problem)
        self._router = new_router(problem, game, self._rng)
        flows, links, nodes = problem.flow_count, len(game.capacity), len(problem.network.nodes)
        is_limited = (np.diff(game.first_strategy) == 0) & (game.max_hops < nodes - 1)
        targets = np.unique(game.target[is_limited])
        hops = np.zeros((len(targets) + 1, nodes), np.int64)
        if len(targets):
            hops[1:] = np.minimum(distances_to(problem.network, targets, np.ones(len(problem.network.arcs))), nodes)
        self._talks = negotiation.Negotiation(
            route=np.zeros((flows, longest_route(game)), np.uint32),
            length=np.zeros(flows, np.int64),
            rate=np.array(problem.min_rate),
            least=np.array(problem.min_rate),
            most=np.maximum(most, problem.min_rate),
            order=np.arange(flows),
            hops_row=np.where(is_limited, 1 + np.searchsorted(targets, game.target), 0),
            hops=hops,
            capacity=np.maximum(game.capacity, 1e-9 * (most.max() or 1.0)),
            load=np.zeros(links),
            multiplier=np.zeros(links),
            slope=np.zeros(links),
            values=np.zeros(len(negotiation.VALUES)),
        )
        write_routes(start, self._talks.route, self._talks.length)
        self._stiffness, self._eagerness, self._hop_price = (0.01, 3.0), 0.7, 0.02

    def vary(self) -> None:
        """Other settings for the next round. Large flows need a gentler start than small ones."""
        draw = self._rng.random
        self._stiffness = _between(0.002, 0.05, draw()), _between(1, 8, draw())
        self._eagerness, self._hop_price = _between(0.3, 1, draw()), _between(0.005, 0.05, draw())

    def run(self, progress: float, turns: int) -> None:
        """`progress` goes from 0 to 1 in a round."""
        values = self._talks.values
        values[negotiation.STIFFNESS] = _between(*self._stiffness, progress)
        values[negotiation.EAGERNESS] = self._eagerness * _between(1, 0.3, progress)
        values[negotiation.HOP_PRICE] = self._hop_price * _between(1, 0.05, progress**2)
        negotiation.negotiate(self._game, self._router, self._talks, turns)

    def prices(self) -> Floats:
        return np.array(self._talks.multiplier)

    def routes(self) -> list[Route]:
        return routes_in(self._talks.route, self._talks.length)


def warm_up(kernel: object, problem: Problem, start: list[Route]) -> None:
    """Call one of the kernels for no turns."""
    if kernel is crowd.anneal:
        annealer = Annealer(problem, Goal.FAIR, TOTAL, 0)
        annealer.begin_round(start, 1)
        annealer.run(0, 0)
    elif kernel is cuts.besiege:
        Besieger(problem, TOTAL, start, 0).step(0, 1, 0)
    else:
        Negotiator(problem, np.ones(len(start)), start, 0).run(0, 0)


KERNELS = crowd.anneal, cuts.besiege, negotiation.negotiate
