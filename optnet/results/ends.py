"""Where flows and links start and end, and the one name by which tables and maps show a node."""

import numpy as np

from optnet.problem.arrays import Ints
from optnet.problem.network import NO_NODE, Network, Node
from optnet.problem.problem import Problem

Ends = tuple[int, int]
_NO_ENDS = NO_NODE, NO_NODE


def node_name(node: Node) -> str:
    """Links and flows are named after ids, and labels may repeat, so a label comes with its id: "Oslo (3)"."""
    if not node.label or node.label == node.id:
        return node.id
    return node.label if node.label.startswith(f"{node.id}_") else f"{node.label} ({node.id})"


def name_at(network: Network, node: int) -> str:
    return "" if node == NO_NODE else node_name(network.nodes[node])


def link_ends(network: Network, link: int) -> Ends:
    """Of a position in `link_ids`. A shared link has its ends as listed, and a plain resource has none."""
    arcs = network.arcs_of[link]
    return network.arcs[arcs[0]][:2] if arcs else _NO_ENDS


def flow_ends(problem: Problem, flow: int) -> Ends:
    """As stated, or else those of its listed routes if they all have the same."""
    source, target = int(problem.flows.source[flow]), int(problem.flows.target[flow])
    if source != NO_NODE:
        return source, target
    found = {_route_ends(problem.network, route) for route in problem.flows.strategies(flow)}
    return found.pop() if len(found) == 1 else _NO_ENDS


def all_flow_ends(problem: Problem) -> Ints:
    """[source / target, flow]"""
    ends = np.array([problem.flows.source, problem.flows.target], np.int64)
    for flow in np.flatnonzero(ends[0] == NO_NODE).tolist():
        ends[:, flow] = flow_ends(problem, flow)
    return ends


def unnamed_ends(problem: Problem, flow: int) -> tuple[str, str] | None:
    """The names of a flow's ends, to put beside its id. None if it has none, or if its id consists of them."""
    source, target = (name_at(problem.network, end) for end in flow_ends(problem, flow))
    is_named = problem.flow_ids[flow] in (source + joint + target for joint in ("->", "_", "-"))
    return None if is_named or not source else (source, target)


def _route_ends(network: Network, route: tuple[int, ...]) -> Ends:
    links = [link for link in route if network.arcs_of[link]]
    for first in network.arcs_of[links[0]] if links else ():
        if arcs := network.walk(start := network.arcs[first][0], links):
            return start, network.arcs[arcs[-1]][1]
    return _NO_ENDS
