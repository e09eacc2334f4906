"""`PathFinder.in_order` for many sources, with the same sums and roundings, since hashes depend on the order."""

import math
from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

DONE, NO_ROOM, HOLDS_TOO_MUCH = range(3)
PARENT, ARC, DEPTH, FIXED = range(4)
"""A path is a row of a trie. FIXED counts the links that a whole path was grown from, and is -1 for a prefix."""
FLOWS, PATHS, LINKS, STAMP = range(4)
LEAST_LENGTH, MOST_LENGTH = 1e-10, 1e11
"""Between these `rounded` is exact, as it needs only the powers of ten that a float can hold."""
_TENS = np.array([float(10**power) for power in range(23)])


class Graph(NamedTuple):
    first_arc: Ints  # of each node, in `leaving`
    leaving: Ints
    head: Ints
    resource: Ints
    metric: Floats
    distance: Floats  # to the target
    following: Ints
    target: int
    compensated: bool  # whether this Python's `sum` is


class Work(NamedTuple):
    trie: Ints
    travelled: Floats  # by row of the trie, during a detour
    key: Floats  # the heap; that of a detour lies above it
    item: Ints
    seen: Ints  # by node: the stamp of the latest step that may not enter it
    rows: Ints  # the path in hand: its rows of the trie, and its arcs
    arcs: Ints


class Found(NamedTuple):
    counts: Ints
    lengths: Ints
    entries: Ints
    done: Ints  # FLOWS, PATHS, LINKS and STAMP so far


@inner
def _halves(value: float) -> tuple[float, float]:
    spread = value * 134217729.0
    high = spread - (spread - value)
    return high, value - high


@inner
def rounded(length: float) -> float:
    """`float(f"{length:.12g}")`. Dekker's exact product settles what looks like a half."""
    if length == np.floor(length):
        return length
    power = 11 if length < 10 else 0
    while length * _TENS[power] < 1e11:
        power += 1
    scaled = length * _TENS[power]
    digits = np.rint(scaled)
    if abs(scaled - digits) == 0.5:
        a, b = _halves(length)
        c, d = _halves(_TENS[power])
        error = b * d - (((scaled - a * c) - b * c) - a * d)
        if error != 0:
            digits = scaled + math.copysign(0.5, error)
    return digits / _TENS[power]


@inner
def _summed(g: Graph, arcs: Ints, count: int) -> float:
    total = lost = 0.0
    for k in range(count):
        term = g.metric[arcs[k]]
        after = total + term
        lost += (total - after) + term if total >= term else (term - after) + total
        total = after
    return total + lost if g.compensated else total


@inner
def _earlier(trie: Ints, a: int, b: int) -> bool:
    """Whether path a has the earlier arc where the two part. Neither is a prefix of the other."""
    for _ in range(trie[a, DEPTH] - trie[b, DEPTH]):
        a = trie[a, PARENT]
    for _ in range(trie[b, DEPTH] - trie[a, DEPTH]):
        b = trie[b, PARENT]
    while trie[a, PARENT] != trie[b, PARENT]:
        a, b = trie[a, PARENT], trie[b, PARENT]
    return trie[a, ARC] < trie[b, ARC]


@inner
def _push(trie: Ints, keys: Floats, items: Ints, base: int, size: int, key: float, item: int) -> None:
    """Onto the heap of `size` items that starts at `base`."""
    at = base + size
    while at > base:
        above = base + ((at - base - 1) >> 1)
        if keys[above] < key or (keys[above] == key and _earlier(trie, items[above], item)):
            break
        keys[at], items[at] = keys[above], items[above]
        at = above
    keys[at], items[at] = key, item


@inner
def _pop(trie: Ints, keys: Floats, items: Ints, base: int, size: int) -> int:
    top, last, at = items[base], base + size - 1, base
    while 2 * at - base + 1 < last:
        below = 2 * at - base + 1
        if below + 1 < last and keys[below + 1] <= keys[below]:
            if keys[below + 1] < keys[below] or _earlier(trie, items[below + 1], items[below]):
                below += 1
        keys[at], items[at] = keys[below], items[below]
        at = below
    _push(trie, keys, items, base, at - base, keys[last], items[last])
    return top


@inner
def _grow(trie: Ints, row: int, parent: int, arc: int) -> None:
    trie[row, PARENT], trie[row, ARC], trie[row, DEPTH], trie[row, FIXED] = parent, arc, trie[parent, DEPTH] + 1, -1


@inner
def _detour(
    g: Graph, w: Work, prefix: int, start: int, key: float, base: int, used: int, stamp: int
) -> tuple[int, float]:
    """As `_complete`, by A*. The rows that it adds to the trie are not kept.

    A detour that fails may search the whole network, and most long ones are never needed. So it is put off once it
    is longer than the next path in the heap and has doubled its excess. Its new key is below its length, so the
    order stays the same.
    """
    trie, size = w.trie, 1
    behind = _summed(g, w.arcs, trie[prefix, DEPTH])
    far = max(w.key[0] if base else np.inf, 2 * key - behind - g.distance[start]) * (1 + 1e-8) - behind
    w.key[base], w.item[base], w.travelled[prefix], w.seen[start] = 0.0, prefix, 0.0, 0
    while size:
        if w.key[base] > far:
            return -1, (behind + w.key[base]) * (1 - 1e-9)
        row = _pop(trie, w.key, w.item, base, size)
        size -= 1
        node = start if row == prefix else g.head[trie[row, ARC]]
        if node == g.target:
            links = trie[row, DEPTH]
            while row != prefix:
                w.arcs[trie[row, DEPTH] - 1] = trie[row, ARC]
                row = trie[row, PARENT]
            return links, np.inf
        if w.seen[node] == stamp:
            continue
        w.seen[node] = stamp
        for k in range(g.first_arc[node], g.first_arc[node + 1]):
            arc = g.leaving[k]
            head = g.head[arc]
            if w.seen[head] != stamp and g.distance[head] < np.inf:
                _grow(trie, used, row, arc)
                w.travelled[used] = w.travelled[row] + g.metric[arc]
                _push(trie, w.key, w.item, base, size, rounded(w.travelled[used] + g.distance[head]), used)
                size, used = size + 1, used + 1
    return -1, np.inf


@inner
def _complete(
    g: Graph, w: Work, prefix: int, source: int, key: float, base: int, used: int, stamp: int
) -> tuple[int, float]:
    """Extends the prefix in `w.arcs` to its shortest simple path, and gives its number of links.

    Or it gives -1, and the key under which to try again, which is infinite if there is no such path.
    """
    links, start = np.int64(w.trie[prefix, DEPTH]), source
    w.seen[source] = stamp
    for k in range(links):
        start = g.head[w.arcs[k]]
        w.seen[start] = stamp
    node = start
    while g.following[node] >= 0:
        arc = g.following[node]
        node = g.head[arc]
        if w.seen[node] == stamp:
            return _detour(g, w, prefix, start, key, base, used, stamp)
        w.arcs[links] = arc
        links += 1
    return (int(links) if node != start or start == g.target else -1), np.inf


@kernel
def list_shortest(
    g: Graph, w: Work, found: Found, sources: Ints, longest: Floats, count: int, most_held: int, stop: Ints
) -> int:
    """Up to `count` paths from each source that is not done. After NO_ROOM, call it again with larger arrays.

    Another thread may set `stop[0]`, and must then discard what was found.
    """
    trie, done = w.trie, found.done
    for flow in range(done[FLOWS], len(sources)):
        source, paths, links = sources[flow], done[PATHS], done[LINKS]
        trie[0, PARENT], trie[0, ARC], trie[0, DEPTH], trie[0, FIXED] = -1, -1, 0, -1
        w.key[0], w.item[0] = 0.0, 0
        size, used, held = 1, 1, 0
        while size and w.key[0] <= longest[flow] * (1 + 1e-9) and not stop[0]:
            if used + len(g.head) + len(w.seen) > len(trie):
                return NO_ROOM
            key = w.key[0]
            path = _pop(trie, w.key, w.item, 0, size)
            size -= 1
            depth, fixed = np.int64(trie[path, DEPTH]), trie[path, FIXED]
            held -= int(depth)
            if held > most_held:
                return HOLDS_TOO_MUCH
            row = path
            for k in range(depth - 1, -1, -1):
                w.arcs[k] = trie[row, ARC]
                row = w.rows[k] = trie[row, PARENT]
            done[STAMP] += 1
            stamp = done[STAMP]
            if fixed < 0:
                whole, later = _complete(g, w, path, source, key, size, used, stamp)
                if later < np.inf:
                    _push(trie, w.key, w.item, 0, size, later, path)
                    size, held = size + 1, held + int(depth)
                elif whole >= 0:
                    for k in range(depth, whole):
                        _grow(trie, used, path, w.arcs[k])
                        path, used = used, used + 1
                    trie[path, FIXED] = depth
                    _push(trie, w.key, w.item, 0, size, rounded(_summed(g, w.arcs, whole)), path)
                    size, held = size + 1, held + whole
                continue
            if paths == len(found.lengths) or links + depth > len(found.entries):
                return NO_ROOM
            for k in range(depth):
                found.entries[links + k] = g.resource[w.arcs[k]]
            found.lengths[paths] = depth
            paths, links = paths + 1, links + depth
            if paths - done[PATHS] == count:
                break
            travelled, node = _summed(g, w.arcs, fixed), source
            for step in range(depth):
                w.seen[node] = stamp
                if step >= fixed:
                    for k in range(g.first_arc[node], g.first_arc[node + 1]):
                        arc = g.leaving[k]
                        head = g.head[arc]
                        if arc != w.arcs[step] and w.seen[head] != stamp and g.distance[head] < np.inf:
                            _grow(trie, used, w.rows[step], arc)
                            key = rounded(travelled + g.metric[arc] + g.distance[head])
                            _push(trie, w.key, w.item, 0, size, key, used)
                            size, used, held = size + 1, used + 1, held + step + 1
                    travelled += g.metric[w.arcs[step]]
                node = g.head[w.arcs[step]]
        found.counts[flow] = paths - done[PATHS]
        done[FLOWS], done[PATHS], done[LINKS] = flow + 1, paths, links
    return DONE
