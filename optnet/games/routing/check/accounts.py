"""Checks what a result of `anarchy` says beside its extremes: the open sides, the explanation and the samples."""

from collections.abc import Mapping

from optnet.errors import quoted
from optnet.games.routing.check.explanation import check_explanation
from optnet.games.routing.check.samples import check_samples
from optnet.problem.problem import Problem
from optnet.results.games import Interval
from optnet.verification.audit import Audit, Claim, mapping


def check_accounts(problem: Problem, result: Claim, ends: Mapping[str, Interval], audit: Audit) -> None:
    """Read now, and check after the bounds, whose faults matter more. A result of optnet 0.1.0 has none of these."""
    options = mapping(result.get("options"), "options")
    own = {key: result[key] for key in ("open", "explanation", "samples", *ends) if key in result}
    own["options"] = {name: options.get(name) for name in ("explain", "samples")}
    audit.later(lambda: _check(problem, own, ends, audit))


def _check(problem: Problem, result: Claim, ends: Mapping[str, Interval], audit: Audit) -> None:
    if "open" in result:
        sides = [name for name, end in ends.items() if not end.is_closed or result[name]["routes"] is None]
        if audit.require(result["open"] == sides, f"`open` is given as {quoted(result['open'])}, but is {sides}"):
            audit.recomputed.append("open: these sides have a gap")
    check_explanation(problem, result, audit)
    check_samples(result, ends, audit)
