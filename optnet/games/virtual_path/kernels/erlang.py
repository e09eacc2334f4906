"""Erlang B for a real number of circuits, with its derivative."""

import numpy as np

from optnet.problem.arrays import Floats
from optnet.solvers.compiling import inner, kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE = 42.0  # the integrand is cut where it has fallen by this many factors of e


@inner
def _fall(slope: float, bend: float, step: float) -> float:
    return bend * (np.expm1(step) - step) - slope * step


@inner
def _reach(slope: float, bend: float, step: float) -> float:
    """Newton's method on the convex `_fall`, which closes in on the cut from outside."""
    for _ in range(50):
        excess = _fall(slope, bend, step) - _NEGLIGIBLE
        if abs(excess) < 1:
            break
        step -= excess / (bend * np.expm1(step) - slope)
    return step


@kernel
def erlang_b(load: Floats, circuits: Floats, log_blocking: Floats, decay: Floats) -> None:
    """Write log B, and `decay` = -d log B / d circuits.

    1 / B = a * (the integral over u >= 0 of exp((c + 1) u - a (e^u - 1))), and the decay is the mean
    of u under that integrand. It has one peak, so Gauss-Legendre on each side is exact to rounding.
    """
    for k in range(len(load)):
        a, c = load[k], circuits[k]
        bend = max(a, c + 1)
        peak, slope = np.log1p((bend - a) / a), c + 1 - bend
        width = np.sqrt(2 * _NEGLIGIBLE / bend)
        right = _reach(slope, bend, min(width, np.log1p(2 * _NEGLIGIBLE / bend) + 1))
        left = max(-peak, _reach(slope, bend, -width)) if peak > 0 else 0.0
        mass = moment = 0.0
        for end in left, right:
            for node in range(len(_NODES)):
                step = 0.5 * end * (1 + _NODES[node])
                piece = 0.5 * abs(end) * _WEIGHTS[node] * np.exp(-_fall(slope, bend, step))
                mass += piece
                moment += piece * (peak + step)
        log_blocking[k] = -np.log(a * mass) - ((c + 1) * peak - (bend - a))
        decay[k] = moment / mass
