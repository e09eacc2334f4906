"""`generate`: a problem from a named family."""

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from optnet.errors import InputError, require_choice
from optnet.generators import constructions
from optnet.io.assembly import from_dict
from optnet.io.writing import convert
from optnet.problem.problem import Problem

FAMILIES: dict[str, Callable[..., Any]] = {
    function.__name__.replace("_", "-"): function
    for function in (
        constructions.ring,
        constructions.no_equilibrium,
        constructions.long_flows,
        constructions.parallel,
        constructions.snakes,
        constructions.many_potentials,
        constructions.heavy_singleton,
        constructions.heavy_snake,
    )
}


def describe(family: str) -> str:
    return " ".join((inspect.getdoc(FAMILIES[family]) or "").split("\n\n")[0].split())


def generate(family: str, out: str | os.PathLike[str] | None = None, *, seed: int = 0, **parameters: Any) -> Problem:
    """A member of a family, written to `out` if given. The same parameters and seed give the same problem."""
    require_choice("the family", family, FAMILIES)
    known = inspect.signature(FAMILIES[family]).parameters
    for name in sorted(parameters.keys() - known.keys()):
        options = ", ".join(f"--{option.replace('_', '-')}" for option in known)
        raise InputError(f"--{name.replace('_', '-')} does not apply to {family}, which takes {options}")
    made = FAMILIES[family](**parameters, **({"seed": seed} if "seed" in known else {}))
    problem = replace(made if isinstance(made, Problem) else from_dict(made), name=family, description=describe(family))
    if out is not None:
        convert(problem, out)
    return problem
