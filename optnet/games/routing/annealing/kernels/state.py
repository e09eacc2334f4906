"""A state whose moves can be undone, and water-filling from scratch.

The filling of the dynamics keeps a history, so that it can rewind. An annealer mostly moves poor players, which
rewinds nearly everything, so this one keeps none. Its rounding can cost a witness but cannot make a false one,
since the ledger works every state out again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optnet.games.routing.annealing.kernels.tools import TOP, sift
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import TIE
from optnet.solvers.compiling import inner

Indices = NDArray[Any]  # unsigned, which spares Numba the test for a negative index

# Entries of `State.counters`.
FIXED, HEAP_SIZE, NEXT_PEAK, MOVED = COUNTERS = range(4)
# Entries of `State.values`.
NOW, LEAST_WEIGHT = VALUES = range(2)
NO_CUT = -1
AT_PEAK = -1
DONE = -1
SMOOTHEST = 12.0
"""Most moves leave the least rate as it is, so beyond this alpha the mean at this one guides a search."""
NOISE = 1e-14
"""Spare capacity below this share of a link is rounding error."""
GAIN = 1 + 0.5 * TIE


class State(NamedTuple):
    route: Indices
    length: Ints
    member: Indices  # of each link
    members: Ints
    is_on: NDArray[np.bool_]  # by player and link
    link_weight: Floats
    # Each player's cut: links that meet all its strategies. While they are all blocked, it cannot gain.
    cut: Indices
    cut_size: Ints
    # The filling.
    level: Floats
    order: Indices
    bottleneck: Ints
    residual: Floats
    rising: Floats
    heap_level: Floats
    heap_link: Ints
    # What `undo` goes back to.
    moved: Ints
    kept_route: Indices
    kept_length: Ints  # -1 for a player who has not moved
    kept_level: Floats
    counters: Ints
    values: Floats


@inner
def enrol_all(game: FlatGame, s: State) -> None:
    """List the links' members afresh, which also clears the rounding error of their summed weights."""
    for link in range(len(s.members)):
        for slot in range(s.members[link]):
            s.is_on[s.member[link, slot], link] = False
        s.members[link], s.link_weight[link] = 0, 0.0
    for player in range(len(s.length)):
        for k in range(s.length[player]):
            link = s.route[player, k]
            s.member[link, s.members[link]], s.is_on[player, link] = player, True
            s.members[link] += 1
            s.link_weight[link] += game.weight[player]


@inner
def move(game: FlatGame, s: State, player: int, route: Indices, length: int) -> None:
    if s.kept_length[player] < 0:
        s.moved[s.counters[MOVED]], s.kept_length[player] = player, s.length[player]
        s.counters[MOVED] += 1
        for k in range(s.length[player]):
            s.kept_route[player, k] = s.route[player, k]
    for k in range(s.length[player]):
        link, slot = s.route[player, k], 0
        while s.member[link, slot] != player:
            slot += 1
        s.members[link] -= 1
        s.member[link, slot], s.is_on[player, link] = s.member[link, s.members[link]], False
        s.link_weight[link] -= game.weight[player]
    s.length[player] = length
    for k in range(length):
        link = s.route[player, k] = route[k]
        s.member[link, s.members[link]], s.is_on[player, link] = player, True
        s.members[link] += 1
        s.link_weight[link] += game.weight[player]


@inner
def conclude(game: FlatGame, s: State, keep: bool) -> None:
    """Keep the moves since the last call, or undo them."""
    for k in range(s.counters[MOVED]):
        player = s.moved[k]
        if not keep:
            move(game, s, player, s.kept_route[player], s.kept_length[player])
        s.kept_length[player] = -1
    s.counters[MOVED], s.counters[FIXED] = 0, len(s.level)
    source, target = (s.level, s.kept_level) if keep else (s.kept_level, s.level)
    for player in range(len(source)):
        target[player] = source[player]


@inner
def copy_routes(s: State, route: Indices, length: Ints) -> None:
    for player in range(len(length)):
        length[player] = s.length[player]
        for k in range(length[player]):
            route[player, k] = s.route[player, k]


@inner
def begin_filling(game: FlatGame, s: State) -> None:
    for player in range(len(s.level)):
        s.level[player] = np.inf
    for link in range(len(s.members)):
        s.residual[link], s.rising[link] = game.capacity[link], s.link_weight[link]
    s.counters[FIXED] = s.counters[NEXT_PEAK] = 0
    s.values[NOW] = 0.0
    build_heap(s)


@inner
def build_heap(s: State) -> None:
    size = 0
    for link in range(len(s.members)):
        if s.rising[link] > 0.5 * s.values[LEAST_WEIGHT]:
            s.heap_level[size], s.heap_link[size] = s.residual[link] / s.rising[link], link
            size += 1
    for position in range(size // 2 - 1, -1, -1):
        sift(s.heap_level, s.heap_link, position, size, s.heap_level[position], s.heap_link[position])
    s.counters[HEAP_SIZE] = size


@inner
def has_room(game: FlatGame, s: State, player: int, link: int, level: float) -> bool:
    """Whether a player who is still rising could have `level`, just above the filling's, on this link."""
    rising = s.rising[link] + (0.0 if s.is_on[player, link] else game.weight[player])
    return bool(s.residual[link] - level * rising > NOISE * game.capacity[link])


@inner
def is_held(game: FlatGame, s: State, player: int, level: float) -> bool:
    """Whether the player is fixed already, or its peak or its cut keeps it below `level`."""
    if s.level[player] < np.inf or game.peak_level[player] <= level:
        return True
    for k in range(s.cut_size[player]):
        if has_room(game, s, player, s.cut[player, k], level):
            return False
    return bool(s.cut_size[player] != NO_CUT)


@inner
def fill_on(game: FlatGame, s: State, selfish: bool, cleared: int) -> int:
    """Fill until DONE. If `selfish`, pause before a full link, other than `cleared`, fixes a player who may be
    able to escape, and return that link."""
    keys, links, players = s.heap_level, s.heap_link, len(s.level)
    fixed, size, next_peak, now = s.counters[FIXED], s.counters[HEAP_SIZE], s.counters[NEXT_PEAK], s.values[NOW]
    empty, paused_at = 0.5 * s.values[LEAST_WEIGHT], DONE
    while fixed < players:
        link, level = AT_PEAK, np.inf
        # A key lags behind its link's level, which only rises as players are fixed.
        while size:
            top = links[TOP]
            if s.rising[top] <= empty:
                size -= 1
                sift(keys, links, TOP, size, keys[size], links[size])
                continue
            full_at = s.residual[top] / s.rising[top]
            if full_at <= keys[TOP]:
                link, level = top, full_at
                break
            sift(keys, links, TOP, size, full_at, top)
        first = game.by_peak[next_peak]
        if game.peak_level[first] <= level:
            link, level = AT_PEAK, game.peak_level[first]
            next_peak += 1
        now = max(now, level)
        if selfish and link not in (AT_PEAK, cleared):
            for slot in range(s.members[link]):
                if not is_held(game, s, s.member[link, slot], now * GAIN):
                    paused_at = link
                    break
            if paused_at != DONE:
                break
        for slot in range(1 if link == AT_PEAK else s.members[link]):
            player = np.uint32(first) if link == AT_PEAK else s.member[link, slot]
            if s.level[player] == np.inf:
                s.level[player], s.bottleneck[player], s.order[fixed] = now, link, player
                fixed += 1
                weight = game.weight[player]
                for k in range(s.length[player]):
                    s.residual[s.route[player, k]] -= weight * now
                    s.rising[s.route[player, k]] -= weight
        if link != AT_PEAK:
            s.rising[link] = 0.0
    s.counters[FIXED], s.counters[HEAP_SIZE], s.counters[NEXT_PEAK], s.values[NOW] = fixed, size, next_peak, now
    return paused_at


@inner
def spare(game: FlatGame, s: State, player: int, link: int, level: float) -> float:
    """What is left of the link with the player on it at `level`, and the others at no more: the cut condition."""
    left = game.capacity[link] * (1 - NOISE) - game.weight[player] * level
    for slot in range(s.members[link]):
        other = s.member[link, slot]
        if other != player:
            left -= game.weight[other] * min(s.level[other], level)
    return float(left)


@inner
def fits(game: FlatGame, s: State, player: int, link: int, level: float) -> bool:
    """Whether the link has room for the player at `level`, during a filling or after one."""
    if s.counters[FIXED] < len(s.level):
        return has_room(game, s, player, link, level)
    is_quiet = (s.link_weight[link] + game.weight[player]) * level < game.capacity[link]
    return bool(is_quiet or spare(game, s, player, link, level) > 0)


@inner
def mean_rate(game: FlatGame, s: State, alpha: float) -> float:
    """The power mean of `Welfare.of`, just after a filling."""
    least, most, total = np.inf, 0.0, 0.0
    for player in range(len(s.level)):
        rate = game.weight[player] * s.level[player]
        least, most, total = min(least, rate), max(most, rate), total + rate
    unit = most if alpha < 1 else least
    if alpha == 0:
        return total / len(s.level)
    if alpha == np.inf or unit == 0:
        return unit
    total, previous, term = 0.0, -1.0, 0.0
    for player in s.order:
        rate = game.weight[player] * s.level[player]
        if rate != previous:
            previous, log = rate, np.log(rate / unit)
            term = log if alpha == 1 else np.expm1((1 - alpha) * log)
        total += term
    mean = total / len(s.level)
    return float(unit * np.exp(mean if alpha == 1 else np.log1p(mean) / (1 - alpha)))
