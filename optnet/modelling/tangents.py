"""Lets a linear solver maximise logarithms and powers that are concave.

Each such term becomes a variable below the term's tangents. They lie above the term, so every solve bounds the true
optimum; and a tangent added at a solution makes the term exact there.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.modelling.additions import Sizes
from optnet.results.formula import Formula, Term

_STEEPEST = 1e6
_EXACT = 1e-9
_FIRST_POINTS = np.geomspace(1e-3, 1e3, 25)


class Tangents:
    """One term. Its argument counts in its own size, and `value` is what stands for the term."""

    def __init__(self, block: Any, term: Term, sizes: Sizes, linear: Callable[[Formula], Any]) -> None:
        size = sizes.of(term.arguments[0])
        self._block, self._argument = block, linear(term.arguments[0].times(1 / size))
        self._power = term.arguments[1].constant if term.name == "power" else 0.0
        self._sign = 1.0 if 0 <= self._power < 1 else -1.0  # which makes it concave
        self._height, self._points = block.heights.add(), set[float]()
        self._is_even = self._power > 0 and self._power % 2 == 0
        if not self._is_even:
            block.tangents.add(self._argument >= 0)
        for point in (*_FIRST_POINTS, *(-_FIRST_POINTS if self._is_even else ())):
            self._add(float(point))
        self.value = self._sign * size**self._power * self._height + (0 if self._power else math.log(size))

    def _at(self, point: float) -> tuple[float, float]:
        """Its height and slope."""
        if not self._power:
            return math.log(point), 1 / point
        return self._sign * point**self._power, self._sign * self._power * point ** (self._power - 1)

    def _add(self, point: float) -> bool:
        height, slope = self._at(point)
        if point in self._points or not 1 / _STEEPEST <= abs(slope) <= _STEEPEST:
            return False
        self._points.add(point)
        self._block.tangents.add(self._height <= height + slope * (self._argument - point))
        return True

    def refine(self) -> bool:
        """Adds the tangent at the model's solution, or as near as its slope allows. False if that adds nothing."""
        point = pyo.value(self._argument)
        if not self._is_even:
            point = max(point, min(self._points, default=1.0) / 10)
        return bool(point) and self._height.value > self._at(point)[0] + _EXACT and self._add(point)
