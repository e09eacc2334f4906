"""Numbers and intervals as people read them."""

import math
from typing import Any


def figure(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    return "unbounded" if value == math.inf else f"{value:.6g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def span(interval: Any) -> str:
    """One number for a closed interval. An open one is rounded outwards, so that it still holds."""
    if interval.is_closed:
        return figure((interval.lower + interval.upper) / 2)
    lower = _outwards(interval.lower, math.floor)
    return f"at least {lower}" if interval.upper == math.inf else f"{lower} to {_outwards(interval.upper, math.ceil)}"


def shown(value: Any) -> str:
    if isinstance(value, str):
        return value
    return span(value) if hasattr(value, "is_closed") else figure(value)


def _outwards(value: float, rounding: Any) -> str:
    if not value or math.isinf(value):
        return figure(value)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 5)
    return figure(rounding(round(value / unit, 6)) * unit)
