"""Water-filling that can pause, and rewind to an earlier level.

A move changes nothing below the mover's level, and a player's check needs nothing above its own.
So the filling runs only as far as someone asks, and a move undoes only the part above the mover.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints, Route
from optnet.solvers.compiling import inner, kernel

# Columns of `Filling.history`. Summed weights carry their rounding error in a second column,
# because a light player's weight must survive the subtraction of heavy ones.
LEVEL, RESIDUAL, FIXED_WEIGHT, FIXED_ERROR = _HISTORY = range(4)
# Columns of `Filling.link_weight`.
_WEIGHT, _ERROR = _SUM = range(2)
# Entries of `Filling.counters`.
FIXED, HEAP_SIZE, NEXT_PEAK = _COUNTERS = range(3)
STALE = -1
_TOP = 0  # of the heap
_SPARE_SLOTS = 16


class Filling(NamedTuple):
    route: Ints
    length: Ints  # -1 for a player who is out of the game
    level: Floats  # infinite until the player is fixed
    order: Ints  # the fixed players, by level
    # Link e owns slots start[e]:start[e + 1]. They list its members, and its history: one row for
    # the empty link, then one for each member that has been fixed.
    start: Ints
    members: Ints
    fixed: Ints
    member: Ints
    history: Floats
    link_weight: Floats
    # A heap of links by the level at which they fill. A key may lag behind a level that rose; a
    # link whose level fell is pushed again.
    heap_level: Floats
    heap_link: Ints
    counters: Ints


def new_filling(game: FlatGame) -> Filling:
    """A filling with every player out. Only the slots in use are ever touched, or take memory."""
    players, links = len(game.weight), len(game.capacity)
    listed = np.diff(game.first_entry).max(initial=0)
    longest = int(max(1, listed, game.max_hops[np.diff(game.first_strategy) == 0].max(initial=0)))
    slots = 2 * players * longest + _SPARE_SLOTS * links
    filling = Filling(
        route=np.zeros((players, longest), np.int64),
        length=np.full(players, -1, np.int64),
        level=np.full(players, np.inf),
        order=np.zeros(players, np.int64),
        start=np.zeros(links + 1, np.int64),
        members=np.zeros(links, np.int64),
        fixed=np.zeros(links, np.int64),
        member=np.empty(slots, np.int64),
        history=np.empty((slots, len(_HISTORY))),
        link_weight=np.zeros((links, len(_SUM))),
        heap_level=np.zeros(2 * links),
        heap_link=np.zeros(2 * links, np.int64),
        counters=np.zeros(len(_COUNTERS), np.int64),
    )
    restart(game, filling)
    return filling


def place(game: FlatGame, filling: Filling, routes: list[Route]) -> None:
    for player, route in enumerate(routes):
        filling.route[player, : len(route)] = route
        filling.length[player] = len(route)
    restart(game, filling)


def routes_in(route: Ints, length: Ints) -> list[Route]:
    return [tuple(row[:count].tolist()) for row, count in zip(route, length, strict=True)]


@kernel
def restart(game: FlatGame, f: Filling) -> None:
    _lay_out(game, f)


@inner
def _lay_out(game: FlatGame, f: Filling) -> None:
    """Lay the links' slots out for the current routes, with nobody fixed."""
    for link in range(len(f.members)):
        f.members[link] = 0
    for player in range(len(f.length)):
        f.level[player] = np.inf
        for k in range(f.length[player]):
            f.members[f.route[player, k]] += 1
    for link in range(len(f.members)):
        first = f.start[link]
        f.start[link + 1] = first + 2 * f.members[link] + _SPARE_SLOTS
        f.members[link] = f.fixed[link] = 0
        f.link_weight[link, _WEIGHT] = f.link_weight[link, _ERROR] = 0.0
        f.history[first, LEVEL] = -np.inf
        f.history[first, RESIDUAL] = game.capacity[link]
        f.history[first, FIXED_WEIGHT] = f.history[first, FIXED_ERROR] = 0.0
    for player in range(len(f.length)):
        _enrol(game, f, player)
    f.counters[FIXED] = f.counters[NEXT_PEAK] = 0
    f.counters[HEAP_SIZE] = STALE


@inner
def _sum_with_error(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inner
def _enrol(game: FlatGame, f: Filling, player: int) -> None:
    for k in range(f.length[player]):
        link = f.route[player, k]
        f.member[f.start[link] + f.members[link]] = player
        f.members[link] += 1
        f.link_weight[link, _WEIGHT], error = _sum_with_error(f.link_weight[link, _WEIGHT], game.weight[player])
        f.link_weight[link, _ERROR] += error


@inner
def rising_weight(f: Filling, link: int, row: int) -> float:
    """The weight of the link's members who were still rising after history row `row`."""
    return (f.link_weight[link, _WEIGHT] - f.history[row, FIXED_WEIGHT]) + (
        f.link_weight[link, _ERROR] - f.history[row, FIXED_ERROR]
    )


@inner
def rewind(game: FlatGame, f: Filling, level: float) -> None:
    """Unfix every player at `level` or above."""
    fixed = f.counters[FIXED]
    while fixed > 0 and f.level[f.order[fixed - 1]] >= level:
        fixed -= 1
        player = f.order[fixed]
        f.level[player] = np.inf
        for k in range(f.length[player]):
            f.fixed[f.route[player, k]] -= 1
    if fixed < f.counters[FIXED]:
        f.counters[FIXED], f.counters[HEAP_SIZE] = fixed, STALE
    position = f.counters[NEXT_PEAK]
    while position > 0 and game.peak_level[game.by_peak[position - 1]] >= level:
        position -= 1
    f.counters[NEXT_PEAK] = position


@inner
def leave(game: FlatGame, f: Filling, player: int, level: float) -> None:
    """Take a player out. `level` is at most its own."""
    rewind(game, f, level)
    for k in range(f.length[player]):
        link = f.route[player, k]
        slot = f.start[link]
        while f.member[slot] != player:
            slot += 1
        f.members[link] -= 1
        f.member[slot] = f.member[f.start[link] + f.members[link]]
        f.link_weight[link, _WEIGHT], error = _sum_with_error(f.link_weight[link, _WEIGHT], -game.weight[player])
        f.link_weight[link, _ERROR] += error
    f.length[player] = -1


@inner
def join(game: FlatGame, f: Filling, player: int, route: Ints, length: int, level: float) -> None:
    """Put a player on a route, where it will reach at least `level`."""
    rewind(game, f, level)
    crowded = False
    for k in range(length):
        link = f.route[player, k] = route[k]
        crowded |= f.start[link] + f.members[link] + 2 > f.start[link + 1]
    f.length[player] = length
    if crowded:
        _lay_out(game, f)
        advance(game, f, level, -1)
        return
    _enrol(game, f, player)
    if f.counters[HEAP_SIZE] + length > len(f.heap_link):
        f.counters[HEAP_SIZE] = STALE
    if f.counters[HEAP_SIZE] != STALE:
        for k in range(length):
            _push(f, route[k])


@inner
def _full_at(f: Filling, link: int) -> float:
    if f.fixed[link] == f.members[link]:
        return np.inf
    row = f.start[link] + f.fixed[link]
    return f.history[row, RESIDUAL] / rising_weight(f, link, row)


@inner
def _sift(f: Filling, position: int, size: int, level: float, link: int) -> None:
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size:
            child += f.heap_level[child + 1] < f.heap_level[child]
        if f.heap_level[child] >= level:
            break
        f.heap_level[position], f.heap_link[position] = f.heap_level[child], f.heap_link[child]
        position = child
    f.heap_level[position], f.heap_link[position] = level, link


@inner
def _push(f: Filling, link: int) -> None:
    position, level = f.counters[HEAP_SIZE], _full_at(f, link)
    f.counters[HEAP_SIZE] += 1
    while position and f.heap_level[(position - 1) >> 1] > level:
        parent = (position - 1) >> 1
        f.heap_level[position], f.heap_link[position] = f.heap_level[parent], f.heap_link[parent]
        position = parent
    f.heap_level[position], f.heap_link[position] = level, link


@inner
def _fix(game: FlatGame, f: Filling, player: int, level: float) -> None:
    f.level[player] = level
    f.order[f.counters[FIXED]] = player
    f.counters[FIXED] += 1
    weight = game.weight[player]
    for k in range(f.length[player]):
        link = f.route[player, k]
        row = f.start[link] + f.fixed[link]
        f.fixed[link] += 1
        total, error = _sum_with_error(f.history[row, FIXED_WEIGHT], weight)
        f.history[row + 1, LEVEL] = level
        f.history[row + 1, RESIDUAL] = f.history[row, RESIDUAL] - weight * level
        f.history[row + 1, FIXED_WEIGHT] = total
        f.history[row + 1, FIXED_ERROR] = f.history[row, FIXED_ERROR] + error


@inner
def next_event(game: FlatGame, f: Filling) -> tuple[float, int]:
    """The level of the next event, and the link that fills then, or -1 if it is a player's peak."""
    size = f.counters[HEAP_SIZE]
    if size == STALE:
        size = 0
        for link in range(len(f.members)):
            if f.fixed[link] < f.members[link]:
                f.heap_level[size], f.heap_link[size] = _full_at(f, link), link
                size += 1
        for position in range(size // 2 - 1, -1, -1):
            _sift(f, position, size, f.heap_level[position], f.heap_link[position])
    while size:
        link = f.heap_link[_TOP]
        level = _full_at(f, link)
        if level == np.inf:
            size -= 1
            level, link = f.heap_level[size], f.heap_link[size]
        elif level <= f.heap_level[_TOP]:
            break
        _sift(f, _TOP, size, level, link)
    f.counters[HEAP_SIZE] = size
    level, link = (f.heap_level[_TOP], f.heap_link[_TOP]) if size else (np.inf, -1)
    if f.counters[NEXT_PEAK] < len(f.level):
        peak = game.peak_level[game.by_peak[f.counters[NEXT_PEAK]]]
        if peak <= level:
            level, link = peak, -1
    # Rounding must not let levels fall.
    return max(level, f.level[f.order[f.counters[FIXED] - 1]] if f.counters[FIXED] else 0.0), link


@inner
def apply_event(game: FlatGame, f: Filling, level: float, link: int) -> None:
    if link >= 0:
        for slot in range(f.start[link], f.start[link] + f.members[link]):
            if f.level[f.member[slot]] == np.inf:
                _fix(game, f, f.member[slot], level)
        return
    player = game.by_peak[f.counters[NEXT_PEAK]]
    f.counters[NEXT_PEAK] += 1
    if f.length[player] >= 0 and f.level[player] == np.inf:
        _fix(game, f, player, level)


@inner
def advance(game: FlatGame, f: Filling, until: float, watched: int) -> bool:
    """Fix everyone below level `until`, or stop once player `watched` is fixed. True if anyone was."""
    before = f.counters[FIXED]
    while watched < 0 or f.level[watched] == np.inf:
        level, link = next_event(game, f)
        if not level < until:
            break
        apply_event(game, f, level, link)
    return f.counters[FIXED] > before


@kernel
def fill(game: FlatGame, f: Filling) -> None:
    advance(game, f, np.inf, -1)


@inner
def total_rate(game: FlatGame, f: Filling) -> float:
    advance(game, f, np.inf, -1)
    total = 0.0
    for player in range(len(f.level)):
        if f.length[player] >= 0:
            total += game.weight[player] * f.level[player]
    return total
