"""Checks the results of the virtual path game, from values of its costs alone."""

import math
from functools import partial

import numpy as np

from optnet.errors import quoted
from optnet.games.virtual_path.check.bounds import cost_at_least
from optnet.games.virtual_path.check.states import NO_REGRET, is_equilibrium, regrets
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.anarchy import (
    check_intervals,
    read_intervals,
    read_proof,
    require_measure,
    require_no_theorems,
)
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    agree,
    amounts,
    at_most,
    departed,
    in_order,
    number,
    require_same,
    require_status,
    require_time,
    stated,
)
from optnet.verification.splits import checked_splits, require_heaviest_routes

_SAME_COST = NO_REGRET**0.5
"""A regret is quadratic in the distance from an equilibrium, so states this far apart can pass for the same one."""


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    require_status(result, {"equilibrium", "not-converged"})
    if result.get("command") == "simulate":
        gone = departed(problem, result, "leave") | departed(problem, result, "die")
        problem = problem.only([flow for flow, name in enumerate(problem.flow_ids) if name not in gone])
    game = VirtualPathGame(problem)
    state = read_state(game, result, "", audit)
    costs = game.costs(state)
    claimed = number(stated(result, "regret"), "regret", null=math.inf)
    gains = _require_equilibrium(game, state, "", audit)
    near = 0 <= claimed < math.inf and abs(claimed - gains.max()) <= NO_REGRET * np.abs(costs).max() < math.inf
    audit.require(bool(near or claimed == gains.max()), f"regret is given as {claimed:.3g}, but is {gains.max():.3g}")
    audit.require(
        result["status"] == "equilibrium" or not is_equilibrium(game, state, 2 * gains),
        "the status is not-converged, but this is an equilibrium",
    )
    _check_figures(game, state, result, audit)


def _check_figures(game: VirtualPathGame, state: Floats, result: Claim, audit: Audit) -> None:
    problem = game.problem
    costs, loads = game.costs(state), game.routing.matrix @ state
    audit.require_equal(number(result.get("total"), "total"), math.fsum(state), "total")
    audit.require_equal(number(stated(result, "cost"), "cost", null=math.inf), float(costs.sum()), "cost")
    blocking = game.blocking(game.routing.per_flow(state))
    blocking[list(game.own_blocking)] = np.inf  # such a user has none, and so null
    for key, values in ("costs", costs), ("blocking", blocking):
        entries = in_order(result.get(key), problem.flow_ids, key)
        for name, entry, actual in zip(problem.flow_ids, entries, values.tolist(), strict=True):
            if not agree(claimed := number(entry, f"{key}: {quoted(name)}", null=math.inf), actual):
                audit.require_equal(claimed, actual, f"{key}: {quoted(name)}")
                break
    links, utilisation = problem.link_ids, loads / np.where(problem.capacity > 0, problem.capacity, 1)
    require_same(amounts(result.get("loads"), links, "loads"), loads, links, "load")
    require_same(amounts(result.get("utilisation"), links, "utilisation"), utilisation, links, "utilisation")


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    game, ends = VirtualPathGame(problem), read_intervals(result, audit)
    if game.own_link_cost:
        raise Refuted("with a user's own reservation_cost, nothing bounds the optimum")
    require_measure(result, "cost", audit)
    require_no_theorems(result, audit)
    states = {name: read_state(game, result[name], f"{name}: ", audit) for name in ends}
    proofs = {name: read_proof(result[name], f"{name}.proof", (), audit) for name in ends}
    prices = amounts(result.get("prices"), problem.link_ids, "prices")
    check_intervals(
        result, ends, {name: float(game.costs(state).sum()) for name, state in states.items()}, audit, costs=True
    )
    audit.require(bool((game.free(states["optimum"]) >= 0).all()), "optimum: the reservations do not fit")

    def check_optimum() -> None:
        floor = cost_at_least(game, prices, audit.deadline)
        if audit.require(at_most(ends["optimum"].lower, floor), "optimum: lower does not follow from the prices"):
            audit.recomputed.append(f"optimum: the cost is at least {ends['optimum'].lower:.10g}, by the prices")

    audit.later(check_optimum)
    for name in "best", "worst":
        audit.later(partial(_require_equilibrium, game, states[name], f"{name}: ", audit))
    low, high = ends["best"].lower, ends["worst"].upper
    if (game.routing.lengths == 1).all():
        audit.recomputed.append("every path is a single link, so the equilibrium is unique (Lazar's Theorem 5)")
        return
    audit.require("uniqueness" not in proofs.values(), "the proof is uniqueness, but a path has several links")
    if high < math.inf or low > ends["optimum"].lower:
        audit.later(lambda: _search_for_other_equilibria(game, low, high, audit))


def _search_for_other_equilibria(game: VirtualPathGame, low: float, high: float, audit: Audit) -> None:
    claim = f"every equilibrium costs from {low:.10g} to {high:.10g}"
    for state in () if audit.searches is None else audit.searches.equilibria(game, audit.moment()):
        cost = float(game.costs(state).sum())
        outside = max(low - cost, cost - high) > _SAME_COST * abs(cost)
        if outside and (state >= 0).all() and is_equilibrium(game, state, regrets(game, state)):
            raise Refuted(f"{claim} by the result, but one costs {cost:.10g}")
    if interrupted():
        raise KeyboardInterrupt
    audit.trusted.append(f"{claim}, by the enclosure of their reservations")


def read_state(game: VirtualPathGame, claim: Claim, prefix: str, audit: Audit) -> Floats:
    problem, routing = game.problem, game.routing
    reserved = rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    if not routing.is_single:
        taken, reserved = checked_splits(problem, claim.get("splits"), audit.deadline)
        names = "first_path", "first_entry", "entries"
        if not all(np.array_equal(getattr(taken, name), getattr(routing, name)) for name in names):
            raise Refuted(f"{prefix}splits must list each of a user's links, in order")
        if not np.allclose(routing.per_flow(reserved), rates, rtol=1e-9, atol=0):
            raise Refuted(f"{prefix}the rates are not the sums of the splits")
    require_heaviest_routes(problem, routing, reserved, claim.get("routes"), prefix + "routes")
    return reserved


def _require_equilibrium(game: VirtualPathGame, state: Floats, prefix: str, audit: Audit) -> Floats:
    require_time(audit.deadline)
    gains = regrets(game, state)
    user = quoted(game.problem.flow_ids[int(gains.argmax())])
    if audit.require(
        is_equilibrium(game, state, gains), f"{prefix}no equilibrium: user {user} saves {gains.max():.3g}"
    ):
        audit.recomputed.append(f"{prefix}the reservations fit, and no user saves more than {gains.max():.1e}")
    return gains
