"""The grid of levels, and the rounding that puts a state on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optnet.games.routing.layers.program import Mask
from optnet.problem.arrays import Floats, Ints

_WIDER = 1 + 1e-10  # than any range that the check works out


@dataclass(frozen=True)
class Grid:
    """Levels in a geometric series.

    Draw one uniform number for a whole state, and round each level up if it lies more than that share of the way
    to the next. This keeps the order of all levels, and the mean of each.
    """

    top: float
    ratio: float
    count: int

    @staticmethod
    def over(bottom: float, top: float, steps_per_doubling: float) -> "Grid":
        """Nobody on a link is above twice the level at which it is blocked, up to a tie: a whole number of steps."""
        top, ratio = top * (1 + 1e-9), 2.001 ** (1 / steps_per_doubling)
        return Grid(top, ratio, max(2, 1 + math.ceil(math.log(top / bottom * _WIDER) / math.log(ratio))))

    @cached_property
    def levels(self) -> Floats:
        return self.top / self.ratio ** np.arange(self.count - 1, -1, -1.0)

    @property
    def bottom(self) -> float:
        return float(self.levels[0])

    def between(self, first: Ints, last: Ints) -> Mask:
        """A row for each range of positions."""
        return (first[:, None] <= np.arange(self.count)) & (np.arange(self.count) <= last[:, None])

    def below(self, level: ArrayLike) -> Ints:
        """The lowest position to which this level or a higher one may be rounded."""
        return (np.searchsorted(self.levels, np.divide(level, _WIDER), side="right") - 1).clip(0)

    def above(self, level: ArrayLike) -> Ints:
        return np.searchsorted(self.levels, np.multiply(level, _WIDER)).clip(0, self.count - 1)

    def steps_in(self, factor: Floats) -> Ints:
        """How many positions apart two levels may end up, if one is at most `factor` times the other."""
        return np.ceil(np.log(factor * _WIDER) / math.log(self.ratio)).astype(np.int64)

    def rounded(self, level: Floats) -> tuple[Ints, Floats]:
        """The two positions around each level, and the chance of each."""
        lower = (np.searchsorted(self.levels, level, side="right") - 1).clip(0, self.count - 2)
        up = ((level - self.levels[lower]) / np.diff(self.levels)[lower]).clip(0, 1)
        return np.stack([lower, lower + 1], axis=-1), np.stack([1 - up, up], axis=-1)

    @cached_property
    def drift(self) -> tuple[Floats, float]:
        """A link's users are rounded up together with its own level, so it then seems overfull, and else underfull.

        If its level goes up with chance p, the share of its capacity so moved is at most
        (r - 1) p (1 - p) / (1 + (r - 1) p). A trapezoid covers that curve: these are the p and the height of its top.
        """
        root = math.sqrt(self.ratio)
        height = (root - 1) / (root + 1)
        return np.array([height, self.ratio - 1 - height * self.ratio]) / (self.ratio - 1), height
