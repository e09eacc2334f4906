"""Checks the results of `equilibrium`, `optimum` and `design`, and any that says `infeasible`."""

import math

import numpy as np

from optnet.errors import quoted
from optnet.games.latency.assignment import FULL_WITHIN, NEARLY_FULL
from optnet.games.latency.check import bounds
from optnet.games.latency.check.figures import Figures, dot, least_paid, least_paid_from_below
from optnet.games.latency.check.records import (
    check_selfish_state,
    check_state,
    figures_in,
    require_figure,
    require_values,
    traffic_for,
    trust_samples,
)
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.games.latency.tolls import marginal_tolls, with_tolls
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.results.games import Interval
from optnet.verification.anarchy import check_status, require_measure
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    amounts,
    at_most,
    number,
    require_null,
    require_status,
    stated,
)

_SEARCH_ROUNDING = 1e-14
_ANSWERS = "total", "loads", "objective", "bound", "poa", "pos"


def check_equilibrium(problem: Problem, claim: Claim, audit: Audit) -> None:
    traffic = traffic_for(problem, claim)
    if not is_infeasible(traffic, claim, audit):
        _check_balance(figures_in(traffic, claim, audit), claim, audit)


def _check_balance(figures: Figures, claim: Claim, audit: Audit) -> None:
    require_status(claim, {"equilibrium", "bounded", "not-converged"})
    gap, status = check_selfish_state(figures, claim, audit), claim["status"]
    regret, slack = number(stated(claim, "regret"), "regret"), TOLERANCE * figures.mean_costs.max()
    if not (regret >= 0 and abs(regret - figures.regrets.max()) <= slack):
        audit.require_equal(regret, float(figures.regrets.max()), "regret")
    if status == "bounded":
        asked = number(claim["options"].get("gap"), "options: gap")
        audit.require(at_most(gap, asked), f"the status is bounded, but the gap is above the {asked:g} asked for")
    elif audit.require(at_most(gap, OPTIMAL_GAP), f"no equilibrium: users would save {gap:.3g} of what they pay"):
        audit.recomputed.append("it is an equilibrium, to within that gap")
    audit.require(status == "equilibrium" or gap > OPTIMAL_GAP / 2, f"the status is {status}, but no gap is open")


def check_optimum(problem: Problem, claim: Claim, audit: Audit) -> None:
    traffic = traffic_for(problem, claim)
    if is_infeasible(traffic, claim, audit):
        return
    require_measure(claim, "total delay", audit)
    figures, bound = figures_in(traffic, claim, audit), number(claim.get("bound"), "bound")
    check_state(figures, claim, audit, is_optimum=True)
    require_figure(claim, "objective", figures.total, audit)
    check_least_total(figures, bound, claim.get("proof"), audit)
    check_status(claim, [Interval(bound, figures.total)], audit)


def check_least_total(figures: Figures, bound: float, proof: object, audit: Audit, prefix: str = "") -> None:
    """`figures` are of the state from which the bound follows."""
    traffic = figures.traffic
    is_convex = traffic.latencies.is_total_convex
    name = "marginal latencies" if is_convex else "grid of loads"
    audit.require(proof == name, f"{prefix}the proof is given as {quoted(proof)}, but is {quoted(name)}")
    proven = (bounds.least_total_by_tangents if is_convex else bounds.least_total_by_grid)(traffic, figures.loads)
    audit.require(
        at_most(proven, figures.total),
        f"{prefix}the state is short of the demands: none has a total below {proven:.10g}",
    )
    if not at_most(bound, proven):
        proven = max(bounds.least_total_when_empty(traffic), proven)
    if audit.require(
        bound >= 0 and at_most(bound, proven), f"{prefix}the bound is given as {bound:.10g}, but {proven:.10g} follows"
    ):
        audit.recomputed.append(f"{prefix}no state has a total below {bound:.10g}, by the {name}")
    trust_samples(traffic, audit, convex=is_convex)


def check_design(problem: Problem, claim: Claim, audit: Audit) -> None:
    """The problem may be the original or the designed one."""
    options, is_designed = claim["options"], problem.hash == claim.get("designed_hash") != claim["problem_hash"]
    if is_designed:
        audit.unchecked += ["options.latency"] * (options.get("latency") is not None)
    traffic = traffic_of(problem, None, options.get("packet_size")) if is_designed else traffic_for(problem, claim)
    if is_infeasible(traffic, claim, audit):
        return
    designed = with_tolls(traffic, amounts(claim.get("tolls"), problem.link_ids, "tolls"))
    audit.require(claim.get("designed_hash") == designed.hash, "the tolls do not give the designed problem")
    figures = figures_in(traffic_of(designed), claim, audit)
    require_values(claim, "tolls", problem.link_ids, marginal_tolls(traffic, figures.loads))
    audit.recomputed.append("each toll is its link's load times the slope of its latency")
    _check_balance(figures, claim, audit)
    check_least_total(figures, number(claim.get("bound"), "bound"), claim.get("proof"), audit)


def is_infeasible(traffic: Traffic, claim: Claim, audit: Audit) -> bool:
    """Whether the claim says so; that is then checked. Under any prices, a state that fits pays at least what the
    cheapest paths do, and less than the priced links would if they were full."""
    if claim.get("status") != "infeasible":
        return False
    links = traffic.problem.link_ids
    require_null(claim, [key for key in _ANSWERS if key in claim], "the status is infeasible")
    prices = amounts(claim.get("prices"), links, "prices")
    named = [links[link] for link in np.flatnonzero(prices).tolist()]
    audit.require(claim.get("overloaded") == named, "`overloaded` is not the links that have a price")
    needed, available = least_paid(traffic, prices), dot(prices, traffic.latencies.limit)
    weights = prices / (prices.max() or 1.0)  # tiny prices would lose their digits in the products
    least, most = least_paid_from_below(traffic, weights), dot(weights, traffic.latencies.limit)
    if not 0 < most * (1 - FULL_WITHIN - _SEARCH_ROUNDING) <= least < math.inf:
        raise Refuted(f"the prices show no overload: the flows need {needed:.10g}, and the links have {available:.10g}")
    if require_figure(claim, "needed", needed, audit) & require_figure(claim, "available", available, audit):
        is_clear = least > most * (1 + FULL_WITHIN)
        audit.recomputed.append("the flows need more than the overloaded links have" if is_clear else NEARLY_FULL)
    return True
