"""`verify` for a result of `solve`."""

import math
from collections.abc import Sequence

from optnet.errors import quoted
from optnet.modelling.check import OBJECTIVE, Recheck
from optnet.modelling.records import read_conflict, read_constraints, read_goal, read_levels, read_variables
from optnet.modelling.result import BUILDERS_OWN, BY_PRICES
from optnet.problem.problem import Problem
from optnet.results.formula import Constraint
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    mapping,
    number,
    require_null,
    require_same,
    require_status,
    stated,
)
from optnet.verification.lagrangian import Multipliers
from optnet.verification.models import Objective, State


def check_solved(problem: Problem, claim: Claim, audit: Audit) -> None:
    require_status(claim, {"optimal", "bounded", "infeasible"})
    if claim.get("sense") not in ("max", "min"):
        raise Refuted(f"the sense is {quoted(claim.get('sense'))}, not max or min")
    constraints, options = read_constraints(stated(claim, "constraints")), mapping(claim.get("options"), "options")
    goal = read_goal(stated(claim, "objective_formula"))
    recheck = Recheck(problem, options, constraints, goal, claim["sense"] == "max", audit)
    variables, proof = read_variables(stated(claim, "variables")), stated(claim, "proof")
    if claim["status"] == "infeasible" or not (claim.get("rates") or claim.get("routes")):
        _check_without_state(recheck, claim, audit)
        return
    require_null(claim, ["conflict"], "the model has a solution")
    state = recheck.state(claim)
    _check_loads(state, claim)
    unstored = {row.name: number(row.value, f"{row.name}: value") for row in constraints if row.formula is None}
    unstored |= {} if goal is not None else {OBJECTIVE: number(claim.get("objective"), "objective")}
    audit.trusted += [f"the value of {name}, which no stored formula holds" for name in unstored]
    audit.trusted += [f"the value of the builder's variable {quoted(k)}" for k, v in variables.items() if v.is_builders]
    _check_values(constraints, recheck.checked(state, variables, unstored), audit)
    objective = recheck.objective(state, variables, unstored)
    if stated(claim, "objective") is not None or math.isfinite(objective.value):
        claimed = number(claim["objective"], "objective")
        if not abs(claimed - objective.value) <= 1e-3 * objective.tolerance:
            audit.require_equal(claimed, objective.value, "the objective")
    bound = number(stated(claim, "bound"), "bound", null=recheck.sign * math.inf)
    audit.require(
        recheck.sign * (objective.value - bound) <= 1e-3 * objective.tolerance, "the objective beats the bound"
    )
    if claim["status"] == "optimal":
        audit.require(recheck.closes(objective, bound), f"not optimal: the bound is {bound:.10g}")
    evidence = _evidence(recheck, claim)
    if proof == BY_PRICES:
        _check_bound(recheck, state, evidence, objective, bound, claim["status"] == "optimal")
        return
    if math.isfinite(bound) and not _meets_own_bound(recheck, state, objective, bound):
        audit.trusted.append(f"the bound, which rests on the solver ({proof})")
    audit.trusted += ["the prices and duals, which are the solver's"] * (
        bool(evidence) or any(row.dual is not None for row in constraints)
    )


def _meets_own_bound(recheck: Recheck, state: State, objective: Objective, bound: float) -> bool:
    if recheck.goal != BUILDERS_OWN or (known := recheck.own.own_bound(state)) is None:
        return False
    excess = recheck.sign * (known - bound)
    if excess > objective.tolerance and recheck.own.attains_own_bound and not recheck.constraints:
        raise Refuted(f"the bound is given as {bound:.10g}, but a state has {known:.10g}")
    if holds := bool(excess <= 0.1 * objective.tolerance):
        recheck.audit.recomputed.append("the bound holds, by the game's own check")
    return holds


def _check_loads(state: State, claim: Claim) -> None:
    links = state.problem.link_ids
    if state.loads is None:
        require_null(claim, ["loads"] + ["rates"] * (state.rates is None), "this model has none")
    else:
        require_same(amounts(claim.get("loads"), links, "loads"), state.loads, links, "load")
    if state.routing is None or claim.get("splits") is not None:
        require_null(claim, ["routes"], "this model has no single routes")
    elif "splits" in claim:
        require_null(claim, ["splits"], "no flow splits")


def _check_values(claimed: Sequence[Constraint], actual: Sequence[Constraint], audit: Audit) -> None:
    for given, row in zip(claimed, actual, strict=True):
        assert row.value is not None
        if given.value is None and not math.isfinite(row.value):
            continue
        if not abs((value := number(given.value, f"{row.name}: value")) - row.value) <= 1e-9 * row.reach:
            audit.require_equal(value, row.value, f"the value of {row.name}")
    if count := sum(row.formula is not None for row in actual):
        audit.recomputed.append(f"the user's constraints hold ({count})")


def _evidence(recheck: Recheck, claim: Claim) -> list[Multipliers]:
    problem, duals = recheck.problem, {row.name: row.dual for row in recheck.constraints if row.dual is not None}
    if stated(claim, "prices") is None:
        require_null(claim, ["levels"] * ("levels" in claim), "there are no prices")
        return []
    prices = amounts(claim["prices"], problem.link_ids, "prices")
    first = Multipliers(prices, {name: recheck.sign * dual for name, dual in duals.items()})
    return [first, *read_levels(problem, claim.get("levels"))]


def _check_bound(
    recheck: Recheck, state: State, evidence: list[Multipliers], objective: Objective, bound: float, is_optimal: bool
) -> None:
    audit, proven = recheck.audit, recheck.bound(state, evidence)
    if proven is None:
        raise Refuted("no prices and duals prove the bound")
    recheck.require_within(objective, proven)
    holds = recheck.sign * (proven.value - bound) <= 1e-3 * objective.tolerance or proven.value == bound
    holds = audit.require(holds, f"the bound is given as {bound:.10g}, but only {proven.value:.10g} follows")
    if is_optimal:
        holds &= audit.require(
            proven.is_settled, "not optimal: the objective is near its bound, but a richer flow's rate is not proven"
        )
    if holds:
        audit.recomputed.append(f"{'optimal' if is_optimal else 'the bound holds'}, by the {BY_PRICES}")


def _check_without_state(recheck: Recheck, claim: Claim, audit: Audit) -> None:
    nothing = ["objective", "rates", "routes", "loads", "prices", *["splits"] * ("splits" in claim)]
    require_null(claim, nothing, "no solution is known")
    if claim["status"] == "optimal" or any(row.value is not None or row.dual for row in recheck.constraints):
        raise Refuted("the result has no solution, so it can be neither optimal nor have values")
    if claim["status"] == "bounded":
        require_null(claim, ["conflict"], "the model may have a solution")
        audit.trusted.append("that no solution was found in time; there is no answer to prove")
        if stated(claim, "bound") is not None:
            audit.trusted.append(f"the bound {number(claim['bound'], 'bound'):.10g}, which rests on the solver")
        return
    require_null(claim, ["bound"], "there is no solution")
    conflict = read_conflict(recheck.problem, claim.get("conflict"), {row.name for row in recheck.constraints})
    audit.unchecked.append("conflict.is_minimal")
    if conflict.proof is None:
        audit.require(claim["proof"] != BY_PRICES, "the conflict has no multipliers")
        audit.trusted.append(f"that the conflict leaves no solution, which rests on the solver ({claim['proof']})")
        return
    if recheck.lagrangian is None or not recheck.lagrangian.proves_infeasible(conflict.proof):
        raise Refuted("the conflict's multipliers do not show that there is no solution")
    if recheck.conflict_by(conflict.proof, conflict.is_minimal).members(recheck.problem) != conflict.members(
        recheck.problem
    ):
        raise Refuted("the conflict names other constraints than its multipliers do")
    audit.recomputed.append("no rates meet the conflict's constraints, by its multipliers")
