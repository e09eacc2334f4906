"""Checks that a result's `samples` lie between its extremes, and that their summary follows from them."""

import math
from collections.abc import Mapping, Sequence

from optnet.errors import quoted
from optnet.results.games import Interval
from optnet.verification.anarchy import quotient
from optnet.verification.audit import Audit, Claim, Refuted, at_most, mapping, number, stated
from optnet.verification.records import require_record

_FIGURES = "least", "lower_quartile", "median", "upper_quartile", "most"


def check_samples(result: Claim, ends: Mapping[str, Interval], audit: Audit) -> None:
    """The result holds no routes for them, so that play reaches these values is not checked."""
    asked = mapping(result.get("options"), "options").get("samples")
    if asked is None and "samples" not in result:
        return
    claim = dict(mapping(result.get("samples"), "samples"))
    values = stated(claim, "values", "samples: ")
    if type(asked) is not int or asked < 1 or not isinstance(values, list) or len(values) > asked:
        raise Refuted(f"samples: `values` must be a list of no more than options: samples, which is {quoted(asked)}")
    reached = sorted(number(value, "samples: a value") for value in values if value is not None)
    if reached and (result["worst"]["routes"] is None or result["best"]["routes"] is None):
        raise Refuted("samples: play reached an equilibrium, but the result shows none")
    if reached and not (at_most(ends["worst"].upper, reached[0]) and at_most(reached[-1], ends["best"].lower)):
        raise Refuted("samples: a value lies outside the worst and the best equilibrium found")
    spread = {name: _quantile(reached, k / 4) for k, name in enumerate(_FIGURES) if reached}
    optimum = ends["optimum"]
    poa = {k: {"lower": quotient(optimum.lower, v), "upper": quotient(optimum.upper, v)} for k, v in spread.items()}
    del claim["values"]
    require_record(claim, {"drawn": len(values), "converged": len(reached), "spread": spread, "poa": poa}, "samples")
    audit.recomputed.append("samples: the values lie between the extremes found, and the summary follows from them")
    audit.unchecked.append("samples.values")


def _quantile(ordered: Sequence[float], share: float) -> float:
    place = share * (len(ordered) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return below + (above - below) * (place % 1)
