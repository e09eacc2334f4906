"""Marginal costs, and the reservations at which they balance."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from optnet.errors import InputError
from optnet.games.virtual_path.kernels import erlang
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats
from optnet.problem.routing import Routing

_DIFFERENCE = 1e-6


def erlang_b(load: ArrayLike, circuits: ArrayLike) -> tuple[Floats, Floats]:
    """The blocking probability for a real number of circuits, and its derivative in that number."""
    a, c = np.broadcast_arrays(np.asarray(load, dtype=np.float64), np.asarray(circuits, dtype=np.float64))
    if not ((a > 0) & (c >= 0) & np.isfinite(a + c)).all():
        raise InputError("erlang_b: the load must be above 0 and the circuits 0 or more, both finite")
    log_blocking, decay = _log_erlang_b(a.flatten(), c.flatten())
    blocking = np.minimum(np.exp(log_blocking), 1).reshape(a.shape)
    return blocking[()], -blocking * decay.reshape(a.shape)


def _log_erlang_b(load: Floats, circuits: Floats) -> tuple[Floats, Floats]:
    log_blocking, decay = np.empty(len(load)), np.empty(len(load))
    erlang.erlang_b(load, circuits, log_blocking, decay)
    return log_blocking, decay


def log_benefit(game: VirtualPathGame, reserved: Floats) -> Floats:
    """The logarithm of how fast each user's blocking cost falls as it reserves more."""
    log_blocking, decay = _log_erlang_b(game.load, reserved / game.call_rate)
    margin = (game.max_blocking - 1) - np.expm1(log_blocking)
    margin = np.where(game.max_blocking < 0.5, game.max_blocking - np.exp(log_blocking), margin)
    benefit = np.where(margin > 0, log_blocking + np.log(decay / game.call_rate) - 2 * np.log(np.abs(margin)), np.inf)
    if own := list(game.own_blocking):
        step = _DIFFERENCE * (reserved - game.least)
        falls = (game.blocking_cost(reserved - step) - game.blocking_cost(reserved + step)) / (2 * step)
        benefit[own] = np.where(np.isnan(falls), np.inf, np.log(falls.clip(1e-300)))[own]
    return benefit


def marginal_costs(game: VirtualPathGame, own: Floats, free: Floats) -> Floats:
    """By entry: how fast a user's cost on a link rises as it reserves more, and so leaves less free."""
    fixed, _, exponent = game.pricing
    charged = np.maximum(free, game.guaranteed - own)
    unit = game.unit_cost(game.link, charged)
    marginal = np.where(charged > 0, unit + own * exponent * (unit - fixed) / charged, np.inf)
    if game.own_link_cost:
        up = _DIFFERENCE * np.minimum(np.abs(free), own + 1e-3 * np.abs(free))
        down = np.minimum(up, own)
        rises = (game.link_costs(own + up, free - up) - game.link_costs(own - down, free + down)) / (up + down)
        marginal = np.where(np.isin(game.user_of, list(game.own_link_cost)), np.nan_to_num(rises, nan=np.inf), marginal)
    return marginal


def increasing_root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Elementwise, by the Illinois method; by bisection while either end's value is not finite."""
    at_low, at_high, side = np.full(len(low), -np.inf), np.full(len(low), np.inf), np.zeros(len(low))
    for _ in range(200):
        point = (low * at_high - high * at_low) / (at_high - at_low)
        point = np.where((point >= low) & (point <= high), point, (low + high) / 2)
        value = function(point)
        below, done = value < 0, (np.abs(value) < 1e-13) | (high - low <= 1e-14 * high)
        if done.all():
            break
        at_low = np.where(below, value, np.where(side > 0, at_low / 2, at_low))
        at_high = np.where(below, np.where(side < 0, at_high / 2, at_high), value)
        low, high, side = (
            np.where(below | done, point, low),
            np.where(below & ~done, high, point),
            np.where(below, -1, 1),
        )
    return point


def balance(game: VirtualPathGame, free: Callable[[Floats], Floats], ceiling: Floats) -> Floats:
    """The state in which each user's marginal cost equals its marginal benefit, on every path that it uses.

    `free` gives, by entry, what is left free from the user's own reservation there. `ceiling` is by path.
    """
    routing = game.routing

    def log_cost(state: Floats) -> Floats:
        own = state[game.path_of]
        return np.log(np.add.reduceat(marginal_costs(game, own, free(own)), routing.first_entry[:-1]))

    with np.errstate(all="ignore"):
        most = routing.per_flow(ceiling)
        least = np.minimum(game.least, most)
        if routing.is_single:
            return increasing_root(lambda state: log_cost(state) - log_benefit(game, state), least, most)
        nothing = np.zeros(len(ceiling))
        entry_cost = log_cost(nothing)

        def supply(reserved: Floats) -> Floats:
            worth = log_benefit(game, reserved)[routing.owner].clip(max=700)
            return increasing_root(
                lambda state: log_cost(state) - worth, nothing, np.where(entry_cost < worth, ceiling, 0)
            )

        reserved = increasing_root(lambda total: 1 - routing.per_flow(supply(total)) / total, least, most)
        state = supply(reserved)
        return np.nan_to_num(state * (reserved / routing.per_flow(state))[routing.owner])


def best_responses(game: VirtualPathGame, available: Floats) -> Floats:
    """Each user's best reservations when the others leave it `available`, by entry.

    A user for whom no reservation has a finite cost asks for half of what there is.
    """
    ceiling = game.ceilings(available)
    hopeless = (game.routing.per_flow(ceiling) <= game.least)[game.routing.owner]
    return np.where(hopeless, ceiling / 2, balance(game, lambda own: available - own, ceiling))


def one_user(game: VirtualPathGame, user: int) -> VirtualPathGame:
    """The game as one user sees it: its own paths and costs, on the same links."""
    part, entries, own = copy.copy(game), game.user_of == user, slice(user, user + 1)
    part.routing = Routing.of(game.routing.links, [game.routing.paths_of(user)])
    part.link, part.guaranteed = game.link[entries], game.guaranteed[entries]
    part.path_of, part.user_of = game.path_of[entries] - game.routing.first_path[user], game.user_of[entries] - user
    for name in "load", "max_blocking", "call_rate", "least", "most":
        setattr(part, name, getattr(game, name)[own].copy())
    part.own_blocking = {0: game.own_blocking[user]} if user in game.own_blocking else {}
    part.own_link_cost = {0: game.own_link_cost[user]} if user in game.own_link_cost else {}
    return part
