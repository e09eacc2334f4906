"""`export`: a linear or integer model as an LP or MPS file, for any solver."""

import os
import sys
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import optnet.formulations as formulations
from optnet.errors import InputError, NotApplicableError, require_choice, require_count, require_destination
from optnet.formulations.matrix_form import MatrixForm, from_cvxpy, from_pyomo
from optnet.formulations.model_files import lp_text, mps_text
from optnet.games.routing.models.bases import is_complete
from optnet.games.routing.variants import with_listed_matroids
from optnet.io.sources import as_problem
from optnet.io.text import write_text
from optnet.problem.problem import Problem
from optnet.signatures import public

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
_MODELS_OF_OPTION = {"paths": ("splittable",), "bound": ("packing",), "split": _LINEAR}
_NEGATED = (
    "The model maximises, which MPS cannot say to every solver. The file minimises the negated objective, so a "
    "solver reports minus the optimum. An .lp file keeps the sign."
)
_SCALED = "Each column is scaled to be near 1, so it is not a rate. The objective is in the problem's own units."


@dataclass(frozen=True)
class Exported:
    negated: bool
    """The file's optimum is minus the model's, as in the MPS file of a model that maximises."""
    notes: tuple[str, ...]
    """What to know before reading a solver's answer. The file starts with them too."""


@public
def export(
    problem: Any,
    out: str | os.PathLike[str],
    *,
    model: str = "mcap",
    paths: int = 2,
    bound: int = 1,
    split: bool = False,
) -> Exported:
    """Write `model` of a problem, or a linear Pyomo or CVXPY model of your own. The objective keeps its units.

    model: "mcap", "uniform", "fair", "best", "worst", "splittable" (with `paths`), "packing" (with `bound`
        flows a link), or with `split` if wanted "throughput", "max-min" (its first level), "max-concurrent"
        or "min-max-utilisation".

    An MPS file always minimises: a maximum is written as the minimum of the negated objective.
    """
    if not isinstance(out, str | os.PathLike) or (path := Path(out)).suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{out}: the name must end in .lp or .mps")
    changed = {"model": model != "mcap", "paths": paths != 2, "bound": not np.array_equal(bound, 1), "split": split}
    given = [option for option, differs in changed.items() if differs]
    _require_writable(path)
    if isinstance(problem, Problem | str | os.PathLike):
        require_options_apply(model, given)
        form, notes = _form_of(_built(as_problem(problem), model, paths, bound, split))
    elif given:
        raise InputError(f"`{given[0]}` applies only to a problem; a model that is already built is written as it is")
    else:
        form, notes = _form_of(problem)
    is_mps = path.suffix.lower() == ".mps"
    negated = is_mps and form.maximise
    notes = [_NEGATED] * negated + notes + _range_notes(form)
    write_text(path, (mps_text if is_mps else lp_text)(form, notes))
    return Exported(negated, tuple(notes))


def require_options_apply(model: str, given: Collection[str]) -> None:
    """`given` names the options that the user stated."""
    require_choice("--model", model, [*_INTEGER, *_LINEAR])
    for option, models in _MODELS_OF_OPTION.items():
        if option in given and model not in models:
            raise InputError(f"--{option} applies only to --model {', '.join(models)}, not to {model}")


def _require_writable(path: Path) -> None:
    """Building can take minutes, so a missing folder or a full disk is found first."""
    require_destination(path)
    try:
        if path.is_file() or not path.exists():
            with tempfile.TemporaryFile(dir=path.resolve().parent, buffering=0) as trial:
                trial.write(b"\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _built(problem: Problem, model: str, paths: int, bound: int, split: bool) -> Any:
    require_count("--paths", paths, 1)
    if model in _LINEAR:
        return formulations.num(problem, model, split=split)
    selfish = model in ("best", "worst")
    if not all(is_complete(matroid, selfish=selfish) for matroid in problem.flows.matroid.values()):
        if (listed := with_listed_matroids(problem)) is None:
            raise NotApplicableError(
                f"{problem.name}: a matroid this large enters through cuts, which a file cannot hold; "
                f"use `{'anarchy' if selfish else 'optimum'}`"
            )
        problem = listed
    return getattr(formulations, _INTEGER[model])(problem, *{"splittable": [paths], "packing": [bound]}.get(model, []))


def _form_of(model: Any) -> tuple[MatrixForm, list[str]]:
    """With its objective in the problem's units, and notes on the units of its columns."""
    if "cvxpy" in sys.modules and isinstance(model, sys.modules["cvxpy"].Problem):
        form, unit = from_cvxpy(model), getattr(model, "objective_unit", 1.0)
        constant = form.constant * unit + getattr(model, "objective_constant", 0.0)
        return replace(form, cost=form.cost * unit, constant=constant), [_SCALED] * hasattr(model, "polytope")
    if not hasattr(model, "component_data_objects"):
        raise InputError(
            f"`export` takes a problem, as `optnet.load` gives, or a Pyomo or CVXPY model, not {type(model).__name__}"
        )
    if isinstance(separators := getattr(model, "separators", None), list) and separators:
        raise NotApplicableError(
            "this model gains constraints as it is solved, through its `separators`, so a file would hold only "
            "a relaxation of it; export the problem itself, or list the matroid's bases as `strategies`"
        )
    form = from_pyomo(model)
    if not hasattr(model, "counted_in_unit") or model.unit == 1:
        return form, []
    # A user may have put in an objective that counts something else, such as links.
    priced = {form.variables[k].parent_component().local_name for k in np.flatnonzero(form.cost)}
    unit = model.unit if priced & set(model.counted_in_unit) else 1.0
    notes = [f"The columns for rates count in units of {model.unit:g}. The objective is in the problem's own units."]
    return replace(form, cost=form.cost * unit, constant=form.constant * unit), notes * hasattr(model, "rate")


def _range_notes(form: MatrixForm) -> list[str]:
    """Solvers' default tolerances are absolute, up to 1e-3 in the presolve of GLPK, and 1e20 stands for infinity."""
    costs, entries = (np.abs(numbers[numbers != 0]) for numbers in (form.cost, form.matrix.data))
    notes = []
    if len(costs) and not 1e-3 <= costs.max() < 1e15:
        notes.append(
            f"The objective's largest coefficient is {costs.max():.3g}, which is outside the range that solvers "
            "handle well. State the problem in other units."
        )
    if len(entries) and (entries.min() <= 1e-3 or entries.max() / entries.min() >= 1e6):
        notes.append(
            f"The constraints' coefficients run from {entries.min():.3g} to {entries.max():.3g}. At its default "
            "tolerances a solver may overlook the small ones; give glpsol --nointopt."
        )
    return notes
