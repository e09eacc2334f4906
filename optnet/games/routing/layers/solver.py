"""A first-order solver for large linear programs: it can stop after any step, and start from any point."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from optnet.games.routing.layers.kernels.gradient import Awake, Columns, Side, Singles, iterate
from optnet.games.routing.layers.program import NO_COLUMNS, Program
from optnet.problem.arrays import Floats, Ints

_EARLY_STEPS = 240


class Point(NamedTuple):
    """Where a solver was. Only variables above 0 are kept."""

    columns: Ints
    values: Singles
    prices: Singles
    balance: float

    def all_values(self, count: int) -> Floats:
        values = np.zeros(count)
        values[self.columns] = self.values
        return values


class Solver:
    """Restarted as in PDLP. Single precision is ample for a bound within 0.1 %.

    Steps follow Pock and Chambolle, in units of each variable's and each price's own size so far. Sizes differ by
    orders of magnitude, and this more than halves the number of steps.
    """

    def __init__(self, program: Program) -> None:
        matrix, rows, columns = program.matrix, program.row_count, program.column_count
        self._program = Columns(
            matrix.indptr.astype(np.uint32),
            matrix.indices.astype(np.uint32),
            matrix.data.astype(np.float32),
            program.cost.astype(np.float32),
            program.need.astype(np.float32),
            np.where(program.is_equation, -np.inf, 0).astype(np.float32),
        )
        self._sizes = sp.csc_array((np.abs(self._program.value), matrix.indices, matrix.indptr), matrix.shape)
        self._x, self._y = Side(*np.zeros((4, columns), np.float32)), Side(*np.zeros((4, rows), np.float32))
        awake = Awake(
            np.zeros(columns, np.uint32),
            np.zeros(columns + 1, np.uint32),
            np.zeros(matrix.nnz, np.uint32),
            np.zeros(matrix.nnz, np.float32),
            np.zeros(columns, np.float32),
            Side(*np.zeros((4, columns), np.float32)),
        )
        self._scratch = awake, np.zeros(rows, np.float32)
        self._cost, self._row_scale = program.cost, program.row_scale.astype(np.float32)
        self._x_unit, self._y_unit = np.ones(columns, np.float32), np.ones(rows, np.float32)
        self.steps, self._since_anchor, self._balance = 0, 0, 1.0
        self._restart()
        self._balance = _norm(self._program.cost, self._x.step) / _norm(self._program.need, self._y.step) or 1.0
        self._restart()

    @property
    def values(self) -> Floats:
        return self._x.answer.astype(np.float64)

    @property
    def prices(self) -> Floats:
        return self._y.answer.astype(np.float64)

    def point(self) -> Point:
        columns = np.flatnonzero(self._x.answer).astype(np.int32)
        return Point(columns, self._x.answer[columns], self._y.answer.copy(), self._balance)

    def resume(self, point: Point, forbidden: Ints = NO_COLUMNS) -> None:
        """Go on from a point, with these variables held at 0. Its program may lack the last rows of this one."""
        self._x.answer[:], self._y.answer[:] = 0.0, 0.0
        self._x.answer[point.columns], self._y.answer[: len(point.prices)] = point.values, point.prices
        self._x_unit[:], self._y_unit[:] = 1.0, 1.0
        self._learn_units(0.5)
        self._program.cost[:] = self._cost
        self._program.cost[forbidden], self._x.answer[forbidden] = np.inf, 0.0
        # After a split, somewhat longer steps of the variables did best in trials.
        self._balance, self.steps = 0.7 * point.balance, _EARLY_STEPS
        self._restart()

    def advance(self) -> None:
        """Take a few steps. At first more variables need waking."""
        steps = 8 if self.steps < _EARLY_STEPS else 20
        iterate(self._program, self._x, self._y, *self._scratch, self._since_anchor, steps)
        self.steps, self._since_anchor = self.steps + steps, self._since_anchor + steps
        if self._since_anchor >= max(40, 0.3 * self.steps):
            with np.errstate(all="ignore"):  # the caller sees an overflow in the prices
                self._adapt()
                self._restart()

    def _adapt(self) -> None:
        """Both sides should move equally far, each in units of its steps."""
        x, y = self._x, self._y
        primal_way, dual_way = _norm(x.answer - x.anchor, 1 / x.step), _norm(y.answer - y.anchor, 1 / y.step)
        if min(primal_way, dual_way) > 1e-6:
            self._balance *= math.sqrt(dual_way / primal_way)
        self._learn_units(0.5)

    def _learn_units(self, trust: float) -> None:
        for unit, size in (self._x_unit, self._x.answer), (self._y_unit, np.abs(self._y.answer) / self._row_scale):
            if (mean := size.mean()) > 0:
                unit += trust * ((size / mean + 0.3) / 1.3 - unit)

    def _restart(self) -> None:
        x, y, y_unit = self._x, self._y, self._y_unit * self._row_scale
        x.step[:] = 0.99 / self._balance * self._x_unit / (self._sizes.T @ y_unit)
        y.step[:] = 0.99 * self._balance * y_unit / (self._sizes @ self._x_unit).clip(1e-6 / self._row_scale)
        for side in x, y:
            side.now[:] = side.anchor[:] = side.answer
        self._since_anchor = 0


def warm_up() -> None:
    """Load the kernel."""
    program, one = Program(math.inf), np.ones(1, bool)
    program.parts(program.rows(one, -1.0), one, -1.0)
    Solver(program).advance()


def _norm(vector: np.ndarray, weight: np.ndarray) -> float:
    return math.sqrt(np.square(vector, dtype=np.float64) @ weight)
