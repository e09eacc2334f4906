"""Rate functions: the rate that a player holds at each time of the filling, until it is fixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from optnet.problem.curves import Curve, Logarithm, Piecewise, Power

_SAMPLES = np.unique(np.concatenate([np.linspace(0, 20, 401), np.geomspace(1e-6, 1e12, 361)]))


@dataclass(frozen=True, eq=False)
class Growth:
    """Piecewise linear through exact `points`, or any continuous `function`. It starts at 0."""

    points: tuple[tuple[Fraction, Fraction], ...] = ()
    function: Callable[[float], float] | None = None

    @cached_property
    def _floats(self) -> list[tuple[float, float]]:
        return [(float(t), float(x)) for t, x in self.points]

    def __call__(self, time: Any) -> Any:
        """Exact for a piecewise linear function at a Fraction."""
        if self.function is not None:
            try:
                return self.function(float(time))
            except OverflowError:
                return math.inf
        points = self.points if isinstance(time, Fraction) else self._floats
        k = 1
        while k < len(points) - 1 and points[k][0] < time:
            k += 1
        (t0, x0), (t1, x1) = points[k - 1], points[k]
        return x0 + (x1 - x0) * (time - t0) / (t1 - t0)

    @cached_property
    def _profile(self) -> list[tuple[float, float]]:
        """The corners, or samples where there are none."""
        if self.function is None:
            return self._floats
        profile = []
        for time in _SAMPLES.tolist():
            profile.append((time, self(time)))
            if not profile[-1][1] < 1e30:
                break
        return profile

    @property
    def is_idle(self) -> bool:
        return self.function is None and not any(x for _, x in self.points)

    @cached_property
    def fall(self) -> str | None:
        """Where it falls, or None if it is monotone."""
        for (t0, x0), (t1, x1) in pairwise(self._profile):
            if x1 < x0 * (1 - 1e-12):
                return f"it falls from {x0:g} at time {t0:g} to {x1:g} at time {t1:g}"
        return None

    @property
    def is_strictly_increasing(self) -> bool:
        """Known only for piecewise linear functions."""
        return self.function is None and all(a[1] < b[1] for a, b in pairwise(self.points))

    @cached_property
    def fault(self) -> str | None:
        """Why it can be no rate function at all."""
        rates = [x for _, x in self._profile]
        if rates[0] != 0:
            return f"it must be 0 at time 0, but is {rates[0]:g}"
        if not all(x >= 0 for x in rates):
            return "it must never be negative or NaN"
        if not self.is_idle and not rates[-1] > rates[-2]:
            return "it must grow without bound; use peak_rate to cap a rate"
        return None


def linear(weight: float) -> Growth:
    return Growth(((Fraction(0), Fraction(0)), (Fraction(1), Fraction(weight))))


def from_rate_function(curve: Curve, weight: float) -> Growth:
    if not weight:
        return linear(0)
    if isinstance(curve, Piecewise):
        return Growth(tuple((Fraction(t), Fraction(x) * Fraction(weight)) for t, x in curve.points))
    if isinstance(curve, Power):
        return Growth(function=lambda time: weight * curve.scale * time**curve.power)
    return Growth(function=lambda time: weight * float(curve(time)))


def from_utility(curve: Curve, weight: float) -> Growth:
    """Utility max-min: at time t a player holds the rate whose utility is t, times its weight.

    Raises ValueError unless the utility starts at 0 or more and strictly increases.
    """
    rates = np.array([x for x, _ in curve.points]) if isinstance(curve, Piecewise) else _SAMPLES[_SAMPLES < 1e6]
    values = curve(rates)
    values = values[: int(np.argmax(np.append(values, np.inf) == np.inf))]
    if not (len(values) > 1 and values[0] >= 0 and (np.diff(values) > 0).all()):
        raise ValueError("utility max-min needs a utility that starts at 0 or more and strictly increases")
    if not weight:
        return linear(0)
    match curve:
        case Piecewise(points=points):
            corners = [(Fraction(u), Fraction(x) * Fraction(weight)) for x, u in points]
            return Growth(tuple([(Fraction(0), Fraction(0))] * (points[0][1] > 0) + corners))
        case Power(power=power, scale=scale):
            return Growth(function=lambda time: weight * (time / scale) ** (1 / power))
        case Logarithm(knee=knee, scale=scale):
            return Growth(function=lambda time: weight * knee * math.expm1(time / scale))

    from scipy.optimize import brentq  # slow to load, and seldom needed

    def inverse(time: float) -> float:
        if time <= values[0]:
            return 0.0
        high = 1.0
        while float(curve(high)) < time:
            if (high := 16 * high) > 1e100:
                return math.inf
        return weight * brentq(lambda x: float(curve(x)) - time, 0, high, xtol=1e-300, rtol=1e-15, maxiter=2000)

    return Growth(function=inverse)
