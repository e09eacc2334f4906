"""Numerical steps that the checks of dual bounds share."""

import math
from collections.abc import Callable

import numpy as np

from optnet.problem.arrays import Floats
from optnet.verification.audit import require_time


def priced_total(*parts: Floats) -> float:
    """The sum of a dual bound's terms, rounded up: huge prices must not cancel to a bound that is too low."""
    terms = np.concatenate(parts)
    if not np.isfinite(terms).all():
        return math.inf
    return math.fsum(terms) + 1e-14 * math.fsum(np.abs(terms))


def concave_peak(function: Callable[[Floats], Floats], low: Floats, high: Floats, deadline: float) -> Floats:
    """Where each concave function is largest, by ternary search. It must be finite between its ends."""
    for _ in range(90):
        require_time(deadline)
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = function(left) < function(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    return np.where(function(low) < function(high), high, low)
