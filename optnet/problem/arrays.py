"""Array types and helpers for ragged data."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Route = tuple[int, ...]
"""The resources that a strategy uses, in travel order where it is a path."""


def frozen(values: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """A read-only copy, so that nobody changes a problem or a result behind its hash."""
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def offsets(lengths: ArrayLike) -> Ints:
    """Where each row starts, and the last one ends, when rows of these lengths are laid end to end."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]).astype(np.int64)


def flattened(rows: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Rows as (offsets, entries)."""
    start = offsets([len(row) for row in rows])
    return start, np.fromiter(chain.from_iterable(rows), np.int32, int(start[-1]))


def row_sums(lengths: Ints, values: Floats) -> Floats:
    """The sum of each row, where rows of these lengths are laid end to end in `values`."""
    return np.bincount(np.repeat(np.arange(len(lengths)), lengths), values, len(lengths)).astype(np.float64)


def take_rows(start: Ints, entries: Ints, rows: Any) -> tuple[Ints, Ints]:
    """Some rows of (offsets, entries), in the order given."""
    index = np.int32 if len(entries) < 2**31 else np.int64
    shape = len(start) - 1, int(entries.max(initial=0)) + 1
    table = sp.csr_array((np.ones(len(entries), bool), entries.astype(index, copy=False), start.astype(index)), shape)
    taken = table[rows]
    return taken.indptr.astype(np.int64), taken.indices


class Numbered(Sequence[str]):
    """The ids "0", "1", ... without an object for each."""

    def __init__(self, count: int) -> None:
        self._numbers = range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        picked = self._numbers[index]
        return [str(number) for number in picked] if isinstance(picked, range) else str(picked)
