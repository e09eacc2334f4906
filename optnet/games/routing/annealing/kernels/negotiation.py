"""Routes for free rates, by rip-up and reroute with negotiated congestion.

It is the method of multipliers, one flow at a time. A link may be overloaded, at a price that rises with its load:
max(0, multiplier + slope * (load - capacity)). Each flow in turn takes the route and the rate that pay best, and after
each round the multipliers follow the overloads. With a gentle slope the prices near those of the split relaxation.
As it steepens, flows must fit.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.annealing.kernels.detours import Router, across, is_listed, new_stamp, take_strategy
from optnet.games.routing.annealing.kernels.market import copy
from optnet.games.routing.annealing.kernels.state import Indices
from optnet.games.routing.annealing.kernels.tools import TOP, below, push, sift, uniform
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

# Entries of `Negotiation.values`. STIFFNESS is how far a link's price rises with one more flow of its mean rate.
# EAGERNESS is the share of that rise which the multiplier keeps. HOP_PRICE makes short routes the first choice.
STIFFNESS, EAGERNESS, HOP_PRICE, TURN = VALUES = range(4)
_NEWTON_STEPS = 8


class Negotiation(NamedTuple):
    route: Indices
    length: Ints
    rate: Floats
    least: Floats
    most: Floats
    order: Ints
    hops_row: Ints  # each flow's row of `hops`
    hops: Ints  # from each node to a target; all 0 for a flow with no hop limit
    capacity: Floats  # above 0
    load: Floats
    multiplier: Floats
    slope: Floats
    values: Floats


@inner
def _price(n: Negotiation, link: int) -> float:
    """Before it is cut off at 0."""
    return float(n.multiplier[link] + n.slope[link] * (n.load[link] - n.capacity[link]))


@inner
def _mean_price(price: float, rise: float) -> float:
    """The mean of what is above 0, as the price rises by `rise`."""
    if price >= 0:
        return price + 0.5 * rise
    return 0.5 * (price + rise) ** 2 / rise if price + rise > 0 else 0.0


@inner
def _best_rate(n: Negotiation, flow: int, route: Indices, length: int) -> tuple[float, float]:
    """The rate at which the route's price reaches 1, within the flow's limits, and the profit that it brings."""
    rate = n.most[flow]
    for _ in range(_NEWTON_STEPS):
        price = slope = 0.0
        for link in route[:length]:
            if _price(n, link) + n.slope[link] * rate > 0:
                price, slope = price + _price(n, link) + n.slope[link] * rate, slope + n.slope[link]
        if price <= 1 + 1e-9 or rate == n.least[flow]:
            break
        rate = max(rate - (price - 1) / slope, n.least[flow])
    margin = 1.0
    for link in route[:length]:
        margin -= _mean_price(_price(n, link), n.slope[link] * rate) + n.values[HOP_PRICE]
    return rate, rate * margin


@inner
def _cheapest_strategy(game: FlatGame, r: Router, n: Negotiation, flow: int, rate: float) -> int:
    chosen, best = game.first_strategy[flow], np.inf
    for strategy in range(game.first_strategy[flow], game.first_strategy[flow + 1]):
        cost = 0.0
        for link in game.entries[game.first_entry[strategy] : game.first_entry[strategy + 1]]:
            cost += _mean_price(_price(n, link), n.slope[link] * rate) + n.values[HOP_PRICE]
        if cost < best:
            chosen, best = strategy, cost
    return take_strategy(game, r.found, chosen)


@inner
def _cheapest_path(game: FlatGame, r: Router, n: Negotiation, flow: int, rate: float) -> int:
    """Dijkstra's search. It takes no arc after which the hop limit cannot be kept, so it always gets there."""
    keys, nodes, depth, hops, stamp = r.heap_distance, r.heap_node, r.place, n.hops[n.hops_row[flow]], new_stamp(r)
    source, target = game.source[flow], game.target[flow]
    r.seen[source], r.distance[source], depth[source] = stamp, 0.0, 0
    size = push(keys, nodes, 0, 0.0, source)
    while nodes[TOP] != target:
        distance, node = keys[TOP], nodes[TOP]
        size -= 1
        sift(keys, nodes, TOP, size, keys[size], nodes[size])
        if distance > r.distance[node]:
            continue
        for arc in range(game.first_arc[2 * node], game.first_arc[2 * node + 1]):
            near, link = game.arc_node[arc], game.arc_link[arc]
            known = r.distance[near] if r.seen[near] == stamp else np.inf
            if distance < known and depth[node] + hops[near] < game.max_hops[flow]:
                further = distance + _mean_price(_price(n, link), n.slope[link] * rate) + n.values[HOP_PRICE]
                if further < known:
                    r.seen[near], r.distance[near], r.parent_link[near] = stamp, further, link
                    depth[near] = depth[node] + 1
                    size = push(keys, nodes, size, further, near)
    node = target
    for k in range(depth[target] - 1, -1, -1):
        r.found[k] = r.parent_link[node]
        node = across(r.ends, r.parent_link[node], node)
    return int(depth[target])


@inner
def _begin_round(r: Router, n: Negotiation) -> None:
    for link in range(len(n.load)):
        overload = n.load[link] - n.capacity[link]
        n.multiplier[link] = max(0.0, n.multiplier[link] + n.values[EAGERNESS] * n.slope[link] * overload)
        n.load[link], n.slope[link] = 0.0, 1.0
    for flow in range(len(n.rate)):
        for link in n.route[flow, : n.length[flow]]:
            n.load[link] += n.rate[flow]
            n.slope[link] += n.rate[flow] > 0
        other = below(r.random, flow + 1)
        n.order[flow], n.order[other] = n.order[other], n.order[flow]
    for link in range(len(n.load)):
        n.slope[link] *= n.values[STIFFNESS] / n.capacity[link]


@kernel
def negotiate(game: FlatGame, r: Router, n: Negotiation, turns: int) -> None:
    """Each turn reroutes one flow."""
    for _ in range(turns):
        if n.values[TURN] == 0:
            _begin_round(r, n)
        flow = n.order[int(n.values[TURN])]
        n.values[TURN] = (n.values[TURN] + 1) % len(n.order)
        route, trial = n.route[flow], n.rate[flow]
        for link in route[: n.length[flow]]:
            n.load[link] -= trial
        n.rate[flow], profit = _best_rate(n, flow, route, n.length[flow])
        if trial == 0 or uniform(r.random) < 0.3:
            trial += (n.most[flow] - trial) * uniform(r.random) ** 2
        if is_listed(game, flow):
            length = _cheapest_strategy(game, r, n, flow, trial)
        else:
            length = _cheapest_path(game, r, n, flow, trial)
        rate, offered = _best_rate(n, flow, r.found, length)
        if offered >= profit:
            n.rate[flow], n.length[flow] = rate, length
            copy(r.found, length, route)
        for link in route[: n.length[flow]]:
            n.load[link] += n.rate[flow]
