"""The searches for witnesses, each on its own, against brute force."""

import math

import numpy as np
import pytest

import optnet
from optnet.games.routing.annealing.arrays import can_anneal
from optnet.games.routing.annealing.searches import Annealer, Besieger, Negotiator
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.playing import widest_routes
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.linear import best_rates
from optnet.games.routing.search.walk import Walker
from optnet.games.routing.welfare import TOTAL, welfare_named
from optnet.io.writing import problem_to_dict
from tests.reference.games import problem_from, random_game, routes_of
from tests.reference.planted import planted

SHARED = Goal.FAIR, Goal.BEST, Goal.WORST


def true_score(game, goal, welfare):
    states = game.equilibria if goal.selfish else game.payoffs
    return max(goal.sign * welfare.of([float(rate) for rate in game.payoffs[state]]) for state in states)


def score_of(game, problem, routes, goal, welfare):
    [state] = [state for state in game.payoffs if list(map(set, routes_of(problem, state))) == list(map(set, routes))]
    assert not goal.selfish or state in game.equilibria
    return goal.sign * welfare.of([float(rate) for rate in game.payoffs[state]])


@pytest.mark.parametrize("seed", range(12))
def test_the_walk_finds_the_extremes_of_each_welfare_and_nothing_beyond(seed):
    game = random_game(seed, most_states=120)
    problem = problem_from(game.data)
    for welfare in map(welfare_named, ("total", "least", "log", 0, 0.5, 2, 100)):
        for goal in SHARED:
            walker, truth = (
                Walker(problem, goal, widest_routes(problem), seed, welfare),
                true_score(game, goal, welfare),
            )
            found = [walker.step(-math.inf, 2000) for _ in range(5)]
            assert max(score_of(game, problem, routes, goal, welfare) for routes in found) == pytest.approx(truth)
            assert truth == 0 or any(walker.step(truth - 1e-6 * abs(truth), 2000) for _ in range(20))
            assert walker.step(truth, 2000) is None


def anneal(problem, goal, welfare, rounds, turns):
    annealer, found = Annealer(problem, goal, welfare, 0), None
    for _ in range(rounds):
        annealer.begin_round(widest_routes(problem), 70)
        for progress in np.linspace(0, 1, 10):
            annealer.run(progress, turns // 10)
        found = annealer.news(-math.inf) or found
    return annealer, found


@pytest.mark.parametrize("seed", range(30))
def test_annealing_finds_the_extremes_of_small_games(seed):
    game = random_game(seed, most_states=120)
    problem = problem_from(game.data)
    assert can_anneal(problem)
    for welfare in TOTAL, welfare_named(("least", "log", 0, 0.5, 2)[seed % 5]):
        for goal in SHARED:
            (annealer, routes), truth = anneal(problem, goal, welfare, 4, 500), true_score(game, goal, welfare)
            assert score_of(game, problem, routes, goal, welfare) == pytest.approx(truth)
            assert annealer.news(-math.inf) is None


@pytest.mark.parametrize("seed", range(30))
def test_blocking_cuts_finds_the_worst_equilibrium_and_none_below(seed):
    game = random_game(seed, most_states=120)
    problem = problem_from(game.data)
    for welfare in TOTAL, welfare_named(("least", "log", 0, 0.5, 2)[seed % 5]):
        besieger, known = Besieger(problem, welfare, widest_routes(problem), seed), math.inf
        worst = -true_score(game, Goal.WORST, welfare)
        for _ in range(12):
            if (routes := besieger.step(worst, known, 2000)) is not None:
                value = -score_of(game, problem, routes, Goal.WORST, welfare)
                assert value < known
                known = value
        assert known == pytest.approx(worst)


def test_blocking_cuts_finds_an_equilibrium_of_long_detours():
    """All six players get a third of a link, on paths through most of the 50 nodes. No equilibrium is worse."""
    problem = optnet.load("topohub:sndlib/germany50", capacity=10, top=6, demand_as="none")
    besieger = Besieger(problem, TOTAL, widest_routes(problem), 0)
    routes = next(filter(None, (besieger.step(20, 21, 10_000) for _ in range(1000))))
    state = FairState(problem, routes)
    assert all(route in space for route, space in zip(routes, problem.spaces, strict=True))
    assert (state.total, state.best_gain()) == (pytest.approx(20), (0, None))


def test_nudged_capacities_set_no_record():
    problem = crowded_game()
    annealer = Annealer(problem, Goal.FAIR, TOTAL, 0)
    annealer.begin_round(widest_routes(problem), 70)
    annealer.run(0, 1)
    totals = []
    for _ in range(40):
        annealer.run(1, 100)
        if (routes := annealer.news(-math.inf)) is not None:
            totals.append(FairState(problem, routes).total)
    assert len(totals) > 3 and totals == sorted(set(totals))


def crowded_game(**limits):
    data = problem_to_dict(optnet.load("topohub:sndlib/polska", capacity=10, demand_as="none"))
    for k, link in enumerate(data["links"]):
        link |= {"capacity": (10, 4, 25)[k % 3], "duplex": "full" if k % 4 else "shared"}
    for k, flow in enumerate(data["flows"]):
        flow |= {"weight": (1, 0.3, 2.5, 1, 0)[k % 5], **({"peak_rate": 0.2 * (1 + k % 7)} if k % 3 else {})}
    return optnet.from_dict(data | limits)


@pytest.mark.parametrize("limits", [{}, {"candidates": 3}, {"stretch": 1}])
def test_annealing_a_crowd_gives_true_equilibria_on_either_side_of_the_dynamics(limits):
    problem = crowded_game(**limits)
    totals = {}
    for goal in SHARED:
        routes = anneal(problem, goal, TOTAL, 1, 4000)[1]
        state = FairState(problem, routes)
        assert all(route in space for route, space in zip(routes, problem.spaces, strict=True))
        assert not goal.selfish or state.best_gain() == (0, None)
        totals[goal] = state.total
    assert totals[Goal.WORST] < optnet.equilibrium(problem).rates.sum() < totals[Goal.BEST] < totals[Goal.FAIR]


def negotiated_totals(problem, rounds, sweeps):
    negotiator = Negotiator(problem, Relaxation(problem, fair=False).most, widest_routes(problem), 0)
    for _ in range(rounds):
        for progress in np.linspace(0, 1, sweeps):
            negotiator.run(progress, problem.flow_count)
        assert all(route in space for route, space in zip(negotiator.routes(), problem.spaces, strict=True))
        rates = best_rates(problem, negotiator.routes())
        yield 0 if rates is None else rates.sum()
        negotiator.vary()


@pytest.mark.parametrize("paths", ["shortest", "wandering"])
def test_negotiation_carries_nearly_all_of_a_planted_routing(paths):
    problem = planted(paths, 10, 0, side=5, demands=400)
    assert best_rates(problem, widest_routes(problem)).sum() < 0.97 * problem.peak_rate.sum()
    assert max(negotiated_totals(problem, 1, 200)) > 0.995 * problem.peak_rate.sum()


@pytest.mark.parametrize("limits", [{}, {"candidates": 3}, {"stretch": 1}])
def test_negotiation_keeps_hop_limits_and_makes_room_for_minimum_rates(limits):
    data = problem_to_dict(crowded_game(**limits))
    for flow in data["flows"]:
        flow |= {"min_rate": 0.45, "peak_rate": 2}
    problem = optnet.from_dict(data)
    assert max(negotiated_totals(problem, 3, 200)) > 0.45 * problem.flow_count


def test_negotiated_prices_bound_an_overloaded_network_closely():
    data = problem_to_dict(planted("shortest", 3, 0, side=5, demands=400))
    problem = optnet.from_dict(data | {"links": [link | {"capacity": 2000} for link in data["links"]]})
    relaxation = Relaxation(problem, fair=False)
    negotiator = Negotiator(problem, relaxation.most, widest_routes(problem), 0)
    for progress in np.linspace(0, 1, 200):
        negotiator.run(progress, problem.flow_count)
    total = best_rates(problem, negotiator.routes()).sum()
    bound = relaxation.priced(negotiator.prices())[0]
    assert total <= bound * (1 + 1e-9) < 1.02 * total < 0.9 * problem.peak_rate.sum()


def test_the_ledger_keeps_the_prices_of_the_least_bound():
    ledger = Ledger(crowded_game(), [Goal.FREE])
    for bound in 5, 3, 4:
        ledger.prove_by_prices(Goal.FREE, bound, np.array([bound]))
    assert (ledger.bound(Goal.FREE)[0], ledger.prices.tolist()) == (3, [3])


def test_the_analyses_of_a_crowd_verify():
    problem = crowded_game()
    result = optnet.anarchy(problem, engine="native", time_limit=1.5, threads=1)
    assert result.worst.upper < result.best.lower and optnet.verify(problem, result).holds
    assert optnet.verify(problem, optnet.optimum(problem, engine="native", time_limit=0.5, threads=1)).holds
