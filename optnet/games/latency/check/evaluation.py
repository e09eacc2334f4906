"""Checks what `evaluate` says of a state of the latency game."""

import numpy as np

from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.records import (
    check_selfish_state,
    figures_in,
    require_figure,
    require_values,
    traffic_for,
)
from optnet.games.latency.ecmp import ecmp
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_routing
from optnet.results.common import OPTIMAL_GAP
from optnet.results.tables import utilisation
from optnet.verification.audit import TOLERANCE, Audit, Claim, Refuted, amounts, option, require_status, stated

_PARTS_OF_A_ROUTING = "first_path", "first_entry", "entries"
_ROUTINGS = "given", "shortest", "ecmp"


def check_evaluate(problem: Problem, claim: Claim, audit: Audit) -> None:
    require_status(claim, {"evaluated"})
    figures = figures_in(traffic_for(problem, claim), claim, audit, must_fit=False)
    rule = option(claim, "routing", _ROUTINGS)
    if rule == "ecmp":
        figures = _by_ecmp(figures, audit)
    elif rule == "shortest":
        _require_shortest(figures, audit)
    gap, flows, busy = check_selfish_state(figures, claim, audit), problem.flow_ids, utilisation(problem, figures.loads)
    require_values(claim, "rates", flows, figures.traffic.demands)
    require_values(claim, "payoffs", flows, -figures.mean_costs)
    require_values(claim, "utilisation", problem.link_ids, busy)
    require_figure(claim, "max_utilisation", float(busy.max(initial=0)), audit)
    audit.require(
        stated(claim, "overloaded") == figures.overloaded, "`overloaded` is not the links of infinite latency"
    )
    is_stable = gap <= OPTIMAL_GAP
    audit.require(stated(claim, "is_equilibrium") is is_stable, f"is_equilibrium must be {str(is_stable).lower()}")
    if "regrets" in claim or "regret" in claim:
        slack = TOLERANCE * np.where(np.isfinite(figures.mean_costs), figures.mean_costs, 0.0)
        require_values(claim, "regrets", flows, figures.regrets, slack=slack)
        finite = {name: own for name, own in claim["regrets"].items() if own is not None}
        largest = amounts(finite, list(finite), "regrets").max() if len(finite) == len(flows) else np.inf
        require_figure(claim, "regret", float(largest), audit)
        audit.recomputed.append("each regret is what that flow's users would save on its cheapest path")


def _by_ecmp(stored: Figures, audit: Audit) -> Figures:
    """The rule tells how each flow spreads, which the origins' loads cannot."""
    own, claimed = ecmp(stored.traffic), stored.loading
    excess = abs(own.by_origin - claimed.by_origin) - TOLERANCE * own.by_origin
    if (excess.data > 0).any() or own.named_splits() != claimed.named_splits():
        raise Refuted("the origins' loads and the splits are not those of ECMP")
    audit.recomputed.append("each node splits the traffic evenly over its next hops on shortest paths")
    return Figures(stored.traffic, own)


def _require_shortest(figures: Figures, audit: Audit) -> None:
    own, claimed = shortest_routing(figures.traffic.problem), figures.loading.routing
    if not all(np.array_equal(getattr(own, part), getattr(claimed, part)) for part in _PARTS_OF_A_ROUTING):
        raise Refuted("splits: not every flow is on its shortest path")
    audit.recomputed.append("each flow is on its shortest path")
