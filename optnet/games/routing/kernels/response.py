"""Observed available bandwidth, the cut condition, and best responses."""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.kernels.filling import (
    LEVEL,
    RESIDUAL,
    Filling,
    advance,
    apply_event,
    join,
    leave,
    next_event,
    rising_weight,
)
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Ints
from optnet.problem.problem import TIE
from optnet.solvers.compiling import inner, kernel

# Spare capacity below this share of a link is rounding error, and must not start a move.
_NOISE = 4e-15
ANY_LEVEL = -1.0
"""At this level no link is blocked."""
# Rows of the arrays of `Scratch` that have a column for each node.
FROM_SOURCE, FROM_TARGET = _SIDES = range(2)
_LATEST = 0  # the one entry of `Scratch.stamp`
_FRONT = 0  # of a queue


class Scratch(NamedTuple):
    """Working space for route searches."""

    stamp: Ints
    seen: Ints
    parent: Ints
    parent_link: Ints
    queue: Ints
    own: Ints  # equals the stamp on the searching player's own links
    found: Ints
    best: Ints


def new_scratch(game: FlatGame, filling: Filling) -> Scratch:
    per_node = len(_SIDES), len(game.first_arc) // 2 + 1
    return Scratch(
        stamp=np.zeros(1, np.int64),
        seen=np.zeros(per_node, np.int64),
        parent=np.zeros(per_node, np.int64),
        parent_link=np.zeros(per_node, np.int64),
        queue=np.zeros(per_node, np.int64),
        own=np.zeros(len(game.capacity), np.int64),
        found=np.zeros(filling.route.shape[1], np.int64),
        best=np.zeros(filling.route.shape[1], np.int64),
    )


@inner
def begin_search(f: Filling, s: Scratch, player: int) -> int:
    s.stamp[_LATEST] += 1
    for k in range(f.length[player]):
        s.own[f.route[player, k]] = s.stamp[_LATEST]
    return s.stamp[_LATEST]


@inner
def is_open(game: FlatGame, f: Filling, s: Scratch, link: int, weight: float, level: float) -> bool:
    """Whether the link has room to spare with the searching player on it at `level`.

    The others count with the lesser of their rate and their rate at `level`: the cut condition.
    A player's gain is at most the spare room, so less than a tie's worth of it counts as none.
    """
    if level < 0:
        return True
    row = f.start[link] + f.fixed[link]
    if f.history[row, LEVEL] > level:
        above, row = row, f.start[link]
        while above - row > 1:
            middle = (above + row) >> 1
            if f.history[middle, LEVEL] > level:
                above = middle
            else:
                row = middle
    rising = rising_weight(f, link, row)
    # On its own links the player is counted already.
    if s.own[link] != s.stamp[_LATEST]:
        rising += weight
    spare = f.history[row, RESIDUAL] - level * rising
    return spare > 0.5 * TIE * weight * level + _NOISE * game.capacity[link]


@inner
def strategy_is_open(game: FlatGame, f: Filling, s: Scratch, strategy: int, weight: float, level: float) -> bool:
    for k in range(game.first_entry[strategy], game.first_entry[strategy + 1]):
        if not is_open(game, f, s, game.entries[k], weight, level):
            return False
    return True


@inner
def take_strategy(game: FlatGame, s: Scratch, strategy: int) -> int:
    first = game.first_entry[strategy]
    length = game.first_entry[strategy + 1] - first
    for k in range(length):
        s.found[k] = game.entries[first + k]
    return length


@inner
def find_route(game: FlatGame, f: Filling, s: Scratch, player: int, level: float) -> int:
    """Put a strategy that is open at `level` in `s.found` and return its length, or -1.

    For a path player it is one with the fewest links. The search runs from both ends, a whole
    layer at a time on the smaller side, so a cut near either end stops it early.
    """
    stamp, weight = begin_search(f, s, player), game.weight[player]
    if game.first_strategy[player] < game.first_strategy[player + 1]:
        for strategy in range(game.first_strategy[player], game.first_strategy[player + 1]):
            if strategy_is_open(game, f, s, strategy, weight, level):
                return take_strategy(game, s, strategy)
        return -1
    for side in range(FROM_TARGET + 1):
        end = s.queue[side, _FRONT] = game.target[player] if side == FROM_TARGET else game.source[player]
        s.seen[side, end], s.parent[side, end] = stamp, -1
    side, first, last, other_first, other_last = FROM_SOURCE, _FRONT, _FRONT + 1, _FRONT, _FRONT + 1
    for hops in range(1, game.max_hops[player] + 1):
        if last - first > other_last - other_first:
            side, first, last, other_first, other_last = 1 - side, other_first, other_last, first, last
        filled = last
        for position in range(first, last):
            node = s.queue[side, position]
            for arc in range(game.first_arc[2 * node + side], game.first_arc[2 * node + side + 1]):
                near, link = game.arc_node[arc], game.arc_link[arc]
                if s.seen[side, near] != stamp and is_open(game, f, s, link, weight, level):
                    s.seen[side, near], s.parent[side, near], s.parent_link[side, near] = stamp, node, link
                    if s.seen[1 - side, near] == stamp:
                        _trace(s, near, hops)
                        return hops
                    s.queue[side, filled] = near
                    filled += 1
        if filled == last:
            break
        first, last = last, filled
    return -1


@inner
def _trace(s: Scratch, meeting: int, hops: int) -> None:
    node, before = meeting, 0
    while s.parent[FROM_SOURCE, node] >= 0:
        node = s.parent[FROM_SOURCE, node]
        before += 1
    node = meeting
    for k in range(before - 1, -1, -1):
        s.found[k], node = s.parent_link[FROM_SOURCE, node], s.parent[FROM_SOURCE, node]
    node = meeting
    for k in range(before, hops):
        s.found[k], node = s.parent_link[FROM_TARGET, node], s.parent[FROM_TARGET, node]


@inner
def observed_level(game: FlatGame, f: Filling, player: int, route: Ints, length: int) -> float:
    """The level that a player who is out would reach on `route`: its observed available bandwidth
    over its weight. The filling must not be past that level, and is brought up to it."""
    while True:
        level = game.peak_level[player]
        for k in range(length):
            link = route[k]
            row = f.start[link] + f.fixed[link]
            rising = rising_weight(f, link, row) + game.weight[player]
            level = min(level, f.history[row, RESIDUAL] / rising)
        if not advance(game, f, level, -1):
            return max(level, 0.0)


@inner
def _widen(game: FlatGame, f: Filling, s: Scratch, player: int, length: int, level: float) -> tuple[int, float]:
    """Replace `s.best`, which gives a player who is out `level`, by a widest strategy.

    Each pass finds the shortest strategy that beats the last by more than a tie, so the result is
    the shortest of the widest, and the filling never runs further than the player will.
    """
    while level * (1 + TIE) < game.peak_level[player]:
        wanted = level * (1 + 0.5 * TIE)
        advance(game, f, wanted, -1)
        found = find_route(game, f, s, player, wanted)
        if found < 0:
            break
        reached = observed_level(game, f, player, s.found, found)
        if not reached > wanted:
            break
        length, level = found, reached
        for k in range(length):
            s.best[k] = s.found[k]
    return length, level


@inner
def may_gain(game: FlatGame, f: Filling, s: Scratch, player: int) -> int:
    """The length of an open strategy, left in `s.found`, or -1 if the player cannot gain."""
    advance(game, f, np.inf, player)
    if f.level[player] * (1 + TIE) >= game.peak_level[player]:
        return -1
    return find_route(game, f, s, player, f.level[player])


@kernel
def play(game: FlatGame, f: Filling, s: Scratch, turns: Ints, alone: bool) -> int:
    """Let the players in `turns` take a best response, one after another. Returns how many moved.

    With `alone`, everyone is out, and each only writes down its widest strategy in the empty network.
    """
    moves = 0
    for player in turns:
        if alone:
            length, before = 0, ANY_LEVEL
        elif game.first_strategy[player + 1] - game.first_strategy[player] == 1 or may_gain(game, f, s, player) < 0:
            continue
        else:
            length, before = f.length[player], f.level[player]
            for k in range(length):
                s.best[k] = f.route[player, k]
            leave(game, f, player, before)
        length, level = _widen(game, f, s, player, length, before)
        if alone:
            for k in range(length):
                f.route[player, k] = s.best[k]
            f.length[player] = -2 - length  # still negative, so that it stays out until all have chosen
        else:
            # Rounding may put the player's level a hair below the one that it observed.
            join(game, f, player, s.best, length, level * (1 - TIE))
            moves += level > before
    if alone:
        for player in turns:
            f.length[player] = -2 - f.length[player]
    return moves


@kernel
def play_lowest_first(game: FlatGame, f: Filling, s: Scratch, max_moves: int) -> int:
    """Run the filling on, and let each player escape just before a full link would fix it.

    It takes its shortest open strategy. That is a gain, and changes nothing below the current level,
    so nothing is rewound: a move costs one route search. Returns the number of moves, and pauses
    at `max_moves`.
    """
    moves = 0
    while moves < max_moves:
        level, link = next_event(game, f)
        if level == np.inf:
            break
        wanted, length = level * (1 + TIE), -1
        members = f.members[link] if link >= 0 else 0
        for k in range(members):
            player = f.member[f.start[link] + (k + moves) % members]
            if f.level[player] == np.inf and wanted < game.peak_level[player]:
                length = find_route(game, f, s, player, wanted)
                if length >= 0:
                    leave(game, f, player, wanted)
                    join(game, f, player, s.found, length, level)
                    moves += 1
                    break
        if length < 0:
            apply_event(game, f, level, link)
    return moves
