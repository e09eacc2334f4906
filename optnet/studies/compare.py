"""`compare`: how good is this heuristic?"""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Unpack

from optnet.allocation.sharing import Sharing
from optnet.errors import InputError, require_choice, require_count
from optnet.generators.families import Instance
from optnet.io.sources import FileOptions, ProblemSource
from optnet.limits import abandon, stopped_by_interrupt
from optnet.problem.problem import Problem
from optnet.problem.provenance import record_of
from optnet.registry import DEFAULT_GAME
from optnet.results.common import finite
from optnet.signatures import public
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.studies.comparison import Comparison, columns_of, measure_for
from optnet.studies.sampling import Row
from optnet.studies.scores.costs import CostCriterion
from optnet.studies.scores.criterion import Criterion, criterion_of
from optnet.studies.scores.gaps import gaps_of
from optnet.studies.scores.measures import Measure
from optnet.studies.summaries import reference_label
from optnet.studies.sweeps.heuristics import DEFAULT, Heuristic, HeuristicSource
from optnet.studies.sweeps.instances import identity, listed_for_sweep, sampling_of
from optnet.studies.sweeps.jobs import Reference, Run
from optnet.studies.sweeps.store import Store
from optnet.studies.sweeps.sweep import Sweep, runner
from optnet.studies.units import units_of

MAX_ROWS = 1_000_000
Heuristics = HeuristicSource | Sequence[HeuristicSource] | Mapping[str, HeuristicSource]


@public
def compare(
    problems: ProblemSource | Sequence[ProblemSource],
    heuristics: Heuristics | None = None,
    *,
    heuristic: Heuristics | None = None,
    fairness: str | float | None = None,
    against: str | None = None,
    split: bool = False,
    utility: Any = None,
    game: str = DEFAULT_GAME,
    latency: str | None = None,
    packet_size: float | str | None = None,
    keep_answers: bool = True,
    seeds: int | Iterable[int] = 1,
    seed: int = 0,
    reference: str = "optimum",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    wait: float | None = None,
    **shaping: Unpack[FileOptions],
) -> Comparison:
    """Run every heuristic on every instance with every seed, check each answer, and compare it with the optimum.

    problems: one or several: a Problem, anything that `load` takes, "suite:NAME", or a family such as
        "waxman:size=40,players=20", which is drawn anew for each seed. The keywords of `load` shape each.
    heuristics (or heuristic): functions, built-in names, "FILE.py:FUNCTION", or a mapping from names to those.
    fairness: score by this rule of `allocate`, and not by the total rate. The next four options go with it.
    against: hold every answer against the optimum on "fixed" routes, "single" paths or "split" flows.
        By default each is held against the optimum of its own kind.
    split: short for `against="split"`.
    utility: as for `allocate`.
    game: with "latency", score routes or splits by their total delay, against the least.
    latency, packet_size: as for `equilibrium` in that game. A heuristic that has such parameters gets them.
    keep_answers: keep the rates and routes of every answer and optimum, from which `verify` recomputes the rows.
    seeds: how many, counted from `seed`, or a list.
    reference: the "optimum", only a quick "bound" on it, or "none".
    time_limit: for each run of a heuristic, and for each optimum; not for the whole sweep.
    scheduler: the address of a Dask scheduler. Without one, `workers` local processes are used: one a core.
    wait: for how many seconds that cluster may have no worker. The default is 20.
    store: a file that keeps each outcome. Run again with it, only what is missing or has changed is done.

    Ctrl-C ends it with the rows so far, and the status `incomplete`.
    """
    require_choice("--reference", reference, ("optimum", "bound", "none"))
    if heuristics is not None and heuristic is not None:
        raise InputError("give heuristics or heuristic, not both")
    by_rule = {"fairness": fairness, "against": against, "split": split, "utility": utility}
    cost = CostCriterion.of({"game": game, "latency": latency, "packet_size": packet_size} | by_rule, keep_answers)
    if not keep_answers and fairness is None and cost is None:
        raise InputError("--no-keep-answers applies only with --fairness or --game; without it, no answers are kept")
    started, seconds, run_all = time.monotonic(), seconds_allowed(time_limit), runner(workers, scheduler, wait)
    chosen = _heuristics(heuristics or heuristic or (cost.contest.default if cost else DEFAULT), cost)
    drawn = _seeds(seeds, seed)
    criterion = cost or criterion_of(fairness, against, split, utility, keep_answers)
    measure = cost.measure if cost else measure_for(fairness)
    with stopped_by_interrupt(abandon):
        listed = _instances(problems, drawn, dict(shaping), len(chosen), utility, cost)
        for instance in listed:  # a problem that the rule or game refuses should show now, and not in every row
            if isinstance(criterion, Criterion):
                Sharing(instance.for_seed(drawn[0]).problem(), criterion.fairness)
            elif cost is not None:
                cost.contest.checked_options(instance.for_seed(drawn[0]).problem(), cost.options)
    cases = [(instance.for_seed(own), own) for instance in listed for own in drawn]
    runs = [Run(instance, one, own, seconds, criterion) for instance, own in cases for one in chosen]
    sweep = Sweep(Store(store), run_all, progress)

    def reference_of(run: Run) -> Reference | None:
        kind = reference != "none" and sweep.outcomes[run.key].get("reference")
        return Reference(run.instance, kind, seconds, reference == "optimum", criterion) if kind else None

    sweep.finish(runs)
    done = [(run, reference_of(run)) for run in runs if run.key in sweep.outcomes]
    sweep.finish([job for _, job in done if job])
    rows = [
        _row(run, sweep.outcomes[run.key], sweep.outcomes.get(job.key, {}) if job else {}, measure) for run, job in done
    ]
    options: dict[str, Any] = {"heuristics": [one.name for one in chosen], "seeds": drawn, "reference": reference}
    options |= {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in shaping.items()}
    options["time_limit"] = finite(seconds)
    options |= (criterion.as_options() if criterion else {}) | ({} if utility is None else {"utility": "python"})
    digest = hashlib.sha256(" ".join(instance.key for instance, _ in cases).encode()).hexdigest()
    notes = tuple(
        f"The state of {one.name} cannot be read, so its stored rows are never reused."
        for one in chosen
        if store and not one.is_recognisable
    )
    took, missing = time.monotonic() - started, len(runs) - len(rows)
    return Comparison(
        rows,
        options,
        f"sha256:{digest}",
        took,
        sampling_of(listed, criterion),
        sweep.is_cut_short,
        missing,
        notes,
        instances={instance.name: identity(instance, criterion) for instance in listed},
        provenance={instance.name: _provenance(instance) for instance in listed},
        utility=utility,
        units={instance.name: units_of(instance, measure) for instance in listed},
        **(_evidence(done, sweep.outcomes) if criterion and criterion.keeps_answers else {}),
    )


def _heuristics(given: Any, cost: CostCriterion | None) -> list[Heuristic]:
    if isinstance(given, Mapping):
        chosen = [Heuristic.of(one, str(name), cost) for name, one in given.items()]
    else:
        chosen = [Heuristic.of(one, None, cost) for one in (given if isinstance(given, list | tuple) else [given])]
    if len({one.name for one in chosen}) < len(chosen):
        raise InputError("--heuristic: two have the same name; list each once, or name them in a mapping")
    return chosen


def _seeds(seeds: int | Iterable[int], first: int) -> list[int]:
    require_count("--seed", first, 0)
    if not isinstance(seeds, Iterable):
        require_count("--seeds", seeds, 1)
        seeds = range(first, first + seeds)
    elif first:
        raise InputError("seed is where a count of seeds starts; give it or a list of seeds, not both")
    _require_room(len(drawn := list(islice(seeds, MAX_ROWS + 1))))
    if not drawn:
        raise InputError("seeds is empty; give a count or at least one seed")
    for seed in drawn:
        require_count("each seed", seed, 0)
    return list(dict.fromkeys(map(int, drawn)))


def _require_room(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"a sweep has at most {MAX_ROWS:,} rows, one for each problem, heuristic and seed; "
            "lower --seeds, and go on from a later --seed in another sweep"
        )


def _instances(
    problems: Any,
    seeds: list[int],
    shaping: dict[str, Any],
    heuristics: int,
    utility: Any,
    cost: CostCriterion | None = None,
) -> list[Instance]:
    sources = problems if isinstance(problems, list | tuple) else [problems]
    _require_room(len(sources) * len(seeds) * heuristics)
    listed = listed_for_sweep(sources, seeds[0], shaping, utility, cost)
    _require_room(len(listed) * len(seeds) * heuristics)
    return listed


def _provenance(instance: Instance) -> Row:
    return record_of(instance.source) if isinstance(instance.source, Problem) else {"source": instance.name}


def _row(run: Run, outcome: Row, optimum: Row, measure: type[Measure] | None) -> Row:
    known = {"instance": run.instance.name, "heuristic": run.heuristic.name, "seed": run.seed, **outcome, **optimum}
    if outcome["status"] == "ok" and (gaps := gaps_of(known, measure)):
        known |= gaps | {"gap_to": reference_label([known])}
    return {name: known.get(name) for name in columns_of(measure)}


def _evidence(done: Sequence[tuple[Run, Reference | None]], outcomes: Mapping[str, Row]) -> dict[str, Any]:
    """Each row's answer, and once each the optima that they share."""
    answers, optima, position = list[Row | None](), list[Row](), dict[str, int]()
    for run, job in done:
        if job and job.key not in position and "evidence" in (found := outcomes.get(job.key, {})):
            position[job.key] = len(optima)
            optima.append({key: value for key, value in found.items() if key != "evidence"} | found["evidence"])
        answer = outcomes[run.key].get("answer")
        answers.append(answer and answer | {"optimum": position.get(job.key) if job else None})
    return {"answers": answers, "optima": optima}
