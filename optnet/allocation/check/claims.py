"""Checks the results of `allocate`."""

import math
from dataclasses import replace

import numpy as np

from optnet.allocation.certificate import certify
from optnet.allocation.check.duality import Enclosure, RuleCheck
from optnet.allocation.check.infeasibility import check_infeasible
from optnet.allocation.priorities.stages import require_classes_apply
from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.rules import NASH, Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    amounts,
    departed,
    mapping,
    number,
    require_feasible,
    require_fixed_routes,
    require_same,
    require_status,
    require_time,
    stated,
)
from optnet.verification.splits import checked_splits, read_splits

__all__ = ["Claim", "check_allocation", "check_simulation", "read_splits"]
_ROUNDING = 1e-10
"""Gaps and residuals are differences of near numbers, so two computations of one may be this far apart."""


def check_allocation(problem: Problem, result: Claim, audit: Audit) -> None:
    options = mapping(result.get("options"), "options")
    if not isinstance(split := options.get("split", False), bool):
        raise Refuted(f"options: split is {quoted(split)}, not true or false")
    rule = Fairness.parse(options.get("fairness", "proportional"))
    require_classes_apply(problem, rule)
    sharing = Sharing(problem.without_priorities(), rule, split)
    require_status(result, {"optimal", "bounded", "not-converged", "infeasible"})
    check: RuleCheck = sharing.fairness.check(sharing, result, audit)
    if result["status"] == "infeasible":
        check_infeasible(check, amounts(result.get("prices"), problem.link_ids, "prices"), result, audit)
    elif problem.has_priorities:
        from optnet.allocation.check.priorities import check_classes

        check_classes(problem, sharing, result, audit)
    else:
        check.check_charges(check_rates(check, result, audit))


def read_allocation(check: RuleCheck, result: Claim, audit: Audit) -> Allocation:
    """On allowed paths, with the rates and loads that the result states, which fit."""
    problem = check.sharing.problem
    prices = amounts(result.get("prices"), problem.link_ids, "prices")
    allocation = check.with_evidence(_read(check.sharing, result, prices, audit.deadline))
    require_same(amounts(result.get("rates"), problem.flow_ids, "rates"), allocation.rates, problem.flow_ids, "rate")
    require_feasible(check.limits(), allocation.rates, allocation.loads, "rates")
    require_same(amounts(result.get("loads"), problem.link_ids, "loads"), allocation.loads, problem.link_ids, "load")
    return allocation


def check_rates(check: RuleCheck, result: Claim, audit: Audit) -> Allocation:
    """Everything but the charges."""
    sharing, problem, allocation = check.sharing, check.sharing.problem, read_allocation(check, result, audit)
    audit.recomputed.append("the paths are allowed and the rates fit")
    unit = number(result.get("unit"), "unit")
    if unit != sharing.safe_unit():
        raise Refuted(f"the unit is given as {unit:g}, but is {sharing.safe_unit():g}")
    in_unit = check if unit == 1 else type(check)(sharing.in_units_of(unit), result, audit)
    scaled = replace(allocation, path_rates=allocation.path_rates / unit)
    # The certificate defines the gap and the residuals. The bound and the optimality do not rest on it.
    certificate = certify(in_unit.sharing, scaled)
    require_time(audit.deadline)
    held = _held_flows(problem, result, certificate)
    own = in_unit.enclose(scaled, held)
    _check_bound(check, result, own, certificate, audit)
    _check_status(check, result, own, certificate, audit)
    _check_errors(problem, result, certificate, audit)
    in_unit.check_rates(scaled, own)
    in_unit.check_standing(scaled)
    if result["status"] == "optimal" or allocation.prices.any():
        fault = in_unit.price_fault(scaled, held)
        audit.require(fault is None, f"the prices are wrong: {fault}")
    return allocation


def check_simulation(problem: Problem, result: Claim, audit: Audit) -> None:
    """The end of a simulation is an allocation among the flows that have not left."""
    problem.require_one_priority()
    left = departed(problem, result, "leave")
    check_allocation(problem.without(np.array([flow in left for flow in problem.flow_ids])), result, audit)
    sharing = Sharing(problem, Fairness.parse(NASH))
    headroom, budget = (sharing.most - problem.min_rate).clip(0), problem.weight
    steepness = math.fsum((sharing.allowed.lengths * headroom**2 / budget)[(budget > 0) & (headroom > 0)])
    bound = 2 / steepness / math.sqrt(len(problem.capacity)) if steepness else 1.0
    audit.require_equal(number(result.get("step_bound"), "step_bound"), bound, "step_bound")


def _read(sharing: Sharing, result: Claim, prices: Floats, deadline: float) -> Allocation:
    problem = sharing.problem
    if sharing.split:
        routing, path_rates = checked_splits(problem, result.get("splits"), deadline)
    else:
        routing, path_rates = sharing.allowed, amounts(result.get("rates"), problem.flow_ids, "rates")
        require_fixed_routes(problem, routing, result.get("routes"), "routes", deadline)
    return Allocation(routing, path_rates, prices)


def _held_flows(problem: Problem, result: Claim, found: Certificate) -> np.ndarray:
    held = np.zeros(problem.flow_count, bool) if found.held is None else found.held
    names = [problem.flow_ids[flow] for flow in np.flatnonzero(held).tolist()]
    if result.get("cannot_gain") != names:
        raise Refuted(f"cannot_gain is given as {quoted(result.get('cannot_gain'))}, but is {quoted(names)}")
    return held


def _check_bound(check: RuleCheck, result: Claim, own: Enclosure, found: Certificate, audit: Audit) -> None:
    claimed = {}
    for name, actual in ("objective", own.objective), ("bound", found.bound):
        if (value := stated(result, name)) is None and not math.isfinite(actual):
            continue
        claimed[name] = value = number(value, name)
        if not abs(value - actual) <= own.rounding < math.inf:
            audit.require_equal(value, actual, name)
    if "bound" in claimed:
        excess = (own.bound - claimed["bound"]) * check.sense
        audit.require(
            excess <= TOLERANCE * abs(claimed["bound"]) + 100 * own.rounding,
            f"the bound is given as {claimed['bound']:.10g}, but only {own.bound:.10g} follows from the evidence",
        )


def _check_status(check: RuleCheck, result: Claim, own: Enclosure, found: Certificate, audit: Audit) -> None:
    problem, status = check.sharing.problem, result["status"]
    if found.is_optimal:
        if audit.require(own.error <= 2 * OPTIMAL_GAP, f"not optimal: it may be {own.error:.3g} off, relative"):
            figures = f"gap {found.gap:.1e}, largest residual {found.residual:.1e}"
            audit.recomputed.append(f"optimal, by {check.proof}: {figures}")
        clearly = max(found.gap, found.residual) <= OPTIMAL_GAP - _ROUNDING
        audit.require(status == "optimal" or not clearly, f"the status is {status}, but the rates are optimal")
    elif status == "bounded":
        audit.recomputed.append(f"the bound follows from the prices: gap {found.gap:.1e}")
    else:
        audit.require(found.gap <= OPTIMAL_GAP, f"not optimal: the gap is {found.gap:.3g}")
        for kind, ids, errors in (
            ("flow", problem.flow_ids, found.flow_residuals),
            ("link", problem.link_ids, found.link_residuals),
        ):
            worst = int(errors.argmax())
            reason = f"not optimal: {kind} {quoted(ids[worst])} has a residual of {errors[worst]:.3g}"
            audit.require(bool(errors[worst] <= OPTIMAL_GAP), reason)


def _check_errors(problem: Problem, result: Claim, found: Certificate, audit: Audit) -> None:
    for name, actual in ("gap", found.gap), ("residual", found.residual):
        if (value := stated(result, name)) is not None or math.isfinite(actual):
            value = number(value, name)
            if not (value >= 0 and abs(value - actual) <= _ROUNDING):
                audit.require_equal(value, actual, name)
    claimed = amounts(result.get("residuals"), problem.flow_ids, "residuals")
    residuals = np.fmin(found.flow_residuals, 1e300)
    require_same(
        np.where(abs(claimed - residuals) <= _ROUNDING, residuals, claimed), residuals, problem.flow_ids, "residual"
    )
