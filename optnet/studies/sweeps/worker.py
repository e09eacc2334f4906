"""What a sweep needs of any job, and the process that does jobs. A crash or a hang costs only that process."""

import contextlib
import math
import threading
import time
from typing import Any, Protocol

from optnet.limits import compiling, expired, interrupted
from optnet.solvers.process import Child

Row = dict[str, Any]
PASSING = {"is_passing": True}
"""Marks an outcome that tells of this machine or this moment, and not of the job. No store keeps it."""


class Job(Protocol):
    @property
    def key(self) -> str:
        """Identifies it in a store."""

    @property
    def former_key(self) -> str | None:
        """Its key in a store of an earlier release."""

    @property
    def batch(self) -> str:
        """Neighbours with the same batch share work if one worker does them."""

    def new_worker(self) -> "BaseWorker": ...

    def failed(self, status: str, message: str) -> Row: ...


class BaseWorker:
    """Keeps one process, and starts another when that has ended. A subclass says how to `_do` its kind of job."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._prepared: set[object] = set()
        self._is_retired, self._busy = False, threading.Lock()
        self._has_deadline = False

    def _do(self, job: Any, deadline: float) -> Row:
        raise NotImplementedError

    def do(self, job: Job, deadline: float = math.inf) -> Row:
        """Its outcome. One that Ctrl-C, `retire` or `deadline` may have cut short is marked as passing."""
        with self._busy:
            self._has_deadline = deadline < math.inf
            outcome = self._do(job, deadline)
        if self._is_retired:
            self.retire()
        return outcome | PASSING if self._is_retired or expired(deadline) else outcome

    def retire(self) -> None:
        """End its job and its process, for good. Safe from any thread."""
        self._is_retired = True
        self.stop()
        if self._busy.acquire(blocking=False):
            self.close()
            self._busy.release()

    def _once(self, step: object, seconds: float, function: Any, *arguments: Any) -> Row | None:
        """A step that each process needs once. Empty if it went well."""
        if (found := {} if step in self._prepared else self._call(seconds, function, *arguments)) == {}:
            self._prepared.add(step)
        return found

    def _call(self, seconds: float, function: Any, *arguments: Any) -> Row | None:
        """None if the time ran out. After that, or an error, the next call starts a new process."""
        if interrupted() or self._is_retired:
            return None
        child = self._child = self._child or Child()
        if self._is_retired:  # meanwhile, when there was no process to stop
            child.stop()
        found: list[Row] = []
        try:
            child.start(function, *arguments)
            found = list(child.results(time.monotonic() + seconds, reuse=True, patience=self._waiting))
        finally:
            if not found or child.is_stopped:
                self.close()
        return found[0] if found and self._child else None

    def _waiting(self, compiles: bool) -> contextlib.AbstractContextManager[None]:
        """What its process compiles counts towards the caller's deadline no more than towards the job's."""
        return compiling() if compiles and self._has_deadline else contextlib.nullcontext()

    def close(self) -> None:
        if self._child is not None:
            self._child.close()
        self._child = None
        self._prepared.clear()

    def stop(self) -> None:
        """Safe from any thread."""
        if (child := self._child) is not None:
            child.stop()
