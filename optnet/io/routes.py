"""Turns a list of link names into resources, working out which way each link is crossed."""

from collections.abc import Sequence

from optnet.errors import quoted, suggestion
from optnet.problem.arrays import Route
from optnet.problem.network import BACK, NO_NODE, Network


class RouteReader:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._two_way = {link.id for link in network.links if link.duplex == "full"}

    def read(
        self, names: Sequence[str], source: int, target: int, *, must_join: bool, as_written: bool = False
    ) -> Route:
        """The resources that `names` mean. Raises ValueError with the cause.

        Names are taken as written if they join up. Otherwise a full-duplex link may be crossed
        backwards. If they still do not join, that is an error for a route, while a strategy is
        just a set of resources. Resources without ends may stand anywhere.
        """
        index = self.network.resource_index
        for name in names:
            if name not in index:
                raise ValueError(f"unknown link {quoted(name)}{suggestion(name, index)}")
        route = self._joined(names, source, target, turn=False)
        if isinstance(route, str) and not as_written:
            route = self._joined(names, source, target, turn=True)
        if isinstance(route, str):
            if must_join:
                raise ValueError(f"the route is broken: {route}")
            route = tuple(index[name] for name in names)
        elif self.network.zones:
            self._require_no_zone(route, source)
        if len(set(route)) < len(route):
            twice = next(e for e in route if route.count(e) > 1)
            raise ValueError(f"link {quoted(self.network.resource_ids[twice])} is listed twice")
        return route

    def _require_no_zone(self, route: Route, source: int) -> None:
        network = self.network
        links = [resource for resource in route if network.arcs_of[resource]]
        starts = [source] if source != NO_NODE else [network.arcs[a][0] for e in links[:1] for a in network.arcs_of[e]]
        arcs = next(filter(None, (network.walk(start, links) for start in starts)), [])
        for node in network.head[arcs[:-1]].tolist():
            if network.is_zone[node]:
                raise ValueError(f"it passes through the zone {self._name(node)}, which no path may cross")

    def _joined(self, names: Sequence[str], source: int, target: int, *, turn: bool) -> Route | str:
        """The resources of a walk along `names`, or the reason why there is none."""
        network, index = self.network, self.network.resource_index
        walks: dict[int, Route] = {source: ()}  # by the node reached
        for name in names:
            arcs = network.arcs_of[index[name]]
            if not arcs:
                walks = {node: (*route, index[name]) for node, route in walks.items()}
                continue
            if turn and name in self._two_way:
                arcs = arcs + network.arcs_of[index[name + BACK]]
            longer: dict[int, Route] = {}
            for tail, head, resource in (network.arcs[arc] for arc in arcs):
                for node in walks.keys() & {tail, NO_NODE}:
                    longer.setdefault(head, (*walks[node], resource))
            if not longer:
                return f"link {quoted(name)} does not start at node {self._name(next(iter(walks)))}"
            walks = longer
        reached = next(iter(walks))
        if target == NO_NODE:
            return walks[reached]
        if target not in walks:
            return f"it ends at node {self._name(reached)}, not at {self._name(target)}"
        return walks[target]

    def _name(self, node: int) -> str:
        return quoted(self.network.nodes[node].id)
