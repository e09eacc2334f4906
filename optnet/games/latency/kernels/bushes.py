"""Each origin's acyclic subgraph, its bush: how it changes, which pairs it holds, and how it carries the demand."""

import numpy as np

from optnet.games.latency.kernels.costs import Curves, Links
from optnet.games.latency.kernels.graph import Bushes, Graph, Scratch
from optnet.games.latency.kernels.pairs import Pairs, finish_pair
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

_RUN = 16


@inner
def _clear_labels(label: Floats, origin: int) -> None:
    """A node gets its label at its turn, and a zone never. So an arc that is not in the bush leads from infinity."""
    for node in range(len(label)):
        label[node] = np.inf
    label[origin] = 0.0


@inner
def _sort(order: Ints, size: int, key: Floats, spare: Ints) -> None:
    """A stable merge sort, which is quick where the order is nearly right."""
    for place in range(1, size):
        node, start = order[place], place - place % _RUN
        while place > start and key[order[place - 1]] > key[node]:
            order[place], place = order[place - 1], place - 1
        order[place] = node
    width = _RUN
    while width < size:
        for middle in range(width, size, 2 * width):
            start, end = middle, min(middle + width, size)
            while start > middle - width and key[order[start - 1]] > key[order[middle]]:
                start -= 1
                spare[start] = order[start]
            left, right = start, middle
            while left < middle:
                if right < end and key[order[right]] < key[spare[left]]:
                    order[start], right = order[right], right + 1
                else:
                    order[start], left = spare[left], left + 1
                start += 1
        width *= 2


@inner
def _reorder(graph: Graph, order: Ints, size: int, flow: Floats, cost: Floats, work: Scratch) -> None:
    """Sort the nodes by the cost of the dearest used path to each, going on by the cheapest arc where none is used.

    No used arc then leads backward. Once all used paths to a node cost the same, every shortcut leads forward.
    """
    label = work.label
    _clear_labels(label, order[0])
    work.key[order[0]] = 0.0
    for place in range(1, size):
        node, least, dearest = order[place], np.inf, -1.0
        for arc in range(graph.first_into[node], graph.first_into[node + 1]):
            through = label[graph.tail[arc]] + cost[graph.link[arc]]
            least = min(least, through)
            dearest = max(dearest, through if flow[arc] > 0 else -1.0)
        work.key[node] = max(least, dearest)
        label[node] = np.inf if graph.is_zone[node] else work.key[node]
    _sort(order, size, work.key, work.spare)


@inner
def _find_trees(graph: Graph, order: Ints, size: int, flow: Floats, cost: Floats, work: Scratch) -> int:
    """Give each node its cheapest arc in the bush and its fullest, or else again the cheapest.

    Lists in `spare` the nodes that traffic enters by another arc than the cheapest, and returns their number.
    """
    label, count = work.label, 0
    _clear_labels(label, order[0])
    work.rank[order[0]] = 0
    for place in range(1, size):
        node, least, most, used = order[place], np.inf, 0.0, 0
        cheapest = fullest = graph.first_into[node]
        for arc in range(graph.first_into[node], graph.first_into[node + 1]):
            through = label[graph.tail[arc]] + cost[graph.link[arc]]
            cheapest, least = arc if through < least else cheapest, min(least, through)
            fullest, most = arc if flow[arc] > most else fullest, max(most, flow[arc])
            used += flow[arc] > 0
        work.rank[node], work.cheapest[node], work.fullest[node] = place, cheapest, fullest if used else cheapest
        label[node] = np.inf if graph.is_zone[node] else least
        work.spare[count] = node
        count += used > (flow[cheapest] > 0)
    return count


@inner
def _write_pair(graph: Graph, work: Scratch, pairs: Pairs, first_slot: int, dear: int, cheap: int) -> int:
    """Follow two arcs into one node back, by fullest and by cheapest arcs, until they meet. Returns the pair's end."""
    end = pairs.first[pairs.kept[0]]
    for arc, sign in (np.uint32(dear), -1.0), (np.uint32(cheap), 1.0):
        pairs.slot[end], pairs.sign[end] = first_slot + arc, sign
        pairs.link[end], pairs.weight[end], end = graph.link[arc], sign, end + 1
    giving, taking = graph.tail[dear], graph.tail[cheap]
    while giving != taking:
        if work.rank[giving] > work.rank[taking]:
            arc, sign = work.fullest[giving], -1.0
            giving = graph.tail[arc]
        else:
            arc, sign = work.cheapest[taking], 1.0
            taking = graph.tail[arc]
        pairs.slot[end], pairs.sign[end] = first_slot + arc, sign
        pairs.link[end], pairs.weight[end], end = graph.link[arc], sign, end + 1
    return end


@kernel
def improve(
    graph: Graph, bushes: Bushes, curves: Curves, links: Links, pairs: Pairs, flows: Floats, work: Scratch, rows: Ints
) -> None:
    """Renew each bush, and pair each of its used arcs with the cheapest into the same node."""
    for row in rows:
        order, size, first_slot = bushes.order[row], bushes.size[row], row * len(graph.tail)
        flow = flows[first_slot : first_slot + len(graph.tail)]
        _reorder(graph, order, size, flow, links.cost, work)
        for k in range(_find_trees(graph, order, size, flow, links.cost, work) - 1, -1, -1):
            node = work.spare[k]
            cheapest = work.cheapest[node]
            for arc in range(graph.first_into[node], graph.first_into[node + 1]):
                if arc != cheapest and flow[arc] > 0:
                    end = _write_pair(graph, work, pairs, first_slot, arc, cheapest)
                    finish_pair(curves, links, pairs, flows, end)


@kernel
def carry(graph: Graph, bushes: Bushes, cost: Floats, flows: Floats, work: Scratch, rows: Ints, loads: Floats) -> None:
    """Make each bush carry just its demands, and add it to `loads`. So rounding errors do not pile up.

    What a node needs comes over its arcs in their present proportions, or over its cheapest if none is used.
    """
    needed = work.key
    for row in rows:
        order, size, has_trees = bushes.order[row], bushes.size[row], False
        flow = flows[row * len(graph.tail) : (row + 1) * len(graph.tail)]
        for node in range(len(needed)):
            needed[node] = 0.0
        for trip in range(bushes.first_trip[row], bushes.first_trip[row + 1]):
            needed[bushes.target[trip]] += bushes.amount[trip]
        for place in range(size - 1, 0, -1):
            node, arriving = order[place], 0.0
            for arc in range(graph.first_into[node], graph.first_into[node + 1]):
                arriving += flow[arc]
            if arriving == 0:
                if needed[node] == 0:
                    continue
                if not has_trees:
                    _find_trees(graph, order, size, flow, cost, work)
                flow[work.cheapest[node]], arriving, has_trees = 1.0, 1.0, True
            for arc in range(graph.first_into[node], graph.first_into[node + 1]):
                flow[arc] = amount = flow[arc] / arriving * needed[node]
                needed[graph.tail[arc]] += amount
                loads[graph.link[arc]] += amount
