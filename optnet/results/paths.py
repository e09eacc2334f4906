"""The paths that a result uses, as arrays, and how a table's cell lists the nodes or links of one."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints, offsets
from optnet.problem.network import NO_NODE, Network
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.showing import Routes

_ROWS_AT_ONCE = 1 << 16
_NEEDS_QUOTES = re.compile(r"""[\s"]|^'|^$""")


class UsedPaths(NamedTuple):
    routing: Routing
    rates: Floats
    """By path; NaN in a result that has routes and no rates."""


class SplitsOnDemand(Mapping[str, list[dict[str, Any]]]):
    """Splits by flow id that are found on first use, and kept as arrays."""

    def __init__(self, problem: Problem, find: Callable[[], UsedPaths]) -> None:
        self._problem, self._find = problem, find

    @cached_property
    def used(self) -> UsedPaths:
        return self._find()

    def __getitem__(self, name: str) -> list[dict[str, Any]]:
        (routing, rates), flow, ids = self.used, self._problem.flow_index[name], self._problem.link_ids
        paths = range(routing.first_path[flow], routing.first_path[flow + 1])
        return [{"route": [ids[link] for link in routing.path(path)], "rate": float(rates[path])} for path in paths]

    def __iter__(self) -> Iterator[str]:
        return iter(self._problem.flow_ids)

    def __len__(self) -> int:
        return self._problem.flow_count


def on_routes(problem: Problem, routes: Routes, rates: Floats) -> UsedPaths:
    named = [routes[flow] for flow in problem.flow_ids]
    return UsedPaths(Routing(len(problem.capacity), np.arange(len(named) + 1), *_positions(problem, named)), rates)


def on_splits(problem: Problem, splits: Mapping[str, Sequence[Mapping[str, Any]]]) -> UsedPaths:
    if isinstance(splits, SplitsOnDemand):
        return splits.used
    counts, named, rates = [], [], []
    for flow in problem.flow_ids:
        counts.append(len(parts := splits[flow]))
        named += [part["route"] for part in parts]
        rates += [part["rate"] for part in parts]
    routing = Routing(len(problem.capacity), offsets(counts), *_positions(problem, named))
    return UsedPaths(routing, np.array(rates, np.float64))


def _positions(problem: Problem, named: Sequence[Sequence[str]]) -> tuple[Ints, Ints]:
    start, index = offsets(list(map(len, named))), problem.link_index
    return start, np.fromiter((index[link] for route in named for link in route), np.int32, int(start[-1]))


def nodes_along(network: Network, start: Ints, entries: Ints, source: Ints) -> tuple[Ints, Ints]:
    """Each path's nodes, as (offsets, nodes): none if its links do not join up. Its `source` may be NO_NODE.

    Resources without ends are passed over. All paths are walked together, since a shared link goes either way.
    """
    tail, head = np.full((2, len(network.capacity)), NO_NODE, np.int32)
    tail[network.resource[::-1]], head[network.resource[::-1]] = network.tail[::-1], network.head[::-1]
    is_two_way = np.bincount(network.resource, minlength=len(tail)) > 1
    if (tail == NO_NODE).any():
        has_ends = tail[entries] != NO_NODE
        start, entries = offsets(has_ends)[start], entries[has_ends]
    lengths = np.diff(start)
    place = offsets(lengths + 1)
    nodes, joins = np.zeros(place[-1], np.int32), np.zeros(len(lengths), bool)
    for end in tail, head:  # a path with no stated source starts at either end of its first link
        walking = np.flatnonzero((lengths > 0) & ~joins)
        here, hop = np.where(source[walking] == NO_NODE, end[entries[start[walking]]], source[walking]), 0
        nodes[place[walking]] = here
        while len(walking):
            link, hop = entries[start[walking] + hop], hop + 1
            back = np.where(is_two_way[link] & (head[link] == here), tail[link], NO_NODE)
            nodes[place[walking] + hop] = here = np.where(tail[link] == here, head[link], back)
            joins[walking[(here != NO_NODE) & (lengths[walking] == hop)]] = True
            going = (here != NO_NODE) & (lengths[walking] > hop)
            walking, here = walking[going], here[going]
    return offsets((lengths + 1) * joins), nodes[np.repeat(joins, lengths + 1)]


def _word(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name


def as_cell(ids: Sequence[str]) -> str:
    """With spaces between. An id that would not read back so is in double quotes."""
    return " ".join(map(_word, ids))


def as_cells(ids: Sequence[str], start: Ints, entries: Ints) -> list[str]:
    """`as_cell` for each row."""
    return joined_rows(list(map(_word, ids)), start, entries)


def joined_rows(names: Sequence[str], start: Ints, entries: Ints, between: str = " ") -> list[str]:
    words = np.array(names, object)
    cells: list[str] = []
    for first in range(0, len(start) - 1, _ROWS_AT_ONCE):
        edges = start[first : first + _ROWS_AT_ONCE + 1]
        own = words[entries[edges[0] : edges[-1]]].tolist()
        cells += [between.join(own[low:high]) for low, high in pairwise((edges - edges[0]).tolist())]
    return cells


def ids_in(cell: str) -> list[str]:
    """The reverse of `as_cell`."""
    if '"' not in cell:
        return cell.split()
    return next(csv.reader([cell.strip()], delimiter=" ", skipinitialspace=True))
