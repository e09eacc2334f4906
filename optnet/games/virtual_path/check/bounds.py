"""The checker's own bound on the total cost in the virtual path game. No search uses it."""

import math

import numpy as np

from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats
from optnet.verification.duals import concave_peak, priced_total
from optnet.verification.strategies import over_rows


def cost_at_least(game: VirtualPathGame, price: Floats, deadline: float = math.inf) -> float:
    """No state costs less, for any prices of 0 or more. Every state is of one of two kinds.

    If no guarantee binds, a link with the total T costs its users T u(c - T), for the unit cost u of what is
    free. Let each user pay the prices for what it reserves, and each link earn them: that changes no sum. A user
    then has at least its least of blocking cost + cheapest path's price * x, and a link of T (u(c - T) - p).

    If user i's guarantee g binds on a link, less than g - x_i is free there; and x_i is above its least capacity
    if it has no other path. With d the most of g - x_i on the link, at least c - d is reserved, at a unit cost of
    at least u(d). Each user also has at least the blocking cost of its whole route.
    """
    routing, capacity = game.routing, game.problem.capacity
    links = np.flatnonzero(capacity > 0)
    of_paths = over_rows(routing.first_entry, price[routing.entries], np.add, 0.0)
    cheapest = over_rows(routing.first_path, of_paths, np.minimum, np.inf)

    def link_profit(total: Floats) -> Floats:
        return total * (price[links] - game.unit_cost(links, capacity[links] - total))

    def user_profit(reserved: Floats) -> Floats:
        return -game.blocking_cost(reserved) - cheapest * reserved

    of_links = link_profit(concave_peak(link_profit, np.zeros(len(links)), capacity[links], deadline))
    of_users = user_profit(concave_peak(user_profit, game.least, game.most, deadline))
    floor, unavoidable = -priced_total(np.maximum(of_links, 0), of_users), math.fsum(game.blocking_cost(game.most))
    short = game.guaranteed - (game.least * (routing.counts == 1))[game.user_of]
    crowded = (capacity[game.link] - short) * game.unit_cost(game.link, short)
    return min(floor, float(crowded[short > 0].min(initial=np.inf)) + unavoidable)
