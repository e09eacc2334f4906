"""How flows spread over their paths at given prices, when moving traffic has a quadratic cost."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel


class Terms(NamedTuple):
    """A flow sends `least` to `most`, and its marginal utility is weight * (rate - offset) ** -alpha."""

    weight: Floats
    offset: Floats
    least: Floats
    most: Floats
    at_least: Floats  # the marginal utility there
    at_most: Floats  # infinite for a flow whose rate is fixed


class Answer(NamedTuple):
    path_rate: Floats
    rate: Floats
    slope: Floats  # how fast a flow's rate falls when all its paths get dearer


def _gain(alpha: float, weight: float, base: float, ease: float, guess: float) -> float:
    """The g > 0 with weight * g ** -alpha = base + g / ease."""
    if alpha == 1:
        root = np.sqrt(base * base + 4 * weight / ease)
        return float(2 * weight / (base + root) if base > 0 else ease * (root - base) / 2)
    # In logarithms the equation is convex or concave, so Newton's method converges from any guess.
    gain = guess if guess > 0 else 1.0
    for _ in range(60):
        worth, drag = weight * gain**-alpha, gain / ease
        left, right = worth + max(-base, 0.0), drag + max(base, 0.0)
        step = np.log(left / right) / (alpha * worth / left + drag / right)
        gain = max(gain * np.exp(min(max(step, -20.0), 20.0)), 1e-300)
        if not abs(step) > 1e-9:
            break
    return gain


@deferred_kernel(_gain)
def respond(
    first: int,
    last: int,
    first_path: Ints,
    anchor: Floats,
    cost: Floats,
    ease: Floats,
    alpha: float,
    terms: Terms,
    out: Answer,
) -> None:
    """Each of these flows maximises its utility less, over its paths, cost * x + (x - anchor)^2 / (2 ease).

    Then x = anchor + ease * (marginal utility - cost) on the paths in use. Supposing too many in use overstates
    the marginal utility, so a path that still comes out negative is truly unused.
    """
    path_rate = out.path_rate
    for flow in range(np.uint64(first), np.uint64(last)):
        begin, end = first_path[flow], first_path[flow + np.uint64(1)]
        if begin == end:
            continue
        if end - begin == 1 and terms.at_most[flow] == np.inf:
            path_rate[begin] = out.rate[flow] = terms.most[flow]
            continue
        cheapest, own, highest = np.inf, ease[flow], -np.inf
        for path in range(begin, end):
            cheapest = min(cheapest, cost[path])
        for path in range(begin, end):
            path_rate[path] = anchor[path] - own * (cost[path] - cheapest)
            highest = max(highest, path_rate[path])
        lift, in_use, rate, slope = np.inf, 0, 0.0, 0.0
        while True:
            count, total = 0, 0.0
            for path in range(begin, end):
                if path_rate[path] + lift > 0 or path_rate[path] == highest:
                    count, total = count + 1, total + path_rate[path]
            if count == in_use:
                break
            in_use, joint, slope = count, count * own, 0.0
            if terms.at_most[flow] >= cheapest + (terms.most[flow] - total) / joint:
                rate = terms.most[flow]
            elif terms.at_least[flow] <= cheapest + (terms.least[flow] - total) / joint:
                rate = terms.least[flow]
            elif alpha == 0:
                rate, slope = total + joint * (terms.weight[flow] - cheapest), joint
            else:
                offset, weight = terms.offset[flow], terms.weight[flow]
                gain = _gain(alpha, weight, cheapest + (offset - total) / joint, joint, out.rate[flow] - offset)
                rate = offset + gain
                slope = 1 / (1 / joint + alpha * max(cheapest + (rate - total) / joint, 0.0) / gain)
            lift = min(lift, (rate - total) / count)
        for path in range(begin, end):
            if in_use == 1:  # a rate far below its anchor would be lost in the sum
                path_rate[path] = rate if path_rate[path] == highest else 0.0
            else:
                path_rate[path] = max(path_rate[path] + lift, 0.0)
        out.rate[flow], out.slope[flow] = rate, slope


@deferred_kernel()
def sign(
    first: int, last: int, first_path: Ints, start: Ints, link: Ints, mark: Ints, path_rate: Floats, out: Ints
) -> None:
    """A number for each flow, from the differences between its paths in use, where a path is the sum of its links'
    `mark`s. It is the sum of their squares over all pairs, modulo 2^64; so it is 0 if they are all alike."""
    for flow in range(np.uint64(first), np.uint64(last)):
        begin, end = first_path[flow], first_path[flow + np.uint64(1)]
        count = total = squares = np.uint64(0)
        for path in range(begin, end if end - begin > 1 else begin):
            if path_rate[path] > 0:
                own = np.uint64(0)
                for k in range(start[path], start[path + np.uint64(1)]):
                    own += mark[link[k]]
                count, total, squares = count + np.uint64(1), total + own, squares + own * own
        out[flow] = (count * squares - total * total) * (count + count + np.uint64(1))


@deferred_kernel()
def curvature(
    first: int,
    last: int,
    first_path: Ints,
    start: Ints,
    link: Ints,
    row: Ints,
    ease: Floats,
    answer: Answer,
    work: Ints,
    out: Floats,
) -> None:
    """Add a matrix M to `out`, where M + M' is how fast each link's load falls with each link's price.

    A flow with n paths in use, whose columns have the mean m, adds ease * sum((r - m)(r - m)') + slope * m m'.
    Links on all n paths are kept out of the first term, so that it cancels nothing there.
    Links whose `row` in `out` is -1 are left out. `work` is [3, rows + 1] and starts at 0.
    """
    users, met, line = work[0], work[1], work[2]
    for flow in range(first, last):
        if ease[flow] == 0 and answer.slope[flow] == 0:
            continue
        begin, end, count, size = first_path[flow], first_path[flow + 1], 0, 0
        for path in range(begin, end):
            count += answer.path_rate[path] > 0
        if count < 2 and answer.slope[flow] == 0:
            continue
        for path in range(begin, end):
            if answer.path_rate[path] > 0:
                for k in range(start[path], start[path + 1]):
                    e = row[link[k]]
                    if e >= 0:
                        met[size] = e
                        size += users[e] == 0
                        users[e] += 1
        if answer.slope[flow] > 0:
            for u in range(size):
                factor = answer.slope[flow] * users[met[u]] / (count * count)
                out[met[u], met[u]] += factor * users[met[u]] / 2
                for v in range(u):
                    out[met[u], met[v]] += factor * users[met[v]]
        if count > 1 and ease[flow] > 0:
            varying = 0
            for u in range(size):
                if users[met[u]] == count:
                    users[met[u]] = 0
                else:
                    met[varying], varying = met[u], varying + 1
            size = varying
            for u in range(size):
                factor = ease[flow] * users[met[u]] / count
                out[met[u], met[u]] += factor * (count - users[met[u]]) / 2
                for v in range(u):
                    out[met[u], met[v]] -= factor * users[met[v]]
            for path in range(begin, end):
                if size > 1 and answer.path_rate[path] > 0:
                    length = 0
                    for k in range(start[path], start[path + 1]):
                        e = row[link[k]]
                        if e >= 0 and users[e]:
                            for v in range(length):
                                out[e, line[v]] += ease[flow]
                            line[length], length = e, length + 1
        for u in range(size):
            users[met[u]] = 0
