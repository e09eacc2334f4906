"""Compares every exact method for progressive filling games with brute force. Tests and benchmarks share it."""

import random

from pytest import approx

import optnet
from tests.reference.games import rich_game, state_of


def compare_with_brute_force(seed):
    game, rng = rich_game(seed), random.Random(seed)
    problem = optnet.from_dict(game.data)
    for size in sorted({1, 2, problem.flow_count}):
        result = optnet.anarchy(problem, equilibria=size, engine="native")
        best, worst = game.stable_totals(size)
        assert result.status == "optimal"
        for found, true in (result.optimum, game.totals["fair"]), (result.best, best), (result.worst, worst):
            assert [found.lower, found.upper] == approx([float(true)] * 2, rel=1e-7)
        assert game.withstands(state_of(game, result.worst.routes), size)
        for theorem in result.theorems:
            assert game.free_optimum <= theorem.bound * (worst if theorem.ratio == "poa" else best) * (1 + 1e-9)
    assert optnet.verify(problem, result).reasons == ()
    for sharing, true in ("free", game.free_optimum), ("uniform", game.uniform_optimum):
        result = optnet.optimum(problem, sharing=sharing)
        assert (result.status, result.objective) == ("optimal", approx(float(true)))
        assert optnet.verify(problem, result).reasons == ()
    for _ in range(4):
        bounds = {link: rng.choice([0, 1, 1, 2, 2, 3]) for link in problem.link_ids}
        for oracle in "auto", "program":
            routes = optnet.pack(problem, bounds, oracle=oracle)
            assert (routes is not None) == game.packs(bounds)
            if routes is not None:
                state = state_of(game, routes)
                assert all(sum(link in route for route in state) <= bound for link, bound in bounds.items())
    if not problem.has_rate_functions and (problem.weight == 1).all():
        for oracle in "auto", "program":
            result = optnet.equilibrium(problem, method="dual-greedy", oracle=oracle)
            assert game.withstands(state_of(game, result.routes), problem.flow_count)
            assert result.rates.min() * problem.flow_count == approx(float(game.uniform_optimum))
