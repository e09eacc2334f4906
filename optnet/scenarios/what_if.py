"""`what_if`: one question over failures, upgrades, demand scales or a series of traffic matrices."""

import inspect
import os
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from optnet.errors import InputError
from optnet.io.series import Carrier, Matrix, read_series
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import abandon, interrupted, stopped_by_interrupt
from optnet.problem.problem import Note, Problem
from optnet.scenarios.changes import Changes
from optnet.scenarios.circuits import circuits_of, pairing_notes
from optnet.scenarios.jobs import jobs_of, run_scenarios
from optnet.scenarios.question import ASKS, OF_ONE_RESULT, checked_options, options_of
from optnet.scenarios.result import WhatIfResult, assembled
from optnet.scenarios.scenario import BASE, Scenario, failures_of, scales_of, series_of, upgrades_of
from optnet.scenarios.study import Study, first_of
from optnet.signatures import require_known
from optnet.studies.sweeps.store import Store
from optnet.studies.sweeps.sweep import Sweep, runner
from optnet.studies.sweeps.worker import PASSING

File = str | os.PathLike[str]


def what_if(
    problem: ProblemSource,
    ask: str = "allocate",
    *,
    failures: int | None = None,
    upgrades: float | None = None,
    scales: Iterable[float] | str | None = None,
    series: File | Sequence[File] | None = None,
    flow_columns: str | Sequence[str | None] | None = None,
    reroute: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    store: File | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> WhatIfResult:
    """Ask one question of many scenarios. The result's `rows` have the worst first.

    ask: "allocate", "anarchy", "equilibrium" or "evaluate". The remaining keywords are that function's.
        Its `time_limit` is for each scenario.

    Give one of:
    failures: take down every set of up to so many links, each in both directions.
    upgrades: multiply each link's capacity by this in turn, in both directions.
    scales: multiply every demand by each of these.
    series: traffic files as `load` takes for `flows`, with their `flow_columns`, or files with one matrix a line.

    reroute: after a failure, list `candidates` and count `stretch` anew, and send a flow whose given `routing` is
        broken on its shortest path. Without it a flow keeps the paths that are left, and is lost if none is.
    workers: local processes. By default a study runs in this one until one a core would be quicker.
    scheduler, wait, store: as for `compare`.
    progress: called with how many scenarios are done, and of how many.

    Ctrl-C ends it with the rows so far, and the status `incomplete`.
    """
    started = time.monotonic()
    require_known(options, {*inspect.signature(what_if).parameters, *OF_ONE_RESULT}, "optnet.what_if")
    options, elsewhere = checked_options(ask, options), runner(workers, scheduler, wait)
    kinds = {"failures": failures, "upgrades": upgrades, "scales": scales, "series": series}
    if len(given := [kind for kind in kinds if kinds[kind] is not None]) != 1:
        found = f", not {' with '.join(f'--{kind}' for kind in given)}" if given else ""
        raise InputError(f"give one of --failures K, --upgrades FACTOR, --scales LIST or --series FILE{found}")
    for name, is_given, kind in ("reroute", reroute, "failures"), ("flow-columns", flow_columns, "series"):
        if is_given and given != [kind]:
            raise InputError(f"--{name} applies only to --{kind}")
    with stopped_by_interrupt(abandon):
        problem = as_problem(problem)
        scenarios, carrier, notes = _scenarios(problem, given[0], kinds[given[0]], flow_columns)
        study = Study(ask, Changes.of(ask, given[0], problem, options, carrier, bool(reroute)))
        first, *jobs = jobs_of(study, [first_of(problem, scenarios), *scenarios], store is not None)
        kept = Store(store)
    # A finished study needs no solving at all; any other needs the first result, to start from.
    opening = kept.find(first)
    if opening is None or "measure" not in opening or not all(map(kept.find, jobs)):
        opening = study.begin(first.scenario)
        kept.keep(first, opening | PASSING if interrupted() else opening)
    place = "here" if workers == 1 else "auto" if workers is None and scheduler is None else "elsewhere"
    sweep = Sweep(kept, partial(run_scenarios, study, elsewhere, place), progress)
    sweep.finish(jobs)
    outcomes = [sweep.outcomes.get(job.key) for job in jobs]
    asked = {given[0]: _recorded(given[0], kinds[given[0]], scenarios)} | ({"reroute": True} if reroute else {})
    has_base = first.scenario is BASE
    return assembled(study, scenarios, outcomes, opening, has_base, asked, notes, time.monotonic() - started)


def _scenarios(
    problem: Problem, kind: str, given: Any, columns: Any
) -> tuple[list[Scenario], Carrier | None, list[Note]]:
    if kind == "series":
        carrier, matrices, notes = read_series(problem, given, columns)
        return series_of(matrices), carrier, notes + _left_with_the_base(problem, matrices)
    problem.require_traffic()
    if kind == "scales":
        return scales_of(problem, given), None, []
    if kind == "upgrades" and np.isinf(problem.capacity).all():
        raise InputError(f"{problem.name}: --upgrades multiplies a capacity, and no link has one")
    circuits = circuits_of(problem.network)
    return (failures_of if kind == "failures" else upgrades_of)(circuits, given), None, pairing_notes(circuits)


def _left_with_the_base(problem: Problem, matrices: list[Matrix]) -> list[Note]:
    """A line of numbers holds only demands, so its row may answer an easier question than the base does."""
    flows = problem.flows
    stated = {
        "weight": (~np.isnan(flows.weight) & (flows.weight != 1)).any(),
        "min_rate": flows.min_rate.any(),
        "peak_rate": np.isfinite(flows.peak_rate).any(),
        "priority": problem.has_priorities,
        "max_delay": np.isfinite(flows.max_delay).any(),
        "utility": bool(flows.utility),
    }
    keys = ", ".join(f"`{key}`" for key in stated if stated[key])
    text = f"the problem's flows have {keys}, which only the base keeps: a matrix on one line holds just demands"
    return [Note("caution", text)] if keys and any(matrix.line for matrix in matrices) else []


def _recorded(kind: str, given: Any, scenarios: list[Scenario]) -> Any:
    if kind == "series":
        return list(dict.fromkeys(one.matrix.file for one in scenarios if one.matrix))
    if kind == "scales":
        return [one.factor for one in scenarios]
    return int(given) if kind == "failures" else scenarios[0].factor


def _with_asked_options(signature: inspect.Signature) -> inspect.Signature:
    """For `help`: `**options` spelt out. Each has the default of the function asked."""
    parameters = {name: one for name, one in signature.parameters.items() if one.kind != one.VAR_KEYWORD}
    for name in (name for ask in ASKS for name in options_of(ask) if name not in OF_ONE_RESULT):
        parameters.setdefault(
            name, inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Any)
        )
    return signature.replace(parameters=list(parameters.values()))


what_if.__signature__ = _with_asked_options(inspect.signature(what_if))  # type: ignore[attr-defined]
