"""The one module that calls a solver on a CVXPY model."""

import math
import warnings
from typing import Any

import cvxpy as cp

from optnet.errors import InputError, quoted
from optnet.limits import seconds_left

_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-14, "tol_gap_rel": 1e-14, "tol_feas": 1e-12, "tol_ktratio": 1e-10, "max_iter": 300},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "HIGHS": {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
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
_TIME_OPTION = {"CLARABEL": "time_limit", "SCS": "time_limit_secs", "HIGHS": "time_limit"}


def require_solver(name: str) -> None:
    if name.upper() not in cp.installed_solvers():
        known = ", ".join(cp.installed_solvers()).lower()
        raise InputError(f"--solver: {quoted(name)} is not installed for CVXPY, which has {known}")


def solve(model: cp.Problem, *, solver: str | None = None, deadline: float = math.inf) -> bool:
    """Solve as precisely as the solver can. True if that left a point, which may still be far off.

    The default is HiGHS for a linear model and Clarabel for any other.
    """
    name = (solver or ("HIGHS" if model.is_lp() else "CLARABEL")).upper()
    # A solver may break down on the way to many digits, and succeed when asked for fewer.
    attempts = [_TIGHT.get(name, {}), {}]
    if name == "CLARABEL" and model.is_qp():
        attempts.insert(0, attempts[0] | _UNREGULARISED)
    for settings in attempts:
        left = seconds_left(deadline)
        if left <= 0:
            return False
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
        has_duals = all(constraint.dual_value is not None for constraint in model.constraints)
        if model.status in cp.settings.SOLUTION_PRESENT and has_duals:
            return True
    return False
