"""The check of max-min fair rates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.check.duality import NEAR, Enclosure, RuleCheck
from optnet.allocation.results import Allocation
from optnet.errors import quoted
from optnet.problem.arrays import Floats, Ints
from optnet.verification.audit import (
    Refuted,
    in_order,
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
        return replace(allocation, bottlenecks=self._bottlenecks(len(sets)), bottleneck_sets=sets)

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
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

    def price_fault(self, allocation: Allocation, held: np.ndarray) -> str | None:
        """The prices are the slopes of the least level that links hold down.

        So the flows at that level, with the others' minimum rates, pay for all priced capacity; and raising their
        level by 1 costs 1. Flows at a minimum or a peak may count or not. Where several links fill at that level,
        the price may also be that of one link for the flows whose bottleneck it is.
        """
        problem, rates, prices = self._problem, allocation.rates, allocation.prices
        level = np.where(problem.weight > 0, rates / problem.weight, np.inf)
        at_peak, at_least = rates >= problem.peak_rate * (1 - 1e-9), rates <= problem.min_rate * (1 + 1e-9)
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
