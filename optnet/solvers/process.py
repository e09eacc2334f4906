"""Runs a generator function in a child process that can be stopped at any moment.

It starts a fresh interpreter and not `multiprocessing`, which would run the user's script again.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import cloudpickle

from optnet.errors import OptnetError, SolverError
from optnet.limits import seconds_left, stopped_by_interrupt
from optnet.solvers.stopwatch import Observer, observe_pauses

_START = "import sys; sys.path[:] = sys.argv[2:]; from optnet.solvers.process import serve; serve(int(sys.argv[1]))"
_FITS_A_PIPE = 4096  # bytes


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Pause(NamedTuple):
    """A child sends one as it starts to compile or load a kernel, and another when it is done."""

    compiles: bool


class Child:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, str(os.getpid()), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Ctrl-C is for the parent, which then stops the child. The first is for Windows, the second for the rest.
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            start_new_session=True,
        )
        self.is_stopped = False

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def start(self, function: Callable[..., Iterator[Any]], *args: Any, **keywords: Any) -> None:
        """The arguments may hold users' lambdas, which plain pickle cannot send."""
        request = cloudpickle.dumps((function, args, keywords))
        if len(request) <= _FITS_A_PIPE:
            self._send(request)
        else:  # writing would wait, with no look at the clock, until the child has started and reads
            threading.Thread(target=self._send, args=[request], daemon=True).start()

    def _send(self, request: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # `results` reports a child that died or was closed
            self._process.stdin.write(request)
            self._process.stdin.flush()

    def results(
        self, deadline: float = math.inf, *, reuse: bool = False, patience: Observer | None = None
    ) -> Generator[Any, None, None]:
        """What the function yields, until it ends, `stop` is called, the deadline passes, or Ctrl-C.

        With `reuse`, a process whose function ends well stays for another `start`.
        With `patience`, the deadline waits while the child compiles or loads a kernel, and that observes the wait.
        """
        assert self._process.stdout is not None
        timer = self._timer(seconds_left(deadline))
        ended_well = False
        try:
            with stopped_by_interrupt(self.stop):
                while (message := pickle.load(self._process.stdout)) is not None:
                    if isinstance(message, OptnetError):
                        raise message
                    if not isinstance(message, _Pause):
                        yield message
                    elif patience is not None:
                        timer.cancel()
                        left = seconds_left(deadline)
                        with patience(message.compiles):
                            pickle.load(self._process.stdout)
                        deadline, timer = time.monotonic() + left, self._timer(left)
            ended_well = True
        except (EOFError, pickle.UnpicklingError):
            if not self.is_stopped:
                raise SolverError(f"a child process ended with code {self._process.wait()}") from None
        finally:
            timer.cancel()
            if not (reuse and ended_well):
                self.close()

    def _timer(self, seconds: float) -> threading.Timer:
        timer = threading.Timer(min(seconds, 1e6), self.stop)
        timer.daemon = True
        if seconds < math.inf:  # a sweep makes thousands of calls, and a thread for each slows it
            timer.start()
        return timer

    def stop(self) -> None:
        """Safe from any thread. It also ends the programs that the child started, such as CBC."""
        self.is_stopped = True
        if hasattr(os, "killpg") and self._process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        self.stop()
        self._process.wait()
        for pipe in self._process.stdout, self._process.stdin:
            with contextlib.suppress(OSError):
                if pipe is not None:
                    pipe.close()


def serve(parent: int | None = None) -> None:
    # Solvers and users' functions may print or read, so the messages get descriptors of their own.
    requests, channel = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=[parent or os.getppid()], daemon=True).start()
    sending, own_id = threading.RLock(), os.getpid()

    def send(message: object) -> None:
        with sending:
            pickle.dump(message, channel)
            channel.flush()

    @contextlib.contextmanager
    def announced(compiles: bool) -> Iterator[None]:
        with sending:
            send(_Pause(compiles))
            try:
                yield
            finally:
                send(_Pause(compiles))

    # A process that a user's function forks must keep off the channel.
    observe_pauses(lambda compiles: announced(compiles) if os.getpid() == own_id else contextlib.nullcontext())
    while requests.peek(1):
        last: OptnetError | None = None
        try:
            function, args, keywords = pickle.load(requests)
            for message in function(*args, **keywords):
                send(message)
        except Exception as error:
            last = error if isinstance(error, OptnetError) else SolverError(f"{type(error).__name__}: {error}")
        send(last)


def _end_with_parent(parent: int) -> None:
    if sys.platform == "win32":
        # There `getppid` goes on naming a parent that has ended.
        import _winapi

        with contextlib.suppress(OSError):  # it has ended already
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
        if os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
    os._exit(1)
