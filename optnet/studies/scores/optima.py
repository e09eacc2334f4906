"""The optimum under a rule that answers of one kind are held against, or what is known of it in time."""

from collections.abc import Mapping
from typing import Any

from optnet.allocation.allocate import allocate
from optnet.allocation.results import Allocation, InfeasibleResult
from optnet.limits import deadline_after, seconds_left
from optnet.problem.problem import Problem
from optnet.results.common import finite, is_closed
from optnet.studies.sampling import Row
from optnet.studies.scores.answers import written
from optnet.studies.scores.criterion import Criterion
from optnet.studies.scores.measures import Measure, measure_of


def optimum_by_rule(problem: Problem, criterion: Criterion, kind: str, seconds: float, exact: bool = True) -> Row:
    """`optimum` is a bound unless the status is optimal. Without `exact`, no single paths are searched for."""
    deadline, measure = deadline_after(seconds), measure_of(problem, criterion.fairness, kind)
    solved = allocate(
        problem, criterion.fairness.option, split=measure.sharing.split, time_limit=seconds_left(deadline)
    )
    if isinstance(solved, InfeasibleResult):
        return {"optimum": None, "attained": None, "optimum_status": "infeasible"}
    best: Allocation | None = solved.allocation
    is_proven = solved.status == "optimal"
    claim = {"status": "optimal" if is_proven else "bounded", "bound": finite(solved.bound), "unit": solved.unit}
    bound, evidence = bound_from(measure, solved.allocation, claim), dict[str, Any]()
    if needs_search(measure, kind):
        from optnet.studies.scores.single_paths import best_single_paths

        best, bound, is_proven = best_single_paths(measure, solved, bound, deadline, exact)
        evidence["answer"] = best and written(problem, best, "single")
    found = described(measure, best, bound, is_proven)
    if criterion.keeps_answers:
        found["evidence"] = {"allocation": solved.to_dict() | claim, **evidence}
    return found


def needs_search(measure: Measure, kind: str) -> bool:
    """Then `allocate`, with splits, gives only a bound."""
    return kind == "single" and measure.sharing.split


def bound_from(measure: Measure, allocation: Allocation, claim: Mapping[str, Any]) -> float:
    """No value is better than this, by a result of `allocate`."""
    if claim["status"] == "optimal":
        return measure.value(allocation)
    return measure.bound(claim["bound"], claim["unit"])


def described(measure: Measure, best: Allocation | None, bound: float, is_proven: bool) -> Row:
    """`is_proven` says that the rule prefers no other allocation, which for max-min is more than the best value."""
    if best is None:
        if is_proven:
            return {"optimum": None, "attained": None, "optimum_status": "infeasible"}
        return {"optimum": finite(bound), "attained": None, "optimum_status": "bounded"}
    attained = measure.value(best)
    is_optimal = is_proven or is_closed(measure.merit(attained), measure.merit(bound))
    found = {"optimum": attained if is_optimal else finite(bound), "attained": attained}
    levels = measure.levels(best) if is_proven else None
    return (
        found
        | {"optimum_status": "optimal" if is_optimal else "bounded"}
        | ({} if levels is None else {"optimum_levels": levels.tolist()})
    )
