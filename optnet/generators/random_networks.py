"""Gasior's random routing matrices, and fat-trees."""

import itertools

import numpy as np

from optnet.errors import InputError, require_count
from optnet.io.assembly import from_dict
from optnet.io.matrix import from_matrix
from optnet.problem.problem import Problem


def random_routes(size: int = 100, players: int = 200, seed: int = 0) -> Problem:
    """Gasior's model: each flow crosses each of `size` links with probability 1/2. Capacities are 10 to 100."""
    require_count("--size", size, 1)
    require_count("--players", players, 1)
    rng = np.random.default_rng(seed)
    matrix = rng.random((size, players)) < 0.5
    while (empty := ~matrix.any(axis=0)).any():
        matrix[:, empty] = rng.random((size, int(empty.sum()))) < 0.5
    return from_matrix(matrix, rng.uniform(10, 100, size))


def fat_tree(size: int = 4, players: int | None = None, seed: int = 0) -> Problem:
    """A fat-tree of switches with `size` ports and unit links. Hosts send to each other in a random cycle."""
    require_count("--size", size, 2)
    if size % 2:
        raise InputError(f"--size must be even for a fat-tree, not {size}")
    half, ends, hosts = range(size // 2), [], []
    for pod, a, b in itertools.product(range(size), half, half):
        hosts.append(f"host{pod}.{a}.{b}")
        ends += [(hosts[-1], f"edge{pod}.{a}"), (f"edge{pod}.{a}", f"agg{pod}.{b}"), (f"agg{pod}.{a}", f"core{a}.{b}")]
    require_count("--players", players := len(hosts) if players is None else players, 1)
    rng, flows = np.random.default_rng(seed), list[dict[str, str]]()
    while len(flows) < players:
        cycle = rng.permutation(hosts).tolist()
        flows += [{"from": source, "to": target} for source, target in itertools.pairwise([*cycle, cycle[0]])]
    return from_dict(
        {"duplex": "full", "capacity": 1, "links": [{"from": a, "to": b} for a, b in ends], "flows": flows[:players]}
    )
