"""Keeps BLAS to one thread on matrices of middling size.

There its threads gain less than they cost: they spin on after each call, on the cores that the kernels need. On a busy
machine they also wait for each other.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_MIDDLING_ROWS = range(32, 2500)
_limiting = threading.Lock()
_in_force: list[Any] = []


@contextmanager
def threads_for(rows: int) -> Iterator[None]:
    # The limit is the whole process's. Two that overlapped could restore each other's, and leave it on.
    if rows not in _MIDDLING_ROWS or not _limiting.acquire(blocking=False):
        yield
        return
    try:
        _in_force.append(_libraries().limit(limits=1))
        yield
    finally:
        _lift()


def _lift() -> None:
    while _in_force:
        _in_force.pop().restore_original_limits()
    if _limiting.locked():
        _limiting.release()


if hasattr(os, "register_at_fork"):  # a forked child has the limit, but not the thread that would lift it
    os.register_at_fork(after_in_child=_lift)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
