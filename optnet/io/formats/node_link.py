"""Graphs as JSON: node-link as NetworkX, D3 and Gephi write it, and NetworkX's adjacency and Cytoscape forms."""

from itertools import pairwise
from typing import Any

from optnet.io.formats.graph_attributes import graph_reading, lowered
from optnet.io.formats.graph_directions import direction
from optnet.io.reading import Reading, fault
from optnet.problem.problem import Correction, Note

Entries = list[dict[str, Any]]
_ENDS = ("source", "target")
_LAYOUT = ("nodes", "links", "edges", "adjacency", "elements", "graph", "data", "attributes", "options")


def is_node_link(data: Any) -> bool:
    if not isinstance(data, dict) or "format" in data or "flows" in data:
        return False
    links = data.get("links")
    return bool(data.keys() & {"edges", "adjacency", "elements", "multigraph"}) or (
        isinstance(links, list) and any(isinstance(link, dict) and "source" in link for link in links[:1])
    )


def read_node_link(file: str, data: dict[str, Any]) -> Reading:
    notes: list[Note] = []
    graph = {key: value for key, value in data.items() if key not in _LAYOUT}
    for key in "graph", "data", "attributes", "options":
        graph = _as_mapping(data.get(key)) | graph
    lists = _as_mapping(data.get("elements")) or _as_mapping(data.get("graph")) | data
    directed = _directed(file, data, graph, notes)
    nodes = [_flattened(node, "id") for node in _entries(file, lists, "nodes")]
    if "adjacency" in data:
        edges = _adjacent(file, nodes, data["adjacency"], directed)
    else:
        if lists.get("edges") and lists.get("links") and lists["edges"] != lists["links"]:
            notes.append(Note("dropped", "the list of `links`, since the file has one of `edges`"))
        edges = _edges(_entries(file, lists, "edges" if "edges" in lists else "links"), graph, notes)
        if "elements" not in data and _are_by_position(data, nodes, edges, notes):
            names = [_identity(node, position) for position, node in enumerate(nodes)]
            edges = [edge | {end: names[int(edge[end])] for end in _ENDS} for edge in edges]
    return graph_reading(
        "node-link",
        file,
        [(None, node) for node in nodes],
        [(None, edge) for edge in edges],
        directed,
        _as_mapping(data.get("graph")).get("demands"),
        graph=graph,
        notes=notes,
    )


def _as_mapping(value: Any) -> dict[str, Any]:
    """Early NetworkX wrote a graph's attributes as a list of pairs."""
    if isinstance(value, list):
        return {str(pair[0]): pair[1] for pair in value if isinstance(pair, list) and len(pair) == 2}
    return value if isinstance(value, dict) else {}


def _directed(file: str, data: dict[str, Any], graph: dict[str, Any], notes: list[Note]) -> bool | None:
    if (way := direction(file, None, lowered(graph))) is None:
        return None
    if str(data.get("directed")).lower() not in ("true", "false", "1", "0"):
        text = f"links are {'un' * (not way[1])}directed, as the graph's `{way[0]}` says (--duplex overrides)"
        notes.append(Correction("assumed", text))
    return way[1]


def _entries(file: str, lists: dict[str, Any], key: str) -> Entries:
    if not isinstance(listed := lists.get(key, []), list):
        raise fault(file, None, f"`{key}` must be a list")
    for position, entry in enumerate(listed if key != "nodes" else ()):
        if not isinstance(entry, dict):
            raise fault(file, None, f"`{key}`: number {position + 1} must be a mapping with `source` and `target`")
    return [entry if isinstance(entry, dict) else {"id": entry} for entry in listed]


def _flattened(entry: dict[str, Any], key_is: str = "key") -> dict[str, Any]:
    """Gephi and Cytoscape keep an entry's attributes one level down, and Gephi calls a node's id its `key`."""
    for holder in "attributes", "data":
        if isinstance(inner := entry.get(holder), dict):
            own = {key: value for key, value in entry.items() if key != holder}
            entry = inner | own | ({key_is: own["key"]} if "key" in own and key_is not in own else {})
    return entry


def _edges(entries: Entries, graph: dict[str, Any], notes: list[Note]) -> Entries:
    defaults = _as_mapping(graph.get("edge_default"))  # NetworkX keeps GraphML's defaults there
    edges = [defaults | _flattened(entry) for entry in entries]
    if any(edge.keys() != entry.keys() for edge, entry in zip(edges, entries, strict=True)):
        notes.append(
            Correction("assumed", "the links' nested attributes and the graph's `edge_default` count as theirs")
        )
    for edge in edges:
        for end, other in zip(_ENDS, ("from", "to"), strict=True):
            if end not in edge and other in edge:
                edge[end] = edge.pop(other)
            if isinstance(node := edge.get(end), dict):  # D3's layout puts the node itself there
                edge[end] = _identity(node, node.get("index"))
    return edges


def _identity(node: dict[str, Any], position: Any) -> Any:
    own = lowered(node)
    return own.get("id", own.get("name", position))


def _adjacent(file: str, nodes: Entries, rows: Any, directed: bool | None) -> Entries:
    """An undirected edge is listed at both of its ends."""
    if not isinstance(rows, list) or len(rows) != len(nodes):
        raise fault(file, None, f"`adjacency` must hold one list for each of the {len(nodes)} nodes")
    edges, done = [], set()
    for position, (node, row) in enumerate(zip(nodes, rows, strict=True)):
        source = _identity(node, position)
        for entry in _entries(file, {"adjacency": row}, "adjacency"):
            if directed is not False or str(_whole(entry.get("id"))) not in done:
                own = {key: value for key, value in entry.items() if key != "id"}
                edges.append(own | {"source": source, "target": entry.get("id")})
        done.add(str(_whole(source)))
    return edges


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _are_by_position(data: dict[str, Any], nodes: Entries, edges: Entries, notes: list[Note]) -> bool:
    """NetworkX before version 2, and D3, give an edge's ends as positions in the list of nodes."""
    ends = [_whole(edge.get(end)) for edge in edges for end in _ENDS]
    places = {str(position): position for position in range(len(nodes))}
    names = [_identity(node, position) for position, node in enumerate(nodes)]
    index = {str(_whole(name)): position for position, name in enumerate(names)}
    if not all(str(end) in places for end in ends) or all(index.get(str(end)) == places[str(end)] for end in ends):
        return False
    are_numbers = all(isinstance(end, int) for end in ends)
    found = Note("assumed", "the links' `source` and `target` are positions in the list of nodes, from 0")
    if not all(str(end) in index for end in ends):
        if by_position := are_numbers or not any(str(end) in index for end in ends):
            notes.append(found)
        return by_position
    if "edges" in data or not are_numbers:
        return False
    # Both readings fit. NetworkX writes the edges node by node, and since version 2 with the ids as they are.
    ids_are_text = all(isinstance(name, str) for name in names)
    sources = ends[::2]
    is_early = isinstance(data.get("graph"), list) and all(a <= b for a, b in pairwise(sources))
    if is_early or (ids_are_text and ("multigraph" in data or not any("id" in node for node in nodes))):
        notes.append(Correction(*found))
        return True
    if ids_are_text or any(index[str(a)] > index[str(b)] for a, b in pairwise(sources)):
        notes.append(Note("assumed", "the links' `source` and `target` are ids, not positions in the list of nodes"))
    return False
