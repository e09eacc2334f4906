"""An upper bound on the total of a branch-and-bound node, from link prices.

For any prices p >= 0 and any rates that fit, total <= sum of p_e c_e + sum of x_i (1 - price of
i's strategy), because the difference is the price of the unused capacity. Each player's term is at
most its best over the strategies left and the rates that its interval allows on them.
"""

from typing import NamedTuple

import numpy as np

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
def _bound_at(t: ListedGame, m: Market, price: Floats) -> float:
    """The bound at these prices. Leaves its subgradient in `m.slope`."""
    bound = 0.0
    for link in range(len(price)):
        bound += price[link] * t.capacity[link]
        m.slope[link] = t.capacity[link]
    for player in range(len(t.weight)):
        best, best_rate, chosen = -np.inf, 0.0, 0
        for offer in range(m.first_offer[player], m.first_offer[player + 1]):
            strategy, margin = m.offers[offer], 1.0
            for k in range(t.first_entry[strategy], t.first_entry[strategy + 1]):
                margin -= price[t.entries[k]]
            rate = m.most[offer] if margin > 0 else m.least[offer]
            m.gain[offer] = rate * margin
            if rate * margin > best:
                best, best_rate, chosen = rate * margin, rate, strategy
        bound += best
        m.best_gain[player] = best
        for k in range(t.first_entry[chosen], t.first_entry[chosen + 1]):
            m.slope[t.entries[k]] -= best_rate
    return bound


@inner
def price_bound(t: ListedGame, node: Node, work: Work, m: Market, cutoff: float) -> float:
    """Improve the node's prices by subgradient steps, and drop the strategies that they rule out."""
    _list_offers(t, node, work, m)
    for link in range(len(m.trial)):
        m.trial[link], m.direction[link] = node.price[link], 0.0
    best = np.inf
    for step in range(_STEPS + 1):
        if step == _STEPS:
            # The best prices are often halves, and a bound that only ties the cutoff needs them exactly.
            for link in range(len(m.trial)):
                m.trial[link] = np.floor(2 * node.price[link] + 0.5) / 2
        bound = _bound_at(t, m, m.trial)
        if bound < best:
            best = bound
            for link in range(len(m.trial)):
                node.price[link] = m.trial[link]
            if best <= cutoff:
                return best
        norm = 1e-300
        for link in range(len(m.trial)):
            m.direction[link] = 0.6 * m.direction[link] + m.slope[link] / (t.capacity[link] + 1e-300)
            if m.trial[link] == 0 and m.direction[link] > 0:
                m.direction[link] = 0.0
            norm += m.direction[link] ** 2 * t.capacity[link]
        size = (bound - 0.99 * cutoff) / norm
        for link in range(len(m.trial)):
            m.trial[link] = min(4.0, max(0.0, m.trial[link] - size * m.direction[link]))
    _bound_at(t, m, node.price)
    for player in range(len(t.weight)):
        for offer in range(m.first_offer[player], m.first_offer[player + 1]):
            if best - m.best_gain[player] + m.gain[offer] <= cutoff:
                position = m.offers[offer] - t.first_strategy[player]
                node.left[player, position >> 6] &= ~(np.uint64(1) << np.uint64(position & 63))
                work.stale[player] = 1
    return best
