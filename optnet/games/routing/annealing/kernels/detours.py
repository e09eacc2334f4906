"""Proposes a player's next route: a listed strategy, or its path with one stretch replaced."""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.annealing.kernels.state import Indices, State, fits
from optnet.games.routing.annealing.kernels.tools import TOP, below, push, sift, uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner

FORWARDS, BACKWARDS = SIDES = range(2)
# Columns of `Router.ends`. A link that is no arc has no ends; a shared one can be crossed either way.
TAIL, HEAD, IS_SHARED = range(3)
NONE = -1
ANY_LEVEL = -1.0
LATEST = 0  # the one entry of `Router.stamp`


class Router(NamedTuple):
    """Working space for route searches. What it proposes is in `found`."""

    ends: Ints
    cost: Floats  # of each link, not negative
    found: Indices
    stretch: Indices
    stamp: Ints
    place: Ints  # a node's position on the path in hand, plus the stamp
    seen: Ints
    queue: Ints  # one for each side
    distance: Floats
    parent_link: Ints
    heap_distance: Floats
    heap_node: Ints
    random: Ints


@inner
def is_listed(game: FlatGame, player: int) -> bool:
    return bool(game.first_strategy[player] < game.first_strategy[player + 1])


@inner
def across(ends: Ints, link: int, node: int) -> int:
    return int(ends[link, TAIL] + ends[link, HEAD] - node)


@inner
def new_stamp(r: Router) -> int:
    """Far enough above the last for any position on a path."""
    r.stamp[LATEST] += len(r.place) + 2
    return int(r.stamp[LATEST])


@inner
def take_strategy(game: FlatGame, found: Indices, strategy: int) -> int:
    first = game.first_entry[strategy]
    length = game.first_entry[strategy + 1] - first
    for k in range(length):
        found[k] = game.entries[first + k]
    return int(length)


@inner
def random_strategy(game: FlatGame, r: Router, player: int, via: int) -> int:
    """The length of a listed strategy, which has the link `via` unless that is NONE; or NONE."""
    first = game.first_strategy[player]
    count = game.first_strategy[player + 1] - first
    offset = below(r.random, count)
    for step in range(count):
        strategy = first + (offset + step) % count
        suits = via == NONE
        for k in range(game.first_entry[strategy], game.first_entry[strategy + 1]):
            suits |= game.entries[k] == via
        if suits:
            return take_strategy(game, r.found, strategy)
    return NONE


@inner
def _connect(
    game: FlatGame,
    s: State,
    r: Router,
    player: int,
    level: float,
    noise: float,
    start: int,
    side: int,
    marks: tuple[int, int, int, int],
) -> int:
    """Dijkstra's search from `start` to the nearest node of the path's head (BACKWARDS) or tail (FORWARDS).

    `marks` are the places of the source, the head's last node, the tail's first and the target. Only links with
    room at `level` are used, and each costs up to `noise` more, at random. With infinite noise all cost the same.
    """
    source, head_ends, tail_starts, target = marks
    first, last = (tail_starts, target) if side == FORWARDS else (source, head_ends)
    keys, nodes, stamp = r.heap_distance, r.heap_node, new_stamp(r)
    r.seen[start], r.distance[start] = stamp, 0.0
    size = push(keys, nodes, 0, 0.0, start)
    while size:
        distance, node = keys[TOP], nodes[TOP]
        size -= 1
        sift(keys, nodes, TOP, size, keys[size], nodes[size])
        if first <= r.place[node] <= last:
            return int(node)
        if distance > r.distance[node]:
            continue
        for arc in range(game.first_arc[2 * node + side], game.first_arc[2 * node + side + 1]):
            near, link = game.arc_node[arc], game.arc_link[arc]
            place = r.place[near]
            if place < source or head_ends < place < tail_starts or first <= place <= last:
                further = distance + (1.0 if noise == np.inf else r.cost[link] + noise * uniform(r.random))
                is_nearer = r.seen[near] != stamp or further < r.distance[near]
                if is_nearer and (level < 0 or fits(game, s, player, link, level)):
                    r.seen[near], r.distance[near], r.parent_link[near] = stamp, further, link
                    size = push(keys, nodes, size, further, near)
    return NONE


@inner
def cheapest_path(game: FlatGame, s: State, r: Router, player: int, level: float, noise: float) -> int:
    """Its length, or NONE if there is none or it has too many hops."""
    source, target, stamp = game.source[player], game.target[player], new_stamp(r)
    r.place[source], r.place[target] = stamp, stamp + 1
    if _connect(game, s, r, player, level, noise, target, BACKWARDS, (stamp, stamp, stamp + 1, stamp + 1)) == NONE:
        return NONE
    node, length = source, 0
    while node != target:
        r.found[length] = r.parent_link[node]
        node, length = across(r.ends, r.parent_link[node], node), length + 1
    return length if length <= game.max_hops[player] else NONE


@inner
def detour(
    game: FlatGame, s: State, r: Router, player: int, path: Indices, length: int, via: int, level: float, noise: float
) -> int:
    """Lead the path over the link `via`, or over a random link near it. Returns the new length, or NONE.

    Mostly the link's ends are joined to the nearest nodes of the path. Else a random stretch is given up first.
    """
    ends, stamp = r.ends, new_stamp(r)
    node = tail = game.source[player]
    branch = below(r.random, length)
    for k in range(length):
        r.place[node] = stamp + k
        tail = node if k == branch else tail
        node = across(ends, path[k], node)
    r.place[node] = target = stamp + length
    head_ends, tail_starts = target - 1, stamp
    if uniform(r.random) < 0.4:
        head_ends = stamp + branch
        tail_starts = head_ends + 1 + int((length - branch) * uniform(r.random) ** 2)
    if via == NONE:
        head = tail
        for _ in range(1 + int(3 * uniform(r.random) ** 2)):
            first, count = game.first_arc[2 * head], game.first_arc[2 * head + 1] - game.first_arc[2 * head]
            if count:
                arc = first + below(r.random, count)
                tail, head, via = head, game.arc_node[arc], game.arc_link[arc]
    else:
        tail, head = ends[via, TAIL], ends[via, HEAD]
        if ends[via, IS_SHARED] and uniform(r.random) < 0.5:
            tail, head = head, tail
    if tail == head or r.place[head] == stamp or r.place[tail] == target:
        return NONE
    if level >= 0 and not fits(game, s, player, via, level):
        return NONE
    if r.place[head] > stamp:
        head_ends = min(head_ends, r.place[head] - 1)
    tail_starts = max(tail_starts, r.place[tail] + 1)

    head_place, r.place[head] = r.place[head], target + 1
    marks = stamp, head_ends, max(tail_starts, head_ends + 1), target
    node = _connect(game, s, r, player, level, noise, tail, BACKWARDS, marks)
    if node == NONE:
        return NONE
    r.place[head], head_ends = head_place, r.place[node]
    count = head_ends - stamp
    for k in range(count):
        r.found[k] = path[k]
    while node != tail:
        r.found[count] = r.parent_link[node]
        node, count = across(ends, r.parent_link[node], node), count + 1
        r.place[node] = target + 1
    r.found[count] = via

    marks = stamp, head_ends, max(tail_starts, head_ends + 1), target
    node = _connect(game, s, r, player, level, noise, head, FORWARDS, marks)
    if node == NONE:
        return NONE
    rejoins, hops = r.place[node] - stamp, 0
    while node != head:
        r.stretch[hops] = r.parent_link[node]
        node, hops = across(ends, r.parent_link[node], node), hops + 1
    for k in range(hops):
        r.found[count + 1 + k] = r.stretch[hops - 1 - k]
    count += 1 + hops
    for k in range(rejoins, length):
        r.found[count] = path[k]
        count += 1
    return int(count) if count <= game.max_hops[player] else NONE


@inner
def bypass(game: FlatGame, s: State, r: Router, player: int, path: Indices, length: int, k: int, level: float) -> int:
    """Lead the path round its link at position `k`, and keep all its nodes. Returns the new length, or NONE."""
    node, stamp = game.source[player], new_stamp(r)
    start = node
    for position in range(length + 1):
        r.place[node] = stamp + position
        start = node if position == k else start
        node = across(r.ends, path[position], node) if position < length else node
    marks = stamp, stamp + k, stamp + k + 1, stamp + k + 1  # the tail's later nodes are barred
    node = _connect(game, s, r, player, level, 1.0, start, FORWARDS, marks)
    if node == NONE:
        return NONE
    hops = 0
    while node != start:
        r.stretch[hops] = r.parent_link[node]
        node, hops = across(r.ends, r.parent_link[node], node), hops + 1
    for position in range(length + hops - 1):
        if k <= position < k + hops:
            r.found[position] = r.stretch[k + hops - 1 - position]
        else:
            r.found[position] = path[position if position < k else position - hops + 1]
    return length + hops - 1 if length + hops - 1 <= game.max_hops[player] else NONE


@inner
def is_new(s: State, player: int, route: Indices, length: int) -> bool:
    for k in range(length):
        if not s.is_on[player, route[k]]:
            return True
    return bool(length != NONE and length != s.length[player])
