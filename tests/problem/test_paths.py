import random

import numpy as np
import pytest

from optnet.problem.paths import PathFinder
from optnet.problem.prices import Prices
from optnet.problem.spaces import PathSpace
from tests.reference.brute_force import network_of, strategies_of
from tests.reference.games import problem_from, random_game


def names(problem, routes):
    return [tuple(problem.link_ids[e] for e in route) for route in routes]


@pytest.mark.parametrize("seed", range(40))
def test_paths_come_shortest_first_and_ties_go_to_the_earlier_link(seed):
    data = random_game(seed).data
    problem = problem_from(data)
    expected = strategies_of({"from": "n0", "to": "n2"}, network_of(data)[1])
    finder = PathFinder(problem.network)
    assert names(problem, finder.in_order(0, 2)) == expected
    assert names(problem, [finder.shortest(0, 2)]) == expected[:1]


@pytest.mark.parametrize("seed", range(40))
def test_spaces_agree_with_their_listing(seed):
    game, rng = random_game(seed), random.Random(seed)
    problem = problem_from(game.data)
    width = [rng.choice([0, 1, 2, 3, 4]) for _ in problem.link_ids]
    for space, expected in zip(problem.spaces, game.strategies, strict=True):
        listed = space.listed(1000)
        assert sorted(map(sorted, names(problem, listed))) == sorted(map(sorted, expected))
        assert all(route in space for route in listed)
        assert set().union(*listed) <= set(space.resources())
        widest = max(min(width[e] for e in route) for route in listed)
        assert space.widest(width) == widest
        assert space.find([w >= widest for w in width]) in listed
        assert space.find([w > widest for w in width]) is None
        price, route = space.cheapest(Prices(problem.network, np.array(width, float)))
        least = min(sum(width[e] for e in route) for route in listed)
        assert route in listed
        assert price <= least
        if not (isinstance(space, PathSpace) and space.is_hop_limited):
            assert price == pytest.approx(least, abs=1e-9)
