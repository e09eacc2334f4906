"""Sums whose rounding error does not grow with the number of their terms."""

import numpy as np

from optnet.problem.arrays import Floats, Ints

ROUNDOFF = 2.0**-53
"""The most that one floating-point operation is off by, as a share of its result."""


def on_grid(values: Floats, exponents: Ints | int) -> Floats:
    """Rounded towards 0 to a common power of two, so that any sum of them below 2^exponent is exact."""
    step = np.ldexp(1.0, np.maximum(np.asarray(exponents) - 53, -1074))
    return np.asarray(np.trunc(values / step) * step)


def sums_by(bins: Ints, values: Floats, size: int) -> Floats:
    """As `np.bincount`, but terms that cancel leave their true difference: only the digits below the grid round."""
    coarse = on_grid(values, np.frexp(np.bincount(bins, np.abs(values), size))[1][bins] + 1)
    return np.asarray(np.bincount(bins, coarse, size) + np.bincount(bins, values - coarse, size), np.float64)
