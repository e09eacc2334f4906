"""Whether a polynomial rises."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polytrim, polyval

_ROUNDING = 1e-14


def where_falling(coefficients: Sequence[float] | np.ndarray) -> float | None:
    """A load of 0 or more at which the slope is negative by more than rounding error, or None.

    The slope keeps its sign between its roots, so one point of each such stretch is tried.
    """
    if min(coefficients[1:], default=0) >= 0:
        return None
    slope = polytrim(polyder(np.asarray(coefficients, np.float64)))
    with np.errstate(all="ignore"):
        roots = polyroots(slope).real
        ends = np.unique([0.0, *roots[roots > 0]])
        loads = np.array([0.0, *(ends[1:] + ends[:-1]) / 2, 2 * ends[-1] or 1.0])
        falls = polyval(loads, slope) < -_ROUNDING * polyval(loads, np.abs(slope))
    falls[-1] |= slope[-1] < 0
    return float(loads[falls.argmax()]) if falls.any() else None
