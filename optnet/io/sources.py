"""What the public functions take as a problem, and the options that shape one."""

import os
from collections.abc import Sequence
from typing import TypedDict

from optnet.errors import InputError, quoted
from optnet.problem.problem import Problem

ProblemSource = Problem | str | os.PathLike[str]


def as_problem(problem: ProblemSource) -> Problem:
    """A problem as it is; a path or a model's name is loaded."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(
            f"problem must be a Problem, a path or a model's name, not {quoted(problem)}; "
            "optnet.from_dict, from_networkx and from_matrix make one"
        )
    from optnet.io.loading import load

    return load(problem)


class ShapingOptions(TypedDict, total=False):
    """The options of `load` that apply to any problem."""

    capacity: float | str | None
    traffic: str | None
    traffic_seed: int | None
    top: int | None
    candidates: int | None
    stretch: int | None
    duplex: str | None
    demand_as: str | None


class SeededOptions(ShapingOptions, total=False):
    seed: int | None


class FileOptions(ShapingOptions, total=False):
    flows: str | os.PathLike[str] | None
    columns: str | Sequence[str | None] | None
    flow_columns: str | Sequence[str | None] | None


class LoadOptions(FileOptions, SeededOptions, total=False):
    pass
