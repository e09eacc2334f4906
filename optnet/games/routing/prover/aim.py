"""The score that a box of levels could hold, and the part of a box that could beat a target."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from optnet.games.routing.prover.boxes import Box, End, Numbers, Split
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats

_BITS = 36
"""A limit is rounded outwards to this many, so that sums of levels mostly fit a machine integer."""


class Aim:
    """A score is `sign` times the welfare. It never falls as a rate rises, so a corner of a box bounds it."""

    def __init__(self, numbers: Numbers, flow_count: int, welfare: Welfare, sign: float) -> None:
        self._flows, self._flow_count, self._welfare, self.sign = numbers.flows, flow_count, welfare, sign
        self.minds_the_poorest = welfare.alpha > 4
        self._weight = np.array([float(w) for w in numbers.weight])

    def _rates(self, levels: list[Fraction]) -> Floats:
        rates = np.zeros(self._flow_count)
        rates[self._flows] = self._weight * list(map(float, levels))
        return rates

    def _corner(self, box: Box) -> Floats:
        return self._rates([end.value for end in (box.high if self.sign > 0 else box.low)])

    def score(self, levels: list[Fraction]) -> float:
        return self.sign * self._welfare.of(self._rates(levels))

    def bound(self, box: Box) -> float:
        return self.sign * self._welfare.of(self._corner(box))

    def are_at_most(self, rates: Floats, target: float) -> np.ndarray:
        """Whether the welfare of each row of the players' rates is at most the target, by a margin for rounding."""
        alpha, idle = self._welfare.alpha, self._flow_count - len(self._flows)
        if target <= 0 or (idle and alpha >= 1):
            return np.zeros(rates.shape[:-1], bool)
        relative = rates / target * (1 + 1e-13)
        with np.errstate(all="ignore"):
            if alpha == math.inf:
                excess = relative.min(axis=-1) - 1
            elif alpha == 1:
                excess = np.log(relative).sum(axis=-1)
            elif self._welfare.is_total:
                excess = relative.sum(axis=-1) - 1
            else:
                excess = (np.expm1((1 - alpha) * np.log(relative)).sum(axis=-1) - idle) / (1 - alpha)
        return np.asarray(excess <= 0)

    def decisive(self, box: Box, target: float) -> list[int]:
        """The players whose levels decide whether the target is beaten."""
        if self._welfare.alpha < math.inf or self.sign > 0:
            return list(range(len(self._flows)))
        return np.flatnonzero(self._corner(box)[self._flows] < -target).tolist()

    def limits(self, box: Box, target: float) -> Iterator[Split]:
        """Where each player alone brings the corner's score down to the target. The caller confirms that."""
        value, alpha = abs(target), self._welfare.alpha
        with np.errstate(all="ignore"):
            relative = self._corner(box) / value
            if alpha == math.inf:
                limit = np.full(len(relative), 1.0 if self.sign > 0 else math.nan)
            elif alpha == 1:
                limit = np.exp(-_sums_of_others(np.log(relative)))
            else:
                whole = 1 if self._welfare.is_total else len(relative)
                limit = (whole - _sums_of_others(relative ** (1 - alpha))).clip(0) ** (1 / (1 - alpha))
        for player, level in enumerate((limit[self._flows] * value / self._weight).tolist()):
            if 0 < level < math.inf:
                hair = Fraction(2) ** (math.frexp(level)[1] - _BITS)
                yield Split(player, End((round(level / hair) - 2 * int(self.sign)) * hair, 0))


def _sums_of_others(terms: Floats) -> Floats:
    return np.where(np.eye(len(terms), dtype=bool), 0.0, terms).sum(axis=1)
