"""`compare`: how good is this heuristic?"""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from optnet.analysis.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.analysis.sweeps.heuristics import DEFAULT, Heuristic
from optnet.analysis.sweeps.jobs import Reference, Row, Run
from optnet.analysis.sweeps.running import Job, Store, run_locally, run_on_cluster
from optnet.errors import InputError, require_choice, require_count
from optnet.generators.families import instances_of
from optnet.results.common import finite
from optnet.results.comparison import COLUMNS, Comparison
from optnet.solvers.process import available_cores


def compare(
    problems: Any,
    heuristics: Any = None,
    *,
    heuristic: Any = None,
    seeds: int | Iterable[int] = 1,
    seed: int = 0,
    reference: str = "optimum",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **shaping: Any,
) -> Comparison:
    """Run every heuristic on every instance with every seed, check each answer, and compare it with the optimum.

    problems: one or several: a Problem, anything that `load` takes, "suite:NAME", or a family such as
        "waxman:size=40,players=20", which is drawn anew for each seed. `shaping` goes to `load`.
    heuristics (or heuristic): functions, built-in names, "FILE.py:FUNCTION", or a mapping from names to those.
    seeds: how many, counted from `seed`, or a list.
    reference: the "optimum", only a quick "bound" on it, or "none".
    time_limit: for each run of a heuristic, and for each optimum.
    scheduler: the address of a Dask scheduler. Without one, `workers` local processes are used: one a core.
    store: a file that keeps each outcome. Run again with it, only what is missing is done.
    """
    require_choice("--reference", reference, ("optimum", "bound", "none"))
    require_count("--workers", available_cores() if workers is None else workers, 1)
    started, seconds = time.monotonic(), seconds_allowed(time_limit)
    chosen, drawn = _heuristics(heuristics or heuristic or DEFAULT), _seeds(seeds, seed)
    sources = problems if isinstance(problems, list | tuple) else [problems]
    cases = instances_of(sources, drawn, shaping)
    runs, kept = [Run(instance, one, own, seconds) for instance, own in cases for one in chosen], Store(store)

    def finish(jobs: Sequence[Job]) -> None:
        missing = list({job.key: job for job in jobs if job.key not in kept.outcomes}.values())
        before = len(kept.outcomes)

        def keep(job: Job, outcome: Row) -> None:
            kept.keep(job, outcome)
            if progress is not None:
                progress(len(kept.outcomes) - before, len(missing))

        if missing and scheduler:
            run_on_cluster(missing, scheduler, keep)
        elif missing:
            run_locally(missing, workers or available_cores(), keep)

    finish(runs)
    kinds = [None if reference == "none" else kept.outcomes[run.key].get("reference") for run in runs]
    references = [
        kind and Reference(run.instance, kind, seconds, reference == "optimum")
        for run, kind in zip(runs, kinds, strict=True)
    ]
    finish([job for job in references if job])
    rows = [
        _row(run, kept.outcomes[run.key], kept.outcomes[job.key] if job else {})
        for run, job in zip(runs, references, strict=True)
    ]
    options = {"heuristics": [one.name for one in chosen], "seeds": drawn, "reference": reference, **shaping}
    options["time_limit"] = finite(seconds)
    digest = hashlib.sha256(" ".join(instance.key for instance, _ in cases).encode()).hexdigest()
    return Comparison(rows, options, f"sha256:{digest}", time.monotonic() - started)


def _heuristics(given: Any) -> list[Heuristic]:
    if isinstance(given, Mapping):
        return [Heuristic.of(one, str(name)) for name, one in given.items()]
    chosen = [Heuristic.of(one) for one in (given if isinstance(given, list | tuple) else [given])]
    if len({one.name for one in chosen}) < len(chosen):
        raise InputError("--heuristic: two have the same name; list each once, or name them in a mapping")
    return chosen


def _seeds(seeds: int | Iterable[int], first: int) -> list[int]:
    if not isinstance(seeds, Iterable):
        require_count("--seeds", seeds, 1)
        require_count("--seed", first, 0)
        seeds = range(first, first + seeds)
    drawn = list(dict.fromkeys(seeds))
    if not drawn:
        raise InputError("seeds is empty; give a count or at least one seed")
    for seed in drawn:
        require_count("each seed", seed, 0)
    return list(map(int, drawn))


def _row(run: Run, outcome: Row, optimum: Row) -> Row:
    known = {"instance": run.instance.name, "heuristic": run.heuristic.name, "seed": run.seed, **outcome, **optimum}
    if outcome["status"] == "ok" and optimum.get("optimum") is not None:
        gap = 1 - outcome["total"] / optimum["optimum"] if optimum["optimum"] else 0.0
        known["gap"] = 0.0 if abs(gap) < 1e-9 else gap
    return {name: known.get(name) for name in COLUMNS}
