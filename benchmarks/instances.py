"""Routing matrices for the allocation benchmarks."""

from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

import optnet
from optnet.problem.paths import PathFinder
from optnet.problem.routing import Routing, shortest_routing


def _pairs(nodes: int, flows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    source = rng.integers(nodes, size=flows)
    return source, (source + rng.integers(1, nodes, flows)) % nodes


def shortest_paths(flows: int, network: str = "gabriel/500/0", seed: int = 0) -> sp.csc_array:
    """Shortest paths between random nodes of a topohub network."""
    problem = optnet.load(f"topohub:{network}", capacity=1)
    source, target = _pairs(len(problem.network.nodes), flows, seed)
    columns = {
        "source": source,
        "target": target,
        "max_hops": np.full(flows, -1),
        "first_strategy": np.zeros(flows + 1, int),
    }
    return shortest_routing(replace(problem, flows=replace(problem.flows, **columns))).matrix


def candidate_paths(flows: int, paths: int, network: str = "gabriel/500/0", seed: int = 0) -> Routing:
    problem = optnet.load(f"topohub:{network}", capacity=1)
    finder = PathFinder(problem.network)
    ends = zip(*(side.tolist() for side in _pairs(len(problem.network.nodes), flows, seed)), strict=True)
    return Routing.of(len(problem.capacity), [list(islice(finder.in_order(*pair), paths)) for pair in ends])


def random_routes(links: int, flows: int, seed: int = 0) -> sp.csc_array:
    """Each flow crosses 2 to 8 links drawn at random."""
    rng = np.random.default_rng(seed)
    column = np.repeat(np.arange(flows), rng.integers(2, 9, flows))
    matrix = sp.csc_array((np.ones(len(column)), (rng.integers(links, size=len(column)), column)), (links, flows))
    matrix.data[:] = 1
    return matrix
