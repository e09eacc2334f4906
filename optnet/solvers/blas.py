"""Keeps BLAS to one thread on matrices of middling size.

There its threads gain less than they cost: they spin on after each call, on the cores that the kernels need.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_MIDDLING_ROWS = range(32, 2500)
_limiting = threading.Lock()


@contextmanager
def threads_for(rows: int) -> Iterator[None]:
    # The limit is the whole process's. Two that overlapped could restore each other's, and leave it on.
    if rows not in _MIDDLING_ROWS or not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _limiting.release()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
