"""An upper bound on the welfare of a branch-and-bound node, from link prices.

For any prices p >= 0 and any rates that fit, total <= sum of p_e c_e + sum of x_i (1 - price of
i's strategy), because the difference is the price of the unused capacity. Each player's term is at
most its best over the strategies left and the rates that its interval allows on them.

A mean beats a cutoff c only if the terms c (1 + U(x_i / c)) sum to more than n c, with U as in means.py. The same
argument bounds that sum. If the least rate beats c, then rates of c fit, at most floor(c_e / c) of them on a link,
and they sum to n c.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.kernels.means import utility
from optnet.games.routing.kernels.pruning import ListedGame, Node, Work, level_cap, lowest_bit
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner

_STEPS = 12


class Market(NamedTuple):
    offers: Ints  # the strategies left, player by player
    first_offer: Ints
    least: Floats  # the rates possible on each
    most: Floats
    gain: Floats
    best_gain: Floats
    trial: Floats
    slope: Floats
    direction: Floats


@inner
def _list_offers(t: ListedGame, node: Node, work: Work, m: Market) -> None:
    count = 0
    for player in range(len(t.weight)):
        for word in range(t.words[player]):
            bits = node.left[player, word]
            while bits:
                strategy = t.first_strategy[player] + 64 * word + lowest_bit(bits)
                bits &= bits - np.uint64(1)
                low, high = t.peak_level[player], node.high[player]
                for k in range(t.first_entry[strategy], t.first_entry[strategy + 1]):
                    low = min(low, work.blocks_at[player, t.entries[k]])
                    high = min(high, level_cap(t, node, work, player, t.entries[k]))
                m.offers[count] = strategy
                m.least[count] = t.weight[player] * min(high, max(low, node.low[player]))
                m.most[count] = t.weight[player] * high
                count += 1
        m.first_offer[player + 1] = count


@inner
def _purchase(alpha: float, cutoff: float, cost: float, least: float, most: float) -> tuple[float, float]:
    """For a mean: the rate at which a player's term less its payment is largest, and that gain."""
    if alpha == np.inf:
        return cutoff, cutoff * (1 - cost)
    wanted = cutoff / cost if alpha == 1 else cutoff * cost ** (-1 / alpha)
    rate = min(most, max(least, wanted)) if cost > 0 else most
    return rate, cutoff * (1 + utility(alpha, rate, cutoff)) - cost * rate


@inner
def _bound_at(t: ListedGame, m: Market, price: Floats, cutoff: float) -> float:
    """The bound at these prices. Leaves its subgradient in `m.slope`."""
    bound = 0.0
    for link in range(len(price)):
        capacity = t.capacity[link]
        if t.alpha == np.inf:
            capacity = cutoff * min(len(t.weight), np.floor(capacity / cutoff * (1 + 1e-12)))
        bound += price[link] * capacity
        m.slope[link] = capacity
    for player in range(len(t.weight)):
        best, best_rate, chosen = -np.inf, 0.0, 0
        for offer in range(m.first_offer[player], m.first_offer[player + 1]):
            strategy, cost = m.offers[offer], 0.0
            for k in range(t.first_entry[strategy], t.first_entry[strategy + 1]):
                cost += price[t.entries[k]]
            if t.alpha > 0:
                rate, gain = _purchase(t.alpha, cutoff, cost, m.least[offer], m.most[offer])
            else:
                rate = m.most[offer] if cost < 1 else m.least[offer]
                gain = rate * (1 - cost)
            m.gain[offer] = gain
            if gain > best:
                best, best_rate, chosen = gain, rate, strategy
        bound += best
        m.best_gain[player] = best
        for k in range(t.first_entry[chosen], t.first_entry[chosen + 1]):
            m.slope[t.entries[k]] -= best_rate
    return bound


@inner
def price_bound(t: ListedGame, node: Node, work: Work, m: Market, cutoff: float) -> float:
    """Improve the node's prices by subgradient steps, and drop the strategies that they rule out.

    Returns a bound on the total. Of a mean it tells only whether the cutoff can be beaten, by the sign of an infinity.
    """
    target, dearest = cutoff, 4.0
    if t.alpha > 0:
        if cutoff <= 0:
            return np.inf
        target, dearest = len(t.weight) * cutoff * (1 - 1e-11), 4.0 * len(t.weight)
    _list_offers(t, node, work, m)
    for link in range(len(m.trial)):
        m.trial[link], m.direction[link] = node.price[link], 0.0
    best = np.inf
    for step in range(_STEPS + 1):
        if step == _STEPS:
            # The best prices are often halves, and a bound that only ties the cutoff needs them exactly.
            for link in range(len(m.trial)):
                m.trial[link] = np.floor(2 * node.price[link] + 0.5) / 2
        bound = _bound_at(t, m, m.trial, cutoff)
        if bound < best:
            best = bound
            for link in range(len(m.trial)):
                node.price[link] = m.trial[link]
            if best <= target:
                return -np.inf if t.alpha > 0 else best
        norm = 1e-300
        for link in range(len(m.trial)):
            m.direction[link] = 0.6 * m.direction[link] + m.slope[link] / (t.capacity[link] + 1e-300)
            if m.trial[link] == 0 and m.direction[link] > 0:
                m.direction[link] = 0.0
            norm += m.direction[link] ** 2 * t.capacity[link]
        size = (bound - 0.99 * target) / norm
        for link in range(len(m.trial)):
            m.trial[link] = min(dearest, max(0.0, m.trial[link] - size * m.direction[link]))
    _bound_at(t, m, node.price, cutoff)
    for player in range(len(t.weight)):
        for offer in range(m.first_offer[player], m.first_offer[player + 1]):
            if best - m.best_gain[player] + m.gain[offer] <= target:
                position = m.offers[offer] - t.first_strategy[player]
                node.left[player, position >> 6] &= ~(np.uint64(1) << np.uint64(position & 63))
                work.stale[player] = 1
    return np.inf if t.alpha > 0 else best
