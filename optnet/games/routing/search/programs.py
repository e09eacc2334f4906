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
from optnet.games.routing.search.one_state import StateBounds
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.limits import deadline_after, seconds_left
from optnet.problem.arrays import Floats, Route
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
_MAX_SPREAD_OF_A_MEAN = 1e4  # to which the least rates matter as much as the largest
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


def is_well_scaled(problem: Problem, most: np.ndarray, goal: Goal = Goal.FAIR, welfare: Welfare = TOTAL) -> bool:
    """Whether the least rate that matters stays clear of the solver's tolerances, so that its bound holds."""
    if welfare.alpha > 0:
        return _spread(problem, most, weighted=goal is not Goal.FREE) <= _MAX_SPREAD_OF_A_MEAN
    return goal is Goal.FREE or _spread(problem, most) <= _MAX_SPREAD


def _spread(problem: Problem, most: np.ndarray, *, weighted: bool = True) -> float:
    weight = problem.weight[problem.weight > 0] if weighted else np.ones(1)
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
    welfare: Welfare = TOTAL,
) -> Iterator[Finding]:
    """Findings, each at least as tight as the last. `seconds` includes building the model.

    Within its tolerances a solver can pass off a near tie as an equilibrium, or misjudge a total.
    A mean is only approximated, too. Such routes are scored exactly and ruled out, and the program is solved again.
    """
    from optnet.games.routing.models.choices import chosen_routes, exclude, suggest
    from optnet.games.routing.models.welfare import MeanObjective
    from optnet.solvers.mip import solve

    deadline = deadline_after(seconds)
    model = getattr(formulations, _BUILDERS[goal])(problem)
    relaxation, mean = Relaxation(problem, fair=goal is not Goal.FREE), None
    if not welfare.is_total:
        least = relaxation.least if goal is Goal.WORST else np.zeros(problem.flow_count)
        mean = MeanObjective(model, welfare, least, relaxation.most)
        if start is not None and (rates := _rates(problem, goal, start, welfare)) is not None:
            mean.refine(rates)
    if start is not None:
        suggest(model, dict(enumerate(start)))
    record, spread = -math.inf, _spread(problem, relaxation.most)
    doubt = _USUAL_TOLERANCE if solver not in _TIGHTENED and spread * _USUAL_TOLERANCE > 0.1 else 0.0
    while left := seconds_left(deadline):
        try:
            solved = solve(model, time_limit=left, solver=solver, warm=start is not None)
        except SolverError:
            if spread <= _MAX_SPREAD:
                raise
            return  # the numbers are beyond the solver, and the other methods' bounds still stand
        routes = chosen_routes(model) if solved.has_solution else None
        rates = None if routes is None else _rates(problem, goal, routes, welfare)
        score = -math.inf if rates is None else goal.sign * welfare.of(rates)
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
        if mean is not None and rates is not None:
            mean.refine(rates)
            if goal is Goal.FREE:  # these rates may fall short of the best on the routes just ruled out
                record = max(record, StateBounds(problem, welfare).bound(routes))


def _rates(problem: Problem, goal: Goal, routes: list[Route], welfare: Welfare) -> Floats | None:
    """None if the routes are no state of the goal."""
    if goal is Goal.FREE:
        return best_rates(problem, routes, welfare=welfare)
    state = FairState(problem, routes)
    if goal.selfish and state.best_gain(any_will_do=True)[1] is not None:
        return None
    return state.rates
