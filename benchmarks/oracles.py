"""The oracles from Python, checks of the routes included: `python -m benchmarks.oracles`."""

import itertools
import random
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

import optnet
from benchmarks.common import peak_memory_mib, sndlib, timed, verdict
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.starts import random_routes
from optnet.problem.problem import Problem

_CALLS = 500


def each(function: Callable[[], Any]) -> float:
    """The median milliseconds of a call, once the kernels are loaded."""
    function()
    return 1e3 * timed(function, _CALLS)[1]


def small_game(problem: Problem) -> None:
    """Before each call one flow takes another route, as in a user's loop; or all do, so that none is remembered."""
    draws, rng = np.random.default_rng(0), random.Random(0)
    states = [random_routes(problem, draws) for _ in range(20)]
    named = [problem.named_routes(state) for state in states]
    routes, fresh = dict(named[0]), itertools.cycle(named)

    def in_a_loop() -> None:
        mover = rng.choice(problem.flow_ids)
        routes[mover] = rng.choice(named)[mover]
        optnet.best_response(problem, routes, rng.choice(problem.flow_ids))

    ours = each(in_a_loop)
    anew = each(lambda: optnet.best_response(problem, next(fresh), rng.choice(problem.flow_ids)))
    gains, plain = timed(lambda: FairState(problem, states[0]).gains())
    regrets, seconds = timed(lambda: optnet.evaluate(problem, named[0]).regrets, 5)
    assert np.allclose(regrets, gains, rtol=1e-7, atol=0)
    print(
        f"Abilene, {problem.flow_count} players: best response {ours:.2f} ms, target 1 ms: {verdict(ours < 1)}; "
        f"{anew:.2f} ms with all routes new; evaluate {each(lambda: optnet.evaluate(problem, routes)):.2f} ms; "
        f"available bandwidth {each(lambda: optnet.available_bandwidth(problem, routes, problem.flow_ids[0])):.2f} ms; "
        f"with all regrets {1e3 * seconds:.1f} ms, {plain / seconds:.0f} times quicker than the check's plain Python",
        flush=True,
    )


def by_networkx(problem: Problem) -> float:
    """The summed load of all shortest paths, which is the same however ties are broken."""
    network, flows = problem.network, problem.flows
    hops = dict(nx.all_pairs_shortest_path_length(nx.DiGraph(zip(network.tail, network.head, strict=True))))
    return sum(hops[s][t] * d for s, t, d in zip(flows.source, flows.target, flows.demand, strict=True))


def main() -> None:
    small_game(optnet.load("abilene"))
    small_game(sndlib("abilene"))
    problem = optnet.load("topohub:gabriel/500/0", capacity=1000, traffic="gravity")
    carried = by_networkx(problem)
    for routing in "shortest", "ecmp":
        result, seconds = timed(lambda routing=routing: optnet.evaluate(problem, routing, sharing="demand"), 3)
        assert np.isclose(result.loads.sum(), carried)
        checked, checking = timed(lambda result=result: optnet.verify(problem, result, time_limit=None))
        assert checked.proven
        print(f"{problem.flow_count:,} demands, {routing}: {seconds:.2f} s, and {checking:.1f} s to verify", flush=True)
    print(f"Peak memory {peak_memory_mib():.0f} MiB")


if __name__ == "__main__":
    main()
