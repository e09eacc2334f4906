"""Checks what a result says of one state against the figures recomputed from its `origin_loads`."""

import math
from collections.abc import Sequence

import numpy as np

from optnet.errors import quoted
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.states import read_loading, require_carried
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import TOLERANCE, Audit, Claim, Refuted, in_order, mapping, number, require_time, stated

_GAP_ROUNDING = 1e-15


def traffic_for(problem: Problem, claim: Claim) -> Traffic:
    options = mapping(claim.get("options"), "options")
    return traffic_of(problem, options.get("latency"), options.get("packet_size"))


def figures_in(traffic: Traffic, claim: Claim, audit: Audit, prefix: str = "", *, must_fit: bool = True) -> Figures:
    require_time(audit.deadline)
    loading = read_loading(traffic.problem, claim.get("origin_loads"), claim.get("splits"), prefix)
    require_carried(traffic, loading, prefix)
    audit.recomputed.append(f"{prefix}each origin's traffic is conserved, and reaches its targets over allowed paths")
    figures = Figures(traffic, loading)
    if must_fit and traffic.latencies.is_queue.any():
        _require_room(figures, prefix)
    return figures


def _require_room(figures: Figures, prefix: str) -> None:
    """A state may fall short of the demands by rounding. It shows that they fit only if the rest fits too."""
    room = figures.traffic.latencies.limit - figures.loads - figures.loading.uncounted
    is_tight = room <= figures.lost * (1 + TOLERANCE)
    if figures.overloaded:
        raise Refuted(f"{prefix}link {quoted(figures.overloaded[0])} is overloaded")
    if (room <= 0).any() or figures.cost_of_resending(is_tight.astype(np.float64)):
        raise Refuted(
            f"{prefix}the state is {figures.missing:.3g} short of the demands, and the queues have no room for that"
        )


def check_state(figures: Figures, claim: Claim, audit: Audit, prefix: str = "", *, is_optimum: bool = False) -> float:
    """Returns the true gap."""
    problem = figures.traffic.problem
    require_values(claim, "loads", problem.link_ids, figures.loads, prefix)
    require_values(claim, "latencies", problem.link_ids, figures.latencies, prefix)
    require_time(audit.deadline)
    require_values(claim, "least_latencies", problem.flow_ids, figures.least_latencies, prefix)
    require_values(claim, "mean_latencies", problem.flow_ids, figures.mean_latencies, prefix)
    holds = require_figure(claim, "total", figures.total, audit, prefix)
    gap = figures.marginal_gap if is_optimum else figures.gap
    claimed = number(stated(claim, "gap", prefix), prefix + "gap", null=math.inf)
    is_near = claimed == gap or (claimed >= 0 and abs(claimed - gap) <= TOLERANCE * gap + _GAP_ROUNDING < math.inf)
    if audit.require(is_near, f"{prefix}gap is given as {claimed:.3g}, but is {gap:.3g}") and holds:
        audit.recomputed.append(f"{prefix}the loads, latencies and total follow, and the relative gap is {gap:.1e}")
    return gap


def check_selfish_state(figures: Figures, claim: Claim, audit: Audit) -> float:
    gap = check_state(figures, claim, audit)
    require_figure(claim, "potential", figures.potential, audit)
    if figures.has_tolls:
        require_figure(claim, "revenue", figures.revenue, audit)
        require_values(claim, "least_costs", figures.traffic.problem.flow_ids, figures.least_costs)
    return gap


def require_figure(claim: Claim, key: str, actual: float, audit: Audit, prefix: str = "") -> bool:
    return audit.require_equal(number(stated(claim, key, prefix), prefix + key, null=math.inf), actual, prefix + key)


def require_values(
    claim: Claim, key: str, ids: Sequence[str], actual: Floats, prefix: str = "", slack: Floats | None = None
) -> None:
    """Null stands for the infinity of a value's sign. `slack` is what each may be off by, if not its usual share."""
    entries = in_order(claim.get(key), ids, prefix + key)
    if set(map(type, entries)) - {float}:
        entries = [
            number(entry, f"{prefix}{key}: {quoted(name)}", null=math.copysign(math.inf, own))
            for name, entry, own in zip(ids, entries, actual.tolist(), strict=True)
        ]
    claimed, slack = np.array(entries, np.float64), TOLERANCE * np.abs(actual) if slack is None else slack
    is_near = (claimed == actual) | (np.isfinite(claimed - actual) & (np.abs(claimed - actual) <= slack))
    for k in np.flatnonzero(~is_near)[:1]:
        raise Refuted(f"{prefix}{key}: {quoted(ids[k])} is given as {claimed[k]:.10g}, but is {actual[k]:.10g}")


def trust_samples(traffic: Traffic, audit: Audit, *, convex: bool = False) -> None:
    if traffic.latencies.functions:
        shape = "never fall" + ", and make load x latency convex" * convex
        audit.trusted.append(f"that the latencies which are Python functions {shape}, as their samples do")
