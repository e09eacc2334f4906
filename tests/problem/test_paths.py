import random

import networkx as nx
import numpy as np
import pytest

import optnet
from optnet.problem import paths, reachability
from optnet.problem.path_counts import PathCounter, forward_paths
from optnet.problem.paths import PathFinder
from optnet.problem.prices import Prices
from optnet.problem.spaces import PathSpace
from tests.reference.brute_force import network_of, strategies_of
from tests.reference.games import problem_from, random_game


def names(problem, routes):
    return [tuple(problem.link_ids[e] for e in route) for route in routes]


@pytest.mark.parametrize("seed", range(40))
def test_paths_come_shortest_first_and_ties_go_to_the_earlier_link(seed):
    data = random_game(seed).data
    problem = problem_from(data)
    expected = strategies_of({"from": "n0", "to": "n2"}, network_of(data)[1])
    finder = PathFinder(problem.network)
    assert names(problem, finder.in_order(0, 2)) == expected
    assert names(problem, [finder.shortest(0, 2)]) == expected[:1]


@pytest.mark.parametrize("seed", range(40))
def test_spaces_agree_with_their_listing(seed):
    game, rng = random_game(seed), random.Random(seed)
    problem = problem_from(game.data)
    width = [rng.choice([0, 1, 2, 3, 4]) for _ in problem.link_ids]
    for space, expected in zip(problem.spaces, game.strategies, strict=True):
        listed = space.listed(1000)
        assert sorted(map(sorted, names(problem, listed))) == sorted(map(sorted, expected))
        assert all(route in space for route in listed)
        assert set().union(*listed) <= set(space.resources())
        widest = max(min(width[e] for e in route) for route in listed)
        assert space.widest(width) == widest
        assert space.find([w >= widest for w in width]) in listed
        assert space.find([w > widest for w in width]) is None
        price, route = space.cheapest(Prices(problem.network, np.array(width, float)))
        least = min(sum(width[e] for e in route) for route in listed)
        assert route in listed
        assert price <= least
        if not (isinstance(space, PathSpace) and space.is_hop_limited):
            assert price == pytest.approx(least, abs=1e-9)


def random_network(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 9) if seed % 4 else 30
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(size))
    arcs = rng.randint(1, 3 * size) if size < 30 else 40
    graph.add_edges_from((rng.randrange(size), rng.randrange(size)) for _ in range(arcs))
    return graph, optnet.from_networkx(graph, capacity=1).network, *np.indices((size, size)).reshape(2, -1)


@pytest.mark.parametrize("seed", range(40))
def test_reachability_agrees_with_networkx(seed, monkeypatch):
    monkeypatch.setattr(reachability, "_TABLE_BYTES", 1 if seed % 8 else 1000)  # eight targets at a time, or all
    graph, network, source, target = random_network(seed)
    apart = dict(nx.all_pairs_shortest_path_length(graph))
    distance = np.array([apart[s].get(t, np.inf) for s, t in zip(source, target, strict=True)])
    hops = np.random.default_rng(seed).integers(1, 6, len(source))
    assert (reachability.connected(network, source, target) == np.isfinite(distance)).all()
    assert (reachability.within_hops(network, source, target, hops) == (distance <= hops)).all()


@pytest.mark.parametrize("seed", [seed for seed in range(40) if seed % 4])
def test_counts_of_paths_are_never_too_high(seed):
    graph, network, sources, targets = random_network(seed)
    rng, full, tired = random.Random(seed), PathCounter(network, 10**9), PathCounter(network, 100)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        if source != target:
            hops = rng.randint(1, 9)
            count = len(list(nx.all_simple_edge_paths(graph, source, target, hops)))
            assert min(count, 2) <= full.at_least(source, target, hops, 2) <= count
            assert full.at_least(source, target, hops, 10**9) == count
            assert tired.at_least(source, target, hops, 10**9) <= count
            assert forward_paths(network, source, rng.randrange(len(graph)), hops, 1e9)[target] <= count


def test_a_finder_reuses_its_graph_and_keeps_few_trees(monkeypatch):
    network = optnet.from_networkx(nx.grid_2d_graph(5, 5), capacity=1).network
    target, source = np.indices((25, 25)).reshape(2, -1)
    expected = list(map(PathFinder(network).shortest, source.tolist(), target.tolist()))
    graphs, search = [], paths.dijkstra
    monkeypatch.setattr(paths, "dijkstra", lambda graph, **options: graphs.append(graph) or search(graph, **options))
    monkeypatch.setattr(paths, "_KEPT_NODES", 60)
    finder = PathFinder(network)
    assert list(map(finder.shortest, source.tolist(), target.tolist())) == expected
    assert (len(graphs), len(set(map(id, graphs))), len(finder._trees)) == (25, 1, 3)
    assert [finder.hops_to(t)[s] for s, t in zip(source, target, strict=True)] == list(map(len, expected))


def test_reading_searches_no_tree(monkeypatch):
    for module in paths, reachability:
        monkeypatch.delattr(module, "dijkstra")
    line = nx.path_graph(300, nx.DiGraph)
    assert optnet.from_networkx(line, [(0, k) for k in range(1, 300)], capacity=1).flow_count == 299
