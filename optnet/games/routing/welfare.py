"""What states of the routing game are compared by."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from optnet.errors import InputError, quoted
from optnet.problem.arrays import Floats

MAX_ALPHA = 100.0
NEARLY_PLAIN = 1e-6
"""Below this alpha, link prices bound the plain mean instead, which is never less."""
_NAMED = {"total": 0.0, "log": 1.0, "least": math.inf}
_MEASURES = {"total": "total rate", "log": "geometric mean rate", "least": "least rate"}


@dataclass(frozen=True)
class Welfare:
    """The total rate, or a power mean of the rates, in which every flow counts once whatever its weight.

    Each is concave, never falls as a rate rises, and scales with the rates.
    """

    name: str
    """As `--welfare` takes it: "total", "least", "log" or a number."""
    alpha: float
    """The mean is (mean of x^(1 - alpha))^(1 / (1 - alpha)), and its limit at 1 and at infinity."""

    @property
    def is_total(self) -> bool:
        return self.name == "total"

    @property
    def measure(self) -> str:
        return _MEASURES.get(self.name, f"mean rate at alpha {self.name}")

    def of(self, rates: ArrayLike) -> float:
        x = np.asarray(rates, dtype=np.float64)
        if self.alpha == 0:
            return math.fsum(x) / (1 if self.is_total else len(x))
        unit = float(x.max() if self.alpha < 1 else x.min())  # so that no power overflows
        if self.alpha == math.inf or unit in (0, math.inf):
            return unit
        with np.errstate(divide="ignore"):
            logs = np.log(x) - math.log(unit)
        if self.alpha == 1:
            return unit * math.exp(math.fsum(logs) / len(x))
        power = 1 - self.alpha
        return unit * math.exp(math.log1p(math.fsum(np.expm1(power * logs)) / len(x)) / power)

    def utility(self, ratios: ArrayLike) -> Floats:
        """For a finite alpha, U(r) = (r^(1 - alpha) - 1) / (1 - alpha), or log r.

        A mean is at least t exactly when the U(x / t) of its rates x sum to at least 0.
        """
        with np.errstate(divide="ignore", over="ignore"):
            logs, power = np.log(np.asarray(ratios, dtype=np.float64)), 1 - self.alpha
            return np.asarray(np.expm1(power * logs) / power if power else logs)


TOTAL = Welfare("total", 0.0)


def welfare_named(name: object) -> Welfare:
    if isinstance(name, str) and name in _NAMED:
        return Welfare(name, _NAMED[name])
    try:
        alpha = float(name) if isinstance(name, str | Real) and not isinstance(name, bool) else math.nan
    except (ValueError, OverflowError):
        alpha = math.nan
    if not 0 <= alpha <= MAX_ALPHA:
        raise InputError(f"--welfare must be total, least, log or a number from 0 to {MAX_ALPHA:g}, not {quoted(name)}")
    return welfare_named("log") if alpha == 1 else Welfare(repr(abs(alpha)).removesuffix(".0"), abs(alpha))
