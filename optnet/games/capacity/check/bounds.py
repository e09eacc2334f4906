"""The checker's own bounds on welfare in the capacity game. No search uses them.

A flow is local if it crosses one link, and long if it crosses more. Rates are an equilibrium's exactly when each
link with local flows is full, they share what the long flows leave in proportion to their speeds, and no long
flow there has more for its speed than they do.
"""

import itertools
import math

import numpy as np

from optnet.allocation.check.duality import best_purchase, utility
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats
from optnet.verification.audit import require_time
from optnet.verification.duals import priced_total

_CORNERS_LISTED_UP_TO = 5000


def welfare_at_most(game: CapacityGame, price: Floats) -> float:
    """Rates that fit cost at most sum(p c). So welfare is at most that plus each flow's most of w U(x) - q x."""
    cost = np.bincount(game.flow_of, price[game.routing.entries], game.problem.flow_count)
    return priced_total(price * game.problem.capacity, *_surplus(game, cost.astype(np.float64), game.counts))


def stable_welfare_at_most(game: CapacityGame, price: Floats, hold: Floats) -> float:
    """The same for equilibria, in which a link's local flows get v_i t at its level t, and sum(v_i) = S.

    Add p (c - long flows' load - S t) for each link, which is 0 where S > 0 and else at least 0; and
    h (v_i t - x_i) >= 0 for each long flow on a link with S > 0. The sum is then at most its largest over each
    long flow's rate, and over each level from 0 to c / S, taken one at a time. `price` may be negative only where
    S > 0, and `hold`, by entry, may be above 0 only for those flows and links.
    """
    problem, link, flow, links = game.problem, game.routing.entries, game.flow_of, game.routing.links
    cost = np.bincount(flow, price[link] + hold, problem.flow_count).astype(np.float64)
    local = game.is_local[flow]
    home, weight, speed = link[local], problem.weight[flow[local]], game.speed[flow[local]]
    crowd = np.bincount(home, speed, links)
    alone = problem.capacity[home] * speed / crowd[home]
    # With t = s c / S, the local flows' welfare has the slope sum(w alone^(1 - alpha)) / s^alpha in s.
    stake = np.bincount(home, weight * alone ** (1 - game.alpha), links).astype(np.float64)
    refund = np.bincount(link, hold * game.speed[flow], links)
    rent = np.where(crowd > 0, (price - refund / np.where(crowd > 0, crowd, 1)) * problem.capacity, 0.0)
    share = best_purchase(stake, game.alpha, rent, 1.0)
    of_locals = weight * utility(game.alpha, alone * share[home])
    return priced_total(price * problem.capacity, *_surplus(game, cost, game.is_long), of_locals, -rent * share)


def _surplus(game: CapacityGame, cost: Floats, flows: np.ndarray) -> tuple[Floats, Floats]:
    """Each flow's utility, and minus its payment, at its best purchase."""
    weight, cost = game.problem.weight[flows], cost[flows]
    bought = best_purchase(weight, game.alpha, cost, game.widths[flows])
    return weight * utility(game.alpha, bought), -cost * bought


def least_stable_welfare(game: CapacityGame, deadline: float) -> float | None:
    """The worst equilibrium's welfare, for alpha < 1; None if there are too many long flows to list the candidates.

    The long flows' rates of the equilibria form a polytope, and welfare is concave in them. So it is least at a
    corner, where as many limits are tight as there are long flows.
    """
    problem, long, local = game.problem, np.flatnonzero(game.is_long), np.flatnonzero(game.is_local)
    if len(long) > 12:
        return None
    uses = game.routing.matrix[:, long].toarray()
    home = game.routing.entries[game.routing.first_entry[local]]
    crowd = np.bincount(home, game.speed[local], game.routing.links)
    limits = set()
    for link, own in zip(*np.nonzero(uses), strict=True):
        row = uses[link] + (np.arange(len(long)) == own) * crowd[link] / game.speed[long[own]]
        limits.add(tuple(row * game.widths[long] / problem.capacity[link]))
    if math.comb(len(limits) + len(long), len(long)) > _CORNERS_LISTED_UP_TO:
        return None
    rows, least = np.array(sorted(limits)), math.inf
    for count in range(len(long) + 1):
        for sending in map(list, itertools.combinations(range(len(long)), count)):
            for tight in map(list, itertools.combinations(range(len(rows)), count)):
                require_time(deadline)
                share = np.zeros(len(long))
                try:
                    share[sending] = np.linalg.solve(rows[np.ix_(tight, sending)], np.ones(count))
                except np.linalg.LinAlgError:
                    continue
                if (share >= 0).all() and (rows @ share <= 1 + 1e-9).all():
                    rates = np.zeros(problem.flow_count)
                    rates[long] = share * game.widths[long]
                    left = (problem.capacity - uses @ rates[long]).clip(0)
                    rates[local] = left[home] * game.speed[local] / crowd[home]
                    least = min(least, game.welfare(rates))
    return least
