"""GraphML. Attributes are found by their `attr.name`, because key ids change from file to file."""

from collections.abc import Iterator
from typing import Any

from optnet.io.formats.graph_attributes import graph_reading, lowered
from optnet.io.formats.graph_directions import direction
from optnet.io.formats.xml_tree import Element
from optnet.io.reading import Reading, Record, fault
from optnet.problem.problem import Correction, Note


def read_graphml(file: str, root: Element) -> Reading:
    if len(tops := root.all("graph")) != 1:
        raise fault(file, root.line, f"expected one graph, found {len(tops)}")
    keys, graphs = _Keys(root), list(_with_nested(tops[0]))
    for hyperedge in (element for graph in graphs for element in graph.all("hyperedge")):
        raise fault(file, hyperedge.line, "a hyperedge is no link; give it as a node with edges")

    def stated_direction(graph: Element) -> bool | None:
        way = direction(file, graph.line, lowered(graph.attributes))
        return None if way is None else way[1]

    directed = stated_direction(tops[0])
    edges: list[Record] = []
    for graph in graphs:
        own = stated_direction(graph)
        inherited = {} if own in (None, directed) else {"directed": own}
        edges += [(edge.line, inherited | keys.attributes(edge)) for edge in graph.all("edge")]
    ends = {attributes.get(end) for _, attributes in edges for end in ("source", "target")}
    every = [node for graph in graphs for node in graph.all("node")]
    nodes: list[Record] = [
        (node.line, keys.attributes(node))
        for node in every
        if not node.all("graph") or node.attributes.get("id") in ends
    ]
    notes = [Note("dropped", f"groups, whose nodes are kept: {len(graphs) - 1}")] * (len(graphs) > 1)
    if directed is not None and tops[0].attributes.get("edgedefault") not in ("directed", "undirected"):
        notes.append(
            Correction("assumed", f"links are {'un' * (not directed)}directed, as stated (--duplex overrides)")
        )
    if directed and (plain := sum(map(_is_drawn_both_ways, (edge for graph in graphs for edge in graph.all("edge"))))):
        text = f"links drawn with no arrow, or with two, are directed as the file states: {plain} (--duplex overrides)"
        notes.append(Note("assumed", text))
    return graph_reading("graphml", file, nodes, edges, directed, graph=keys.attributes(tops[0]), notes=notes)


def _with_nested(graph: Element) -> Iterator[Element]:
    """yEd keeps the nodes of a group in a graph of their own."""
    yield graph
    for inner in graph.all("node/graph"):
        yield from _with_nested(inner)


class _Keys:
    def __init__(self, root: Element) -> None:
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            own_id = key.attributes.get("id")
            name = self._names[own_id] = key.attributes.get("attr.name", own_id or "")
            for kind, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (kind, "all") and (default := key.value("default")):
                    defaults[name] = default

    def attributes(self, element: Element) -> dict[str, Any]:
        drawn: dict[str, Any] = {}
        stated: dict[str, Any] = {}
        for data in element.all("data"):
            key = data.attributes.get("key")
            if data.children:
                drawn |= _drawing(data)
            else:
                stated[self._names.get(key, key or "")] = data.text.strip()
        if any(name.lower() in ("label", "name") and value for name, value in stated.items()):
            drawn.pop("label", None)
        return drawn | self._defaults[element.tag] | stated | element.attributes


def _drawing(data: Element) -> dict[str, Any]:
    """yEd holds a label and a position only as parts of a drawing."""
    found: dict[str, Any] = {}
    for part in data.descendants():
        if part.tag in ("NodeLabel", "EdgeLabel") and part.text.strip():
            found.setdefault("label", part.text.strip())
        elif part.tag == "Geometry":
            found.setdefault("graphics", part.attributes)
    return found


def _is_drawn_both_ways(edge: Element) -> bool:
    """yEd calls every graph directed, whatever its arrows show."""
    arrows = (part.attributes for part in edge.descendants() if part.tag == "Arrows")
    return any((own.get("source", "none") == "none") == (own.get("target", "none") == "none") for own in arrows)
