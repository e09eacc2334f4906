"""A first-order solver for large linear programs: it can stop after any step, and start from any point."""

import math

import numpy as np

from optnet.games.routing.layers.kernels.gradient import Iterates, Scaled, iterate
from optnet.games.routing.layers.program import Program
from optnet.problem.arrays import Floats

_STEPS_BETWEEN_LOOKS = 40
_ENTRIES_IN_A_CALL = 30_000_000


class Solver:
    """Restarted as in PDLP, with Pock and Chambolle's scaling. Single precision is ample for a bound within 0.1 %."""

    def __init__(self, program: Program) -> None:
        matrix = program.matrix
        rows, counts = matrix.indices, np.diff(matrix.indptr)
        sizes = np.abs(matrix.data) * program.row_scale[rows]
        self._row_scale = program.row_scale / np.sqrt(np.bincount(rows, sizes, program.row_count).clip(1e-6))
        self._column_scale = 1 / np.sqrt(np.add.reduceat(sizes, matrix.indptr[:-1]))
        values = matrix.data * self._row_scale[rows] * np.repeat(self._column_scale, counts)
        self._program = Scaled(
            matrix.indptr.astype(np.uint32),
            rows.astype(np.uint32),
            values.astype(np.float32),
            (program.cost * self._column_scale).astype(np.float32),
            (program.need * self._row_scale).astype(np.float32),
            np.where(program.is_equation, -np.inf, 0).astype(np.float32),
        )
        self._x = Iterates(*np.zeros((3, program.column_count), np.float32))
        self._y = Iterates(*np.zeros((3, program.row_count), np.float32))
        self._sums = np.zeros(program.row_count, np.float32)
        self.balance = _norm(self._program.cost) / _norm(self._program.need) or 1.0
        self.steps = self._since_anchor = 0
        self._first_error = math.nan

    @property
    def values(self) -> Floats:
        return self._x.answer * self._column_scale

    @property
    def prices(self) -> Floats:
        return self._y.answer * self._row_scale

    def start_at(self, values: Floats, prices: Floats, balance: float) -> None:
        self._x.answer[:], self._y.answer[:] = values / self._column_scale, prices / self._row_scale
        self.balance = balance
        self._anchor()

    def advance(self) -> None:
        """Take some steps, in a few hundredths of a second."""
        due = _STEPS_BETWEEN_LOOKS - self._since_anchor % _STEPS_BETWEEN_LOOKS
        steps = min(due, 1 + _ENTRIES_IN_A_CALL // len(self._program.value))
        x, y = self._x, self._y
        iterate(self._program, x, y, self._sums, self.balance, self._since_anchor, steps)
        self.steps, self._since_anchor = self.steps + steps, self._since_anchor + steps
        if steps < due:
            return
        error = self.balance * _norm(x.now - x.answer) ** 2 + _norm(y.now - y.answer) ** 2 / self.balance
        if math.isnan(self._first_error):
            self._first_error = error
        if error < 0.04 * self._first_error or self._since_anchor >= 0.3 * self.steps:
            primal_way, dual_way = _norm(x.answer - x.anchor), _norm(y.answer - y.anchor)
            if min(primal_way, dual_way) > 1e-6:
                self.balance = math.sqrt(self.balance * dual_way / primal_way)
            self._anchor()

    def _anchor(self) -> None:
        for side in self._x, self._y:
            side.now[:] = side.anchor[:] = side.answer
        self._since_anchor, self._first_error = 0, math.nan


def warm_up() -> None:
    """Load the kernel."""
    program, one = Program(math.inf), np.ones(1, bool)
    program.parts(program.rows(one, -1.0), one, -1.0)
    Solver(program).advance()


def _norm(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector))
