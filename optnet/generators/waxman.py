"""Waxman networks: grown node by node as the BRITE generator does, or directed as Yang et al. state them."""

from typing import Any

import numpy as np

from optnet.errors import InputError, require_count
from optnet.io.graphs import from_networkx
from optnet.problem.problem import Problem

_PLANE = 1000.0
_REACH = 0.2
_DIRECTED_REACH = 0.15
_MAX_DIRECTED_NODES = 2000  # every ordered pair gets its odds
_MAX_DIRECTED_ITEMS = 200_000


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


def directed_waxman(size: int = 120, links_per_node: int = 4, players: int = 100, seed: int = 0) -> Problem:
    """Yang's model as the paper states it: `links_per_node` times `size` one-way links of capacity 1 to 10.

    They are drawn from all ordered pairs of nodes, in proportion to exp(-distance / (0.15 * the largest distance)).
    Not every node then reaches every other, so each player is drawn from the pairs that have a path.
    """
    import networkx as nx
    from scipy.sparse import csgraph, csr_array
    from scipy.spatial.distance import cdist

    require_count("--size", nodes := size, 2)
    require_count("--links-per-node", links_per_node, 1)
    require_count("--players", players, 0)
    if nodes > _MAX_DIRECTED_NODES or max(links_per_node * nodes, players) > _MAX_DIRECTED_ITEMS:
        raise InputError(
            f"a directed Waxman network has at most {_MAX_DIRECTED_NODES:,} nodes, "
            f"{_MAX_DIRECTED_ITEMS:,} links and as many players"
        )
    if links_per_node >= nodes:
        raise InputError(f"--links-per-node must be below --size, which is {nodes}")
    rng = np.random.default_rng(seed)
    position = rng.uniform(0, _PLANE, (nodes, 2))
    distance = cdist(position, position)
    odds = np.exp(-distance / (_DIRECTED_REACH * distance.max()))
    np.fill_diagonal(odds, 0)
    tails, heads = np.divmod(
        rng.choice(nodes**2, links_per_node * nodes, replace=False, p=odds.ravel() / odds.sum()), nodes
    )
    capacities = rng.uniform(1, 10, len(tails))
    graph: Any = nx.DiGraph()
    graph.add_nodes_from((node, {"pos": position[node].tolist()}) for node in range(nodes))
    graph.add_weighted_edges_from(zip(tails.tolist(), heads.tolist(), capacities.tolist(), strict=True), "capacity")
    hops = csgraph.shortest_path(csr_array((capacities, (tails, heads)), odds.shape), "D", unweighted=True)
    return from_networkx(graph, rng.choice(np.argwhere((hops > 0) & np.isfinite(hops)), players).tolist())
