"""A sparse linear program in which any prices of the rows give a bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from optnet.problem.arrays import Floats, Ints
from optnet.verification.audit import require_time

Mask = NDArray[np.bool_]
ABSENT = -1
"""Stands for a row or a variable that the program does not have."""
NO_COLUMNS: Ints = np.zeros(0, np.int32)


@dataclass(frozen=True)
class _Block:
    columns: slice
    split: Ints
    """For each column, the row whose amount it is a part of."""


class Program:
    """Minimise cost x, over x >= 0 and rows A x >= need or A x = need.

    Every variable is a part of some amount: of 1, or of variables made before it. Rows and variables come as arrays
    of their positions, shaped as the model likes. Building raises OutOfTime at the deadline.
    """

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.row_count = self.column_count = 0
        self._rows: list[tuple[Floats, Floats, Mask]] = []
        self._costs: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._blocks: list[_Block] = []

    def rows(self, where: Mask, need: ArrayLike = 0.0, *, equal: bool = False, scale: ArrayLike = 1.0) -> Ints:
        """`scale` tells the solver by what to multiply a row, so that its common entries are about 1."""
        rows, count = _numbered(where, self.row_count)
        self.row_count += count
        self._rows.append((_taken(need, where), _taken(scale, where), np.full(count, equal)))
        return rows

    def parts(self, of: Ints, where: Mask, cost: ArrayLike = 0.0) -> Ints:
        """New variables, each taken from its row in `of`. A row gives out parts in one call only."""
        columns, count = _numbered(where, self.column_count)
        split = np.broadcast_to(of, where.shape)[where]
        self._blocks.append(_Block(slice(self.column_count, self.column_count + count), split))
        self._entries.append((split, columns[where], np.full(count, -1.0)))
        self._costs.append(_taken(cost, where))
        self.column_count += count
        return columns

    def add(self, rows: Ints, columns: Ints, values: ArrayLike = 1.0) -> None:
        """Add to the matrix. The arguments broadcast."""
        require_time(self.deadline)
        kept = (rows != ABSENT) & (columns != ABSENT) & (np.asarray(values) != 0)
        rows, columns = np.broadcast_to(rows, kept.shape)[kept], np.broadcast_to(columns, kept.shape)[kept]
        self._entries.append((rows, columns, _taken(values, kept)))

    @cached_property
    def matrix(self) -> sp.csc_array:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries.clear()
        require_time(self.deadline)
        matrix = sp.csc_array((values, (rows, columns)), shape=(self.row_count, self.column_count))
        require_time(self.deadline)
        return matrix

    @cached_property
    def cost(self) -> Floats:
        return np.concatenate(self._costs)

    @cached_property
    def need(self) -> Floats:
        return np.concatenate([need for need, _, _ in self._rows])

    @cached_property
    def row_scale(self) -> Floats:
        return np.concatenate([scale for _, scale, _ in self._rows])

    @cached_property
    def is_equation(self) -> Mask:
        return np.concatenate([equal for _, _, equal in self._rows])

    @cached_property
    def _transposed_blocks(self) -> list[sp.csr_array]:
        """They share the matrix's memory."""
        matrix, blocks = self.matrix, []
        for block in self._blocks:
            starts = matrix.indptr[block.columns.start : block.columns.stop + 1]
            entries, shape = slice(starts[0], starts[-1]), (len(starts) - 1, self.row_count)
            blocks.append(sp.csr_array((matrix.data[entries], matrix.indices[entries], starts - starts[0]), shape))
        return blocks

    @cached_property
    def _row_sizes(self) -> Floats:
        return np.abs(self.need) + np.bincount(self.matrix.indices, np.abs(self.matrix.data), self.row_count)

    def least_cost(self, prices: Floats, forbidden: Ints = NO_COLUMNS) -> float:
        """A bound from below, for prices that are not negative on inequalities. Each row must keep a part
        that is not `forbidden`.

        From the last variables to the first, each row that gives out parts is priced anew, so that its cheapest
        part just pays its way. Then no reduced cost is negative, and weak duality holds. The margin is well above
        the rounding errors, here and in the check.
        """
        prices, cost = prices.copy(), self.cost.copy()
        cost[forbidden] = np.inf
        least = np.where(self.is_equation, -np.inf, 0.0)
        for block, transposed in zip(self._blocks[::-1], self._transposed_blocks[::-1], strict=True):
            prices[block.split] = 0.0
            reduced = cost[block.columns] - transposed @ prices
            prices[block.split] = least[block.split]
            np.maximum.at(prices, block.split, -reduced)
        return float(self.need @ prices - 1e-9 * (self._row_sizes @ np.abs(prices) + np.abs(self.cost).sum()))


def values_at(positions: Ints, values: np.ndarray) -> Floats:
    """The prices of these rows, or the values of these variables, and 0 for absent ones."""
    return np.where(positions == ABSENT, 0.0, values[positions])


def _numbered(where: Mask, first: int) -> tuple[Ints, int]:
    positions, count = np.full(where.shape, ABSENT, np.int32), int(np.count_nonzero(where))
    positions[where] = np.arange(first, first + count)
    return positions, count


def _taken(values: ArrayLike, where: Mask) -> Floats:
    return np.broadcast_to(np.asarray(values, np.float64), where.shape)[where]
