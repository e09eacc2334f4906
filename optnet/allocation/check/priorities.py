"""Checks an allocation by priority: each class on the problem that the earlier ones leave it, then the whole."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.check.claims import check_rates, read_allocation
from optnet.allocation.check.duality import NEAR, RuleCheck
from optnet.allocation.priorities.stages import NOTHING, SMALL_FACTOR, kept_rates, stage_of
from optnet.allocation.results import Allocation
from optnet.allocation.rules import SumOfUtilities
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    mapping,
    number,
    require_feasible,
    require_same,
    require_status,
    stated,
)
from optnet.verification.keys import Tracked
from optnet.verification.strategies import over_rows

_FIGURES = ("status", "objective", "bound", "gap")


def check_classes(problem: Problem, sharing: Sharing, result: Claim, audit: Audit) -> None:
    """`sharing` has the problem without its priorities."""
    entries = stated(result, "classes")
    listed = [mapping(entry, "classes").get("priority") for entry in entries] if isinstance(entries, list) else None
    if listed != list(problem.priorities):
        raise Refuted(f"classes: the priorities are given as {quoted(listed)}, but are {list(problem.priorities)}")
    claims, found, route_prices = list[Claim](), None, np.zeros(problem.flow_count)
    for priority, entry in zip(problem.priorities, entries, strict=True):
        own, part = problem.flows.priority == priority, Audit(deadline=audit.deadline)
        try:
            claims.append(claim := _claim_of(entry, result, part))
            found = _check_class(sharing, own, kept_rates(sharing.problem, found), claim, part)
        except Refuted as fault:
            raise Refuted(f"priority {priority}: {fault}") from None
        unknown = claim.keys() - claim.read - {"engine", "options", "routes"}
        part.trusted += [f"the key {quoted(key)}, which `verify` does not know" for key in sorted(unknown)]
        for name in "reasons", "recomputed", "trusted":
            getattr(audit, name).extend(f"priority {priority}: {line}" for line in getattr(part, name))
        route_prices[own] = RuleCheck(sharing, claim, part).path_prices(found.prices)[own]
    assert found is not None
    audit.unchecked.append("classes.evidence.engine")
    _check_whole(problem, sharing, result, claims, audit)
    sharing.fairness.check(sharing, result, audit).check_charges(found, route_prices)


def _claim_of(entry: Claim, result: Claim, audit: Audit) -> Tracked:
    """A class as a result of its own."""
    others = entry.keys() - {"priority", "evidence", *_FIGURES}
    audit.trusted += [f"the key {quoted(key)}, which `verify` does not know" for key in sorted(others)]
    evidence = mapping(entry.get("evidence"), "evidence")
    whole = {key: result[key] for key in ("options", "routes") if key in result}
    if result["options"].get("split"):
        whole.pop("routes", None)
    figures = {key: stated(entry, key) for key in _FIGURES}
    for key in sorted(evidence.keys() & {*figures, *whole}):
        raise Refuted(f"evidence: {quoted(key)} does not belong there")
    return Tracked({**evidence, **figures, **whole}, "classes.")  # with a path, it leaves `options` to the whole


def _check_class(sharing: Sharing, own: np.ndarray, kept: Floats, claim: Claim, audit: Audit) -> Allocation:
    require_status(claim, {"optimal", "bounded", "not-converged"})
    shut_out = _checked_shut_out(RuleCheck(sharing, claim, audit), own, kept, claim)
    checked: Allocation = sharing.fairness.class_check(sharing, own, kept, shut_out, claim, audit)
    return checked


def check_share(
    sharing: Sharing, own: np.ndarray, kept: Floats, _: np.ndarray, claim: Claim, audit: Audit
) -> Allocation:
    return _check_share(RuleCheck(sharing, claim, audit), own, kept, claim, audit)


def check_stage(
    sharing: Sharing, own: np.ndarray, kept: Floats, shut_out: np.ndarray, claim: Claim, audit: Audit
) -> Allocation:
    stage = stage_of(sharing, own, kept, shut_out)
    return check_rates(stage.fairness.check(stage, claim, audit), claim, audit)


def _checked_shut_out(check: RuleCheck, own: np.ndarray, kept: Floats, claim: Claim) -> np.ndarray:
    """Under a cut's weights, a flow can add at most the worth that the kept rates leave, over its own cost."""
    problem, routing = check.sharing.problem, check.sharing.allowed
    names, cuts = stated(claim, "shut_out"), stated(claim, "cuts")
    if not isinstance(names, list) or not isinstance(cuts, list):
        raise Refuted("shut_out and cuts must be lists")
    gain, shut_out = np.full(len(own), np.inf), np.zeros(len(own), bool)
    if routing.is_single:
        free = problem.capacity - routing.matrix @ kept
        gain = over_rows(routing.first_entry, free[routing.entries], np.minimum, np.inf)
    for cut in cuts:
        weights = check._weights(cut, "cuts")
        weights = weights / (weights.max() or 1.0)  # only their ratios matter, and tiny ones would underflow
        cost, worth = check.path_prices(weights), check.worth_of_capacity(weights)
        spare = max(worth - math.fsum((cost * kept)[kept > 0]), 0) + 1e-14 * worth
        gain = np.fmin(gain, np.where(cost > 0, spare / cost, np.inf))
    proven = own & np.isfinite(gain) & (gain <= 2 * NOTHING * check._widths())
    for name in names:
        if not isinstance(name, str) or name not in problem.flow_index or not proven[problem.flow_index[name]]:
            raise Refuted(f"shut_out: nothing shows that the other classes leave flow {quoted(name)} nothing")
        shut_out[problem.flow_index[name]] = True
    return shut_out


def _check_share(check: RuleCheck, own: np.ndarray, kept: Floats, claim: Claim, audit: Audit) -> Allocation:
    """A share f of the demands d fits beside the kept rates x only if f sum(q d) <= sum(p c) - sum(q x)."""
    sharing, problem = check.sharing, check.sharing.problem
    found, demands = read_allocation(check, claim, audit), np.where(own, sharing.demands, 0.0)
    limits = {"min_rate": kept, "peak_rate": kept + demands}
    within = replace(problem, flows=replace(problem.flows, **limits), demand_as="none")  # type: ignore[arg-type]
    require_feasible(within, found.rates, found.loads, "rates")
    share = float(np.min(found.rates[demands > 0] / demands[demands > 0], initial=1.0))
    require_same(found.rates[own], share * demands[own], np.array(problem.flow_ids)[own].tolist(), "rate")
    cost, worth = check.cost_of(found.prices, demands), check.worth_of_capacity(found.prices)
    left = max(worth - check.cost_of(found.prices, kept), 0) + 1e-14 * worth
    bound = max(min(left / cost, 1.0) if cost else 1.0, share)
    gap = (bound - share) / max(bound, SMALL_FACTOR)
    rounding = 1e-10 + (1e-14 * worth / cost if bound < 1 else 0.0)
    for name, actual, slack in ("objective", share, 0.0), ("bound", bound, 1.0), ("gap", gap, 1 / SMALL_FACTOR):
        if abs((value := number(stated(claim, name), name)) - actual) > min(slack * rounding, OPTIMAL_GAP):
            audit.require_equal(value, actual, name)
    audit.require(cost in (0, math.inf) or abs(cost - 1) <= NEAR, f"the demands cost {cost:.6g} at the prices, not 1")
    is_binding = cost > 0 and left <= cost * (1 + NEAR)
    audit.require(is_binding or not worth, "the prices are wrong: they do not limit the share, so they must be 0")
    if claim["status"] == "optimal":
        audit.require(gap <= 2 * OPTIMAL_GAP, f"not optimal: the gap is {gap:.3g}")
    else:
        audit.require(gap > OPTIMAL_GAP / 2, f"the status is {claim['status']}, but the rates are optimal")
    residuals = amounts(claim.get("residuals"), problem.flow_ids, "residuals")
    is_plain = (stated(claim, "unit"), stated(claim, "residual"), stated(claim, "cannot_gain")) == (1, 0, [])
    audit.require(is_plain and not residuals.any(), "a share has a unit of 1, no residuals and no `cannot_gain`")
    audit.recomputed.append(f"the rates fit, and the bound on their share follows from the prices: gap {gap:.1e}")
    return found


def _check_whole(problem: Problem, sharing: Sharing, result: Claim, claims: list[Claim], audit: Audit) -> None:
    for key in "rates", "loads", "prices", "unit", *["splits"] * sharing.split:
        audit.require(stated(result, key) == claims[-1][key], f"`{key}` is not what the last class leaves")
    statuses = {claim["status"] for claim in claims}
    status = next(own for own in ("not-converged", "bounded", "optimal") if own in statuses)
    audit.require(result["status"] == status, f"the status is {result['status']}, but the classes make it {status}")
    together: Any = sum if isinstance(sharing.fairness, SumOfUtilities) else min
    for key, join in ("objective", together), ("bound", together), ("gap", max), ("residual", max):
        actual = join(number(claim[key], key, null=math.inf) for claim in claims)
        audit.require_equal(number(stated(result, key), key, null=math.inf), actual, key)
    ids = problem.flow_ids
    residuals = np.max([amounts(claim["residuals"], ids, "residuals") for claim in claims], axis=0)
    require_same(amounts(result.get("residuals"), ids, "residuals"), residuals, ids, "residual")
    held = {key: {*own["cannot_gain"], *own["shut_out"]} for key, own in zip(problem.priorities, claims, strict=True)}
    names = [
        name for name, priority in zip(ids, problem.flows.priority.tolist(), strict=True) if name in held[priority]
    ]
    audit.require(result.get("cannot_gain") == names, "cannot_gain is not that of the flows' own classes")
    audit.recomputed.append("every class keeps its rates, and the whole's figures follow from the classes'")
