"""Flows that spread over several paths in fixed proportions: given ones, or ECMP's."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from optnet.limits import give_up_if_late
from optnet.problem.arrays import Floats, Ints, Route
from optnet.problem.decomposition import take_path
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.evaluation import Parts

_SAME = 1e-12
_STEPS_AT_ONCE = 1 << 20  # targets times arcs
_LISTED_UP_TO = 256  # paths of one flow


class Spread(Protocol):
    def loads(self, rates: Floats) -> Floats: ...

    def fractions(self) -> sp.csr_array:
        """Flows x links: the share of each flow that is on each link."""

    def paths_of(self, flow: int) -> list[tuple[Route, float]]:
        """Each with its share of the flow."""


class ListedSpread:
    def __init__(self, routing: Routing, shares: Floats) -> None:
        self._routing, self._shares = routing, shares

    def loads(self, rates: Floats) -> Floats:
        return np.asarray(self._routing.matrix @ (self._shares * rates[self._routing.owner]))

    def fractions(self) -> sp.csr_array:
        routing, paths = self._routing, len(self._shares)
        owns = sp.csr_array((self._shares, np.arange(paths), routing.first_path), (len(routing.counts), paths))
        return sp.csr_array(owns @ routing.matrix.T)

    def paths_of(self, flow: int) -> list[tuple[Route, float]]:
        first, last = self._routing.first_path[flow : flow + 2]
        return list(zip(self._routing.paths_of(flow), self._shares[first:last].tolist(), strict=True))


class EqualCost:
    """Each node divides what it has for a target evenly among its links on shortest paths there.

    No path is listed for the loads: traffic moves one hop at a time, towards many targets together. Links of
    capacity 0 are down. A flow that `is_pinned` keeps to the route that `shortest` gives it.
    """

    def __init__(self, problem: Problem, shortest: Callable[[Problem], Routing]) -> None:
        network, flows = problem.network, problem.flows
        self._problem = problem
        self._length = np.where(problem.capacity[network.resource] > 0, network.metric, np.inf)
        free = (np.diff(flows.first_strategy) == 0) & ~problem.is_limited
        free[list(flows.matroid)] = False
        self._targets, self._tree = np.unique(flows.target[free]), np.full(problem.flow_count, -1)
        self._tree[free] = np.searchsorted(self._targets, flows.target[free])
        self._distance = distances_to(network, self._targets, self._length) if free.any() else np.zeros((0, 0))
        free[free] = np.isfinite(self._distance[self._tree[free], flows.source[free]])
        self._tree[~free], self.is_pinned = -1, ~free
        pinned = np.flatnonzero(self.is_pinned)
        routing = shortest(problem.only(pinned.tolist())) if len(pinned) else Routing.of(len(problem.capacity), [])
        first_path = np.r_[0, np.cumsum(self.is_pinned)]
        self._pinned = ListedSpread(
            Routing(routing.links, first_path, routing.first_entry, routing.entries), np.ones(len(pinned))
        )
        self._onward: dict[int, list[list[int]]] = {}

    def loads(self, rates: Floats) -> Floats:
        everyone = np.zeros(len(rates), np.int64)
        return np.asarray(self._pinned.loads(rates) + self._carried(everyone, rates, 1).toarray()[0])

    def fractions(self) -> sp.csr_array:
        count = self._problem.flow_count
        return sp.csr_array(self._pinned.fractions() + self._carried(np.arange(count), np.ones(count), count))

    def _is_onward(self, distance: Floats) -> np.ndarray:
        """By arc, along the last axis: whether it starts a shortest path."""
        here, there = distance[..., self._problem.network.tail], distance[..., self._problem.network.head]
        return np.asarray(np.isfinite(here) & (there < here) & (there + self._length <= here * (1 + _SAME)))

    def _carried(self, row_of: Ints, amounts: Floats, rows: int) -> sp.csr_array:
        """Rows x links: what the flows of each row put on each link. A *place* is a node with a target in mind."""
        problem, network = self._problem, self._problem.network
        nodes, links = len(network.nodes), len(problem.capacity)
        carried, batch = sp.csr_array((rows, links)), max(_STEPS_AT_ONCE // max(len(network.arcs), 1), 1)
        for first in range(0, len(self._targets), batch):
            if first:
                give_up_if_late(f"{problem.name}: the time ran out while ECMP's paths were being followed")
            distance = self._distance[first : first + batch]
            tree, arc = np.nonzero(self._is_onward(distance))
            place, places = tree * nodes + network.tail[arc], distance.size
            share = 1 / np.bincount(place, minlength=places)[place]
            step = sp.csr_array((share, (place, tree * nodes + network.head[arc])), (places, places))
            draw = sp.csr_array((share, (place, network.resource[arc])), (places, links))
            own = np.flatnonzero((self._tree >= first) & (self._tree < first + batch))
            starts = (self._tree[own] - first) * nodes + problem.flows.source[own]
            held, passed = sp.csr_array((amounts[own], (row_of[own], starts)), (rows, places)), []
            while held.nnz:
                passed.append((held @ draw).tocoo())
                held = held @ step
            if passed:
                data, row, column = (
                    np.concatenate([getattr(p, key) for p in passed]) for key in ("data", "row", "col")
                )
                carried += sp.csr_array((data, (row, column)), (rows, links))
        return carried

    def paths_of(self, flow: int) -> list[tuple[Route, float]]:
        """Where they are very many, a few of them, with shares that put the same on every link."""
        if self.is_pinned[flow]:
            return self._pinned.paths_of(flow)
        network, tree = self._problem.network, int(self._tree[flow])
        if tree not in self._onward:
            is_onward = self._is_onward(self._distance[tree]).tolist()
            self._onward[tree] = [[arc for arc in arcs if is_onward[arc]] for arcs in network.leaving]
        source = int(self._problem.flows.source[flow])
        paths = list(islice(self._every_path(source, tree), _LISTED_UP_TO + 1))
        return paths if len(paths) <= _LISTED_UP_TO else list(self._few_paths(source, tree))

    def _every_path(self, source: int, tree: int) -> Iterator[tuple[Route, float]]:
        arcs, onward = self._problem.network.arcs, self._onward[tree]
        waiting: list[tuple[int, Route, float]] = [(source, (), 1.0)]
        while waiting:
            node, route, share = waiting.pop()
            if not (ahead := onward[node]):
                yield route, share
            waiting += [(arcs[arc][1], (*route, arcs[arc][2]), share / len(ahead)) for arc in reversed(ahead)]

    def _few_paths(self, source: int, tree: int) -> Iterator[tuple[Route, float]]:
        network, onward = self._problem.network, self._onward[tree]
        held, left = [0.0] * len(network.nodes), [0.0] * len(network.arcs)
        held[source] = 1.0
        for node in np.argsort(-self._distance[tree]).tolist():
            for arc in onward[node]:
                left[arc] = held[node] / len(onward[node])
                held[network.arcs[arc][1]] += left[arc]
        while (taken := take_path(network, left, source, int(self._targets[tree]), 1.0))[1]:
            yield tuple(network.arcs[arc][2] for arc in taken[0]), taken[1]


class NamedSplits(Mapping[str, Parts]):
    """Each flow's paths by its id, spelt out only when somebody reads them."""

    def __init__(self, problem: Problem, spread: Spread, rates: Floats) -> None:
        self._problem, self._spread, self._rates = problem, spread, rates

    def __getitem__(self, name: str) -> Parts:
        flow, links = self._problem.flow_index[name], self._problem.link_ids
        return [
            {"route": [links[e] for e in route], "rate": float(self._rates[flow]) * share, "share": share}
            for route, share in self._spread.paths_of(flow)
        ]

    def __iter__(self) -> Iterator[str]:
        return iter(self._problem.flow_ids)

    def __len__(self) -> int:
        return self._problem.flow_count


def spread_rates(problem: Problem, fractions: sp.csr_array) -> Floats:
    """Weighted max-min rates when each flow keeps its proportions, so that one full link stops all of it.

    The level at which a link would fill only rises as flows are fixed. So each pass fixes every flow whose peak
    is below the levels of all its links, and the flows of every link that is the lowest for all of its own.
    """
    rates, room = np.zeros(problem.flow_count), np.array(problem.capacity)
    rising = np.flatnonzero(problem.weight > 0)
    fractions, reached = fractions[rising], np.zeros(len(room))
    while len(rising):
        give_up_if_late(f"{problem.name}: the time ran out while the fair rates were being found")
        weight, peak, lengths = problem.weight[rising], problem.peak_rate[rising], np.diff(fractions.indptr)
        draw = weight @ fractions
        # Saying that levels never fall keeps rounding in `room` from starving a light flow.
        reached = np.maximum(reached, np.divide(room, draw, out=np.full(len(room), np.inf), where=draw > 0))
        paths = Routing(len(room), np.arange(len(rising) + 1), fractions.indptr, fractions.indices)
        level = np.minimum(paths.least_along(reached), peak / weight)
        is_held_lower = np.repeat(level, lengths) < reached[fractions.indices] * (1 - _SAME)
        fills = np.bincount(fractions.indices[is_held_lower], minlength=len(room)) == 0
        fixed = (level >= peak / weight) | np.isfinite(paths.least_along(np.where(fills, reached, np.inf)))
        rates[rising[fixed]] = np.minimum(weight * level, peak)[fixed]
        room -= np.where(fixed, rates[rising], 0.0) @ fractions
        rising, fractions = rising[~fixed], fractions[~fixed]
    return rates
