"""Spreads jobs over this machine's cores or a Dask cluster, and keeps each outcome as it arrives."""

import json
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

from optnet.analysis.sweeps.jobs import Reference, Row, Run, Worker, do_on_this_thread
from optnet.errors import InputError

Job = Run | Reference
_OPENING = '{"format": "optnet-sweep/1"}\n'


class Store:
    """Outcomes by job. On disk it is one JSON line each, so a kill can cut only the last, which is then redone."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.outcomes: dict[str, Row] = {}
        self._path, self._lock = Path(path) if path else None, threading.Lock()
        if not self._path:
            return
        try:
            with self._path.open("a+b") as file:
                file.seek(0)
                data = file.read()
                if not _OPENING.encode().startswith(data[: len(_OPENING)]):
                    raise InputError(f"{path}: this is not the store of a sweep; name a new file")
                whole = data[: data.rfind(b"\n") + 1]
                self._read(whole)
                file.truncate(len(whole))
                file.write(b"" if whole else _OPENING.encode())
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None

    def _read(self, data: bytes) -> None:
        for number, line in enumerate(data.splitlines()[1:], 2):
            try:
                entry = json.loads(line)
                self.outcomes[entry["job"]] = dict(entry["outcome"])
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{self._path}, line {number}: the line is damaged; delete it to redo that job"
                ) from None

    def keep(self, job: Job, outcome: Row) -> None:
        with self._lock:
            self.outcomes[job.key] = outcome
            if self._path:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps({"job": job.key, "outcome": outcome}) + "\n")


def run_locally(jobs: Sequence[Job], workers: int, keep: Callable[[Job, Row], None]) -> None:
    """Jobs on one instance go to one worker, which then builds it once, unless that would leave workers idle."""
    batches = [list(batch) for _, batch in groupby(jobs, key=lambda job: job.instance.key)]
    pending = iter(batches if len(batches) >= 4 * workers else [[job] for job in jobs])
    pool, over = [Worker() for _ in range(min(workers, len(jobs)))], threading.Event()

    def work(worker: Worker) -> None:
        try:
            for job in (job for batch in pending for job in batch):
                outcome = None if over.is_set() else worker.do(job)
                if outcome is None or over.is_set():  # an outcome cut short by Ctrl-C is no outcome
                    return
                keep(job, outcome)
        except BaseException:
            over.set()
            raise
        finally:
            worker.close()

    with ThreadPoolExecutor(max(len(pool), 1)) as threads:
        try:
            list(threads.map(work, pool))
        finally:
            over.set()
            for worker in pool:
                worker.stop()


def run_on_cluster(jobs: Sequence[Job], address: str, keep: Callable[[Job, Row], None]) -> None:
    """If a Dask worker dies, the scheduler gives its jobs to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install optnet with the extra `[cluster]`") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        job_of = {client.submit(do_on_this_thread, job, pure=False): job for job in jobs}
        for future, outcome in as_completed(list(job_of), with_results=True, loop=client.loop):
            keep(job_of[future], outcome)
