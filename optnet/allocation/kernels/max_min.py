"""Weighted max-min rates on fixed routes, with minimum and peak rates, for very many flows."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel

WAITING, RISING, FIXED = range(3)
_ROOT = 1  # of the tree, in which node n has the children 2n and 2n + 1


class Reservoir(NamedTuple):
    """At level t an unfixed flow holds max(its minimum, weight * t)."""

    start: Ints  # each flow's links
    link: Ints
    first_user: Ints  # each link's flows
    user: Ints
    weight: Floats
    least: Floats
    peak: Floats
    event_level: Floats  # sorted: when a flow leaves its minimum, or (as ~flow) reaches its peak
    event_flow: Ints
    room: Floats  # capacity less what flows that are not rising hold
    speed: Floats  # the weight rising on each link
    tree: Floats  # a tournament tree over lower bounds of the levels at which links fill
    state: Ints
    rate: Floats
    bottleneck: Ints


def _fills_at(r: Reservoir, link: int) -> float:
    return r.room[link] / r.speed[link] if r.speed[link] > 0 else np.inf


def _set_key(r: Reservoir, link: int, level: float) -> None:
    node = len(r.tree) // 2 + link
    r.tree[node] = level
    while node > _ROOT:
        node >>= 1
        least = min(r.tree[2 * node], r.tree[2 * node + 1])
        if r.tree[node] == least:
            break
        r.tree[node] = least


def _fix(r: Reservoir, flow: int, rate: float) -> None:
    if r.state[flow] == RISING:
        r.rate[flow], weight = rate, r.weight[flow]
        for k in range(r.start[flow], r.start[flow + 1]):
            r.room[r.link[k]] -= rate
            r.speed[r.link[k]] -= weight
    r.state[flow] = FIXED


@deferred_kernel(_fills_at, _set_key, _fix)
def pour(r: Reservoir) -> None:
    leaves, event, now = len(r.tree) // 2, 0, 0.0
    for link in range(len(r.room)):
        _set_key(r, link, _fills_at(r, link))
    while event < len(r.event_flow) or r.tree[_ROOT] < np.inf:
        if event < len(r.event_flow) and r.event_level[event] <= r.tree[_ROOT]:
            flow, now = r.event_flow[event], max(now, r.event_level[event])
            event += 1
            if flow < 0 and r.state[~flow] != FIXED:
                _fix(r, ~flow, r.peak[~flow])
            elif flow >= 0 and r.state[flow] == WAITING:
                r.state[flow] = RISING
                for k in range(r.start[flow], r.start[flow + 1]):
                    link = int(np.int64(r.link[k]))
                    r.room[link] += r.least[flow]
                    r.speed[link] = max(r.speed[link], 0.0) + r.weight[flow]
                    if _fills_at(r, link) < r.tree[leaves + link]:
                        _set_key(r, link, _fills_at(r, link))
            continue
        node = _ROOT
        while node < leaves:
            node = 2 * node + (r.tree[2 * node + 1] < r.tree[2 * node])
        link, key = node - leaves, r.tree[_ROOT]
        if _fills_at(r, link) <= key:
            # The running speed has lost digits to subtraction, so it is summed afresh before it counts.
            speed = 0.0
            for k in range(r.first_user[link], r.first_user[link + 1]):
                if r.state[r.user[k]] == RISING:
                    speed += r.weight[r.user[k]]
            r.speed[link] = speed
        level = _fills_at(r, link)
        if level <= key * (1 + 1e-13) or level <= now:
            now = max(now, level)
            for k in range(r.first_user[link], r.first_user[link + 1]):
                flow = r.user[k]
                if r.state[flow] != FIXED:
                    r.bottleneck[flow] = link
                    _fix(r, flow, min(max(r.weight[flow] * now, r.least[flow]), r.peak[flow]))
            r.speed[link], level = 0.0, np.inf
        _set_key(r, link, level)
