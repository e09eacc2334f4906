"""Anneals the states, or the equilibria, of many players. Only moves that the prices favour are worth a filling."""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.annealing.kernels.detours import (
    ANY_LEVEL,
    NONE,
    Router,
    detour,
    is_listed,
    is_new,
    random_strategy,
)
from optnet.games.routing.annealing.kernels.escapes import sweep
from optnet.games.routing.annealing.kernels.market import (
    SIGN,
    SMOOTH_ALPHA,
    UNIT,
    Market,
    appraise,
    random_noise,
    survey,
    worthy_path,
)
from optnet.games.routing.annealing.kernels.state import (
    Indices,
    State,
    conclude,
    copy_routes,
    enrol_all,
    mean_rate,
    move,
)
from optnet.games.routing.annealing.kernels.tools import below, uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

# Entries of `Crowd.values`. SCORE and RECORD are mean rates times the sign. HEAT and ALLOWED_LOSS are of the total,
# in units of a mean rate. BATCH is the moves in a step, and SWEEPS counts those of this step.
SCORE, RECORD, ALPHA, HEAT, ALLOWED_LOSS, BATCH, SWEEPS, STEPS = VALUES = range(8)
_MAX_SWEEPS = 30
_MAX_ESCAPES = 500  # in one sweep, so that a turn is short
_MAX_PROPOSALS = 100
_MAX_BATCH = 40.0
_DOUBT = 3.0  # a move is tried unless the prices foretell this many times the allowed loss
_BLIND_ODDS = 0.005


class Crowd(NamedTuple):
    movers: Ints  # the players who have a choice
    record_route: Indices
    record_length: Ints
    values: Floats


@inner
def _propose(game: FlatGame, s: State, r: Router, m: Market, player: int, level: float) -> int:
    if is_listed(game, player):
        return random_strategy(game, r, player, NONE)
    draw = uniform(r.random)
    if draw < 0.15:
        if level == ANY_LEVEL and uniform(r.random) < 0.6:
            level = s.kept_level[player] / np.sqrt(uniform(r.random))
        return worthy_path(
            game, s, r, m, player, level, below(r.random, 4 if m.values[SIGN] > 0 else 4 + 4 * s.length[player])
        )
    # The bottlenecks of many are where a long flow does least harm.
    via = s.bottleneck[below(r.random, len(s.level))] if draw < 0.45 else NONE
    return detour(game, s, r, player, s.route[player], s.length[player], via, level, random_noise(r))


@inner
def _shake(game: FlatGame, s: State, r: Router, m: Market, c: Crowd, selfish: bool) -> None:
    """Move a player, and draw the loss that the step may bring. A few moves are made whatever the prices say."""
    for _ in range(_MAX_PROPOSALS):
        player = c.movers[below(r.random, len(c.movers))]
        # A player who loses much will mostly move back.
        least = s.kept_level[player] * (1 - 1e-7) * (1 - uniform(r.random) ** 8) if selfish else ANY_LEVEL
        length = _propose(game, s, r, m, player, least)
        if not is_new(s, player, r.found, length):
            continue
        gain, level = appraise(game, s, m, player, r.found, length)
        gain -= appraise(game, s, m, player, s.route[player], s.length[player])[0]
        c.values[ALLOWED_LOSS] = -c.values[HEAT] * np.log(uniform(r.random))
        if (level >= least and gain > -_DOUBT * c.values[ALLOWED_LOSS]) or uniform(r.random) < _BLIND_ODDS:
            move(game, s, player, r.found, length)
            return


@inner
def _judge(game: FlatGame, s: State, r: Router, m: Market, c: Crowd) -> bool:
    """Record the state just filled if it is the best so far, and say whether the Metropolis rule keeps it."""
    mean = smooth = mean_rate(game, s, c.values[ALPHA])
    if m.values[SIGN] * mean > c.values[RECORD]:
        c.values[RECORD] = m.values[SIGN] * mean
        copy_routes(s, c.record_route, c.record_length)
    if m.values[SMOOTH_ALPHA] != c.values[ALPHA]:
        smooth = mean_rate(game, s, m.values[SMOOTH_ALPHA])
    if m.values[SIGN] * smooth < c.values[SCORE] - c.values[ALLOWED_LOSS] * m.values[UNIT] / len(s.level):
        return False
    c.values[SCORE], m.values[UNIT] = m.values[SIGN] * smooth, smooth if smooth > 0 else 1.0
    survey(game, s, r, m)
    return True


@kernel
def anneal(game: FlatGame, s: State, r: Router, m: Market, c: Crowd, selfish: bool, turns: int) -> None:
    """Each turn is one sweep. If `selfish`, a step lasts until a sweep finds an equilibrium."""
    enrol_all(game, s)
    for _ in range(turns):
        c.values[SWEEPS] += 1
        is_settled = sweep(game, s, r, m, selfish, _MAX_ESCAPES) == 0
        if not is_settled and (c.values[SWEEPS] < _MAX_SWEEPS + c.values[BATCH] or c.values[SCORE] == -np.inf):
            continue
        keep = is_settled and _judge(game, s, r, m, c)
        conclude(game, s, keep)
        c.values[SWEEPS] = 0
        c.values[STEPS] += 1
        # Where most steps succeed, several moves can share one filling.
        c.values[BATCH] = min(max(c.values[BATCH] * (1.2 if keep else 0.7), 1.0), 1 + len(c.movers) / 4, _MAX_BATCH)
        for _ in range(int(c.values[BATCH] + 0.9 * uniform(r.random) + 0.2)):
            _shake(game, s, r, m, c, selfish)
