"""Shares the cores among tasks until every gap is closed or the deadline passes."""

import threading
import time
from collections.abc import Callable, Sequence

from optnet.games.routing.search.tasks import Task
from optnet.limits import expired, seconds_left
from optnet.solvers.process import available_cores
from optnet.solvers.settings import MAX_THREADS

_TICK_SECONDS = 0.1


class Scheduler:
    """Threads are enough: kernels release the interpreter's lock, and integer programs are processes."""

    def __init__(self, tasks: Sequence[Task], deadline: float) -> None:
        self._tasks, self._deadline = tasks, deadline
        self._changed = threading.Condition()
        self._over = False
        self._failure: Exception | None = None
        self._turn = {task: task.delay for task in tasks}

    def run(self, tick: Callable[[], None], threads: int | None = None) -> None:
        count = threads or min(available_cores(), MAX_THREADS)
        workers = [threading.Thread(target=self._work, daemon=True) for _ in range(count)]
        for worker in workers:
            worker.start()
        try:
            next_tick = 0.0
            while self._wait():
                if time.monotonic() >= next_tick:
                    tick()
                    next_tick = time.monotonic() + _TICK_SECONDS
        finally:
            with self._changed:
                self._over = True
                self._changed.notify_all()
            for task in self._tasks:
                task.stop()
            for worker in workers:
                worker.join()
        if self._failure is not None:
            raise self._failure

    def _wait(self) -> bool:
        """Wait for a step to end. False when the run is over."""
        with self._changed:
            open_tasks = [task for task in self._tasks if task.is_open()]
            for task in self._tasks:
                if task.running and task not in open_tasks:
                    task.stop()
            busy = any(task.running for task in open_tasks) or any(task.is_wanted() for task in self._tasks)
            left = seconds_left(self._deadline)
            if self._over or not busy or left <= 0:
                return False
            self._changed.wait(min(left, _TICK_SECONDS))
            return True

    def _work(self) -> None:
        while (task := self._take()) is not None:
            started = time.monotonic()
            try:
                task.step(self._deadline)
            except Exception as failure:
                self._failure, self._over = failure, True
            with self._changed:
                task.running -= 1
                self._turn[task] += (time.monotonic() - started) / task.share
                self._changed.notify_all()

    def _take(self) -> Task | None:
        with self._changed:
            while not self._over and not expired(self._deadline):
                ready = [t for t in self._tasks if (t.shares_threads or not t.running) and t.is_wanted()]
                if ready:
                    task = min(ready, key=self._turn.__getitem__)
                    task.running += 1
                    return task
                self._changed.wait(_TICK_SECONDS)
            return None
