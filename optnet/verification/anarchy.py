"""What the results of `anarchy` have in common, whatever the game: intervals, witnesses and ratios."""

import math
from collections.abc import Collection, Iterable, Mapping

from optnet.errors import quoted
from optnet.results.common import OPTIMAL_GAP
from optnet.results.games import Interval
from optnet.verification.audit import Audit, Claim, Refuted, agree, at_most, mapping, number, require_status, stated


def read_intervals(result: Claim, audit: Audit) -> dict[str, Interval]:
    ends = {name: _interval(result, name) for name in ("optimum", "best", "worst")}
    for name, interval in ends.items():
        audit.require(at_most(interval.lower, interval.upper), f"{name}: lower is above upper")
    return ends


def read_proof(claim: Claim, path: str, recomputable: Collection[str], audit: Audit) -> str:
    """The caller checks the `recomputable` proofs. Any other only names a search, on which no verdict depends."""
    proof = claim.get("proof")
    if not isinstance(proof, str) or not proof:
        raise Refuted(f"{path} is {quoted(proof)}, not the name of a method")
    if proof not in recomputable:
        audit.unchecked.append(path)
    return proof


def require_measure(result: Claim, measure: str, audit: Audit) -> None:
    audit.require(result.get("measure") == measure, f"the measure is {measure}, not {quoted(result.get('measure'))}")


def require_no_theorems(result: Claim, audit: Audit) -> None:
    audit.require(result.get("theorems") == [], "theorems must be an empty list, as none is known for this game")


def check_intervals(
    result: Claim,
    ends: dict[str, Interval],
    values: dict[str, float],
    audit: Audit,
    *,
    costs: bool = False,
    caps: Mapping[str, float] | None = None,
) -> None:
    """`values` are the witnesses' recomputed values. With `costs`, less is better.

    `caps` are proven bounds on "poa" and "pos", which may stand in for a larger quotient.
    """
    good, bad = ("lower", "upper") if costs else ("upper", "lower")

    def no_better(a: float, b: float) -> bool:
        return at_most(b, a) if costs else at_most(a, b)

    for name, value in values.items():
        audit.require(value >= 0, f"the {name} witness has the negative value {value:.10g}, so a ratio means nothing")
        attained = good if name == "worst" else bad
        audit.require_equal(getattr(ends[name], attained), value, f"{name}: {attained}")
        outside = f"the {name} witness, of value {value:.10g}, contradicts"
        audit.require(no_better(value, getattr(ends["optimum"], good)), f"{outside} optimum: {good}")
        if name != "optimum":
            audit.require(no_better(value, getattr(ends["best"], good)), f"{outside} best: {good}")
            audit.require(no_better(getattr(ends["worst"], bad), value), f"{outside} worst: {bad}")
    check_ratios(result, ends, audit, costs=costs, caps=caps)
    check_status(result, ends.values(), audit, witnessed=len(values) == len(ends))


def check_ratios(
    result: Claim, ends: dict[str, Interval], audit: Audit, *, costs: bool, caps: Mapping[str, float] | None = None
) -> None:
    for name, other in ("poa", ends["worst"]), ("pos", ends["best"]):
        claimed = _interval(result, name)
        above, below = (other, ends["optimum"]) if costs else (ends["optimum"], other)
        lower_holds = audit.require_equal(claimed.lower, quotient(above.lower, below.upper), f"{name}: lower")
        most, source = quotient(above.upper, below.lower), "the intervals"
        if caps and caps[name] < most and not agree(claimed.upper, most):
            most, source = caps[name], "the intervals and the theorem"
        if audit.require_equal(claimed.upper, most, f"{name}: upper") and lower_holds:
            audit.recomputed.append(f"{name}: follows from {source}")


def check_status(result: Claim, intervals: Iterable[Interval], audit: Audit, *, witnessed: bool = True) -> None:
    require_status(result, {"optimal", "bounded"})
    widest = max(_width(interval) for interval in intervals)
    if result["status"] == "optimal":
        audit.require(widest <= OPTIMAL_GAP * (1 + 1e-6), "the status is optimal, but a gap is open")
        audit.require(witnessed, "the status is optimal, but a witness is missing")
    else:
        audit.require(widest > OPTIMAL_GAP / 2 or not witnessed, "the status is bounded, but no gap is open")


def _width(interval: Interval) -> float:
    lower, upper = interval.lower, interval.upper
    if upper <= lower:
        return 0.0
    return (upper - lower) / abs(upper) if upper and math.isfinite(upper) else math.inf


def quotient(above: float, below: float) -> float:
    """An end of a ratio that is at least 1. Nothing over nothing is 1, and something over nothing infinite."""
    if above <= max(below, 0):
        return math.inf if above == math.inf else 1.0
    return above / below if below > 0 else math.inf


def _interval(result: Claim, name: str) -> Interval:
    claim = mapping(result.get(name), name)
    ends = (number(stated(claim, end, f"{name}: "), f"{name}: {end}", null=math.inf) for end in ("lower", "upper"))
    return Interval(*ends)
