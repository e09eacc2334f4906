"""The checks of the rules that maximise a sum of utilities."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optnet.allocation.check.duality import NEAR, Enclosure, RuleCheck, best_purchase, utility
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.curves import Curve
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    number,
    require_same,
)
from optnet.verification.duals import concave_peak
from optnet.verification.strategies import over_rows


class UtilityCheck(RuleCheck):
    def with_evidence(self, allocation: Allocation) -> Allocation:
        filled = self._result.get("filled")
        return allocation if filled is None else replace(allocation, filled=self._weights(filled, "filled"))

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """Adding sum(p c) - sum(q x) >= 0 to the objective separates the flows. So no objective is above
        sum(p c) + the sum over flows of the most of term(x) - q x."""
        problem, alpha, rates, start = self._problem, self.sharing.fairness.alpha, allocation.rates, self._start()
        least, widths, own = problem.min_rate, self._widths(), list(problem.flows.utility)
        most = np.maximum(np.minimum(widths, problem.peak_rate), least)
        self._require_nothing_to_gain(held, allocation.filled, widths, most)
        price = np.where(self.cut_off, 0.0, self.path_prices(allocation.prices))
        best = np.clip(start + best_purchase(problem.weight, alpha, price, np.inf), least, most)
        if own:
            best[own] = concave_peak(lambda x: self._terms(x) - price * x, least, most, self._deadline)[own]
        now, best = self._terms(rates), np.where(held, least, best)
        # A flow that is held at a term of minus infinity counts for nothing in any allocation.
        counted = ~held | np.isfinite(self._terms(least))
        reached = np.where(held, now, self._terms(best))[counted]
        objective = float(now[counted].sum())
        worth = self.worth_of_capacity(allocation.prices)
        bound = float(reached.sum() + (worth - (price * best).sum()))
        if alpha > 0 and not own:
            slope = problem.weight * (rates - start) ** -alpha
            wanted = np.where(held | (rates == best), 0.0, np.abs(rates - best) / np.maximum(rates, best))
        else:
            chords = ((self._terms(x) - self._terms((least + x) / 2)) / ((x - least) / 2) for x in (rates, most))
            slope, wanted = np.fmax(*map(np.abs, chords)), np.zeros(1)
        # The value of the traffic sets the scale. Prices may raise it only so far, or huge ones could hide any gap.
        traffic = float(np.nansum(np.where(held, price, np.fmax(price, slope)) * rates))
        traffic = min(traffic, 100 * float(np.nansum(slope * most)))
        rounding = 1e-12 * float(np.abs(now[counted]).sum() + problem.weight.sum() * (alpha == 1))
        if self.sharing.bystanders is not None and alpha == 0:
            # The bound is what other classes' traffic leaves of the capacity's worth, which may be next to nothing.
            rounding += 1e-15 * float(problem.weight[~held].max(initial=0) * rates[self.sharing.bystanders].sum())
        shortfall = max(bound - objective, 0.0) + 1e-15 * worth - rounding
        error = 0.0 if held.all() or shortfall <= 0 else shortfall / traffic if 0 < traffic < math.inf else math.inf
        return Enclosure(objective, bound, rounding, max(error, float(wanted.max())))

    def _require_nothing_to_gain(self, held: np.ndarray, filled: Floats | None, widths: Floats, most: Floats) -> None:
        """If the minimum rates leave only `spare` of the capacity's worth at the prices `filled`, a flow can add
        at most spare / q to its own."""
        problem, least, stuck = self._problem, self._problem.min_rate, self._stuck(most)
        if filled is not None:
            cost, worth = self.path_prices(filled), self.worth_of_capacity(filled)
            spare = max(worth - self.cost_of(filled, least), 0) + 1e-15 * worth
            stuck |= (cost > 0) & (spare <= 2e-8 * cost * widths)
            if (routing := self.sharing.allowed).is_single:
                full = routing.matrix @ least >= problem.capacity * (1 - 1e-11)
                stuck |= over_rows(routing.first_entry, full[routing.entries], np.add, 0.0) > 0
        for flow in np.flatnonzero(held & ~stuck)[:1]:
            raise Refuted(f"cannot_gain: nothing shows that flow {quoted(problem.flow_ids[flow])} cannot gain")

    def _terms(self, rates: Floats) -> Floats:
        problem = self._problem
        values = utility(self.sharing.fairness.alpha, (rates - self._start()).clip(0))
        for curve, flows in self.sharing.utilities.groups:
            values[flows] = self._own_term(curve, rates[flows], problem.min_rate[flows])
        return np.where(problem.weight > 0, problem.weight * values, 0.0)

    def _start(self) -> Floats | float:
        """The rate from which a flow's utility counts."""
        return 0.0

    def _own_term(self, curve: Curve, rates: Floats, least: Floats) -> Floats:
        return curve(rates)

    def _stuck(self, most: Floats) -> np.ndarray:
        """The flows that cannot gain, however much room there is."""
        problem = self._problem
        return self.cut_off | (problem.weight == 0) | (problem.peak_rate <= problem.min_rate)


class ThroughputCheck(UtilityCheck):
    def price_fault(self, allocation: Allocation, held: np.ndarray) -> str | None:
        """A flow with no peak would use more capacity, so its path costs at least its weight. The bound alone can
        hide a lower price, where the flow fills its path."""
        if self._result["status"] != "optimal":
            return None
        problem = self._problem
        wants_more = ~held & np.isinf(problem.peak_rate)
        wants_more[list(problem.flows.utility)] = False
        cheap = wants_more & (self.path_prices(allocation.prices) < problem.weight - NEAR * problem.weight.max())
        for flow in np.flatnonzero(cheap)[:1]:
            return f"the path of flow {quoted(problem.flow_ids[flow])} costs less than a unit of its rate is worth"
        return None


class BargainingCheck(UtilityCheck):
    def __init__(self, sharing: Sharing, result: Claim, audit: Audit) -> None:
        super().__init__(sharing, result, audit)
        tariff, flows = result["options"].get("tariff", 0.0), sharing.problem.flow_ids
        given = dict(tariff) if isinstance(tariff, Mapping) else dict.fromkeys(flows, tariff)
        self._tariffs = amounts(dict.fromkeys(flows, 0.0) | given, flows, "options: tariff")

    def check_charges(self, allocation: Allocation, route_prices: Floats | None = None) -> None:
        price = self.path_prices(allocation.prices) if route_prices is None else route_prices
        problem, result, audit = self._problem, self._result, self._audit
        gain = np.maximum(allocation.rates - problem.min_rate, 0)
        congestion = np.minimum(gain * np.where(gain > 0, price, 0), problem.weight)
        charges = congestion + self._tariffs
        for key, actual in ("congestion_charges", congestion), ("charges", charges):
            require_same(amounts(result.get(key), problem.flow_ids, key), actual, problem.flow_ids, "charge")
        if audit.require_equal(number(result.get("revenue"), "revenue"), math.fsum(charges), "revenue"):
            audit.recomputed.append("the charges and the revenue follow from the prices")

    def _start(self) -> Floats:
        return self._problem.min_rate

    def _own_term(self, curve: Curve, rates: Floats, least: Floats) -> Floats:
        return np.log((curve(rates) - curve(least)).clip(0))

    def _stuck(self, most: Floats) -> np.ndarray:
        stuck, least = super()._stuck(most), self._problem.min_rate
        for curve, flows in self.sharing.utilities.groups:
            stuck[flows] |= curve((least + 1e-9 * (most - least))[flows]) <= curve(least[flows])
        return stuck
