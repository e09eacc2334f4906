"""The part of checking a result of `evaluate` that is the same in every game."""

import math
from collections.abc import Sequence

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    amounts,
    in_order,
    number,
    require_same,
    require_status,
    stated,
)


def check_figures(problem: Problem, claim: Claim, rates: Floats, loads: Floats, audit: Audit) -> None:
    """`rates` and `loads` are the check's own."""
    require_status(claim, {"evaluated"})
    flows, links = problem.flow_ids, problem.link_ids
    require_same(amounts(claim.get("rates"), flows, "rates"), rates, flows, "rate")
    require_same(amounts(claim.get("loads"), links, "loads"), loads, links, "load")
    busy = np.where(loads > 0, loads / problem.capacity, 0.0)
    require_near(claim, "utilisation", links, busy, TOLERANCE * busy)
    highest = number(stated(claim, "max_utilisation"), "max_utilisation", null=math.inf)
    audit.require_equal(highest, float(busy.max(initial=0)), "max_utilisation")
    audit.require_equal(number(claim.get("total"), "total"), math.fsum(rates), "total")
    audit.recomputed.append("the loads and the utilisation follow from the rates")


def require_near(
    claim: Claim, key: str, ids: Sequence[str], actual: Floats, slack: Floats, *, null: float = math.inf
) -> Floats:
    """The claim's numbers by id, each within its `slack` of the actual one. An infinite one must be the same."""
    entries = zip(ids, in_order(claim.get(key), ids, key), strict=True)
    claimed = np.array([number(entry, f"{key}: {quoted(name)}", null=null) for name, entry in entries], np.float64)
    near = (claimed == actual) | (np.isfinite(claimed - actual) & (np.abs(claimed - actual) <= slack))
    for k in np.flatnonzero(~near)[:1]:
        raise Refuted(f"{key}: {quoted(ids[k])} is given as {claimed[k]:.10g}, but is {actual[k]:.10g}")
    return claimed


def shows_regrets(claim: Claim) -> bool:
    return any(key in claim for key in ("regrets", "regret", "is_equilibrium"))


def check_regrets(
    claim: Claim, players: Sequence[str], actual: Floats, slack: Floats, audit: Audit, *, fits: bool = True
) -> None:
    """`actual` is exactly 0 for a player who gains no more than a tie."""
    claimed = require_near(claim, "regrets", players, actual, slack)
    for k in np.flatnonzero((claimed < 0) | ((claimed == 0) != (actual == 0)))[:1]:
        raise Refuted(f"regrets: {quoted(players[k])} is given as {claimed[k]:.10g}, but is {actual[k]:.10g}")
    audit.require_equal(number(stated(claim, "regret"), "regret", null=math.inf), claimed.max(initial=0), "regret")
    is_stable = fits and not actual.any()
    audit.require(stated(claim, "is_equilibrium") is is_stable, f"is_equilibrium must be {str(is_stable).lower()}")
    audit.recomputed.append("each regret is what that player's best response adds")
