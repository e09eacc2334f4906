"""A sweep: takes what the store has, and runs the other jobs here or on a cluster."""

import numbers
from collections.abc import Callable, Sequence
from functools import partial

from optnet.errors import InputError, quoted, require_count
from optnet.solvers.process import available_cores
from optnet.studies.sweeps.running import run_locally
from optnet.studies.sweeps.store import Store
from optnet.studies.sweeps.worker import Job, Row

_MAX_WORKERS = 64
Runner = Callable[..., None]


class Sweep:
    """The outcomes so far, from the store or from running."""

    def __init__(self, store: Store, run_all: Runner, progress: Callable[[int, int], None] | None) -> None:
        self._store, self._run_all, self._progress = store, run_all, progress
        self.outcomes: dict[str, Row] = {}
        self.is_cut_short = False

    def finish(self, jobs: Sequence[Job]) -> None:
        distinct = {job.key: job for job in jobs}
        self.outcomes |= {key: found for key, job in distinct.items() if (found := self._store.find(job))}
        missing, before = [job for key, job in distinct.items() if key not in self.outcomes], len(self.outcomes)

        def keep(job: Job, outcome: Row) -> None:
            self._store.keep(job, outcome)
            self.outcomes[job.key] = outcome
            if self._progress is not None:
                self._progress(len(self.outcomes) - before, len(missing))

        try:
            if missing and not self.is_cut_short:
                self._run_all(missing, keep=keep)
        except KeyboardInterrupt:
            self.is_cut_short = True
        self.is_cut_short |= len(self.outcomes) < before + len(missing)


def runner(workers: int | None, scheduler: str | None, wait: float | None) -> Runner:
    if scheduler is None:
        if wait is not None:
            raise InputError("--wait is for a cluster's workers; give --scheduler too")
        require_count("--workers", workers := available_cores() if workers is None else workers, 1)
        if workers > (most := max(_MAX_WORKERS, 4 * available_cores())):
            raise InputError(f"--workers is at most {most} here, since each is a process with its own memory")
        return partial(run_locally, workers=workers)
    if workers is not None:
        raise InputError("--workers counts local processes, and a cluster has its own; give it or --scheduler")
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"--scheduler must be an address, such as tcp://HOST:8786, not {quoted(scheduler)}")
    if wait is not None and not (isinstance(wait, numbers.Real) and wait >= 0):
        raise InputError(f"--wait must be a number of seconds, 0 or more, not {quoted(wait)}")
    from optnet.studies.sweeps.cluster import DEFAULT_WAIT, run_on_cluster

    return partial(run_on_cluster, address=scheduler, wait=DEFAULT_WAIT if wait is None else wait)
