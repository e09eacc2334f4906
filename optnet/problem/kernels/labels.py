"""The cheapest paths to one target within limits on hops and delay.

A label is a path from some node to the target. Labels are settled cheapest first, and one is dropped if a settled
label at its node is no worse by what is limited. That drops every walk with a cycle, even where the cycle is free.
"""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.deferred import deferred_kernel

NODE, HOPS, ARC, REST, EARLIER = range(5)
"""A label's first arc leads to the label REST. EARLIER is the label that was settled before it at its node."""
COST, DELAY = range(2)
LATEST, FEWEST, WAITING = range(3)


class Arcs(NamedTuple):
    """Sorted by their heads."""

    first: Ints
    tail: Ints
    link: Ints
    price: Floats
    delay: Floats


class Wanted(NamedTuple):
    source: Ints
    hops: Ints
    delay: Floats
    label: Ints  # the answer, or -1
    others: Ints  # the next with the same source


class Labels(NamedTuple):
    whole: Ints
    real: Floats
    heap: Ints
    at: Ints  # by node: its LATEST settled label, the FEWEST hops of those, and the first that is WAITING there
    quickest: Floats


def _before(whole: Ints, real: Floats, a: int, b: int) -> bool:
    if real[a, COST] != real[b, COST]:
        return real[a, COST] < real[b, COST]
    if whole[a, HOPS] != whole[b, HOPS]:
        return whole[a, HOPS] < whole[b, HOPS]
    if real[a, DELAY] != real[b, DELAY]:
        return real[a, DELAY] < real[b, DELAY]
    return whole[a, ARC] < whole[b, ARC]


def _rise(whole: Ints, real: Floats, heap: Ints, at: int, label: int) -> None:
    while at > 0 and _before(whole, real, label, heap[(at - 1) // 2]):
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = label


def _remove_top(whole: Ints, real: Floats, heap: Ints, left: int) -> None:
    at = 0
    while 2 * at + 1 < left:
        below = 2 * at + 1
        if below + 1 < left and _before(whole, real, heap[below + 1], heap[below]):
            below += 1
        heap[at] = heap[below]
        at = below
    _rise(whole, real, heap, at, heap[left])


def _is_beaten(s: Labels, node: int, hops: int, delay: float, by_hops: bool) -> bool:
    label = s.at[node, LATEST]
    if label < 0 or delay < s.quickest[node] or (by_hops and hops < s.at[node, FEWEST]):
        return False
    while label >= 0:
        if s.real[label, DELAY] <= delay and (not by_hops or s.whole[label, HOPS] <= hops):
            return True
        label = s.whole[label, EARLIER]
    return False


@deferred_kernel(_before, _rise, _remove_top, _is_beaten)
def settle(arcs: Arcs, wanted: Wanted, s: Labels, target: int, by_hops: bool, by_delay: bool) -> bool:
    """Gives each of the wanted its label. False if there was no room for the labels."""
    whole, real, heap = s.whole, s.real, s.heap
    for node in range(len(s.at)):
        s.at[node, LATEST], s.at[node, FEWEST], s.at[node, WAITING], s.quickest[node] = -1, len(s.at), -1, np.inf
    most_hops, most_delay, unanswered = 0, 0.0, len(wanted.source)
    for k in range(unanswered):
        wanted.label[k], wanted.others[k] = -1, s.at[wanted.source[k], WAITING]
        s.at[wanted.source[k], WAITING] = k
        most_hops, most_delay = max(most_hops, wanted.hops[k]), max(most_delay, wanted.delay[k])
    whole[0, NODE], whole[0, HOPS], whole[0, ARC], real[0, COST], real[0, DELAY], heap[0] = target, 0, -1, 0.0, 0.0, 0
    size = used = 1
    while size and unanswered:
        label = heap[0]
        size -= 1
        _remove_top(whole, real, heap, size)
        node, hops, delay = whole[label, NODE], whole[label, HOPS], real[label, DELAY]
        if _is_beaten(s, node, hops, delay, by_hops):
            continue
        whole[label, EARLIER] = s.at[node, LATEST]
        s.at[node, LATEST], s.at[node, FEWEST] = label, min(hops, s.at[node, FEWEST])
        s.quickest[node] = min(delay, s.quickest[node])
        k = s.at[node, WAITING]
        while k >= 0:
            if wanted.label[k] < 0 and hops <= wanted.hops[k] and delay <= wanted.delay[k]:
                wanted.label[k] = label
                unanswered -= 1
            k = wanted.others[k]
        if hops == most_hops:
            continue
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            tail, later = arcs.tail[arc], delay + arcs.delay[arc] if by_delay else 0.0
            if arcs.price[arc] == np.inf or later > most_delay or _is_beaten(s, tail, hops + 1, later, by_hops):
                continue
            if used == len(heap):
                return False
            whole[used, NODE], whole[used, HOPS], whole[used, ARC], whole[used, REST] = tail, hops + 1, arc, label
            real[used, COST], real[used, DELAY] = real[label, COST] + arcs.price[arc], later
            _rise(whole, real, heap, size, used)
            size, used = size + 1, used + 1
    return True


@deferred_kernel()
def trace(whole: Ints, link: Ints, labels: Ints, entries: Ints) -> None:
    """Writes the labels' links, end to end."""
    written = 0
    for label in labels:
        while label > 0:
            entries[written] = link[whole[label, ARC]]
            written, label = written + 1, whole[label, REST]
