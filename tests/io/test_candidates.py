"""The kernel behind --candidates lists what `PathFinder.in_order` does, in the same order."""

import random
import subprocess
import sys
import threading
import time
from itertools import islice
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest

import optnet
from optnet import limits
from optnet.cli import stopping
from optnet.io import candidates, listing
from optnet.io.kernels import shortest
from optnet.problem import paths
from tests.reference.brute_force import network_of, strategies_of
from tests.reference.games import random_game

METRICS = [
    [1],
    [1, 2, 3],
    [0.1, 0.2, 0.3, 0.7],
    [1 / 3, 2 / 3, 1, 1 / 7],
    [1e-9, 3e-9, 1, 1e6],
    [1.0000000000025, 2.000000000005, 1.0000000000075, 1],  # sums that lie halfway between two roundings
    [1e-30, 2e-30, 3e-30],  # too small for the kernel
    [1e15, 2e15, 1e15 + 1],
]


@pytest.fixture
def by_kernel(monkeypatch):
    monkeypatch.setattr(listing, "_PLAIN_PATHS", 0)
    monkeypatch.setattr(listing, "_FIRST_ROOM", 1)


def assert_as_in_order(problem, count, chosen, max_hops=None):
    finder, flows = paths.PathFinder(problem.network), problem.flows
    for flow in chosen:
        expected = islice(finder.in_order(int(flows.source[flow]), int(flows.target[flow])), count)
        assert flows.strategies(flow) == tuple(p for p in expected if not max_hops or len(p) <= max_hops[flow])


@pytest.mark.parametrize("seed", range(48))
def test_the_order_is_the_same_with_ties_and_parallel_and_shared_links(seed, by_kernel):
    rng = random.Random(seed)
    size, count = rng.randint(3, 14), rng.choice([1, 2, 4, 9, 25])
    ends = [(k, rng.randrange(k)) for k in range(1, size)]
    ends += [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(0, 2 * size))]
    links = [
        {
            "from": a,
            "to": b,
            "metric": rng.choice(METRICS[seed % 8]),
            "duplex": rng.choice(["directed", "full", "shared"]),
        }
        for a, b in ends
    ]
    data = {"links": links, "capacity": 1, "traffic": "uniform"}
    problem = optnet.from_dict(data, candidates=count)
    assert_as_in_order(problem, count, range(problem.flow_count))
    near = optnet.from_dict(data, candidates=count, stretch=1)
    assert_as_in_order(near, count, range(near.flow_count), optnet.from_dict(data, stretch=1).flows.max_hops.tolist())


@pytest.mark.parametrize("seed", range(10))
def test_the_order_is_that_of_brute_force_and_listed_routes_stay(seed, by_kernel):
    data = random_game(seed).data
    expected = strategies_of({"from": "n0", "to": "n2"}, network_of(data)[1])
    flows = [{"route": list(expected[-1])}, {"from": "n0", "to": "n2"}, {"route": list(expected[0])}]
    problem = optnet.from_dict(data | {"flows": flows}, candidates=10**6)
    found = [[tuple(problem.link_ids[e] for e in path) for path in problem.flows.strategies(k)] for k in range(3)]
    assert found == [expected[-1:], expected, expected[:1]]


@pytest.mark.parametrize("name", ["sndlib/germany50", "topozoo/TataNld"])
def test_the_order_is_the_same_on_real_networks(name):
    problem = optnet.load(f"topohub:{name}", capacity=1, traffic="uniform", candidates=4)
    assert_as_in_order(problem, 4, random.Random(0).sample(range(problem.flow_count), 300))


def test_a_change_from_python_to_the_kernel_midway_changes_nothing(monkeypatch):
    hashes = set()
    for room in 0, 400, 10**6:
        monkeypatch.setattr(listing, "_PLAIN_PATHS", room)
        hashes.add(optnet.load("topohub:sndlib/polska", capacity=1, candidates=12).hash)
    assert len(hashes) == 1


def test_lengths_are_rounded_as_python_prints_them():
    rng = np.random.default_rng(0)
    halves = (rng.integers(10**11, 10**12, 20_000) + 0.5) / 10.0 ** rng.integers(1, 22, 20_000)
    tens = 10.0 ** np.arange(-9, 11)
    lengths = np.concatenate([halves, tens, 10 ** rng.uniform(-10, 11, 20_000)])
    rounded = numba.njit(lambda length: shortest.rounded(length))
    for length in np.concatenate([lengths, np.nextafter(lengths, 0), np.nextafter(lengths, np.inf)]).tolist():
        assert rounded(length) == paths._rounded(length)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (candidates, "MAX_PATHS_A_FLOW", "the limit for one flow"),
        (candidates, "MAX_PATHS", "the limit for a problem"),
        (candidates, "MAX_LINKS_ON_PATHS", "the limit of 20 links"),
        (paths, "_MAX_WAITING_LINKS", "the limit of 20 links held"),
    ],
)
def test_the_limits_hold_in_the_kernel(monkeypatch, by_kernel, module, limit, message):
    monkeypatch.setattr(candidates, "_refuse_early", lambda *_: None)
    monkeypatch.setattr(module, limit, 20)
    graph = nx.complete_graph(6, nx.DiGraph)
    graph.add_edge(6, 1)
    with pytest.raises(optnet.InputError, match=f"flow number 2: `candidates=50`: .*{message}"):
        optnet.from_networkx(graph, [(6, 1), (0, 1), (2, 1)], capacity=1, candidates=50)


def test_an_interruption_stops_the_threads(monkeypatch, by_kernel):
    def interrupted(*_):
        raise KeyboardInterrupt

    flags, real = [], listing._list
    monkeypatch.setattr(listing, "_list", lambda *arguments: flags.append(arguments[-1]) or real(*arguments))
    monkeypatch.setattr(candidates, "_within_limits", interrupted)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        optnet.load("topohub:sndlib/germany50", capacity=1, candidates=50)
    assert flags[0][0] == 1 and len(flags) < 49 and set(threading.enumerate()) <= before


def test_compiling_is_not_part_of_the_time_for_reading():
    with stopping.ctrl_c_ends_the_time(), pytest.raises(stopping._Late):
        with limits.compiling(), stopping._given_up_after(0.01):
            time.sleep(0.1)
        with stopping._given_up_after(0.01):
            reached = True
            time.sleep(60)
    assert reached


def test_few_candidates_need_no_numba():
    script = "import optnet, sys; optnet.load('topohub:sndlib/polska', capacity=1, candidates=4); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=Path(__file__).parents[2]).split()
    assert "optnet.io.listing" in loaded and "numba" not in loaded
