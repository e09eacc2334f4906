"""Dual Greedy beside NetworkX's max-flow, and the exact methods beside brute force.

`python -m benchmarks.progressive_filling [speed] [exactness]`
"""

import sys
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

import optnet
from benchmarks.common import sndlib, timed, verdict
from optnet.generators.waxman import waxman
from optnet.problem.problem import Problem


def one_commodity(nodes: int, players: int) -> Problem:
    """Between the two oldest nodes of a Waxman network, which have the most links."""
    problem = waxman(nodes, 4, players)
    return replace(problem, flows=replace(problem.flows, source=np.zeros(players, int), target=np.ones(players, int)))


def with_networkx(problem: Problem) -> list[float]:
    """The paper's Algorithm 2 with a max-flow at each step. Returns the players' rates."""
    graph = nx.DiGraph()
    for tail, head, link in problem.network.arcs:
        graph.add_edge(tail, head, room=float(problem.capacity[link]), capacity=problem.flow_count)
    rates: list[float] = []
    while left := problem.flow_count - len(rates):
        graph.add_edge("start", 0, capacity=left)
        open_edges = (edge for edge in graph.edges(data=True) if edge[0] != "start" and edge[2]["capacity"])
        tail, head, edge = min(open_edges, key=lambda edge: edge[2]["room"] / edge[2]["capacity"])
        edge["capacity"] -= 1
        if nx.maximum_flow_value(graph, "start", 1) == left:
            continue
        edge["capacity"] += 1
        share, flow = edge["room"] / edge["capacity"], nx.maximum_flow(graph, "start", 1)[1]
        for _ in range(left):
            path = nx.shortest_path(nx.DiGraph((u, v) for u in flow for v in flow[u] if flow[u][v]), 0, 1)
            steps = list(nx.utils.pairwise(path))
            for u, v in steps:
                flow[u][v] -= 1
            if (tail, head) in steps:
                rates.append(share)
                for u, v in steps:
                    graph[u][v]["capacity"] -= 1
                    graph[u][v]["room"] -= share
    return rates


def speed() -> None:
    greedy = partial(optnet.equilibrium, method="dual-greedy")
    problem = one_commodity(60, 40)
    result, ours = timed(partial(greedy, problem), repeats=3)
    rates, theirs = timed(partial(with_networkx, problem))
    assert np.isclose(min(rates), result.rates.min())
    print(f"60 nodes, 40 players: optnet {ours:.3f} s, NetworkX {theirs:.1f} s, {theirs / ours:.0f} times, ", end="")
    print(f"target 50: {verdict(theirs / ours >= 50)}")
    for label, problem, limit in (
        ("500 nodes, 1,000 players", one_commodity(500, 1000), 10),
        ("germany50, 30", sndlib("germany50", 30), 60),
    ):
        result, seconds = timed(partial(greedy, problem))
        met = result.status == "equilibrium" and result.finished and seconds < limit
        print(f"{label}: {seconds:.2f} s, {result.oracle_calls} oracle calls, target {limit} s: {verdict(met)}")


def exactness() -> None:
    from tests.reference.comparisons import compare_with_brute_force

    wrong = []
    for seed in range(300):
        try:
            compare_with_brute_force(seed)
        except AssertionError:
            wrong.append(seed)
            print("differs:", seed, flush=True)
    print(f"300 games, {len(wrong)} differ from brute force: {verdict(not wrong)}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "exactness"]:
        globals()[part]()
