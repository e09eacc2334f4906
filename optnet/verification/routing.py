"""Checks the results of the routing game."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import is_closed
from optnet.results.routing import Interval, ratio
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Refuted,
    allowed_routes,
    amounts,
    at_most,
    loads_of,
    mapping,
    number,
    require_feasible,
    require_status,
)
from optnet.verification.relaxation import Relaxation
from optnet.verification.sharing import FairState

LISTED_UP_TO = 1000
"""In a game with at most this many states, `verify` lists them all and trusts no solver."""
Claim = Mapping[str, Any]


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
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
    else:
        audit.reasons.append(f"this is no equilibrium: {_gainer(problem, gain, player)}")
    require_status(result, {"equilibrium"} if player is None else {"equilibrium", "not-converged"})


def check_optimum(problem: Problem, result: Claim, audit: Audit) -> None:
    sharing = _choice(result, "sharing", ("free", "fair"))
    bounds = _Bounds(problem, result, audit, fair=sharing == "fair")
    if result.get("status") == "infeasible":
        bounds.check_infeasible()
        return
    bound = number(result.get("bound"), "bound", null=math.inf)
    total = -math.inf
    if result.get("routes") is not None or result.get("objective") is not None:
        total = _optimum_witness(problem, result, "", sharing == "fair", audit)
        audit.require_equal(number(result.get("objective"), "objective"), total, "objective")
    audit.require(at_most(total, bound), f"the bound {bound:.10g} is below the total {total:.10g}")
    bounds.check("optimum", bound, result.get("proof"))
    _check_status(result, [Interval(total, bound)], audit)


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    fair = _choice(result, "against", ("fair", "free")) == "fair"
    bounds = _Bounds(problem, result, audit, fair=fair)
    ends: dict[str, Interval] = {}
    totals: dict[str, float] = {}
    for name in "optimum", "best", "worst":
        claim = mapping(result.get(name), name)
        ends[name] = interval = _interval(claim, name)
        audit.require(at_most(interval.lower, interval.upper), f"{name}: lower is above upper")
        if claim.get("routes") is None:
            continue
        if name == "optimum":
            totals[name] = _optimum_witness(problem, claim, "optimum: ", fair, audit)
        else:
            totals[name] = _equilibrium_witness(problem, claim, name, audit)
        attained = "upper" if name == "worst" else "lower"
        audit.require_equal(getattr(interval, attained), totals[name], f"{name}: {attained}")
    optimum, best, worst = ends.values()
    # Without a witness, an end may only repeat what follows from the others.
    audit.require("optimum" in totals or optimum.lower <= 0, "optimum: lower has no witness")
    audit.require("best" in totals or at_most(best.lower, worst.lower), "best: lower has no witness")
    audit.require("worst" in totals or at_most(best.upper, worst.upper), "worst: upper has no witness")
    for name, total in totals.items():
        outside = f"the {name} witness, of total {total:.10g}, contradicts"
        audit.require(at_most(total, optimum.upper), f"{outside} optimum: upper")
        if name != "optimum":
            audit.require(at_most(total, best.upper), f"{outside} best: upper")
            audit.require(at_most(worst.lower, total), f"{outside} worst: lower")
    for name, bound in ("optimum", optimum.upper), ("best", best.upper), ("worst", worst.lower):
        bounds.check(name, bound, result[name].get("proof"))
    for name, expected in ("poa", ratio(optimum, worst)), ("pos", ratio(optimum, best)):
        claimed = _interval(mapping(result.get(name), name), name)
        lower_holds = audit.require_equal(claimed.lower, expected.lower, f"{name}: lower")
        if audit.require_equal(claimed.upper, expected.upper, f"{name}: upper") and lower_holds:
            audit.recomputed.append(f"{name}: follows from the totals")
    _check_status(result, list(ends.values()), audit)


class _Bounds:
    """Sorts each claimed bound into recomputed, refuted, or resting on a solver."""

    def __init__(self, problem: Problem, result: Claim, audit: Audit, *, fair: bool) -> None:
        self._problem, self._audit, self._fair = problem, audit, fair
        self._relaxation = Relaxation(problem, fair=fair)
        self._prices: Floats | None = None
        if result.get("prices") is not None:
            self._prices = amounts(result["prices"], problem.link_ids, "prices")

    @cached_property
    def _ceiling(self) -> float:
        return min(self._relaxation.total_at_most(None), self._relaxation.total_at_most(self._prices))

    @cached_property
    def _by_listing(self) -> dict[str, float]:
        strategies, states = [], 1
        for space in self._problem.spaces:
            listed = space.listed(LISTED_UP_TO // states)
            if listed is None or self._problem.flow_count > 30:
                return {}
            strategies.append(listed)
            states *= len(listed)
        ranked = sorted((FairState(self._problem, r) for r in itertools.product(*strategies)), key=_total)
        found = {"optimum": ranked[-1].total} if self._fair else {}
        for name, order in ("worst", ranked), ("best", ranked[::-1]):
            found[name] = next(s.total for s in order if s.best_gain(any_will_do=True)[1] is None)
        return found

    def check(self, name: str, bound: float, proof: object) -> None:
        audit, from_below = self._audit, name == "worst"
        claim = f"{name}: the total is at {'least' if from_below else 'most'} {bound:.10g}"

        def follows_from(known: float) -> bool:
            return at_most(bound, known) if from_below else at_most(known, bound)

        floor = self._relaxation.with_fair_sharing().least_equilibrium_total() if from_below else 0.0
        if follows_from(floor if from_below else self._ceiling):
            audit.recomputed.append(f"{claim}, by the relaxation")
        elif (self._fair or name != "optimum") and name in self._by_listing:
            true = self._by_listing[name]
            if audit.require(follows_from(true), f"{claim} by the result, but a state has {true:.10g}"):
                audit.recomputed.append(f"{claim}, by listing every state")
        elif audit.require(proof != "relaxation", f"{claim} by the result, but the relaxation gives less"):
            audit.trusted.append(f"{claim}, by the {proof if isinstance(proof, str) else 'solver'}")

    def check_infeasible(self) -> None:
        needed = self._problem.min_rate
        if not self._audit.require(bool(needed.any()), "without minimum rates, rates of 0 are feasible"):
            return
        if (needed > self._relaxation.most).any() or not at_most(needed.sum(), self._ceiling):
            self._audit.recomputed.append("the minimum rates do not fit, by the relaxation")
        else:
            self._audit.trusted.append("the minimum rates do not fit, by the integer program")


def _total(state: FairState) -> float:
    return state.total


def _fair_witness(problem: Problem, claim: Claim, prefix: str, audit: Audit) -> FairState:
    problem.require_fair_sharing()
    state = FairState(problem, allowed_routes(problem, claim.get("routes"), prefix + "routes"))
    rates = amounts(claim.get("rates"), problem.flow_ids, prefix + "rates")
    for flow in np.flatnonzero(np.abs(rates - state.rates) > TOLERANCE * state.rates)[:1]:
        raise Refuted(
            f"{prefix}flow {quoted(problem.flow_ids[flow])} is given {rates[flow]:.10g}, "
            f"but max-min sharing gives it {state.rates[flow]:.10g}"
        )
    how = "exact fractions" if state.exact else "floating point"
    audit.recomputed.append(f"{prefix}the routes are allowed and the rates are their max-min shares ({how})")
    return state


def _equilibrium_witness(problem: Problem, claim: Claim, name: str, audit: Audit) -> float:
    state = _fair_witness(problem, claim, f"{name}: ", audit)
    gain, player = state.best_gain(any_will_do=True)
    if player is None:
        audit.recomputed.append(f"{name}: no player gains by changing its route")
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


def _gainer(problem: Problem, gain: float, player: int) -> str:
    return f"flow {quoted(problem.flow_ids[player])} gains {gain:.6g} by changing its route"


def _interval(claim: Claim, name: str) -> Interval:
    lower, upper = (number(claim.get(end), f"{name}: {end}", null=math.inf) for end in ("lower", "upper"))
    return Interval(lower, upper)


def _choice(result: Claim, option: str, choices: tuple[str, ...]) -> str:
    value = mapping(result.get("options"), "options").get(option, choices[0])
    if value not in choices:
        raise Refuted(f"options: {option} is {quoted(value)}, not one of {', '.join(choices)}")
    return str(value)


def _check_status(result: Claim, intervals: list[Interval], audit: Audit) -> None:
    require_status(result, {"optimal", "bounded"})
    closed = all(is_closed(interval.lower, interval.upper) for interval in intervals)
    audit.require(closed or result["status"] == "bounded", "the status is optimal, but a gap is open")
