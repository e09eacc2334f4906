"""The jobs of a comparison, and how a worker does them."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from optnet.allocation.allocate import allocate
from optnet.errors import InputError, SolverError
from optnet.games.routing.approximations import rounded_relaxation
from optnet.games.routing.optimum import optimum
from optnet.games.routing.search.warmup import load_first_kernel
from optnet.generators.families import Instance, generate
from optnet.limits import OutOfTime, deadline_after, interrupted, seconds_left
from optnet.problem.problem import Problem
from optnet.results.common import finite
from optnet.solvers.stopwatch import work_clock
from optnet.studies.sampling import Row
from optnet.studies.scores.costs import CostCriterion, Scoring, least_cost
from optnet.studies.scores.criterion import Criterion
from optnet.studies.scores.optima import optimum_by_rule
from optnet.studies.sweeps.heuristics import Heuristic, seeded
from optnet.studies.sweeps.inputs import Inputs
from optnet.studies.sweeps.loading import Loaded
from optnet.studies.sweeps.scoring import score
from optnet.studies.sweeps.worker import PASSING, BaseWorker

_EXTRA_SECONDS = 60.0
"""Loading the user's file and checking an answer are not the heuristic's time, but they may hang too."""
_held: dict[str, Any] = {}  # in a worker process: its current instance, and the answer that awaits its check
_loaded: dict[str, tuple[Callable[[], Callable[..., Any]], Inputs]] = {}  # and its heuristics
_local = threading.local()


@dataclass(frozen=True)
class _OnInstance:
    instance: Instance

    @property
    def batch(self) -> str:
        return self.instance.key

    def new_worker(self) -> "Worker":
        return Worker()


@dataclass(frozen=True)
class Run(_OnInstance):
    heuristic: Heuristic
    seed: int
    seconds: float
    criterion: Scoring = None

    @property
    def key(self) -> str:
        key = self._key(self.instance.key + self.instance.details, self.heuristic.version)
        return key if self.criterion is None else f"{key} {self.criterion.key}"

    @property
    def former_key(self) -> str | None:
        """Its key in a store of optnet 0.1.0, where that key can mean no other job."""
        version, source = self.heuristic.former_version, self.instance.source
        # Its key left out the starting routes, and its shortest paths crossed links of capacity 0.
        differs = isinstance(source, Problem) and (bool(source.flows.start) or not source.capacity.all())
        return None if version is None or differs or self.criterion else self._key(self.instance.key, version)

    def _key(self, instance: str, version: str) -> str:
        return f"{instance} {self.heuristic.name} {version} {self.seed} {self.seconds}"

    def failed(self, status: str, message: str) -> Row:
        return {"status": status, "message": message}


@dataclass(frozen=True)
class Reference(_OnInstance):
    kind: str
    seconds: float
    exact: bool
    criterion: Scoring = None

    @property
    def key(self) -> str:
        key = f"{self.instance.key} optimum {self.kind} {self.seconds}" + " bound" * (not self.exact)
        if self.criterion is None:
            return key
        # A rule may scale demands, which only the details hold.
        own = replace(self.criterion, against=None) if isinstance(self.criterion, Criterion) else self.criterion
        return f"{key} {own.key} {self.instance.details}"

    @property
    def former_key(self) -> str | None:
        return None if self.exact or self.criterion else f"{self.instance.key} optimum {self.kind} bound"

    def failed(self, status: str, message: str) -> Row:
        return {"optimum": None, "optimum_status": f"{status}: {message}"}


class Worker(BaseWorker):
    def __init__(self) -> None:
        super().__init__()
        self._instance: tuple[str, str] | None = None
        self._unloadable: dict[str, Row] = {}

    def _do(self, job: Run | Reference, deadline: float) -> Row:
        try:
            if self._instance != (instance := (job.instance.key, job.instance.details)):
                if self._call(seconds_left(deadline), _hold, job.instance) is None:
                    return job.failed("timeout", "it was stopped") | PASSING
                self._instance = instance
            return self._refer(job) if isinstance(job, Reference) else self._run(job, deadline)
        except SolverError as error:
            return job.failed("crashed", str(error)) | PASSING

    def warm_up(self, problem: Problem) -> None:
        """Start its process, for instances like this one."""
        self._call(math.inf, _warm_up, problem)

    def completed(self, heuristic: Heuristic) -> Heuristic:
        """With the modules that only loading it reveals, such as those in a folder that it adds to `sys.path`."""
        if (snapshot := heuristic.snapshot) is None or not snapshot.may_read:
            return heuristic
        try:
            found = self._call(_EXTRA_SECONDS, _late_modules, heuristic) or {}
        except SolverError:  # it may need what only the cluster has
            return heuristic
        modules = {**snapshot.modules, **found.get("modules", {})}
        return replace(heuristic, snapshot=replace(snapshot, modules=modules, inputs=found.get("inputs", {})))

    def _run(self, job: Run, deadline: float) -> Row:
        def within(seconds: float) -> float:
            return min(seconds, seconds_left(deadline))

        token, loading = _token(job.heuristic), job.seconds + _EXTRA_SECONDS
        if token in self._unloadable:
            return self._unloadable[token]
        if (fault := self._once(token, within(loading), _prepare, job.heuristic)) is None:
            self._unloadable[token] = job.failed("timeout", f"it did not load within {loading:g} s") | PASSING
        if fault != {}:
            return (fault or self._unloadable[token]) | PASSING
        try:
            options = job.criterion.options if isinstance(job.criterion, CostCriterion) else {}
            ran = self._call(within(job.seconds), _answer, token, job.seed, options)
            if ran is not None and "status" not in ran:
                # A user's answer may be an object whose methods hang. A built-in one needs no timer, which costs time.
                checked = self._call(within(loading if job.heuristic.snapshot else math.inf), _check, job.criterion)
                ran |= checked or job.failed("timeout", f"its answer was not checked within {loading:g} s")
        except SolverError as error:
            return job.failed("crashed", str(error)) | self._inputs_unknown(job)
        return ran or job.failed("timeout", f"no answer within {job.seconds:g} s") | self._inputs_unknown(job)

    def _inputs_unknown(self, job: Run) -> Row:
        """A process that ended has not said which files it read, so an edit to one of them would go unseen."""
        return PASSING if job.heuristic.snapshot and job.heuristic.snapshot.may_read else {}

    def _refer(self, job: Reference) -> Row:
        found, question = None, (job.kind, job.exact, job.criterion)
        if self._once(question, math.inf, _rehearse, *question) is not None:
            found = self._call(job.seconds + max(1, job.seconds / 10), _reference, job.seconds, *question)
        return found or job.failed("timeout", f"no bound within {job.seconds:g} s") | PASSING

    def close(self) -> None:
        super().close()
        self._instance = None


def do_on_this_thread(job: Run | Reference) -> Row:
    """For a pool of one's own. Each of its threads keeps one process."""
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    worker: Worker = _local.worker
    return worker.do(job)


def optimum_for(problem: Problem, kind: str, seconds: float, exact: bool = True, criterion: Scoring = None) -> Row:
    """The optimum that an answer of this kind is compared with, or a proven bound on it if time runs out."""
    if isinstance(criterion, CostCriterion):
        return least_cost(problem, criterion, seconds, exact)
    if criterion is not None:
        return optimum_by_rule(problem, criterion, kind, seconds, exact)
    found: Any
    if kind in ("fixed", "split"):
        found = allocate(problem.unweighted(), "throughput", split=kind == "split", time_limit=seconds)
    elif not exact:
        paths = int(kind.split()[0]) if "paths" in kind else 1
        bound = rounded_relaxation(problem, paths, deadline_after(seconds))[1].bound
        return {"optimum": finite(bound), "attained": None, "optimum_status": "bounded"}
    else:
        options: dict[str, Any] = {"paths": int(kind.split()[0])} if "paths" in kind else {"sharing": kind}
        found = optimum(problem, time_limit=seconds, threads=1, **options)
        if found.interrupted and not interrupted():
            raise KeyboardInterrupt  # `optimum` caught it, but it was meant for the caller
    value = finite(found.objective if found.status == "optimal" else found.bound)
    # Witnesses that tie can differ in their last digits from run to run.
    return {"optimum": value and float(f"{value:.12g}"), "attained": found.objective, "optimum_status": found.status}


def _token(heuristic: Heuristic) -> str:
    return heuristic.snapshot.token if heuristic.snapshot else f"{heuristic.name} {heuristic.version}"


def _hold(instance: Instance) -> Iterator[Row]:
    _held["problem"] = instance.problem()
    yield {}


def _failure(error: BaseException) -> Row:
    if isinstance(error, InputError):
        return {"status": "not-applicable", "message": str(error)}
    is_about_machine = isinstance(error, ImportError | MemoryError | OSError)
    return {"status": "crashed", "message": f"{type(error).__name__}: {error}", **(PASSING if is_about_machine else {})}


def _warm_up(problem: Problem) -> Iterator[Row]:
    load_first_kernel(problem)
    yield {}


def _prepare(heuristic: Heuristic) -> Iterator[Row]:
    inputs = Inputs(heuristic.snapshot.inputs if heuristic.snapshot else None)
    try:
        with inputs.watched():
            (function_for_job := heuristic.load())()
    except (Exception, SystemExit) as error:
        yield _failure(error) | {"status": "crashed"}
    else:
        _loaded[_token(heuristic)] = function_for_job, inputs
        yield {}


def _late_modules(heuristic: Heuristic) -> Iterator[Row]:
    assert heuristic.snapshot is not None
    with (inputs := Inputs({})).watched():
        (loaded := Loaded(heuristic.snapshot)).function()
    yield {"modules": loaded.found_late, "inputs": inputs.digests()}


def _answer(token: str, seed: int, options: Row) -> Iterator[Row]:
    function_for_job, inputs = _loaded[token]
    try:
        with inputs.watched():
            function, started = seeded(function_for_job(), seed, options), work_clock()
            _held["answer"] = function(_held["problem"])
        outcome = {"seconds": work_clock() - started}
    except (Exception, SystemExit) as error:
        outcome = _failure(error)
    yield outcome | ({"inputs": read} if (read := inputs.digests()) else {})


def _check(criterion: Scoring) -> Iterator[Row]:
    try:
        yield score(_held["problem"], _held.pop("answer"), criterion)
    except InputError as error:
        yield _failure(error)


def _rehearse(kind: str, exact: bool, criterion: Scoring) -> Iterator[Row]:
    """Solve a tiny problem, so that loading libraries is over before the clock starts."""
    problem = generate("parallel", size=2)
    if isinstance(criterion, CostCriterion):
        problem, criterion = criterion.contest.sample(), replace(criterion, stated=())
    elif criterion is not None:
        problem = replace(problem, flows=replace(problem.flows, demand=np.ones(problem.flow_count)), demand_as="none")
        if kind == "single" and exact:
            import_module("optnet.studies.scores.programs")
    optimum_for(problem, kind, math.inf, exact, criterion)
    yield {}


def _reference(seconds: float, kind: str, exact: bool, criterion: Scoring) -> Iterator[Row]:
    try:
        yield optimum_for(_held["problem"], kind, seconds, exact, criterion)
    except InputError as error:
        yield {"optimum": None, "optimum_status": str(error)}
    except OutOfTime:
        yield {}
