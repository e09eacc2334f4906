"""The check of max-min fair rates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.check.duality import NEAR, Enclosure, RuleCheck
from optnet.allocation.results import Allocation
from optnet.errors import quoted
from optnet.problem.arrays import Floats, Ints
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    TOLERANCE,
    Refuted,
    in_order,
    number,
    require_time,
    stated,
)
from optnet.verification.strategies import over_rows

_SAME_LEVEL = 1e-7


class MaxMinCheck(RuleCheck):
    proof = "each flow's bottleneck"

    def with_evidence(self, allocation: Allocation) -> Allocation:
        result = self._result
        if "bottlenecks" not in result and "bottleneck_sets" not in result:  # time ran out before the first level
            return allocation
        listed = stated(result, "bottleneck_sets") if self.sharing.split else []
        if not isinstance(listed, list):
            raise Refuted("bottleneck_sets must be a list")
        sets = [self._weights(weights, "bottleneck_sets") for weights in listed]
        sets = [weights / (weights.max() or 1.0) for weights in sets]  # only their ratios matter
        return replace(allocation, bottlenecks=self._bottlenecks(len(sets)), bottleneck_sets=sets)

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """A flow's gain is the most that it can add while no flow at or below its level loses. If the least level
        rises, none at that level loses, so the poorest flow's gain bounds the objective."""
        problem, rates = self._problem, allocation.rates
        level = np.where(problem.weight > 0, rates / problem.weight, np.inf)
        gain = (self._gains_by_sets if self.sharing.split else self._gains_by_links)(allocation, level)
        gain = np.where(np.isnan(gain), np.inf, gain)
        gain = np.where(self.cut_off, 0.0, np.minimum(gain, problem.peak_rate - rates).clip(0))
        gain = np.where(problem.weight > 0, gain, (rates - problem.min_rate).clip(0))
        size = np.where(rates > 0, rates, 1e-3 * np.minimum(self._widths(), problem.peak_rate))
        self._relative_gain = np.where(gain > 0, gain / size, 0.0)
        error = float(self._relative_gain.max())
        if not problem.weight.any():
            return Enclosure(0.0, 0.0, 0.0, error)
        poorest = level <= level.min()
        return Enclosure(float(level.min()), float(((rates + gain) / problem.weight)[poorest].min()), 0.0, error)

    def check_standing(self, allocation: Allocation) -> None:
        """After `enclose`."""
        if "final" not in self._result and "factor" not in self._result:
            return
        problem, audit = self._problem, self._audit
        level = np.where(problem.weight > 0, allocation.rates / problem.weight, np.inf)
        # By induction from the poorest: flows that cannot gain, below all that can, have their max-min rates.
        may_gain = self._relative_gain > 2 * OPTIMAL_GAP
        is_final = ~may_gain & ((level < level[may_gain].min(initial=np.inf)) | (problem.weight == 0))
        if not isinstance(named := self._result.get("final"), list):
            raise Refuted("final must be a list of flows")
        for name in named:
            if not isinstance(name, str) or name not in problem.flow_index or not is_final[problem.flow_index[name]]:
                raise Refuted(f"final: nothing shows that {quoted(name)} has its max-min fair rate")
        audit.recomputed.append("the flows that are called final have their max-min fair rates")
        if (factor := stated(self._result, "factor")) is not None:
            self._require_factor(allocation, level, number(factor, "factor") * (1 + TOLERANCE))
            audit.recomputed.append(f"no flow can get over {factor:.4g} times its rate, but from far richer flows")

    def _require_factor(self, allocation: Allocation, level: Floats, factor: float) -> None:
        """Give one flow `factor` times its rate, and let all at up to `factor` times its level keep theirs, and the
        others their minimums. Under the weights of its set, that must cost all the capacity at least."""
        problem, rates = self._problem, allocation.rates
        proven = (
            self.cut_off | (problem.weight == 0) | (np.minimum(self._widths(), problem.peak_rate) <= factor * rates)
        )
        order = np.argsort(level)
        for position, price in enumerate(allocation.bottleneck_sets or ()):
            require_time(self._deadline)
            members = np.flatnonzero(allocation.bottlenecks == position)
            cost = np.where(self.cut_off, 0.0, self.path_prices(price))
            above_minimums = np.cumsum((cost * (rates - problem.min_rate))[order])
            kept = above_minimums[np.searchsorted(level[order], factor * level[members], side="right") - 1]
            needed = math.fsum(cost * problem.min_rate) + kept + (factor - 1) * (cost * rates)[members]
            worth = self.worth_of_capacity(price)
            proven[members] |= ((cost * rates)[members] > 1e-11 * worth) & (needed >= worth * (1 - 1e-13))
        for flow in np.flatnonzero(~proven | (factor < 1))[:1]:
            raise Refuted(f"factor: nothing shows that flow {quoted(problem.flow_ids[flow])} is within it")

    def price_fault(self, allocation: Allocation, held: np.ndarray) -> str | None:
        """The prices are the slopes of the least level that links hold down.

        So the flows at that level, with the others' minimum rates, pay for all priced capacity; and raising their
        level by 1 costs 1. Flows at a minimum or a peak may count or not. Where several links fill at that level,
        the price may also be that of one link for the flows whose bottleneck it is.
        """
        problem, rates, prices = self._problem, allocation.rates, allocation.prices
        level = np.where(problem.weight > 0, rates / problem.weight, np.inf)
        at_peak, at_least = rates >= problem.peak_rate * (1 - OPTIMAL_GAP), rates <= problem.min_rate * (1 + 1e-9)
        if not prices.any():
            content = ~problem.weight.any() or ((at_peak | self.cut_off) & (level <= level.min() * (1 + NEAR))).any()
            return None if content else "they are all 0, though links hold the least level down"
        only_dead = not (prices * problem.capacity).any()
        cost = self.path_prices(prices, avoid_dead_links=not only_dead)
        priced = np.ones(len(rates), bool) if only_dead else ~self.cut_off
        cost = np.where(priced, cost, 0.0)
        poor = (problem.weight > 0) & (level <= level[priced & ~at_peak].min(initial=np.inf) * (1 + NEAR))
        lowest = level[poor & (cost * problem.weight > NEAR**2)].max(initial=0)
        if (cost * np.where(poor, rates, problem.min_rate)).sum() < self.worth_of_capacity(prices) * (1 - NEAR):
            return "they price capacity that does not hold the least level down"
        stake = np.where(poor & (level >= lowest * (1 - NEAR)), cost * problem.weight, 0.0)
        if stake[~at_peak & ~at_least].sum() - NEAR <= 1 <= stake.sum() + NEAR:
            return None
        if np.count_nonzero(prices) == 1 and allocation.bottlenecks is not None:
            named = np.bincount(allocation.bottlenecks + 1, np.where(level <= level.min() * (1 + 1e-9), stake, 0.0))[1:]
            if (np.abs(named - 1) <= NEAR).any():
                return None
        return f"raising the least level by 1 costs {stake.sum():.6g} at them, and not 1"

    def _gains_by_links(self, allocation: Allocation, level: Floats) -> Floats:
        """On a link where no richer flow can give way, a flow can add only what is free."""
        problem, routing = self._problem, allocation.routing
        link, flow = routing.entries, np.repeat(np.arange(len(level)), routing.lengths)
        richest = np.full(len(problem.capacity), -np.inf)
        np.maximum.at(richest, link, np.where(allocation.rates > problem.min_rate * (1 + 1e-12), level, -np.inf)[flow])
        free = (problem.capacity * (1 - 1e-11) - allocation.loads)[link]
        limits = np.where(richest[link] <= level[flow] * (1 + _SAME_LEVEL), free, np.inf)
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
            kept = np.where(level <= level[members].min() * (1 + _SAME_LEVEL), rates, problem.min_rate)
            paid = routing.per_flow(allocation.path_rates * (routing.matrix.T @ price))
            left = math.fsum(price * free) + math.fsum((paid * (1 - 1e-11) - cost * kept).clip(0))
            gain = np.where(members & (cost > 0), kept + left / cost - rates, gain)
        return gain

    def _bottlenecks(self, sets: int) -> Ints:
        problem, result, split = self._problem, self._result, self.sharing.split
        known: dict[Any, int] = {k: k for k in range(sets)} if split else dict(problem.network.resource_index)
        known[None] = -1
        names = in_order(result.get("bottlenecks"), problem.flow_ids, "bottlenecks")
        for flow, name in enumerate(names):
            if isinstance(name, list | dict | bool) or name not in known:
                raise Refuted(f"bottlenecks: {quoted(name)} is unknown")
            if name is not None and not split and name not in result["routes"][problem.flow_ids[flow]]:
                raise Refuted(f"bottlenecks: {quoted(name)} is not on the route of {quoted(problem.flow_ids[flow])}")
        return np.array([known[name] for name in names])
