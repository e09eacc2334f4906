"""`export`: a linear or integer model as an LP or MPS file, for any solver."""

import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import optnet.formulations as formulations
from optnet.errors import InputError, NotApplicableError, SolverError, require_choice, require_count
from optnet.io.text import write_text
from optnet.problem.problem import Problem
from optnet.problem.variants import with_listed_matroids

_INTEGER = {
    "mcap": "mcap",
    "uniform": "uniform_mcap",
    "fair": "fair_optimum",
    "best": "best_equilibrium",
    "worst": "worst_equilibrium",
    "splittable": "k_splittable_flow",
    "packing": "strategy_packing",
}
_LINEAR = ("throughput", "max-min", "max-concurrent", "min-max-utilisation")


@dataclass
class _Program:
    cost: Any
    maximise: bool
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    integer: list[bool]
    columns: list[str]
    rows: list[str]


def export(
    problem: Any,
    out: str | os.PathLike[str],
    *,
    model: str = "mcap",
    paths: int = 2,
    bound: int = 1,
    split: bool = False,
) -> None:
    """Write `model` of a problem, or a linear Pyomo or CVXPY model of your own. The objective keeps its units.

    model: "mcap", "uniform", "fair", "best", "worst", "splittable" (with `paths`), "packing" (with `bound`
        flows a link), or with `split` if wanted "throughput", "max-min" (its first level), "max-concurrent"
        or "min-max-utilisation".
    """
    path = Path(out)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: the name must end in .lp or .mps")
    built = _built(problem, model, paths, bound, split) if isinstance(problem, Problem) else problem
    program = _from_cvxpy(built) if hasattr(built, "get_problem_data") else _from_pyomo(built)
    lp, matrix = highspy.HighsLp(), sp.csc_array(program.matrix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    lp.sense_ = highspy.ObjSense.kMaximize if program.maximise else highspy.ObjSense.kMinimize
    lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer] if any(program.integer) else []
    lp.col_names_, lp.row_names_ = _readable(program.columns), _readable(program.rows)
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model" + path.suffix.lower())
        if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(draft))):
            raise SolverError(f"{path}: HiGHS could not write the model")
        write_text(path, draft.read_text())


def _built(problem: Problem, model: str, paths: int, bound: int, split: bool) -> Any:
    require_choice("--model", model, [*_INTEGER, *_LINEAR])
    require_count("--paths", paths, 1)
    if model in _LINEAR:
        is_utilisation = model == "min-max-utilisation"
        return (
            formulations.min_max_utilisation(problem, split=split)
            if is_utilisation
            else formulations.num(problem, model, split=split)
        )
    if split:
        raise InputError(f"--split applies only to {', '.join(_LINEAR)}")
    if (listed := with_listed_matroids(problem)) is None:
        raise NotApplicableError(
            f"{problem.name}: a matroid this large enters through cuts, which a file cannot hold; use `optimum`"
        )
    return getattr(formulations, _INTEGER[model])(listed, *{"splittable": [paths], "packing": [bound]}.get(model, []))


def _from_pyomo(model: Any) -> _Program:
    import pyomo.environ as pyo
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    form = LinearStandardFormCompiler().write(model, mixed_form=True, set_sense=None)
    side, right = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=np.float64)
    return _Program(
        cost=form.c.toarray()[0] * getattr(model, "unit", 1.0),
        maximise=form.objectives[0].sense == pyo.maximize,
        matrix=form.A,
        row_lower=np.where(side <= 0, right, -np.inf),
        row_upper=np.where(side >= 0, right, np.inf),
        lower=np.array([-np.inf if v.lb is None else v.lb for v in form.columns], dtype=np.float64),
        upper=np.array([np.inf if v.ub is None else v.ub for v in form.columns], dtype=np.float64),
        integer=[v.is_integer() for v in form.columns],
        columns=[v.name for v in form.columns],
        rows=[row.constraint.name for row in form.rows],
    )


def _from_cvxpy(model: Any) -> _Program:
    import cvxpy as cp

    if not model.is_lp():
        raise NotApplicableError("only a linear or integer model can be written as LP or MPS")
    data = model.get_problem_data(cp.SCIPY)[0]
    count, maximise = len(data["c"]), isinstance(model.objective, cp.Maximize)
    columns, polytope = [f"helper_{k}" for k in range(count)], getattr(model, "polytope", None)
    for variable in data["param_prob"].variables:
        first, name = data["param_prob"].var_id_to_col[variable.id], variable.name()
        labels = polytope.sharing.problem.flow_ids if polytope and name == "share" else range(variable.size)
        columns[first : first + variable.size] = [f"{name}_{label}" if variable.ndim else name for label in labels]
    parts = [
        (data[matrix], data[right], kind)
        for matrix, right, kind in (("A", "b", "balance"), ("G", "h", "limit"))
        if data[matrix] is not None
    ]
    return _Program(
        cost=data["c"] * getattr(model, "objective_unit", 1.0) * (-1 if maximise else 1),
        maximise=maximise,
        matrix=sp.vstack([matrix for matrix, _, _ in parts]),
        row_lower=np.concatenate(
            [right if kind == "balance" else np.full(len(right), -np.inf) for _, right, kind in parts]
        ),
        row_upper=np.concatenate([right for _, right, _ in parts]),
        lower=np.full(count, -np.inf) if data.get("lower_bounds") is None else data["lower_bounds"],
        upper=np.full(count, np.inf) if data.get("upper_bounds") is None else data["upper_bounds"],
        integer=[False] * count,
        columns=columns,
        rows=[f"{kind}_{k}" for _, right, kind in parts for k in range(len(right))],
    )


def _readable(names: list[str]) -> list[str]:
    """Letters, digits and underscores only, which every reader takes; numbered where that makes two alike."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name.replace("->", "_to_")).strip("_")[:200]
        taken[f"{plain}__{position}" if plain in taken else plain] = None
    return list(taken)
