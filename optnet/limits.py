"""Time limits and Ctrl-C. A deadline is a time on the `time.monotonic` clock.

Every loop that can stop early asks `expired`. The command line turns Ctrl-C into the end of every deadline,
so each method returns what it has, as it does at its time limit.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from optnet.errors import OptnetError

_LEAST_SECONDS = 0.5
"""However long a command took to start and to read, it may still solve for this long."""


class OutOfTime(OptnetError, TimeoutError):
    """The time limit came, or Ctrl-C, before there was any answer."""


@dataclass
class _Command:
    spent: float = 0.0
    interrupted: bool = False
    stoppers: list[Callable[[], None]] = field(default_factory=list)


_command = _Command()


def deadline_after(seconds: float) -> float:
    """The deadline of a call that starts now. In a command, what it spent on reading the problem counts too."""
    return time.monotonic() + max(seconds - _command.spent, min(seconds, _LEAST_SECONDS))


def seconds_left(deadline: float) -> float:
    return 0.0 if _command.interrupted else max(deadline - time.monotonic(), 0.0)


def expired(deadline: float) -> bool:
    return _command.interrupted or time.monotonic() >= deadline


def interrupted() -> bool:
    return _command.interrupted


@contextlib.contextmanager
def stopped_by_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """For a wait that cannot ask `expired`: Ctrl-C during it calls `stop`."""
    _command.stoppers.append(stop)
    try:
        if _command.interrupted:
            stop()
        yield
    finally:
        _command.stoppers.remove(stop)


def interrupt() -> None:
    """End every deadline now."""
    _command.interrupted = True
    for stop in list(_command.stoppers):
        stop()


def spend(seconds: float) -> None:
    """Take these seconds off the command's time limit."""
    _command.spent += seconds


def start_afresh() -> None:
    _command.spent, _command.interrupted = 0.0, False
