"""What the results of `anarchy` have in common, whatever the game: intervals, witnesses and ratios."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from optnet.results.routing import Interval, ratio
from optnet.verification.audit import Audit, at_most, mapping, number, require_status

Claim = Mapping[str, Any]


def read_intervals(result: Claim, audit: Audit) -> dict[str, Interval]:
    ends = {name: _interval(result, name) for name in ("optimum", "best", "worst")}
    for name, interval in ends.items():
        audit.require(at_most(interval.lower, interval.upper), f"{name}: lower is above upper")
    return ends


def check_intervals(
    result: Claim, ends: dict[str, Interval], values: dict[str, float], audit: Audit, *, costs: bool = False
) -> None:
    """`values` are the witnesses' recomputed values. With `costs`, less is better."""
    good, bad = ("lower", "upper") if costs else ("upper", "lower")

    def no_better(a: float, b: float) -> bool:
        return at_most(b, a) if costs else at_most(a, b)

    for name, value in values.items():
        attained = good if name == "worst" else bad
        audit.require_equal(getattr(ends[name], attained), value, f"{name}: {attained}")
        outside = f"the {name} witness, of value {value:.10g}, contradicts"
        audit.require(no_better(value, getattr(ends["optimum"], good)), f"{outside} optimum: {good}")
        if name != "optimum":
            audit.require(no_better(value, getattr(ends["best"], good)), f"{outside} best: {good}")
            audit.require(no_better(getattr(ends["worst"], bad), value), f"{outside} worst: {bad}")
    for name, other in ("poa", ends["worst"]), ("pos", ends["best"]):
        claimed, expected = (
            _interval(result, name),
            ratio(other, ends["optimum"]) if costs else ratio(ends["optimum"], other),
        )
        lower_holds = audit.require_equal(claimed.lower, expected.lower, f"{name}: lower")
        if audit.require_equal(claimed.upper, expected.upper, f"{name}: upper") and lower_holds:
            audit.recomputed.append(f"{name}: follows from the totals")
    check_status(result, ends.values(), audit)


def check_status(result: Claim, intervals: Iterable[Interval], audit: Audit) -> None:
    require_status(result, {"optimal", "bounded"})
    closed = all(interval.is_closed for interval in intervals)
    audit.require(closed or result["status"] == "bounded", "the status is optimal, but a gap is open")


def _interval(result: Claim, name: str) -> Interval:
    claim = mapping(result.get(name), name)
    return Interval(*(number(claim.get(end), f"{name}: {end}", null=math.inf) for end in ("lower", "upper")))
