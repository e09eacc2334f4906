"""`verify` and the coalition check: the rechecks of `optnet.verification`, with a solver for coalitions."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optnet.analysis.settings import coalition_size, seconds_allowed
from optnet.errors import InputError
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.results.common import Result, Routes
from optnet.verification import verify as recheck
from optnet.verification.audit import Refuted, Verdict, allowed_routes


@dataclass(frozen=True)
class Coalition:
    members: list[str]
    routes: Routes
    """Everyone's routes after the members have moved."""
    rates: Floats


def deviating_coalition(
    problem: Problem,
    routes: Mapping[str, Sequence[str]],
    size: int | None = None,
    *,
    engine: str | None = None,
    time_limit: float | None = None,
) -> Coalition | None:
    """At most `size` players who all gain by moving together; None if `routes` is a (size-)strong equilibrium.

    engine: "mip" (the default, unless there are rate functions), "native" or "auto".
    Raises TimeoutError at the time limit.
    """
    from optnet.games.routing.coalitions import CoalitionSearch

    problem.require_fair_sharing()
    try:
        state = allowed_routes(problem, routes, "routes")
    except Refuted as fault:
        raise InputError(str(fault)) from None
    limit = coalition_size("strong" if size is None else size, problem.flow_count)
    search = CoalitionSearch(problem, limit, engine or ("auto" if problem.has_rate_functions else "mip"))
    found = search.find(state, time.monotonic() + seconds_allowed(time_limit))
    if found is None:
        return None
    return Coalition([problem.flow_ids[j] for j in found.members], problem.named_routes(found.routes), found.rates)


def verify(
    problem: Problem,
    result: Result | Mapping[str, Any] | str | os.PathLike[str],
    *,
    equilibria: str | int | None = None,
    time_limit: float | None = 30,
) -> Verdict:
    """Recheck a result, its dictionary or its JSON file, from the problem's data alone.

    equilibria: hold its equilibria to this standard ("strong" or a coalition size), not their own.
    time_limit: for each search for a coalition.
    """
    seconds = seconds_allowed(time_limit)
    if equilibria is not None:
        coalition_size(equilibria, problem.flow_count)

    def coalition(game: Problem, routes: Sequence[Route], size: int) -> list[int] | None:
        from optnet.games.routing.coalitions import CoalitionSearch

        search = CoalitionSearch(game, size, "auto" if game.has_rate_functions else "mip")
        found = search.find(routes, time.monotonic() + seconds)
        return None if found is None else found.members

    return recheck.verify(problem, result, coalition, equilibria)
