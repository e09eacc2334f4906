"""How kernels are compiled and cached."""

import contextlib
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from optnet.limits import compiling
from optnet.solvers.stopwatch import paused

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # its type stubs leave out the options used here

# Kernels never allocate, so reference counting is off: it would cost an atomic operation for
# every array of a state tuple at every call, and much of the compile time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _OffTheClock(event.Listener):
    """Takes each compilation off the time limits. Numba reports none when it loads a kernel from disk."""

    def __init__(self) -> None:
        self._open: list[contextlib.AbstractContextManager[None]] = []

    def on_start(self, event: object) -> None:
        self._open.append(compiling())
        self._open[-1].__enter__()

    def on_end(self, event: object) -> None:
        self._open.pop().__exit__(None, None, None)


event.register("numba:compile", _OffTheClock())


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    if _numba.config.DISABLE_JIT:
        return function
    compiled = _numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    # Numba would compile it again for every constant that a caller passes.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: resolve(tuple(map(_numba.types.unliteral, args)), keywords)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk if there is a place."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    previous, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, folder or ""
    try:
        compiled = _numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        _numba.config.CACHE_DIR = previous
    if not _numba.config.DISABLE_JIT:
        load_or_compile = compiled.compile

        def on_first_call(signature: object) -> Any:
            with paused(compiles=not _holds(folder, function.__name__)):
                return load_or_compile(signature)

        compiled.compile = on_first_call
    return cast(Function, compiled)


@cache
def _cache_folder(kernels: Path) -> str | None:
    """A writable folder named after the source of one folder of kernels, which call none in any other.

    Numba notices a change only in a kernel's own file, not in the files that it calls into.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in [Path(__file__), *sorted(kernels.glob("*.py"))]))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in os.environ.get("NUMBA_CACHE_DIR"), kernels / "__pycache__", Path(user_cache, "optnet"):
        if root:
            folder = Path(root, "kernels-" + digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


def _cache_folders() -> list[str | None]:
    package = Path(__file__).parents[1]
    return [_cache_folder(kernels) for kernels in package.rglob("kernels")]


def can_cache() -> bool:
    return all(_cache_folders())


def is_cached(name: str) -> bool:
    """Whether the kernel of this name has machine code on disk."""
    return any(_holds(folder, name) for folder in _cache_folders())


def _holds(folder: str | None, name: str) -> bool:
    return folder is not None and any(Path(folder).rglob(f"*.{name}-*.nbc"))
