"""How far flows can rise together before they fill a cut."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel

_BLOCK = 256  # sums of sums keep their digits


class Ramps(NamedTuple):
    """At a level, a rising flow sends weight * level, kept between `least` and `most`."""

    weight: Floats
    least: Floats
    most: Floats
    begins: Floats  # the level at which it leaves its least
    ends: Floats
    bend_level: Floats  # all finite beginnings and ends, in order
    bend_flow: Ints
    bend_speed: Floats  # the change in the flow's speed there

    @classmethod
    def of(cls, weight: Floats, least: Floats, most: Floats) -> "Ramps":
        with np.errstate(all="ignore"):
            begins, ends = least / weight, most / weight
        levels = np.concatenate([begins, ends])
        bends = np.flatnonzero(np.isfinite(levels))
        bends = bends[np.argsort(levels[bends], kind="stable")]
        flow = bends % len(weight)
        speed = np.where(bends < len(weight), 1, -1) * weight[flow]
        return cls(np.array(weight), np.array(least), np.array(most), begins, ends, levels[bends], flow, speed)


def _spent_and_pace(ramps: Ramps, cost: Floats, rates: Floats, rising: np.ndarray, level: float) -> tuple[float, float]:
    spent = pace = 0.0
    for first in range(0, len(cost), _BLOCK):
        block_spent = block_pace = 0.0
        for flow in range(np.uint64(first), np.uint64(min(first + _BLOCK, len(cost)))):
            rate = rates[flow]
            if rising[flow]:
                rate = min(max(ramps.weight[flow] * level, ramps.least[flow]), ramps.most[flow])
                if ramps.begins[flow] <= level < ramps.ends[flow]:
                    block_pace += cost[flow] * ramps.weight[flow]
            block_spent += cost[flow] * rate
        spent, pace = spent + block_spent, pace + block_pace
    return spent, pace


@deferred_kernel(_spent_and_pace)
def fills_at(ramps: Ramps, cost: Floats, rates: Floats, rising: np.ndarray, level: float, room: float) -> float:
    """The highest level, from this one on, at which the flows cost no more than `room`. The others keep their rates."""
    spent, pace = _spent_and_pace(ramps, cost, rates, rising, level)
    reached, left = level, max(room - spent, 0.0)
    speed = pace
    for bend in range(np.searchsorted(ramps.bend_level, level, side="right"), len(ramps.bend_level)):
        flow = ramps.bend_flow[bend]
        if rising[flow] and cost[flow] > 0:
            left -= max(speed, 0.0) * (ramps.bend_level[bend] - reached)
            if left < 0:
                break
            reached, speed = ramps.bend_level[bend], speed + ramps.bend_speed[bend] * cost[flow]
    if reached > level:  # the running sums have lost digits
        spent, pace = _spent_and_pace(ramps, cost, rates, rising, reached)
    return max(reached + (room - spent) / pace, level) if pace else np.inf
