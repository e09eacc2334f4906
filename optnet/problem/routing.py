"""The paths of all flows in three arrays, with no Python object for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import scipy.sparse as sp

from optnet.errors import quoted
from optnet.limits import give_up_if_late
from optnet.problem.arrays import Floats, Ints, Route, flattened, offsets, take_rows
from optnet.problem.limited import cheapest_within
from optnet.problem.paths import distances_to, next_arcs
from optnet.problem.prices import Prices
from optnet.problem.problem import Note, Problem

_MAX_LISTED_PATHS = 5000
_MAX_LISTED_IN_ALL = 5_000_000
_TARGETS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Routing:
    """Flow i has paths `first_path[i]:first_path[i + 1]`; path p has links `entries[first_entry[p]:...]`.

    Among the paths that flows *may* take, a flow with none listed may take any path within its limits.
    """

    links: int
    first_path: Ints
    first_entry: Ints
    entries: Ints

    @classmethod
    def of(cls, links: int, paths: Sequence[Sequence[Route]]) -> "Routing":
        return cls(links, offsets([len(own) for own in paths]), *flattened([path for own in paths for path in own]))

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.first_path)

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.first_entry)

    @cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def is_single(self) -> bool:
        return bool((self.counts == 1).all())

    @cached_property
    def matrix(self) -> sp.csc_array:
        """Links x paths."""
        start = self.first_entry.astype(np.int32 if len(self.entries) < 2**31 else np.int64)
        return sp.csc_array((np.ones(len(self.entries)), self.entries, start), shape=(self.links, len(self.lengths)))

    def path(self, position: int) -> Route:
        return tuple(self.entries[self.first_entry[position] : self.first_entry[position + 1]].tolist())

    def paths_of(self, flow: int) -> list[Route]:
        return [self.path(position) for position in range(self.first_path[flow], self.first_path[flow + 1])]

    def keeping(self, kept: np.ndarray) -> "Routing":
        """The same flows, with only the paths where `kept` is true."""
        if kept.all():
            return self
        first_path = offsets(np.bincount(self.owner[kept], minlength=len(self.counts)))
        return Routing(self.links, first_path, *take_rows(self.first_entry, self.entries, np.flatnonzero(kept)))

    def joined(self, other: "Routing") -> tuple["Routing", Ints]:
        """Each flow's paths, then its paths in `other`; and where each came from in the two laid end to end."""
        order = np.argsort(np.concatenate([self.owner, other.owner]), kind="stable")
        start = np.concatenate([self.first_entry, other.first_entry[1:] + self.first_entry[-1]])
        rows = take_rows(start, np.concatenate([self.entries, other.entries]), order)
        return Routing(self.links, self.first_path + other.first_path, *rows), order

    def per_flow(self, path_values: Floats) -> Floats:
        """Sums over each flow's paths."""
        if self.is_single:
            return path_values
        return np.bincount(self.owner, path_values, len(self.counts)).astype(np.float64)

    def least_per_flow(self, path_values: Floats) -> Floats:
        return path_values if self.is_single else _least_in_rows(self.first_path, path_values)

    def least_along(self, link_values: Floats) -> Floats:
        """For each path the least value on its links; infinite for an empty path."""
        return _least_in_rows(self.first_entry, link_values[self.entries])

    def least_on_links(self, path_values: Floats) -> Floats:
        """For each link the least value among the paths over it; infinite for an unused link."""
        least = np.full(self.links, np.inf)
        np.minimum.at(least, self.entries, np.repeat(path_values, self.lengths))
        return least


def _least_in_rows(start: Ints, values: Floats) -> Floats:
    least, filled = np.full(len(start) - 1, np.inf), np.diff(start) > 0
    if filled.any():
        least[filled] = np.minimum.reduceat(values, start[:-1][filled])
    return least


def listed_routing(problem: Problem) -> Routing:
    flows = problem.flows
    return Routing(len(problem.capacity), flows.first_strategy, flows.first_entry, flows.entries)


def allowed_routing(problem: Problem, split: bool) -> Routing:
    """The paths that `allocate` may use: each flow's shortest or, with `split`, all of its own.

    The paths within hop or delay limits are listed, unless they are too many. Then none of them is.
    """
    if not split:
        return shortest_routing(problem)
    listed = listed_routing(problem)
    limited = np.flatnonzero(problem.is_limited)
    if not len(limited):
        return listed
    paths: list[list[Route]] = [[] for _ in range(problem.flow_count)]
    room, kind = _MAX_LISTED_IN_ALL, "hop" if np.isinf(problem.delay_limit).all() else "hop or delay"
    for flow in limited.tolist():
        if room < _MAX_LISTED_IN_ALL - _MAX_LISTED_PATHS:
            give_up_if_late(f"{problem.name}: the time ran out while the paths within the {kind} limits were listed")
        paths[flow] = problem.spaces[flow].listed(_MAX_LISTED_PATHS) or []
        if not paths[flow] or (room := room - len(paths[flow])) < 0:
            return listed
    return listed.joined(Routing.of(listed.links, paths))[0]


def shortest_routing(problem: Problem) -> Routing:
    """One path a flow: its shortest by the links' metrics, or the first such among those that it lists.

    A flow with a `max_delay` takes the shortest within its limits.
    A link of capacity 0 is down. Only a flow that has no way round such links is sent over them.
    """
    network, routing = problem.network, listed_routing(problem)
    if routing.is_single:
        return routing
    metric = np.ones(routing.links)
    metric[network.resource] = network.metric
    shortest = _shortest_by(problem, metric)
    is_down = problem.capacity == 0
    if not is_down.any() or not (stuck := shortest.least_along(problem.capacity) == 0).any():
        return shortest
    # Longer than any path, so that the path with the fewest such links is the shortest.
    around = _shortest_by(problem, np.where(is_down, 2 * metric.sum(), metric))
    freed = stuck & (around.least_along(problem.capacity) > 0)
    return shortest.keeping(~freed).joined(around.keeping(freed))[0]


def shortest_strategies(problem: Problem) -> list[Route]:
    """The routes of `shortest_routing`, and for a matroid its basis of least summed metric."""
    matroids = problem.flows.matroid
    others = [flow for flow in range(problem.flow_count) if flow not in matroids]
    routing = shortest_routing(problem.only(others) if matroids else problem) if others else None
    routes = {flow: routing.path(k) for k, flow in enumerate(others)} if routing else {}
    metric = np.ones(len(problem.capacity))
    metric[problem.network.resource] = problem.network.metric
    prices = Prices(problem.network, np.where(problem.capacity > 0, metric, 2 * metric.sum()))
    routes |= {flow: problem.spaces[flow].cheapest(prices)[1] for flow in matroids}
    return [routes[flow] for flow in range(problem.flow_count)]


def _shortest_by(problem: Problem, metric: Floats) -> Routing:
    routing = listed_routing(problem)
    length = routing.matrix.T @ metric
    tied = np.flatnonzero(length <= routing.least_per_flow(length)[routing.owner] * (1 + 1e-12))
    kept = np.zeros(len(length), bool)
    kept[tied[np.unique(routing.owner[tied], return_index=True)[1]]] = True
    routing = routing.keeping(kept).joined(_shortest_paths(problem, routing.counts == 0, metric))[0]
    if np.isfinite(problem.delay_limit).any():
        late = routing.matrix.T @ problem.delay > problem.delay_limit
        late |= np.isfinite(problem.delay_limit) & (routing.lengths > problem.hop_limit)
        _, *in_time = cheapest_allowed(problem, np.flatnonzero(late), metric)
        routing = routing.keeping(~late).joined(Routing(routing.links, offsets(late), *in_time))[0]
    too_long = (routing.lengths > problem.hop_limit) & (problem.flows.max_hops >= 0)
    if not too_long.any():
        return routing
    working, everything = (problem.capacity > 0).tolist(), [True] * routing.links
    fewest = [
        [space.find(working) or space.find(everything) or ()] if long else []
        for space, long in zip(problem.spaces, too_long, strict=True)
    ]
    return routing.keeping(~too_long).joined(Routing.of(routing.links, fewest))[0]


def _shortest_paths(problem: Problem, wanted: np.ndarray, metric: Floats) -> Routing:
    """The wanted flows follow their targets' shortest-path trees together, one hop at a time."""
    network = problem.network
    length = metric[network.resource]
    source, (targets, tree) = problem.flows.source[wanted], np.unique(problem.flows.target[wanted], return_inverse=True)
    hops, lengths = [], np.zeros(len(source), np.int64)
    for first in range(0, len(targets), _TARGETS_AT_ONCE):
        if first:
            give_up_if_late(f"{problem.name}: the time ran out while the shortest paths were being found")
        distances = distances_to(network, targets[first:][:_TARGETS_AT_ONCE], length)
        following = np.array([next_arcs(network, distance, length) for distance in distances], np.int32)
        walking = np.flatnonzero((tree >= first) & (tree < first + _TARGETS_AT_ONCE)).astype(np.int32)
        node, hop = source[walking], 0
        while len(walking):
            arc = following[tree[walking] - first, node]
            walking, arc = walking[arc >= 0], arc[arc >= 0]
            hops.append((hop, walking, arc))
            lengths[walking] += 1
            node, hop = network.head[arc], hop + 1
    start = offsets(lengths)
    entries = np.empty(start[-1], np.int32)
    for hop, walking, arc in hops:
        entries[start[walking] + hop] = network.resource[arc]
    return Routing(len(problem.capacity), offsets(wanted), start, entries)


def fixed_routes_note(problem: Problem, routing: Routing, game: str) -> tuple[Note, ...]:
    """Says so if `routing` leaves out a path that some flow may take."""
    listed = listed_routing(problem).counts
    free = np.flatnonzero(listed == 0).tolist()
    pinned = chain(
        np.flatnonzero(listed > routing.counts).tolist(),
        (flow for flow in free if problem.spaces[flow].listed(int(routing.counts[flow])) is None),
    )
    if (first := next(pinned, None)) is None:
        return ()
    text = (
        f"routes were fixed: in the {game} each flow keeps to its shortest path, though "
        f"{quoted(problem.flow_ids[first])} has others. Every figure is for these routes; to try another, state "
        "it as the flow's `route`"
    )
    return (Note("assumed", text),)


def cheapest_allowed(problem: Problem, chosen: Ints, price: Floats) -> tuple[Floats, Ints, Ints]:
    """`cheapest_within` for flows that list no paths."""
    ends = problem.flows.source[chosen], problem.flows.target[chosen]
    return cheapest_within(problem.network, *ends, problem.hop_limit[chosen], problem.delay_limit[chosen], price)


def cheapest_prices(problem: Problem, allowed: Routing, price: Floats) -> Floats:
    """Each flow's least price over the paths that it may take. Links of capacity 0 are closed to it."""
    price = np.where(problem.capacity > 0, price, np.inf)
    least = np.array(allowed.least_per_flow(allowed.matrix.T @ price))
    if len(limited := np.flatnonzero((allowed.counts == 0) & problem.is_limited)):
        least[limited] = cheapest_allowed(problem, limited, price)[0]
    free = np.flatnonzero((allowed.counts == 0) & ~problem.is_limited)
    targets, tree = np.unique(problem.flows.target[free], return_inverse=True)
    for first in range(0, len(targets), _TARGETS_AT_ONCE):
        distance = distances_to(problem.network, targets[first:][:_TARGETS_AT_ONCE], price[problem.network.resource])
        here = (tree >= first) & (tree < first + _TARGETS_AT_ONCE)
        least[free[here]] = distance[tree[here] - first, problem.flows.source[free[here]]]
    return least


def rate_ceilings(problem: Problem, allowed: Routing) -> Floats:
    """No flow can get more than the widths of its paths together, or than all that leaves its source."""
    most = np.array(allowed.per_flow(allowed.least_along(problem.capacity)))
    if (free := allowed.counts == 0).any():
        network = problem.network
        leaving = np.bincount(network.tail, problem.capacity[network.resource], len(network.nodes))
        most[free] = leaving[problem.flows.source[free]]
    return most
