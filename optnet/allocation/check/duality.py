"""What the rules' checks share. Each has its own objective and bound; `allocate` has those of certificate.py.

Every bound rests on one inequality. Let p >= 0 be link prices, and q_i the price of flow i's cheapest allowed
path. Rates x that fit cost no more than all capacity does: sum(q_i x_i) <= sum(p_e c_e).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import Audit, Claim, Refuted, amounts, mapping
from optnet.verification.strategies import least_prices, over_rows

OVERLOAD = 1 + 5e-12
NEAR = 1e-5
"""How closely prices that a bound does not pin down must say what a unit of capacity is worth."""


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


class RuleCheck:
    """The part of a check that depends on the rule."""

    proof = "the prices"
    sense = 1
    """-1 if less of the objective is better."""

    def __init__(self, sharing: Sharing, result: Claim, audit: Audit) -> None:
        self.sharing, self._problem, self._result, self._audit = sharing, sharing.problem, result, audit
        self._deadline = audit.deadline

    def with_evidence(self, allocation: Allocation) -> Allocation:
        """With what the result offers beside rates and prices."""
        return allocation

    def limits(self) -> Problem:
        """The problem within whose limits the rates must stay."""
        return self._problem

    def enclose(self, allocation: Allocation, held: np.ndarray) -> Enclosure:
        """The allocation must fit. `held` marks the flows that are said to have nothing to gain."""
        raise NotImplementedError

    def check_rates(self, allocation: Allocation, own: Enclosure) -> None:
        """Whatever could be wrong with the rates and not change the bound."""

    def price_fault(self, allocation: Allocation, held: np.ndarray) -> str | None:
        """The same for the prices."""
        return None

    def check_standing(self, allocation: Allocation) -> None:
        """Whatever else an unfinished result claims."""

    def check_charges(self, allocation: Allocation, route_prices: Floats | None = None) -> None:
        """If the rule charges the flows. By default their routes cost what the allocation's prices say."""

    def needs(self) -> Floats:
        """The rates of which a result that says "infeasible" claims that they do not fit."""
        return self._problem.min_rate

    def proves_overload(self, cost: float, prices: Floats) -> bool:
        """Whether there is no answer if those rates have this cost."""
        return cost == math.inf or cost > self.worth_of_capacity(prices) * OVERLOAD

    def overloaded(self, loads: Floats | None, cost: float) -> np.ndarray | None:
        """The links that may be named, where each must be overloaded by itself. Split flows have no `loads`."""
        if loads is None or (cost == math.inf and self.sharing.split):
            return None
        return loads > self._problem.capacity * OVERLOAD

    @cached_property
    def cut_off(self) -> np.ndarray:
        return np.isinf(self.path_prices(np.zeros(len(self._problem.capacity))))

    def path_prices(self, price: Floats, *, avoid_dead_links: bool = True) -> Floats:
        """Each flow's q. It is infinite if every path that the flow may take has a link of capacity 0."""
        if not math.isfinite(sum(price.tolist())):  # an overflow would pass for a closed path
            raise Refuted("the prices or weights of the links are too large to add up")
        if avoid_dead_links:
            price = np.where(self._problem.capacity > 0, price, np.inf)
        if self.sharing.split:
            return least_prices(self._problem, price, self._deadline)
        routing = self.sharing.allowed
        return over_rows(routing.first_entry, price[routing.entries], np.add, 0.0)

    def worth_of_capacity(self, price: Floats) -> float:
        return math.fsum(price * self._problem.capacity)

    def cost_of(self, price: Floats, rates: Floats) -> float:
        cost, sent = self.path_prices(price)[rates > 0], rates[rates > 0]
        if np.isfinite(cost).all() and not np.isfinite((cost * sent).sum()):
            raise Refuted("the prices or weights of the links are too large to add up")
        return math.fsum(cost * sent)

    def _weights(self, value: object, what: str) -> Floats:
        links = self._problem.link_ids
        return amounts(dict.fromkeys(links, 0.0) | dict(mapping(value, what)), links, what)

    def _widths(self) -> Floats:
        """No flow gets more than its paths carry together; with any path, than all that leaves its source."""
        problem, routing, network = self._problem, self.sharing.allowed, self._problem.network
        of_paths = over_rows(routing.first_entry, problem.capacity[routing.entries], np.minimum, np.inf)
        widths, leaving = over_rows(routing.first_path, of_paths, np.add, 0.0), np.zeros(len(network.nodes))
        np.add.at(leaving, network.tail, problem.capacity[network.resource])
        anywhere = routing.counts == 0
        widths[anywhere] = leaving[problem.flows.source[anywhere]]
        return widths
