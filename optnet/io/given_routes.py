"""Reads the routes or splits that a user hands in, and says why one is not allowed."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.durations import duration
from optnet.io.numbers import kind_of
from optnet.io.routes import RouteReader
from optnet.io.states import amount_in, entries_of, position_of
from optnet.problem.arrays import Floats, Ints, Route, flattened, offsets, row_sums
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.problem.spaces import ListedSpace, PathSpace

ROUTES = "{flow id: [link ids]} or a result"
_ONE_BY_ONE_UP_TO = 2000  # paths
_ASTRAY = -2


class GivenSplits(NamedTuple):
    routing: Routing
    """Only the paths with a share above 0. A flow that was given no path has none."""
    shares: Floats
    """By path; a flow's sum to 1."""


class RouteBook:
    """Remembers each flow's latest route, so that a loop pays only for checking the routes that it changes."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._latest: dict[int, tuple[list[str], Route]] = {}

    def routes(self, value: object, place: str) -> list[Route]:
        entries = entries_of(value, self.problem.flow_ids, "flow", place, ROUTES)
        return [self.route(flow, names, place) for flow, names in enumerate(entries)]

    def route(self, flow: int, names: Any, place: str) -> Route:
        latest = self._latest.get(flow)
        if latest is not None and type(names) is list and names == latest[0]:
            return latest[1]
        problem, who = self.problem, f"{place}: flow {quoted(self.problem.flow_ids[flow])}"
        if not isinstance(names, list | tuple):
            raise InputError(f"{who}: a route must be a list of link ids, not {kind_of(names)}")
        if _has_parts(names):
            raise InputError(f"{who}: this needs one route for each flow, not splits")
        route = tuple(position_of(name, problem.network.resource_index, "link", who) for name in names)
        ids = [problem.link_ids[link] for link in route]
        if route not in problem.spaces[flow]:
            raise InputError(f"{who}: {quoted(ids)} is not one of its strategies: {_fault(problem, flow, ids)}")
        self._latest[flow] = ids, route
        return route

    def splits(self, value: object, place: str) -> GivenSplits:
        """Each flow has a route, or parts with a `route` and a `share` or a `rate`. Only their proportions count."""
        problem = self.problem
        entries = entries_of(value, problem.flow_ids, "flow", place, "{flow id: [link ids]}, splits or a result")
        counts, paths, shares = np.ones(len(entries), np.int64), list[Any](), list[float]()
        is_split = any(map(_has_parts, entries))
        for flow, entry in enumerate(entries):
            if is_split and (_has_parts(entry) or entry == []):
                parts = _parts(entry, f"{place}: flow {quoted(problem.flow_ids[flow])}")
                counts[flow] = len(parts)
                paths += [names for names, _ in parts]
                shares += [share for _, share in parts]
            else:
                paths.append(entry)
                shares.append(1.0)
        owner = np.repeat(np.arange(len(entries)), counts)
        routing = Routing(len(problem.capacity), offsets(counts), *self._paths(owner, paths, place))
        portion = np.array(shares)
        return GivenSplits(routing.keeping(portion > 0), portion[portion > 0])

    def _paths(self, owner: Ints, paths: Sequence[Any], place: str) -> tuple[Ints, Ints]:
        problem = self.problem
        if len(paths) > _ONE_BY_ONE_UP_TO and (rows := _by_position(problem, paths)) is not None:
            for path in np.flatnonzero(~_are_free_paths(problem, owner, *rows)).tolist():
                self.route(int(owner[path]), paths[path], place)
            return rows
        return flattened([self.route(flow, names, place) for flow, names in zip(owner.tolist(), paths, strict=True)])


@lru_cache(maxsize=4)
def route_book(problem: Problem) -> RouteBook:
    return RouteBook(problem)


def _has_parts(entry: object) -> bool:
    return (
        isinstance(entry, list | tuple) and bool(entry) and type(entry[0]) is not str and isinstance(entry[0], Mapping)
    )


def _parts(entry: Sequence[Any], who: str) -> list[tuple[Any, float]]:
    """Each path and its share. If all are 0, they count alike."""
    key = "share" if all(isinstance(part, Mapping) and "share" in part for part in entry) else "rate"
    for part in entry:
        if not isinstance(part, Mapping) or not {"route", key} <= part.keys() <= {"route", "rate", "share"}:
            raise InputError(f"{who}: each part needs a `route`, and all a `share` or all a `rate`: {quoted(part)}")
    amounts = [amount_in(part[key], f"{who}: {key}") for part in entry]
    whole = sum(amounts)
    return [(part["route"], own / whole if whole else 1 / len(entry)) for part, own in zip(entry, amounts, strict=True)]


def _fault(problem: Problem, flow: int, names: list[str]) -> str:
    space, delay = problem.spaces[flow], problem.delay[[problem.link_index[name] for name in names]].sum()
    if delay > problem.flows.delay_allowed[flow]:
        taken, most = (duration(own, problem.network.time_unit) for own in (delay, problem.flows.max_delay[flow]))
        return f"it takes {taken}, and the flow's max_delay is {most}"
    if isinstance(space, ListedSpace):
        listed = [[problem.link_ids[link] for link in strategy] for strategy in space.strategies[:20]]
        return f"it may take only {quoted(listed)[1:].removesuffix(']')}"
    if not isinstance(space, PathSpace):
        return "these links are no basis of its matroid"
    try:
        route = RouteReader(problem.network).read(names, space.source, int(problem.flows.target[flow]), must_join=True)
    except ValueError as error:
        return str(error)
    if (turned := [problem.link_ids[link] for link in route]) != names:
        return f"a link is crossed against its direction (did you mean {quoted(turned)}?)"
    if problem.network.walk(space.source, route) is None:
        return "it has a link without ends"
    if space.is_hop_limited and len(route) > space.max_hops:
        return f"it has {len(route)} links, and the flow's limit is {space.max_hops}"
    return "it passes a node twice"


def _by_position(problem: Problem, paths: Sequence[Any]) -> tuple[Ints, Ints] | None:
    """As (offsets, entries); None unless all are lists of links' ids."""
    if not set(map(type, paths)) <= {list, tuple}:
        return None
    start, position = offsets(list(map(len, paths))), problem.network.resource_index.__getitem__
    try:
        return start, np.fromiter(map(position, chain.from_iterable(paths)), np.int32, int(start[-1]))
    except (KeyError, TypeError):
        return None


def _are_free_paths(problem: Problem, owner: Ints, start: Ints, entries: Ints) -> np.ndarray:
    """Which are simple paths within the limits of a flow that may take any. All are walked together."""
    network, flows, lengths = problem.network, problem.flows, np.diff(start)
    ends = np.full((2, len(problem.capacity)), _ASTRAY)
    ends[:, network.resource] = network.tail, network.head
    is_two_way = np.bincount(network.resource, minlength=len(problem.capacity)) > 1
    free = np.diff(flows.first_strategy) == 0
    free[list(flows.matroid)] = False
    sound = free[owner] & (lengths > 0) & (lengths <= problem.hop_limit[owner])
    if np.isfinite(problem.delay_limit).any():
        sound &= row_sums(lengths, problem.delay[entries]) <= problem.delay_limit[owner]
    node, walking, hop = np.array(flows.source[owner], np.int64), np.flatnonzero(sound), 0
    visits = [walking * len(network.nodes) + node[walking]]
    while len(walking):
        link, here = entries[start[walking] + hop], node[walking]
        tail, head = ends[:, link]
        node[walking] = np.where(tail == here, head, np.where(is_two_way[link] & (head == here), tail, _ASTRAY))
        walking, hop = walking[node[walking] != _ASTRAY], hop + 1
        visits.append(walking * len(network.nodes) + node[walking])
        walking = walking[lengths[walking] > hop]
    visited = np.sort(np.concatenate(visits))
    sound[visited[1:][visited[1:] == visited[:-1]] // max(len(network.nodes), 1)] = False
    return np.asarray(sound & (node == flows.target[owner]))
