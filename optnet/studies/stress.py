"""`stress`: the capacities and demands, on a given topology, on which a heuristic or selfish play does worst."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.allocation.sharing import Sharing
from optnet.errors import InputError, require_choice, require_count, require_destination
from optnet.games.routing.game import GAME as ROUTING
from optnet.games.routing.rules import require_fair_sharing
from optnet.games.routing.search.warmup import load_first_kernel
from optnet.games.routing.welfare import Welfare, welfare_named
from optnet.generators.families import Instance
from optnet.io.sources import ProblemSource, as_problem
from optnet.io.writing import convert, problem_to_dict
from optnet.limits import OutOfTime, deadline_after, expired, interrupted, seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.problem import SHARING_KEYS, Note, Problem
from optnet.problem.provenance import Provenance
from optnet.registry import DEFAULT_GAME, find_game
from optnet.results.common import Result, finite
from optnet.results.figures import at_least
from optnet.results.status import Status
from optnet.signatures import public
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock
from optnet.studies.scores.criterion import Criterion, criterion_of
from optnet.studies.scores.measures import measure_type
from optnet.studies.sweeps.heuristics import Heuristic, HeuristicSource
from optnet.studies.sweeps.instances import identified
from optnet.studies.sweeps.jobs import Run, Worker, optimum_for

if TYPE_CHECKING:
    from optnet.results.stored import Stored

_WITHOUT_UTILITY = (
    "what was found holds only with the Python utility that `stress` was given, which no file can hold; "
    "add it with `problem.with_utility`"
)
_SECONDS_AN_INSTANCE = 2.0
_FIRST_SECONDS = 0.5
_SECONDS_AN_ENTRY = 2e-4
_TRIES_A_VALUE = 20  # without progress, before a new random start


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressResult(Result):
    command = "stress"
    instance: Problem | None
    """None only in a result that optnet 0.1.0 wrote, which does not hold it."""
    ratio: float
    """Proven: the instance's own ratio is at least this. Nothing is claimed about instances that were not tried."""
    evaluations: int
    interrupted: bool = False

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("ratio")

    def _answer(self) -> dict[str, Any]:
        found: dict[str, Any] = {"ratio": finite(self.ratio), "evaluations": self.evaluations}
        if self.instance is None:
            return found | dict(self.extra)
        found["instance_hash"] = self.instance.hash
        links, stated = self.instance.network.links, ~np.isnan(self.instance.flows.demand)
        demands = {
            self.instance.flow_ids[flow]: float(self.instance.flows.demand[flow])
            for flow in np.flatnonzero(stated).tolist()
        }
        values = {"capacities": {link.id: link.capacity for link in links}, "demands": demands}
        return found | {"interrupted": self.interrupted} | values

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        if "version" not in stored.data and "capacities" not in stored.data:
            return {"instance": None, "ratio": stored.number("ratio", math.inf)}
        problem, capacities, demands = (
            stored.problem,
            *(stored.get(key, dict[str, float]) for key in ("capacities", "demands")),
        )
        values = [*(capacities[link.id] for link in problem.network.links), *demands.values()]
        instance = _instance(problem, np.array(values), np.array(list(map(problem.flow_position, demands)), np.int64))
        if instance.hash != stored.get("instance_hash", str):
            raise stored.fault("instance_hash", "it is not that of the `capacities` and `demands`")
        return {"instance": instance, "ratio": stored.number("ratio", math.inf)}


@public
def stress(
    problem: ProblemSource,
    out: str | os.PathLike[str] | None = None,
    *,
    heuristic: HeuristicSource | None = None,
    fairness: str | float | None = None,
    against: str | None = None,
    split: bool = False,
    utility: Any = None,
    game: str = DEFAULT_GAME,
    ratio: str = "poa",
    welfare: str | float = "total",
    spread: float = 100,
    evaluations: int = 2000,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> StressResult:
    """Hill climbing from random starts, on optimum / the heuristic's total or, without one, on "poa" or "pos".

    `game` must be "routing".
    `welfare` is what those two ratios compare, as for `anarchy`.
    `fairness`, `against`, `split` and `utility` score the heuristic as in `compare`: the ratio is then 1 / (1 - gap).
    Capacities, and the demands of flows that have one, each range from 1 to `spread`.
    The time limit or Ctrl-C ends it with the worst instance so far.
    """
    if find_game(game).name != DEFAULT_GAME:
        raise InputError(
            f"stress searches only the {DEFAULT_GAME} game; for --game {game}, try what-if --ask anarchy --scales LIST"
        )
    problem = as_problem(problem)
    require_choice("--ratio", ratio, ("poa", "pos"))
    require_count("--evaluations", evaluations, 1)
    require_count("--seed", seed, 0)
    if (reach := math.log(amount("--spread", spread, positive=True))) <= 0:
        raise InputError("--spread must be above 1")
    if heuristic is not None and ratio != "poa":
        raise InputError("--ratio is for selfish play; with --heuristic the ratio is optimum / its total")
    judged = welfare_named(welfare)
    if heuristic is not None and not judged.is_total:
        raise InputError("--welfare is for selfish play; with --heuristic the ratio is optimum / its total")
    criterion = criterion_of(fairness, against, split, utility, keep_answers=False)
    if criterion is not None and heuristic is None:
        raise InputError("--fairness scores a heuristic, so give --heuristic too; for selfish play, use --welfare")
    if out is not None:
        require_destination(out)
        if any(getattr(problem.flows, key) for key in SHARING_KEYS):
            problem_to_dict(problem)  # a function that no file can hold should show now, and not after the search
    posed = problem if utility is None else problem.with_utility(utility)
    if criterion is None:
        require_fair_sharing(problem)
    else:
        Sharing(posed, criterion.fairness)
    started, rng = work_clock(), np.random.default_rng(seed)
    deadline = deadline_after(max(seconds_allowed(time_limit) - _seconds_to_write(problem, out), 0))
    tested = None if heuristic is None else Heuristic.of(heuristic)
    judge = _Judge(tested, ratio, judged, seed, out, criterion, utility)
    demands_matter = problem.demand_as != "none" or (criterion is not None and criterion.fairness.scales_demands)
    varied = np.flatnonzero(~np.isnan(problem.flows.demand) & demands_matter)
    size = len(problem.network.links) + len(varied)
    best = trial = rng.uniform(0, reach, size)
    record, done, point, value, idle, stopped = 0.0, 0, best, 0.0, math.inf, False
    try:
        judge.warm_up(problem)
        # However short the time, a small instance should be judged.
        until = deadline_after(max(seconds_left(deadline), _FIRST_SECONDS))
        while (found := judge.badness(_instance(problem, np.exp(trial), varied), until)) is not None:
            idle = 0 if found > value * (1 + 1e-3) and found > 1 + 1e-6 else idle + 1
            point, value = (trial, found) if found >= value else (point, value)
            best, record, done = (trial, found, done + 1) if found > record else (best, record, done + 1)
            if done == evaluations or expired(until := deadline) or record == math.inf:
                break
            if restarting := idle > (_TRIES_A_VALUE * size if value > 1 + 1e-6 else 0):
                value = 0.0
            trial = rng.uniform(0, reach, size) if restarting else _neighbour(point, rng).clip(0, reach)
    except KeyboardInterrupt:
        stopped = True
    finally:
        judge.close()
    if done and not record:
        raise InputError(
            f"{problem.name}: the minimum rates fit none of the {done} instances, whose capacities range from 1 to "
            f"{spread:g}; raise --spread"
        )
    record = max(record, 1.0)
    subject = ratio if tested is None else f"optimum / {tested.name}"
    if criterion is not None and tested is not None:
        subject = f"the ratio of {tested.name} to the optimum, by the rule {criterion.fairness.option},"
    subject += "" if judged.is_total else f" of the {judged.measure}"
    description = f"Found by stress: {subject} is at least {at_least(record)}."
    worst = replace(_instance(problem, np.exp(best), varied), description=description)
    if out is not None:
        _write(worst, out, utility)
    options: dict[str, Any] = {"heuristic": tested and tested.name, "ratio": ratio, "welfare": judged.name}
    options |= {"spread": spread, "seed": int(seed)}
    options |= (criterion.as_options() if criterion else {}) | ({} if utility is None else {"utility": "python"})
    return StressResult(
        problem=posed,
        options=options,
        status=Status.BOUNDED,
        seconds=work_clock() - started,
        remarks=(Note("caution", f"{out}: {_WITHOUT_UTILITY}"),) if out is not None and utility is not None else (),
        instance=worst if utility is None else worst.with_utility(utility),
        ratio=record,
        evaluations=done,
        interrupted=stopped or interrupted(),
    )


class _Judge:
    """Proves a lower bound on the ratio of one instance after another."""

    def __init__(
        self,
        tested: Heuristic | None,
        ratio: str,
        welfare: Welfare,
        seed: int,
        out: str | os.PathLike[str] | None,
        criterion: Criterion | None = None,
        utility: Any = None,
    ) -> None:
        self._tested, self._ratio, self._seed, self._out, self._worker = tested, ratio, seed, out, Worker()
        self._welfare, self._criterion, self._utility = welfare, criterion, utility
        self._kind = "fixed"
        """That of the heuristic's latest answer."""

    def warm_up(self, problem: Problem) -> None:
        """Compiling counts towards no limit. Starting a process and loading compiled kernels does."""
        if self._criterion is not None:  # no rule needs the routing game's kernels
            return
        with ThreadPoolExecutor(1) as thread:
            try:
                starting = thread.submit(self._worker.warm_up, problem) if self._tested else None
                load_first_kernel(problem)
                if starting is not None:
                    starting.result()
            except BaseException:
                self.close()
                raise

    def badness(self, instance: Problem, deadline: float) -> float | None:
        """None if the deadline came before the heuristic's answer; 0 if the instance may have none."""
        if self._tested is None:
            found = ROUTING.anarchy(
                instance, welfare=self._welfare.name, time_limit=_share_of(deadline), seed=self._seed
            )
            if found.interrupted and not interrupted():
                raise KeyboardInterrupt  # `anarchy` caught it, but it was meant for the whole search
            return max(float(getattr(found, self._ratio).lower), 1.0)
        posed = instance if self._utility is None else instance.with_utility(self._utility)
        run = Run(identified(Instance.of(posed)), self._tested, self._seed, 5 * _SECONDS_AN_INSTANCE, self._criterion)
        row = self._worker.do(run, deadline)
        if row["status"] == "timeout" and expired(deadline):
            return None
        self._kind = row.get("reference") or row.get("kind") or self._kind
        if row["status"] != "ok":
            if self._may_have_no_answer(posed, deadline):
                return 0.0
            if self._out is not None:
                _write(instance, self._out, self._utility)
            written = f", written to {self._out}" if self._out else ""
            raise InputError(f"{self._tested.name} failed on an instance{written}: {row['message']}")
        try:
            attained = optimum_for(posed, row["reference"], _share_of(deadline), True, self._criterion)["attained"]
        except OutOfTime:
            return 1.0
        own = row["total" if self._criterion is None else "value"]
        if attained is not None and self._criterion is not None:
            attained, own = map(measure_type(self._criterion.fairness).merit, (attained, own))
        return 1.0 if attained is None or attained <= own else attained / own if own else math.inf

    def _may_have_no_answer(self, instance: Problem, deadline: float) -> bool:
        """Capacities that are drawn at random may not hold the minimum rates. That is no fault of the heuristic.

        It is one if an answer of the heuristic's own kind holds them.
        """
        if self._criterion is None or not instance.min_rate.any():
            return False
        kind = self._criterion.against or self._kind
        try:
            return optimum_for(instance, kind, _share_of(deadline), True, self._criterion)["attained"] is None
        except OutOfTime:
            return True

    def close(self) -> None:
        self._worker.retire()


def _write(instance: Problem, out: str | os.PathLike[str], utility: Any) -> None:
    if utility is not None:
        instance = replace(instance, description=f"{instance.description or ''} Caution: {_WITHOUT_UTILITY}.".strip())
    convert(instance, out)


def _share_of(deadline: float) -> float:
    return min(_SECONDS_AN_INSTANCE, seconds_left(deadline))


def _seconds_to_write(problem: Problem, out: str | os.PathLike[str] | None) -> float:
    """A large YAML file takes seconds, and they are part of the time limit."""
    if out is None or Path(out).suffix.lower() not in (".yaml", ".yml"):
        return 0.0
    return _SECONDS_AN_ENTRY * (len(problem.network.nodes) + len(problem.network.links) + problem.flow_count)


def _neighbour(point: Floats, rng: np.random.Generator) -> Floats:
    """Bad instances sit beside ties, so one value either moves by a step of any size or copies another."""
    trial, changed = point.copy(), rng.integers(len(point))
    trial[changed] = (
        rng.choice(point)
        if rng.random() < 0.25
        else point[changed] + rng.choice([-1, 1]) * 10 ** rng.uniform(-2.3, 0.3)
    )
    return trial


def _instance(problem: Problem, values: Floats, varied: np.ndarray) -> Problem:
    links = [link._replace(capacity=value) for link, value in zip(problem.network.links, values.tolist(), strict=False)]
    demand = np.array(problem.flows.demand)
    demand[varied] = np.maximum(values[len(links) :], problem.min_rate[varied])
    return replace(
        problem,
        network=problem.network.with_links(links),
        flows=replace(problem.flows, demand=demand),
        unit=None,
        notes=(),
        provenance=Provenance(made_by="stress"),
    )
