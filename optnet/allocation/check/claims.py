"""Checks the results of `allocate`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.certificate import certify
from optnet.allocation.check.duality import Dual, Enclosure
from optnet.allocation.check.infeasibility import check_infeasible
from optnet.allocation.check.marginal_prices import max_min_fault, scaled_demand_fault, throughput_fault
from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.rules import MAX_MIN, NASH, UTILISATION, Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    amounts,
    departed,
    in_order,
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
    sharing = Sharing(problem, Fairness.parse(options.get("fairness", "proportional")), split)
    require_status(result, {"optimal", "bounded", "not-converged", "infeasible"})
    prices = amounts(result.get("prices"), problem.link_ids, "prices")
    tariffs = _tariffs(problem, options) if sharing.fairness.rule == NASH else None
    if result["status"] == "infeasible":
        check_infeasible(sharing, prices, result, audit)
        return
    allocation = _read(sharing, result, prices, audit.deadline)
    require_same(amounts(result.get("rates"), problem.flow_ids, "rates"), allocation.rates, problem.flow_ids, "rate")
    limits = problem
    if sharing.fairness.scales_demands:
        limits = replace(
            problem, flows=replace(problem.flows, peak_rate=np.full(problem.flow_count, np.inf)), demand_as="none"
        )
    require_feasible(limits, allocation.rates, allocation.loads, "rates")
    require_same(amounts(result.get("loads"), problem.link_ids, "loads"), allocation.loads, problem.link_ids, "load")
    audit.recomputed.append("the paths are allowed and the rates fit")
    unit = number(result.get("unit"), "unit")
    if unit != sharing.safe_unit():
        raise Refuted(f"the unit is given as {unit:g}, but is {sharing.safe_unit():g}")
    dual = Dual(sharing.in_units_of(unit), audit.deadline)
    scaled = replace(allocation, path_rates=allocation.path_rates / unit)
    # The certificate defines the gap and the residuals. The bound and the optimality do not rest on it.
    certificate = certify(dual.sharing, scaled)
    require_time(audit.deadline)
    held = _held_flows(problem, result, certificate)
    own = dual.enclose(scaled, held)
    _check_bound(sharing, result, own, certificate, audit)
    _check_status(sharing, result, own, certificate, audit)
    _check_errors(problem, result, certificate, audit)
    _check_beyond_the_bound(dual, result, scaled, own, held, audit)
    if tariffs is not None:
        _check_charges(problem, result, allocation.rates, dual.path_prices(prices), tariffs, audit)


def check_simulation(problem: Problem, result: Claim, audit: Audit) -> None:
    """The end of a simulation is an allocation among the flows that have not left."""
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
    if sharing.fairness.scales_demands:
        return Allocation(routing, path_rates, prices)
    if sharing.fairness.rule != MAX_MIN:
        filled = result.get("filled")
        return Allocation(routing, path_rates, prices, None if filled is None else _weights(problem, filled, "filled"))
    if "bottlenecks" not in result and "bottleneck_sets" not in result:  # time ran out before the first level
        return Allocation(routing, path_rates, prices)
    listed = stated(result, "bottleneck_sets") if sharing.split else []
    if not isinstance(listed, list):
        raise Refuted("bottleneck_sets must be a list")
    sets = [_weights(problem, weights, "bottleneck_sets") for weights in listed]
    return Allocation(routing, path_rates, prices, None, _bottlenecks(sharing, result, len(sets)), sets)


def _weights(problem: Problem, value: object, what: str) -> Floats:
    return amounts(dict.fromkeys(problem.link_ids, 0.0) | dict(mapping(value, what)), problem.link_ids, what)


def _bottlenecks(sharing: Sharing, result: Claim, sets: int) -> Ints:
    problem = sharing.problem
    known: dict[Any, int] = {k: k for k in range(sets)} if sharing.split else dict(problem.network.resource_index)
    known[None] = -1
    names = in_order(result.get("bottlenecks"), problem.flow_ids, "bottlenecks")
    for flow, name in enumerate(names):
        if isinstance(name, list | dict | bool) or name not in known:
            raise Refuted(f"bottlenecks: {quoted(name)} is unknown")
        if name is not None and not sharing.split and name not in result["routes"][problem.flow_ids[flow]]:
            raise Refuted(f"bottlenecks: {quoted(name)} is not on the route of {quoted(problem.flow_ids[flow])}")
    return np.array([known[name] for name in names])


def _held_flows(problem: Problem, result: Claim, found: Certificate) -> np.ndarray:
    held = np.zeros(problem.flow_count, bool) if found.held is None else found.held
    names = [problem.flow_ids[flow] for flow in np.flatnonzero(held).tolist()]
    if result.get("cannot_gain") != names:
        raise Refuted(f"cannot_gain is given as {quoted(result.get('cannot_gain'))}, but is {quoted(names)}")
    return held


def _check_bound(sharing: Sharing, result: Claim, own: Enclosure, found: Certificate, audit: Audit) -> None:
    claimed = {}
    for name, actual in ("objective", own.objective), ("bound", found.bound):
        if (value := stated(result, name)) is None and not math.isfinite(actual):
            continue
        claimed[name] = value = number(value, name)
        if not abs(value - actual) <= own.rounding < math.inf:
            audit.require_equal(value, actual, name)
    if "bound" in claimed:
        excess = (own.bound - claimed["bound"]) * (-1 if sharing.fairness.rule == UTILISATION else 1)
        audit.require(
            excess <= TOLERANCE * abs(claimed["bound"]) + 100 * own.rounding,
            f"the bound is given as {claimed['bound']:.10g}, but only {own.bound:.10g} follows from the evidence",
        )


def _check_status(sharing: Sharing, result: Claim, own: Enclosure, found: Certificate, audit: Audit) -> None:
    problem, status = sharing.problem, result["status"]
    if found.is_optimal:
        if audit.require(own.error <= 2 * OPTIMAL_GAP, f"not optimal: it may be {own.error:.3g} off, relative"):
            proof = "each flow's bottleneck" if sharing.fairness.rule == MAX_MIN else "the prices"
            audit.recomputed.append(f"optimal, by {proof}: gap {found.gap:.1e}, largest residual {found.residual:.1e}")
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


def _check_beyond_the_bound(
    dual: Dual, result: Claim, allocation: Allocation, own: Enclosure, held: np.ndarray, audit: Audit
) -> None:
    """Under these rules some rates and prices could be wrong with no change in the bound."""
    sharing, optimal = dual.sharing, result["status"] == "optimal"
    if sharing.fairness.rule == UTILISATION and optimal:
        carried, fits = allocation.rates.sum() / sharing.demands.sum(), 1 / max(1.0, own.objective)
        audit.require(
            abs(carried - fits) <= 2 * OPTIMAL_GAP * fits,
            f"the rates are {carried:.10g} of the demands, but {fits:.10g} of them fit",
        )
    if not optimal and not allocation.prices.any():
        return
    fault = None
    if sharing.fairness.rule == MAX_MIN:
        fault = max_min_fault(dual, allocation)
    elif sharing.fairness.scales_demands:
        fault = scaled_demand_fault(dual, allocation.prices)
    elif sharing.fairness.alpha == 0 and optimal:
        fault = throughput_fault(dual, allocation.prices, held)
    audit.require(fault is None, f"the prices are wrong: {fault}")


def _tariffs(problem: Problem, options: Claim) -> Floats:
    tariff = options.get("tariff", 0.0)
    given = dict(tariff) if isinstance(tariff, Mapping) else dict.fromkeys(problem.flow_ids, tariff)
    return amounts(dict.fromkeys(problem.flow_ids, 0.0) | given, problem.flow_ids, "options: tariff")


def _check_charges(
    problem: Problem, result: Claim, rates: Floats, route_prices: Floats, tariffs: Floats, audit: Audit
) -> None:
    gain = np.maximum(rates - problem.min_rate, 0)
    congestion = np.minimum(gain * np.where(gain > 0, route_prices, 0), problem.weight)
    charges = congestion + tariffs
    for key, actual in ("congestion_charges", congestion), ("charges", charges):
        require_same(amounts(result.get(key), problem.flow_ids, key), actual, problem.flow_ids, "charge")
    if audit.require_equal(number(result.get("revenue"), "revenue"), math.fsum(charges), "revenue"):
        audit.recomputed.append("the charges and the revenue follow from the prices")
