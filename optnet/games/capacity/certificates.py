"""Bounds on welfare in the capacity game, as `anarchy` computes them. `verify` uses check/bounds.py instead."""

import numpy as np

from optnet.allocation.certificate import certify
from optnet.allocation.results import Allocation
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats


def optimum_welfare_bound(game: CapacityGame, rates: Floats, prices: Floats) -> float:
    sharing = Sharing(game.problem, Fairness.parse(game.alpha))
    found = certify(sharing, Allocation(game.routing, rates, prices))
    return game.welfare(rates) + found.bound - found.objective


def equilibrium_welfare_bound(game: CapacityGame, price: Floats, hold: Floats) -> float:
    """The Lagrangian of the polytope of equilibria, at any prices and holds.

    `price` is for a link's capacity, and may be negative where local flows make the link full. `hold`
    is for "a long flow is not above this link's level". The long flows' rates and the links' levels
    then separate, and each takes its best value up to its width.
    """
    problem, routing, alpha = game.problem, game.routing, game.alpha
    has_local = game.local_speed > 0
    price = np.where(has_local, price, price.clip(0))
    hold = np.where(has_local[routing.entries] & game.is_long[game.flow_of], hold.clip(0), 0.0)

    def best(weight: Floats, cost: Floats, most: Floats) -> Floats:
        return np.where(cost > 0, np.minimum((weight / np.where(cost > 0, cost, 1)) ** (1 / alpha), most), most)

    cost = routing.matrix.T @ price + np.bincount(game.flow_of, hold, problem.flow_count)
    rates = np.where(game.is_long, best(problem.weight, cost, game.widths), 0.0)
    with np.errstate(all="ignore"):
        alone = game.completed(np.zeros(problem.flow_count))
        stake = routing.matrix @ np.where(game.is_local, problem.weight * alone ** (1 - alpha), 0.0)
        rebate = np.bincount(routing.entries, hold * game.speed[game.flow_of], routing.links) / game.local_speed
        link_cost = np.where(has_local, (price - rebate) * problem.capacity, 0.0)
    portion = best(stake, link_cost, np.ones(routing.links))
    rates += np.where(game.is_local, alone * routing.least_along(portion).clip(0, 1), 0.0)
    paid = (cost * rates)[game.is_long].sum() + (link_cost * portion).sum()
    return game.welfare(rates) - float(paid) + float((price * problem.capacity).sum())
