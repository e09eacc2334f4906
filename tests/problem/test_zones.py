"""No path crosses a zone, and a problem's own unit of time is not mixed with seconds."""

import itertools
import math
import random

import numpy as np
import pytest

import optnet
from optnet.io import listing
from optnet.problem.limited import least_delays
from optnet.problem.paths import distances_to
from optnet.problem.prices import Prices
from optnet.problem.reachability import connected, within_hops
from optnet.problem.routing import shortest_routing

NODES = 7


def random_network(seed):
    """With ties, parallel links and every kind of duplex."""
    rng = random.Random(seed)
    links = []
    for k in range(12):
        tail, head = rng.sample(range(NODES), 2)
        own = {"metric": (time := rng.randint(1, 3)), "delay": time, "capacity": 1}
        links.append({"id": k, "from": tail, "to": head, "duplex": rng.choice(["directed", "full", "shared"]), **own})
    return {"nodes": list(range(NODES)), "links": links, "zones": rng.sample(range(NODES), rng.randint(2, 3))}


def every_path(network, zones, source, target):
    """By length, then by the order of the links."""

    def onward(node, arcs, seen):
        if node == target:
            yield sum(network.metric[arc] for arc in arcs), arcs
        elif node == source or node not in zones:
            for arc, (tail, head, _) in enumerate(network.arcs):
                if tail == node and head not in seen:
                    yield from onward(head, (*arcs, arc), seen | {head})

    return [tuple(network.arcs[arc][2] for arc in arcs) for _, arcs in sorted(onward(source, (), {source}))]


@pytest.mark.parametrize("seed", range(12))
def test_every_search_agrees_with_brute_force(seed, monkeypatch):
    keys = random_network(seed)
    network, pairs = optnet.from_dict(keys).network, list(itertools.permutations(range(NODES), 2))
    paths = {pair: every_path(network, keys["zones"], *pair) for pair in pairs}
    assert any(paths[pair] != every_path(network, (), *pair) for pair in pairs)
    source, target = np.array(pairs).T
    assert connected(network, source, target).tolist() == [bool(paths[pair]) for pair in pairs]
    for hops in 1, 2, 3, NODES - 1:
        within = [[path for path in paths[pair] if len(path) <= hops] for pair in pairs]
        least = [min((network.delay[list(path)].sum() for path in own), default=math.inf) for own in within]
        assert within_hops(network, source, target, np.full(len(pairs), hops)).tolist() == list(map(bool, within))
        assert least_delays(network, source, target, np.full(len(pairs), hops)).tolist() == least
    assert distances_to(network, np.arange(NODES), network.metric)[target, source].tolist() == least

    keys["flows"] = [{"from": a, "to": b} for a, b in pairs if paths[a, b]]
    wanted, problem = [own for own in paths.values() if own], optnet.from_dict(keys)
    shortest, prices = shortest_routing(problem), Prices(network, network.delay)
    stretched = optnet.from_dict(keys, stretch=1)
    for flow, own in enumerate(wanted):
        assert shortest.path(flow) == own[0]
        assert sorted(problem.spaces[flow].listed(1000)) == sorted(own)
        assert problem.spaces[flow].cheapest(prices)[1] in own
        assert sorted(stretched.spaces[flow].listed(1000)) == sorted(p for p in own if len(p) <= len(own[0]) + 1)
    for plain_paths in 4000, 0:  # in Python, then in the kernel
        monkeypatch.setattr(listing, "_PLAIN_PATHS", plain_paths)
        flows = optnet.from_dict(keys, candidates=4).flows
        assert [list(flows.strategies(flow)) for flow in range(len(wanted))] == [own[:4] for own in wanted]


def triangle(*flows, **keys):
    links = [{"from": a, "to": b, "capacity": 1, "delay": delay} for a, b, delay in ("sz1", "zt1", "st5")]
    return optnet.from_dict({"links": links, "flows": list(flows), "zones": ["z"], **keys})


@pytest.mark.parametrize("ends", [{}, {"from": "s", "to": "t"}])
def test_a_listed_path_may_end_at_a_zone_but_not_cross_it(ends):
    assert triangle({"route": ["s-z"]}, {"route": ["z-t"]}).flow_count == 2
    with pytest.raises(optnet.InputError, match="passes through the zone 'z'"):
        triangle({"strategies": [["s-t"], ["s-z", "z-t"]], **ends})


def test_a_removal_that_leaves_only_a_way_through_a_zone_cuts_the_flow_off():
    problem = triangle({"from": "s", "to": "t"}, {"from": "s", "to": "z"})
    assert problem.cut_off_by(["s-t"]).tolist() == [0]
    with pytest.raises(optnet.InputError, match="no path from 's' to 't' that crosses no zone"):
        problem.edit(without_links=["s-t"])


def test_an_unknown_zone():
    with pytest.raises(optnet.InputError, match="zones: unknown node 'q'"):
        triangle(zones=["q"])


def test_times_in_the_problem_s_own_unit(write):
    with pytest.raises(optnet.InputError, match="takes 5 min, which is above its max_delay of 3 min"):
        triangle({"from": "s", "to": "t", "max_delay": 3}, time_unit="min")
    problem = triangle(time_unit="min")
    optnet.convert(problem, file := write(""))
    for mixed in (
        lambda: triangle({"from": "s", "to": "t", "max_delay": "9 s"}, time_unit="min"),
        lambda: problem.edit(delay="5 ms"),
        lambda: optnet.load(file, flows=write("from,to,max_delay (s)\ns,t,9\n", "flows.csv")),
    ):
        with pytest.raises(optnet.InputError, match=r"the problem's times are .*'min'"):
            mixed()


def test_delays_are_in_the_hash_of_a_problem_with_latencies():
    problem = optnet.from_dict({"links": [{"id": "a", "capacity": 1, "delay": 1, "latency": {"bpr": [1, 1]}}]})
    assert problem.edit(delay=2).hash != problem.hash
