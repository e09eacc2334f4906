"""Recomputes the states that results of the routing game show, and those that searches offer against them."""

import numpy as np

from optnet.errors import quoted
from optnet.games.routing.check.coalitions import State, check_coalitions
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE, Problem
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    allowed_routes,
    amounts,
    loads_of,
    require_feasible,
    require_same,
)
from optnet.verification.splits import checked_splits, require_heaviest_routes

ABOUT_TIES = f"a gain below {TIE:g} of a player's rate counts as none"


def fair_witness(problem: Problem, claim: Claim, prefix: str, audit: Audit) -> State:
    rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    routes = allowed_routes(problem, claim.get("routes"), prefix + "routes", audit.deadline)
    state = state_of(problem, routes, audit.deadline)
    for flow in np.flatnonzero(np.abs(rates - state.rates) > TOLERANCE * state.rates)[:1]:
        raise Refuted(
            f"{prefix}flow {quoted(problem.flow_ids[flow])} is given {rates[flow]:.10g}, "
            f"but the sharing rule gives it {state.rates[flow]:.10g}"
        )
    how = "exact fractions" if state.exact else "floating point"
    audit.recomputed.append(f"{prefix}the routes are allowed and the rates are their fair shares ({how})")
    return state


def equilibrium_witness(
    problem: Problem, claim: Claim, name: str, size: int, audit: Audit, welfare: Welfare = TOTAL
) -> float:
    state = fair_witness(problem, claim, f"{name}: ", audit)
    gain, player = state.best_gain(any_will_do=True)
    if player is not None:
        audit.reasons.append(f"{name}: the witness is no equilibrium: {gainer(problem, gain, player)}")
        return welfare.of(state.rates)
    audit.recomputed += f"{name}: no player gains by changing its route", ABOUT_TIES
    if size > 1:
        audit.later(lambda: check_coalitions(state, size, f"{name}: ", audit))
    return welfare.of(state.rates)


def optimum_witness(
    problem: Problem, claim: Claim, prefix: str, sharing: str, paths: int, audit: Audit, welfare: Welfare = TOTAL
) -> float:
    if sharing == "fair":
        return welfare.of(fair_witness(problem, claim, prefix, audit).rates)
    if sharing == "free" and (paths > 1 or "splits" in claim):
        return welfare.of(_split_witness(problem, claim, paths, audit))
    routes = allowed_routes(problem, claim.get("routes"), prefix + "routes", audit.deadline)
    rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    require_feasible(problem, rates, loads_of(problem, routes, rates), prefix + "rates")
    if sharing == "uniform":
        audit.require_equal(rates.min(), rates.max(), "the one rate")
    audit.recomputed.append(f"{prefix}the routes are allowed and the rates fit")
    return welfare.of(rates)


def _split_witness(problem: Problem, claim: Claim, paths: int, audit: Audit) -> Floats:
    routing, path_rates = checked_splits(problem, claim.get("splits"), audit.deadline)
    audit.require(routing.counts.max() <= paths, f"a flow uses more than {paths} paths")
    rates = routing.per_flow(path_rates)
    require_feasible(problem, rates, routing.matrix @ path_rates, "splits")
    require_same(amounts(claim.get("rates"), problem.flow_ids, "rates"), rates, problem.flow_ids, "rate")
    require_heaviest_routes(problem, routing, path_rates, claim.get("routes"), "routes")
    audit.recomputed.append("the paths are allowed and the rates fit")
    return rates


def gainer(problem: Problem, gain: float, player: int) -> str:
    return f"flow {quoted(problem.flow_ids[player])} gains {gain:.6g} by changing its route"
