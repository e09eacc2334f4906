"""The searches for witnesses, each on its own, against brute force."""

import math

import pytest

from optnet.games.routing.playing import widest_routes
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.walk import Walker
from optnet.games.routing.welfare import welfare_named
from tests.reference.games import problem_from, random_game, routes_of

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
