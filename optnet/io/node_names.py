"""Which node a flow means. It may give a node's id or its label, and one node's label may be another's id."""

from collections import Counter
from collections.abc import Sequence

from optnet.errors import quoted
from optnet.io.reading import Traffic
from optnet.io.schema import NodeEntry, ProblemFile
from optnet.problem.network import Node
from optnet.problem.problem import Correction, Note

_LINK_LISTS = ("route", "strategies", "one_of", "matroid", "start")


def node_positions(nodes: Sequence[Node], labels_first: bool) -> dict[str, int]:
    ids = {node.id: k for k, node in enumerate(nodes)}
    return ids | _labelled(nodes) if labels_first else _labelled(nodes) | ids


def with_nodes_named(file: ProblemFile, traffic: Traffic | None, notes: list[Note]) -> tuple[ProblemFile, bool]:
    """The file, and whether labels outrank ids in its flows.

    NetworkX and igraph number the nodes from 0 and keep their names as labels. So in a graph file a name
    that could be either is a label, unless the flows can only mean the ids. The labels then replace the ids
    where they can, so that the links in a result are named as the flows are.
    """
    nodes = file.nodes or []
    ids, labels = {node.id: k for k, node in enumerate(nodes)}, _labelled(nodes)
    clashing = {label for label, k in labels.items() if ids.get(label, k) != k}
    if not clashing or len(ids) < len(nodes):
        return file, False
    flows = (file.flows or []) if traffic is None else []
    names = {*traffic.source, *traffic.target} if traffic else {end for f in flows for end in (f.source, f.target)}
    names.discard(None)
    origin = nodes[0].origin
    is_graph = origin.graph_file is not None and all(e.origin is origin for e in (*nodes, *(file.links or ())))
    if is_graph and traffic is not None and (traffic.file == origin.graph_file or traffic.unnamed_nodes):
        return file, False  # a graph's own demands give ids, and so does a matrix that was matched by position
    # A list of links names them by the ids of their ends.
    lists_links = any(getattr(flow, key) for flow in flows for key in _LINK_LISTS) or (
        traffic is not None and any(traffic.texts.get("route", ()))
    )
    if names:
        by_label = bool(names & clashing) and names <= labels.keys()
    else:
        by_label = not file.traffic and len(labels) == len(nodes) and all(map(str.isdecimal, labels))
    name = min(clashing & names or clashing)
    if is_graph and by_label and not lists_links:
        which = f"{quoted(name)} is the node with that label, whose id is {quoted(nodes[labels[name]].id)}"
        notes.append(Correction("assumed", f"nodes go by their labels, not their ids: {which}"))
        return (_renamed(file), False) if len(labels) == len(nodes) else (file, True)
    if names & clashing or is_graph:
        which = f"{quoted(name)} is the node with that id, not the one with that label"
        notes.append(Note("assumed", f"where a name is one node's id and another's label, the id counts: {which}"))
    return file, False


def _labelled(nodes: Sequence[Node | NodeEntry]) -> dict[str, int]:
    """The position of each label that only one node has."""
    uses = Counter(node.label for node in nodes)
    return {node.label: k for k, node in enumerate(nodes) if node.label and uses[node.label] == 1}


def _renamed(file: ProblemFile) -> ProblemFile:
    label = {node.id: node.label for node in file.nodes or ()}
    nodes = [node.model_copy(update={"id": node.label, "label": None}) for node in file.nodes or ()]
    links = []
    for link in file.links or ():
        for key, end in ("from", link.source), ("to", link.target):
            if end not in label:
                raise link.error(f"unknown node {quoted(end)}", key)
        links.append(link.model_copy(update={"source": label[str(link.source)], "target": label[str(link.target)]}))
    return file.model_copy(update={"nodes": nodes, "links": links})
