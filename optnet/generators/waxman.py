"""Waxman networks, grown node by node as the BRITE generator does."""

from typing import Any

import numpy as np

from optnet.errors import require_count
from optnet.io.graphs import from_networkx
from optnet.problem.problem import Problem

_PLANE = 1000.0
_REACH = 0.2


def waxman(size: int = 120, links_per_node: int = 4, players: int = 100, seed: int = 0) -> Problem:
    """Yang's random instance: full-duplex links of capacity 1 to 10, among `size` nodes, and random players.

    Each new node joins `links_per_node` earlier ones, drawn in proportion to
    exp(-distance / (0.2 * diagonal)). Waxman's other parameter only scales these odds, so it drops out.
    """
    import networkx as nx

    require_count("--size", nodes := size, 2)
    require_count("--links-per-node", links_per_node, 1)
    require_count("--players", players, 0)
    rng = np.random.default_rng(seed)
    position = rng.uniform(0, _PLANE, (nodes, 2))
    graph: Any = nx.Graph()
    graph.add_nodes_from((node, {"pos": position[node].tolist()}) for node in range(nodes))
    for node in range(1, nodes):
        odds = np.exp(-np.hypot(*(position[:node] - position[node]).T) / (_REACH * _PLANE * 2**0.5))
        for other in rng.choice(node, min(node, links_per_node), replace=False, p=odds / odds.sum()):
            graph.add_edge(node, int(other), capacity=rng.uniform(1, 10))
    return from_networkx(graph, [rng.choice(nodes, 2, replace=False).tolist() for _ in range(players)])
