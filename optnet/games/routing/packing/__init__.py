"""Strategy packing oracles. Each keeps its last state, and repairs it when bounds fall."""

import math
from typing import Protocol

from optnet.errors import NotApplicableError, require_choice
from optnet.games.routing.packing.by_matroids import MatroidPacking, as_matroids
from optnet.games.routing.packing.by_max_flow import MaxFlowPacking, is_single_commodity
from optnet.games.routing.packing.by_program import ProgramPacking
from optnet.problem.arrays import Ints, Route
from optnet.problem.problem import Problem


class PackingOracle(Protocol):
    name: str
    load: Ints
    """How many of the remaining players are on each link."""

    def fit(self, bounds: Ints) -> bool:
        """Change the state so that no load is above its bound. If no state does that, return False and
        keep one that fits all earlier bounds. Raises TimeoutError if the deadline passes."""

    def state(self) -> dict[int, Route]:
        """The remaining players' strategies."""

    def release(self, players: list[int]) -> None:
        """Take these players out, with the strategies that `state` last gave them."""


def packing_oracle(
    problem: Problem, kind: str = "auto", *, solver: str = "highs", deadline: float = math.inf
) -> PackingOracle:
    """ "auto" takes a polynomial oracle where there is one."""
    require_choice("--oracle", kind, ("auto", "max-flow", "matroid", "program"))
    if kind in ("auto", "max-flow") and is_single_commodity(problem):
        return MaxFlowPacking(problem)
    if kind in ("auto", "matroid") and (matroids := as_matroids(problem)) is not None:
        return MatroidPacking(problem, matroids)
    if kind in ("auto", "program"):
        return ProgramPacking(problem, solver, deadline)
    needs = "any path between the same two nodes" if kind == "max-flow" else "a matroid or single links"
    raise NotApplicableError(
        f"{problem.name}: the {kind} oracle needs every flow to have {needs}; use --oracle program"
    )
