"""The traffic of every origin and listed path while it is being balanced."""

import hashlib
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from optnet.errors import NotApplicableError
from optnet.games.latency.assignment import Assignment, WarmStart
from optnet.games.latency.kernels.bushes import carry, improve
from optnet.games.latency.kernels.costs import Curves, Links, set_loads
from optnet.games.latency.kernels.graph import Bushes, Graph, Scratch, least_costs, plant
from optnet.games.latency.kernels.listed import Paths, improve_listed
from optnet.games.latency.kernels.pairs import Pairs, shift_all
from optnet.games.latency.rules import Traffic
from optnet.limits import expired, give_up_if_late
from optnet.problem.arrays import Floats, Ints, offsets
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing

MAX_SLOTS = 300_000_000
"""The most origins x (arcs + nodes). Each takes 8 bytes or fewer."""
_MAX_PAIR_ENTRIES = 1 << 24
"""Pairs beyond this are shifted once, when they are found, and not kept."""
_STEPS_AT_ONCE = 2_000_000
"""About how many arcs a kernel may visit between two looks at the clock."""


class State:
    """Between calls it carries every demand, to rounding error."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, self.demands = traffic, traffic.demands
        problem, listed = traffic.problem, traffic.listed
        network, links, nodes = problem.network, len(problem.capacity), len(problem.network.nodes)
        usable = np.flatnonzero(traffic.is_open[network.resource])
        self.arcs = usable[np.argsort(network.head[usable], kind="stable")]
        """The network's arc for each of the graph's."""
        self.graph = _graph(traffic, self.arcs)
        trips = np.flatnonzero(traffic.is_free & (traffic.demands > 0))
        self.trips = trips[np.argsort(problem.flows.source[trips], kind="stable")]
        self.origins, counts = np.unique(problem.flows.source[self.trips], return_counts=True)
        rows, arcs = len(self.origins), len(self.arcs)
        if rows * (arcs + nodes) > MAX_SLOTS:
            raise NotApplicableError(
                f"{problem.name}: {rows:,} origins times {arcs + nodes:,} arcs and nodes pass the latency game's limit "
                f"of {MAX_SLOTS:,}; merge origins, or keep the largest flows with --top N"
            )
        order, targets = np.zeros((rows, nodes), np.uint32), problem.flows.target[self.trips].astype(np.uint32)
        self.bushes = Bushes(order, np.zeros(rows, np.int64), offsets(counts), targets, self.demands[self.trips])
        ragged = (np.array(part, np.int64) for part in (listed.first_path, listed.first_entry))
        self.paths = Paths(next(ragged), next(ragged), listed.entries.astype(np.uint32), rows * arcs)
        self.flows = np.zeros(rows * arcs + len(listed.lengths))
        self.path_loads = self.flows[rows * arcs :]
        self.loads = np.zeros(links)
        """As `carry` last summed them."""
        self.links = Links(np.zeros(links), np.zeros(links), np.zeros(links))
        self.pairs = _pairs(len(self.flows), max(nodes, 2 * int(listed.lengths.max(initial=0))) + 2)
        self.work = _scratch(nodes, arcs)

    def start_cold(self, cost: Floats) -> None:
        """Each demand takes its cheapest path."""
        self.bushes.order[:, :1] = self.origins[:, None]
        for rows in self._batches():
            if rows[0]:
                give_up_if_late(f"{self.traffic.problem.name}: the time ran out while the first paths were found")
            plant(self.graph, self.bushes, cost, self.work, rows)
        self.carry(cost)

    def start_from(self, start: Assignment, cost: Floats) -> bool:
        """Take over its proportions, unless it is for other arcs, origins or paths."""
        if start.warm is None or start.warm.layout != self._layout():
            return False
        self.bushes.order[:], self.bushes.size[:] = start.warm.orders, start.warm.sizes
        self.flows[start.warm.slots] = start.warm.flows
        self.carry(cost)
        return True

    def carry(self, cost: Floats) -> None:
        """Scale the traffic to the demands, and sum the loads anew. What has no path yet takes its cheapest."""
        listed, self.loads = self.traffic.listed, np.zeros(len(self.loads))
        if len(self.path_loads):
            if not listed.per_flow(self.path_loads)[listed.counts > 0].all():
                self._load_cheapest_paths(cost)
            self.path_loads /= listed.per_flow(self.path_loads)[listed.owner]
            self.path_loads *= self.demands[listed.owner]
            self.loads += listed.matrix @ self.path_loads
        carry(self.graph, self.bushes, cost, self.flows, self.work, np.arange(len(self.origins)), self.loads)

    def _load_cheapest_paths(self, cost: Floats) -> None:
        listed = self.traffic.listed
        price, is_empty = listed.matrix.T @ cost, listed.per_flow(self.path_loads) == 0
        tied = np.flatnonzero((price == listed.least_per_flow(price)[listed.owner]) & is_empty[listed.owner])
        self.path_loads[tied[np.unique(listed.owner[tied], return_index=True)[1]]] = 1.0

    def least_total(self, cost: Floats) -> float:
        """The demands times their least costs."""
        listed, by_trip = self.traffic.listed, np.zeros(len(self.trips))
        least_costs(self.graph, self.bushes, cost, self.work, np.arange(len(self.origins)), by_trip)
        total = (by_trip * self.bushes.amount).sum()
        if len(self.path_loads):
            least = listed.least_per_flow(listed.matrix.T @ cost)
            total += (np.where(self.traffic.is_free, 0.0, least) * self.demands).sum()
        return float(total)

    def distances(self, row: int, cost: Floats) -> Floats:
        """From one origin to every node."""
        least_costs(self.graph, self.bushes, cost, self.work, np.array([row]), np.zeros(len(self.trips)))
        return self.work.label.copy()

    def find_pairs(self, curves: Curves, deadline: float) -> None:
        """Renew the bushes and the pairs, and shift once on each pair."""
        set_loads(curves, self.links, self.loads)
        self.pairs.kept[0] = 0
        for rows in self._batches():
            if not expired(deadline):
                improve(self.graph, self.bushes, curves, self.links, self.pairs, self.flows, self.work, rows)
        if len(self.path_loads):
            choosing, change = np.flatnonzero(self.traffic.listed.counts > 1), np.zeros(len(self.loads))
            for chosen in np.array_split(choosing, len(self.paths.entries) // _STEPS_AT_ONCE + 1):
                if not expired(deadline):
                    improve_listed(self.paths, curves, self.links, self.pairs, self.flows, change, chosen)

    def shift(self, curves: Curves, rounds: int, enough: float, deadline: float) -> bool:
        """Go round the pairs. Returns whether what they add to the gap fell to `enough`."""
        at_once = max(_STEPS_AT_ONCE // (int(self.pairs.first[self.pairs.kept[0]]) + 1), 1)
        for done in range(0, rounds, at_once):
            if expired(deadline):
                break
            if shift_all(curves, self.links, self.pairs, self.flows, min(at_once, rounds - done), enough) <= enough:
                return True
        return False

    def assignment(self, gap: float, iterations: int) -> Assignment:
        problem, listed = self.traffic.problem, self.traffic.listed
        slots = np.flatnonzero(self.flows)
        warm = WarmStart(self._layout(), self.bushes.order, self.bushes.size, slots, self.flows[slots])
        free = slots[slots < self.paths.first_slot]
        row, arc = np.divmod(free, max(len(self.arcs), 1))
        used = np.flatnonzero(self.path_loads)
        routes = list(_walks(problem, listed, used))
        lengths = [len(route) for route in routes]
        starts = np.array([problem.network.tail[route[0]] if route else 0 for route in routes], np.int64)
        origins, row = np.unique(np.concatenate([self.origins[row], np.repeat(starts, lengths)]), return_inverse=True)
        arcs = np.concatenate([self.arcs[arc], np.array([arc for route in routes for arc in route], np.int64)])
        amounts = np.concatenate([self.flows[free], np.repeat(self.path_loads[used], lengths)])
        by_origin = sp.csr_array((amounts, (row, arcs)), shape=(len(origins), len(problem.network.tail)))
        path_loads = self.path_loads.copy()
        return Assignment(self.loads, origins, by_origin, listed, path_loads, gap, iterations, warm)

    def _layout(self) -> bytes:
        parts = *self.graph, self.origins, self.paths.first_path
        return hashlib.sha256(b"|".join(part.tobytes() for part in parts)).digest()

    def _batches(self) -> Iterator[Ints]:
        count, at_once = len(self.origins), max(_STEPS_AT_ONCE // (len(self.arcs) + 1), 1)
        return (np.arange(first, min(first + at_once, count)) for first in range(0, count, at_once))


def _graph(traffic: Traffic, arcs: Ints) -> Graph:
    """Its indices are unsigned, which spares the kernels a test for negative ones."""
    network = traffic.problem.network
    tail, head, link = network.tail[arcs], network.head[arcs], network.resource[arcs]
    first_into, first_out = (offsets(np.bincount(end, minlength=len(network.nodes))) for end in (head, tail))
    by_tail = np.argsort(tail, kind="stable")
    parts = first_into, tail, link, first_out, head[by_tail], link[by_tail]
    return Graph._make([*(part.astype(np.uint32) for part in parts), np.array(traffic.is_zone)])


def _pairs(slots: int, longest: int) -> Pairs:
    """A slot gives rise to one pair at most. The system lends the memory only as it is written to."""
    room = min(slots * longest, _MAX_PAIR_ENTRIES) + longest
    first, slot, link = np.zeros(min(slots, room // 2) + 2, np.uint32), *np.empty((2, room), np.uint32)
    return Pairs(np.zeros(1, np.int64), first, slot, np.empty(room), link, np.empty(room), np.empty(longest))


def _scratch(nodes: int, arcs: int) -> Scratch:
    heap = np.zeros(nodes + arcs + 1), np.zeros(nodes + arcs + 1, np.uint32)
    return Scratch._make([*np.zeros((2, nodes)), *np.zeros((4, nodes), np.uint32), *heap])


def _walks(problem: Problem, routing: Routing, paths: Ints) -> Iterator[list[int]]:
    """The arcs of each of these paths. Links without ends have none."""
    network = problem.network
    for path in paths.tolist():
        links = [link for link in routing.path(path) if network.arcs_of[link]]
        source = int(problem.flows.source[routing.owner[path]])
        starts = (
            [network.arcs[arc][0] for arc in network.arcs_of[links[0]]] if links and source == NO_NODE else [source]
        )
        yield next(filter(None, (network.walk(start, links) for start in starts)), [])
