"""Spreads jobs over this machine's cores. An outcome cut short by Ctrl-C is no outcome."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import groupby
from typing import Any

from optnet.limits import interrupted
from optnet.studies.sweeps.worker import Job, Row

_POLL_SECONDS = 0.1


def run_locally(
    jobs: Sequence[Job], workers: int, keep: Callable[[Job, Row], None], here: Callable[[Any], Row] | None = None
) -> None:
    """Jobs on one instance go to one worker, which then builds it once, unless that would leave workers idle.

    With `here`, this thread is one of the workers and does its jobs by that, so no core waits for a process to start.
    """
    batches = [list(batch) for _, batch in groupby(jobs, key=lambda job: job.batch)]
    pending = iter(batches if len(batches) >= 4 * workers else [[job] for job in jobs])
    pool, over = [job.new_worker() for job in jobs[: workers - bool(here)]], threading.Event()

    def work(do: Callable[[Job], Row]) -> None:
        for job in (job for batch in pending for job in batch):
            outcome = do(job)
            if over.is_set() or interrupted():
                return
            keep(job, outcome)

    with ThreadPoolExecutor(max(len(pool), 1)) as threads:
        try:
            running = [threads.submit(work, worker.do) for worker in pool]
            if here is not None:
                work(here)
            while not interrupted():
                ended, going = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                if not going:
                    break
        finally:
            over.set()
            for worker in pool:
                worker.retire()
