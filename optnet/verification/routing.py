"""Checks the results of the routing game."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.problem.variants import with_weights
from optnet.results.routing import Interval, largest_coalition
from optnet.verification.allocation import read_splits
from optnet.verification.anarchy import check_intervals, check_status, read_intervals
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Refuted,
    agree,
    allowed_routes,
    amounts,
    at_most,
    loads_of,
    mapping,
    number,
    require_feasible,
    require_status,
)
from optnet.verification.bounds import Bounds
from optnet.verification.filling import FillingState, state_of
from optnet.verification.sharing import FairState

Claim = Mapping[str, Any]


def check_design(problem: Problem, result: Claim, audit: Audit) -> None:
    """The problem may be the original or the designed one."""
    designed = with_weights(problem, amounts(result.get("weights"), problem.flow_ids, "weights"))
    audit.require(result.get("designed_hash") == designed.hash, "the weights do not give the designed problem")
    check_equilibrium(designed, result, audit)
    if result.get("bound") is not None:
        bound = number(result["bound"], "bound")
        audit.require(at_most(number(result.get("total"), "total"), bound), "the bound is below the total")
        audit.trusted.append(f"no routes and rates have a total above {bound:.10g}, by the solver")


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    problem.require_fair_sharing(monotone=not mapping(result.get("options"), "options").get("allow_non_monotone"))
    state = _fair_witness(problem, result, "", audit)
    audit.require_equal(number(result.get("total"), "total"), state.total, "total")
    gain, player = state.best_gain()
    claimed = number(result.get("regret"), "regret")
    audit.require(
        abs(claimed - gain) <= TOLERANCE * state.rates.max(),
        f"regret is given as {claimed:.10g}, but is {gain:.10g}",
    )
    if player is None:
        audit.recomputed.append("no player gains by changing its route")
        _check_coalitions(problem, state.routes, _size(problem, result), "", audit)
    else:
        audit.reasons.append(f"this is no equilibrium: {_gainer(problem, gain, player)}")
    require_status(result, {"equilibrium", "not-converged"})


def check_optimum(problem: Problem, result: Claim, audit: Audit) -> None:
    sharing = _choice(result, "sharing", ("free", "uniform", "fair"))
    paths = int(number(result["options"].get("paths"), "options: paths", null=1))
    if sharing == "fair":
        problem.require_fair_sharing()
    bounds = Bounds(problem, result, audit, sharing, paths=paths)
    if result.get("status") == "infeasible":
        bounds.check_infeasible()
        return
    bound = number(result.get("bound"), "bound", null=math.inf)
    total = -math.inf
    if result.get("routes") is not None or result.get("objective") is not None:
        if sharing == "free" and "splits" in result:
            total = _split_witness(problem, result, paths, audit)
        else:
            total = _optimum_witness(problem, result, "", sharing == "fair", audit)
        audit.require_equal(number(result.get("objective"), "objective"), total, "objective")
        if sharing == "uniform":
            audit.require_equal(min(result["rates"].values()), max(result["rates"].values()), "the one rate")
    audit.require(at_most(total, bound), f"the bound {bound:.10g} is below the total {total:.10g}")
    bounds.check("optimum", bound, result.get("proof"))
    check_status(result, [Interval(total, bound)], audit)


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    fair = _choice(result, "against", ("fair", "free")) == "fair"
    problem.require_fair_sharing()
    bounds = Bounds(problem, result, audit, "fair" if fair else "free", size=_size(problem, result))
    ends, totals = read_intervals(result, audit), {}
    for name in ends:
        if result[name].get("routes") is None:
            continue
        if name == "optimum":
            totals[name] = _optimum_witness(problem, result[name], "optimum: ", fair, audit)
        else:
            totals[name] = _equilibrium_witness(problem, result[name], name, _size(problem, result), audit)
    optimum, best, worst = ends.values()
    # Without a witness, an end may only repeat what follows from the others.
    audit.require("optimum" in totals or optimum.lower <= 0, "optimum: lower has no witness")
    audit.require("best" in totals or at_most(best.lower, worst.lower), "best: lower has no witness")
    audit.require("worst" in totals or at_most(best.upper, worst.upper), "worst: upper has no witness")
    for name, bound in ("optimum", optimum.upper), ("best", best.upper), ("worst", worst.lower):
        bounds.check(name, bound, result[name].get("proof"))
    check_intervals(result, ends, totals, audit)


def _fair_witness(problem: Problem, claim: Claim, prefix: str, audit: Audit) -> FairState | FillingState:
    state = state_of(problem, allowed_routes(problem, claim.get("routes"), prefix + "routes"))
    rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    for flow in np.flatnonzero(np.abs(rates - state.rates) > TOLERANCE * state.rates)[:1]:
        raise Refuted(
            f"{prefix}flow {quoted(problem.flow_ids[flow])} is given {rates[flow]:.10g}, "
            f"but the sharing rule gives it {state.rates[flow]:.10g}"
        )
    how = "exact fractions" if state.exact else "floating point"
    audit.recomputed.append(f"{prefix}the routes are allowed and the rates are their fair shares ({how})")
    return state


def _equilibrium_witness(problem: Problem, claim: Claim, name: str, size: int, audit: Audit) -> float:
    state = _fair_witness(problem, claim, f"{name}: ", audit)
    gain, player = state.best_gain(any_will_do=True)
    if player is None:
        audit.recomputed.append(f"{name}: no player gains by changing its route")
        _check_coalitions(problem, state.routes, size, f"{name}: ", audit)
    else:
        audit.reasons.append(f"{name}: the witness is no equilibrium: {_gainer(problem, gain, player)}")
    return state.total


def _optimum_witness(problem: Problem, claim: Claim, prefix: str, fair: bool, audit: Audit) -> float:
    if fair:
        return _fair_witness(problem, claim, prefix, audit).total
    routes = allowed_routes(problem, claim.get("routes"), prefix + "routes")
    rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    require_feasible(problem, rates, loads_of(problem, routes, rates), prefix + "rates")
    audit.recomputed.append(f"{prefix}the routes are allowed and the rates fit")
    return math.fsum(rates)


def _split_witness(problem: Problem, claim: Claim, paths: int, audit: Audit) -> float:
    routing, path_rates = read_splits(problem, claim["splits"])
    audit.require(routing.counts.max() <= paths, f"a flow uses more than {paths} paths")
    rates = routing.per_flow(path_rates)
    require_feasible(problem, rates, routing.matrix @ path_rates, "splits")
    audit.require(
        all(map(agree, amounts(claim.get("rates"), problem.flow_ids, "rates"), rates)),
        "the rates are not the sums of the splits",
    )
    audit.recomputed.append("the paths are allowed and the rates fit")
    return math.fsum(rates)


def _size(problem: Problem, result: Claim) -> int:
    try:
        return largest_coalition(
            mapping(result.get("options"), "options").get("equilibria", "nash"), problem.flow_count
        )
    except ValueError as error:
        raise Refuted(f"options: equilibria {error}") from None


def _check_coalitions(problem: Problem, routes: Sequence[Route], size: int, prefix: str, audit: Audit) -> None:
    if size == 1:
        return
    claim = f"{prefix}no coalition of up to {size} players gains"
    try:
        if audit.find_coalition is None:
            raise TimeoutError
        members = audit.find_coalition(problem, routes, size)
    except TimeoutError:
        audit.trusted.append(f"{claim}, by the result alone: there was no time to search again")
        return
    if members is not None:
        audit.reasons.append(
            f"{prefix}the coalition {quoted([problem.flow_ids[j] for j in members])} gains by moving together"
        )
    elif problem.has_rate_functions:
        audit.recomputed.append(f"{claim}, by listing their moves")
    else:
        audit.trusted.append(f"{claim}, by a fresh integer program")


def _gainer(problem: Problem, gain: float, player: int) -> str:
    return f"flow {quoted(problem.flow_ids[player])} gains {gain:.6g} by changing its route"


def _choice(result: Claim, option: str, choices: tuple[str, ...]) -> str:
    value = mapping(result.get("options"), "options").get(option, choices[0])
    if value not in choices:
        raise Refuted(f"options: {option} is {quoted(value)}, not one of {', '.join(choices)}")
    return str(value)
