"""The bound on the total cost, as `anarchy` computes it. `verify` uses check/bounds.py instead."""

import numpy as np

from optnet.games.virtual_path.check.states import least_value
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats


def least_total_cost(game: VirtualPathGame, price: Floats) -> float:
    """A lower bound on the total cost of any state.

    While no guarantee binds, a link's users together pay T u(T) for its total T. Adding p (reserved - T),
    which is 0, separates links from users, and each part is at least its own minimum.
    If a guarantee binds on a link, every user there is charged for less free capacity than the most d
    by which a guarantee exceeds its user's least capacity. They then pay at least (capacity - d) u(d).
    """
    routing, capacity, links = game.routing, game.problem.capacity, np.arange(game.routing.links)
    cheapest = routing.least_per_flow(routing.matrix.T @ price)
    with np.errstate(all="ignore"):
        of_links = least_value(
            lambda total: total * (game.unit_cost(links, capacity - total) - price), 0 * capacity, capacity
        )
        of_users = least_value(lambda x: game.blocking_cost(x) + cheapest * x, game.least, game.most)
        slack = np.zeros(routing.links)
        np.maximum.at(slack, game.link, game.guaranteed - np.where(routing.counts == 1, game.least, 0)[game.user_of])
        crowded = ((capacity - slack) * game.unit_cost(links, slack))[slack > 0].min(initial=np.inf)
    return float(min(np.fmin(of_links, 0).sum() + of_users.sum(), crowded + game.blocking_cost(game.most).sum()))
