"""The one module that calls a solver on a Pyomo model."""

import math
import time
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from optnet.errors import InputError, SolverError, quoted

_GAP = 1e-8
_HIGHS_OPTIONS = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}


@dataclass(frozen=True)
class Solved:
    finished: bool
    """The solver proved its solution optimal, or that there is none."""
    has_solution: bool
    """If so, it is in the model's variables."""
    bound: float
    """No solution is better. It is infinite if nothing is known, or the other way if there is none."""


def solve(
    model: Any, *, time_limit: float = math.inf, solver: str = "highs", warm: bool = False, any_will_do: bool = False
) -> Solved:
    """Solve a linear or integer Pyomo model, adding the cuts of its `separators` until none is violated.

    `warm` starts from the values of its integer variables. `any_will_do` stops at the first solution.
    The solver stays with the model, so a later call sends only what has changed.
    """
    deadline = time.monotonic() + time_limit
    while True:
        solved = _solve_once(model, max(deadline - time.monotonic(), 0.01), solver, warm, 1e3 if any_will_do else _GAP)
        if not solved.has_solution or not sum(separate() for separate in getattr(model, "separators", ())):
            return solved
        if time.monotonic() >= deadline:
            return Solved(False, False, solved.bound)


def _solve_once(model: Any, time_limit: float, solver: str, warm: bool, gap: float) -> Solved:
    maximising = next(model.component_data_objects(pyo.Objective, active=True)).sense < 0
    unknown = math.inf if maximising else -math.inf
    if solver not in SolverFactory:
        return _solve_by_older_interface(model, time_limit, solver, unknown)
    # The thread count is left alone: HiGHS fixes it at a process's first solve, and fails on any other.
    settings: dict[str, Any] = {"rel_gap": gap, "abs_gap": 0.0}
    if solver == "highs":
        settings |= {"solver_options": _HIGHS_OPTIONS, "warmstart_discrete_vars": warm}
    if getattr(model, "solved_by", (None,))[0] != solver:
        model.solved_by = solver, _available(solver)
    result = model.solved_by[1].solve(
        model,
        time_limit=min(time_limit, 1e9),  # never None, which would keep an earlier limit
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **settings,
    )
    ending = result.termination_condition
    if ending in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Solved(True, False, -unknown)
    finished = ending == TerminationCondition.convergenceCriteriaSatisfied
    if not finished and ending not in (TerminationCondition.maxTimeLimit, TerminationCondition.interrupted):
        raise SolverError(f"{solver} stopped with {ending.name}")
    has_solution = result.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if has_solution:
        result.solution_loader.load_vars()
    bound = result.objective_bound
    return Solved(finished, has_solution, bound if bound is not None and math.isfinite(bound) else unknown)


def require_solver(name: str) -> None:
    _available(name)


def _available(name: str) -> Any:
    factory = SolverFactory if name in SolverFactory else pyo.SolverFactory
    solver = factory(name) if name in factory else None
    if solver is None or not (solver.available() if name in SolverFactory else solver.available(False)):
        raise InputError(f"--solver: {quoted(name)} is not installed, or Pyomo does not know it; try highs")
    return solver


def _solve_by_older_interface(model: Any, time_limit: float, solver: str, unknown: float) -> Solved:
    """For CBC, GLPK and the like. Their reports of a bound vary, so only a finished solve gives one."""
    limit = {"timelimit": max(1, int(time_limit))} if math.isfinite(time_limit) else {}
    result = _available(solver).solve(model, load_solutions=False, **limit)
    ending = result.solver.termination_condition
    if ending == pyo.TerminationCondition.infeasible:
        return Solved(True, False, -unknown)
    if ending != pyo.TerminationCondition.optimal:
        return Solved(False, False, unknown)
    model.solutions.load_from(result)
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    reported = result.problem.upper_bound if unknown > 0 else result.problem.lower_bound
    # A solver that calls a small gap optimal reports the other end of that gap here.
    near = isinstance(reported, float) and abs(reported - value) <= 0.01 * abs(value)
    return Solved(True, True, (max if unknown > 0 else min)(value, reported) if near else value)
