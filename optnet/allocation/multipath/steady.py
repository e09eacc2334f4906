"""The proximal method for one bin of max-min: the most throughput, while flows of fixed rate fill some cuts."""

from dataclasses import replace

import numpy as np

from optnet.allocation.multipath.newton import Newton, Step
from optnet.allocation.multipath.paths import Market, rows_among
from optnet.allocation.multipath.proximal import Proximal, terms_of
from optnet.allocation.multipath.starts import joined
from optnet.allocation.results import Allocation
from optnet.problem.arrays import Floats


def most_throughput(
    market: Market, capacity: Floats, least: Floats, most: Floats, start: Allocation, *, is_steady: bool
) -> Proximal:
    terms = terms_of(0.0, np.ones(len(most)), np.zeros(len(most)), least, most)
    if not is_steady:
        return Proximal(market, capacity, 0.0, terms, replace(start, prices=0 * start.prices), most)
    listed = market.listed
    is_missing = (start.routing.counts > 0)[listed.owner] & (listed.least_along(capacity) > 0)
    rows = rows_among(listed, start.routing)
    is_missing[rows[rows >= 0]] = False
    missing = np.flatnonzero(is_missing)
    start = joined(start, np.arange(len(rows)), listed, missing, np.zeros(len(missing)))
    return _Steady(market, capacity, 0.0, terms, start, most)


class _Steady(Proximal):
    """A full cut leaves no slack, so any multiple of its weights may be added to the prices, and a large one must
    be. The start has that multiple. It says nothing about the size of the changes to come, which is about 1.
    Nothing pulls such prices back either, so they must not leap: at a missing path, or in a step that failed."""

    _MOST_HASTE = 1.0

    def _rescale(self) -> None:
        self._reach = np.maximum(self._rates, self._size)
        self._flow_scale, self._link_scale = np.ones(len(self._size)), np.ones(len(self.price))

    def _next_step(self) -> Step:
        step = super()._next_step()
        return replace(step, stiffness=step.stiffness / 100)

    def _is_setback(self, unsolved: Newton) -> bool:
        return bool((unsolved.load / self._capacity).max() - 1 > max(self.error, 1e-9))

    def _is_needed(self, cheapest: Floats) -> np.ndarray:
        return np.asarray(super()._is_needed(cheapest) | self._market.listing[self._paths.routing.owner])
