"""Products with the routing matrix, shared between two threads when it is large."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from optnet.allocation.kernels import sparse
from optnet.allocation.kernels.sparse import FIRST_SUM, LEAST_THIRD, SECOND_SUM
from optnet.problem.arrays import Floats, Ints

_WORTH_A_THREAD = 200_000  # entries


class Columns:
    """Paths as the columns of a 0/1 matrix. The halves are the same on any machine, and so are the sums."""

    def __init__(self, start: Ints, link: Ints, links: int, helper: ThreadPoolExecutor) -> None:
        # Unsigned indices spare the kernels a test for negative ones.
        self.start, self.link, self.links = start.astype(np.uint64), link.astype(np.uint32, copy=False), links
        self.paths = len(start) - 1
        self._helper = helper
        self._middle = int(np.searchsorted(start, len(link) // 2)) if len(link) >= _WORTH_A_THREAD else 0

    def along(self, price: Floats) -> Floats:
        out = np.empty(self.paths)
        self._in_halves(lambda start, part: sparse.along(start, self.link, price, out[part]))
        return out

    def onto(self, amount: Floats) -> Floats:
        return self._summed(lambda start, part, out: sparse.onto(start, self.link, amount[part], out))

    def normal_product(self, slope: Floats, vector: Floats) -> Floats:
        return self._summed(lambda start, part, out: sparse.normal_product(start, self.link, slope[part], vector, out))

    def survey(self, first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats, Floats]:
        """Per link: the sums of `first` and `second`, and the least `third`, over its paths."""

        def half(start: Ints, part: slice) -> Floats:
            out = np.zeros((self.links, 3))
            out[:, LEAST_THIRD] = np.inf
            sparse.survey(start, self.link, first[part], second[part], third[part], out)
            return out

        halves = self._in_halves(half)
        sums, least = np.sum(halves, axis=0), np.minimum(halves[0][:, LEAST_THIRD], halves[-1][:, LEAST_THIRD])
        return sums[:, FIRST_SUM].copy(), sums[:, SECOND_SUM].copy(), least

    def summed_over(self, count: int, work: Callable[[slice], Floats]) -> Floats:
        """The sum of `work` on the two halves of range(count)."""
        if not self._middle:
            return work(slice(0, count))
        other = self._helper.submit(work, slice(count // 2, count))
        total = work(slice(0, count // 2))
        total += other.result()
        return total

    def _summed(self, add: Callable[[Ints, slice, Floats], None]) -> Floats:
        def half(start: Ints, part: slice) -> Floats:
            add(start, part, out := np.zeros(self.links))
            return out

        return np.asarray(sum(self._in_halves(half)))

    def _in_halves(self, work: Callable[[Ints, slice], Any]) -> list[Any]:
        if not self._middle:
            return [work(self.start, slice(None))]
        other = self._helper.submit(work, self.start[self._middle :], slice(self._middle, None))
        return [work(self.start, slice(self._middle)), other.result()]
