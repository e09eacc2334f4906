"""Anneals over all states, towards one in which every player's cut is blocked.

A bad equilibrium of a few players is a needle: each player's cut must be blocked at once by the others' detours, so
no path of equilibria leads there. Here each player holds a cut, and a state's energy is the number of players that
those cuts lack, plus a charge for a welfare above the goal. At no energy it is an equilibrium that meets the goal.

A link that stays open counts for more and more. That drives players off the small cuts, such as the links out of
their source, which lack little but which the others cannot all cross.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.annealing.kernels.detours import (
    ANY_LEVEL,
    BACKWARDS,
    NONE,
    Router,
    across,
    detour,
    is_listed,
    is_new,
    new_stamp,
    random_strategy,
)
from optnet.games.routing.annealing.kernels.state import (
    DONE,
    GAIN,
    SMOOTHEST,
    Indices,
    State,
    begin_filling,
    conclude,
    enrol_all,
    fill_on,
    mean_rate,
    move,
    spare,
)
from optnet.games.routing.annealing.kernels.tools import below, uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

# Entries of `Siege.values`. GOAL is a mean rate. An open link's urgency rises by URGING, and each fades by FADING.
GOAL, ALPHA, HEAT, URGING, FADING = VALUES = range(5)
_BARRIER = 1e6
_URGING_TURNS = 200
_FRONT = 0  # of a queue


class Siege(NamedTuple):
    movers: Ints  # the players who have a choice
    lack: Floats  # of each link, for the player whose cut is being chosen
    flow: Floats  # on each link, towards its end of higher number and towards the other
    queue: Ints
    trial_cut: Indices
    urgency: Floats  # of each link
    values: Floats


@inner
def _lack(game: FlatGame, s: State, player: int, link: int) -> float:
    """About how many more players like this one the link needs to block it."""
    left = spare(game, s, player, link, s.level[player] * GAIN)
    if left <= 0:
        return 0.0
    return 0.25 + left / max(game.weight[player] * s.level[player], left / len(s.level))


@inner
def _cut_lack(game: FlatGame, s: State, g: Siege, player: int, cut: Indices, size: int) -> float:
    lack = 0.0
    if s.level[player] * GAIN < game.peak_level[player]:
        for k in range(size):
            lack += _lack(game, s, player, cut[k]) * g.urgency[cut[k]]
    return lack


@inner
def _energy(game: FlatGame, s: State, g: Siege, limit: float) -> float:
    """Stops counting once it is above `limit`."""
    energy = 0.0
    if mean_rate(game, s, g.values[ALPHA]) > g.values[GOAL]:
        energy = _BARRIER * (1 + mean_rate(game, s, min(g.values[ALPHA], SMOOTHEST)) / g.values[GOAL])
    for player in g.movers:
        if energy > limit:
            break
        energy += _cut_lack(game, s, g, player, s.cut[player], s.cut_size[player])
    return float(energy)


@inner
def _cut_strategies(game: FlatGame, g: Siege, player: int) -> int:
    """From each listed strategy, the link that lacks least."""
    size = 0
    for strategy in range(game.first_strategy[player], game.first_strategy[player + 1]):
        best = NONE
        for link in game.entries[game.first_entry[strategy] : game.first_entry[strategy + 1]]:
            if best == NONE or g.lack[link] < g.lack[best]:
                best = link
        if best != NONE and g.lack[best] >= 0:
            g.trial_cut[size], g.lack[best] = best, -1.0  # so that later strategies take it too
            size += 1
    return size


@inner
def _cut_paths(game: FlatGame, r: Router, g: Siege, player: int) -> int:
    """A minimum cut by augmenting paths, as near the source as can be or, at random, the target."""
    side = below(r.random, BACKWARDS + 1)
    start, end = (game.target[player], game.source[player]) if side else (game.source[player], game.target[player])
    for link in range(len(g.lack)):
        g.flow[link, 0] = g.flow[link, 1] = 0.0
    while True:
        stamp, position, count = new_stamp(r), _FRONT, _FRONT + 1
        g.queue[_FRONT], r.seen[start], r.distance[start] = start, stamp, np.inf
        while position < count and r.seen[end] != stamp:
            node = g.queue[position]
            position += 1
            for arc in range(game.first_arc[2 * node], game.first_arc[2 * node + 2]):
                near, link = game.arc_node[arc], game.arc_link[arc]
                is_along = (arc >= game.first_arc[2 * node + 1]) == side
                room = g.lack[link] - g.flow[link, int(near < node)] if is_along else g.flow[link, int(node < near)]
                if room > 1e-9 and r.seen[near] != stamp:
                    r.seen[near], r.distance[near] = stamp, min(room, r.distance[node])
                    r.parent_link[near], g.queue[count] = link if is_along else ~link, near
                    count += 1
        if r.seen[end] != stamp:
            break
        node = end
        while node != start:
            link = r.parent_link[node]
            before = across(r.ends, max(link, ~link), node)
            if link >= 0:
                g.flow[link, int(node < before)] += r.distance[end]
            else:
                g.flow[~link, int(before < node)] -= r.distance[end]
            node = before
    size = 0
    for node in g.queue[:count]:
        for arc in range(game.first_arc[2 * node + side], game.first_arc[2 * node + side + 1]):
            if r.seen[game.arc_node[arc]] != stamp:
                g.trial_cut[size] = game.arc_link[arc]
                size += 1
    return size


@inner
def _choose_cut(game: FlatGame, s: State, r: Router, g: Siege, player: int, allowed: float) -> None:
    """Take a cut that lacks about the least, unless that adds more energy than `allowed`."""
    for link in range(len(g.lack)):
        g.lack[link] = _lack(game, s, player, link) * (0.5 + uniform(r.random)) * g.urgency[link]
    size = _cut_strategies(game, g, player) if is_listed(game, player) else _cut_paths(game, r, g, player)
    before = _cut_lack(game, s, g, player, s.cut[player], s.cut_size[player])
    if _cut_lack(game, s, g, player, g.trial_cut, size) <= before + allowed:
        s.cut_size[player] = size
        for k in range(size):
            s.cut[player, k] = g.trial_cut[k]


@inner
def _open_link(game: FlatGame, s: State, r: Router, g: Siege) -> int:
    """A random link that fails to block a player in whose cut it is, or NONE if a few tries find none."""
    for _ in range(20):
        player = g.movers[below(r.random, len(g.movers))]
        if s.cut_size[player] > 0:
            link = s.cut[player, below(r.random, s.cut_size[player])]
            if _lack(game, s, player, link) > 0:
                return int(link)
    return NONE


@inner
def _reroute(game: FlatGame, s: State, r: Router, g: Siege, player: int, via: int) -> bool:
    if is_listed(game, player):
        length = random_strategy(game, r, player, via)
    else:
        level = s.level[player] / GAIN if uniform(r.random) < 0.5 else ANY_LEVEL
        length = detour(game, s, r, player, s.route[player], s.length[player], via, level, 1.0)
    if not is_new(s, player, r.found, length):
        return False
    move(game, s, player, r.found, length)
    return True


@inner
def _urge(game: FlatGame, s: State, g: Siege) -> None:
    for link in range(len(g.urgency)):
        g.urgency[link] += (1 - g.urgency[link]) * g.values[FADING]
    for player in g.movers:
        for link in s.cut[player, : s.cut_size[player]]:
            if s.level[player] * GAIN < game.peak_level[player] and _lack(game, s, player, link) > 0:
                g.urgency[link] += g.values[URGING]


@kernel
def besiege(game: FlatGame, s: State, r: Router, g: Siege, turns: int) -> bool:
    """Anneal for `turns` turns at one heat. True if it stopped at an equilibrium that meets the goal."""
    enrol_all(game, s)
    begin_filling(game, s)
    fill_on(game, s, False, DONE)
    conclude(game, s, True)
    for player in g.movers:
        _choose_cut(game, s, r, g, player, np.inf if s.cut_size[player] < 0 else 0.0)
    energy = _energy(game, s, g, np.inf)
    for turn in range(turns):
        if energy == 0:
            break
        player, draw = g.movers[below(r.random, len(g.movers))], uniform(r.random)
        allowed = -g.values[HEAT] * np.log(uniform(r.random))
        if turn % _URGING_TURNS == 0:
            _urge(game, s, g)
            energy = _energy(game, s, g, np.inf)
        if draw < 0.04:
            _choose_cut(game, s, r, g, player, allowed)
            energy = _energy(game, s, g, np.inf)
        elif _reroute(game, s, r, g, player, _open_link(game, s, r, g) if draw < 0.5 else NONE):
            begin_filling(game, s)
            fill_on(game, s, False, DONE)
            trial = _energy(game, s, g, energy + allowed)
            conclude(game, s, trial <= energy + allowed)
            energy = trial if trial <= energy + allowed else energy
    return energy == 0
