"""What an allocation is worth under each rule: its `objective`, as `allocate` has it, and its `value`.

A ratio of objectives means nothing where they are logarithms or negative. The value ranks allocations as the
objective does, but is never negative, so gaps are taken on it.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

from optnet.allocation.allocate import room_for_minimums
from optnet.allocation.certificate import held_flows
from optnet.allocation.results import Allocation
from optnet.allocation.rules import ConcurrentFlow, Fairness, LeastUtilisation, MaxMin, NashBargaining, SumOfUtilities
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import carrying
from optnet.errors import NotApplicableError, quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import listed_routing
from optnet.problem.spaces import strategies_if_few
from optnet.verification.audit import Overloaded, Refuted, require_feasible


class Measure:
    name: ClassVar[str]
    meaning: ClassVar[str]
    is_cost: ClassVar[bool] = False
    """Whether less is better."""
    has_levels: ClassVar[bool] = False

    def __init__(self, sharing: Sharing) -> None:
        self.sharing, self.problem = sharing, sharing.problem

    @classmethod
    def merit(cls, value: float) -> float:
        """More is better. The merit of a merit is the value again."""
        return (1 / value if value else math.inf) if cls.is_cost else value

    @classmethod
    def is_rate(cls, problem: Problem) -> bool:
        """Whether the value counts in the problem's unit."""
        return False

    def checked(self, allocation: Allocation) -> Allocation:
        """As it is scored. Raises Refuted if the rule does not allow it."""
        require_feasible(self.problem, allocation.rates, allocation.loads, "rates")
        return allocation

    def value(self, allocation: Allocation) -> float:
        raise NotImplementedError

    def objective(self, allocation: Allocation) -> float:
        return self.value(allocation)

    def value_at(self, objective: float, unit: float = 1.0) -> float:
        """The bound on the value that follows from a bound on the objective, for rates in this unit."""
        return objective

    def bound(self, objective: float | None, unit: float) -> float:
        """The same for the bound that `allocate` gives, which may be none."""
        return self.value_at(self.merit(math.inf) if objective is None or math.isnan(objective) else objective, unit)

    def levels(self, allocation: Allocation) -> Floats | None:
        """Where the rule asks for more than the best value: what it compares, in the order that it does."""
        return None


class EqualUtility(Measure):
    name = "equal-utility rate"
    meaning = "the rate which, given to every flow, has the same total utility"

    @classmethod
    def is_rate(cls, problem: Problem) -> bool:
        return True

    @cached_property
    def counted(self) -> np.ndarray:
        """As in `allocate`, a flow is left out if its term is minus infinity in every allocation."""
        sharing, problem = self.sharing, self.problem
        with np.errstate(all="ignore"):
            held = held_flows(sharing, room_for_minimums(sharing).filled)
        return np.asarray((problem.weight > 0) & (~held | np.isfinite(sharing.utilities.value(problem.min_rate))))

    def objective(self, allocation: Allocation) -> float:
        return self._total_utility(allocation.rates)

    def value(self, allocation: Allocation) -> float:
        gains = self._gains(allocation.rates)
        if not gains.any():
            return 0.0
        if self.problem.flows.utility:
            return self._equal_gain(self.objective(allocation), float(gains.max()))
        alpha, weight = self.sharing.fairness.alpha, self.problem.weight[self.counted]
        if alpha >= 1 and not gains.all():
            return 0.0
        if alpha == 0:
            return float(np.average(gains, weights=weight))
        with np.errstate(divide="ignore"):
            logs = np.log(gains)  # since a power of a rate can overflow
        if alpha == 1:
            return math.exp(np.average(logs, weights=weight))
        return math.exp(logsumexp((1 - alpha) * logs, b=weight / weight.sum()) / (1 - alpha))

    def value_at(self, objective: float, unit: float = 1.0) -> float:
        if not (most := float(self._gains(self.sharing.most).max(initial=0))):
            return 0.0
        if self.problem.flows.utility:
            return most if objective >= self._utility_of_gain(most) else self._equal_gain(objective, most)
        power, mean = 1 - self.sharing.fairness.alpha, np.float64(objective / self.problem.weight[self.counted].sum())
        with np.errstate(all="ignore"):
            rate = unit * (np.maximum(power * mean, 0) ** (1 / power) if power else np.exp(mean))
        return min(float(rate), most)

    def _gains(self, rates: Floats) -> Floats:
        return np.asarray((rates - self.sharing.utilities.offset).clip(0)[self.counted])

    def _total_utility(self, rates: Floats) -> float:
        return float(self.sharing.utilities.value(rates)[self.counted].sum())

    def _utility_of_gain(self, gain: float) -> float:
        return self._total_utility(self.sharing.utilities.offset + gain)

    def _equal_gain(self, objective: float, high: float) -> float:
        """The least that reaches the objective: a utility may end flat, so a root could be anywhere on that end."""
        low, wanted = 0.0, objective - 1e-13 * abs(objective)
        if self._utility_of_gain(low) >= wanted:
            return low
        if not self._utility_of_gain(high) >= wanted:
            raise NotApplicableError(
                f"{self.problem.name}: a utility falls as its rate rises, so no rate has equal utility"
            )
        while high - low > 1e-14 * high > 1e-300:
            middle = (low + high) / 2
            low, high = (low, middle) if self._utility_of_gain(middle) >= wanted else (middle, high)
        return high


class EqualGain(EqualUtility):
    name = "equal-utility gain"
    meaning = "the gain over its minimum rate which, given to every flow, has the same Nash product"


class LeastLevel(Measure):
    name = "least level"
    meaning = "the least of a flow's rate over its weight"
    has_levels = True

    @classmethod
    def is_rate(cls, problem: Problem) -> bool:
        return bool((problem.weight == 1).all())

    @cached_property
    def counted(self) -> np.ndarray:
        """A flow that can get nothing would make every value 0."""
        return np.asarray((self.problem.weight > 0) & (self.problem.peak_rate > 0) & ~self.sharing.is_cut_off)

    def levels(self, allocation: Allocation) -> Floats:
        return self.levels_of(allocation.rates)

    def levels_of(self, rates: Floats) -> Floats:
        return np.sort(rates[self.counted] / self.problem.weight[self.counted])

    def value(self, allocation: Allocation) -> float:
        return float(self.levels(allocation)[:1].sum())

    def objective(self, allocation: Allocation) -> float:
        return self.value(allocation) if self._counts_all else 0.0

    def value_at(self, objective: float, unit: float = 1.0) -> float:
        most = float(self.levels_of(self.sharing.most)[:1].sum())
        return min(objective, most) if self._counts_all else most

    @property
    def _counts_all(self) -> bool:
        return bool((self.counted == (self.problem.weight > 0)).all())


class DemandFactor(Measure):
    name = "demand factor"
    meaning = "the least of a flow's rate over its demand"

    def checked(self, allocation: Allocation) -> Allocation:
        """A demand is no peak here: the factor may exceed 1."""
        flows = replace(self.problem.flows, peak_rate=np.full(self.problem.flow_count, np.inf))
        require_feasible(
            replace(self.problem, flows=flows, demand_as="none"), allocation.rates, allocation.loads, "rates"
        )
        return allocation

    def value(self, allocation: Allocation) -> float:
        demands = self.sharing.demands
        return float((allocation.rates[demands > 0] / demands[demands > 0]).min())


class Utilisation(Measure):
    name = "utilisation"
    meaning = "the busiest link's load over its capacity when every flow sends its whole demand"
    is_cost = True

    def checked(self, allocation: Allocation) -> Allocation:
        """Rates say only how a flow is split, so sending less hides no load. As in `allocate`, the utilisation may
        exceed 1, and the rates are the demands, shrunk alike until they fit."""
        problem, demands = self.problem, self.sharing.demands
        for flow in np.flatnonzero((demands > 0) & (allocation.rates == 0))[:1]:
            raise Refuted(f"rates: flow {quoted(problem.flow_ids[flow])} carries none of its demand")
        whole = carrying(allocation, demands)
        for link in np.flatnonzero((whole.loads > 0) & (problem.capacity == 0))[:1]:
            raise Overloaded(f"link {quoted(problem.link_ids[link])} carries a demand, but has no capacity")
        return carrying(whole, demands / max(1.0, self.value(whole)))

    def value(self, allocation: Allocation) -> float:
        capacity, loads = self.problem.capacity, carrying(allocation, self.sharing.demands).loads
        return float((loads[capacity > 0] / capacity[capacity > 0]).max(initial=0))


_BY_RULE: dict[type, type[Measure]] = {
    SumOfUtilities: EqualUtility,
    NashBargaining: EqualGain,
    MaxMin: LeastLevel,
    ConcurrentFlow: DemandFactor,
    LeastUtilisation: Utilisation,
}


def measure_type(fairness: Fairness) -> type[Measure]:
    return next(_BY_RULE[rule] for rule in type(fairness).__mro__ if rule in _BY_RULE)


@lru_cache(maxsize=3)
def measure_of(problem: Problem, fairness: Fairness, kind: str) -> Measure:
    """For answers of this kind. Its sharing splits if they may choose paths, and there are any to choose from."""
    fixed = Sharing(problem, fairness)
    is_fixed = kind == "fixed" or listed_routing(problem).is_single or strategies_if_few(problem.spaces, 1) is not None
    return measure_type(fairness)(fixed if is_fixed else replace(fixed, split=True))
