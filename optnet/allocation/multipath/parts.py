"""Flows of known rate, rewritten as far fewer parts that load the links in just the same ways."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from optnet.allocation.multipath.paths import Market, Paths, Senders, checksums, rows_among
from optnet.allocation.multipath.starts import joined
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats, Ints, offsets, take_rows
from optnet.problem.routing import Routing


class Parts(Protocol):
    market: Market
    first_paths: Routing
    """One path for each part: an open one, if it has any."""

    def sizes(self, rates: Floats) -> Floats:
        """What each part sends when the flows have these rates."""

    def contracted(self, allocation: Allocation) -> Allocation | None:
        """A start for the parts."""

    def expanded(self, found: Allocation, rates: Floats) -> Allocation:
        """The flows' paths, from those of their parts."""


def fixed_parts(sharing: Sharing) -> Parts:
    """For a problem in which every rate is known."""
    listing = sharing.allowed.counts > 0
    if listing.any() or sharing.problem.is_limited.any():
        return Bundles(sharing, Patterns(sharing.allowed), listing)
    return Legs(sharing)


class Patterns:
    """Sorts flows by how their listed paths differ. Most paths of a flow share all but a detour or two."""

    def __init__(self, allowed: Routing) -> None:
        sums = checksums(allowed)
        self.order = np.lexsort((sums, allowed.owner))
        """Each flow's paths, in an order that is the same for all flows of a pattern."""
        differences = sums[self.order] - sums[self.order[allowed.first_path[allowed.owner]]]
        mixed = (differences.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        self.key = np.zeros(len(allowed.counts), np.uint64)
        np.add.at(self.key, allowed.owner, mixed ^ (mixed >> np.uint64(32)))


class Bundles:
    """The `fixed` flows, which list their paths, as one part for each pattern, and one for each link: what they
    send over it whichever paths they take. Every other flow is a part as it is, and those come first."""

    def __init__(self, sharing: Sharing, patterns: Patterns, fixed: np.ndarray) -> None:
        problem, allowed = sharing.problem, sharing.allowed
        self._allowed, self._fixed, self.whole = allowed, np.flatnonzero(fixed), np.flatnonzero(~fixed)
        _, first, self._bundle = np.unique(patterns.key[self._fixed], return_index=True, return_inverse=True)
        self._detours = _detours(_of_flows(allowed, self._fixed[first], patterns.order))
        self._bundles = slice(len(self.whole), len(self.whole) + len(first))

        # For each path of a fixed flow, its row among the detours.
        self._detour = np.full(len(allowed.owner), -1)
        places = np.flatnonzero(fixed[allowed.owner])
        shift = self._detours.first_path[self._bundle] - allowed.first_path[self._fixed]
        self._detour[patterns.order[places]] = places + np.repeat(shift, allowed.counts[self._fixed])
        self._leading = Paths(_one_each(allowed, patterns.order[allowed.first_path[self._fixed]]))
        self._leading_detours = Paths(_one_each(self._detours, self._detours.first_path[:-1]))

        links = Routing(allowed.links, *(np.arange(allowed.links + extra) for extra in (1, 1, 0)))
        listed = _stacked(_of_flows(allowed, self.whole), self._detours, links)
        lengths = Paths(self._detours).along(np.where(problem.capacity > 0, 1.0, np.inf))
        shortest = _one_each(self._detours, np.lexsort((lengths, self._detours.owner))[self._detours.first_path[:-1]])
        self.first_paths = _stacked(_of_flows(sharing.shortest, self.whole), shortest, links)
        self.market = Market(problem, Senders.among(problem, listed, self.whole))

    def sizes(self, rates: Floats) -> Floats:
        bundled = np.bincount(self._bundle, rates[self._fixed], len(self._detours.counts)).astype(np.float64)
        loads = self._leading.onto(rates[self._fixed])
        certain = loads - self._leading_detours.onto(bundled)
        return np.concatenate([rates[self.whole], bundled, np.where(certain > 1e-13 * loads, certain, 0.0)])

    def contracted(self, allocation: Allocation) -> Allocation:
        routing, detours = allocation.routing, self._detours
        rows = rows_among(self._allowed, routing) if len(self._fixed) else np.zeros(0, np.int64)
        paths = np.flatnonzero(rows >= 0)
        paths = paths[self._detour[rows[paths]] >= 0]
        on_detours = np.bincount(self._detour[rows[paths]], allocation.path_rates[paths], len(detours.owner))
        is_whole = np.zeros(len(routing.counts), bool)
        is_whole[self.whole] = True
        no_links = Routing.of(routing.links, [[]] * routing.links)
        path_rates = np.concatenate([allocation.path_rates[is_whole[routing.owner]], on_detours], dtype=float)
        return Allocation(_stacked(_of_flows(routing, self.whole), detours, no_links), path_rates, allocation.prices)

    def expanded(self, found: Allocation, rates: Floats) -> Allocation:
        allowed, routing = self._allowed, found.routing
        used = _of_flows(routing, np.arange(self._bundles.start, self._bundles.stop))
        first, last = routing.first_path[[self._bundles.start, self._bundles.stop]]
        shares = found.path_rates[first:last] / found.rates[routing.owner[first:last]]
        # The last place stands for the paths of whole flows, which have no detour.
        share = np.bincount(rows_among(self._detours, used), shares, len(self._detours.owner) + 1)
        path_rates = share[self._detour] * rates[allowed.owner]
        rows = np.flatnonzero(path_rates > 0)
        counts = np.zeros(len(rates), np.int64)
        counts[self.whole] = routing.counts[: len(self.whole)]
        start = routing.first_entry[: first + 1]
        own = Routing(routing.links, offsets(counts), start, routing.entries[: start[-1]])
        whole = Allocation(own, found.path_rates[:first], found.prices)
        return joined(whole, np.arange(first), allowed, rows, path_rates[rows])


class Legs:
    """Flows that may take any path, cut at the nodes that no path can avoid. A part is all that goes between two
    nodes of one block (a piece of the network that no single node's removal divides)."""

    def __init__(self, sharing: Sharing) -> None:
        problem, shortest = sharing.problem, sharing.shortest
        flows, nodes = problem.flows, len(problem.network.nodes)
        block, joints = _blocks(sharing)
        along, flow = block[shortest.entries], np.repeat(shortest.owner, shortest.lengths)
        begins = np.flatnonzero((np.diff(along, prepend=-1) != 0) | (np.diff(flow, prepend=-1) != 0))
        self._flow, along = flow[begins], along[begins]
        source, target = flows.source[self._flow].astype(np.int64), flows.target[self._flow].astype(np.int64)
        inner = np.flatnonzero(np.diff(self._flow) == 0)
        target[inner] = source[inner + 1] = joints[along[inner], along[inner + 1]] - 1 if len(inner) else 0
        pairs, first, self._leg = np.unique(source * nodes + target, return_index=True, return_inverse=True)
        self._first_leg = offsets(np.bincount(self._flow, minlength=problem.flow_count))
        pieces = Routing(shortest.links, np.arange(len(begins) + 1), np.append(begins, len(flow)), shortest.entries)
        self.first_paths = _one_each(pieces, first)
        unlisted = Routing.of(shortest.links, [[]] * len(pairs))
        self.market = Market(problem, Senders(unlisted, pairs // nodes, pairs % nodes, np.full(len(pairs), -1)))

    def sizes(self, rates: Floats) -> Floats:
        return np.bincount(self._leg, rates[self._flow]).astype(np.float64)

    def contracted(self, allocation: Allocation) -> None:
        return None

    def expanded(self, found: Allocation, rates: Floats) -> Allocation:
        """Each part lays its paths' shares along [0, 1]. A flow has a path for each stretch of that line on which
        none of its parts changes path."""
        routing = found.routing
        ends = _running_shares(found)
        legs = np.flatnonzero(rates[self._flow] > 0)
        paths = _rows_of(routing.first_path, self._leg[legs])
        flow = np.repeat(self._flow[legs], routing.counts[self._leg[legs]])
        # Complex numbers sort by their real parts first.
        stretches = np.unique(flow + 1j * ends[paths])
        stretches = stretches[stretches.imag > 0]
        flow, upper = stretches.real.astype(np.int64), stretches.imag
        share = np.where(np.diff(flow, prepend=-1) == 0, np.diff(upper, prepend=0), upper)
        leg_counts = np.diff(self._first_leg)[flow]
        wanted = self._leg[_rows_of(self._first_leg, flow)] + 1j * np.repeat(upper, leg_counts)
        start, entries = take_rows(
            routing.first_entry, routing.entries, np.searchsorted(routing.owner + 1j * ends, wanted)
        )
        first_path = offsets(np.bincount(flow, minlength=len(rates)))
        whole = Routing(routing.links, first_path, start[offsets(leg_counts)], entries)
        return Allocation(whole, share * rates[flow], found.prices)


def _blocks(sharing: Sharing) -> tuple[Ints, sp.csr_array]:
    """Each link's block; and for two blocks that meet, 1 + the node where they do."""
    import networkx as nx

    network = sharing.problem.network
    ends = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    block_of: dict[frozenset[int], int] = {}
    members: list[tuple[int, int]] = []
    for position, edges in enumerate(nx.biconnected_component_edges(nx.Graph(own for own in ends if own[0] != own[1]))):
        block_of |= dict.fromkeys(map(frozenset, edges), position)
        members += [(position, node) for node in set().union(*edges)]
    block = np.zeros(len(sharing.problem.capacity), np.int64)
    block[network.resource] = [block_of.get(frozenset(own), 0) for own in ends]
    position, node = np.array(members).T
    holds = sp.csr_array((np.ones(len(node), np.int64), (position, node)))
    return block, sp.csr_array((node + 1, (position, node))) @ holds.T


def _running_shares(found: Allocation) -> Floats:
    """For each path, the share of its flow that it and the earlier paths carry; exactly 1 for the last."""
    routing = found.routing
    running = found.path_rates / found.rates[routing.owner]
    position = np.arange(len(running)) - routing.first_path[routing.owner]
    for earlier in range(1, routing.counts.max(initial=0)):
        running[position == earlier] += running[np.flatnonzero(position == earlier) - 1]
    return np.where(position == routing.counts[routing.owner] - 1, 1.0, running.clip(0, 1))


def _detours(routing: Routing) -> Routing:
    """Without the links that all of a flow's paths have."""
    flow = np.repeat(routing.owner, routing.lengths)
    _, pair, users = np.unique(flow * routing.links + routing.entries, return_inverse=True, return_counts=True)
    differs = users[pair] < routing.counts[flow]
    return replace(routing, first_entry=offsets(differs)[routing.first_entry], entries=routing.entries[differs])


def _rows_of(first: Ints, groups: Ints) -> Ints:
    """The ranges first[g]:first[g + 1] of these groups, end to end."""
    counts = np.diff(first)[groups]
    return np.arange(counts.sum()) + np.repeat(first[groups] - offsets(counts)[:-1], counts)


def _of_flows(routing: Routing, flows: Ints, order: Ints | None = None) -> Routing:
    rows = _rows_of(routing.first_path, flows)
    taken = take_rows(routing.first_entry, routing.entries, rows if order is None else order[rows])
    return Routing(routing.links, offsets(routing.counts[flows]), *taken)


def _one_each(routing: Routing, rows: Ints) -> Routing:
    return Routing(routing.links, np.arange(len(rows) + 1), *take_rows(routing.first_entry, routing.entries, rows))


def _stacked(*routings: Routing) -> Routing:
    """The flows of one after those of another."""
    counts, lengths = (np.concatenate([getattr(own, name) for own in routings]) for name in ("counts", "lengths"))
    entries = np.concatenate([own.entries for own in routings], dtype=np.int32)
    return Routing(routings[0].links, offsets(counts), offsets(lengths), entries)
