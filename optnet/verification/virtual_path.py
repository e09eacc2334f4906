"""Checks the results of the virtual path game, from values of its costs alone."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.reservation_game import ReservationGame
from optnet.verification.allocation import read_splits
from optnet.verification.anarchy import check_intervals, read_intervals
from optnet.verification.audit import Audit, Refuted, amounts, at_most, mapping, number, require_status

Claim = Mapping[str, Any]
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


def regrets(game: ReservationGame, state: Floats) -> Floats:
    """The most that each user saves by its best response; for one on parallel links, an upper bound on that.

    There, for any price m, its cost is at least min(G(x) + m x) plus, for each link, min(F(y) - m y).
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
            reserved = routing.per_flow(state)
            step = 1e-5 * (reserved - game.least)
            price = np.nan_to_num(
                (game.blocking_cost(reserved - step) - game.blocking_cost(reserved + step)) / (2 * step)
            )
            links = least_value(lambda trial: path_costs(trial) - price[routing.owner] * trial, 0 * ceiling, ceiling)
            best = routing.per_flow(links.clip(max=0)) + least_value(
                lambda x: game.blocking_cost(x) + price * x, game.least, most
            )
        return np.where(np.isfinite(now), (now - best).clip(0), np.inf)


def is_equilibrium(game: ReservationGame, state: Floats, gains: Floats) -> bool:
    return bool(
        np.isfinite(gains).all()
        and (gains <= NO_REGRET * np.abs(game.costs(state))).all()
        and (game.free(state) >= 0).all()
    )


def least_total_cost(game: ReservationGame, price: Floats) -> float:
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


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    require_status(result, {"equilibrium", "not-converged"})
    gone = {*mapping(result["options"].get("leave", {}), "leave"), *mapping(result["options"].get("die", {}), "die")}
    problem = problem.only([flow for flow, name in enumerate(problem.flow_ids) if name not in gone])
    game = ReservationGame(problem)
    state = _state(game, result, "")
    gain = _require_equilibrium(game, state, "", audit)
    claimed = number(result.get("regret"), "regret", null=math.inf)
    audit.require(
        claimed == gain or abs(claimed - gain) <= NO_REGRET * game.costs(state).max(), f"regret is {gain:.3g}"
    )
    audit.require_equal(number(result.get("total"), "total"), math.fsum(state), "total")
    audit.require_equal(number(result.get("cost"), "cost", null=math.inf), float(game.costs(state).sum()), "cost")
    actual = {"blocking": game.blocking(game.routing.per_flow(state)), "costs": game.costs(state)}
    for key, values in actual.items() if math.isfinite(gain) else ():
        claims = mapping(result.get(key), key)
        stated = [
            number(claims.get(name), key, null=value) for name, value in zip(problem.flow_ids, values, strict=True)
        ]
        audit.require(
            bool(np.allclose(stated, values, rtol=1e-7, atol=0)), f"`{key}` does not follow from the reservations"
        )


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    game, ends = ReservationGame(problem), read_intervals(result, audit)
    states = {name: _state(game, result[name], f"{name}: ") for name in ends}
    for name in "best", "worst":
        _require_equilibrium(game, states[name], f"{name}: ", audit)
    floor = least_total_cost(game, amounts(result.get("prices"), problem.link_ids, "prices"))
    if audit.require(at_most(ends["optimum"].lower, floor), "optimum: lower does not follow from the prices"):
        audit.recomputed.append(f"optimum: the cost is at least {ends['optimum'].lower:.10g}, by the prices")
    if (game.routing.lengths == 1).all():
        audit.recomputed.append("every path is a single link, so the equilibrium is unique (Lazar's Theorem 5)")
    elif math.isfinite(ends["worst"].upper) or ends["best"].lower > ends["optimum"].lower:
        audit.trusted.append("the range of the equilibria's costs, by the enclosure of their reservations")
    check_intervals(
        result, ends, {name: float(game.costs(state).sum()) for name, state in states.items()}, audit, costs=True
    )


def _state(game: ReservationGame, claim: Claim, prefix: str) -> Floats:
    routing, rates = game.routing, amounts(claim.get("rates"), game.problem.flow_ids, prefix + "rates")
    if routing.is_single:
        return rates
    taken, reserved = read_splits(game.problem, claim.get("splits"))
    if not all(np.array_equal(getattr(taken, key), getattr(routing, key)) for key in ("first_path", "entries")):
        raise Refuted(f"{prefix}splits must list each of a user's links, in order")
    if not np.allclose(routing.per_flow(reserved), rates, rtol=1e-9, atol=0):
        raise Refuted(f"{prefix}the rates are not the sums of the splits")
    return reserved


def _require_equilibrium(game: ReservationGame, state: Floats, prefix: str, audit: Audit) -> float:
    gains = regrets(game, state)
    user = quoted(game.problem.flow_ids[int(gains.argmax())])
    if audit.require(
        is_equilibrium(game, state, gains), f"{prefix}no equilibrium: user {user} saves {gains.max():.3g}"
    ):
        audit.recomputed.append(f"{prefix}the reservations fit, and no user saves more than {gains.max():.1e}")
    return float(gains.max())
