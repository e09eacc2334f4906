"""The regrets in a state of the virtual path game, from values of its costs alone."""

from collections.abc import Callable

import numpy as np

from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats

NO_REGRET = 1e-8
"""A gain below this share of a user's cost is no gain."""
_GOLDEN = (5**0.5 - 1) / 2


def least_value(cost: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The minimum of each convex cost, which must be finite strictly between its ends. Golden-section search."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = cost(left), cost(right)
    for _ in range(60):
        falls = at_right < at_left
        low, high = np.where(falls, left, low), np.where(falls, high, right)
        point = np.where(falls, low + _GOLDEN * (high - low), high - _GOLDEN * (high - low))
        value = cost(point)
        left, right = np.where(falls, right, point), np.where(falls, point, left)
        at_left, at_right = np.where(falls, at_right, value), np.where(falls, value, at_left)
    return np.minimum(at_left, at_right)


def regrets(game: VirtualPathGame, state: Floats, priced_at: Floats | None = None) -> Floats:
    """The most that each user saves by its best response; for one on parallel links, an upper bound on that.

    There, for any price m, its cost is at least min(G(x) + m x) plus, for each link, min(F(y) - m y).
    The price is the slope of G in `priced_at`, or else in the state. At a best response the bound is tight.
    """
    routing, now = game.routing, game.costs(state)
    available = game.free(state)[game.link] + state[game.path_of]
    ceiling = game.ceilings(available)
    most = np.maximum(routing.per_flow(ceiling), game.least)

    def path_costs(trial: Floats) -> Floats:
        return np.add.reduceat(
            game.link_costs(trial[game.path_of], available - trial[game.path_of]), routing.first_entry[:-1]
        )

    with np.errstate(all="ignore"):
        if routing.is_single:
            best = least_value(lambda trial: path_costs(trial) + game.blocking_cost(trial), game.least, most)
        else:
            reserved = routing.per_flow(state if priced_at is None else priced_at)
            step = 1e-5 * (reserved - game.least)
            price = np.nan_to_num(
                (game.blocking_cost(reserved - step) - game.blocking_cost(reserved + step)) / (2 * step)
            )
            links = least_value(lambda trial: path_costs(trial) - price[routing.owner] * trial, 0 * ceiling, ceiling)
            best = routing.per_flow(links.clip(max=0)) + least_value(
                lambda x: game.blocking_cost(x) + price * x, game.least, most
            )
        return np.where(np.isfinite(now), (now - best).clip(0), np.inf)


def is_equilibrium(game: VirtualPathGame, state: Floats, gains: Floats) -> bool:
    return bool(
        np.isfinite(gains).all()
        and (gains <= NO_REGRET * np.abs(game.costs(state))).all()
        and (game.free(state) >= 0).all()
    )
