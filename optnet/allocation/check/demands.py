"""The checks of the rules that scale all demands alike."""

import math
from dataclasses import replace

import numpy as np

from optnet.allocation.check.duality import NEAR, Enclosure, RuleCheck
from optnet.allocation.results import Allocation
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import Refuted, in_order, number, require_same


class _ScaledCheck(RuleCheck):
    def limits(self) -> Problem:
        flows = replace(self._problem.flows, peak_rate=np.full(self._problem.flow_count, np.inf))
        return replace(self._problem, flows=flows, demand_as="none")

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """Demands d times f fit only if f sum(q d) <= sum(p c)."""
        demands = self.sharing.demands
        carried = np.min(allocation.rates[demands > 0] / demands[demands > 0])
        cost = self.cost_of(allocation.prices, demands)
        most = np.float64(self.worth_of_capacity(allocation.prices) / cost if cost else np.inf)
        objective, bound = self._objective_and_bound(allocation, carried, most)
        error = 0.0 if objective == bound else 1 - min(objective, bound) / max(objective, bound)
        return Enclosure(float(objective), float(bound), 0.0, float(error))

    def price_fault(self, allocation: Allocation, held: np.ndarray) -> str | None:
        """The factor's bound sum(p c) / sum(q d) is the same at any multiple of the prices. They are its slopes in the
        capacities only at the multiple where sum(q d) = 1."""
        cost = self.cost_of(allocation.prices, self.sharing.demands)
        return None if cost == np.inf or abs(cost - 1) <= NEAR else f"the demands cost {cost:.6g} at them, and not 1"

    def needs(self) -> Floats:
        return self.sharing.demands

    def overloaded(self, loads: Floats | None, cost: float) -> np.ndarray:
        return self._problem.capacity == 0

    def _objective_and_bound(self, allocation: Allocation, carried: float, most: float) -> tuple[float, float]:
        """From the f that the rates reach, and the most that fits."""
        raise NotImplementedError


class ConcurrentCheck(_ScaledCheck):
    def proves_overload(self, cost: float, prices: Floats) -> bool:
        return False  # a factor of 0 always fits

    def _objective_and_bound(self, allocation: Allocation, carried: float, most: float) -> tuple[float, float]:
        return carried, most


class UtilisationCheck(_ScaledCheck):
    sense = -1

    def check_rates(self, allocation: Allocation, own: Enclosure) -> None:
        if self._result["status"] == "optimal":
            carried, fits = allocation.rates.sum() / self.sharing.demands.sum(), 1 / max(1.0, own.objective)
            self._audit.require(
                abs(carried - fits) <= 2 * OPTIMAL_GAP * fits,
                f"the rates are {carried:.10g} of the demands, but {fits:.10g} of them fit",
            )
        self._check_full_demand(allocation, own)

    def _check_full_demand(self, allocation: Allocation, own: Enclosure) -> None:
        """The results of release 0.1.0 have neither key."""
        if not (keys := [key for key in ("utilisation", "utilisation_prices") if key in self._result]):
            return
        if not 0 < own.objective < math.inf:
            raise Refuted(f"`{keys[0]}` is given, but the rates leave out a demand")
        links, capacity = self._problem.link_ids, self._problem.capacity
        used = allocation.loads / np.where(capacity > 0, capacity, np.inf)
        # The bound is 1 / sum(p c), whose slope in a capacity is -p / sum(p c)^2.
        bound = min(own.bound, own.objective)
        actual = {
            "utilisation": used / used.max() * own.objective,
            "utilisation_prices": -allocation.prices * bound * bound,
        }
        for key in keys:
            entries = zip(links, in_order(self._result[key], links, key), strict=True)
            claimed = np.array([number(entry, f"{key}: {quoted(link)}") for link, entry in entries])
            require_same(claimed, actual[key], links, key.replace("_prices", " price"))
        self._audit.recomputed.append(f"{' and '.join(f'`{key}`' for key in keys)}, at the full demand")

    def proves_overload(self, cost: float, prices: Floats) -> bool:
        return cost == math.inf  # utilisation may exceed 1, so only a demand with no path has no answer

    def _objective_and_bound(self, allocation: Allocation, carried: float, most: float) -> tuple[float, float]:
        """The least utilisation is 1 / the largest f."""
        capacity = self._problem.capacity
        busiest = np.max(allocation.loads[capacity > 0] / capacity[capacity > 0], initial=0)
        return busiest / carried if carried else math.inf, 1 / most
