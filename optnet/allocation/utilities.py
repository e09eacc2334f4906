"""What a rate is worth to each flow: the terms of the objective that `allocate` maximises."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from optnet.allocation.rules import NASH, Fairness
from optnet.problem.arrays import Floats, Ints
from optnet.problem.curves import Curve
from optnet.problem.problem import Problem

_GOLDEN = (5**0.5 - 1) / 2
_SEARCH_STEPS = 70


class Utilities:
    """Flow i's term is w U(x - offset), with U from the alpha-fair family, unless the flow has a utility of its own."""

    def __init__(self, problem: Problem, fairness: Fairness) -> None:
        self.problem, self.fairness, self.alpha = problem, fairness, fairness.alpha
        self.weight, self.offset = problem.weight, fairness.offset(problem)
        self.prices_fix_rates = fairness.is_smooth and not problem.flows.utility
        """Whether all terms are the family's and strictly concave, so that a formula gives the rates at any prices."""

    @property
    def bargaining(self) -> bool:
        return self.fairness.rule == NASH

    @cached_property
    def groups(self) -> list[tuple[Curve, Ints]]:
        """Each own utility, with the flows that have it."""
        flows = defaultdict(list)
        for flow, curve in self.problem.flows.utility.items():
            flows[curve].append(flow)
        return [(curve, np.array(members)) for curve, members in flows.items()]

    def value(self, rates: Floats) -> Floats:
        gain, alpha = np.maximum(rates - self.offset, 0), self.alpha
        with np.errstate(all="ignore"):
            terms = self.weight * (np.log(gain) if alpha == 1 else gain ** (1 - alpha) / (1 - alpha))
            for curve, flows in self.groups:
                terms[flows] = self._own_value(curve, flows, rates[flows])
        return np.where(self.weight > 0, terms, 0.0)

    def marginal(self, rates: Floats) -> Floats:
        """The slope of the family's term. It does not apply to flows with their own utility."""
        with np.errstate(all="ignore"):
            return np.where(self.weight > 0, self.weight * np.maximum(rates - self.offset, 0) ** -self.alpha, 0.0)

    def demand(self, price: Floats, most: Floats) -> Floats:
        """The rate, from its minimum to `most`, at which each flow's term less its cost is largest."""
        least = self.problem.min_rate
        with np.errstate(all="ignore"):
            if self.alpha:
                wanted = self.offset + (self.weight / price) ** (1 / self.alpha)
            else:
                wanted = np.where(self.weight > price, np.inf, 0.0)
            rates = np.where(self.weight > 0, np.maximum(np.minimum(wanted, most), least), least)
            for curve, flows in self.groups:
                rates[flows] = self._own_demand(curve, flows, price[flows], np.maximum(most, least)[flows])
        return rates

    def indifferent(self, most: Floats) -> np.ndarray:
        """The flows to which nothing above the minimum rate is worth anything."""
        least = self.problem.min_rate
        content = (self.weight == 0) | (self.problem.peak_rate <= least)
        for curve, flows in self.groups:
            content[flows] |= self.fairness.is_content(curve, least[flows], most[flows])
        return content

    def _own_value(self, curve: Curve, flows: Ints, rates: Floats) -> Floats:
        return self.weight[flows] * self.fairness.own_value(curve, rates, self.problem.min_rate[flows])

    def _own_demand(self, curve: Curve, flows: Ints, price: Floats, most: Floats) -> Floats:
        """Golden-section search, which needs only that the term is concave."""
        low, high = self.problem.min_rate[flows], most

        def surplus(rates: Floats) -> Floats:
            return self._own_value(curve, flows, rates) - price * rates

        for _ in range(_SEARCH_STEPS):
            left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
            rising = surplus(right) > surplus(left)
            low, high = np.where(rising, left, low), np.where(rising, high, right)
        return np.where(surplus(high) > surplus(low), high, low)
