"""Finds capacities, metrics and coordinates among the attributes of a general graph format, and names the rest."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.io.durations import add_delays, time_named
from optnet.io.formats.graph_directions import direction
from optnet.io.keys import link_keys_among
from optnet.io.numbers import parse_amount, parse_number, parse_unit
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading, place
from optnet.io.schema import Shaping
from optnet.problem.problem import Correction, Note

_CAPACITY = ("capacity", "linkspeedraw", "bandwidth", "bw", "cap", "speed")
_METRIC = ("metric", "weight", "cost")
_ZOO_SPEED = ("linkspeedraw", "linkspeed", "linkspeedunits")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))
_NAMING = ("id", "name", "label", "source", "target")
_UNITS = ("capacity_unit", "capacityunit", "unit")
_FOR_DRAWING = {"key", "index", "graphics", "labelgraphics", "color", "r", "g", "b", "sourceport", "targetport"}
# Of a node's or a graph's many attributes, only those with these words could change the answer.
_BEARING = ("capacit", "bandwidth", "demand", "supply", "traffic", "flows", "weight", "cost", "delay", "latency")
_NAMES_SHOWN = 20


def graph_reading(
    format: str,
    file: str,
    nodes: list[Record],
    edges: list[Record],
    directed: bool | None,
    demands: Any = None,
    *,
    graph: Mapping[str, Any] | None = None,
    notes: Sequence[Note] = (),
) -> Reading:
    """Records hold the file's own attributes, with `id`, `source` and `target` among them. `graph` holds its own."""
    read = _Edges(file, edges, directed)
    notes = [*notes, *read.notes()]
    lowered_nodes = [(line, lowered(attributes)) for line, attributes in nodes]
    listed = [(line, _node(attributes, position)) for position, (line, attributes) in enumerate(lowered_nodes)]
    _match_whole_numbers(read.links, {str(node["id"]) for _, node in listed})
    notes += unused("the nodes'", filter(bears_on_the_answer, dict.fromkeys(k for _, own in nodes for k in own)))
    traffic, of_graph = _demands(file, demands), lowered(graph or {})
    unit = _unit(read, of_graph, any("internal" in own for _, own in lowered_nodes[:1]), notes)
    known = {*_UNITS, *(["demands"] if traffic else [])}
    notes += unused("the graph's", (key for key, value in of_graph.items() if key not in known and _holds(key, value)))
    reading = network_reading(
        format, file, listed or None, read.links, directed=directed, unit=unit, traffic=traffic, link_notes=notes
    )
    for node in (reading.file.nodes or [])[:1]:
        node.origin.graph_file = file
    if read.unused and not read.capacity_from and reading.file.links:
        names = ", ".join(map(quoted, [*read.unused][:_NAMES_SHOWN]))
        reading.doubt = (
            f"{file}: the graph has no capacity on any link; their attributes are {names}. "
            "Rename one to `capacity`, or use --capacity for links that have none"
        )
    return reading


def lowered(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Without the empty ones. igraph and pandas write NaN for those."""
    own = {str(key).lower(): value for key, value in attributes.items() if value not in (None, "") and value == value}
    return {key: value for key, value in own.items() if value != "NaN" or key in _NAMING}


def edge_delays(
    links: Sequence[dict[str, Any]], edges: Sequence[Mapping[Any, Any]], names: Iterable[Any], at: Callable[[int], str]
) -> tuple[list[Note], list[Any]]:
    """Gives the links the delays in one of the attributes `names`. Returns notes, and the spellings that were read."""
    units = {name: named[1] for name in names if (named := time_named(name)) and named[0] == "delay"}
    if not units:
        return [], []
    first = min(units, key=lambda name: str(name).lower() != "delay")
    taken = [name for name in units if name.lower() == first.lower()]
    stated = [lowered({name: edge[name] for name in taken if name in edge}).get(first.lower()) for edge in edges]
    return add_delays(links, stated, first, units[first], at), taken


def bears_on_the_answer(name: object) -> bool:
    return any(word in str(name).lower() for word in _BEARING)


def unused(whose: str, names: Iterable[object]) -> list[Note]:
    shown = [str(name)[:40] for name in dict.fromkeys(names)]
    if len(shown) > _NAMES_SHOWN:
        shown[_NAMES_SHOWN:] = [f"and {len(shown) - _NAMES_SHOWN} more"]
    return [Note("dropped", f"{whose} attributes that optnet does not use: {', '.join(shown)}")] if shown else []


def _holds(key: str, value: Any) -> bool:
    return (bears_on_the_answer(key) or key in ("units", *Shaping.model_fields)) and value not in ({}, [])


class _Edges:
    """A graph's edges as links, and which attribute served for what."""

    def __init__(self, file: str, edges: list[Record], directed: bool | None) -> None:
        self._file, self._directed = file, directed
        self.capacity_from, self._metric_from, self._turned_by = Counter[str](), Counter[str](), Counter[str]()
        self.unused: dict[str, None] = {}
        own = [lowered(attributes) for _, attributes in edges]
        # A weight of 0, or one that is text, cannot be a length, and is no reason to refuse the file.
        self._metrics = [name for name in _METRIC if name == "metric" or _are_lengths(own, name)]
        self.links = [(edge[0], self._link(k, edge, own[k])) for k, edge in enumerate(edges)]
        for key in link_keys_among(self.unused):
            del self.unused[key]
            for (_, link), (_, stated), present in zip(self.links, edges, own, strict=True):
                link |= {key: stated[key]} if key in stated and key.lower() in present else {}
        self._on_delays, taken = edge_delays(
            [link for _, link in self.links],
            [stated for _, stated in edges],
            self.unused,
            lambda k: f"{place(file, edges[k][0])}: edge number {k + 1}",
        )
        for key in taken:
            del self.unused[key]
        names = [str(link["id"]) for _, link in self.links if "id" in link]
        if len(set(names)) < len(names):  # a multigraph's keys, which start again for each pair of nodes
            for _, link in self.links:
                link.pop("id", None)

    def _link(self, position: int, edge: Record, attributes: dict[str, Any]) -> dict[str, Any]:
        line, stated = edge
        for end in "source", "target":
            if end not in attributes:
                raise fault(self._file, line, f"edge number {position + 1} has no `{end}`")
        link = {"from": _name(attributes["source"]), "to": _name(attributes["target"])}
        link |= {key: attributes[key] for key in ("id", "duplex") if key in attributes}
        used = {"source", "target", "id", "duplex", *_FOR_DRAWING}
        capacity = next((name for name in _CAPACITY if name in attributes), None)
        if capacity is not None:
            link["capacity"] = attributes[capacity]
        elif str(attributes.get("linkspeed", "")).replace(".", "", 1).isdigit() and "linkspeedunits" in attributes:
            link["capacity"], capacity = f"{attributes['linkspeed']} {attributes['linkspeedunits']}", "linkspeedraw"
        if capacity is not None:
            self.capacity_from[capacity] += 1
            used.update(_ZOO_SPEED if capacity == "linkspeedraw" else [capacity])
        if (metric := next((name for name in self._metrics if name in attributes), None)) is not None:
            link["metric"] = attributes[metric]
            self._metric_from[metric] += 1
            used.add(metric)
        if (way := direction(self._file, line, attributes)) is not None:
            name, is_directed = way
            used.add(name)
            if "duplex" not in link:
                link["duplex"] = "directed" if is_directed else "full"
                self._turned_by[name] += is_directed != self._directed
        spelt = {str(key).lower(): str(key) for key in stated}  # of two spellings, the later one was read
        for key, value in stated.items():
            low = str(key).lower()
            if low in attributes and value not in (None, "") and (low not in used or spelt[low] != str(key)):
                self.unused[key] = None
        return link

    def notes(self) -> list[Note]:
        notes = []
        for name in _METRIC[1:]:
            notes += [Note("assumed", f"the links' `{name}` is their routing metric")] * (name in self._metric_from)
        if 0 < (measured := self._metric_from.total()) < len(self.links):
            notes.append(Note("assumed", f"links with no metric have 1: {len(self.links) - measured}"))
        if len(self.capacity_from) > 1:
            parts = ", ".join(f"`{name}` for {count}" for name, count in self.capacity_from.items())
            notes.append(Note("assumed", f"the links' capacities come from several attributes, in one unit: {parts}"))
        elif guessed := self.capacity_from.keys() - _CAPACITY[:2]:
            notes.append(Note("assumed", f"the links' `{guessed.pop()}` is their capacity"))
        for name, count in (+self._turned_by).items():
            text = f"links whose own `{name}` gives their direction: {count} (--duplex overrides)"
            notes.append(Correction("assumed", text))
        return notes + self._on_delays + unused("the links'", self.unused)


def _are_lengths(edges: list[dict[str, Any]], name: str) -> bool:
    """Whether `name` is above 0 on each edge for which it would be the metric."""
    earlier = _METRIC[: _METRIC.index(name)]
    links = (edge for edge in edges if name in edge and edge.get("source") != edge.get("target"))
    own = [edge[name] for edge in links if not any(other in edge for other in earlier)]
    try:
        return bool(own) and all(parse_amount(value) > 0 for value in own)
    except ValueError:
        return False


def _unit(edges: _Edges, graph: dict[str, Any], has_zoo_nodes: bool, notes: list[Note]) -> str | float | None:
    """The Topology Zoo's speeds are in bit/s, but a capacity that someone added to its files need not be."""
    if "linkspeedraw" in edges.capacity_from:
        return "bit/s"
    for name in (name for name in _UNITS if name in graph):
        try:
            unit = parse_unit(graph[name])
        except ValueError:
            notes.append(Note("dropped", f"the links' unit, which is no rate that optnet knows: {graph[name]!s:.40}"))
            continue
        notes.append(Correction("assumed", f"the links' capacities are in {graph[name]}, as the graph's `{name}` says"))
        return unit
    if has_zoo_nodes and edges.capacity_from:
        name = next(iter(edges.capacity_from))
        notes.append(Correction("assumed", f"the links' `{name}` has no unit: bit/s is that of `LinkSpeedRaw` only"))
        return None
    return "bit/s" if has_zoo_nodes else None


def _node(attributes: dict[str, Any], position: int) -> dict[str, Any]:
    node = {"id": _name(attributes.get("id", attributes.get("name", position)))}
    if (label := str(_name(attributes.get("label", attributes.get("name", ""))))).strip():
        node["label"] = label
    if isinstance(drawn := attributes.get("graphics"), dict):
        attributes = lowered(drawn) | attributes
    pairs = [(attributes[x], attributes[y]) for x, y in _COORDINATES if x in attributes and y in attributes]
    if isinstance(pair := attributes.get("pos"), list) and len(pair) == 2:
        pairs.append((pair[0], pair[1]))
    return node | next(({"x": x, "y": y} for x, y in pairs if _is_finite(x) and _is_finite(y)), {})


def _match_whole_numbers(links: list[Record], ids: set[str]) -> None:
    """To Python 2.0 and 2 are one node, so NetworkX may list it as one and write an edge's end as the other."""
    for _, link in links:
        for end in "from", "to":
            if (name := str(link[end])) not in ids and name.endswith(".0") and name[:-2] in ids:
                link[end] = name[:-2]


def _is_finite(value: Any) -> bool:
    """Coordinates only place a node in a drawing, so one that is no number is no reason to refuse the file."""
    try:
        return math.isfinite(parse_number(value))
    except ValueError:
        return False


def _name(value: Any) -> Any:
    """JSON has no tuples, so NetworkX writes such a node as a list."""
    return str(tuple(value)) if isinstance(value, list) else value


def _demands(file: str, demands: Any) -> Traffic | None:
    """topohub's layout: `{source: {target: demand}}`."""
    if not demands or not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        return None
    source, target, amount = [], [], []
    for origin, row in demands.items():
        for destination, value in row.items():
            source.append(str(origin))
            target.append(str(destination))
            try:
                amount.append(parse_amount(value))
            except ValueError as error:
                raise fault(file, None, f"the demand from {origin!r} to {destination!r}: {error}") from None
    return Traffic(file, [None] * len(source), source, target, {"demand": np.array(amount)})
