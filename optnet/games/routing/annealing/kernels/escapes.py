"""Leads a state back to an equilibrium, by the improving moves that suit the search best."""

import numpy as np

from optnet.games.routing.annealing.kernels.detours import (
    BACKWARDS,
    FORWARDS,
    NONE,
    Router,
    bypass,
    is_listed,
    new_stamp,
    take_strategy,
)
from optnet.games.routing.annealing.kernels.market import MENDING, WANDERING, Market, appraise, copy, worthy_path
from optnet.games.routing.annealing.kernels.state import (
    DONE,
    GAIN,
    HEAP_SIZE,
    NO_CUT,
    NOW,
    State,
    begin_filling,
    build_heap,
    fill_on,
    has_room,
    is_held,
    move,
)
from optnet.games.routing.annealing.kernels.tools import below, push, uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.solvers.compiling import inner

_FRONT = 0  # of a queue
_CANDIDATES = 3  # for one escape
_JITTER = 0.05  # of a mean rate


@inner
def _open_strategy(game: FlatGame, s: State, r: Router, m: Market, player: int, level: float) -> int:
    """The worthiest listed strategy with room at `level`. If there is NONE, the player gets a new cut."""
    first, last = game.first_strategy[player], game.first_strategy[player + 1]
    chosen, best, fits = NONE, -np.inf, last - first <= s.cut.shape[1]
    for strategy in range(first, last):
        blocked = NONE
        for k in range(game.first_entry[strategy], game.first_entry[strategy + 1]):
            if not has_room(game, s, player, game.entries[k], level):
                blocked = game.entries[k]
                break
        if blocked == NONE:
            worth = appraise(game, s, m, player, r.found, take_strategy(game, r.found, strategy))[0]
            worth += _JITTER * uniform(r.random)
            if chosen == NONE or worth > best:
                chosen, best = strategy, worth
        elif fits:
            s.cut[player, strategy - first] = blocked
    s.cut_size[player] = last - first if fits and chosen == NONE else NO_CUT
    return chosen


@inner
def _has_open_path(game: FlatGame, s: State, r: Router, player: int, level: float) -> bool:
    """Searches from both ends, a layer at a time on the smaller side. A side that runs out gives a new cut."""
    stamp = new_stamp(r)
    s.cut_size[player] = NO_CUT
    for side in range(BACKWARDS + 1):
        r.queue[side, _FRONT] = game.source[player] if side == FORWARDS else game.target[player]
        r.seen[r.queue[side, _FRONT]] = stamp + side
    side, first, last, other_first, other_last = FORWARDS, _FRONT, _FRONT + 1, _FRONT, _FRONT + 1
    for _ in range(game.max_hops[player]):
        if last - first > other_last - other_first:
            side, first, last, other_first, other_last = 1 - side, other_first, other_last, first, last
        filled = last
        for position in range(first, last):
            node = r.queue[side, position]
            for arc in range(game.first_arc[2 * node + side], game.first_arc[2 * node + side + 1]):
                near = game.arc_node[arc]
                if r.seen[near] != stamp + side and has_room(game, s, player, game.arc_link[arc], level):
                    if r.seen[near] == stamp + 1 - side:
                        return True
                    r.seen[near], r.queue[side, filled] = stamp + side, near
                    filled += 1
        if filled == last:
            size = 0
            for position in range(last):
                node = r.queue[side, position]
                for arc in range(game.first_arc[2 * node + side], game.first_arc[2 * node + side + 1]):
                    if r.seen[game.arc_node[arc]] != stamp + side:
                        if size == s.cut.shape[1]:
                            return False
                        s.cut[player, size] = game.arc_link[arc]
                        size += 1
            s.cut_size[player] = size
            break
        first, last = last, filled
    return False


@inner
def _mended_path(game: FlatGame, s: State, r: Router, m: Market, player: int, level: float) -> int:
    """The player's own path, led round each link that has no room. That keeps its detours."""
    length = s.length[player]
    copy(s.route[player], length, m.best)
    for k in range(length - 1, -1, -1):
        if not has_room(game, s, player, m.best[k], level):
            length = bypass(game, s, r, player, m.best, length, k, level)
            if length == NONE:
                break
            copy(r.found, length, m.best)
    return int(length)


@inner
def _escape(game: FlatGame, s: State, r: Router, m: Market, link: int) -> bool:
    """Let one of the players whom this link is about to fix take an open route. False if none can.

    One who has moved in this step goes last, since it would mostly move back.
    """
    level, members = s.values[NOW] * GAIN, s.members[link]
    chosen, chosen_strategy, best, offset, seen = NONE, NONE, -np.inf, below(r.random, members), 0
    for slot in range(members):
        player = s.member[link, (slot + offset) % members]
        if is_held(game, s, player, level):
            continue
        strategy, gain = NONE, -appraise(game, s, m, player, s.route[player], s.length[player])[0]
        if is_listed(game, player):
            strategy = _open_strategy(game, s, r, m, player, level)
            if strategy == NONE:
                continue
            gain += appraise(game, s, m, player, r.found, take_strategy(game, r.found, strategy))[0]
        elif not _has_open_path(game, s, r, player, level):
            continue
        gain += _JITTER * uniform(r.random) - (1e6 if s.kept_length[player] >= 0 else 0.0)
        if chosen == NONE or gain > best:
            chosen, chosen_strategy, best = player, strategy, gain
        seen += s.kept_length[player] < 0
        if seen == _CANDIDATES:
            break
    if chosen == NONE:
        return False
    if chosen_strategy != NONE:
        length = take_strategy(game, r.found, chosen_strategy)
    else:
        length = _mended_path(game, s, r, m, chosen, level) if uniform(r.random) < m.values[MENDING] else NONE
        if length == NONE:
            length = worthy_path(game, s, r, m, chosen, level, int(m.values[WANDERING] * (2 + s.length[chosen])))
        if length == NONE:  # the two tests of room differ by rounding
            return False
    for k in range(s.length[chosen]):
        s.rising[s.route[chosen, k]] -= game.weight[chosen]
    move(game, s, chosen, r.found, length)
    for k in range(length):
        s.rising[r.found[k]] += game.weight[chosen]
    if s.counters[HEAP_SIZE] + length > len(s.heap_link):
        build_heap(s)
    else:
        for k in range(length):
            full_at = s.residual[r.found[k]] / s.rising[r.found[k]]
            s.counters[HEAP_SIZE] = push(s.heap_level, s.heap_link, s.counters[HEAP_SIZE], full_at, int(r.found[k]))
    return True


@inner
def sweep(game: FlatGame, s: State, r: Router, m: Market, selfish: bool, max_moves: int) -> int:
    """Fill, and if `selfish` let players escape just before a full link would fix them. Returns how many did.

    Each escape is a gain, so sweeps come to an end. One without any has checked an equilibrium.
    """
    begin_filling(game, s)
    moves, link = 0, fill_on(game, s, selfish, DONE)
    while link != DONE and moves < max_moves:
        escaped = _escape(game, s, r, m, link)
        moves += escaped
        link = fill_on(game, s, selfish, DONE if escaped else link)
    return moves
