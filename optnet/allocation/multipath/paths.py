"""The paths that the method works on, and the search for cheaper ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optnet.allocation.kernels import trees
from optnet.allocation.products import Columns, in_halves
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats, Ints, offsets
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing, cheapest_allowed

_TREE_NODES_AT_ONCE = 1 << 22


class Paths(Columns):
    """A routing, with its products."""

    def __init__(self, routing: Routing) -> None:
        super().__init__(routing.first_entry, routing.entries, routing.links)
        self.routing, self.first_path = routing, np.array(routing.first_path, np.uint64)


class Offer(NamedTuple):
    """For each of some flows a path, as a row of (start, entries), and its cost."""

    flows: Ints
    cost: Floats
    start: Ints
    entries: Ints
    rows: Ints


def merged(routing: Routing, kept: Ints, offers: list[Offer]) -> tuple[Routing, Ints]:
    """The kept paths and the offered ones; and the new positions of the kept."""
    parts = [(routing.first_entry, routing.entries, kept), *((own.start, own.entries, own.rows) for own in offers)]
    owner = np.concatenate([routing.owner[kept], *(own.flows for own in offers)])
    lengths = np.concatenate([start[rows + 1] - start[rows] for start, _, rows in parts])
    order = np.argsort(owner, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    first_entry = offsets(lengths[order])
    out, done = np.empty(first_entry[-1], np.int32), 0
    for start, entries, rows in parts:
        places = first_entry[position[done : done + len(rows)]]
        trees.copy_rows(_read_only(start, np.int64), _read_only(entries, np.int32), rows.astype(np.int64), places, out)
        done += len(rows)
    first_path = offsets(np.bincount(owner, minlength=len(routing.counts)))
    return Routing(routing.links, first_path, first_entry, out), position[: len(kept)]


def _read_only(values: Ints, dtype: type) -> Ints:
    view: Ints = np.asarray(values, dtype).view()
    view.flags.writeable = False
    return view


def checksums(routing: Routing) -> Ints:
    """For each path, the sum of its links' random numbers. A clash would spoil an answer, but never a proof."""
    largest = (1 << 52) // max(routing.links, 256)  # so that every sum is exact
    numbers = np.random.default_rng(0).integers(largest, size=routing.links)
    return Paths(routing).along(numbers.astype(np.float64)).astype(np.int64)


def rows_among(listed: Routing, routing: Routing) -> Ints:
    """For each path of `routing`, the same path of the same flow in `listed`; -1 if there is none."""
    if not len(listed.owner) or not len(routing.owner):
        return np.full(len(routing.owner), -1)
    of_flow = np.random.default_rng(1).integers(1 << 62, size=len(listed.counts))
    known, wanted = (checksums(own) + of_flow[own.owner] for own in (listed, routing))
    order = np.argsort(known)
    rows = order[np.searchsorted(known[order], wanted).clip(0, len(order) - 1)]
    return np.where(known[rows] == wanted, rows, -1)


class Senders(NamedTuple):
    """Flows, or parts of flows. One that lists no path may take any between its ends."""

    allowed: Routing
    source: Ints
    target: Ints
    limited: Ints
    """The flow of the problem whose limits on hops and delay it has, or -1."""

    @classmethod
    def among(cls, problem: Problem, allowed: Routing, flows: Ints | None = None) -> "Senders":
        """The first are these flows of the problem, by default all of them. Any others list their paths."""
        flows = np.arange(problem.flow_count) if flows is None else flows
        columns = (
            problem.flows.source[flows],
            problem.flows.target[flows],
            np.where(problem.is_limited[flows], flows, -1),
        )
        others = 0, len(allowed.counts) - len(flows)
        return cls(allowed, *(np.pad(own.astype(np.int64), others, constant_values=-1) for own in columns))


class Market:
    """Every path that the flows may take. Links of capacity 0 are closed."""

    def __init__(self, problem: Problem, senders: Senders) -> None:
        self._problem, self._senders, self._listed = problem, senders, Paths(senders.allowed)
        self.listed, self.listing = senders.allowed, senders.allowed.counts > 0
        """The listed paths, and which flows have some."""
        self._free = np.flatnonzero(~self.listing & (senders.limited < 0))
        self._limited = np.flatnonzero(~self.listing & (senders.limited >= 0))
        self._targets, self._tree = np.unique(senders.target[self._free], return_inverse=True)
        network = problem.network
        order = np.argsort(network.head, kind="stable")
        first_into = offsets(np.bincount(network.head, minlength=len(network.nodes)))
        self._arcs = trees.Arcs(first_into, network.tail[order], network.head[order], network.resource[order])

    @classmethod
    def of(cls, sharing: Sharing) -> "Market":
        return cls(sharing.problem, Senders.among(sharing.problem, sharing.allowed))

    def offers(self, price: Floats, nudge: Floats, below: Floats) -> list[Offer]:
        """The cheapest path of each flow that has one below its own limit. The slight `nudge`s break ties."""
        price = np.where(self._problem.capacity > 0, price, np.inf)
        unlisted = *self._tree_offers(price, nudge, below), *self._limited_offers(price, nudge, below)
        return [own for own in (*self._listed_offers(price, below), *unlisted) if len(own.flows)]

    def least_costs(self, price: Floats) -> Floats:
        price = np.where(self._problem.capacity > 0, price, np.inf)
        least = np.array(self.listed.least_per_flow(self._listed.along(price)))
        for flows, tree, source, grown in self._trees(price, np.zeros(len(price))):
            least[flows] = grown.cost[tree, source]
        if len(self._limited):
            least[self._limited] = cheapest_allowed(self._problem, self._senders.limited[self._limited], price)[0]
        return least

    def _listed_offers(self, price: Floats, below: Floats) -> Iterator[Offer]:
        listed = self.listed
        if not len(listed.owner):
            return
        cost = self._listed.along(price)
        cheaper = np.flatnonzero(cost < below[listed.owner])
        yield Offer(listed.owner[cheaper], cost[cheaper], listed.first_entry, listed.entries, cheaper)

    def _limited_offers(self, price: Floats, nudge: Floats, below: Floats) -> Iterator[Offer]:
        if len(flows := self._limited[below[self._limited] > -np.inf]):
            _, start, entries = cheapest_allowed(self._problem, self._senders.limited[flows], price + nudge)
            found = Routing(len(price), np.arange(len(flows) + 1), start, entries)
            cost = np.where(found.lengths > 0, Paths(found).along(price), np.inf)
            cheaper = np.flatnonzero(cost < below[flows])
            yield Offer(flows[cheaper], cost[cheaper], found.first_entry, found.entries, cheaper)

    def _trees(self, price: Floats, nudge: Floats) -> Iterator[tuple[Ints, Ints, Ints, trees.Trees]]:
        """A few trees at a time, with the flows that follow them: each one's position, tree and source."""
        at_once = max(2, _TREE_NODES_AT_ONCE // max(len(self._arcs.first_into), 1))
        for first in range(0, len(self._targets), at_once):
            grown = self._grown(self._targets[first : first + at_once], price, nudge)
            here = (self._tree >= first) & (self._tree < first + at_once)
            flows, tree = self._free[here], self._tree[here] - first
            yield flows, tree, self._senders.source[flows], grown

    def _tree_offers(self, price: Floats, nudge: Floats, below: Floats) -> Iterator[Offer]:
        for flows, tree, source, grown in self._trees(price, nudge):
            cost = grown.cost[tree, source]
            cheaper = cost < below[flows]
            flows, tree, source, cost = flows[cheaper], tree[cheaper], source[cheaper], cost[cheaper]
            start = offsets(grown.hops[tree, source])
            trees.trace(self._arcs, grown.next_arc, tree, source, start, entries := np.empty(start[-1], np.int32))
            yield Offer(flows, cost, start, entries, np.arange(len(flows)))

    def _grown(self, targets: Ints, price: Floats, nudge: Floats) -> trees.Trees:
        nodes, arcs = len(self._arcs.first_into) - 1, len(self._arcs.tail)
        shape = len(targets), nodes
        grown = trees.Trees(np.empty(shape), np.zeros(shape, np.int32), np.zeros(shape, np.int32))

        def half(first: int, last: int) -> None:
            heap = np.empty(arcs + 1), np.empty(arcs + 1, np.int64)
            part = trees.Trees(grown.cost[first:last], grown.hops[first:last], grown.next_arc[first:last])
            trees.grow(self._arcs, price, nudge, targets[first:last], *heap, np.empty(nodes), part)

        in_halves(len(targets), 10 * arcs * len(targets), half)
        return grown
