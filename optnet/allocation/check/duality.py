"""The checker's own objective and bound of an allocation. `allocate` computes its own in optimality.py.

Every bound rests on one inequality. Let p >= 0 be link prices, and q_i the price of flow i's cheapest allowed
path. Rates x that fit cost no more than all capacity does: sum(q_i x_i) <= sum(p_e c_e).
"""

import math
from dataclasses import dataclass

import numpy as np

from optnet.allocation.results import Allocation
from optnet.allocation.rules import CONCURRENT, MAX_MIN, NASH
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.verification.audit import Refuted, require_time
from optnet.verification.duals import concave_peak
from optnet.verification.strategies import least_prices, over_rows

SAME_LEVEL = 1e-7


@dataclass(frozen=True)
class Enclosure:
    objective: float
    bound: float
    rounding: float
    """How far rounding may move the objective. Its terms can cancel, so this is not relative to it."""
    error: float
    """How far from optimal the allocation may be, relative."""


def utility(alpha: float, rates: Floats) -> Floats:
    return np.log(rates) if alpha == 1 else rates ** (1 - alpha) / (1 - alpha)


def best_purchase(weight: Floats, alpha: float, price: Floats, most: Floats | float) -> Floats:
    """The x from 0 to `most` at which weight * utility(x) - price * x is largest. Its slope is w / x^alpha - price."""
    if alpha == 0:
        return np.where(weight > price, most, 0.0)
    return np.where(price > 0, np.minimum((weight / np.where(price > 0, price, 1)) ** (1 / alpha), most), most)


class Dual:
    def __init__(self, sharing: Sharing, deadline: float = math.inf) -> None:
        self.sharing, self._problem, self._deadline = sharing, sharing.problem, deadline
        self.cut_off = np.isinf(self.path_prices(np.zeros(len(self._problem.capacity))))

    def path_prices(self, price: Floats, *, avoid_dead_links: bool = True) -> Floats:
        """Each flow's q. It is infinite if every path that the flow may take has a link of capacity 0."""
        if avoid_dead_links:
            price = np.where(self._problem.capacity > 0, price, np.inf)
        if self.sharing.split:
            return least_prices(self._problem, price, self._deadline)
        routing = self.sharing.allowed
        return over_rows(routing.first_entry, price[routing.entries], np.add, 0.0)

    def worth_of_capacity(self, price: Floats) -> float:
        return math.fsum(price * self._problem.capacity)

    def cost_of(self, price: Floats, rates: Floats) -> float:
        return math.fsum((self.path_prices(price) * rates)[rates > 0])

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """The allocation must fit. `held` marks the flows that are said to have nothing to gain."""
        if self.sharing.fairness.rule == MAX_MIN:
            return self._max_min(allocation)
        if self.sharing.fairness.scales_demands:
            return self._scaled_demands(allocation)
        return self._utility(allocation, held)

    def _widths(self) -> Floats:
        """No flow gets more than its paths carry together; with any path, than all that leaves its source."""
        problem, routing, network = self._problem, self.sharing.allowed, self._problem.network
        of_paths = over_rows(routing.first_entry, problem.capacity[routing.entries], np.minimum, np.inf)
        widths, leaving = over_rows(routing.first_path, of_paths, np.add, 0.0), np.zeros(len(network.nodes))
        np.add.at(leaving, network.tail, problem.capacity[network.resource])
        anywhere = routing.counts == 0
        widths[anywhere] = leaving[problem.flows.source[anywhere]]
        return widths

    def _terms(self, rates: Floats) -> Floats:
        problem, fairness = self._problem, self.sharing.fairness
        start = problem.min_rate if fairness.rule == NASH else 0.0
        values = utility(fairness.alpha, (rates - start).clip(0))
        for curve, flows in self.sharing.utilities.groups:
            values[flows] = curve(rates[flows])
            if fairness.rule == NASH:
                values[flows] = np.log((values[flows] - curve(problem.min_rate[flows])).clip(0))
        return np.where(problem.weight > 0, problem.weight * values, 0.0)

    def _utility(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """Adding sum(p c) - sum(q x) >= 0 to the objective separates the flows. So no objective is above
        sum(p c) + the sum over flows of the most of term(x) - q x."""
        problem, fairness, rates = self._problem, self.sharing.fairness, allocation.rates
        least, widths, own = problem.min_rate, self._widths(), list(problem.flows.utility)
        most = np.maximum(np.minimum(widths, problem.peak_rate), least)
        self._require_nothing_to_gain(held, allocation.filled, widths, most)
        price = np.where(self.cut_off, 0.0, self.path_prices(allocation.prices))
        start = least if fairness.rule == NASH else 0.0
        best = np.clip(start + best_purchase(problem.weight, fairness.alpha, price, np.inf), least, most)
        if own:
            best[own] = concave_peak(lambda x: self._terms(x) - price * x, least, most, self._deadline)[own]
        now, best = self._terms(rates), np.where(held, least, best)
        # A flow that is held at a term of minus infinity counts for nothing in any allocation.
        counted = ~held | np.isfinite(self._terms(least))
        reached = np.where(held, now, self._terms(best))[counted]
        objective = float(now[counted].sum())
        worth = self.worth_of_capacity(allocation.prices)
        bound = float(reached.sum() + (worth - (price * best).sum()))
        if fairness.is_smooth and not own:
            slope = problem.weight * (rates - start) ** -fairness.alpha
            wanted = np.where(held | (rates == best), 0.0, np.abs(rates - best) / np.maximum(rates, best))
        else:
            chords = ((self._terms(x) - self._terms((least + x) / 2)) / ((x - least) / 2) for x in (rates, most))
            slope, wanted = np.fmax(*map(np.abs, chords)), np.zeros(1)
        # The value of the traffic sets the scale. Prices may raise it only so far, or huge ones could hide any gap.
        traffic = float(np.nansum(np.where(held, price, np.fmax(price, slope)) * rates))
        traffic = min(traffic, 100 * float(np.nansum(slope * most)))
        rounding = 1e-12 * float(np.abs(now[counted]).sum() + problem.weight.sum() * (fairness.alpha == 1))
        shortfall = max(bound - objective, 0.0) + 1e-15 * worth - rounding
        error = 0.0 if held.all() or shortfall <= 0 else shortfall / traffic if 0 < traffic < math.inf else math.inf
        return Enclosure(objective, bound, rounding, max(error, float(wanted.max())))

    def _require_nothing_to_gain(self, held: np.ndarray, filled: Floats | None, widths: Floats, most: Floats) -> None:
        """If the minimum rates leave only `spare` of the capacity's worth at the prices `filled`, a flow can add
        at most spare / q to its own."""
        problem, least = self._problem, self._problem.min_rate
        stuck = self.cut_off | (problem.weight == 0) | (problem.peak_rate <= least)
        if self.sharing.fairness.rule == NASH:
            for curve, flows in self.sharing.utilities.groups:
                stuck[flows] |= curve((least + 1e-9 * (most - least))[flows]) <= curve(least[flows])
        if filled is not None:
            cost, worth = self.path_prices(filled), self.worth_of_capacity(filled)
            spare = max(worth - self.cost_of(filled, least), 0) + 1e-15 * worth
            stuck |= (cost > 0) & (spare <= 2e-8 * cost * widths)
            if (routing := self.sharing.allowed).is_single:
                full = routing.matrix @ least >= problem.capacity * (1 - 1e-11)
                stuck |= over_rows(routing.first_entry, full[routing.entries], np.add, 0.0) > 0
        for flow in np.flatnonzero(held & ~stuck)[:1]:
            raise Refuted(f"cannot_gain: nothing shows that flow {quoted(problem.flow_ids[flow])} cannot gain")

    def _scaled_demands(self, allocation: Allocation) -> Enclosure:
        """Demands d times f fit only if f sum(q d) <= sum(p c). The least utilisation is 1 / the largest f."""
        demands, capacity = self.sharing.demands, self._problem.capacity
        carried = np.min(allocation.rates[demands > 0] / demands[demands > 0])
        cost = self.cost_of(allocation.prices, demands)
        most = np.float64(self.worth_of_capacity(allocation.prices) / cost if cost else np.inf)
        if self.sharing.fairness.rule == CONCURRENT:
            objective, bound = carried, most
        else:
            busiest = np.max(allocation.loads[capacity > 0] / capacity[capacity > 0], initial=0)
            objective, bound = busiest / carried if carried else np.float64(np.inf), 1 / most
        error = 0.0 if objective == bound else 1 - min(objective, bound) / max(objective, bound)
        return Enclosure(float(objective), float(bound), 0.0, float(error))

    def _max_min(self, allocation: Allocation) -> Enclosure:
        """A flow's gain is the most that it can add while no flow at or below its level loses. If the least level
        rises, none at that level loses, so the poorest flow's gain bounds the objective."""
        problem, rates = self._problem, allocation.rates
        level = np.where(problem.weight > 0, rates / problem.weight, np.inf)
        gain = (self._gains_by_sets if self.sharing.split else self._gains_by_links)(allocation, level)
        gain = np.where(self.cut_off, 0.0, np.minimum(gain, problem.peak_rate - rates).clip(0))
        gain = np.where(problem.weight > 0, gain, (rates - problem.min_rate).clip(0))
        size = np.where(rates > 0, rates, 1e-3 * np.minimum(self._widths(), problem.peak_rate))
        error = float(np.where(gain > 0, gain / size, 0.0).max())
        if not problem.weight.any():
            return Enclosure(0.0, 0.0, 0.0, error)
        poorest = level <= level.min()
        return Enclosure(float(level.min()), float(((rates + gain) / problem.weight)[poorest].min()), 0.0, error)

    def _gains_by_links(self, allocation: Allocation, level: Floats) -> Floats:
        """On a link where no richer flow can give way, a flow can add only what is free."""
        problem, routing = self._problem, allocation.routing
        link, flow = routing.entries, np.repeat(np.arange(len(level)), routing.lengths)
        richest = np.full(len(problem.capacity), -np.inf)
        np.maximum.at(richest, link, np.where(allocation.rates > problem.min_rate * (1 + 1e-12), level, -np.inf)[flow])
        free = (problem.capacity * (1 - 1e-11) - allocation.loads)[link]
        limits = np.where(richest[link] <= level[flow] * (1 + SAME_LEVEL), free, np.inf)
        return over_rows(routing.first_entry, limits, np.minimum, np.inf)

    def _gains_by_sets(self, allocation: Allocation, level: Floats) -> Floats:
        """With a set's weights as prices, a flow can buy only what is left once the poorer flows have paid for
        their rates and the others for their minimums. That is the worth of the free capacity, and what each flow
        pays above that. Rounding is forgiven term by term, so that a huge weight cannot cancel the other terms."""
        problem, rates, gain = self._problem, allocation.rates, np.full(len(level), np.inf)
        routing, free = allocation.routing, (problem.capacity * (1 - 1e-11) - allocation.loads).clip(0)
        for position, price in enumerate(allocation.bottleneck_sets or ()):
            require_time(self._deadline)
            if not (members := np.asarray(allocation.bottlenecks == position)).any():
                continue
            cost = np.where(self.cut_off, 0.0, self.path_prices(price))
            kept = np.where(level <= level[members].min() * (1 + SAME_LEVEL), rates, problem.min_rate)
            paid = routing.per_flow(allocation.path_rates * (routing.matrix.T @ price))
            left = math.fsum(price * free) + math.fsum((paid * (1 - 1e-11) - cost * kept).clip(0))
            gain = np.where(members & (cost > 0), kept + left / cost - rates, gain)
        return gain
