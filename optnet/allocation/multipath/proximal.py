"""The proximal method of multipliers: solve the problem again and again, with a cost on moving from the last answer.

That cost makes the flows' answers continuous in the prices, even where the problem is a linear program. It fades
as the answers settle. Any routing and any prices are a valid start, and unused paths carry exactly nothing.
"""

import math

import numpy as np

from optnet.allocation.kernels.splitting import Terms
from optnet.allocation.multipath.newton import Newton, Step, E
from optnet.allocation.multipath.paths import Market, Paths, merged
from optnet.allocation.results import Allocation
from optnet.limits import expired
from optnet.problem.arrays import Floats

_IDLE_ROUNDS = 3
_PATIENCE = 60  # steps without progress; near the rounding errors, a tenth of it


def terms_of(alpha: float, weight: Floats, offset: Floats, least: Floats, most: Floats) -> Terms:
    with np.errstate(all="ignore"):
        at_least, at_most = (weight * (rate - offset) ** -alpha for rate in (least, most))
    at_most = np.where(most <= least, np.inf, np.where(most < np.inf, at_most, -np.inf))
    return Terms(*(np.array(own, np.float64) for own in (weight, offset, least, most, at_least, at_most)))


def fixed_terms(rates: Floats) -> Terms:
    return terms_of(0.0, np.zeros(len(rates)), np.zeros(len(rates)), rates, rates)


class Proximal:
    """Maximises the flows' utilities; or, if `stretches`, minimises the multiple of the capacities that they need.

    A flow with no path in `start` takes no part. `size` is a guess at each flow's rate.
    """

    def __init__(
        self, market: Market, capacity: Floats, alpha: float, terms: Terms, start: Allocation, size: Floats, *, stretches: bool = False
    ) -> None:
        self._market, self._alpha, self._terms, self._size, self._stretches = market, alpha, terms, size, stretches
        self._capacity = np.where(capacity > 0, capacity, capacity.max())  # no path has a closed link
        self._paths, self.path_rates, self.price = Paths(start.routing), np.array(start.path_rates), np.array(start.prices)
        self.rates, self.load = np.array(start.rates), self._paths.loads(self.path_rates)
        self._cost, self._idle = self._paths.costs(self.price), np.zeros(len(self.path_rates), np.int8)
        self._stretch = float((self.load / self._capacity).max()) if stretches else 1.0
        self.boldness, self._damping = E("B0",1), 1.0
        self.error, self.iterations = math.inf, 0
        self._least_error, self._fruitless = math.inf, 0
        self._rescale()
        self._trade()

    def allocation(self) -> Allocation:
        used = np.flatnonzero(self.path_rates > 0)
        return Allocation(merged(self._paths.routing, used, [])[0], self.path_rates[used], self.price)

    @property
    def busiest(self) -> float:
        return float((self.load / self._capacity).max())

    @property
    def is_stuck(self) -> bool:
        return self._fruitless > _PATIENCE or math.isnan(self.error)

    def run(self, tolerance: float, deadline: float, *, enough: float = -math.inf) -> None:
        """Until the error is within the tolerance, or no link is busier than `enough`."""
        while self.error > tolerance and self.busiest > enough and not self.is_stuck and not expired(deadline):
            self.advance(deadline)

    def advance(self, deadline: float) -> None:
        """One step. `error` is then about the largest relative fault in the conditions of optimality."""
        capacity, boldness = self._capacity, self.boldness
        ease, softness = boldness * self._reach / self._flow_scale, self._stretch * capacity / self._link_scale
        stretch_ease = self._stretch * min(boldness, 10) * E("SE",1) * self._stretches
        stiffness = softness / (boldness * E("ST",1e8))
        step = Step(
            self._paths, self._alpha, self._terms, self.path_rates, ease, capacity, self.price, stiffness, softness,
            self._stretch, stretch_ease,
        )
        newton = Newton(step, self.rates, self._damping)
        tolerance = max(min(self.error, 1) * E("TOL",0.01), max(1e-13, boldness * 2e-16))
        solved = newton.run(tolerance, int(E("MI",30)), deadline)
        self.iterations += newton.iterations
        self._damping, self.price, self._cost, self.load = newton.damping, newton.price, newton.cost, newton.load
        moved = np.abs(newton.answer.path_rate - self.path_rates) / (boldness * self._reach)[self._paths.routing.owner]
        self.path_rates, self.rates = newton.answer.path_rate, newton.answer.rate
        spare = 1 - self.load / (newton.stretch * capacity)
        unsettled = abs(self.price @ capacity - 1) * self._stretches
        self._stretch = max(newton.stretch, self._stretch / 4)
        self._rescale()
        links = np.maximum(-spare, np.minimum(spare, self.price / self._link_scale))
        errs = moved.max(initial=0), links.max(), unsettled, self._trade()
        self.error = float(np.max(errs))
        if self.error < 0.9 * self._least_error:
            self._least_error, self._fruitless = self.error, 0
        self._fruitless += 1 if self.error > 1e-9 else 10
        if E("V",0): print(f"b {boldness:.0e} its {newton.iterations} tot {self.iterations} paths {len(self.path_rates)} used {(self.path_rates>0).sum()} priced {(self.price>0).sum()}", *(f"{e:.1e}" for e in errs), self._stretch, (self.load/capacity).max())
        growth = 1 / 3 if not solved else E("G",4) if newton.iterations <= E("FEW",6) else 2 if newton.iterations <= E("SOME",15) else 1
        self.boldness = min(max(boldness * growth, 0.1), E("BM",1e5))
        if errs[3] * self.boldness > E("CAP",10):  # that moves all the traffic that a new path can win
            self.boldness = max(E("CAP",10) / errs[3], self.boldness / 8)
        if errs[0] * boldness < 1e-8 and errs[3] < 1e-9:  # the flows have settled, and boldness only magnifies rounding errors
            self.boldness = min(self.boldness, 100.0)

    def _rescale(self) -> None:
        """Guess the sizes of the rates and prices, so that the cost of moving suits each flow and link."""
        terms, routing = self._terms, self._paths.routing
        paid = routing.per_flow(self.path_rates * self._cost)
        price = np.divide(paid, self.rates, out=np.zeros(len(paid)), where=self.rates > 0)
        self._reach = np.maximum(self.rates, self._size)
        if self._stretches:
            typical = float(paid @ price / paid.sum()) if paid.any() else 1 / self._capacity.mean()
            self._flow_scale = np.full(len(paid), typical)
        else:
            choosing = (terms.least < terms.most) & (routing.counts > 0)
            if self._alpha:
                gain = self.rates - terms.offset
                self._reach = np.where(choosing & (gain > 0), np.maximum(gain, self._size * 1e-3 * (self._alpha < 1)), self._size)
            marginal = terms.weight * self._reach**-self._alpha
            lowest = marginal[choosing].min() if choosing.any() else 1.0
            held = ~choosing | (self.rates >= terms.most) if self._alpha else ~choosing
            self._flow_scale = np.maximum(price, np.where(held, lowest, marginal))
        lowest = self._flow_scale.min()
        if lowest < self._flow_scale.max():
            lowest = self._paths.least_on_links(self._flow_scale[routing.owner])
        self._link_scale = np.maximum(self.price, np.where(lowest < np.inf, lowest, self._flow_scale.min()))

    def _trade(self) -> float:
        """Take in cheaper paths and drop idle ones. Returns the most that a new path saves, relative."""
        routing, scale = self._paths.routing, self._flow_scale
        cheapest = routing.least_per_flow(self._cost)
        wanted = np.where(self.rates > 0, cheapest, np.minimum(cheapest, self._terms.at_least))
        below = np.where(routing.counts > 0, wanted - 1e-12 * scale, -np.inf)
        nudge = 1e-14 * self._link_scale * (1 + 10 * np.minimum(self.load / (self._stretch * self._capacity), 1) ** 8)
        offers = self._market.offers(self.price, nudge, below)
        if not offers:
            return 0.0
        self._idle = np.where((self.path_rates > 0) | (self._cost <= cheapest[routing.owner]), 0, self._idle + 1)
        kept = np.flatnonzero(self._idle < E("IDLE",3))
        routing, places = merged(routing, kept, offers)
        path_rates, idle = np.zeros(len(routing.lengths)), np.zeros(len(routing.lengths), np.int8)
        path_rates[places], idle[places] = self.path_rates[kept], self._idle[kept]
        self._paths, self.path_rates, self._idle = Paths(routing), path_rates, idle
        return max(float(((wanted[own.flows] - own.cost) / scale[own.flows]).max()) for own in offers)
