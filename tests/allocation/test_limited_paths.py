"""Paths within limits on hops and delay, against a listing of every path by NetworkX."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import optnet
from optnet.problem import limited
from optnet.problem.prices import Prices
from optnet.problem.routing import Routing, cheapest_allowed, cheapest_prices, listed_routing, shortest_routing
from optnet.verification.strategies import greatest_widths, least_prices


def limited_problem(seed, **options):
    """A problem whose flows have each mixture of limits, and the paths of each. Delays are whole milliseconds."""
    rng, graph, links, delays = random.Random(seed), nx.MultiDiGraph(), [], []
    size = rng.randint(4, 7)
    ends = [(k, (k + 1) % size) for k in range(size)] + [rng.sample(range(size), 2) for _ in range(size + 1)]
    for a, b in ends:
        duplex, delay = rng.choice(["directed", "full", "shared"]), rng.choice([0, 1, 1, 2, 3, 7])
        links.append({"from": a, "to": b, "duplex": duplex, "delay": f"{delay} ms", "metric": rng.randint(1, 4)})
        links[-1]["capacity"] = rng.randint(1, 5)
        graph.add_edge(a, b, len(delays))
        delays += [delay] * (1 + (duplex == "full"))
        if duplex != "directed":
            graph.add_edge(b, a, len(delays) - 1)
    flows, allowed = [], []
    for k in range(12):
        a, b = rng.sample(range(size), 2)
        paths = [tuple(link for *_, link in path) for path in nx.all_simple_edge_paths(graph, a, b)]
        one = rng.choice(paths)
        hops, most = len(one) if k % 2 else None, sum(delays[e] for e in one) if k % 4 > 0 and k % 8 != 1 else None
        flows.append({"from": a, "to": b, "max_hops": hops, "max_delay": None if most is None else f"{most} ms"})
        within = [path for path in paths if len(path) <= (hops or size)]
        allowed.append([path for path in within if most is None or sum(delays[e] for e in path) <= most])
    return optnet.from_dict({"links": links, "flows": flows}, **options), allowed


def some_prices(problem, seed):
    return np.random.default_rng(seed).choice([0, 0, 0, 0.25, 1, 1.5, 4, math.inf], (4, len(problem.capacity)))


def cheapest_limited(problem, flows, price):
    cost, first_entry, entries = cheapest_allowed(problem, flows, price)
    return cost, Routing(len(price), np.arange(len(flows) + 1), first_entry, entries)


@pytest.mark.parametrize("seed", range(40))
def test_the_search_and_the_check_both_find_the_cheapest(seed):
    problem, allowed = limited_problem(seed)
    flows = np.random.default_rng(seed).permutation(12)[:10]
    for price in [*some_prices(problem, seed), np.zeros(len(problem.capacity))]:
        least = [min(price[list(path)].sum() for path in own) for own in allowed]
        cost, routing = cheapest_limited(problem, flows, price)
        assert cost.tolist() == [least[flow] for flow in flows]
        for k, flow in enumerate(flows):
            (path,) = routing.paths_of(k)
            assert path in allowed[flow] and price[list(path)].sum() == cost[k] if cost[k] < math.inf else path == ()
        assert cheapest_prices(problem, listed_routing(problem), price).tolist() == least
        assert least_prices(problem, price, math.inf).tolist() == least
    widths = [max(problem.capacity[list(path)].min() for path in own) for own in allowed]
    assert greatest_widths(problem, math.inf).tolist() == widths


def test_no_flows_need_no_search():
    problem, _ = limited_problem(0)
    cost, routing = cheapest_limited(problem, np.zeros(0, int), problem.capacity)
    assert (len(cost), len(routing.counts)) == (0, 0)


@pytest.mark.parametrize("seed", range(20))
def test_spaces_routes_and_candidates_keep_to_the_limits(seed):
    problem, allowed = limited_problem(seed)
    metric, price = np.zeros(len(problem.capacity)), some_prices(problem, seed)[0].clip(0, 9)
    metric[problem.network.resource] = problem.network.metric
    routing, listed = shortest_routing(problem), limited_problem(seed, candidates=10**4)[0]
    for flow, (space, own) in enumerate(zip(problem.spaces, allowed, strict=True)):
        assert sorted(space.listed(1000)) == sorted(own) == sorted(listed.flows.strategies(flow))
        every = type(space)(space.network, space.source, space.target, 99).listed(1000)
        assert {path for path in every if path in space} == set(own)
        widest = max(problem.capacity[list(path)].min() for path in own)
        assert space.widest(problem.capacity.tolist()) == widest
        assert space.find((problem.capacity >= widest).tolist()) in own
        assert space.find((problem.capacity > widest).tolist()) is None
        assert routing.path(flow) in own
        if problem.delay_limit[flow] < math.inf:
            assert metric[list(routing.path(flow))].sum() == min(metric[list(path)].sum() for path in own)
            cost, route = space.cheapest(Prices(problem.network, price))
            assert route in own and cost == min(price[list(path)].sum() for path in own)


@pytest.mark.parametrize("seed", range(5))
def test_split_throughput_is_that_of_a_program_over_the_allowed_paths(seed):
    problem, allowed = limited_problem(seed)
    uses = np.array([[link in path for own in allowed for path in own] for link in range(len(problem.capacity))])
    best = -linprog(-np.ones(uses.shape[1]), uses, problem.capacity).fun
    result = optnet.allocate(problem, "throughput", split=True)
    assert result.objective == pytest.approx(best) and optnet.verify(problem, result).holds


@pytest.mark.parametrize("seed", range(10))
def test_a_removal_cuts_off_the_flows_that_have_no_path_in_time(seed):
    problem, allowed = limited_problem(seed)
    for link, name in enumerate(problem.link_ids):
        gone = set(problem.network.both_ways(link))
        lost = [flow for flow, own in enumerate(allowed) if all(gone & set(path) for path in own)]
        assert problem.cut_off_by([name]).tolist() == lost


def ladder(steps):
    """Each step is quick or cheap, by another power of two, so that no path is beaten by another."""
    links = [{"from": k + 1, "to": k, "delay": delay} for k in range(steps) for delay in (0, 2**k)]
    problem = optnet.from_dict({"links": links, "capacity": 1, "flows": [{"from": steps, "to": 0, "max_delay": 1000}]})
    return problem, np.array([price for k in range(steps) for price in (2.0**k, 0.0)])


def test_a_search_grows_its_room_up_to_a_limit(monkeypatch):
    problem, price = ladder(12)
    assert cheapest_limited(problem, np.array([0]), price)[0].tolist() == [2**12 - 1 - 1000]
    assert least_prices(problem, price, math.inf).tolist() == [2**12 - 1 - 1000]
    monkeypatch.setattr(limited, "_MAX_LABELS", 100)
    with pytest.raises(optnet.NotApplicableError, match="to node '0' within the flows' limits passes 100 partial"):
        cheapest_limited(problem, np.array([0]), price)


def test_stretch_says_where_it_counts_from_more_than_the_fewest_hops():
    def notes(direct):
        links = [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}, {"from": "a", "to": "c", "metric": direct}]
        problem = optnet.from_dict({"links": links, "capacity": 1}, traffic="uniform", stretch=0)
        return [note.text for note in problem.notes if "--stretch counts" in note.text]

    assert notes(1.5) == []
    assert notes(5)[0].endswith("shortest path by the metric; flows that have a path of fewer hops: 1")
