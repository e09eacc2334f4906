"""Convex costs in a linear program. Each is a variable that lies above its tangents, which are added as needed."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats

_FIRST_POINTS = 2**-10, 2**-8, 2**-6, 2**-4, 0.2, 0.5, 0.8, 0.95
_CLOSE = 1e-8
"""Of the objective's unit, which is the solver's own tolerance; for a huge cost, of a thousandth of that cost."""
_FLATTEST, _STEEPEST = 2e-9, 1e13  # coefficients that HiGHS keeps


@dataclass(eq=False)
class Curves:
    """Cost k depends on one amount, `model.<name>_amount[k]`, and is finite strictly between `low[k]` and `high[k]`.

    `value` and `slope` take all the amounts at once, in the problem's units. The model counts an amount as a share of
    the way from `low` to `high`, which can be very short, and a cost in its `objective_unit`.
    """

    name: str
    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    low: Floats
    high: Floats
    tangents: list[list[tuple[float, float, float]]] = field(default_factory=list)
    """For each cost their points in order, with the value and the slope there."""

    @property
    def span(self) -> Floats:
        return self.high - self.low

    def attach(self, model: Any) -> None:
        import pyomo.environ as pyo

        terms = range(len(self.low))
        model.add_component(f"{self.name}_amount", pyo.Var(terms, bounds=lambda _, k: (0, float(self.high[k] > 0))))
        model.add_component(
            f"{self.name}_cost", pyo.Var(terms, bounds=lambda _, k: (None if self.high[k] else 0, None))
        )
        self.tangents = [[] for _ in terms]
        for share in _FIRST_POINTS:
            self._add(model, self.low + share * self.span, self.high > 0)

    def amount(self, model: Any, term: int) -> Any:
        return float(self.low[term]) + float(self.span[term]) * model.component(f"{self.name}_amount")[term]

    def cost(self, model: Any) -> Any:
        return sum(model.component(f"{self.name}_cost").values())

    def amounts(self, model: Any) -> Floats:
        shares = np.array([own.value or 0.0 for own in model.component(f"{self.name}_amount").values()])
        return np.clip(self.low + shares * self.span, self.low, self.high)

    def refine(self, model: Any) -> bool:
        """Where the tangents fall short at the solution, add one there and one halfway to each neighbour.

        Towards an end the costs soar, so there it goes only halfway from the last tangent.
        """
        amounts = self.amounts(model)
        with np.errstate(all="ignore"):
            values = self.value(amounts)
            least = values - _CLOSE * np.maximum(model.objective_unit, 1e-3 * np.abs(values))
        points, short = np.tile(amounts, (3, 1)), np.zeros(len(amounts), bool)
        for k, (amount, own) in enumerate(zip(amounts.tolist(), self.tangents, strict=True)):
            if own and not least[k] <= max(y + slope * (amount - x) for x, y, slope in own):
                place = bisect.bisect(own, (amount,))
                left = own[place - 1][0] if place else self.low[k]
                right = own[place][0] if place < len(own) else self.high[k]
                is_inner = 0 < place < len(own)
                points[:, k] = [(left + amount) / 2, amount, (amount + right) / 2] if is_inner else (left + right) / 2
                short[k] = True
        return bool(sum(self._add(model, row, short) for row in points))

    def _add(self, model: Any, points: Floats, wanted: np.ndarray) -> int:
        with np.errstate(all="ignore"):
            values, slopes = self.value(points), self.slope(points)
            steepness = np.abs(slopes * self.span / model.objective_unit)
        added, unit = 0, model.objective_unit
        for k in np.flatnonzero(wanted & np.isfinite(values) & (steepness < _STEEPEST)).tolist():
            x, y, slope = float(points[k]), float(values[k]), float(slopes[k]) * bool(steepness[k] > _FLATTEST)
            if all(abs(x - known) > 1e-12 * self.high[k] for known, _, _ in self.tangents[k]):
                bisect.insort(self.tangents[k], (x, y, slope))
                share, low = model.component(f"{self.name}_amount")[k], float(self.low[k])
                line = (y - slope * (x - low)) / unit + slope * float(self.span[k]) / unit * share
                model.tangents.add(model.component(f"{self.name}_cost")[k] >= line)
                added += 1
        return added
