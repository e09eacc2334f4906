"""Trees of cheapest paths towards some targets, and the paths in them."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel


class Arcs(NamedTuple):
    """Sorted by head."""

    first_into: Ints
    tail: Ints
    head: Ints
    link: Ints


class Trees(NamedTuple):
    """Each is [targets, nodes]."""

    cost: Floats
    hops: Ints
    next_arc: Ints


def _push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> None:
    while size and keys[(size - 1) // 2] > key:
        keys[size], nodes[size] = keys[(size - 1) // 2], nodes[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size], nodes[size] = key, node


def _drop_least(keys: Floats, nodes: Ints, last: int) -> None:
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[place], nodes[place], place = keys[child], nodes[child], child
    keys[place], nodes[place] = keys[last], nodes[last]


@deferred_kernel(_push, _drop_least)
def grow(
    arcs: Arcs, price: Floats, nudge: Floats, targets: Ints, keys: Floats, nodes: Ints, distance: Floats, out: Trees
) -> None:
    """Dijkstra's method on price + nudge. The costs are without the nudges. The heap needs a place for each arc."""
    for tree in range(len(targets)):
        for node in range(len(distance)):
            distance[node] = out.cost[tree, node] = np.inf
        target, size = targets[tree], 1
        keys[0], nodes[0], distance[target], out.cost[tree, target], out.hops[tree, target] = 0.0, target, 0.0, 0.0, 0
        while size:
            key, node, size = keys[0], nodes[0], size - 1
            _drop_least(keys, nodes, size)
            if key > distance[node]:
                continue
            for arc in range(arcs.first_into[node], arcs.first_into[node + 1]):
                tail, link = arcs.tail[arc], arcs.link[arc]
                further = key + (price[link] + nudge[link])
                if further < distance[tail]:
                    distance[tail], out.next_arc[tree, tail] = further, arc
                    out.cost[tree, tail] = out.cost[tree, node] + price[link]
                    out.hops[tree, tail] = out.hops[tree, node] + 1
                    _push(keys, nodes, size, further, tail)
                    size += 1


@deferred_kernel()
def trace(arcs: Arcs, next_arc: Ints, tree: Ints, source: Ints, start: Ints, out: Ints) -> None:
    """Write the links of path k, from `source[k]` in `tree[k]`, to `out[start[k]:start[k + 1]]`."""
    for path in range(len(source)):
        node = source[path]
        for k in range(start[path], start[path + 1]):
            arc = next_arc[tree[path], node]
            out[k], node = arcs.link[arc], arcs.head[arc]


@deferred_kernel()
def copy_rows(start: Ints, entries: Ints, rows: Ints, places: Ints, out: Ints) -> None:
    """Copy each of these rows to its place in `out`."""
    for k in range(len(rows)):
        begin, place = start[rows[k]], places[k]
        for step in range(start[rows[k] + 1] - begin):
            out[np.uint64(place + step)] = entries[np.uint64(begin + step)]
