"""Latencies that are Python functions: their slopes and integrals, and what samples tell of their shape.

Samples can refute a shape, and cannot prove one. A function that passes rises, or makes load x latency convex, on
about 600 loads from 0 to the whole demand, to within rounding error. What it does between them, or beyond, is
unknown. Every bound for such a latency therefore rests on the user's word that it has no finer wiggle.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optnet.errors import InputError
from optnet.problem.arrays import Floats
from optnet.problem.curves import PythonCurve

_STEP = 2.0**-17
"""Of a central difference, relative to the load. A smooth function's slope then has about ten right digits."""
_SAMPLES = np.concatenate([[0], 2.0 ** np.arange(-40, -9, 0.25), np.linspace(0, 1, 513)[1:]])
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class LatencyFunction:
    curve: PythonCurve
    reach: float
    """The most load that the link can get."""
    about: str
    """The start of a message about it."""
    is_marginal: bool = False
    """Whether it stands for the slope of load x curve, and not for the curve."""

    def at(self, loads: ArrayLike) -> Floats:
        loads = np.asarray(loads, np.float64)
        if not self.is_marginal:
            return self._stated(loads)
        # A chord of load x curve, which rises with the load wherever that is convex, even across a kink.
        above, below = self._stated(loads * (1 + _STEP)), self._stated(loads * (1 - _STEP))
        return (above + below) / 2 + np.maximum(above - below, 0) / (2 * _STEP)

    def slope(self, load: float) -> float:
        step = _STEP**0.5 if self.is_marginal else _STEP
        low, high = (load * (1 - step), load * (1 + step)) if load > 0 else (0.0, self.reach * step**2)
        return float(np.diff(self.at([low, high]))[0] / (high - low))

    def integral(self, load: float) -> float:
        """By adaptive quadrature, whose error is estimated and not bounded."""
        from scipy.integrate import quad

        if self.is_marginal:
            return load * float(self._stated(load))
        value, *_ = quad(lambda x: float(self.at(x)), 0, load, epsabs=0, epsrel=1e-13, limit=200, full_output=True)
        return float(value)

    def marginal(self) -> "LatencyFunction":
        return replace(self, is_marginal=True)

    def require_rising(self) -> None:
        loads, values = self._samples
        highest = np.maximum.accumulate(values)
        if (values < highest * (1 - _ROUNDING)).any():
            low = np.where(values < highest * (1 - _ROUNDING), highest - values, 0).argmax()  # the plainest fall
            high = values[:low].argmax()
            raise InputError(
                f"{self.about} must not fall as the load grows, but is {values[high]:.12g} at a load of "
                f"{loads[high]:g} and {values[low]:.12g} at {loads[low]:g}"
            )

    @property
    def rises_strictly(self) -> bool:
        """On the evenly spaced samples. Between the smallest ones, a rise is lost in rounding."""
        loads, values = self._samples
        return bool((np.diff(values[(loads == 0) | (loads >= self.reach / 512)]) > 0).all())

    @property
    def is_total_convex(self) -> bool:
        """Whether no sample of load x latency lies above the chord of its neighbours."""
        loads, values = self._samples
        total, share = loads * values, (loads[1:-1] - loads[:-2]) / (loads[2:] - loads[:-2])
        return bool((total[1:-1] <= (total[:-2] * (1 - share) + total[2:] * share) * (1 + _ROUNDING)).all())

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        return self.reach * _SAMPLES, self.at(self.reach * _SAMPLES)

    def _stated(self, loads: ArrayLike) -> Floats:
        try:
            values = self.curve(loads)
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"{self.about} must give a number for every load from 0 to {self.reach:g}, but raised {error!r}"
            ) from error
        for k in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
            value, load = values.flat[k], np.asarray(loads).flat[k]
            rule = "must not be negative" if value < 0 else "must be finite"
            raise InputError(f"{self.about} {rule}, but is {value:g} at a load of {load:g}")
        return values
