"""Problems from NetworkX graphs, and graphs from problems."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.io.assembly import from_dict
from optnet.io.delay_limits import require_readable_delays
from optnet.io.formats.graph_attributes import bears_on_the_answer, edge_delays, unused
from optnet.io.keys import link_keys_among
from optnet.io.sources import SeededOptions
from optnet.io.writing import written_keys
from optnet.problem.keys import TIME_UNIT
from optnet.problem.network import BACK, NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.provenance import Provenance
from optnet.signatures import public

_NAME = "from_networkx"
_EDGE_KEYS = ("id", "capacity", "metric", "duplex")
_GAME_KEYS = "game_keys"
"""The graph's attribute that lists those of its own and its edges' attributes which are games' keys."""


@public
def from_networkx(graph: Any, flows: Iterable[Any] = (), **options: Unpack[SeededOptions]) -> Problem:
    """A problem on a NetworkX graph, directed or not, with parallel edges or not.

    Edges give `capacity`, and may give `id`, `metric`, `delay`, `duplex` and games' keys. An undirected edge is full
    duplex. Their other attributes, `weight` among them, are not used, and the problem's notes name them.
    The graph's `game_keys`, which `to_networkx` sets, lists further attributes of its edges or its own to read.
    A flow is `(source, target)`, `(source, target, demand)`, `(source, target, {keys})` or a mapping
    with the keys of a problem file. The other keywords are those of `load`.
    """
    names = {node: str(node) for node in graph}  # an edge may spell the node 2 as 2.0
    nodes = []
    for node, attributes in graph.nodes(data=True):
        position = attributes.get("pos")
        x, y = position if hasattr(position, "__len__") and len(position) == 2 else (None, None)
        nodes.append({"id": str(node), "x": x, "y": y})
    others = dict.fromkeys(key for *_, own in graph.edges(data=True) for key in own if key not in _EDGE_KEYS)
    listed = graph.graph.get(_GAME_KEYS, ())
    top_keys = {key: graph.graph[key] for key in listed if key in graph.graph}
    read = [*_EDGE_KEYS, *link_keys_among(others), *(key for key in others if key in listed)]
    links = [
        {"from": names[tail], "to": names[head]} | {key: attributes[key] for key in read if key in attributes}
        for tail, head, attributes in graph.edges(data=True)
    ]
    for link in links:  # `to_networkx` gives an unlimited link an infinite capacity
        if link.get("capacity") == math.inf and not link.keys().isdisjoint(listed):
            del link["capacity"]
    edges = [own for *_, own in graph.edges(data=True)]
    on_delays, taken = edge_delays(
        links, edges, [key for key in others if key not in read], lambda k: f"edge number {k + 1}"
    )
    if TIME_UNIT in top_keys:
        on_delays = [note for note in on_delays if "is in seconds" not in note.text]
    data = {
        **top_keys,
        "duplex": "directed" if graph.is_directed() else "full",
        "nodes": nodes,
        "links": _shared_once(links),
        "flows": [_flow_entry(flow, position) for position, flow in enumerate(flows)],
    }
    problem = from_dict(data, name=_NAME, **options)
    require_readable_delays(_NAME, problem.flows, on_delays)
    of_nodes = dict.fromkeys(key for _, own in graph.nodes(data=True) for key in own)
    notes = [
        *on_delays,
        *unused("the links'", (key for key in others if key not in (*read, *taken))),
        *unused("the nodes'", filter(bears_on_the_answer, of_nodes)),
        *unused("the graph's", filter(bears_on_the_answer, (key for key in graph.graph if key not in top_keys))),
    ]
    return replace(problem, notes=(*problem.notes, *notes), provenance=Provenance(made_by=_NAME))


def _shared_once(links: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`to_networkx` gives a shared link an edge each way."""
    shared, kept = dict[str, dict[str, Any]](), []
    for link in links:
        if link.get("duplex") == "shared" and "id" in link:
            first = shared.setdefault(str(link["id"]), link)
            if first is not link and first == link | {"from": link["to"], "to": link["from"]}:
                continue
        kept.append(link)
    return kept


def to_networkx(problem: Problem, multigraph: bool) -> Any:
    """See `Problem.to_networkx`."""
    import networkx as nx

    nodes, links = problem.network.nodes, problem.network.links
    graph = (nx.MultiDiGraph if multigraph else nx.DiGraph)(name=problem.name)
    if resources := {link.id: link.capacity for link in links if link.source == NO_NODE}:
        graph.graph["resources"] = resources
    graph.graph |= written_keys(problem.top_keys, problem.name, for_file=False)
    if stated_keys := dict.fromkeys(key for own in (problem.top_keys, *problem.link_keys.values()) for key in own):
        graph.graph[_GAME_KEYS] = list(stated_keys)
    for node in nodes:
        stated = {"label": node.label, "pos": None if node.x is None or node.y is None else (node.x, node.y)}
        graph.add_node(node.id, **{key: value for key, value in stated.items() if value is not None})
    has_delays = problem.delay.any()
    for link in (link for link in links if link.source != NO_NODE):
        tail, head = nodes[link.source].id, nodes[link.target].id
        own: dict[str, Any] = {"capacity": link.capacity, "metric": link.metric}
        own |= written_keys(problem.link_keys.get(link.id, {}), problem.name, for_file=False)
        own |= {"delay": link.delay} if has_delays else {}
        own |= {"duplex": "shared"} if link.duplex == "shared" else {}
        back = [(head, tail, link.id + BACK * (link.duplex == "full"))] * (link.duplex != "directed")
        for start, end, name in (tail, head, link.id), *back:
            if not multigraph and graph.has_edge(start, end):
                raise NotApplicableError(
                    f"{problem.name}: links {quoted(graph[start][end]['id'])} and {quoted(name)} are parallel, "
                    "which only a multigraph can hold"
                )
            graph.add_edges_from([(start, end, *[name] * multigraph, {"id": name, **own})])
    return graph


def _flow_entry(flow: Any, position: int) -> dict[str, Any]:
    match flow:
        case Mapping():
            entry = dict(flow)
        case (source, target):
            entry = {"from": source, "to": target}
        case (source, target, Mapping() as keys):
            entry = {"from": source, "to": target, **keys}
        case (source, target, demand):
            entry = {"from": source, "to": target, "demand": demand}
        case _:
            raise InputError(
                f"{_NAME}: flow number {position + 1}: expected (source, target) or a mapping, found {quoted(flow)}"
            )
    return entry | {key: str(entry[key]) for key in ("from", "to") if key in entry}
