"""Whether some profile gives one link more and none less."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from optnet.errors import SolverError
from optnet.games.capacity.check.claims import dominates
from optnet.games.capacity.rules import CapacityGame
from optnet.limits import OutOfTime, seconds_left
from optnet.problem.arrays import Floats

_AT_ITS_LIMIT = 1


def pareto_improvement(game: CapacityGame, rates: Floats, deadline: float = math.inf) -> Floats | None:
    """Rates that dominate these, or None. Raises OutOfTime at the deadline.

    Payoffs are strictly concave, so a change improves on the rates exactly when it raises, to first
    order, every link whose flows it touches. A linear program finds the links that can rise while none
    falls. The flows of the others must stay put, and it is solved again without them.
    """
    problem, matrix = game.problem, game.routing.matrix
    size = np.maximum(rates, 1e-9 * game.widths)
    movable = game.counts & (game.routing.lengths > 0)
    full = matrix @ rates >= problem.capacity * (1 - 1e-9)
    while len(flows := np.flatnonzero(movable)):
        part = matrix[:, flows].tocsr()
        touched = np.flatnonzero(np.diff(part.indptr))
        relative = size[flows] / size[flows].max()
        slopes = _unit_rows(part[touched] @ sp.diags_array(game.worth[flows] * relative ** (1 - game.alpha)))
        fits = _unit_rows(part[touched[full[touched]]] @ sp.diags_array(relative))
        rows = sp.block_array([[-slopes, sp.eye_array(len(touched))], [fits, None]])
        limits = [(-1e6 * (rates[i] > 0), 1e6 * (rates[i] < problem.peak_rate[i])) for i in flows] + [(0, 1)] * len(
            touched
        )
        solved = linprog(
            np.r_[np.zeros(len(flows)), -np.ones(len(touched))],
            rows,
            np.zeros(rows.shape[0]),
            bounds=limits,
            options={"time_limit": seconds_left(deadline)},
        )
        if solved.status == _AT_ITS_LIMIT:
            raise OutOfTime("the time limit ran out in the Pareto check")
        if solved.x is None:
            raise SolverError(f"the Pareto check's linear program failed: {solved.message}")
        stuck = touched[solved.x[len(flows) :] < 0.5]
        if not len(stuck):
            change = np.zeros(len(rates))
            change[flows] = size[flows] * solved.x[: len(flows)] / np.abs(solved.x[: len(flows)]).max()
            return next(
                (trial for step in 0.5 ** np.arange(1, 45) if dominates(game, trial := rates + step * change, rates)),
                None,
            )
        movable[flows[part[stuck].sum(axis=0) > 0]] = False
    return None


def _unit_rows(matrix: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.diags_array(1 / matrix.sum(axis=1)) @ matrix) if matrix.shape[0] else matrix
