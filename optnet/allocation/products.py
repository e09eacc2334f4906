"""Products with the routing matrix, shared between two threads when it is large."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

from optnet.allocation.kernels import sparse
from optnet.allocation.kernels.sparse import FIRST_SUM, LEAST_THIRD, SECOND_SUM
from optnet.problem.arrays import Floats, Ints

Value = TypeVar("Value")
_WORTH_A_THREAD = 150_000  # steps


def in_halves(
    count: int, steps: int, work: Callable[[int, int], Value], middle: int | None = None, helper: Executor | None = None
) -> list[Value]:
    """`work(first, last)` over range(count), on two threads if it has many steps. Any machine halves alike."""
    if steps < _WORTH_A_THREAD:
        return [work(0, count)]
    middle = count // 2 if middle is None else middle
    other = (helper or _helper()).submit(work, middle, count)
    return [work(0, middle), other.result()]


@cache
def _helper() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1)


if hasattr(os, "register_at_fork"):  # a forked child has the executor, but not its thread
    os.register_at_fork(after_in_child=_helper.cache_clear)


class Columns:
    """Paths as the columns of a 0/1 matrix."""

    def __init__(self, start: Ints, link: Ints, links: int, helper: Executor | None = None) -> None:
        # Unsigned indices spare the kernels a test for negative ones.
        self.start, self.link = np.array(start, np.uint64), np.asarray(link, np.int32).view(np.uint32)
        self.link.flags.writeable = False  # or Numba would compile each kernel for both kinds
        self.links, self.paths, self.steps = links, len(start) - 1, len(link)
        self._helper, self._middle = helper, int(np.searchsorted(start, len(link) // 2))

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

    def least_on_links(self, path_values: Floats) -> Floats:
        return self.survey(path_values, path_values, path_values)[2]

    def summed_over(self, count: int, work: Callable[[slice], Floats]) -> Floats:
        """The sum of `work` on the two halves of range(count)."""
        total, *others = in_halves(count, self.steps, lambda a, b: work(slice(a, b)), None, self._helper)
        for other in others:
            total += other
        return total

    def _summed(self, add: Callable[[Ints, slice, Floats], None]) -> Floats:
        def half(start: Ints, part: slice) -> Floats:
            add(start, part, out := np.zeros(self.links))
            return out

        return np.asarray(sum(self._in_halves(half)))

    def _in_halves(self, work: Callable[[Ints, slice], Value]) -> list[Value]:
        return in_halves(
            self.paths, self.steps, lambda a, b: work(self.start[a:], slice(a, b)), self._middle, self._helper
        )
