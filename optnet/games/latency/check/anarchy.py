"""Checks a result of `anarchy`: both states, the intervals, the ratios and the known bound."""

import math
from collections.abc import Iterator, Mapping

from optnet.errors import quoted
from optnet.games.latency.check import bounds
from optnet.games.latency.check.claims import check_least_total, is_infeasible
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.records import check_state, figures_in, traffic_for, trust_samples
from optnet.games.latency.rules import Traffic
from optnet.problem.problem import Problem
from optnet.results.games import Interval
from optnet.verification.anarchy import check_ratios, check_status, read_intervals, require_measure
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    agree,
    amounts,
    at_most,
    mapping,
    number,
    require_null,
    require_time,
)

_PAPER = "Roughgarden (2003), The price of anarchy is independent of the network topology"
_LEAST_CHANGE = 1e-13
"""Of the tolls in a probe. Rounding leaves nothing of the bound from a smaller one."""


def check_anarchy(problem: Problem, claim: Claim, audit: Audit) -> None:
    traffic = traffic_for(problem, claim)
    if is_infeasible(traffic, claim, audit):
        return
    require_measure(claim, "total delay", audit)
    require_null(claim, ["prices"], "no bound here rests on prices")
    ends, optimum = read_intervals(claim, audit), figures_in(traffic, claim["optimum"], audit, "optimum: ")
    check_state(optimum, claim["optimum"], audit, "optimum: ", is_optimum=True)
    audit.require_equal(ends["optimum"].upper, optimum.total, "optimum: upper")
    check_least_total(optimum, ends["optimum"].lower, claim["optimum"].get("proof"), audit, "optimum: ")
    _check_equilibria(traffic, claim, ends["worst"], ends["optimum"].lower, "worst", audit)
    if claim["best"] == claim["worst"]:  # as it is unless edited, and the check of a large state takes a while
        claim["best"].read |= claim["worst"].read
    else:
        _check_equilibria(traffic, claim, ends["best"], ends["optimum"].lower, "best", audit)
    most = _check_theorems(traffic, claim.get("theorems"), audit)
    check_ratios(claim, ends, audit, costs=True, caps={"poa": most, "pos": most})
    check_status(claim, ends.values(), audit)


def _check_equilibria(traffic: Traffic, claim: Claim, ends: Interval, floor: float, name: str, audit: Audit) -> None:
    """The total is what is paid, less the tolls. `floor` is a bound on the optimum."""
    record, prefix = claim[name], f"{name}: "
    figures = figures_in(traffic, record, audit, prefix)
    check_state(figures, record, audit, prefix)
    if not math.isfinite(figures.total):
        raise Refuted(f"{prefix}the total is not finite")
    proof = "gap and varied tolls" if figures.has_tolls else "gap"
    audit.require(record.get("proof") == proof, f"{prefix}the proof is not {quoted(proof)}")
    paid, tolls = bounds.Payments(figures), _revenues(figures, claim, audit)

    def in_time(candidates: Iterator[float]) -> Iterator[float]:
        for bound in candidates:
            yield bound
            require_time(audit.deadline)

    audit.require(ends.lower <= ends.upper, f"{prefix}its bounds cross")
    below = at_most(ends.lower, floor) or any(at_most(ends.lower, own - tolls.upper) for own in in_time(paid.lowers()))
    above = any(at_most(own - tolls.lower, ends.upper) for own in in_time(paid.uppers()))
    below = audit.require(below, f"{prefix}lower does not follow from the {proof}")
    if audit.require(above, f"{prefix}upper does not follow from the {proof}") and below:
        audit.recomputed.append(f"every equilibrium has a total from {ends.lower:.10g} to {ends.upper:.10g}")
    trust_samples(traffic, audit, convex=traffic.latencies.is_total_convex)


def _revenues(figures: Figures, claim: Claim, audit: Audit) -> Interval:
    if not figures.has_tolls:
        return Interval(0.0, 0.0)
    lower, upper, probes = 0.0, math.inf, claim.get("probes")
    if not isinstance(probes, list):
        raise Refuted("probes is missing, or is not a list")
    for probe in probes:
        require_time(audit.deadline)
        if mapping(probe, "probes: an entry").keys() != {"toll_factor", "loads"}:
            raise Refuted("probes: each has a `toll_factor` and `loads`, and nothing else")
        factor = number(probe["toll_factor"], "probes: toll_factor")
        if factor < 0 or abs(factor - 1) < _LEAST_CHANGE:
            raise Refuted(
                f"probes: the toll_factor is {factor!r}, but must be 0 or more, and not within {_LEAST_CHANGE:g} of 1"
            )
        bound = bounds.revenue_bound(
            figures, factor, amounts(probe["loads"], figures.traffic.problem.link_ids, "probes")
        )
        if math.isfinite(bound):
            lower, upper = (max(lower, bound), upper) if factor > 1 else (lower, min(upper, bound))
    if lower > upper:
        raise Refuted(f"probes: their bounds on the tolls paid cross, at {lower:.10g} and {upper:.10g}")
    return Interval(lower, upper)


def _check_theorems(traffic: Traffic, theorems: object, audit: Audit) -> float:
    """Returns the most that the price of anarchy can be."""
    degree = traffic.latencies.degree
    if degree is None or traffic.tolls.any():
        audit.require(theorems == [], "theorems must be an empty list, as none applies to these latencies and tolls")
        return math.inf
    if not (isinstance(theorems, list) and len(theorems) == 1 and isinstance(theorems[0], Mapping)):
        raise Refuted(f"theorems must hold just the bound for latencies of degree {degree:g}")
    cited, most = dict(theorems[0]), bounds.most_anarchy(degree)
    bound = number(cited.pop("bound", None), "theorems: bound")
    rest = {"ratio": "poa", "number": None, "applies_to": f"latencies of degree {degree:g}", "paper": _PAPER}
    if audit.require(agree(bound, most) and cited == rest, f"theorems: for degree {degree:g} the bound is {most:.10g}"):
        audit.recomputed.append(f"the latencies have degree {degree:g}, for which PoA is at most {most:.10g}")
    return most
