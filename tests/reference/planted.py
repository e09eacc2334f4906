"""Problems with a known optimum: a planted routing fills every link. Tests and benchmarks share it."""

import itertools

import networkx as nx
import numpy as np

import optnet


def _staircase(source, target, rng):
    rows, columns = target[0] - source[0], target[1] - source[1]
    steps = [(np.sign(rows), 0)] * abs(rows) + [(0, np.sign(columns))] * abs(columns)
    return [source, *(tuple(node) for node in (source + rng.permutation(steps).cumsum(axis=0)).tolist())]


def _loop_erased_walk(grid, source, target, rng):
    path = [source]
    while path[-1] != target:
        near = list(grid[path[-1]])
        node = near[int(rng.random() * len(near))]
        path = path[: path.index(node) + 1] if node in path else [*path, node]
    return path


def planted(paths, spread, seed, side=10, demands=2500):
    """Each arc of a grid has the capacity that the planted paths use, so the optimum is the sum of the demands."""
    rng, grid = np.random.default_rng(seed), nx.grid_2d_graph(side, side)
    pairs = list(itertools.permutations(grid, 2))
    load = dict.fromkeys(grid.to_directed().edges, 0)
    flows = []
    for pair in rng.choice(len(pairs), demands, replace=demands > len(pairs)):
        source, target = pairs[pair]
        path = _staircase(source, target, rng) if paths == "shortest" else _loop_erased_walk(grid, source, target, rng)
        demand = round(100 * spread ** rng.random())
        flows.append({"from": str(source), "to": str(target), "peak_rate": demand})
        for arc in itertools.pairwise(path):
            load[arc] += demand
    links = [{"from": str(a), "to": str(b), "capacity": used, "duplex": "directed"} for (a, b), used in load.items()]
    return optnet.from_dict({"links": links, "flows": flows}, name="planted")
