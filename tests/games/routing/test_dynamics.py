import random

import numpy as np
import pytest

import optnet
from optnet.games.routing.kernels.filling import fill, new_filling, place
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play
from optnet.games.routing.playing import fair_rates, widest_routes
from optnet.generators.waxman import waxman
from tests.reference.games import problem_from, random_game, routes_of, state_of


@pytest.mark.parametrize("seed", range(40))
def test_water_filling_and_best_responses_match_brute_force(seed):
    brute = random_game(seed, most_states=300)
    problem = problem_from(brute.data)
    game = game_of(problem)
    filling = new_filling(game)
    for state in random.Random(seed).choices(list(brute.payoffs), k=5):
        routes = routes_of(problem, state)
        assert fair_rates(problem, routes) == pytest.approx(list(map(float, brute.payoffs[state])), rel=1e-12)
        for i, options in enumerate(brute.strategies):
            best = max(brute.payoffs[(*state[:i], option, *state[i + 1 :])][i] for option in options)
            place(game, filling, routes)
            moves = play(game, filling, new_scratch(game, filling), np.array([i]), False)
            fill(game, filling)
            assert moves == (best > brute.payoffs[state][i])
            assert game.weight[i] * filling.level[i] == pytest.approx(float(best), rel=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_every_order_and_start_ends_in_an_equilibrium(seed):
    brute = random_game(seed, most_states=300)
    problem = problem_from(brute.data)
    for order in "round-robin", "random", "lowest-first":
        for start in "widest", "shortest", "random":
            result = optnet.equilibrium(problem, order=order, start=start, seed=seed)
            assert (result.status, result.regret) == ("equilibrium", 0)
            assert state_of(brute, result.routes) in brute.equilibria


def test_gba_starts_on_the_widest_paths():
    problem = waxman(30, 3, 20)
    capacity = problem.capacity.tolist()
    for space, route in zip(problem.spaces, widest_routes(problem), strict=True):
        assert min(capacity[e] for e in route) == space.widest(capacity)


def test_the_papers_observed_bandwidth():
    links = [{"id": "e", "capacity": 11}, {"id": "other", "capacity": 3.4}]
    flows = [{"id": f"p{peak}", "route": ["e"], "peak_rate": peak} for peak in (1, 3, 7)]
    problem = problem_from({"links": links, "flows": [*flows, {"id": "new", "strategies": [["other"], ["e"]]}]})
    start = {"p1": ["e"], "p3": ["e"], "p7": ["e"], "new": ["other"]}
    assert optnet.equilibrium(problem, start=start).rates.tolist() == [1, 3, 3.5, 3.5]
    stopped = optnet.equilibrium(problem, start=start, max_rounds=0)
    assert (stopped.status, stopped.regret) == ("not-converged", pytest.approx(0.1))


@pytest.mark.parametrize(("other", "moves"), [(0.1, 0), (0.1 * (1 + 5e-10), 0), (0.1 * (1 + 3e-9), 1)])
def test_a_tie_is_no_gain(other, moves):
    links = [{"id": "a", "capacity": 0.3}, {"id": "b", "capacity": other}]
    problem = problem_from({"links": links, "flows": [{"strategies": [["a"], ["b"]]}] * 3})
    result = optnet.equilibrium(problem)
    assert (result.status, result.moves) == ("equilibrium", moves)


def test_weights_far_apart_do_not_cycle():
    rng = random.Random(1)
    links = [{"id": k, "capacity": 1} for k in range(5)]
    choices = [[k, (k + 1) % 5] for k in range(5)]
    flows = [{"strategies": choices, "weight": 10.0 ** rng.randint(-5, 5)} for _ in range(40)]
    assert optnet.equilibrium(problem_from({"links": links, "flows": flows}), max_rounds=500).status == "equilibrium"


@pytest.mark.parametrize("order", ["round-robin", "lowest-first"])
def test_a_crowded_network_reaches_a_verified_equilibrium(order):
    problem = optnet.load("topohub:sndlib/germany50", capacity=10, demand_as="none")
    result = optnet.equilibrium(problem, order=order, start="random")
    assert result.status == "equilibrium"
    assert optnet.verify(problem, result).holds
