"""Lists the shortest paths of many flows: a few in Python, which is quicker than loading Numba; more on every core."""

import os
import sys
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optnet.problem import paths
from optnet.problem.arrays import Floats, Ints, flattened, offsets
from optnet.problem.paths import PathFinder, TooManyPaths
from optnet.problem.problem import Flows
from optnet.problem.reachability import groups_by

if TYPE_CHECKING:
    from optnet.io.kernels.shortest import Graph

_PLAIN_PATHS = 4000
_LINKS_A_BATCH = 1 << 23  # if every path passed every node
_FIRST_ROOM = 1 << 12
_MAX_THREADS = 8


class Batch(NamedTuple):
    """Some flows, how many paths each has, how many links each path has, and those links."""

    flows: Ints
    counts: Ints
    lengths: Ints
    entries: Ints
    failure: tuple[int, TooManyPaths] | None = None
    """The flow after these, if its search passed a limit."""


def shortest_paths(
    finder: PathFinder, flows: Flows, chosen: Ints, count: int, longest: Floats
) -> Generator[Batch, None, None]:
    """For each chosen flow the first `count` of `finder.in_order`, target by target, so that each tree is made once."""
    order = chosen[np.argsort(flows.target[chosen], kind="stable")]
    room = _PLAIN_PATHS if len(order) * min(count, 4) <= _PLAIN_PATHS else 0
    for position, flow in enumerate(map(int, order)):
        if (batch := _plain(finder, flows, flow, min(count, room + 1), longest[flow])).counts.sum() > room:
            if _suits_the_kernel(finder):
                yield from _compiled(finder, flows, order[position:], count, longest)
                return
            batch, room = _plain(finder, flows, flow, count, longest[flow]), sys.maxsize - 1
        room -= int(batch.counts.sum())
        yield batch


def _plain(finder: PathFinder, flows: Flows, flow: int, count: int, longest: float) -> Batch:
    try:
        routes = list(islice(finder.in_order(int(flows.source[flow]), int(flows.target[flow]), longest), count))
    except TooManyPaths as cause:
        none = np.zeros(0, np.int64)
        return Batch(none, none, none, none, (flow, cause))
    start, entries = flattened(routes)
    return Batch(np.array([flow]), np.array([len(routes)]), np.diff(start), entries)


def _suits_the_kernel(finder: PathFinder) -> bool:
    """Whether it rounds every length as Python does. Whole numbers are not rounded."""
    from optnet.io.kernels.shortest import LEAST_LENGTH, MOST_LENGTH

    metric = finder.network.metric
    return bool((metric % 1 == 0).all() or (metric.min() >= LEAST_LENGTH and 2 * metric.sum() <= MOST_LENGTH))


def _compiled(finder: PathFinder, flows: Flows, order: Ints, count: int, longest: Floats) -> Iterator[Batch]:
    """This thread only makes the trees and waits, so that Ctrl-C and the time limit reach it."""
    from optnet.io.kernels.shortest import Graph

    network, stop = finder.network, np.zeros(1, np.int64)
    first_arc = offsets(np.bincount(network.tail, minlength=len(network.nodes)))
    fixed = first_arc, np.argsort(network.tail, kind="stable"), network.head, network.resource, network.metric

    def graph(target: int) -> Graph:
        return Graph(*fixed, *finder.tree(target), int(finder.arrival[target]), sys.version_info >= (3, 12))

    # With no flows, this only loads the kernel before threads share it.
    _list(graph(int(flows.target[order[0]])), flows, order[:0], count, longest, stop)
    size = max(1, _LINKS_A_BATCH // (count * len(network.nodes)))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, _MAX_THREADS)
    running: deque[Future[Batch]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for group in groups_by(flows.target, order):
                own = graph(int(flows.target[group[0]]))
                for first in range(0, len(group), size):
                    running.append(pool.submit(_list, own, flows, group[first : first + size], count, longest, stop))
                    if len(running) > 2 * threads:
                        yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            stop[0] = 1


def _list(graph: "Graph", flows: Flows, group: Ints, count: int, longest: Floats, stop: Ints) -> Batch:
    from optnet.io.kernels import shortest

    nodes, done = len(graph.distance), np.zeros(4, np.int64)
    counts, lengths, entries = np.zeros(len(group), np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32)
    by_node = np.zeros(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    ends = flows.source[group].astype(np.int64), longest[group]
    room, status = _FIRST_ROOM, shortest.NO_ROOM
    while status == shortest.NO_ROOM:
        rows, links = room + nodes + len(graph.head), room * max(1, len(group) // 16)
        work = shortest.Work(
            np.empty((rows, 4), np.int32), np.empty(rows), np.empty(rows), np.empty(rows, np.int64), *by_node
        )
        lengths = _with_room(lengths[: done[shortest.PATHS]], min(links, count * len(group)))
        entries = _with_room(entries[: done[shortest.LINKS]], links)
        found = shortest.Found(counts, lengths, entries, done)
        status = shortest.list_shortest(graph, work, found, *ends, count, paths._MAX_WAITING_LINKS, stop)
        room *= 2
    listed = done[shortest.FLOWS]
    failure = None if status == shortest.DONE else (int(group[listed]), paths.holds_too_much())
    return Batch(
        group[:listed], counts[:listed], lengths[: done[shortest.PATHS]], entries[: done[shortest.LINKS]], failure
    )


def _with_room(values: Ints, size: int) -> np.ndarray:
    larger = np.empty(size, np.int32)
    larger[: len(values)] = values
    return larger
