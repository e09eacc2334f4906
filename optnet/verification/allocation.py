"""Checks the results of `allocate`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats, Ints
from optnet.problem.fairness import MAX_MIN, NASH, Fairness
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.problem.sharing import Sharing
from optnet.results.allocation import Allocation, Certificate
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Refuted,
    allowed_route,
    amounts,
    in_order,
    mapping,
    number,
    require_feasible,
    require_status,
)
from optnet.verification.optimality import FULL, certify

Claim = Mapping[str, Any]


def check_allocation(problem: Problem, result: Claim, audit: Audit) -> None:
    options = mapping(result.get("options"), "options")
    sharing = Sharing(problem, Fairness.parse(options.get("fairness", "proportional")), bool(options.get("split")))
    require_status(result, {"optimal", "bounded", "not-converged", "infeasible"})
    prices = amounts(result.get("prices"), problem.link_ids, "prices")
    if result["status"] == "infeasible":
        _check_infeasible(sharing, prices, result, audit)
        return
    allocation = _read(sharing, result, prices)
    _require_same(amounts(result.get("rates"), problem.flow_ids, "rates"), allocation.rates, problem.flow_ids, "rate")
    limits = problem
    if sharing.fairness.scales_demands:
        limits = replace(
            problem, flows=replace(problem.flows, peak_rate=np.full(problem.flow_count, np.inf)), demand_as="none"
        )
    require_feasible(limits, allocation.rates, allocation.loads, "rates")
    _require_same(amounts(result.get("loads"), problem.link_ids, "loads"), allocation.loads, problem.link_ids, "load")
    audit.recomputed.append("the paths are allowed and the rates fit")
    unit = number(result.get("unit"), "unit", null=1.0)
    if unit != sharing.safe_unit():
        raise Refuted(f"the unit is given as {unit:g}, but is {sharing.safe_unit():g}")
    certificate = certify(sharing.in_units_of(unit), replace(allocation, path_rates=allocation.path_rates / unit))
    _check_figures(sharing, result, certificate, audit)
    if sharing.fairness.rule == NASH:
        _check_charges(problem, result, allocation.rates, certificate, audit)


def check_simulation(problem: Problem, result: Claim, audit: Audit) -> None:
    """The end of a simulation is an allocation among the flows that have not left."""
    left = mapping(mapping(result.get("options"), "options").get("leave", {}), "options: leave")
    check_allocation(problem.without(np.array([flow in left for flow in problem.flow_ids])), result, audit)


def _read(sharing: Sharing, result: Claim, prices: Floats) -> Allocation:
    problem = sharing.problem
    if sharing.split:
        routing, path_rates = read_splits(problem, result.get("splits"))
    else:
        routing, path_rates = sharing.allowed, amounts(result.get("rates"), problem.flow_ids, "rates")
        for flow, names in enumerate(in_order(result.get("routes"), problem.flow_ids, "routes")):
            if names != [problem.link_ids[e] for e in routing.path(flow)]:
                raise Refuted(f"routes: flow {quoted(problem.flow_ids[flow])} is not on its shortest route")
    filled = None if result.get("filled") is None else _weights(problem, result["filled"], "filled")
    if sharing.fairness.rule != MAX_MIN:
        return Allocation(routing, path_rates, prices, filled)
    listed = result.get("bottleneck_sets") or []
    if not isinstance(listed, list):
        raise Refuted("bottleneck_sets must be a list")
    sets = [_weights(problem, weights, "bottleneck_sets") for weights in listed]
    return Allocation(routing, path_rates, prices, filled, _bottlenecks(sharing, result, len(sets)), sets)


def read_splits(problem: Problem, value: object) -> tuple[Routing, Floats]:
    paths, rates = [], []
    for flow, parts in enumerate(in_order(value, problem.flow_ids, "splits")):
        what = f"splits: flow {quoted(problem.flow_ids[flow])}"
        if not isinstance(parts, list):
            raise Refuted(f"{what}: expected a list")
        paths.append([allowed_route(problem, flow, mapping(part, what).get("route"), "splits") for part in parts])
        rates += [number(part.get("rate"), f"{what}: rate") for part in parts]
    if min(rates, default=0) < 0:
        raise Refuted("splits: a rate is negative")
    return Routing.of(len(problem.capacity), paths), np.array(rates, dtype=np.float64)


def _weights(problem: Problem, value: object, what: str) -> Floats:
    return amounts(dict.fromkeys(problem.link_ids, 0.0) | dict(mapping(value, what)), problem.link_ids, what)


def _bottlenecks(sharing: Sharing, result: Claim, sets: int) -> Ints:
    problem = sharing.problem
    known: dict[Any, int] = {k: k for k in range(sets)} if sharing.split else dict(problem.network.resource_index)
    known[None] = -1
    names = in_order(result.get("bottlenecks"), problem.flow_ids, "bottlenecks")
    for name in names:
        if isinstance(name, list | dict) or name not in known:
            raise Refuted(f"bottlenecks: {quoted(name)} is unknown")
    return np.array([known[name] for name in names])


def _require_same(claimed: Floats, actual: Floats, ids: Any, what: str) -> None:
    for k in np.flatnonzero(np.abs(claimed - actual) > TOLERANCE * actual)[:1]:
        raise Refuted(f"the {what} of {quoted(ids[k])} is given as {claimed[k]:.10g}, but is {actual[k]:.10g}")


def _check_figures(sharing: Sharing, result: Claim, found: Certificate, audit: Audit) -> None:
    problem = sharing.problem
    # A sum of logarithms can cancel to 0, so its rounding is judged against the weights.
    floor = float(problem.weight.sum()) * 1e-3 if sharing.fairness.alpha == 1 else 0.0
    for name in "objective", "bound":
        actual = getattr(found, name)
        claimed = number(result.get(name), name, null=actual if not math.isfinite(actual) else None)
        if not abs(claimed - actual) <= TOLERANCE * floor and not math.isnan(actual):
            audit.require_equal(claimed, actual, name)
    if found.is_optimal:
        proof = "each flow's bottleneck" if sharing.fairness.rule == MAX_MIN else "the prices"
        audit.recomputed.append(f"optimal, by {proof}: gap {found.gap:.1e}, largest residual {found.residual:.1e}")
    elif result["status"] == "bounded":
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


def _check_charges(problem: Problem, result: Claim, rates: Floats, found: Certificate, audit: Audit) -> None:
    gain = np.maximum(rates - problem.min_rate, 0)
    congestion = np.minimum(gain * np.where(gain > 0, found.route_prices, 0), problem.weight)
    charges = congestion + number(result["options"].get("tariff"), "tariff", null=0.0)
    for key, actual in ("congestion_charges", congestion), ("charges", charges):
        _require_same(amounts(result.get(key), problem.flow_ids, key), actual, problem.flow_ids, "charge")
    if audit.require_equal(number(result.get("revenue"), "revenue"), math.fsum(charges), "revenue"):
        audit.recomputed.append("the charges and the revenue follow from the prices")


def _check_infeasible(sharing: Sharing, prices: Floats, result: Claim, audit: Audit) -> None:
    problem = sharing.problem
    needed = sharing.needed(prices, sharing.demands if sharing.fairness.scales_demands else problem.min_rate)
    proven = needed == math.inf or (
        not sharing.fairness.scales_demands and needed > (prices * problem.capacity).sum() * (1 + FULL / 2)
    )
    if audit.require(proven, "the prices do not show that the minimum rates overload the links"):
        audit.recomputed.append("the flows need more than the overloaded links have")
    named = [problem.link_ids[link] for link in np.flatnonzero(prices).tolist()]
    audit.require(result.get("overloaded") == named, "`overloaded` is not the links that have a price")
