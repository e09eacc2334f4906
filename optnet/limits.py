"""Time limits and Ctrl-C. A deadline is a time on the `time.monotonic` clock.

Every loop that can stop early asks `expired`. The command line turns Ctrl-C into the end of every deadline,
so each method returns what it has, as it does at its time limit.
"""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from optnet.errors import OptnetError

_LEAST_SECONDS = 0.5
"""However long a command took to start and to read, it may still solve for this long."""


class OutOfTime(OptnetError, TimeoutError):
    """The time limit came, or Ctrl-C, before there was any answer."""


@dataclass
class _State:
    command_deadline: float = math.inf
    catches_ctrl_c: bool = False
    interrupted: bool = False
    stoppers: list[Callable[[], None]] = field(default_factory=list)
    seconds_compiling: float = 0.0
    compiling_since: float | None = None


_state = _State()
_thread = threading.local()


class _Deadline(float):
    """It moves later by the time that this process spends compiling after it was set."""

    def __init__(self, _: float) -> None:
        self.compiled_before = _state.seconds_compiling


def _remaining(deadline: float) -> float:
    excused = _state.seconds_compiling - deadline.compiled_before if isinstance(deadline, _Deadline) else 0.0
    return deadline + excused - time.monotonic()


def deadline_after(seconds: float | None) -> float:
    """The deadline of a call that starts now. It is no later than that of the command that makes the call."""
    allowed = min(math.inf if seconds is None else seconds, max(_remaining(_state.command_deadline), _LEAST_SECONDS))
    return _Deadline(time.monotonic() + allowed)


def part_of(deadline: float, share: float) -> float:
    """The deadline of a step that may use this share of the time left."""
    return _Deadline(time.monotonic() + share * seconds_left(deadline))


def seconds_left(deadline: float) -> float:
    return 0.0 if _state.interrupted else max(_remaining(deadline), 0.0)


def expired(deadline: float) -> bool:
    return seconds_left(deadline) == 0


def interrupted() -> bool:
    return _state.interrupted


def give_up_if_late(message: str) -> None:
    """For a long step that a command needs before it has any answer."""
    if _state.interrupted:
        raise OutOfTime("interrupted before there was any answer")
    if _remaining(_state.command_deadline) < -_LEAST_SECONDS:
        raise OutOfTime(f"{message}; raise --time-limit")


def can_be_stopped(deadline: float) -> bool:
    """Whether anything could end a call early, so that a step which cannot be stopped needs its own process."""
    return deadline < math.inf or _state.catches_ctrl_c


def interrupt() -> None:
    """End every deadline now."""
    _state.interrupted = True
    for stop in list(_state.stoppers):
        stop()


@contextlib.contextmanager
def stopped_by_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """For a wait that cannot ask `expired`: Ctrl-C during it calls `stop`."""
    _state.stoppers.append(stop)
    try:
        if _state.interrupted:
            stop()
        yield
    finally:
        _state.stoppers.remove(stop)


def abandon() -> None:
    """The `stop` of a step that has nothing to show until it ends."""
    raise KeyboardInterrupt


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Time spent in here counts towards no limit, and Ctrl-C does not wait for it."""
    if getattr(_thread, "is_compiling", False):
        yield
        return
    started, _thread.is_compiling = time.monotonic(), True
    _state.compiling_since = started
    if _state.catches_ctrl_c and not _state.seconds_compiling:
        print("First run: compiling the kernels. This does not count towards the time limit.", file=sys.stderr)
    try:
        with contextlib.nullcontext() if _state.interrupted else stopped_by_interrupt(abandon):
            yield
    finally:
        _thread.is_compiling = False
        _state.seconds_compiling += time.monotonic() - started
        _state.compiling_since = None


def seconds_compiling() -> float:
    """How long this process has compiled, with the compilation that is under way."""
    since = _state.compiling_since
    return _state.seconds_compiling + (0.0 if since is None else time.monotonic() - since)


@contextlib.contextmanager
def command() -> Iterator[None]:
    """The span of a command whose Ctrl-C calls `interrupt`."""
    _state.catches_ctrl_c = True
    try:
        yield
    finally:
        _state.command_deadline, _state.catches_ctrl_c, _state.interrupted = math.inf, False, False


def end_command_at(moment: float) -> None:
    """From now on no call of this command gets a later deadline."""
    _state.command_deadline = _Deadline(moment)
