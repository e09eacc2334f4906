"""Estimates what a move does to the welfare, at far less than the cost of a filling.

While each player keeps its bottleneck, the rates are linear in the capacities. So each full link has a price, which
may be negative, and a route is worth the utility of its rate less the price of carrying that rate.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.annealing.kernels.detours import NONE, Router, cheapest_path, detour
from optnet.games.routing.annealing.kernels.state import AT_PEAK, Indices, State
from optnet.games.routing.annealing.kernels.tools import uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats
from optnet.solvers.compiling import inner

# Entries of `Market.values`. SIGN is -1 where the least welfare is sought. Utilities are relative to the rate UNIT.
# An escape mends the player's path with odds MENDING; else it tries WANDERING detours for each of that path's hops.
SIGN, SMOOTH_ALPHA, UNIT, MENDING, WANDERING = VALUES = range(5)
# Columns of `Market.link`. The last three describe the members near the highest level, who yield to a newcomer.
PRICE, SLACK, TOP_LEVEL, TOP_RATE, TOP_WEIGHT = COLUMNS = range(5)
_NEAR = 0.85
_HOP_PRICE = 0.002  # a link with room has no price yet, but is nearer to one with each user


class Market(NamedTuple):
    link: Floats
    best: Indices
    values: Floats


@inner
def survey(game: FlatGame, s: State, r: Router, m: Market) -> None:
    """Price the links, just after a filling. Later bottlenecks come first, as earlier ones do not depend on them."""
    alpha, unit, table = m.values[SMOOTH_ALPHA], m.values[UNIT], m.link
    for link in range(len(s.members)):
        table[link, SLACK] = max(s.residual[link], 0.0)
        table[link, PRICE] = table[link, TOP_LEVEL] = table[link, TOP_RATE] = table[link, TOP_WEIGHT] = 0.0
    margin = group_weight = 0.0
    for position in range(len(s.order) - 1, -1, -1):
        player = s.order[position]
        weight, level, price = game.weight[player], s.level[player], 0.0
        for k in range(s.length[player]):
            link = s.route[player, k]
            price += table[link, PRICE]
            if level >= _NEAR * table[link, TOP_LEVEL]:
                table[link, TOP_LEVEL] = max(level, table[link, TOP_LEVEL])
                table[link, TOP_RATE] += weight * level
                table[link, TOP_WEIGHT] += weight
        full = s.bottleneck[player]
        if full != AT_PEAK:
            margin += weight * ((max(weight * level / unit, 1e-9) ** -alpha if alpha else 1.0) - price)
            group_weight += weight
            if position == 0 or s.bottleneck[s.order[position - 1]] != full:
                table[full, PRICE] = margin / group_weight
                margin = group_weight = 0.0
    for link in range(len(s.members)):
        r.cost[link] = max(m.values[SIGN] * table[link, PRICE], 0.0)


@inner
def appraise(game: FlatGame, s: State, m: Market, player: int, route: Indices, length: int) -> tuple[float, float]:
    """About what the route adds to the score, in units of a mean rate, and the level that it gives the player."""
    weight, own, level, price = game.weight[player], s.kept_level[player], game.peak_level[player], 0.0
    for k in range(length):
        link = route[k]
        price += m.link[link, PRICE] + _HOP_PRICE
        slack, top_rate, sharing = m.link[link, SLACK], m.link[link, TOP_RATE], m.link[link, TOP_WEIGHT] + weight
        if s.is_on[player, link]:
            slack += weight * own
            if own >= _NEAR * m.link[link, TOP_LEVEL]:
                top_rate, sharing = top_rate - weight * own, max(sharing - weight, weight)
        level = min(level, max(slack / weight, (slack + top_rate) / sharing))
    alpha, rate = m.values[SMOOTH_ALPHA], max(weight * level / m.values[UNIT], 1e-9)
    utility = rate if alpha == 0 else np.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha)
    return m.values[SIGN] * (utility - rate * price), level


@inner
def copy(route: Indices, length: int, into: Indices) -> None:
    for k in range(length):
        into[k] = route[k]


@inner
def random_noise(r: Router) -> float:
    return 0.02 + uniform(r.random) ** 3


@inner
def worthy_path(game: FlatGame, s: State, r: Router, m: Market, player: int, level: float, tries: int) -> int:
    """The cheapest path with room at `level`, and then those of `tries` random detours that add to its worth."""
    length = cheapest_path(game, s, r, player, level, random_noise(r))
    if length == NONE and game.max_hops[player] < len(r.place) - 1:
        length = cheapest_path(game, s, r, player, level, np.inf)
    if length == NONE:
        return NONE
    copy(r.found, length, m.best)
    worth = appraise(game, s, m, player, m.best, length)[0]
    for _ in range(tries):
        found = detour(game, s, r, player, m.best, length, NONE, level, random_noise(r))
        if found != NONE:
            offered = appraise(game, s, m, player, r.found, found)[0]
            if offered > worth:
                worth, length = offered, found
                copy(r.found, length, m.best)
    copy(m.best, length, r.found)
    return length
