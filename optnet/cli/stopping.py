"""How Ctrl-C and the time limit reach a command."""

import _thread
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from optnet import limits
from optnet.cli.shaping import Loader

_SECONDS_TO_CHECK_A_FLOW = 5e-5
"""Checking and printing the answer cannot be cut short, so the search leaves time for them."""
_LEAST_READING_SECONDS = 1.5  # even a small file may need a library that is not loaded yet

_reading_is_late = threading.Event()


@contextlib.contextmanager
def ctrl_c_ends_the_time() -> Iterator[None]:
    """The first Ctrl-C acts as the time limit does. A second one ends the command at once."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread gets signals
        return

    presses = 0

    def handle(*_: object) -> None:
        nonlocal presses
        if _reading_is_late.is_set():
            raise _Late
        if previous is signal.SIG_IGN:  # as in a background job
            return
        presses += 1
        if limits.interrupted():
            raise KeyboardInterrupt
        limits.interrupt()
        with contextlib.suppress(OSError):  # not `print`, which the signal may have interrupted
            os.write(2, b"\nStopping with what is known. Ctrl-C again quits at once.\n")

    signal.signal(signal.SIGINT, handle)
    try:
        with limits.command():
            yield
    except KeyboardInterrupt:
        if presses == 1:
            print("error: interrupted before there was any answer", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGINT, previous)


class _Late(BaseException):
    """No `except Exception` in a reader or its libraries can swallow it."""


class TimedLoader(Loader):
    """Reading counts towards the command's time limit, and is given up at the limit or at Ctrl-C."""

    def __init__(self, source: Any, options: dict[str, Any]) -> None:
        super().__init__(source, options)
        self._started, self._time_limit = time.monotonic(), options.get("time_limit")

    def __call__(self, recorded: dict[str, Any] | None = None) -> Any:
        with limits.stopped_by_interrupt(limits.abandon):
            if self._time_limit is None or threading.current_thread() is not threading.main_thread():
                return super().__call__(recorded)
            from optnet.solvers.settings import seconds_allowed

            seconds = seconds_allowed(self._time_limit)
            deadline, compiled = self._started + seconds, limits.seconds_compiling()
            problem = self._read_by(deadline, recorded)
            deadline += limits.seconds_compiling() - compiled
        limits.end_command_at(deadline - min(_SECONDS_TO_CHECK_A_FLOW * problem.flow_count, seconds / 3))
        return problem

    def _read_by(self, deadline: float, recorded: dict[str, Any] | None) -> Any:
        import_module("optnet.io.loading")  # an import is not to be cut short
        try:
            with _given_up_after(max(deadline - time.monotonic(), _LEAST_READING_SECONDS)):
                return super().__call__(recorded)
        except _Late:
            lists_paths = self.options.keys() & {"candidates", "stretch"}
            raise limits.OutOfTime(
                f"{self.source}: the time limit of {self._time_limit:g} s ran out while "
                + ("listing its paths; lower --candidates or --stretch, or " if lists_paths else "reading it; ")
                + "raise --time-limit"
            ) from None


@contextlib.contextmanager
def _given_up_after(seconds: float) -> Iterator[None]:
    """Time spent compiling does not count."""
    reader, ended = threading.get_ident(), threading.Event()
    moment = time.monotonic() + seconds - limits.seconds_compiling()

    def give_up() -> None:
        while (left := moment + limits.seconds_compiling() - time.monotonic()) > 0:
            if ended.wait(min(max(left, 0.01), 1e6)):
                return
        _reading_is_late.set()
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(reader, signal.SIGINT)  # a real signal also ends a read that blocks
        else:
            _thread.interrupt_main()

    timer = threading.Thread(target=give_up, daemon=True)
    timer.start()
    try:
        yield
    finally:
        try:
            ended.set()
            timer.join()
        finally:
            _reading_is_late.clear()
