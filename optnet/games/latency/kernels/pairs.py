"""Pairs of alternative routes, and the shift of traffic that makes a pair's two costs equal.

All traffic lies in one array of *slots*: one for each origin and arc, then one for each listed path. A pair says
which slots give and which take, and how that changes the links' loads.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.latency.kernels.costs import Curves, Links, set_load
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

_ROUNDING = 2e-16
_CRUMB = 1e-14
"""A slot that is left with less than this share of its traffic is emptied."""
_MAX_TRIALS = 200


class Pairs(NamedTuple):
    """Pair p has entries `first[p]:first[p + 1]`. A step t adds t x `sign` to an entry's slot, and t x `weight` to its
    link. Where a pair has more links than slots, or fewer, the spare entries have a sign or weight of 0."""

    kept: Ints
    """One number: how many there are. The pair after the last is the one being written."""
    first: Ints
    slot: Ints
    sign: Floats
    link: Ints
    weight: Floats
    before: Floats
    """Scratch: the loads on one pair's links."""


@inner
def _try_step(curves: Curves, links: Links, pairs: Pairs, pair: int, step: float) -> tuple[float, float]:
    """Load the links as after this step. Returns the potential's first and second derivative there."""
    begin, excess, slope = pairs.first[pair], 0.0, 0.0
    for k in range(begin, pairs.first[pair + 1]):
        link, weight = pairs.link[k], pairs.weight[k]
        if weight != 0:
            set_load(curves, links, link, max(pairs.before[k - begin] + weight * step, 0.0))
            excess += weight * links.cost[link]
            slope += weight * weight * links.slope[link]
    return excess, slope


@inner
def _search(
    curves: Curves, links: Links, pairs: Pairs, pair: int, way: float, saving: float, slope: float, most: float
) -> float:
    """Newton's method within a bracket, until most of the saving is gone. It leaves the links loaded."""
    low, high, step, left, is_bracketed = 0.0, most, 0.0, saving, False
    for trial in range(_MAX_TRIALS):
        step += left / slope
        if not is_bracketed and not 0 < step < most:
            step = most
        elif not low < step < high or (is_bracketed and trial % 3 == 2):
            # Under a power near 0 the answer may be many orders of magnitude below `high`.
            step = high / 16 if low == 0 else np.sqrt(low) * np.sqrt(high) if high > 4 * low else (low + high) / 2
            if not low < step < high:
                break
        excess, slope = _try_step(curves, links, pairs, pair, way * step)
        left = -way * excess
        if -0.25 * saving <= left <= 0.75 * saving or (left >= 0 and step == most):
            return step
        if left > 0:
            low = step
        else:
            high, is_bracketed = step, True
        if trial >= 3 and (high - low) * slope < 1e-3 * saving and high < 2 * low:
            break  # the costs jump here, if only by rounding
    _try_step(curves, links, pairs, pair, way * low)
    return low


@inner
def shift(curves: Curves, links: Links, pairs: Pairs, flows: Floats, pair: int, least_gain: float) -> float:
    """Returns what the pair added to the gap before: its difference in cost, times the traffic that could move.

    It does nothing if that is below `least_gain`.
    """
    begin, end = pairs.first[pair], pairs.first[pair + 1]
    excess = size = slope = 0.0
    for k in range(begin, end):
        link, weight = pairs.link[k], pairs.weight[k]
        if weight != 0:
            excess += weight * links.cost[link]
            size += abs(weight) * links.cost[link]
            slope += weight * weight * links.slope[link]
    saving, way, most = abs(excess), -np.sign(excess), np.inf
    if not saving > _ROUNDING * size:
        return 0.0
    for k in range(begin, end):
        if pairs.sign[k] * way < 0:
            most = min(most, flows[pairs.slot[k]] / abs(pairs.sign[k]))
    if saving * most <= least_gain:
        return saving * most
    for k in range(begin, end):
        pairs.before[k - begin] = links.load[pairs.link[k]]
    if saving == size:
        slope = 0.0  # the other route costs nothing, so first try to move all
    step = way * _search(curves, links, pairs, pair, way, saving, slope, most)
    for k in range(begin, end):
        old = flows[pairs.slot[k]]
        new = old + pairs.sign[k] * step
        flows[pairs.slot[k]] = new if new > _CRUMB * old else 0.0
    return saving * most


@inner
def finish_pair(curves: Curves, links: Links, pairs: Pairs, flows: Floats, end: int) -> None:
    """Shift on the pair that was written up to `end`, and keep it if that leaves room to write another."""
    pair = pairs.kept[0]
    pairs.first[pair + 1] = end
    shift(curves, links, pairs, flows, pair, 0.0)
    if pair + 2 < len(pairs.first) and end + len(pairs.before) <= len(pairs.slot):
        pairs.kept[0] += 1


@kernel
def shift_all(curves: Curves, links: Links, pairs: Pairs, flows: Floats, rounds: int, enough: float) -> float:
    """Go round the pairs until they add no more than `enough` to the gap. Returns what they added in the last round."""
    total, count = 0.0, pairs.kept[0]
    for _ in range(rounds):
        least_gain, total = 0.1 * total / max(count, 1), 0.0
        for pair in range(count):
            total += shift(curves, links, pairs, flows, pair, least_gain)
        if total <= enough:
            break
    return total
