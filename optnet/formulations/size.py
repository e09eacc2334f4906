"""Refuses a model that is too large for memory, before any of it is built."""

import numpy as np

from optnet.errors import NotApplicableError
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, PathSpace

MAX_INTEGER_VARIABLES = 2_000_000
MAX_CONTINUOUS_VARIABLES = 10_000_000


def require_small_program(problem: Problem, *, sharing: bool = False, copies: int = 1) -> None:
    """A flow has about two variables for each of its choices. With `sharing`, each two flows that may meet on
    a link have two more. Counting stops at the limit, so a refusal is quick."""
    users, count = np.zeros(len(problem.capacity), np.int64), 0
    for space in problem.spaces:
        if isinstance(space, PathSpace):
            links = problem.network.resource[space.arcs()]
            choices = len(links)
        else:
            links = np.array(space.resources(), np.int64)
            choices = len(space.strategies) if isinstance(space, ListedSpace) else 2 * len(links)
        count += 2 * choices * copies
        if sharing:
            links = np.unique(links)
            count += int((2 * users[links] + 1).sum())
            users[links] += 1
        if count > MAX_INTEGER_VARIABLES:
            raise NotApplicableError(
                f"{problem.name}: this integer program would have more than the limit of "
                f"{MAX_INTEGER_VARIABLES:,} variables; make it smaller with --top or --candidates"
                + (", or fewer --paths" if copies > 1 else "")
            )


def require_small_polytope(problem: Problem, targets: int) -> None:
    if (count := targets * len(problem.network.arcs)) > MAX_CONTINUOUS_VARIABLES:
        raise NotApplicableError(
            f"{problem.name}: with split flows this model would have {count:,} variables, and the limit is "
            f"{MAX_CONTINUOUS_VARIABLES:,}; make it smaller with --top or --candidates"
        )
