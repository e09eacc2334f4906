"""Checks a heuristic's answer against the problem, and measures it."""

from typing import Any

from optnet.games.routing.check.filling import state_of
from optnet.games.routing.rules import require_fair_sharing
from optnet.games.routing.starts import shortest_routes
from optnet.problem.problem import Problem
from optnet.studies.scores.answers import Answer, score_by_rule
from optnet.studies.scores.costs import CostCriterion, Scoring, score_by_cost
from optnet.studies.scores.criterion import Criterion
from optnet.verification.audit import Overloaded, Refuted, loads_of, require_feasible


def score(problem: Problem, answer: Any, criterion: Scoring = None) -> dict[str, Any]:
    """Part of a row. An answer that fails its check gets a status that says why, and no figures."""
    given = Answer(problem, answer)
    try:
        if isinstance(criterion, CostCriterion):
            return score_by_cost(problem, answer, criterion)
        return _score_by_total(problem, given) if criterion is None else score_by_rule(problem, given, criterion)
    except Refuted as fault:
        failure = {"status": "overloaded" if isinstance(fault, Overloaded) else "invalid", "message": str(fault)}
        has_parts = any(given.part(name) is not None for name in ("routes", "rates", "splits"))
        has_kind = isinstance(criterion, Criterion) and has_parts
        return failure | ({"kind": given.kind} if has_kind else {})


def _score_by_total(problem: Problem, answer: Answer) -> dict[str, Any]:
    regret = None
    if answer.part("splits") is not None:
        routing, path_rates = answer.splits()
        rates, loads = routing.per_flow(path_rates), routing.matrix @ path_rates
        paths, most = answer.option("paths"), int(routing.counts.max())
        reference = (
            f"{paths} paths" if isinstance(paths, int) and 1 < paths >= most else "free" if most <= 1 else "split"
        )
    else:
        state = shortest_routes(problem) if answer.has_rates_alone else answer.routes()
        if answer.part("rates") is None:
            require_fair_sharing(problem)
            shared = state_of(problem, state)
            rates, regret, reference = shared.rates, shared.best_gain()[0], "fair"
        else:
            rates, reference = answer.rates(), "fixed" if answer.has_rates_alone else "free"
        loads = loads_of(problem, state, rates)
    require_feasible(problem, rates, loads, "rates")
    return {"status": "ok", "reference": reference, **answer.figures(rates), "regret": regret}
