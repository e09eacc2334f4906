"""The proximal method of multipliers: solve the problem again and again, with a cost on moving from the last answer.

That cost makes the flows' answers continuous in the prices, even where the problem is a linear program. It fades
as the answers settle. Any routing and any prices are a valid start, and unused paths carry exactly nothing.
"""

import math

import numpy as np

from optnet.allocation.kernels.splitting import Terms
from optnet.allocation.multipath.newton import STEEP, Newton, Step
from optnet.allocation.multipath.paths import Market, Paths, merged
from optnet.allocation.results import Allocation
from optnet.limits import expired
from optnet.problem.arrays import Floats

_IDLE_STEPS = 3  # after which an unused path is dropped
_PATIENCE = 60  # steps without progress; near the rounding errors, a tenth of that
_NEWTON_ITERATIONS = 30
_MOST_BOLDNESS = 1e5


def terms_of(alpha: float, weight: Floats, offset: Floats, least: Floats, most: Floats) -> Terms:
    with np.errstate(all="ignore"):
        at_least, at_most = (weight * (rate - offset) ** -alpha for rate in (least, most))
    at_most = np.where(most <= least, np.inf, np.where(most < np.inf, at_most, -np.inf))
    return Terms(*(np.array(own, np.float64) for own in (weight, offset, least, most, at_least, at_most)))


def fixed_terms(rates: Floats) -> Terms:
    return terms_of(0.0, np.zeros(len(rates)), np.zeros(len(rates)), rates, rates)


class Proximal:
    """Maximises the flows' utilities; or, if it `stretches`, minimises the multiple of the capacities that they need.

    A flow with no path in `start` takes no part. `size` is a guess at each flow's rate. At a boldness of b, a path
    that is cheaper by 1 / b of a flow's price wins about all of that flow in one step.
    """

    _MOST_HASTE = 1e6

    def __init__(
        self,
        market: Market,
        capacity: Floats,
        alpha: float,
        terms: Terms,
        start: Allocation,
        size: Floats,
        *,
        stretches: bool = False,
        is_near: bool = False,
    ) -> None:
        self._market, self._alpha, self._terms, self._size, self._stretches = market, alpha, terms, size, stretches
        self._capacity = np.where(capacity > 0, capacity, capacity.max())  # no path has a closed link
        self._paths, self._path_rates = Paths(start.routing), np.array(start.path_rates)
        self.price, self._rates = np.array(start.prices), np.array(start.rates)
        self._load, self._cost = self._paths.onto(self._path_rates), self._paths.along(self.price)
        self._idle = np.zeros(len(self._path_rates), np.int64)
        self._stretch = self.busiest if stretches else 1.0
        self._boldness, self._damping = (16.0, 0.01) if is_near else (1.0, 1.0)  # near: the start is almost right
        self._least_error, self._fruitless = math.inf, 0
        self._haste = 1.0
        """Lengthens the prices' steps once the flows have settled: a slight overload would move them only slowly."""
        self.error = math.inf
        """About the largest relative fault in the conditions of optimality."""
        self._has_traded, self._effort = False, 3 if alpha > STEEP else 1

    def allocation(self) -> Allocation:
        used = np.flatnonzero(self._path_rates > 0)
        return Allocation(merged(self._paths.routing, used, [])[0], self._path_rates[used], self.price)

    @property
    def busiest(self) -> float:
        return float((self._load / self._capacity).max())

    def goes_on(self, tolerance: float, deadline: float) -> bool:
        """Whether another step is needed, may help, and has the time."""
        return self.error > tolerance and self._fruitless <= _PATIENCE and not expired(deadline)

    def advance(self, deadline: float) -> None:
        with np.errstate(all="ignore"):  # at an extreme alpha; an error of NaN then ends the run
            if not self._has_traded:
                self._rescale()
                self._trade()
                self._has_traded = True
            newton = Newton(self._next_step(), self._rates, self._damping)
            tolerance = max(min(self.error, 1) / 100, 1e-13, self._boldness * 2e-16)
            is_solved = newton.run(tolerance, _NEWTON_ITERATIONS * self._effort, deadline)
            if not is_solved and self._is_setback(newton):
                self._boldness, self._fruitless = self._boldness / 3, self._fruitless + 1
                return
            moved, of_links = self._accept(newton)
            saving = self._trade()
        self.error = float(np.max([moved / self._boldness, of_links, saving]))
        if self.error < 0.9 * self._least_error:
            self._least_error, self._fruitless = self.error, 0
        # Under a steep utility, paths that differ only in very cheap links trade their last digits ever more slowly.
        self._fruitless += 1 if self.error > (1e-7 if self._alpha > STEEP else 1e-9) else 10
        self._adapt(newton.iterations / self._effort if is_solved else math.inf, moved, saving)

    def _next_step(self) -> Step:
        softness = self._stretch * self._capacity / self._link_scale
        return Step(
            paths=self._paths,
            alpha=self._alpha,
            terms=self._terms,
            anchor=self._path_rates,
            ease=self._boldness * self._reach / self._flow_scale,
            capacity=self._capacity,
            first_price=self.price,
            # A linear program's prices could drift along its ties. Those of a steep utility must be free to leap.
            stiffness=softness / (self._boldness * (1e8 if self._alpha else 100 * self._haste)),
            softness=softness,
            stretch=self._stretch,
            stretch_ease=self._stretch * min(self._boldness, 10) * self._stretches,
        )

    def _is_setback(self, unsolved: Newton) -> bool:
        """Whether to try this step again, less boldly."""
        return self._alpha > STEEP and self.error < 1e-2

    def _is_needed(self, cheapest: Floats) -> np.ndarray:
        """Which paths are not idle."""
        return (self._path_rates > 0) | (self._cost <= cheapest[self._paths.routing.owner])

    def _accept(self, newton: Newton) -> tuple[float, float]:
        """Returns the largest share of a flow that moved, and the links' largest fault."""
        moved = np.abs(newton.answer.path_rate - self._path_rates) / self._reach[self._paths.routing.owner]
        self._damping, self.price, self._cost, self._load = newton.damping, newton.price, newton.cost, newton.load
        self._path_rates, self._rates = newton.answer.path_rate, newton.answer.rate
        self._stretch = max(newton.stretch, self._stretch / 4)
        self._rescale()
        spare = 1 - self._load / (self._stretch * self._capacity)
        faults = np.maximum(-spare, np.minimum(spare, self.price / self._link_scale))
        unsettled = abs(self.price @ self._capacity - 1) * self._stretches
        return float(moved.max(initial=0)), float(max(faults.max(), unsettled))

    def _adapt(self, iterations: float, moved: float, saving: float) -> None:
        """Bolder steps converge faster, but each is harder to solve."""
        growth = 4 if iterations <= 6 else 2 if iterations <= 15 else 1 if iterations < math.inf else 1 / 3
        boldness = min(max(self._boldness * growth, 0.1), _MOST_BOLDNESS)
        if saving * boldness > 10:  # less already moves all the traffic that a new path can win
            boldness = max(10 / saving, boldness / 8)
        if moved < 1e-8 and saving < 1e-9:  # the flows have settled, and boldness only magnifies rounding errors
            boldness = min(boldness, 100.0)
            self._haste = min(self._haste * 4, self._MOST_HASTE)
        else:
            self._haste = max(self._haste / 4, 1.0)
        self._boldness = boldness

    def _rescale(self) -> None:
        """Guess the sizes of the rates and prices, so that the cost of moving suits each flow and link."""
        terms, routing, alpha = self._terms, self._paths.routing, self._alpha
        paid = routing.per_flow(self._path_rates * self._cost)
        price = np.where(self._rates > 0, paid / self._rates, 0.0)
        self._reach = np.maximum(self._rates, self._size)
        if self._stretches:
            typical = float((paid * price).sum() / paid.sum()) if paid.any() else 1 / self._capacity.mean()
            self._flow_scale = np.full(len(paid), typical)
        else:
            choosing, gain = (terms.least < terms.most) & (routing.counts > 0), self._rates - terms.offset
            if alpha:
                gain = np.where(gain > 0, np.maximum(gain, self._size * 1e-3 * (alpha < 1)), self._size)
                self._reach = np.where(choosing, gain, self._size)
            marginal = terms.weight * self._reach**-alpha
            # The marginal utility of a flow at its peak says nothing about the prices that it meets.
            is_held = ~choosing | ((self._rates >= terms.most) & (alpha > 0))
            lowest = marginal[choosing].min() if choosing.any() else 1.0
            self._flow_scale = np.maximum(price, np.where(is_held, lowest, marginal))
        on_links = lowest = self._flow_scale.min()
        if lowest < self._flow_scale.max():
            on_links = self._paths.least_on_links(self._flow_scale[routing.owner])
        self._link_scale = np.maximum(self.price, np.where(on_links < np.inf, on_links, lowest))

    def _trade(self) -> float:
        """Take in cheaper paths and drop idle ones. Returns the most that a new path saves, relative."""
        routing, scale = self._paths.routing, self._flow_scale
        cheapest = routing.least_per_flow(self._cost)
        wanted = np.where(self._rates > 0, cheapest, np.minimum(cheapest, self._terms.at_least))
        below = np.where(routing.counts > 0, wanted - 1e-12 * scale, -np.inf)
        # Of two paths that tie, the one that keeps off nearly full links wins, or else the shorter.
        crowding = np.minimum(self._load / (self._stretch * self._capacity), 1) ** 8
        offers = self._market.offers(self.price, 1e-14 * self._link_scale * (1 + 10 * crowding), below)
        if not offers:
            return 0.0
        self._idle = np.where(self._is_needed(cheapest), 0, self._idle + 1)
        kept = np.flatnonzero(self._idle < _IDLE_STEPS)
        routing, places = merged(routing, kept, offers)
        path_rates, idle = np.zeros(len(routing.lengths)), np.zeros(len(routing.lengths), np.int64)
        path_rates[places], idle[places] = self._path_rates[kept], self._idle[kept]
        self._paths, self._path_rates, self._idle = Paths(routing), path_rates, idle
        return max(float(((wanted[own.flows] - own.cost) / scale[own.flows]).max()) for own in offers)
