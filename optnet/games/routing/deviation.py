"""`deviating_coalition`: who can all gain by moving together?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optnet.errors import InputError
from optnet.games.routing.coalitions import CoalitionSearch
from optnet.games.routing.rules import coalition_size, require_fair_sharing
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after
from optnet.problem.arrays import Floats
from optnet.results.common import Routes
from optnet.signatures import public
from optnet.solvers.settings import seconds_allowed
from optnet.verification.audit import Refuted, allowed_routes


@dataclass(frozen=True)
class Coalition:
    members: list[str]
    routes: Routes
    """Everyone's routes after the members have moved."""
    rates: Floats


@public
def deviating_coalition(
    problem: ProblemSource,
    routes: Mapping[str, Sequence[str]],
    size: int | None = None,
    *,
    engine: str | None = None,
    time_limit: float | None = None,
) -> Coalition | None:
    """At most `size` players who all gain by moving together; None if `routes` is a (size-)strong equilibrium.

    engine: "auto" (the default), "native" or "mip".
    Raises TimeoutError at the time limit.
    """
    problem = as_problem(problem)
    require_fair_sharing(problem)
    try:
        state = allowed_routes(problem, routes, "routes")
    except Refuted as fault:
        raise InputError(str(fault)) from None
    limit = coalition_size("strong" if size is None else size, problem.flow_count)
    search = CoalitionSearch(problem, limit, engine or "auto")
    found = search.find(state, deadline_after(seconds_allowed(time_limit)))
    if found is None:
        return None
    return Coalition([problem.flow_ids[j] for j in found.members], problem.named_routes(found.routes), found.rates)
