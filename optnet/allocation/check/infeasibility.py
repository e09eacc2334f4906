"""Checks a result of `allocate` which says that the minimum rates, or the demands, do not fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.allocation.check.duality import RuleCheck
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats
from optnet.verification.audit import TOLERANCE, Audit, amounts, mapping, number, require_null, require_same


def check_infeasible(check: RuleCheck, prices: Floats, result: Mapping[str, Any], audit: Audit) -> None:
    sharing, problem, needed, loads = check.sharing, check.sharing.problem, check.needs(), None
    require_null(result, ["objective", "bound", "rates"], "the status is infeasible")
    if sharing.allowed.is_single:
        loads = amounts(result.get("loads"), problem.link_ids, "loads")
        needed = _in_the_failing_phase(sharing, needed, loads, result["options"])
        require_same(loads, sharing.allowed.matrix @ needed, problem.link_ids, "load")
    else:
        require_null(result, ["loads"], "flows may split")
    cost = check.cost_of(prices, needed)
    proven = check.proves_overload(cost, prices)
    if audit.require(proven, "the prices do not show that the minimum rates overload the links"):
        audit.recomputed.append("the flows need more than the overloaded links have")
    named = [problem.link_ids[link] for link in np.flatnonzero(prices).tolist()]
    audit.require(result.get("overloaded") == named, "`overloaded` is not the links that have a price")
    if (over := check.overloaded(loads, cost)) is not None:
        audit.require(
            bool(named) and bool((prices == (over & (prices > 0))).all()),
            "each price must be 1 on an overloaded link, or else 0",
        )
    elif cost == math.inf:
        audit.require(bool(named) and not (prices * problem.capacity).any(), "only links of capacity 0 are overloaded")


def _in_the_failing_phase(sharing: Sharing, needed: Floats, loads: Floats, options: Mapping[str, Any]) -> Floats:
    """A simulation is infeasible if the flows that are present at some time do not fit."""
    if options.get("protocol") != "rate-control":
        return needed
    joins, leaves = (
        np.array([number(times.get(flow), f"options: {key}", null=never) for flow in sharing.problem.flow_ids])
        for key, never in (("join", 0.0), ("leave", math.inf))
        for times in [mapping(options.get(key, {}), f"options: {key}")]
    )
    phases = (np.where((joins <= at) & (at < leaves), needed, 0.0) for at in sorted(set(joins)))
    return next((own for own in phases if np.allclose(sharing.allowed.matrix @ own, loads, TOLERANCE, 0)), needed)
