"""An object whose methods may run long without a look at the clock, such as building and solving a model.

Where a time limit or Ctrl-C may have to stop them, the object lives in a child process. That process is kept
for the next such object, since starting it and loading Pyomo or CVXPY takes about a second.
"""

import atexit
import contextlib
import os
import pickle
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from optnet.limits import OutOfTime, can_be_stopped, expired, seconds_left
from optnet.solvers.process import Child

_HANDOVER_SECONDS = 0.2
"""A method that stops itself at the deadline gets this long to send its answer."""

_idle: list[Child] = []
_held: list[Any] = []  # in a child process: its one object


class Apart:
    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        """`make(*arguments)` is called with the first method, and again after a call was stopped."""
        self._recipe = make, arguments
        self._here: Any = None
        self._can_be_sent = True
        self._borrowed: list[Child] = []
        self._busy: Child | None = None
        self._is_stopped = False
        self._lock = threading.Lock()
        weakref.finalize(self, _give_back, self._borrowed)

    def call(self, method: str, *arguments: Any, deadline: float) -> Any:
        """Raises OutOfTime if the deadline passes first."""
        if expired(deadline):
            raise OutOfTime("the time limit ran out")
        if not self._borrowed and not (self._can_be_sent and can_be_stopped(deadline)):
            return self._call_here(method, arguments)
        with self._lock:
            if self._is_stopped:
                raise OutOfTime("the call was stopped")
            recipe = None if self._borrowed else self._recipe
            child = self._busy = self._borrowed.pop() if self._borrowed else _borrow()
        try:
            child.start(_serve, recipe, method, arguments)
        except (pickle.PicklingError, TypeError):  # a user's function holds an open file or a lock
            self._put_down(child)
            _give_back(self._borrowed)
            self._can_be_sent = False
            return self._call_here(method, arguments)
        try:
            answers = list(child.results(time.monotonic() + seconds_left(deadline) + _HANDOVER_SECONDS, reuse=True))
        except BaseException:
            child.stop()
            raise
        finally:
            self._put_down(child)
        if not answers:
            raise OutOfTime("the time limit ran out")
        return answers[0][0]

    def _put_down(self, child: Child) -> None:
        with self._lock:
            self._busy = None
            if child.is_stopped:
                child.close()
            else:
                self._borrowed.append(child)

    def stop(self) -> None:
        """From any thread: gives up the child process. A call in it, now or later, raises OutOfTime."""
        with self._lock:
            self._is_stopped = True
            if self._busy is not None:
                self._busy.stop()
            _give_back(self._borrowed)

    def _call_here(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if self._here is None:
            self._here = self._recipe[0](*self._recipe[1])
        return getattr(self._here, method)(*arguments)


def until(deadline: float, function: Callable[..., Iterable[Any]], *arguments: Any) -> Generator[Any, None, None]:
    """What `function(*arguments)` yields before the deadline, however long it takes from one item to the next."""
    items = Apart(_Items, function, arguments)
    with contextlib.suppress(OutOfTime):
        while following := items.call("following", deadline=deadline):
            yield following[0]


def within(deadline: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`. Raises OutOfTime if the deadline passes first."""
    return Apart(partial, function, *arguments).call("__call__", deadline=deadline)


class _Items:
    def __init__(self, function: Callable[..., Iterable[Any]], arguments: tuple[Any, ...]) -> None:
        self._items = iter(function(*arguments))

    def following(self) -> list[Any]:
        return list(islice(self._items, 1))


def on_wall_clock(deadline: float) -> float:
    """The deadline by `time.time`, for a method in another process, which may be slow to start."""
    return time.time() + seconds_left(deadline)


def _serve(recipe: Any, method: str, arguments: tuple[Any, ...]) -> Iterator[tuple[Any]]:
    if recipe is not None:
        _held[:] = [recipe[0](*recipe[1])]
    yield (getattr(_held[0], method)(*arguments),)  # None alone would mean the end


def _borrow() -> Child:
    try:
        child = _idle.pop()
    except IndexError:
        return Child()
    if child.is_running:
        return child
    child.close()
    return Child()


def _give_back(borrowed: list[Child]) -> None:
    while borrowed:
        child = borrowed.pop()
        child.close() if _idle else _idle.append(child)


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # two processes must not talk to one child
