"""A Metropolis search for extreme states: the optimum, and the best and the worst equilibrium."""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.kernels.filling import Filling, join, leave, total_rate
from optnet.games.routing.kernels.game import FlatGame
from optnet.games.routing.kernels.response import (
    ANY_LEVEL,
    FROM_SOURCE,
    Scratch,
    begin_search,
    find_route,
    is_open,
    may_gain,
    strategy_is_open,
    take_strategy,
)
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

# Entries of `Walk.values`. Scores are totals if ALPHA is 0, else power means; negated where the least is sought.
SCORE, RECORD, HEAT, DIRECTNESS, ALPHA = VALUES = range(5)
# Entries of `Walk.counters`.
CURSOR, CONTENT, RANDOM = COUNTERS = range(3)
_SMOOTH_ALPHA = 8.0


class Walk(NamedTuple):
    """The state of one search, which can pause between any two turns."""

    movers: Ints  # the players who have a choice
    hops_row: Ints  # each player's row of `hops`
    hops: Ints  # hops from each node to a target
    kept_route: Ints  # the state that the search returns to when it rejects a step
    kept_length: Ints
    record_route: Ints
    record_length: Ints
    values: Floats
    counters: Ints


@inner
def _uniform(w: Walk) -> float:
    """The top 53 bits of a linear congruential generator, whose state belongs to the walk."""
    w.counters[RANDOM] = w.counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return ((w.counters[RANDOM] >> 11) & (2**53 - 1)) / 2.0**53


@inner
def _random_route(game: FlatGame, f: Filling, s: Scratch, w: Walk, player: int, level: float) -> int:
    """Like `find_route`, but a random one. A path heads straight for its target with odds DIRECTNESS."""
    stamp, weight = begin_search(f, s, player), game.weight[player]
    if game.first_strategy[player] < game.first_strategy[player + 1]:
        chosen, best = -1, -1.0
        for strategy in range(game.first_strategy[player], game.first_strategy[player + 1]):
            draw = _uniform(w)
            if draw > best and strategy_is_open(game, f, s, strategy, weight, level):
                chosen, best = strategy, draw
        return take_strategy(game, s, chosen)
    hops, depth = w.hops[w.hops_row[player]], 0
    s.queue[FROM_SOURCE, depth] = game.source[player]
    while depth >= 0:
        node = s.queue[FROM_SOURCE, depth]
        if node == game.target[player]:
            return depth
        s.seen[FROM_SOURCE, node] = stamp
        pull = 1.0 if _uniform(w) < w.values[DIRECTNESS] else 0.0
        chosen, best = -1, -np.inf
        for arc in range(game.first_arc[2 * node], game.first_arc[2 * node + 1]):
            near = game.arc_node[arc]
            if s.seen[FROM_SOURCE, near] != stamp and depth + 1 + hops[near] <= game.max_hops[player]:
                draw = _uniform(w) - pull * hops[near]
                if near == game.target[player] and w.values[DIRECTNESS] == 0:
                    draw -= 0.5
                if draw > best and is_open(game, f, s, game.arc_link[arc], weight, level):
                    chosen, best = arc, draw
        if chosen < 0:
            depth -= 1
        else:
            s.found[depth] = game.arc_link[chosen]
            depth += 1
            s.queue[FROM_SOURCE, depth] = game.arc_node[chosen]
    # Under a hop limit, a node first met by a detour can hide the only way through.
    return find_route(game, f, s, player, level)


@inner
def _copy(route: Ints, length: Ints, into_route: Ints, into_length: Ints) -> None:
    for player in range(len(length)):
        into_length[player] = length[player]
        for k in range(length[player]):
            into_route[player, k] = route[player, k]


@inner
def _power_mean(game: FlatGame, f: Filling, alpha: float) -> float:
    """As `Welfare.of`, of a filling that is complete."""
    least, most = np.inf, 0.0
    for player in range(len(f.level)):
        rate = game.weight[player] * f.level[player]
        least, most = min(least, rate), max(most, rate)
    unit = most if alpha < 1 else least
    if alpha == np.inf or unit == 0:
        return unit
    total = 0.0
    for player in range(len(f.level)):
        log = np.log(game.weight[player] * f.level[player] / unit)
        total += log if alpha == 1 else np.expm1((1 - alpha) * log)
    mean = total / len(f.level)
    return float(unit * np.exp(mean if alpha == 1 else np.log1p(mean) / (1 - alpha)))


@inner
def _step(game: FlatGame, f: Filling, s: Scratch, w: Walk, sign: float) -> None:
    """Keep or drop the current state by the Metropolis rule, then give 1 to 3 players random routes."""
    score, alpha = sign * total_rate(game, f), w.values[ALPHA]
    if alpha > 0:
        score = sign * _power_mean(game, f, alpha)
    if score > w.values[RECORD]:
        w.values[RECORD] = score
        _copy(f.route, f.length, w.record_route, w.record_length)
    if alpha > _SMOOTH_ALPHA:  # most moves leave the least rate as it is, so a smoother mean gives the slope
        score = (score + sign * _power_mean(game, f, _SMOOTH_ALPHA)) / 2
    temperature = w.values[HEAT] * abs(score) / len(f.length)
    if score >= w.values[SCORE] + temperature * np.log(_uniform(w) + 1e-300):
        w.values[SCORE] = score
        _copy(f.route, f.length, w.kept_route, w.kept_length)
    else:
        for player in w.movers:
            same = f.length[player] == w.kept_length[player]
            for k in range(f.length[player]):
                same &= f.route[player, k] == w.kept_route[player, k]
            if not same:
                leave(game, f, player, 0.0)
                join(game, f, player, w.kept_route[player], w.kept_length[player], 0.0)
    draw = _uniform(w)
    w.values[DIRECTNESS] = 1 - draw * draw if sign > 0 else max(0.0, 1.6 * draw - 0.8)
    for _ in range(1 + int(3 * _uniform(w))):
        player = w.movers[int(_uniform(w) * len(w.movers))]
        length = _random_route(game, f, s, w, player, ANY_LEVEL)
        leave(game, f, player, 0.0)
        join(game, f, player, s.found, length, 0.0)
    w.counters[CURSOR] = int(_uniform(w) * len(w.movers))
    w.counters[CONTENT] = 0


@kernel
def search(game: FlatGame, f: Filling, s: Scratch, w: Walk, sign: float, selfish: bool, turns: int) -> None:
    """Walk for `turns` turns. If `selfish`, players take random open routes after each step until
    none can, so that only equilibria are scored. Each such move is a gain, so that ends."""
    for _ in range(turns):
        if not selfish or w.counters[CONTENT] == len(w.movers):
            _step(game, f, s, w, sign)
            continue
        w.counters[CURSOR] = (w.counters[CURSOR] + 1) % len(w.movers)
        player = w.movers[w.counters[CURSOR]]
        if may_gain(game, f, s, player) < 0:
            w.counters[CONTENT] += 1
            continue
        level = f.level[player]
        length = _random_route(game, f, s, w, player, level)
        leave(game, f, player, level)
        join(game, f, player, s.found, length, level)
        w.counters[CONTENT] = 0
