"""Runs a generator function in a child process that can be stopped at any moment.

It starts a fresh interpreter and not `multiprocessing`, which would run the user's script again.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from optnet.errors import OptnetError, SolverError

_START = "import sys; sys.path[:] = sys.argv[1:]; from optnet.solvers.process import serve; serve()"


class Child:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the parent, which then stops the child
        )
        self._stopped = False

    def start(self, function: Callable[..., Iterator[Any]], *args: Any, **keywords: Any) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # `results` reports a child that died
            pickle.dump((function, args, keywords), self._process.stdin)
            self._process.stdin.flush()

    def results(self) -> Iterator[Any]:
        """What the function yields, until it ends or `stop` is called."""
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            while (message := pickle.load(self._process.stdout)) is not None:
                if isinstance(message, OptnetError):
                    raise message
                yield message
        except (EOFError, pickle.UnpicklingError):
            if not self._stopped:
                raise SolverError(f"the solver's process ended with code {self._process.wait()}") from None
        finally:
            self.stop()
            self._process.wait()
            self._process.stdout.close()
            with contextlib.suppress(OSError):
                self._process.stdin.close()

    def stop(self) -> None:
        self._stopped = True
        self._process.kill()


def serve() -> None:
    # Solvers print, so the messages get a descriptor of their own.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    function, args, keywords = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    last: OptnetError | None = None
    try:
        for message in function(*args, **keywords):
            pickle.dump(message, channel)
            channel.flush()
    except Exception as error:
        last = error if isinstance(error, OptnetError) else SolverError(f"{type(error).__name__}: {error}")
    pickle.dump(last, channel)
    channel.flush()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)
