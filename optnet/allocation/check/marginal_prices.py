"""Checks prices that a bound does not pin down: they must still say what a unit of capacity is worth."""

import numpy as np

from optnet.allocation.check.duality import Dual
from optnet.allocation.results import Allocation
from optnet.errors import quoted
from optnet.problem.arrays import Floats

_NEAR = 1e-5


def scaled_demand_fault(dual: Dual, prices: Floats) -> str | None:
    """The factor's bound sum(p c) / sum(q d) is the same at any multiple of the prices. They are its slopes in the
    capacities only at the multiple where sum(q d) = 1."""
    cost = dual.cost_of(prices, dual.sharing.demands)
    return None if cost == np.inf or abs(cost - 1) <= _NEAR else f"the demands cost {cost:.6g} at them, and not 1"


def throughput_fault(dual: Dual, prices: Floats, held: np.ndarray) -> str | None:
    """A flow with no peak would use more capacity, so its path costs at least its weight. The bound alone can
    hide a lower price, where the flow fills its path."""
    problem = dual.sharing.problem
    wants_more = ~held & np.isinf(problem.peak_rate)
    wants_more[list(problem.flows.utility)] = False
    cheap = wants_more & (dual.path_prices(prices) < problem.weight - _NEAR * problem.weight.max())
    for flow in np.flatnonzero(cheap)[:1]:
        return f"the path of flow {quoted(problem.flow_ids[flow])} costs less than a unit of its rate is worth"
    return None


def max_min_fault(dual: Dual, allocation: Allocation) -> str | None:
    """The prices are the slopes of the least level that links hold down.

    So the flows at that level, with the others' minimum rates, pay for all priced capacity; and raising their
    level by 1 costs 1. Flows at a minimum or a peak may count or not. Where several links fill at that level,
    the price may also be that of one link for the flows whose bottleneck it is.
    """
    problem, rates, prices = dual.sharing.problem, allocation.rates, allocation.prices
    level = np.where(problem.weight > 0, rates / problem.weight, np.inf)
    at_peak, at_least = rates >= problem.peak_rate * (1 - 1e-9), rates <= problem.min_rate * (1 + 1e-9)
    if not prices.any():
        content = ~problem.weight.any() or ((at_peak | dual.cut_off) & (level <= level.min() * (1 + _NEAR))).any()
        return None if content else "they are all 0, though links hold the least level down"
    only_dead = not (prices * problem.capacity).any()
    cost = dual.path_prices(prices, avoid_dead_links=not only_dead)
    priced = np.ones(len(rates), bool) if only_dead else ~dual.cut_off
    cost = np.where(priced, cost, 0.0)
    poor = (problem.weight > 0) & (level <= level[priced & ~at_peak].min(initial=np.inf) * (1 + _NEAR))
    lowest = level[poor & (cost * problem.weight > _NEAR**2)].max(initial=0)
    if (cost * np.where(poor, rates, problem.min_rate)).sum() < dual.worth_of_capacity(prices) * (1 - _NEAR):
        return "they price capacity that does not hold the least level down"
    stake = np.where(poor & (level >= lowest * (1 - _NEAR)), cost * problem.weight, 0.0)
    if stake[~at_peak & ~at_least].sum() - _NEAR <= 1 <= stake.sum() + _NEAR:
        return None
    if np.count_nonzero(prices) == 1 and allocation.bottlenecks is not None:
        named = np.bincount(allocation.bottlenecks + 1, np.where(level <= level.min() * (1 + 1e-9), stake, 0.0))[1:]
        if (np.abs(named - 1) <= _NEAR).any():
            return None
    return f"raising the least level by 1 costs {stake.sum():.6g} at them, and not 1"
