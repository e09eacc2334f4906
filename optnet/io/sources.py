"""What the public functions take as a problem."""

import os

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
