"""Checks a heuristic's answer against the problem, and measures it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.allocation.check.claims import read_splits
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.rules import require_fair_sharing
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import finite
from optnet.verification.audit import Overloaded, Refuted, allowed_routes, amounts, loads_of, require_feasible


def score(problem: Problem, answer: Any) -> dict[str, Any]:
    """Part of a row. An answer that fails its check gets a status that says why, and no figures."""
    try:
        return _checked(problem, answer)
    except Refuted as fault:
        return {"status": "overloaded" if isinstance(fault, Overloaded) else "invalid", "message": str(fault)}


def _checked(problem: Problem, answer: Any) -> dict[str, Any]:
    is_plain = isinstance(answer, Mapping) and not isinstance(answer.get("routes", answer.get("splits")), Mapping)

    def part(name: str) -> Any:
        return None if is_plain else answer.get(name) if isinstance(answer, Mapping) else getattr(answer, name, None)

    routes, stated, regret = answer if is_plain else part("routes"), part("rates"), None
    if part("splits") is not None:
        routing, path_rates = read_splits(problem, part("splits"))
        rates, loads, paths = (
            routing.per_flow(path_rates),
            routing.matrix @ path_rates,
            (part("options") or {}).get("paths"),
        )
        most = int(routing.counts.max())
        reference = (
            f"{paths} paths" if isinstance(paths, int) and 1 < paths >= most else "free" if most <= 1 else "split"
        )
    elif not isinstance(routes, Mapping):
        raise Refuted(
            f"expected {{flow id: [link ids]}} or a result with `routes` and `rates`, found {type(answer).__name__}"
        )
    else:
        state = allowed_routes(problem, {str(flow): route for flow, route in routes.items()}, "routes")
        if stated is None:
            require_fair_sharing(problem)
            shared = state_of(problem, state)
            rates, regret, reference = shared.rates, shared.best_gain()[0], "fair"
        else:
            rates, reference = _rates(problem, stated), "free"
        loads = loads_of(problem, state, rates)
    require_feasible(problem, rates, loads, "rates")
    relative = rates / (rates.max() or 1.0)
    counts = {
        key: int(value) if isinstance(value := part(name), int | np.integer) else None
        for key, name in (("rounds", "rounds"), ("path_changes", "moves"))
    }
    return {
        "status": "ok",
        "reference": reference,
        "total": math.fsum(rates),
        "least_rate": float(rates.min()),
        "disparity": finite(rates.max() / rates.min()) if rates.min() else None,
        "jain": float(relative.sum() ** 2 / (len(rates) * (relative**2).sum())) if rates.any() else None,
        "regret": regret,
        **counts,
    }


def _rates(problem: Problem, stated: Any) -> Floats:
    try:
        pairs = stated.items() if isinstance(stated, Mapping) else zip(problem.flow_ids, stated, strict=True)
        return amounts({str(flow): float(rate) for flow, rate in pairs}, problem.flow_ids, "rates")
    except (TypeError, ValueError):
        raise Refuted(f"rates: expected a number for each of the {problem.flow_count} flows") from None
