"""The one module that calls a solver on a Pyomo model."""

import math
import shutil
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from optnet.errors import InputError, SolverError, quoted
from optnet.formulations.matrix_form import from_pyomo
from optnet.limits import deadline_after, expired, interrupted, seconds_left
from optnet.solvers.external import PROGRAMS, run_program

_GAP = 1e-8
_HIGHS_OPTIONS = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}


class Unbounded(SolverError):
    """The objective has no limit."""


@dataclass(frozen=True)
class Solved:
    finished: bool
    """The solver proved its solution optimal, or that there is none."""
    has_solution: bool
    """If so, it is in the model's variables."""
    bound: float
    """No solution is better. It is infinite if nothing is known, or the other way if there is none."""
    duals: Callable[[list[Any]], Mapping[Any, float]] | None = field(default=None, compare=False, repr=False)
    """Until the next solve, for a model with no integer variables: its optimum's slopes in these rows' limits."""


def solve(
    model: Any, *, time_limit: float = math.inf, solver: str = "highs", warm: bool = False, any_will_do: bool = False
) -> Solved:
    """Solve a linear or integer Pyomo model, adding the cuts of its `separators` until none is violated.

    `warm` starts from the values of its integer variables. `any_will_do` stops at the first solution.
    The solver stays with the model, so a later call sends only what has changed.
    """
    deadline = deadline_after(time_limit)
    maximising = next(model.component_data_objects(pyo.Objective, active=True)).sense < 0
    unknown = bound = math.inf if maximising else -math.inf
    while True:
        solved = _solve_once(model, deadline, solver, warm, 1e3 if any_will_do else _GAP, unknown)
        bound = (min if maximising else max)(bound, solved.bound)  # cuts only take solutions away
        if not solved.has_solution or not sum(separate() for separate in getattr(model, "separators", ())):
            return replace(solved, bound=bound)
        if expired(deadline):
            return Solved(False, False, bound)


def _solve_once(model: Any, deadline: float, solver: str, warm: bool, gap: float, unknown: float) -> Solved:
    if interrupted():
        return Solved(False, False, unknown)
    if solver in PROGRAMS:
        return _solve_by_program(model, deadline, solver, gap)
    time_limit = max(seconds_left(deadline), 0.01)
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
        kind = Unbounded if ending == TerminationCondition.unbounded else SolverError
        raise kind(f"{solver} stopped with {ending.name}")
    has_solution = result.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if has_solution:
        result.solution_loader.load_vars()
    bound = result.objective_bound
    duals = result.solution_loader.get_duals if finished and has_solution else None
    return Solved(finished, has_solution, bound if bound is not None and math.isfinite(bound) else unknown, duals)


def require_solver(name: str) -> None:
    _available(name)


def _available(name: str) -> Any:
    if name in PROGRAMS:
        solver: Any = shutil.which(PROGRAMS[name])
        is_installed = solver is not None
    else:
        factory = SolverFactory if name in SolverFactory else pyo.SolverFactory
        solver = factory(name) if name in factory else None
        is_installed = solver is not None and (solver.available() if name in SolverFactory else solver.available(False))
    if not is_installed:
        raise InputError(f"--solver: {quoted(name)} is not installed, or Pyomo does not know it; try highs")
    return solver


def _solve_by_program(model: Any, deadline: float, solver: str, gap: float) -> Solved:
    require_solver(solver)
    form = from_pyomo(model, named=False)
    outcome = run_program(solver, form, deadline, gap)
    if outcome.values is not None:
        for variable, value in zip(form.variables, outcome.values.tolist(), strict=False):
            variable.set_value(variable.value if variable.fixed else value, skip_validation=True)
    return Solved(outcome.finished, outcome.values is not None, -outcome.bound if form.maximise else outcome.bound)


def _solve_by_older_interface(model: Any, time_limit: float, solver: str, unknown: float) -> Solved:
    """For the other solvers that Pyomo knows. Their reports of a bound vary, so only a finished solve gives one."""
    limit = {"timelimit": max(1, int(time_limit))} if math.isfinite(time_limit) else {}
    deadline = deadline_after(time_limit)
    try:
        result = _available(solver).solve(model, load_solutions=False, **limit)
    except (subprocess.TimeoutExpired, ApplicationError) as error:
        if expired(deadline):  # Pyomo kills a solver that overruns
            return Solved(False, False, unknown)
        raise SolverError(f"{solver} failed: {error}") from None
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
