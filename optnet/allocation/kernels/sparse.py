"""Products with the routing matrix R, whose columns are paths given by `start` and `link`."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel

FIRST_SUM, SECOND_SUM, LEAST_THIRD = range(3)  # the columns of a survey
SLOT_OF_LINK, LINK_IN_SLOT = range(2)  # the rows of `slots`, which number the links of one flow


@deferred_kernel()
def along(start: Ints, link: Ints, price: Floats, out: Floats) -> None:
    """out = R' price"""
    for path in range(len(out)):
        total = 0.0
        for k in range(start[path], start[path + 1]):
            total += price[link[k]]
        out[path] = total


@deferred_kernel()
def onto(start: Ints, link: Ints, amount: Floats, out: Floats) -> None:
    """out += R amount"""
    for path in range(len(amount)):
        carried = amount[path]
        if carried != 0:
            for k in range(start[path], start[path + 1]):
                out[link[k]] += carried


@deferred_kernel()
def survey(start: Ints, link: Ints, first: Floats, second: Floats, third: Floats, out: Floats) -> None:
    """In one pass, add R first and R second to their columns of `out`, and lower the last to the least `third`."""
    for path in range(len(first)):
        a, b, c = first[path], second[path], third[path]
        for k in range(start[path], start[path + 1]):
            e = link[k]
            out[e, FIRST_SUM] += a
            out[e, SECOND_SUM] += b
            out[e, LEAST_THIRD] = min(out[e, LEAST_THIRD], c)


@deferred_kernel()
def normal_product(start: Ints, link: Ints, slope: Floats, vector: Floats, out: Floats) -> None:
    """out += R diag(slope) R' vector"""
    for path in range(len(slope)):
        total = 0.0
        for k in range(start[path], start[path + 1]):
            total += vector[link[k]]
        total *= slope[path]
        for k in range(start[path], start[path + 1]):
            out[link[k]] += total


class Choices(NamedTuple):
    """How split flows answer prices."""

    first_path: Ints
    main: Ints  # each flow's easiest path
    ease: Floats  # by path
    slope: Floats
    total_ease: Floats  # the slope and the eases


def _balance(flow: int, choices: Choices, unmet: float, pull: Floats) -> float:
    """Solve rate step = ease * (pull + own step), sum of rate steps = unmet - slope * own step. The rate steps
    replace the pulls. They are worked out relative to the easiest path, so that its ease multiplies no rounding."""
    paths, main = range(choices.first_path[flow], choices.first_path[flow + 1]), pull[choices.main[flow]]
    level = unmet + choices.slope[flow] * main
    for path in paths:
        level -= choices.ease[path] * (pull[path] - main)
    level /= choices.total_ease[flow]
    for path in paths:
        pull[path] = choices.ease[path] * (pull[path] - main + level)
    return float(level - main)


@deferred_kernel(_balance)
def balance(choices: Choices, unmet: Floats, pull: Floats, own_step: Floats) -> None:
    for flow in range(len(unmet)):
        own_step[flow] = _balance(flow, choices, unmet[flow], pull)


@deferred_kernel(_balance)
def split_product(
    first: int, last: int, start: Ints, link: Ints, choices: Choices, vector: Floats, work: Floats, out: Floats
) -> None:
    """Add to `out` how far these flows' loads fall when the prices rise by `vector`. `work` is by path."""
    for flow in range(first, last):
        paths = range(choices.first_path[flow], choices.first_path[flow + 1])
        for path in paths:
            total = 0.0
            for k in range(start[path], start[path + 1]):
                total += vector[link[k]]
            work[path] = total
        _balance(flow, choices, 0.0, work)
        for path in paths:
            fall = work[path]
            for k in range(start[path], start[path + 1]):
                out[link[k]] += fall


@deferred_kernel()
def split_normal_matrix(
    first_path: Ints,
    start: Ints,
    link: Ints,
    position: Ints,
    ease: Floats,
    slope: Floats,
    slots: Ints,
    work: Floats,
    out: Floats,
) -> None:
    """Add to the upper triangle of `out` how fast each link's load falls with each link's price.

    A flow adds the covariance of its paths' columns, weighted by `ease`, with an empty path of weight
    `slope`. Eases span many orders of magnitude, so no term is found by subtraction. Paths of ease 0
    are left out, and so are links whose `position` in `out` is -1.
    `slots` is [2, links] and starts at -1; `work` has three rows more than any flow has paths.
    """
    line, weight = work[len(work) - 1], work[len(work) - 2]
    for flow in range(len(slope)):
        rows = used = 0
        for path in range(first_path[flow], first_path[flow + 1]):
            for k in range(start[path], start[path + 1] if ease[path] else start[path]):
                e = position[link[k]]
                if e >= 0 and slots[SLOT_OF_LINK, e] < 0:
                    slots[SLOT_OF_LINK, e], slot = 0, used
                    while slot and slots[LINK_IN_SLOT, slot - 1] > e:
                        slots[LINK_IN_SLOT, slot] = slots[LINK_IN_SLOT, slot - 1]
                        slot -= 1
                    slots[LINK_IN_SLOT, slot] = e
                    used += 1
        for u in range(used):
            slots[SLOT_OF_LINK, slots[LINK_IN_SLOT, u]] = u
        total = slope[flow]
        for path in range(first_path[flow], first_path[flow + 1]):
            if ease[path]:
                for u in range(used):
                    work[rows, u] = 0.0
                for k in range(start[path], start[path + 1]):
                    if position[link[k]] >= 0:
                        work[rows, slots[SLOT_OF_LINK, position[link[k]]]] = 1.0
                weight[rows], total, rows = ease[path], total + ease[path], rows + 1
        weight[rows] = slope[flow]
        if rows == 1:
            joint = weight[0] / total * slope[flow]
            for u in range(used):
                for v in range(u, used):
                    out[slots[LINK_IN_SLOT, u], slots[LINK_IN_SLOT, v]] += joint
                slots[SLOT_OF_LINK, slots[LINK_IN_SLOT, u]] = -1
            continue
        for u in range(used):
            inside, outside, work[rows, u] = 0.0, slope[flow], 0.0
            for row in range(rows):
                inside += work[row, u] * weight[row]
                outside += (1 - work[row, u]) * weight[row]
            for row in range(rows + 1):
                work[row, u] = outside / total if work[row, u] else -inside / total
        for u in range(used):
            for v in range(u, used):
                line[v] = 0.0
            for row in range(rows + 1):
                factor = work[row, u] * weight[row]
                for v in range(np.uint64(u), np.uint64(used)):
                    line[v] += factor * work[row, v]
            for v in range(u, used):
                out[slots[LINK_IN_SLOT, u], slots[LINK_IN_SLOT, v]] += line[v]
            slots[SLOT_OF_LINK, slots[LINK_IN_SLOT, u]] = -1
