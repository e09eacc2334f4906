"""The equilibrium by three methods, the social optimum, and bounds that hold for every equilibrium."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from optnet.games.virtual_path.responses import balance, best_responses, log_benefit, marginal_costs, one_user
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import expired
from optnet.problem.arrays import Floats

_STEP = 1e-6


def gauss_seidel(game: VirtualPathGame, state: Floats, rng: np.random.Generator | None = None) -> Iterator[Floats]:
    """The state after each round in which users respond one at a time: in turn or, with `rng`, in a new order."""
    users, first = [one_user(game, user) for user in range(len(game.load))], game.routing.first_path
    while True:
        state, free = state.copy(), game.free(state)
        for user in range(len(users)) if rng is None else rng.permutation(len(users)).tolist():
            part, own = users[user], state[first[user] : first[user + 1]]
            available = free[part.link] + own[part.path_of]
            own[:] = best_responses(part, available)
            free[part.link] = available - own[part.path_of]
        yield state


def jacobi(game: VirtualPathGame, state: Floats) -> Iterator[Floats]:
    """The state after each round in which all N users go 1 / N of the way to their responses at once."""
    while True:
        state = state + (best_responses(game, game.free(state)[game.link] + state[game.path_of]) - state) / len(
            game.load
        )
        yield state


def wanted(game: VirtualPathGame, free: Floats) -> Floats:
    """What each user reserves in an equilibrium that leaves `free` on each link. It rises with `free`."""
    return balance(game, lambda _: free[game.link], game.width)


def direct(game: VirtualPathGame) -> Iterator[Floats]:
    """Newton's method on the links' free capacities, which must add up with what users then want."""
    capacity = np.where(game.problem.capacity > 0, game.problem.capacity, 1)

    def mismatch(free: Floats) -> tuple[Floats, Floats]:
        state = wanted(game, free)
        return state, (free + game.routing.matrix @ state) / capacity - 1

    free = (capacity - game.routing.matrix @ game.start) / 4
    state, error = mismatch(free)
    while True:
        with np.errstate(all="ignore"):
            change = np.nan_to_num(_newton_step(game, state, free, error * capacity) / free).clip(-2, 2)
        for share in 0.5 ** np.arange(25):
            trial = free * np.where(change > 0, 1 + share * change, np.exp(share * change))
            trial_state, trial_error = mismatch(trial)
            if np.linalg.norm(trial_error) < np.linalg.norm(error):
                break
        else:
            yield state
            return
        free, state, error = trial, trial_state, trial_error
        yield state
        if np.abs(error).max() < 1e-13:
            return


def _newton_step(game: VirtualPathGame, state: Floats, free: Floats, excess: Floats) -> Floats:
    """Linearise every user's balance and every link's sum. Second derivatives are by differences."""
    routing, own, left = game.routing, state[game.path_of], free[game.link]
    marginal = marginal_costs(game, own, left)
    nudge = (1e3 * _STEP if game.own_link_cost else _STEP) * np.minimum(left, game.most[game.user_of])
    by_own = np.bincount(game.path_of, (marginal_costs(game, own + nudge, left) - marginal) / nudge)
    by_free = sp.csr_array(
        ((marginal_costs(game, own, left + nudge) - marginal) / nudge, (game.path_of, game.link)),
        routing.matrix.T.shape,
    )
    used = np.flatnonzero(state > 0)
    balances = (sp.diags_array(by_own) + _blocking_curvature(game, state)).tocsr()[used][:, used]
    rows = sp.diags_array(1 / balances.diagonal())
    system = sp.block_array(
        [[rows @ balances, rows @ by_free[used]], [routing.matrix[:, used], sp.eye_array(routing.links)]]
    )
    return np.asarray(spsolve(system.tocsc(), np.r_[np.zeros(len(used)), -excess])[len(used) :])


def _blocking_curvature(game: VirtualPathGame, state: Floats) -> sp.csr_array:
    """The Hessian of the users' blocking costs in their paths' reservations."""
    routing, reserved = game.routing, game.routing.per_flow(state)
    nudge = (1e3 * _STEP if game.own_blocking else _STEP) * (reserved - game.least)
    curvature = (np.exp(log_benefit(game, reserved)) - np.exp(log_benefit(game, reserved + nudge))) / nudge
    owns = sp.csr_array((np.ones(len(state)), (routing.owner, np.arange(len(state)))))
    return sp.csr_array(owns.T @ sp.diags_array(np.nan_to_num(curvature).clip(0)) @ owns)


def social_optimum(game: VirtualPathGame, state: Floats, deadline: float = math.inf) -> tuple[Floats, Floats]:
    """The least total cost where no guarantee binds, and the links' marginal costs there, from a state that fits.

    That is a convex problem. Newton's method solves it, with a barrier that keeps split reservations positive.
    """
    routing, capacity, links = game.routing, game.problem.capacity, np.arange(game.routing.links)
    fixed, _, exponent = game.pricing
    splits = (routing.counts > 1)[routing.owner]
    state = state + 1e-3 * splits * (game.start - state) + 1e-12 * splits * game.width

    def prices(state: Floats) -> tuple[Floats, Floats]:
        free = np.where(capacity > 0, game.free(state), 1)
        unit, total = np.nan_to_num(game.unit_cost(links, free)), capacity - free
        steep = exponent * (unit - fixed) / free
        return unit + total * steep, steep * (2 + total * (exponent + 1) / free)

    def slope(state: Floats, barrier: float) -> Floats:
        if (
            (state <= 0).any()
            or (game.free(state)[game.link] <= 0).any()
            or (routing.per_flow(state) <= game.least).any()
        ):
            return np.full(len(state), np.nan)
        benefit = np.exp(log_benefit(game, routing.per_flow(state)))
        return np.asarray(routing.matrix.T @ prices(state)[0] - benefit[routing.owner] - barrier * splits / state)

    with np.errstate(all="ignore"):
        for barrier in 10.0 ** -np.arange(3, 13) if splits.any() else [0.0]:
            for _ in range(200):
                if expired(deadline):
                    break
                gradient = slope(state, barrier)
                own = _blocking_curvature(game, state) + sp.diags_array(
                    barrier * splits / state**2 + 1e-12 * np.abs(gradient) / state
                )
                system = sp.block_array(
                    [
                        [own, routing.matrix.T @ sp.diags_array(prices(state)[1])],
                        [routing.matrix, -sp.eye_array(routing.links)],
                    ]
                )
                step = spsolve(system.tocsc(), np.r_[-gradient, np.zeros(routing.links)])[: len(state)]
                if not -(gradient * step).sum() > 1e-15 * len(game.load):
                    break
                # Along a line a convex cost still falls wherever its slope does, to within the last half step.
                limit = 0.5 * -(gradient * step).sum()
                share = next(
                    (s for s in 0.5 ** np.arange(60) if (slope(state + s * step, barrier) * step).sum() < limit), 0.0
                )
                state = state + share * step
        return state, np.where(capacity > 0, prices(state)[0], 0.0)


def enclosure(game: VirtualPathGame, rounds: int = 60, deadline: float = math.inf) -> tuple[Floats, Floats] | None:
    """Least and greatest reservations over all equilibria on fixed routes, or None if that shows nothing.

    In an equilibrium each user has what it wants at the free capacities, and wants more when more is free.
    So a ceiling on the reservations gives a floor on what is free, hence a floor on the reservations, and so on.
    """
    low, high = game.least, game.width
    for _ in range(rounds if game.routing.is_single else 0):
        before, high = high, np.minimum(high, wanted(game, game.free(low)) * (1 + 1e-11))
        tight = game.free(high)
        open_paths = game.routing.least_along(tight) > 0
        low = np.maximum(low, np.where(open_paths, wanted(game, np.where(tight > 0, tight, 1)) * (1 - 1e-11), 0))
        if (before - high <= 1e-10 * high).all() or expired(deadline):
            break
    return (low, high) if game.routing.is_single and (game.free(high)[game.link] > 0).all() else None
