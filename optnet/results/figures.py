"""Numbers and intervals as people read them.

`unit` is a problem's: how many bit/s its rates count in, or None for a plain number.
"""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

RATE_UNITS = {1.0: "bit/s", 1e3: "kbit/s", 1e6: "Mbit/s", 1e9: "Gbit/s", 1e12: "Tbit/s"}
_MULTIPLES = {1e6: "millions", 1e9: "billions", 1e12: "trillions"}
_PLAIN_DIGITS, _RATE_DIGITS, _MOST_DIGITS = 6, 3, 8
_SAME = 1e-6
"""A bound this near to the value found is that value, as in the status `optimal`."""
_MARGIN = 1e-7
"""The tolerance of `verify`. A search widens a bound by less, for ties and rounding, so 6.00000006 stands for 6."""
_NUMERIC = re.compile(r"-?|unbounded|(at least |at most |< )?[+-]?\d[\d.,]*(e[+-]\d+)?( .*)?")


def figure(value: float | None) -> str:
    return rate(value, None)


def rate(value: float | None, unit: float | None, *, digits: int | None = None) -> str:
    """Such as "59.1 Gbit/s". A plain number has six digits."""
    if value is None or math.isnan(value):
        return "-"
    return _written(value, unit, digits or (_RATE_DIGITS if unit else _PLAIN_DIGITS))


def percent(share: float | None) -> str:
    """Only what is whole reads as 100 %."""
    if share is None or not math.isfinite(share):
        return figure(share)
    if 0 < share < 1e-5:
        return "< 0.001 %"
    digits = 3
    while _digits(100 * share, digits) == "100" and abs(share - 1) > _SAME:
        digits += 1
    return f"{_digits(100 * share, digits)} %"


def at_most(bound: float | None, unit: float | None = None, found: float | None = None) -> str:
    """An upper bound, rounded up so that it still holds. It has the digits that set it apart from `found`."""
    return _bound(bound, unit, found, math.ceil)


def at_least(bound: float | None, unit: float | None = None, found: float | None = None) -> str:
    return _bound(bound, unit, found, math.floor)


def bound_beside(found: float | None, bound: float | None, unit: float | None = None) -> str:
    """A bound to print next to the value found: that value if they meet, and else rounded away from it."""
    if found is None or bound is None:
        return at_most(bound, unit)
    if meets(found, bound):
        return rate(found, unit)
    return (at_most if bound > found else at_least)(bound, unit, found)


def meets(found: float | None, bound: float | None) -> bool:
    return found is not None and bound is not None and math.isclose(found, bound, rel_tol=_SAME)


def span(interval: Any, unit: float | None = None) -> str:
    """One number for a closed interval. An open one is rounded outwards, so that it still holds."""
    if interval.is_closed:
        return rate((interval.lower + interval.upper) / 2, unit)
    lower, upper = at_least(interval.lower, unit, interval.upper), at_most(interval.upper, unit, interval.lower)
    if interval.upper == math.inf:
        return f"at least {lower}"
    return f"{lower.removesuffix(' ' + upper.partition(' ')[2])} to {upper}"


def shown(value: Any, unit: float | None = None) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int) and not unit and not isinstance(value, bool):  # a count or a seed keeps every digit
        return str(value)
    return span(value, unit) if hasattr(value, "is_closed") else rate(value, unit)


def common_unit(largest: float, unit: float | None) -> tuple[float, str]:
    """For an axis or a column of values up to `largest`: what to multiply them by, and the name of their unit then."""
    names = RATE_UNITS if unit else _MULTIPLES
    size = abs(largest) * (unit or 1) if math.isfinite(largest) else 0
    step = max((step for step in names if step <= size), default=1.0)
    return (unit or 1) / step, names.get(step, "")


def are_numeric(cells: Iterable[str]) -> bool:
    """Whether these cells hold figures, which a table aligns to the right."""
    return all(map(_NUMERIC.fullmatch, cells))


def _bound(bound: float | None, unit: float | None, found: float | None, rounding: Callable[[float], int]) -> str:
    if not bound or not math.isfinite(bound):
        return rate(bound, unit)
    size = bound * (unit or 1)
    magnitude, digits = math.floor(math.log10(abs(size))), _RATE_DIGITS if unit else _PLAIN_DIGITS
    if found is not None and math.isfinite(found) and not meets(found, bound):
        gap = math.floor(math.log10(abs(bound - found) * (unit or 1)))
        digits = max(digits, min(magnitude - gap + 2, _MOST_DIGITS))
    step = 10.0 ** max(magnitude - digits + 1, -300)
    steps = size / step
    whole = round(steps) if abs(round(steps) - steps) <= _MARGIN * abs(steps) else rounding(steps)
    return _written(whole * step, 1.0 if unit else None, digits)


def _written(value: float, unit: float | None, digits: int) -> str:
    if value == math.inf:
        return "unbounded"
    if not unit or not value or math.isinf(value):
        return _digits(value, digits)
    bits = float(f"{value * unit:.{digits}g}")  # first, so that 999.9 Mbit/s becomes 1 Gbit/s
    factor, name = common_unit(bits, 1.0)
    return f"{_digits(bits * factor, digits)} {name}"


def _digits(value: float, digits: int) -> str:
    """An exponent only for the tiny and the huge, and commas from a million."""
    text = f"{value + 0.0:.{digits}g}"
    if "e+" not in text or abs(value) >= 1e15:
        return text
    return format(Decimal(text), ",f" if abs(float(text)) >= 1e6 else "f")
