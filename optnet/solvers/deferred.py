"""Kernels that run as plain Python while their work is slight, because loading Numba takes longer than that."""

import functools
import math
import threading
import time
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_SLIGHT = 1000  # elements, in all the arrays of a call

_seconds_left = 0.03
"""How much longer this process may interpret kernels. Any call that is not slight ends that for good."""
_compiling = threading.Lock()


def deferred_kernel(*helpers: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `compiling.kernel`, given the plain functions of its module that it calls, directly or not.

    Both ways run the same operations in the same order, so no answer depends on which one ran.
    """

    def decorate(function: Function) -> Function:
        compiled: Callable[..., Any] | None = None

        @functools.wraps(function)
        def run(*arguments: Any, **keywords: Any) -> Any:
            global _seconds_left
            nonlocal compiled
            if compiled is None:
                if _seconds_left > 0 and _elements((*arguments, *keywords.values())) <= _SLIGHT:
                    started = time.perf_counter()
                    with np.errstate(all="ignore"):
                        value = function(*arguments, **keywords)
                    _seconds_left -= time.perf_counter() - started
                    return value
                with _compiling:
                    _seconds_left, compiled = -math.inf, compiled or _compiled(function, helpers)
            return compiled(*arguments, **keywords)

        return cast(Function, run)

    return decorate


def _elements(value: Any) -> int:
    return sum(map(_elements, value)) if isinstance(value, tuple) else int(np.size(value))


def _compiled(function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> Callable[..., Any]:
    """In a copy of its module's names, as another thread may still be running the plain helpers."""
    from optnet.solvers.compiling import inner, kernel

    names = dict(function.__globals__)
    names |= {helper.__name__: inner(FunctionType(helper.__code__, names)) for helper in helpers}
    return kernel(FunctionType(function.__code__, names))
