"""A linear or integer Pyomo or CVXPY model as plain arrays, with nothing of it left out."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.problem.arrays import Floats

_ONLY_LINEAR = "only a linear or integer model can be written as LP or MPS"


@dataclass(frozen=True)
class MatrixForm:
    """Optimise cost @ x + constant, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: Floats
    constant: float
    maximise: bool
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: np.ndarray
    columns: list[str]
    rows: list[str]
    variables: list[Any] = field(default_factory=list)
    """The Pyomo variable of each column."""

    def __post_init__(self) -> None:
        ends = np.concatenate([self.row_lower, self.lower, -self.row_upper, -self.upper])
        if not np.isfinite(np.concatenate([self.cost, [self.constant], self.matrix.data, ends.clip(0)])).all():
            raise InputError("the model has a coefficient or a bound that is not a number, or is infinite")


def from_pyomo(model: Any, *, named: bool = True) -> MatrixForm:
    """Without `named`, rows and columns are only numbered, which is quicker."""
    import pyomo.environ as pyo

    _require_plain_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise NotApplicableError(f"the model has {len(objectives)} active objectives; deactivate all but one")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    column_of: dict[int, int] = {}
    variables: list[Any] = []
    start, entries, values, constants, ends = [0], [], [], [], []
    with _quiet_pyomo():
        for part in (*constraints, *objectives):
            terms, least, most = _linear_terms(part)
            for variable in terms.linear_vars:
                if id(variable) not in column_of:
                    column_of[id(variable)] = len(variables)
                    variables.append(variable)
                entries.append(column_of[id(variable)])
            values += terms.linear_coefs
            start.append(len(entries))
            constants.append(terms.constant)
            ends.append((least, most))
        # Their values are already in the constants. As columns, they show in a solver's answer.
        variables += [v for v in model.component_data_objects(pyo.Var) if v.fixed and v.value is not None]
        lower, upper = _intervals([_range_of(variable) for variable in variables])
    count = len(constraints)
    matrix = sp.csr_array((np.array(values, float), entries, start), shape=(len(ends), len(variables)))
    row_lower, row_upper = (_intervals(ends) - np.array(constants, float))[:, :count]
    return MatrixForm(
        cost=matrix[count:].toarray().sum(axis=0),
        constant=float(sum(constants[count:])),
        maximise=any(objective.sense == pyo.maximize for objective in objectives),
        matrix=matrix[:count],
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([v.is_integer() and not v.fixed for v in variables], bool),
        columns=[v.name if named else f"x{k}" for k, v in enumerate(variables)],
        rows=[c.name if named else f"r{k}" for k, c in enumerate(constraints)],
        variables=variables,
    )


def _require_plain_components(model: Any) -> None:
    import pyomo.environ as pyo
    from pyomo.core.base.component import ActiveComponent

    if not model.is_constructed():
        raise InputError("this Pyomo model is abstract; pass the result of its `create_instance`")
    plain = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.Piecewise
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in plain:
            raise NotApplicableError(f"{_ONLY_LINEAR}, and {quoted(component.name)} is a {component.ctype.__name__}")


def _linear_terms(part: Any) -> tuple[Any, float | None, float | None]:
    """The terms of a constraint or an objective, and its two limits."""
    from pyomo.repn import generate_standard_repn

    try:
        least, body, most = part.to_bounded_expression(True) if hasattr(part, "body") else (None, part.expr, None)
        terms = generate_standard_repn(body, quadratic=False)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{quoted(part.name)} cannot be evaluated: {error}") from None
    if not terms.is_linear():
        raise NotApplicableError(f"{_ONLY_LINEAR}, and {quoted(part.name)} is not linear")
    return terms, least, most


def _range_of(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed:
        return variable.value, variable.value
    if not variable.is_continuous() and not variable.is_integer():
        raise NotApplicableError(f"{_ONLY_LINEAR}, and the domain of {quoted(variable.name)} has gaps")
    try:
        return variable.lb, variable.ub
    except ValueError as error:
        raise InputError(f"the bounds of {quoted(variable.name)} cannot be evaluated: {error}") from None


def _intervals(pairs: list[tuple[float | None, float | None]]) -> Floats:
    lower = [-np.inf if least is None else least for least, _ in pairs]
    return np.array([lower, [np.inf if most is None else most for _, most in pairs]], float)


@contextlib.contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Pyomo logs an error to stdout before it raises it."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def from_cvxpy(model: Any) -> MatrixForm:
    import cvxpy as cp

    if not model.is_dcp() or not model.is_lp() or not model.variables():
        raise NotApplicableError(_ONLY_LINEAR)
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {quoted(parameter.name())} has no value")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A copy, since a problem keeps one compiled form, which its owner may be using.
            data = cp.Problem(model.objective, model.constraints).get_problem_data(cp.SCIPY, ignore_dpp=True)[0]
    except cp.SolverError:
        raise NotApplicableError(_ONLY_LINEAR) from None
    except ValueError as error:
        raise InputError(f"CVXPY cannot compile the model: {error}") from None
    count, sign = len(data["c"]), -1.0 if isinstance(model.objective, cp.Maximize) else 1.0
    empty = sp.csr_array((0, count)), np.zeros(0)
    (equal, balance), (below, limit) = (
        empty if data[matrix] is None else (sp.csr_array(data[matrix]), data[right]) for matrix, right in ("Ab", "Gh")
    )
    lower = np.full(count, -np.inf) if data.get("lower_bounds") is None else np.array(data["lower_bounds"], float)
    upper = np.full(count, np.inf) if data.get("upper_bounds") is None else np.array(data["upper_bounds"], float)
    binary, integer = list(data["bool_vars_idx"]), np.zeros(count, bool)
    lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    integer[[*binary, *data["int_vars_idx"]]] = True
    return MatrixForm(
        cost=sign * data["c"],
        constant=sign * float(data["param_prob"].apply_parameters()[1]),
        maximise=sign < 0,
        matrix=sp.vstack([equal, below], format="csr"),
        row_lower=np.concatenate([balance, np.full(len(limit), -np.inf)]),
        row_upper=np.concatenate([balance, limit]),
        lower=lower,
        upper=upper,
        integer=integer,
        columns=_cvxpy_columns(model, data["param_prob"], count),
        rows=[*(f"balance_{k}" for k in range(len(balance))), *(f"limit_{k}" for k in range(len(limit)))],
    )


def _cvxpy_columns(model: Any, compiled: Any, count: int) -> list[str]:
    columns, polytope = [f"helper_{k}" for k in range(count)], getattr(model, "polytope", None)
    for variable in compiled.variables:
        first, name = compiled.var_id_to_col[variable.id], variable.name()
        is_share = polytope is not None and name == "share" and variable.size == polytope.share.size
        labels = polytope.sharing.problem.flow_ids if polytope and is_share else range(variable.size)
        columns[first : first + variable.size] = [f"{name}_{label}" if variable.ndim else name for label in labels]
    return columns
