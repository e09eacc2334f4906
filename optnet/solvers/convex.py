"""The one module that calls a solver on a CVXPY model."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp

from optnet.errors import InputError, quoted
from optnet.limits import seconds_left

_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-14, "tol_gap_rel": 1e-14, "tol_feas": 1e-12, "tol_ktratio": 1e-10, "max_iter": 300},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "HIGHS": {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000},
}
# Clarabel's regularisation would swamp the curvature of a quadratic program's smallest terms.
_UNREGULARISED = {
    "tol_gap_abs": 1e-16,
    "tol_gap_rel": 1e-16,
    "static_regularization_constant": 1e-12,
    "dynamic_regularization_enable": False,
    "iterative_refinement_abstol": 1e-16,
    "iterative_refinement_reltol": 1e-16,
}
_TIME_OPTION = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "HIGHS": "time_limit",
    "OSQP": "time_limit",
    "GUROBI": "TimeLimit",
}


def require_solver(name: str) -> None:
    if name.upper() not in cp.installed_solvers():
        known = ", ".join(cp.installed_solvers()).lower()
        raise InputError(f"--solver: {quoted(name)} is not installed for CVXPY, which has {known}")


class Ending(NamedTuple):
    """Of one attempt. If it has a point, that is in the model's variables."""

    status: str
    gap: float | None
    """By how much the solver says that the model's objective could still improve; None if it does not say."""

    @property
    def has_point(self) -> bool:
        return self.status in cp.settings.SOLUTION_PRESENT


def solver_for(model: cp.Problem, solver: str | None) -> str:
    return (solver or ("HIGHS" if model.is_lp() else "CLARABEL")).upper()


def keeps_time(solver: str) -> bool:
    return solver.upper() in _TIME_OPTION


def solve(model: cp.Problem, *, solver: str | None = None, deadline: float = math.inf) -> bool:
    """Solve as precisely as the solver can. True if that left a point, which may still be far off.

    The default is HiGHS for a linear model and Clarabel for any other.
    """
    return any(
        ending.has_point and all(constraint.dual_value is not None for constraint in model.constraints)
        for ending in endings(model, solver, deadline)
    )


def endings(model: cp.Problem, solver: str | None, deadline: float) -> Iterator[Ending]:
    """A solver may break down on the way to many digits, and succeed when asked for fewer. So it gets a few tries."""
    name = solver_for(model, solver)
    attempts = [_TIGHT.get(name, {}), {}]
    if name == "CLARABEL" and model.is_qp():
        attempts.insert(0, attempts[0] | _UNREGULARISED)
    if name == "HIGHS" and model.is_mixed_integer():
        attempts = [{"mip_rel_gap": 1e-8, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}]
    for settings in attempts:
        left = seconds_left(deadline)
        if left <= 0:
            return
        limit = {_TIME_OPTION[name]: left} if name in _TIME_OPTION and math.isfinite(left) else {}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model.solve(
                    solver=name,
                    warm_start=False,
                    ignore_dpp=model.size_metrics.num_scalar_variables > 20_000,
                    **settings,
                    **limit,
                )
        except (cp.SolverError, ValueError):
            continue
        if model.status not in cp.settings.SOLUTION_PRESENT or all(v.value is not None for v in model.variables()):
            yield Ending(model.status, _gap(model, name))


def _gap(model: cp.Problem, solver: str) -> float | None:
    if not model.is_mixed_integer():
        return 0.0 if model.status == cp.OPTIMAL else None
    # A search calls a small gap optimal, and stops at a limit with a larger one.
    report: Any = model.solver_stats.extra_stats
    if solver == "HIGHS":
        gap = abs(report.objective_function_value - report.mip_dual_bound)
        return float(gap) if math.isfinite(gap) else None
    if solver == "SCIPY" and model.status == cp.OPTIMAL:
        value: Any = model.value
        return float(report.get("mip_gap", 0.0) * abs(value))
    return 0.0 if model.status == cp.OPTIMAL else None
