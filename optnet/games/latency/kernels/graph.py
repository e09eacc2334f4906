"""The network as the kernels see it, and least costs from an origin."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel


class Graph(NamedTuple):
    """The open arcs, sorted by head. The arrays that start with `out` hold them again, sorted by tail."""

    first_into: Ints
    tail: Ints
    link: Ints
    first_out: Ints
    out_head: Ints
    out_link: Ints
    is_zone: np.ndarray


class Bushes(NamedTuple):
    """Row r is for one origin. `order[r, :size[r]]` starts with it, and holds the nodes that it reaches.

    Its bush is all arcs that lead forward in this order and leave no other zone. So a bush has no cycle, even among
    arcs that cost nothing. Its traffic keeps to the bush, and each other node of the order has an arc in it.
    """

    order: Ints
    size: Ints
    first_trip: Ints
    target: Ints
    amount: Floats


class Scratch(NamedTuple):
    """By node, but for the heap, which has a place for each arc and each node."""

    label: Floats
    key: Floats
    rank: Ints
    cheapest: Ints
    fullest: Ints
    spare: Ints
    heap_key: Floats
    heap_node: Ints


@inner
def _push(keys: Floats, nodes: Ints, place: int, key: float, node: int) -> None:
    while place > 0:
        parent = (place - 1) >> 1
        if keys[parent] <= key:
            break
        keys[place], nodes[place], place = keys[parent], nodes[parent], parent
    keys[place], nodes[place] = key, node


@inner
def _drop_least(keys: Floats, nodes: Ints, last: int) -> None:
    place, child = 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[last]:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place, child = child, 2 * child + 1
    keys[place], nodes[place] = keys[last], nodes[last]


@inner
def _dijkstra(graph: Graph, cost: Floats, work: Scratch, origin: int, waiting: int) -> int:
    """Go on from the nodes in the heap. Lists those that it settles in `spare`, and returns their number."""
    label, settled = work.label, 0
    while waiting:
        key, node, waiting = work.heap_key[0], work.heap_node[0], waiting - 1
        _drop_least(work.heap_key, work.heap_node, waiting)
        if key > label[node]:
            continue
        work.spare[settled], settled = node, settled + 1
        if node == origin or not graph.is_zone[node]:
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                head, further = graph.out_head[arc], key + cost[graph.out_link[arc]]
                if further < label[head]:
                    label[head] = further
                    _push(work.heap_key, work.heap_node, waiting, further, head)
                    waiting += 1
    return settled


@kernel
def plant(graph: Graph, bushes: Bushes, cost: Floats, work: Scratch, rows: Ints) -> None:
    """Order the nodes by their least cost from each origin, which `order[row, 0]` names."""
    for row in rows:
        origin = bushes.order[row, 0]
        for node in range(len(work.label)):
            work.label[node] = np.inf
        work.label[origin], work.heap_key[0], work.heap_node[0] = 0.0, 0.0, origin
        bushes.size[row] = _dijkstra(graph, cost, work, origin, 1)
        for place in range(bushes.size[row]):
            bushes.order[row, place] = work.spare[place]


@kernel
def least_costs(graph: Graph, bushes: Bushes, cost: Floats, work: Scratch, rows: Ints, by_trip: Floats) -> None:
    """Over all paths, in the bush or not. The last origin's, to every node, stay in `work.label`.

    One pass in the bush's order gets most labels right. Dijkstra's method then starts from the nodes whose label fell
    after their turn, which are the only ones that an arc could still lead on from more cheaply.
    """
    label, at_turn = work.label, work.key
    for row in rows:
        order = bushes.order[row]
        for node in range(len(label)):
            label[node] = np.inf
        label[order[0]] = 0.0
        for place in range(bushes.size[row]):
            node = order[place]
            at_turn[node] = here = label[node]
            if place == 0 or not graph.is_zone[node]:
                for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                    head = graph.out_head[arc]
                    label[head] = min(label[head], here + cost[graph.out_link[arc]])
        waiting = 0
        for place in range(bushes.size[row]):
            node = order[place]
            if label[node] < at_turn[node]:
                _push(work.heap_key, work.heap_node, waiting, label[node], node)
                waiting += 1
        _dijkstra(graph, cost, work, order[0], waiting)
        for trip in range(bushes.first_trip[row], bushes.first_trip[row + 1]):
            by_trip[trip] = label[bushes.target[trip]]
