"""A state of the latency game: where each origin's traffic goes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from optnet.games.latency.sums import sums_by
from optnet.problem.arrays import Floats, Ints, offsets
from optnet.problem.network import BACK, Network
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.paths import nodes_along
from optnet.results.showing import Splits

OriginLoads = dict[str, dict[str, float]]
"""By the id of a node, then by that of a link. A shared link is `<id>` as listed, and `<id>:back` the other way."""
_CANCELLED = 1e-13


@dataclass(frozen=True, eq=False)
class Loading:
    """Some flows have paths of their own. Of the others, only the sum for each origin is known."""

    problem: Problem
    by_origin: sp.csr_array
    """Nodes x arcs. It holds all traffic, but for paths that form no walk and for links without ends."""
    routing: Routing
    path_loads: Floats
    fractions: sp.csr_array | None = None
    """Flows x links: the shares of the flows that have no paths, where a rule such as ECMP fixes them."""

    def __post_init__(self) -> None:
        # In one order, so that a stored state gives the very same sums.
        self.by_origin.sum_duplicates()
        self.by_origin.eliminate_zeros()

    @classmethod
    def on_paths(cls, problem: Problem, routing: Routing, path_loads: Floats) -> "Loading":
        return cls(problem, _walked(problem, routing, path_loads)[0], routing, path_loads)

    @cached_property
    def is_pooled(self) -> np.ndarray:
        """By flow: whether it has no paths of its own."""
        return self.routing.counts == 0

    @cached_property
    def _of_paths(self) -> tuple[sp.csr_array, Floats]:
        return _walked(self.problem, self.routing, self.path_loads)

    @cached_property
    def loads(self) -> Floats:
        on_arcs = self.by_origin
        links = self.problem.network.resource[on_arcs.indices]
        return np.asarray(np.bincount(links, on_arcs.data, self.routing.links) + self._of_paths[1], np.float64)

    @cached_property
    def pooled(self) -> sp.coo_array:
        """`by_origin`, less the traffic that has paths."""
        on_paths = self._of_paths[0]
        rest = self.by_origin - on_paths
        return sp.coo_array(rest.multiply(abs(rest) > _CANCELLED * on_paths) if on_paths.nnz else rest)

    @cached_property
    def origins(self) -> Ints:
        """Of the pooled traffic and the pooled flows. A *place* is an origin's position x nodes + a node."""
        return np.union1d(self.pooled.row, self.problem.flows.source[self.is_pooled]).astype(np.int64)

    def places(self, origins: Ints, nodes: Ints) -> Ints:
        return np.asarray(np.searchsorted(self.origins, origins) * len(self.problem.network.nodes) + nodes)

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """The places that each entry of `pooled` leaves and reaches."""
        network, origin, arc = self.problem.network, self.pooled.row, self.pooled.col
        return self.places(origin, network.tail[arc]), self.places(origin, network.head[arc])

    def per_place(self, places: Ints, amounts: Floats) -> Floats:
        size = len(self.origins) * len(self.problem.network.nodes)
        return np.bincount(places, amounts, size).astype(np.float64)

    @cached_property
    def arriving(self) -> Floats:
        return self.per_place(self.steps[1], self.pooled.data)

    @cached_property
    def shortfalls(self) -> Floats:
        """By place: what must end there or go on, less what arrives. An origin has none. It is 0 but for rounding."""
        flows, own = self.problem.flows, self.is_pooled
        places = np.concatenate([self.places(flows.source[own], flows.target[own]), *self.steps])
        amounts = np.concatenate([flows.demand[own], self.pooled.data, -self.pooled.data])
        short = sums_by(places, amounts, len(self.arriving))
        short[self.places(self.origins, self.origins)] = 0
        return short

    @cached_property
    def path_shortfalls(self) -> Floats:
        """By flow: its demand, less what its paths carry. A pooled flow has none."""
        demands = self.problem.flows.demand
        flows = np.concatenate([np.arange(len(demands)), self.routing.owner])
        return np.where(self.is_pooled, 0.0, sums_by(flows, np.concatenate([demands, -self.path_loads]), len(demands)))

    @cached_property
    def uncounted(self) -> Floats:
        """By link: what the pooled traffic and the paths put there beyond `loads`, which is a rounded sum."""
        routing = self.routing
        links = [self.problem.network.resource[self.pooled.col], routing.entries, np.arange(routing.links)]
        amounts = [self.pooled.data, np.repeat(self.path_loads, routing.lengths), -self.loads]
        return sums_by(np.concatenate(links), np.concatenate(amounts), routing.links).clip(0)

    def means(self, costs: Floats) -> Floats:
        """What each flow's traffic pays on average; NaN for a flow that sends nothing.

        Pooled traffic mixes at each node: whatever its target, it came over each arc in the same proportion.
        """
        flows, own = self.problem.flows, self.is_pooled
        paid = self.routing.per_flow(weighted(self.path_loads, self.routing.matrix.T @ costs))
        with np.errstate(invalid="ignore", divide="ignore"):
            means = paid / self.routing.per_flow(self.path_loads)
        if self.fractions is not None:
            means[own] = (self.fractions @ costs)[own]
        elif own.any():
            means[own] = self._mixed(costs)[self.places(flows.source[own], flows.target[own])]
        return np.where(flows.demand > 0, means, np.nan)

    def _mixed(self, costs: Floats) -> Floats:
        """The mean cost of reaching each place. Each pass adds the next hop back, and there is no cycle."""
        (tails, heads), network = self.steps, self.problem.network
        shares = self.pooled.data / self.arriving[heads]
        back = sp.csr_array((shares, (heads, tails)), shape=(len(self.arriving),) * 2)
        mean = hop = self.per_place(heads, shares * costs[network.resource[self.pooled.col]])
        for _ in network.nodes:
            if not (hop := back @ hop).any():
                break
            mean = mean + hop
        return mean

    def named_origin_loads(self) -> OriginLoads:
        network, matrix = self.problem.network, self.by_origin
        names, loads = np.array(arc_names(network), object)[matrix.indices].tolist(), matrix.data.tolist()
        rows = zip(network.nodes, matrix.indptr.tolist(), matrix.indptr[1:].tolist(), strict=False)
        return {node.id: dict(zip(names[a:b], loads[a:b], strict=True)) for node, a, b in rows if b > a}

    def named_splits(self) -> Splits | None:
        """Of the flows that have paths."""
        problem, routing, splits = self.problem, self.routing, Splits()
        for path, (flow, load) in enumerate(zip(routing.owner.tolist(), self.path_loads.tolist(), strict=True)):
            route = [problem.link_ids[link] for link in routing.path(path)]
            splits.setdefault(problem.flow_ids[flow], []).append({"route": route, "rate": load})
        return splits or None


def weighted(amounts: Floats, values: Floats) -> Floats:
    """Their products, where nothing times infinity is nothing."""
    return np.asarray(amounts * np.where(amounts > 0, values, 0.0))


def no_paths(problem: Problem) -> Routing:
    return Routing.of(len(problem.capacity), [()] * problem.flow_count)


def arc_names(network: Network) -> list[str]:
    """The second arc of a shared link gets `:back`, and again if some link already has that id."""
    names, taken = [], set(network.resource_ids)
    for arc, link in enumerate(network.resource.tolist()):
        name = network.resource_ids[link]
        while arc != network.arcs_of[link][0] and name in taken:
            name += BACK
        names.append(name)
        taken.add(name)
    return names


def _walked(problem: Problem, routing: Routing, path_loads: Floats) -> tuple[sp.csr_array, Floats]:
    """What the paths put on each origin's arcs; and by link, the rest."""
    network, entries = problem.network, routing.entries
    start, nodes = nodes_along(network, routing.first_entry, entries, problem.flows.source[routing.owner])
    first_arc = np.full(routing.links, -1)
    first_arc[network.resource[::-1]] = np.arange(len(network.arcs))[::-1]
    path = np.repeat(np.arange(len(path_loads)), routing.lengths)
    on_arc = (first_arc[entries] >= 0) & (np.diff(start) > 0)[path]
    rest = np.bincount(entries[~on_arc], path_loads[path[~on_arc]], routing.links)
    path, arc = path[on_arc], first_arc[entries[on_arc]]
    hop = np.arange(len(path)) - offsets(np.bincount(path, minlength=len(path_loads)))[path]
    arc += network.tail[arc] != nodes[start[path] + hop]  # the way back of a shared link is the next arc
    shape = len(network.nodes), len(network.arcs)
    return sp.csr_array((path_loads[path], (nodes[start[path]], arc)), shape=shape), rest.astype(np.float64)
