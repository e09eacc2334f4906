"""A concave welfare in linear programs.

With the utility U of `Welfare.utility`, the welfare of x is at least t exactly when sum(t U(x_i / t)) >= 0. Each term
lies below every tangent a t + s x_i of U. So the largest t that some tangents allow is an upper bound on the welfare,
and tangents at the rates of a solution make it exact there. The least rate needs only t <= x_i.
"""

import math
from collections.abc import Sequence

import highspy
import numpy as np

from optnet.games.routing.welfare import NEARLY_PLAIN, Welfare, welfare_named
from optnet.problem.arrays import Floats, Route, flattened
from optnet.problem.problem import Problem

_STEEPEST = 1e7
_VIOLATED = 2e-10
_MAX_REFINEMENTS = 60
_RANGE = 1e10  # of the coefficients that HiGHS takes without complaint


def tangents(welfare: Welfare, ratios: Floats) -> tuple[Floats, Floats]:
    """The intercepts and slopes of U's tangents at these ratios of a rate to the welfare, or near them."""
    ratios = ratios.clip(_STEEPEST ** (-1 / max(welfare.alpha, 1.0)), 1e100)
    slopes = ratios**-welfare.alpha
    return welfare.utility(ratios) - slopes * ratios, slopes


def first_ratios(welfare: Welfare) -> Floats:
    """Around 1, and closer together as U bends more sharply."""
    return np.ones(1) if welfare.alpha == 0 else np.asarray(2.0 ** (np.arange(-3, 4) / max(welfare.alpha, 1.0)))


class TangentProgram:
    """The most welfare when each flow may spread between `least` and `most` over the routes added so far.

    Rates are in shares of `most`, and loads in shares of capacity, as a small flow counts as much as a large one.
    The columns are t, each flow's rate, each flow's term, and then the routes.
    """

    STEP_SECONDS = 0.3

    def __init__(self, problem: Problem, least: Floats, most: Floats, welfare: Welfare) -> None:
        welfare = welfare_named(0) if welfare.alpha < NEARLY_PLAIN else welfare
        self._welfare, self._links, self._flows = welfare, len(problem.capacity), len(most)
        if welfare.alpha == math.inf:
            most = np.maximum(least, most.min())
        self._unit = welfare.of(most) or float(most.max()) or 1.0
        self._scale = np.where(most > 0, most, self._unit)
        self._capacity = np.where(problem.capacity > 0, problem.capacity, self._scale.min())
        self.columns: dict[tuple[int, Route], None] = {}
        self._refinements, self._values = 0, np.zeros(0)
        self._highs = highs = highspy.Highs()
        highs.silent()
        self._set_tolerance(1e-10)
        highs.setOptionValue("presolve", "off")  # so that a solve that was cut short goes on where it stopped
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        n, flows, nothing = self._flows, np.arange(self._flows), np.zeros(0, np.int32)
        lower = np.concatenate([[0.0], least / self._scale, np.full(n, -np.inf)])
        highs.addVars(1 + 2 * n, lower, np.concatenate([[2.0], most / self._scale, np.full(n, np.inf)]))
        highs.changeColCost(0, 1.0)
        full = (problem.capacity > 0).astype(np.float64)
        highs.addRows(self._links, np.full(self._links, -np.inf), full, 0, nothing, nothing, np.zeros(0))
        self._add_rows(1 + flows[:, None], np.ones((n, 1)))  # no more than the routes carry
        if welfare.alpha == math.inf:
            relative = np.minimum(self._scale / self._unit, _RANGE)
            self._add_rows(np.column_stack([0 * flows, 1 + flows]), np.column_stack([np.ones(n), -relative]))
            return
        self._add_rows(1 + n + flows[None, :], -np.ones((1, n)))
        self._lowest = np.minimum(first_ratios(welfare)[0], self._scale / self._unit)
        for ratios in self._scale / self._unit, *(np.full(n, ratio) for ratio in first_ratios(welfare)):
            self._add_tangents(flows, ratios)

    def _set_tolerance(self, tolerance: float) -> None:
        for side in "primal", "dual":
            self._highs.setOptionValue(f"{side}_feasibility_tolerance", tolerance)

    def _add_rows(self, columns: np.ndarray, values: Floats) -> None:
        """A row of each is a sum that must not be positive."""
        rows, width = columns.shape
        start, index = np.arange(rows, dtype=np.int32) * width, columns.ravel().astype(np.int32)
        self._highs.addRows(rows, np.full(rows, -np.inf), np.zeros(rows), len(index), start, index, values.ravel())

    def _add_tangents(self, flows: np.ndarray, ratios: Floats) -> None:
        intercepts, slopes = tangents(self._welfare, ratios)
        slopes = np.minimum(slopes * self._scale[flows] / self._unit, _RANGE)
        self._add_rows(
            np.column_stack([1 + self._flows + flows, 0 * flows, 1 + flows]),
            np.column_stack([np.ones(len(flows)), -intercepts.clip(-_RANGE, _RANGE), -slopes]),
        )

    def add(self, columns: Sequence[tuple[int, Route]]) -> int:
        """Add (flow, route) pairs. Returns how many were new."""
        new = [column for column in columns if column not in self.columns]
        if not new:
            return 0
        self.columns.update(dict.fromkeys(new))
        start, rows = flattened([(*route, self._links + flow) for flow, route in new])
        scale = np.repeat(self._scale[[flow for flow, _ in new]], np.diff(start))
        loads = np.minimum(scale / self._capacity[np.minimum(rows, self._links - 1)], _RANGE)
        zeros, values = np.zeros(len(new)), np.where(rows < self._links, loads, -1.0)
        self._highs.addCols(
            len(new), zeros, zeros, zeros + np.inf, len(rows), start.astype(np.int32), rows.astype(np.int32), values
        )
        return len(new)

    def solve(self, seconds: float = math.inf) -> tuple[Floats, Floats, Floats] | None:
        """The columns' rates, the links' prices, and what each flow would pay for more; None if it failed."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 0.01))
        self._highs.run()
        if not self._is_solved() and not self.ran_out_of_time():  # nearly parallel tangents can defeat it
            self._set_tolerance(1e-8)
            self._highs.clearSolver()
            self._highs.run()
        if not self._is_solved():
            return None
        solution = self._highs.getSolution()
        self._values = np.array(solution.col_value)
        duals = np.maximum(solution.row_dual[: self._links + self._flows], 0.0) * self._unit
        rates = self._values[1 + 2 * self._flows :] * self._scale[[flow for flow, _ in self.columns]]
        return rates, duals[: self._links] / self._capacity, duals[self._links :] / self._scale

    def refine(self) -> bool:
        """Add the tangents that cut off the last solution. False if there are none."""
        n, t = self._flows, self._values[0]
        self._refinements += 1
        if self._welfare.alpha in (0, math.inf) or t <= 0 or self._refinements > _MAX_REFINEMENTS:
            return False
        ratios = self._values[1 : 1 + n] * self._scale / self._unit / t
        # A rate of 0 would get a tangent too steep to be of use.
        touching = np.maximum(ratios, self._lowest * 8 ** (-1 / max(self._welfare.alpha, 1.0)))
        intercepts, slopes = tangents(self._welfare, touching)
        flows = np.flatnonzero(self._values[1 + n : 1 + 2 * n] - t * (intercepts + slopes * ratios) > _VIOLATED)
        self._lowest[flows] = np.minimum(self._lowest, touching)[flows]
        self._add_tangents(flows, touching[flows])
        return len(flows) > 0

    def _is_solved(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def ran_out_of_time(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit)
