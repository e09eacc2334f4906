"""Functions of one variable that a flow may state: its utility, or its rate over time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from optnet.problem.arrays import Floats


class Curve(Protocol):
    def __call__(self, x: ArrayLike) -> Floats:
        """Its values, elementwise, for x >= 0."""

    def describe(self) -> dict[str, Any]:
        """Its keys in a problem file. They also stand for it in the problem's hash."""


@dataclass(frozen=True)
class Piecewise:
    """Straight lines through the points, the first at x = 0. The last line goes on for ever."""

    points: tuple[tuple[float, float], ...]

    @property
    def slopes(self) -> Floats:
        x, y = np.array(self.points).T
        return np.asarray(np.diff(y) / np.diff(x))

    def __call__(self, x: ArrayLike) -> Floats:
        xs, ys = np.array(self.points).T
        return np.asarray(
            np.interp(np.asarray(x, dtype=np.float64), xs, ys) + self.slopes[-1] * np.maximum(np.asarray(x) - xs[-1], 0)
        )

    def describe(self) -> dict[str, Any]:
        return {"points": [list(point) for point in self.points]}


@dataclass(frozen=True)
class Power:
    """scale * x ** power"""

    power: float
    scale: float = 1.0

    def __call__(self, x: ArrayLike) -> Floats:
        return self.scale * np.asarray(x, dtype=np.float64) ** self.power

    def describe(self) -> dict[str, Any]:
        return {"power": self.power, "scale": self.scale}


@dataclass(frozen=True)
class Logarithm:
    """scale * log(1 + x / knee)"""

    knee: float
    scale: float = 1.0

    def __call__(self, x: ArrayLike) -> Floats:
        return self.scale * np.log1p(np.asarray(x, dtype=np.float64) / self.knee)

    def describe(self) -> dict[str, Any]:
        return {"log": self.knee, "scale": self.scale}


@dataclass(frozen=True)
class PythonCurve:
    """A user's function. It may be written with plain arithmetic, NumPy or CVXPY's atoms."""

    function: Callable[[Any], Any]

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        with np.errstate(all="ignore"):
            if points.size > 1:
                try:
                    if (values := self._at(points)).shape == points.shape:
                        return values
                except (TypeError, ValueError):
                    pass  # it takes one number at a time
            return np.array([self._at(point) for point in points.ravel()]).reshape(points.shape)

    def _at(self, x: Any) -> Floats:
        value = self.function(x)
        return np.asarray(getattr(value, "value", value), dtype=np.float64)

    def describe(self) -> dict[str, Any]:
        return {"python": [f"{value:.10g}" for value in self([0.3, 1.7, 11.0, 300.0])]}
