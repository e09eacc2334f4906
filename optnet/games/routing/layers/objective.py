"""A welfare as a cost for each player, whose sum the program minimises."""

import math
from dataclasses import dataclass

import numpy as np

from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats

MAX_ALPHA = 8.0
"""Beyond this, utilities span too many orders of magnitude. A mean only falls as alpha rises."""
_MAX_COST = 300.0


@dataclass(frozen=True)
class Objective:
    welfare: Welfare
    is_upper: bool
    unit: float
    """A typical rate."""

    @property
    def is_least(self) -> bool:
        return self.welfare.alpha == math.inf

    @property
    def alpha(self) -> float:
        return self.welfare.alpha if self.is_least else min(self.welfare.alpha, MAX_ALPHA)

    def pieces_in(self, ratio: float) -> int:
        """Into how many pieces to cut a step of the grid, for tangents within about 0.2 % of the rate."""
        if not self.is_upper or self.is_least:
            return 1
        return min(max(1, math.ceil(math.log(ratio) * math.sqrt(self.alpha / 0.008))), 16)

    @property
    def cost_of_nothing(self) -> float:
        """Infinite where one rate of 0 makes the welfare 0."""
        return (1 if self.is_upper else -1) / (1 - self.alpha) if self.alpha < 1 else math.inf

    def cost(self, rates: Floats) -> Floats:
        """For rates that rise along each row: costs whose chords are nowhere above the true cost.

        That is the utility for a bound from below, which is concave. From above it is minus the utility, less the
        most by which a chord of a concave function can miss it.
        """
        if self.is_least:
            return np.zeros_like(rates)
        ratios = rates / self.unit
        utility = Welfare("", self.alpha).utility(ratios)
        if not self.is_upper:
            return utility
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = np.pad(np.diff(ratios) * -np.diff(ratios**-self.alpha) / 4, ((0, 0), (1, 1)))
            # A rate that a row repeats takes the gaps on both its sides.
            widest = np.maximum(gaps[:, :-1], gaps[:, 1:])
            for column in range(rates.shape[1] - 2, -1, -1):
                same = rates[:, column] == rates[:, column + 1]
                widest[same, column] = np.maximum(widest[same, column], widest[same, column + 1])
            return np.minimum(-utility - widest, _MAX_COST)

    def welfare_at(self, cost: float, counted: int, flows: int) -> float:
        """The bound that follows if the costs of `counted` players sum to at least this, and the other flows get 0."""
        if self.is_least:
            return -cost / counted * self.unit
        if counted < flows:
            cost += (flows - counted) * self.cost_of_nothing
        mean, power = (-cost if self.is_upper else cost) / flows, 1 - self.alpha
        if power * mean <= -1:
            return 0.0 if power > 0 else math.inf
        log = math.log1p(power * mean) / power if power else mean
        return self.unit * (math.exp(log) if log < 700 else math.inf) * (flows if self.welfare.is_total else 1)
