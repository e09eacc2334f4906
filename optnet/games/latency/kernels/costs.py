"""A link's cost and its slope, at the link's load."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

CONSTANT, POWER, QUEUE, SQUARED_QUEUE, POLYNOMIAL, TABLE = range(6)
_HUGE = 1e200
"""Costs stop growing here, so that sums of them stay finite."""
_NEARLY_FULL = 1 - 1e-14
"""A queue counts as full from here on, so that summing its load anew cannot fill it."""


class Curves(NamedTuple):
    """By link. The cost is `constant` plus the part that `kind` names."""

    kind: Ints
    constant: Floats
    factor: Floats
    """Of a power or a queue."""
    capacity: Floats
    power: Floats
    first: Ints
    """Link e has `values[first[e]:first[e + 1]]`: its coefficients of x, x^2, ..., or its table's at `knots`."""
    knots: Floats
    values: Floats


class Links(NamedTuple):
    load: Floats
    cost: Floats
    slope: Floats


@inner
def _raised(base: float, power: float) -> float:
    if power == 4:
        return (base * base) * (base * base)
    return base if power == 1 else base**power


@inner
def _polynomial(curves: Curves, link: int, load: float) -> tuple[float, float]:
    value = slope = 0.0
    for k in range(curves.first[link + 1] - 1, curves.first[link] - 1, -1):
        value += curves.values[k]
        slope, value = slope * load + value, value * load
    return max(value, -curves.constant[link]), max(slope, 0.0)


@inner
def _table(curves: Curves, link: int, load: float) -> tuple[float, float]:
    """Straight lines between the knots. The last goes on for ever."""
    low, high = curves.first[link], curves.first[link + 1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curves.knots[middle] <= load:
            low = middle
        else:
            high = middle
    slope = (curves.values[high] - curves.values[low]) / (curves.knots[high] - curves.knots[low])
    return max(curves.values[low] + slope * (load - curves.knots[low]), 0.0), max(slope, 0.0)


@inner
def set_load(curves: Curves, links: Links, link: int, load: float) -> None:
    kind, value, slope = curves.kind[link], 0.0, 0.0
    if kind == POWER:
        power = curves.power[link]
        if load > 0:
            value = curves.factor[link] * _raised(load / curves.capacity[link], power)
            slope = power * value / load
        elif power <= 1:
            slope = curves.factor[link] / curves.capacity[link] if power == 1 else np.inf
    elif kind in (QUEUE, SQUARED_QUEUE):
        room = curves.capacity[link] - load if load < _NEARLY_FULL * curves.capacity[link] else 0.0
        value = curves.factor[link] / (room if kind == QUEUE else room * room)
        slope = (1 if kind == QUEUE else 2) * value / room
    elif kind == POLYNOMIAL:
        value, slope = _polynomial(curves, link, load)
    elif kind == TABLE:
        value, slope = _table(curves, link, load)
    links.load[link], links.cost[link], links.slope[link] = load, min(curves.constant[link] + value, _HUGE), slope


@kernel
def set_loads(curves: Curves, links: Links, loads: Floats) -> None:
    for link in range(len(loads)):
        set_load(curves, links, link, loads[link])
