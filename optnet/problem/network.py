"""Nodes and links, and the arcs and resources that they make."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints, frozen

BACK = ":back"
NO_NODE = -1


class Node(NamedTuple):
    id: str
    label: str | None = None
    x: float | None = None
    y: float | None = None


class Link(NamedTuple):
    """A link as listed. Its ends are node positions, or NO_NODE for a plain resource."""

    id: str
    capacity: float
    source: int = NO_NODE
    target: int = NO_NODE
    duplex: str = "directed"
    metric: float = 1.0
    delay: float = 0.0
    """In seconds, each way."""


class Network:
    """Capacity belongs to a *resource*; an *arc* is (tail, head, resource).

    A directed link is one arc on one resource, a shared link two arcs on one resource, and a
    full-duplex link two arcs on two resources, the second named `<id>:back`. Arcs and resources
    keep the order of the links, which is what breaks ties between paths.
    """

    def __init__(
        self, nodes: Sequence[Node], links: Sequence[Link], *, zones: Sequence[int] = (), time_unit: str | None = None
    ) -> None:
        self.nodes = tuple(nodes)
        self.links = tuple(links)
        self.zones = tuple(zones)
        """The nodes that a path may start or end at, but not cross."""
        self.time_unit = time_unit
        """What the delays count, where that is not seconds."""
        ids: list[str] = []
        capacity: list[float] = []
        delay: list[float] = []
        arcs: list[tuple[int, int, int]] = []
        metric: list[float] = []
        for link in links:
            ids.append(link.id)
            capacity.append(link.capacity)
            delay.append(link.delay)
            if link.source == NO_NODE:
                continue
            arcs.append((link.source, link.target, len(ids) - 1))
            metric.append(link.metric)
            if link.duplex == "full":
                ids.append(link.id + BACK)
                capacity.append(link.capacity)
                delay.append(link.delay)
            if link.duplex != "directed":
                arcs.append((link.target, link.source, len(ids) - 1))
                metric.append(link.metric)
        self.resource_ids = tuple(ids)
        self.capacity: Floats = frozen(capacity)
        self.delay: Floats = frozen(delay)
        """By resource, as the capacity is. The metric is by arc."""
        self.arcs = tuple(arcs)
        table = np.array(arcs, dtype=np.int64).reshape(-1, 3)
        self.tail: Ints = frozen(table[:, 0], np.int64)
        self.head: Ints = frozen(table[:, 1], np.int64)
        self.resource: Ints = frozen(table[:, 2], np.int64)
        self.metric: Floats = frozen(metric)

    def with_links(self, links: Sequence[Link]) -> "Network":
        return Network(self.nodes, links, zones=self.zones, time_unit=self.time_unit)

    @cached_property
    def arrival(self) -> Ints:
        """For each node, the node of `for_paths` at which the paths to it end."""
        arrival = np.arange(len(self.nodes))
        arrival[list(self.zones)] = len(self.nodes) + np.arange(len(self.zones))
        return frozen(arrival, np.int64)

    @property
    def for_paths(self) -> "Network":
        """The network to search. The arcs into a zone end at a copy of it that none leaves, so no path crosses one.

        The copies come after the nodes. Arcs and resources keep their positions.
        """
        return self._with_zones_split if self.zones else self

    @cached_property
    def _with_zones_split(self) -> "Network":
        split = Network((*self.nodes, *(self.nodes[zone] for zone in self.zones)), self.links)
        split.head = frozen(self.arrival[self.head], np.int64)
        split.arcs = tuple(zip(self.tail.tolist(), split.head.tolist(), self.resource.tolist(), strict=True))
        return split

    @cached_property
    def is_zone(self) -> np.ndarray:
        return frozen(self.arrival >= len(self.nodes), bool)

    @cached_property
    def resource_index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.resource_ids)}

    @cached_property
    def leaving(self) -> list[list[int]]:
        """The arcs out of each node."""
        return _group(self.tail, len(self.nodes))

    @cached_property
    def entering(self) -> list[list[int]]:
        """The arcs into each node."""
        return _group(self.head, len(self.nodes))

    @cached_property
    def arcs_of(self) -> list[list[int]]:
        """The arcs that draw on each resource."""
        return _group(self.resource, len(self.resource_ids))

    def both_ways(self, resource: int) -> list[int]:
        """The resource, and its way back `<id>:back` if it has one."""
        back = self.resource_index.get(self.resource_ids[resource] + BACK)
        if back is None or not self.arcs_of[back] or not self.arcs_of[resource]:
            return [resource]
        (tail, head, _), reverse = self.arcs[self.arcs_of[resource][0]], self.arcs[self.arcs_of[back][0]]
        return [resource, back] if reverse[:2] == (head, tail) else [resource]

    def walk(self, source: int, route: Sequence[int]) -> list[int] | None:
        """The arcs of `route` when followed from `source`, or None if its resources do not join up."""
        node, arcs = source, []
        for resource in route:
            arc = next((a for a in self.arcs_of[resource] if self.arcs[a][0] == node), None)
            if arc is None:
                return None
            arcs.append(arc)
            node = self.arcs[arc][1]
        return arcs

    def joins(self, route: Sequence[int], source: int, target: int) -> bool:
        """Whether the links of `route` form a walk between these ends. NO_NODE stands for any ends."""
        links = [resource for resource in route if self.arcs_of[resource]]
        if not links:
            return source == target
        if source == NO_NODE:
            return any(self.walk(self.arcs[arc][0], links) for arc in self.arcs_of[links[0]])
        arcs = self.walk(source, links)
        return arcs is not None and self.arcs[arcs[-1]][1] == target


def _group(owner: Ints, count: int) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count)]
    for position, key in enumerate(owner.tolist()):
        groups[key].append(position)
    return groups
