"""Strategy packing, and the uniform MCAP that it solves."""

import math
from typing import Any

import numpy as np

from optnet.games.routing.dual_greedy import dual_greedy
from optnet.games.routing.packing import packing_oracle
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.rules import per_link
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after, expired
from optnet.problem.arrays import Route, frozen
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.results.common import Routes
from optnet.results.games import Extreme
from optnet.signatures import public
from optnet.solvers.settings import seconds_allowed
from optnet.verification.audit import loads_of


@public
def pack(
    problem: ProblemSource, bounds: Any, *, oracle: str = "auto", time_limit: float | None = None
) -> Routes | None:
    """One strategy a flow with at most `bounds` flows on each link, or None if there is no such state.

    bounds: one number, one for each link, or `{link id: number}`.
    oracle: "max-flow", "matroid", "program", or "auto" for the first that applies.
    Raises TimeoutError at the time limit.
    """
    problem = as_problem(problem)
    problem.require_rates(SHARING_KEYS)
    packer = packing_oracle(problem, oracle, deadline=deadline_after(seconds_allowed(time_limit)))
    if not packer.fit(per_link(problem, bounds)):
        return None
    state = packer.state()
    return problem.named_routes([state[player] for player in range(problem.flow_count)])


def uniform_routes(problem: Problem, oracle: str, solver: str, deadline: float) -> tuple[list[Route], float, bool]:
    """Routes for the highest common rate, that rate, and whether the oracle proved that none is higher."""
    greedy = dual_greedy(
        problem, packing_oracle(problem, oracle, solver=solver, deadline=deadline), stages=1, deadline=deadline
    )
    users = loads_of(problem, greedy.routes, np.ones(problem.flow_count))
    rate = min((problem.capacity[users > 0] / users[users > 0]).min(initial=math.inf), problem.peak_rate.min())
    return greedy.routes, float(rate), greedy.finished


def uniform_optimum(problem: Problem, oracle: str, solver: str, deadline: float, welfare: Welfare = TOTAL) -> Extreme:
    """Every mean of equal rates is that rate, so the same routes serve every welfare."""
    routes, rate, proven = uniform_routes(problem, oracle, solver, deadline)
    most = rate if proven else Relaxation(problem, fair=False, hurry=lambda: expired(deadline + 0.2)).most.min()
    needed, players = problem.min_rate.max() * (1 - 1e-12), problem.flow_count
    proof = "packing oracle" if proven else "relaxation"
    times = players if welfare.is_total else 1
    if rate < needed:
        return Extreme(0.0, times * most if most >= needed else -math.inf, None, None, proof)
    return Extreme(times * rate, times * most, problem.named_routes(routes), frozen(np.full(players, rate)), proof)
