"""Scenarios as the jobs of a sweep."""

import hashlib
import math
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from optnet.errors import OptnetError, SolverError
from optnet.limits import interrupted
from optnet.registry import DEFAULT_GAME, find_game, register_game
from optnet.results.common import Result
from optnet.scenarios.scenario import Scenario
from optnet.scenarios.study import Study
from optnet.solvers.process import available_cores
from optnet.solvers.stopwatch import work_clock
from optnet.studies.sweeps.sweep import Runner
from optnet.studies.sweeps.worker import PASSING, BaseWorker, Job, Row

_TRIAL_SECONDS = 0.3
_START_SECONDS = 3.0
"""About what it takes to start a worker and to load its kernels."""
_held: dict[str, Study] = {}  # in a worker process


@dataclass(frozen=True, eq=False)
class ScenarioJob:
    key: str
    scenario: Scenario
    study: bytes = b""
    """Pickled once for all jobs, and only if they leave this process."""
    former_key = None

    @property
    def batch(self) -> str:
        return self.key

    def new_worker(self) -> "ScenarioWorker":
        return ScenarioWorker()

    def failed(self, status: str, message: str) -> Row:
        return {"status": status, "message": message}


class ScenarioWorker(BaseWorker):
    """It serves one sweep, and so one study. Each command asked keeps to its own time limit."""

    def _do(self, job: ScenarioJob, deadline: float) -> Row:
        try:
            is_held = self._once("study", math.inf, _hold, job.study, OptnetError.shows_flags) is not None
            found = self._call(math.inf, _outcome, job.scenario) if is_held else None
        except SolverError as error:
            return job.failed("crashed", str(error)) | PASSING
        return found or job.failed("timeout", "it was stopped") | PASSING


def jobs_of(study: Study, scenarios: Sequence[Scenario], is_stored: bool) -> list[ScenarioJob]:
    """Only a store needs keys that mean the same in another run, and those take a while to make."""
    version = _version(study) if is_stored else ""
    changes = ((one.kind, one.links, one.factor, one.matrix and one.matrix.digest) for one in scenarios)
    return [ScenarioJob(f"what-if {version} {change!a}", one) for one, change in zip(scenarios, changes, strict=True)]


def run_scenarios(
    study: Study, elsewhere: Runner, place: str, jobs: Sequence[ScenarioJob], keep: Callable[[Job, Row], None]
) -> None:
    """`place` is "here", "elsewhere", or "auto": here, joined by workers if the work outlasts their start."""
    started, done, may_spread = work_clock(), 0, place == "auto" and available_cores() > 1
    each = study.first.seconds if study.first and study.first.seconds > _START_SECONDS else 0.0
    while done < len(jobs) and place != "elsewhere" and not interrupted():
        if may_spread and (len(jobs) - done - 1) * each > _START_SECONDS:
            break
        outcome = study.outcome(jobs[done].scenario)
        if interrupted():
            return
        keep(jobs[done], outcome)
        done, spent = done + 1, work_clock() - started
        each = spent / done if spent > _TRIAL_SECONDS else each
    if done < len(jobs) and not interrupted():
        here = {"here": lambda job: study.outcome(job.scenario)} if place == "auto" else {}
        elsewhere([replace(job, study=study.pickled) for job in jobs[done:]], keep=keep, **here)


def _version(study: Study) -> str:
    """Changes with anything that can change a row."""
    from optnet.generators.families import Instance
    from optnet.studies.sweeps.instances import identified
    from optnet.studies.sweeps.snapshot import version_of

    changes = study.changes
    instance, game = identified(Instance.of(changes.problem)), find_game(changes.options.get("game", DEFAULT_GAME))
    options = {name: _content(value) for name, value in sorted(changes.options.items())}
    own_game = None if type(game).__module__.startswith("optnet.") else game
    file = changes.carrier and changes.carrier.network.file
    shaping = sorted(changes.problem.options.items()), file and (file.top, file.candidates, file.stretch)
    # The listed paths do not show the limits within which new ones are listed.
    again = changes.relisting
    unlisted = again and (identified(Instance.of(again.unlisted)).details, again.candidates, again.stretch)
    rest = version_of([study.ask, options, own_game, changes.reroute, ascii(shaping), unlisted])
    return hashlib.sha256(f"{instance.key}{instance.details} {rest}".encode()).hexdigest()[:32]


def _content(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict() | {"seconds": None}
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        return os.fspath(value), hashlib.sha256(Path(value).read_bytes()).hexdigest()
    return value


def _hold(pickled: bytes, shows_flags: bool) -> Iterator[Row]:
    _held["study"], own_game = pickle.loads(pickled)
    OptnetError.shows_flags = shows_flags
    if own_game is not None:
        register_game(own_game)
    yield {}


def _outcome(scenario: Scenario) -> Iterator[Row]:
    yield _held["study"].outcome(scenario)
