"""The clock behind the `seconds` that results report. It stands still while a kernel is compiled or loaded."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

Observer = Callable[[bool], contextlib.AbstractContextManager[object]]
"""Is entered for the length of a pause, and told whether that is for compiling."""


@dataclass
class _State:
    seconds_paused: float = 0.0
    observer: Observer = contextlib.nullcontext


_state = _State()
_thread = threading.local()


def work_clock() -> float:
    return time.perf_counter() - _state.seconds_paused


def observe_pauses(observer: Observer) -> None:
    _state.observer = observer


@contextlib.contextmanager
def paused(*, compiles: bool) -> Iterator[None]:
    if getattr(_thread, "is_paused", False):
        yield
        return
    stopped_at, _thread.is_paused = work_clock(), True
    try:
        with _state.observer(compiles):
            yield
    finally:
        _thread.is_paused = False
        # Not a sum of the pauses, as those of two threads may overlap.
        _state.seconds_paused = max(_state.seconds_paused, time.perf_counter() - stopped_at)
