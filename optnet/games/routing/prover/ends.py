"""A box in whole numbers, so that sums are exact and quick."""

import math
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from optnet.games.routing.prover.boxes import Box, Numbers
from optnet.problem.arrays import Floats

CUT, NECK = "cut", "neck"
MAX_TO_TRY_GROUPS = 12
"""Up to this many players, every group of them can be tried."""


class Ends:
    """A hair is 1, and all hairs together are less than any other difference."""

    def __init__(self, numbers: Numbers, box: Box) -> None:
        self._numbers, self._box, self.count = numbers, box, numbers.count
        weights, per_weight = numbers.whole_weights
        unit = math.lcm(*(end.value.denominator for end in box.low + box.high), numbers.size_denominator)
        unit *= (step := sum(weights) + 1)
        low, high = ([x.numerator * (unit // x.denominator) + hair for x, hair in ends] for ends in (box.low, box.high))
        capacity = [c.numerator * (unit // c.denominator) * per_weight for c in numbers.sizes]
        whole = np.int64 if max(capacity[-1], max(high) * sum(weights)) < 2**62 else object
        top = np.array(high, whole)
        self.rates = np.vstack([np.minimum(top[:, None], top), np.array(low, whole)]) * np.array(weights, whole)
        """Row i has the most that each player counts towards holding i; the last row has the least rates."""
        self.capacity, tie = np.array(capacity, whole), numbers.tie
        near = [_within_a_tie(c, tie, step) for c in capacity]
        self.filled = {NECK: self.capacity, CUT: np.array(near, whole)}
        self.held = {role: [True] * self.count for role in self.filled}
        for j, peak in enumerate(numbers.peak):
            if peak is not None:
                most, hair = box.high[j].value * numbers.weight[j], box.high[j].hair
                self.held[NECK][j] = (most, hair) < (peak, 0)
                self.held[CUT][j] = (most * (1 + tie), hair) < (peak, 0)

    @cached_property
    def most(self) -> Floats:
        return np.array(
            [float(end.value) * float(w) for end, w in zip(self._box.high, self._numbers.weight, strict=True)]
        )

    @cached_property
    def order(self) -> np.ndarray:
        """For row i of `rates`, player i and then the others from the heaviest; for the last row, from the lightest."""
        keys = np.vstack([-self.rates[:-1], self.rates[-1]])
        np.fill_diagonal(keys, keys.min() - 1)
        return np.argsort(keys, axis=1, kind="stable")

    @cached_property
    def ranked(self) -> np.ndarray:
        return np.take_along_axis(self.rates, self.order, axis=1)

    @cached_property
    def fans(self) -> np.ndarray:
        """For each player, the most disjoint groups of others that could each hold it on the narrowest link."""
        ranked, filled = self.ranked[:-1], self.filled[CUT][0]
        needed = (np.cumsum(ranked, axis=1) < filled).sum(axis=1)
        alone = (ranked[:, :1] + ranked[:, 1:] >= filled).sum(axis=1)
        return np.where(needed > 0, alone + (self.count - 1 - alone) // np.maximum(needed, 2), np.iinfo(np.int64).max)

    @cached_property
    def group_sums(self) -> np.ndarray:
        """Each row of `rates` summed over every group."""
        sums = np.zeros((len(self.rates), 1), self.rates.dtype)
        for column in self.rates.T:
            sums = np.hstack([sums, sums + column[:, None]])
        return sums

    def neckless(self) -> int | None:
        """A player below its peak with whom no group both fits a capacity and holds it there."""
        if self.count > MAX_TO_TRY_GROUPS:
            return None
        tightest = np.searchsorted(self.capacity, self.group_sums[-1])
        fits = np.flatnonzero(tightest < len(self.capacity))
        holds = self.group_sums[:-1, fits] >= self.capacity[tightest[fits]]
        has_neck = (memberships(self.count)[:, fits] & holds).any(axis=1)
        return next((j for j in range(self.count) if self.held[NECK][j] and not has_neck[j]), None)


def _within_a_tie(capacity: int, tie: Fraction, step: int) -> int:
    """The least sum that may fill the capacity within a tie. A sum stands for the next multiple of `step`.

    A hair must not count here: it stands for any small amount, but may be more than a tie of the capacity.
    """
    steps, rest = divmod(capacity * tie.denominator, (tie.denominator + tie.numerator) * step)
    return steps * step + (rest > 0)


@cache
def memberships(count: int) -> np.ndarray:
    """Whether each player is in each group."""
    return (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(bool)
