"""The jobs of a sweep, and the worker process that does them. A crash or a hang costs only that process."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from optnet.analysis.allocate import allocate
from optnet.analysis.optimum import optimum
from optnet.analysis.sweeps.heuristics import Heuristic
from optnet.analysis.sweeps.scoring import score
from optnet.errors import InputError, SolverError
from optnet.generators.families import Instance
from optnet.heuristics.splittable import rounded_relaxation
from optnet.problem.problem import Problem
from optnet.solvers.process import Child
from optnet.solvers.warmup import compile_dynamics

Row = dict[str, Any]
_held: dict[str, Any] = {}  # in a worker process: its current instance, and the answer that awaits its check
_local = threading.local()


@dataclass(frozen=True)
class Run:
    instance: Instance
    heuristic: Heuristic
    seed: int
    seconds: float

    @property
    def key(self) -> str:
        return f"{self.instance.key} {self.heuristic.name} {self.heuristic.version} {self.seed} {self.seconds}"


@dataclass(frozen=True)
class Reference:
    instance: Instance
    kind: str
    seconds: float
    exact: bool

    @property
    def key(self) -> str:
        return f"{self.instance.key} optimum {self.kind} {self.seconds if self.exact else 'bound'}"


class Worker:
    def __init__(self) -> None:
        self._child: Child | None = None
        self._instance: str | None = None
        self._prepared: set[tuple[str, str]] = set()

    def do(self, job: Run | Reference) -> Row:
        if self._instance != job.instance.key:
            self._call(math.inf, _hold, job.instance)
            self._instance = job.instance.key
        if isinstance(job, Reference):
            return self._call(math.inf, _reference, job.kind, job.seconds, job.exact) or {}
        try:
            # Loading the user's file and compiling kernels is not the heuristic's time.
            known = job.heuristic.name, job.heuristic.version
            ran = {} if known in self._prepared else self._call(job.seconds + 60, _prepare, job.heuristic)
            if ran == {}:
                self._prepared.add(known)
                ran = self._call(job.seconds, _answer, job.heuristic, job.seed)
            if ran is None:
                return {"status": "timeout", "message": f"no answer within {job.seconds:g} s"}
            return ran if "status" in ran else ran | (self._call(math.inf, _check) or {})
        except SolverError as error:
            return {"status": "crashed", "message": str(error)}

    def _call(self, seconds: float, function: Any, *arguments: Any) -> Row | None:
        """None if the time ran out. After that, or an error, the next call starts a new process."""
        child = self._child = self._child or Child()
        found: list[Row] = []
        try:
            child.start(function, *arguments)
            found = list(child.results(time.monotonic() + seconds, reuse=True))
        finally:
            if not found or child.is_stopped:
                self.close()
        return found[0] if found and self._child else None

    def close(self) -> None:
        if self._child is not None:
            self._child.close()
        self._child = self._instance = None
        self._prepared.clear()

    def stop(self) -> None:
        """Safe from any thread."""
        if (child := self._child) is not None:
            child.stop()


def do_on_this_thread(job: Run | Reference) -> Row:
    """What a Dask worker runs. Each of its threads keeps one process."""
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    worker: Worker = _local.worker
    return worker.do(job)


def optimum_for(problem: Problem, kind: str, seconds: float, exact: bool = True) -> Row:
    """The optimum that an answer of this kind is compared with, or a proven bound on it if time runs out."""
    found: Any
    if kind == "split":
        found = allocate(problem.unweighted(), "throughput", split=True)
    elif not exact:
        return {
            "optimum": rounded_relaxation(problem, int(kind.split()[0]) if "paths" in kind else 1)[1].bound,
            "attained": None,
            "optimum_status": "bounded",
        }
    else:
        options: dict[str, Any] = {"paths": int(kind.split()[0])} if "paths" in kind else {"sharing": kind}
        found = optimum(problem, time_limit=seconds, threads=1, **options)
    value = found.objective if found.status == "optimal" else found.bound
    # Witnesses that tie can differ in their last digits from run to run.
    return {"optimum": value and float(f"{value:.12g}"), "attained": found.objective, "optimum_status": found.status}


def _hold(instance: Instance) -> Iterator[Row]:
    _held["problem"] = instance.problem()
    yield {}


def _failure(error: BaseException) -> Row:
    if isinstance(error, InputError):
        return {"status": "not-applicable", "message": str(error)}
    return {"status": "crashed", "message": f"{type(error).__name__}: {error}"}


def _prepare(heuristic: Heuristic) -> Iterator[Row]:
    try:
        compile_dynamics()
        heuristic.function()
    except (Exception, SystemExit) as error:
        yield _failure(error)
    else:
        yield {}


def _answer(heuristic: Heuristic, seed: int) -> Iterator[Row]:
    started = time.perf_counter()
    try:
        _held["answer"] = heuristic(_held["problem"], seed)
    except (Exception, SystemExit) as error:
        yield _failure(error)
    else:
        yield {"seconds": time.perf_counter() - started}


def _check() -> Iterator[Row]:
    try:
        yield score(_held["problem"], _held.pop("answer"))
    except InputError as error:
        yield _failure(error)


def _reference(kind: str, seconds: float, exact: bool) -> Iterator[Row]:
    try:
        yield optimum_for(_held["problem"], kind, seconds, exact)
    except InputError as error:
        yield {"optimum": None, "optimum_status": str(error)}
