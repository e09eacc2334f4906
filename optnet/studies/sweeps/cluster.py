"""Runs jobs on a Dask cluster. If a Dask worker dies, the scheduler gives its jobs to another."""

import contextlib
import logging
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from typing import Any

import cloudpickle

from optnet.errors import InputError, OptnetError, SolverError
from optnet.limits import abandon, interrupted, stopped_by_interrupt
from optnet.studies.sampling import Row
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.jobs import Run, Worker
from optnet.studies.sweeps.worker import PASSING, BaseWorker, Job

DEFAULT_WAIT = 20.0
_ANSWER_SECONDS = 15.0
_QUEUED = 2000  # jobs at the scheduler: enough for a cluster that grows with its backlog
_QUEUED_BYTES = 1 << 28
_log = logging.getLogger(__name__)

# On a Dask worker. It outlives a sweep, so each sweep gets processes of its own, one for each thread.
_pools: dict[str, dict[int, BaseWorker]] = {}
_MAX_POOLS = 8  # a sweep whose client was killed never says that it has ended
_ended: deque[str] = deque(maxlen=100)
_lock = threading.Lock()


def run_on_cluster(
    jobs: Sequence[Job], address: str, keep: Callable[[Job, Row], None], wait: float = DEFAULT_WAIT
) -> None:
    """It fails once the cluster has had no worker for `wait` seconds."""
    sweep, running, largest = uuid.uuid4().hex, dict[Any, Job](), 1
    with _connected(address) as client:
        watch, waiting = _Watch(client, address, wait), _with_all_modules(jobs)
        try:
            while not interrupted():
                watch.look()
                for _ in range(100):
                    room = max(min(_QUEUED, _QUEUED_BYTES // largest), 4 * watch.threads, 1)
                    if len(running) >= room or (job := next(waiting, None)) is None:
                        break
                    # As bytes, which the scheduler passes on without importing what they name.
                    largest = max(largest, len(pickled := cloudpickle.dumps(job)))
                    running[client.submit(_do, sweep, pickled, pure=False)] = job
                if not running:
                    return
                if not (done := [future for future in running if future.done()]):
                    time.sleep(0.02)
                for future in done:
                    if interrupted() or (outcome := _outcome(future, running[future], watch)) is None:
                        break
                    keep(running.pop(future), outcome)
        finally:
            if watch.is_reachable:
                with contextlib.suppress(Exception):  # the cluster may go at any moment
                    client.cancel(list(running))
                    client.run(_end, sweep, on_error="ignore", callback_timeout=2)


class _Watch:
    """Says when workers come and go, and gives up on a cluster that has none or does not answer."""

    def __init__(self, client: Any, address: str, wait: float) -> None:
        self._client, self._address, self._wait = client, address, wait
        self._next_look, self._workers = 0.0, -1
        self._empty_since: float | None = None
        self.threads, self.is_reachable = 0, True

    def look(self) -> None:
        if (now := time.monotonic()) < self._next_look:
            return
        try:
            if self._client.status != "running":
                raise self.lost()
            threads = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except OSError:
            raise self.lost() from None
        self._empty_since = None if threads else self._empty_since or now
        if self._empty_since is not None and now - self._empty_since >= self._wait:
            raise SolverError(
                f"--scheduler: {self._address} has had no workers for {self._wait:g} s; "
                f"start some with `dask worker {self._address}`, or raise --wait"
            )
        if not threads and self._workers:
            _log.warning("%s has no workers; waiting up to %g s for one", self._address, self._wait)
        elif len(threads) < self._workers:
            _log.warning("%s lost a worker; its jobs go to the other %d", self._address, len(threads))
        self._workers, self.threads, self._next_look = len(threads), sum(threads.values()), now + 0.5

    def lost(self) -> SolverError:
        self.is_reachable = False
        return SolverError(f"--scheduler: lost the connection to {self._address}")


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install optnet with the extra `[cluster]`") from None
    # Made in two steps, since one that failed to start must be marked, or it hangs as it is collected.
    client, dask_log = Client.__new__(Client), logging.getLogger("distributed.client")
    started: Future[None] = Future()

    def start() -> None:
        try:
            Client.__init__(client, address, timeout=_ANSWER_SECONDS, set_as_default=False)
            started.set_result(None)
        except Exception as error:
            started.set_exception(error)

    try:
        # Dask waits for ever on a port that is open but is no scheduler's, such as the dashboard's.
        threading.Thread(target=start, daemon=True).start()
        with stopped_by_interrupt(abandon):
            started.result(1.2 * _ANSWER_SECONDS)
    except BaseException as error:  # Dask has no one type for an address that is malformed or silent
        client.status = "closed"
        if not isinstance(error, Exception):
            raise
        raise InputError(f"--scheduler: cannot reach {address}: {str(error) or 'no scheduler answers there'}") from None
    dask_log.addFilter(_is_no_traceback)  # it logs one when the scheduler is lost, of which our own error tells
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=2)
        client.status = "closed"
        dask_log.removeFilter(_is_no_traceback)


def _is_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _with_all_modules(jobs: Sequence[Job]) -> Iterator[Job]:
    completed: dict[int, Heuristic] = {}
    with contextlib.closing(Worker()) as worker:
        for job in jobs:
            if isinstance(job, Run) and id(job.heuristic) not in completed:
                completed[id(job.heuristic)] = worker.completed(job.heuristic)
    return (replace(job, heuristic=completed[id(job.heuristic)]) if isinstance(job, Run) else job for job in jobs)


def _outcome(future: Any, job: Job, watch: _Watch) -> Row | None:
    """None if it was lost with its worker, and is being done again."""
    from distributed import KilledWorker

    try:
        outcome: Row = future.result(timeout=2)
    except KilledWorker:
        return job.failed("crashed", "each Dask worker that took this job died") | PASSING
    except OptnetError:
        raise
    except Exception as error:
        if future.status == "error":
            raise SolverError(
                f"--scheduler: a Dask worker could not take a job: {type(error).__name__}: {error}; "
                "each worker needs the same optnet and Python as this machine"
            ) from None
        if isinstance(error, CancelledError):
            raise watch.lost() from None
        return None
    return outcome


def _do(sweep: str, pickled: bytes) -> Row:
    job: Job = pickle.loads(pickled)
    with _lock:
        if sweep in _ended:
            return {}
        worker = _pools.setdefault(sweep, {}).setdefault(threading.get_ident(), job.new_worker())
        _pools[sweep] = _pools.pop(sweep)  # the one in longest disuse comes first
        if len(_pools) > _MAX_POOLS:
            for idle in _pools.pop(next(iter(_pools))).values():
                idle.retire()
    return worker.do(job)


def _end(sweep: str) -> None:
    with _lock:
        _ended.append(sweep)
        for worker in _pools.pop(sweep, {}).values():
            worker.retire()
