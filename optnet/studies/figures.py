"""How a comparison's tables write a mean and its interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

from optnet.results.figures import at_least, at_most, common_unit, percent, rate

Rounding = Callable[[float], int]
_FIXED_FROM, _FIXED_BELOW = -5, 15  # the powers of ten that need no exponent


class Scale(NamedTuple):
    """What a column counts in."""

    unit: float | None = None
    is_share: bool = False

    def single(self, value: float | None, rounding: Rounding | None = None) -> str:
        """A bound has a `rounding`, `math.ceil` or `math.floor`, by which it still holds."""
        if rounding is None or value is None:
            return percent(value) if self.is_share else rate(value, self.unit, digits=4)
        bound = at_most if rounding is math.ceil else at_least
        return f"{bound(100 * value)} %" if self.is_share else bound(value, self.unit)

    def plus_minus(self, mean: float, half: float, rounding: Rounding | None = None) -> str:
        """Both end at the same decimal place, and share their unit."""
        if not math.isfinite(mean + half):
            return f"{self.single(mean, rounding)} ± {self.single(half)}"
        written, name = self._writer(mean, half)
        return f"{written(mean, rounding or round)} ± {written(half, _not_to_zero)}{name}"

    def interval(self, mean: float, half: float) -> tuple[str, str]:
        """The mean, and its interval from end to end."""
        if not half or not math.isfinite(mean + half):
            return self.single(mean), f"{self.single(mean - half)} to {self.single(mean + half)}"
        written, name = self._writer(mean, half)
        return written(mean, round) + name, f"{written(mean - half, round)} to {written(mean + half, round)}{name}"

    def _writer(self, mean: float, half: float) -> tuple[Callable[[float, Rounding], str], str]:
        """Two digits of the half width or three of the mean, but at most four of the one and six of the other."""
        size = abs(mean) if abs(mean) > half / 100 else half
        factor, name = (100.0, "%") if self.is_share else common_unit(size, self.unit) if self.unit else (1.0, "")
        of_mean, of_half = (math.floor(math.log10(own * factor)) for own in (size, half))
        place, top = max(min(of_half - 1, of_mean - 2), of_half - 3, of_mean - 5, -300), max(of_mean, of_half)
        exponent = 0 if _FIXED_FROM <= top < _FIXED_BELOW else top

        def written(value: float, rounding: Rounding) -> str:
            steps = rounding(round(value * factor / 10.0**place, 6))
            commas = "," * (top - exponent >= 6)
            digits = f"{steps * 10.0 ** (place - exponent):{commas}.{max(exponent - place, 0)}f}"
            return digits + f"e{exponent:+03d}" * bool(exponent)

        return written, f" {name}".rstrip()


def rounding_of(metric: str, gap_to: str | None) -> Rounding | None:
    """A gap to a bound is itself an upper bound, and `gap_lower` a lower one."""
    roundings: dict[str, Rounding] = {"gap": math.ceil, "gap_lower": math.floor}
    return roundings.get(metric) if "bound" in (gap_to or "") else None


def _not_to_zero(steps: float) -> int:
    return max(round(steps), 1)
