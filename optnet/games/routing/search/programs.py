"""Solves a goal's integer program, and believes only the routes that it returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import optnet.formulations as formulations
from optnet.errors import SolverError
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.linear import best_rates
from optnet.limits import deadline_after, seconds_left
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace

_BUILDERS = {
    Goal.FREE: "mcap",
    Goal.FAIR: "fair_optimum",
    Goal.BEST: "best_equilibrium",
    Goal.WORST: "worst_equilibrium",
}
_MAX_VARIABLES = 200_000
_MAX_SPREAD = 1e6
_SAME_SCORE = 2e-7
_TIGHTENED = "highs", "cbc", "glpk"
"""The solvers whose tolerances `mip` sets. Any other runs with its defaults, which are about `_USUAL_TOLERANCE`."""
_USUAL_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Finding:
    routes: list[Route] | None
    """Routes that passed the recheck."""
    bound: float
    """No state has a higher score."""


def is_tractable(problem: Problem, goal: Goal) -> bool:
    """Whether the goal's program is small enough to help. With sharing it grows as players² x links."""
    users = np.zeros(len(problem.capacity))
    free_players = sum(isinstance(space, PathSpace) for space in problem.spaces)
    for space in problem.spaces:
        if not isinstance(space, PathSpace):
            users[space.resources()] += 1
    users[problem.network.resource] += free_players
    return float((users if goal is Goal.FREE else users**2).sum()) <= _MAX_VARIABLES


def is_well_scaled(problem: Problem, most: np.ndarray) -> bool:
    """Whether the least max-min share stays clear of the solver's tolerances, so that its bound holds."""
    return _spread(problem, most) <= _MAX_SPREAD


def _spread(problem: Problem, most: np.ndarray) -> float:
    weight = problem.weight[problem.weight > 0]
    amounts = np.concatenate([problem.capacity, most])
    amounts = amounts[amounts > 0]
    if not len(weight) or not len(amounts):
        return 1.0
    return float(most.max() / amounts.min() * weight.max() / weight.min())


def solve_goal(
    problem: Problem,
    goal: Goal,
    *,
    start: list[Route] | None = None,
    seconds: float = math.inf,
    solver: str = "highs",
) -> Iterator[Finding]:
    """Findings, each at least as tight as the last. `seconds` includes building the model.

    Within its tolerances a solver can pass off a near tie as an equilibrium, or misjudge a total.
    Such routes are scored exactly and ruled out, and the program is solved again.
    """
    from optnet.games.routing.models.choices import chosen_routes, exclude, suggest
    from optnet.solvers.mip import solve

    deadline = deadline_after(seconds)
    model = getattr(formulations, _BUILDERS[goal])(problem)
    if start is not None:
        suggest(model, dict(enumerate(start)))
    record, spread = -math.inf, _spread(problem, Relaxation(problem, fair=goal is not Goal.FREE).most)
    doubt = _USUAL_TOLERANCE if solver not in _TIGHTENED and spread * _USUAL_TOLERANCE > 0.1 else 0.0
    while left := seconds_left(deadline):
        try:
            solved = solve(model, time_limit=left, solver=solver, warm=start is not None)
        except SolverError:
            if spread <= _MAX_SPREAD:
                raise
            return  # the numbers are beyond the solver, and the other methods' bounds still stand
        routes = chosen_routes(model) if solved.has_solution else None
        score = -math.inf if routes is None else _score(problem, goal, routes)
        record = max(record, score)
        bound = goal.sign * solved.bound * model.unit
        if bound == -math.inf and start is not None and record == -math.inf:
            return  # the start is a solution, so the solver is wrong to find none
        margin = doubt * abs(bound) if math.isfinite(bound) else 0.0
        yield Finding(routes if score > -math.inf else None, max(bound + margin, record))
        if routes is None or not solved.finished or bound - score <= _SAME_SCORE * abs(bound):
            return
        if record > -math.inf and bound - record <= _SAME_SCORE * abs(bound):
            return
        exclude(model, routes)


def _score(problem: Problem, goal: Goal, routes: list[Route]) -> float:
    if goal is Goal.FREE:
        rates = best_rates(problem, routes)
        return -math.inf if rates is None else math.fsum(rates)
    state = FairState(problem, routes)
    if goal.selfish and state.best_gain(any_will_do=True)[1] is not None:
        return -math.inf
    return goal.sign * state.total
