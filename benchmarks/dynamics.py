"""The dynamics beside a plain NetworkX version of Yang's algorithm: `python -m benchmarks.dynamics`."""

import heapq
import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import networkx as nx

import optnet
from benchmarks.common import peak_memory_mib, sndlib, timed, verdict
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.dynamics import best_response_dynamics
from optnet.generators.waxman import waxman
from optnet.problem.problem import Problem

Edge = tuple[int, int]


def max_min(graph: Any, paths: dict[int, list[Edge]]) -> dict[int, float]:
    """The paper's Algorithm 1."""
    users = defaultdict(set)
    for player, path in paths.items():
        for edge in path:
            users[edge].add(player)
    room = {edge: graph.edges[edge]["capacity"] for edge in users}
    rates = {}
    while users:
        bottleneck = min(users, key=lambda edge: room[edge] / len(users[edge]))
        share = room[bottleneck] / len(users[bottleneck])
        for player in list(users[bottleneck]):
            rates[player] = share
            for edge in paths[player]:
                room[edge] -= share
                users[edge].remove(player)
                if not users[edge]:
                    del users[edge]
    return rates


def widest_path(graph: Any, source: int, target: int, width: dict[Edge, float]) -> tuple[float, list[Edge]]:
    heap, done = [(-math.inf, 0, [source])], set()
    while True:
        negated, hops, path = heapq.heappop(heap)
        if path[-1] == target:
            return -negated, list(pairwise(path))
        if path[-1] not in done:
            done.add(path[-1])
            for near in graph[path[-1]]:
                if near not in done:
                    heapq.heappush(heap, (max(negated, -width[path[-1], near]), hops + 1, [*path, near]))


def plain_gba(problem: Problem) -> list[tuple[int, ...]]:
    """The paper's Algorithm 2, line by line."""
    graph = nx.DiGraph()
    for tail, head, link in problem.network.arcs:
        graph.add_edge(tail, head, capacity=float(problem.capacity[link]), link=link)
    capacity = nx.get_edge_attributes(graph, "capacity")
    ends = list(zip(problem.flows.source.tolist(), problem.flows.target.tolist(), strict=True))
    paths = {player: widest_path(graph, *pair, capacity)[1] for player, pair in enumerate(ends)}
    moved = True
    while moved:
        moved = False
        for player, pair in enumerate(ends):
            rate = max_min(graph, paths)[player]
            others = {other: path for other, path in paths.items() if other != player}
            rates, on = max_min(graph, others), defaultdict(list)
            for other, path in others.items():
                for edge in path:
                    on[edge].append(rates[other])
            observed = dict(capacity)
            for edge, taken in on.items():
                room, sharers = capacity[edge], len(taken) + 1
                for other_rate in sorted(taken):
                    if other_rate < room / sharers:
                        room, sharers = room - other_rate, sharers - 1
                observed[edge] = room / sharers
            width, path = widest_path(graph, *pair, observed)
            if width > rate * (1 + 1e-9):
                paths[player], moved = path, True
    return [tuple(graph.edges[edge]["link"] for edge in path) for path in paths.values()]


def main() -> None:
    optnet.equilibrium(sndlib("abilene", 4))
    plain = ours = checked = 0.0
    for seed in range(5):
        problem = waxman(120, 4, 100, seed)
        routes, seconds = timed(lambda: plain_gba(problem))  # noqa: B023
        assert FairState(problem, routes).best_gain()[1] is None
        plain += seconds
        ours += timed(lambda: best_response_dynamics(problem), repeats=5)[1]  # noqa: B023
        result, seconds = timed(lambda: optnet.equilibrium(problem), repeats=5)  # noqa: B023
        assert result.status == "equilibrium"
        checked += seconds
    print(
        f"base case, mean of 5: NetworkX {plain / 5:.2f} s, optnet {ours / 5:.4f} s, with the check {checked / 5:.4f} s"
    )
    print(f"  {plain / ours:.0f} and {plain / checked:.0f} times faster, target 100: {verdict(plain / ours >= 100)}")
    for label, problem, limit in (
        ("germany50", sndlib("germany50"), 1),
        ("Waxman 500", waxman(500, 4, 10_000), 60),
    ):
        result, seconds = timed(lambda: optnet.equilibrium(problem))  # noqa: B023
        met = result.status == "equilibrium" and seconds < limit and peak_memory_mib() < 1024
        print(
            f"{label}, {problem.flow_count} players, {result.options['order']}: {seconds:.2f} s with the check, "
            f"{peak_memory_mib():.0f} MiB, {result.moves} moves, target {limit} s: {verdict(met)}"
        )
    problem = waxman(500, 4, 1000)
    result, seconds = timed(lambda: optnet.anarchy(problem, time_limit=20))
    print(f"anarchy, 1000 players, limit 20 s: {seconds:.1f} s, PoA {result.poa.lower:.3f} to {result.poa.upper:.1f}")


if __name__ == "__main__":
    main()
