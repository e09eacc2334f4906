"""How far an answer is from its optimum."""

from collections.abc import Iterable

from optnet.results.common import OPTIMAL_GAP
from optnet.studies.sampling import Row
from optnet.studies.scores.measures import Measure


def gaps_of(known: Row, measure: type[Measure] | None) -> Row:
    """`known` holds the outcomes of a valid run and of its reference. Without a measure, totals are compared."""
    if known.get("optimum") is None:
        return {}
    if measure is None:
        gap = 1 - known["total"] / known["optimum"] if known["optimum"] else 0.0
        return {"gap": 0.0 if abs(gap) < 1e-9 else gap}

    def gap_to(other: float) -> float:
        return _shortfall(other, known["value"]) if measure.is_cost else _shortfall(known["value"], other)

    attained = known.get("attained")
    gaps = {"gap": gap_to(known["optimum"]), "gap_lower": 0.0 if attained is None else max(gap_to(attained), 0.0)}
    if known.get("optimum_levels") is not None:
        gaps["lexicographic_gap"] = lexicographic_gap(known["levels"], known["optimum_levels"])
    return gaps


def lexicographic_gap(levels: Iterable[float], best: Iterable[float]) -> float:
    """The most by which the k-th least level falls short of the optimum's. Only a max-min fair answer has none."""
    return max(map(_shortfall, levels, best), default=0.0)


def _shortfall(value: float, best: float) -> float:
    """An optimum is proven only to within OPTIMAL_GAP, so a smaller gap is none."""
    gap = 1 - value / best if best else 0.0
    return 0.0 if abs(gap) <= OPTIMAL_GAP else gap
