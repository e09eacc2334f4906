"""The iteration. Each link has a barrier weight of its own: it aims at

    price * slack = barrier * room * (the least marginal utility among its flows).

One weight for all links fails when alpha is large, because prices then span dozens of orders of magnitude.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optnet.allocation.interior.linear_systems import DENSE_UP_TO, conjugate_gradients, factorised
from optnet.allocation.interior.single import SinglePaths, Traffic
from optnet.limits import expired
from optnet.problem.arrays import Floats

FIRST_BARRIER = 0.1
TOLERANCE = 1e-11
_MAX_ITERATIONS = 400
_MAX_CG_STEPS = 500
_FACTORISED_CG_STEPS = 12
_MAX_PRICE_GROWTH = 3.0
_SWEEPS = 20
_MAX_SWEEPS = 20_000
# Among very many paths, a few always block a long step. This share may overshoot, and is held back alone.
_STRAGGLERS = 0.02


@dataclass(frozen=True)
class Links:
    capacity: Floats
    room: Floats
    """Capacity less the minimum rates that must cross the link."""


def centred_prices(traffic: SinglePaths, links: Links, deadline: float = math.inf) -> Floats:
    """Price every link as if it were alone, then move all prices by factors towards the central path."""
    demand, capacity = traffic.demand, links.capacity
    alpha = demand.alpha
    price = (traffic.columns.onto(demand.weight ** (1 / alpha)) / links.room) ** alpha
    demand.smoothing = demand.unit * FIRST_BARRIER
    for _ in range(int(min(_SWEEPS / min(alpha, 1), _MAX_SWEEPS))):
        if expired(deadline):
            break
        traffic.observe(price)
        used, spare = traffic.load / capacity, FIRST_BARRIER * links.room / capacity * traffic.marginal / price
        growth = np.zeros(len(price))
        for _ in range(4):  # Newton's method on: load and slack, each at the new price, fill the link
            load, slack = used * np.exp(-growth / alpha), spare * np.exp(-growth)
            growth += np.log(load + slack) * (load + slack) / (load / alpha + slack)
        price *= np.exp(growth)
    return price


def advanced(values: Floats, step: Floats) -> Floats:
    return np.where(step > -0.995 * values, values + step, 0.05 * values)


class Method:
    def __init__(self, traffic: Traffic, links: Links, price: Floats) -> None:
        self._traffic, self._links, self._price = traffic, links, price
        self._factorising = False
        self._barrier = FIRST_BARRIER
        self._slack = np.zeros(len(price))
        self.iterations = 0

    def run(self, deadline: float, tolerance: float = TOLERANCE) -> Floats:
        """The prices, with 0 for the links that only the barrier gave one. The traffic is left at them."""
        traffic = self._traffic
        while True:
            error = traffic.observe(self._price)
            spare, share = 1 - traffic.load / self._links.capacity, self._price / traffic.marginal
            error = max(error, -spare.min(), np.minimum(spare, share).max())
            if not error >= tolerance or self.iterations == _MAX_ITERATIONS or expired(deadline):
                return np.where((share < spare) & (share < 1e-9), 0.0, self._price)
            self._step()
            self.iterations += 1

    def _step(self) -> None:
        """One step of Mehrotra's method: a prediction without the barrier sets how far to lower it."""
        traffic, price, capacity, count = self._traffic, self._price, self._links.capacity, len(self._price)
        link_unit = self._links.room * traffic.marginal
        slack = np.maximum(self._slack, self._barrier * link_unit / price / (2 if self.iterations else 1))
        variables, partners, unit = map(np.concatenate, zip((price, slack, link_unit), traffic.pairs(), strict=True))
        gap = (variables * partners / unit).mean()
        filled = traffic.load + slack
        overload = max(np.abs(filled / capacity - 1).max(), traffic.imbalance)
        solve = self._solver(slack / price + 1e-14 * traffic.diagonal, min(max(gap, overload), 1))

        def newton(
            target: Floats, start: Floats, accuracy: float
        ) -> tuple[Floats, Floats, float, float, Callable[[float], None]]:
            right = filled * np.log(filled / capacity) - slack + target[:count] / price + traffic.drift(target[count:])
            price_step = solve(right, start, accuracy)
            own_step, safe, take = traffic.follow(target[count:], price_step)
            step = np.concatenate([price_step, own_step])
            partner_step = (target - partners * step) / variables - partners
            falls = np.maximum(-step / variables, -partner_step / partners)
            if stragglers := int(_STRAGGLERS * traffic.clippable):
                falls[-traffic.clippable :].partition(-stragglers)
                falls = falls[:-stragglers]
            to_boundary = 1 / max(1e-300, falls.max())
            return step, partner_step, to_boundary, safe, take

        step, partner_step, share, _, _ = newton(np.zeros(len(unit)), np.zeros(count), 0.1)
        share = min(share, 1)
        predicted = ((variables + share * step).clip(0) * (partners + share * partner_step).clip(0) / unit).mean()
        barrier = max(
            min(self._barrier, max(gap * max((predicted / gap) ** 2, 0.01), min(overload, 1) ** 2 * traffic.caution)),
            1e-26,
        )
        # A large second-order term could cancel the step, and hold the method where it is.
        correction = np.minimum(-share * step * partner_step, 0.5 * variables * partners)
        step, partner_step, share, safe, take = newton(barrier * unit + correction, step[:count], 0.01)
        share = min(1, 0.99 * share, safe, _MAX_PRICE_GROWTH / np.abs(step[:count] / price).max(initial=1e-300))
        variables, partners = advanced(variables, share * step), advanced(partners, share * partner_step)
        self._price, self._slack = variables[:count], partners[:count]
        self._barrier += share * (barrier - self._barrier)
        take(share)
        traffic.accept(variables[count:], partners[count:], self._barrier)

    def _solver(self, extra: Floats, distance: float) -> Callable[[Floats, Floats, float], Floats]:
        """Conjugate gradients with the diagonal as preconditioner, until that needs too many steps. From then
        on the links that may bind are factorised together; a link whose slack dominates keeps its diagonal."""
        traffic, capacity, diagonal = self._traffic, self._links.capacity, self._traffic.diagonal + extra
        if traffic.is_small:
            direct = factorised(traffic.matrix(np.ones(len(extra), bool), exact=True), extra)
            return lambda right, start, accuracy: direct(right)
        coupled = (extra < 10 * traffic.diagonal) & self._factorising
        together = factorised(traffic.matrix(coupled, exact=False), extra[coupled]) if coupled.any() else None
        can_factorise = len(extra) <= DENSE_UP_TO
        limit = _FACTORISED_CG_STEPS if self._factorising else traffic.patience if can_factorise else _MAX_CG_STEPS

        def rough(residual: Floats) -> Floats:
            scaled = residual / diagonal
            if together is not None:
                scaled[coupled] = together(residual[coupled])
            return scaled

        def iterative(right: Floats, start: Floats, accuracy: float) -> Floats:
            allowed = max(accuracy * distance, 1e-14) * capacity
            step, converged = conjugate_gradients(
                lambda v: traffic.product(v) + extra * v, rough, right, start, allowed, limit
            )
            self._factorising |= can_factorise and not converged
            return step

        return iterative
