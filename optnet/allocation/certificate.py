"""Certificates of allocations: duality gaps, KKT residuals and bottlenecks, from the problem's data.

All rest on one inequality. For prices p >= 0 and rates that fit, the sum of x_i q_i is at most the
sum of p_e c_e, where q_i is the price of flow i's cheapest path.
"""

import math

import numpy as np

from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats
from optnet.results.common import OPTIMAL_GAP

FULL = 1e-11
"""Minimum rates fill a link if they leave less than this share of it, and overload it if they need more."""
_SAME_LEVEL = 1e-7


def certify(sharing: Sharing, allocation: Allocation) -> Certificate:
    """The allocation must be feasible."""
    with np.errstate(all="ignore"):
        return sharing.fairness.certificate(sharing, allocation)


def held_flows(sharing: Sharing, filled: Floats | None) -> np.ndarray:
    """The flows that cannot gain. If the minimum rates alone cost all the capacity under the weights
    `filled`, then no flow whose paths all cost something can have more than its minimum."""
    problem = sharing.problem
    held = sharing.is_cut_off | sharing.utilities.indifferent(sharing.most)
    if filled is None:
        return np.asarray(held)
    cost = sharing.cheapest(filled)
    spare = (filled * problem.capacity).sum() - sharing.needed(filled, problem.min_rate)
    # A flow gains at most spare / cost, so that must be negligible beside what it could otherwise get.
    return np.asarray(
        held | ((cost > 0) & (spare <= 1e-8 * np.where(held, 0, cost) * np.where(cost > 0, sharing.widths, 0)))
    )


def certify_utility(sharing: Sharing, allocation: Allocation) -> Certificate:
    """By the inequality, the objective is at most sum(p c) + sum over flows of max(term(x) - q x)."""
    problem, utilities, rates = sharing.problem, sharing.utilities, allocation.rates
    least, held = problem.min_rate, held_flows(sharing, allocation.filled)
    route_prices = sharing.cheapest(allocation.prices)
    price = np.where(sharing.is_cut_off, 0.0, route_prices)
    value = utilities.value(rates)
    # A flow that cannot gain and whose term is minus infinity is left out, as Nash bargaining prescribes.
    counted = ~held | np.isfinite(utilities.value(least))
    best = np.where(held, least, utilities.demand(price, sharing.most))
    regret = np.where(counted & ~held, utilities.value(best) - value, 0.0) - price * (best - rates)
    unpaid = (allocation.prices * problem.capacity).sum() - (price * rates).sum()
    if utilities.prices_fix_rates:
        marginal = np.where(held, price, np.maximum(price, utilities.marginal(rates)))
        wanted = utilities.demand(price, problem.peak_rate)
        residual = np.abs(rates - wanted) / np.maximum(rates, wanted)
        residual = np.where(rates == wanted, 0.0, np.where(np.isfinite(wanted), residual, 1.0))
    else:
        # Prices need not determine these rates, so the residual is the surplus forgone, not a distance.
        reach = np.maximum(sharing.most, least)
        slope = (utilities.value(reach) - utilities.value((least + reach) / 2)) / ((reach - least) / 2)
        secant = (value - utilities.value((least + rates) / 2)) / ((rates - least) / 2)
        marginal = np.where(held, price, np.fmax(price, np.fmax(np.abs(slope), secant)))
        stake = np.fmax(marginal * np.maximum(rates, best), price * reach * 1e-3)
        stake = np.maximum(stake, 1e-3 * stake.mean())
        residual = np.where(regret > 0, regret / stake, 0.0)
    residual = np.where(held, np.where(rates > least * (1 + 1e-9), 1 - least / rates, 0.0), residual)
    if not allocation.routing.is_single or sharing.split:
        paid = allocation.routing.per_flow(allocation.path_rates * (allocation.routing.matrix.T @ allocation.prices))
        overpaid = np.where(held | (paid <= price * rates), 0.0, (paid - price * rates) / (marginal * rates))
        residual = np.maximum(residual, overpaid)
    objective, shortfall = float(value[counted].sum()), max(float(regret.sum() + unpaid), 0.0)
    # The objective's own size says nothing, as a logarithm can be 0: the scale is the value of the traffic.
    worth = marginal * rates
    if sharing.bystanders is not None and not held.all():
        # Other classes' traffic must not hide this one's gap. Under a linear utility its own may be worth nothing.
        others, wanted = worth[sharing.bystanders].sum(), (problem.weight * sharing.most)[~held].sum()
        floor = 0.0 if utilities.prices_fix_rates else 1e-3 * min(others, wanted)
        # Nor may the prices of the links that they fill, which can be as high as an engine likes.
        own = utilities.marginal(rates) * rates if utilities.prices_fix_rates else worth
        worth = np.where(sharing.bystanders, floor / sharing.bystanders.sum(), np.where(held, 0.0, own))
    if np.all(residual <= OPTIMAL_GAP):  # at a tiny alpha a best rate can underflow to 0, where the slope is infinite
        worth = worth[rates > 0]
    gap = float(shortfall / worth.sum()) if shortfall else 0.0
    links = _link_residuals(sharing, allocation, np.where(held, np.inf, marginal))
    return Certificate(objective, objective + shortfall, gap, residual, links, route_prices, held)


def _link_residuals(sharing: Sharing, allocation: Allocation, marginal: Floats) -> Floats:
    """The lesser of a link's slack and its price's largest share in the marginal utility of a flow that may use it."""
    allowed, price = sharing.allowed, allocation.prices
    scale = marginal if allowed.is_single else np.maximum(marginal[allowed.owner], allowed.matrix.T @ price)
    least = np.minimum(allowed.least_on_links(scale), marginal[allowed.counts == 0].min(initial=np.inf))
    slack = 1 - allocation.loads / sharing.problem.capacity
    return np.where((price > 0) & (slack > 0), np.minimum(slack, price / least), 0.0)


def certify_concurrent(sharing: Sharing, allocation: Allocation) -> Certificate:
    factor, most = _factors(sharing, allocation)
    return _of_scaled_demands(sharing, allocation, factor, factor, max(most, factor))


def certify_utilisation(sharing: Sharing, allocation: Allocation) -> Certificate:
    factor, most = _factors(sharing, allocation)
    objective = allocation.busiest(sharing.problem.capacity) / factor if factor else math.inf
    return _of_scaled_demands(sharing, allocation, factor, objective, min(objective, 1 / most if most else math.inf))


def _factors(sharing: Sharing, allocation: Allocation) -> tuple[float, float]:
    """How many times over the demands are carried; and, by the inequality, fit at most: sum(p c) / sum(d q)."""
    demands, needed = sharing.demands, sharing.needed(allocation.prices, sharing.demands)
    most = float((allocation.prices * sharing.problem.capacity).sum()) / needed if needed else math.inf
    return float((allocation.rates / demands)[demands > 0].min()), most


def _of_scaled_demands(
    sharing: Sharing, found: Allocation, factor: float, objective: float, bound: float
) -> Certificate:
    residual = np.where(found.rates > 0, 1 - factor * sharing.demands / found.rates, 0.0).clip(0)
    gap = 0.0 if objective == bound else 1 - min(objective, bound) / max(objective, bound)
    return Certificate(objective, bound, gap, residual, np.zeros(len(found.prices)), sharing.cheapest(found.prices))


def certify_max_min(sharing: Sharing, allocation: Allocation) -> Certificate:
    """A flow's residual is the most that it could gain, relative, while no poorer flow loses."""
    problem, rates = sharing.problem, allocation.rates
    weight, least = problem.weight, problem.min_rate
    level = rates / weight
    check = _gains_past_sets if sharing.split else _gains_past_links
    gain = np.minimum(check(sharing, allocation, np.where(weight > 0, level, np.inf)), problem.peak_rate - rates)
    gain = np.where(weight > 0, np.where(sharing.is_cut_off, 0.0, gain), rates - least).clip(0)
    scale = np.where(rates > 0, rates, 1e-3 * sharing.most)
    residual = np.where(gain > 0, np.minimum(gain / scale, 1e300), 0.0)
    objective = bound = 0.0
    if weight.any():
        poorest = int(np.where(weight > 0, level, np.inf).argmin())
        objective, bound = float(level[poorest]), float((rates + gain)[poorest] / weight[poorest])
    gap = float(residual[poorest]) if bound > objective else 0.0
    links = np.zeros(len(problem.capacity))
    return Certificate(objective, bound, gap, residual, links, sharing.cheapest(allocation.prices))


def _gains_past_links(sharing: Sharing, allocation: Allocation, level: Floats) -> Floats:
    """A bottleneck is a full link on the route, on which every flow above its minimum has no higher level."""
    problem, routing, link = sharing.problem, allocation.routing, allocation.bottlenecks
    if link is None:
        return np.full(len(level), np.inf)
    yielding = allocation.rates > problem.min_rate * (1 + 1e-12)
    top = -routing.least_on_links(np.where(yielding, -level, np.inf))
    on_route = np.zeros(len(level), bool)
    hits = np.flatnonzero(routing.entries == np.repeat(link.astype(np.int32), routing.lengths))
    on_route[np.searchsorted(routing.first_entry, hits, side="right") - 1] = True
    slack = (problem.capacity - allocation.loads)[link] - FULL * problem.capacity[link]
    return np.where(on_route & (top[link] <= level * (1 + _SAME_LEVEL)), slack, np.inf)


def _gains_past_sets(sharing: Sharing, allocation: Allocation, level: Floats) -> Floats:
    """With link weights as prices: once poorer flows keep their rates and richer ones their minimums,
    what is left of the capacity, over a flow's own price, is the most that it can add."""
    problem, rates, gain = sharing.problem, allocation.rates, np.full(len(level), np.inf)
    for position, weights in enumerate(allocation.bottleneck_sets or ()):
        flows = np.flatnonzero(allocation.bottlenecks == position)
        if len(flows):
            kept = np.where(level <= level[flows].min() * (1 + _SAME_LEVEL), rates, problem.min_rate)
            cost = np.where(sharing.is_cut_off, 0.0, sharing.cheapest(weights))
            left = (weights * problem.capacity).sum() * (1 - 1e-13) - (cost * kept).sum()
            gain[flows] = np.where(cost > 0, left / cost - (rates - kept), np.inf)[flows]
    return gain
