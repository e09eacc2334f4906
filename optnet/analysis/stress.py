"""`stress`: the capacities and demands, on a given topology, on which a heuristic or selfish play does worst."""

import math
import os
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optnet.analysis.anarchy import routing_anarchy
from optnet.analysis.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed
from optnet.analysis.sweeps.heuristics import Heuristic
from optnet.analysis.sweeps.jobs import Run, Worker, optimum_for
from optnet.errors import InputError, require_choice, require_count
from optnet.generators.families import Instance
from optnet.io.writing import convert
from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.problem.problem import Problem
from optnet.results.common import Result, finite
from optnet.solvers.warmup import compile_analysis

_SECONDS_AN_INSTANCE = 2.0
_TRIES_A_VALUE = 20  # without progress, before a new random start


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressResult(Result):
    command = "stress"
    instance: Problem
    ratio: float
    """Proven: the instance's own ratio is at least this. Nothing is claimed about instances that were not tried."""
    evaluations: int

    def _answer(self) -> dict[str, Any]:
        return {"ratio": finite(self.ratio), "evaluations": self.evaluations, "instance_hash": self.instance.hash}


def stress(
    problem: Problem,
    out: str | os.PathLike[str] | None = None,
    *,
    heuristic: Any = None,
    ratio: str = "poa",
    spread: float = 100,
    evaluations: int = 2000,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> StressResult:
    """Hill climbing from random starts, on optimum / the heuristic's total or, without one, on "poa" or "pos".

    Capacities, and the demands of flows that have one, each range from 1 to `spread`.
    """
    require_choice("--ratio", ratio, ("poa", "pos"))
    require_count("--evaluations", evaluations, 1)
    require_count("--seed", seed, 0)
    if (reach := math.log(amount("--spread", spread, positive=True))) <= 0:
        raise InputError("--spread must be above 1")
    problem.require_fair_sharing()
    compile_analysis()
    started, rng, worker = time.monotonic(), np.random.default_rng(seed), Worker()
    deadline, tested = started + seconds_allowed(time_limit), None if heuristic is None else Heuristic.of(heuristic)
    varied = np.flatnonzero(~np.isnan(problem.flows.demand) & (problem.demand_as != "none"))
    size = len(problem.network.links) + len(varied)

    def badness(point: Floats) -> float:
        instance = _instance(problem, np.exp(point), varied)
        if tested is None:
            return float(getattr(routing_anarchy(instance, time_limit=_SECONDS_AN_INSTANCE, seed=seed), ratio).lower)
        row = worker.do(Run(Instance.of(instance), tested, seed, 5 * _SECONDS_AN_INSTANCE))
        if row["status"] != "ok":
            if out is not None:
                convert(instance, out)
            raise InputError(
                f"{tested.name} failed on an instance{f', written to {out}' if out else ''}: {row['message']}"
            )
        attained = optimum_for(instance, row["reference"], _SECONDS_AN_INSTANCE)["attained"] or 0.0
        return max(1.0, attained / row["total"]) if row["total"] else math.inf

    best, record, done = np.zeros(size), 0.0, 0
    point, value, idle = best, 0.0, math.inf
    try:
        while not done or (done < evaluations and time.monotonic() < deadline and record < math.inf):
            if restarting := idle > (_TRIES_A_VALUE * size if value > 1 + 1e-6 else 0):
                value = 0.0
            trial = rng.uniform(0, reach, size) if restarting else _neighbour(point, rng).clip(0, reach)
            found, done = badness(trial), done + 1
            idle = 0 if found > value * (1 + 1e-3) and found > 1 + 1e-6 else idle + 1
            point, value = (trial, found) if found >= value else (point, value)
            best, record = (trial, found) if found > record else (best, record)
    finally:
        worker.close()
    subject = ratio if tested is None else f"optimum / {tested.name}"
    worst = replace(
        _instance(problem, np.exp(best), varied), description=f"Found by stress: {subject} is at least {record:.6g}."
    )
    if out is not None:
        convert(worst, out)
    options = {"heuristic": tested and tested.name, "ratio": ratio, "spread": spread, "seed": int(seed)}
    return StressResult(
        problem=problem,
        options=options,
        status="bounded",
        seconds=time.monotonic() - started,
        instance=worst,
        ratio=record,
        evaluations=done,
    )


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
    demand[varied] = values[len(links) :]
    return replace(
        problem,
        network=Network(problem.network.nodes, links),
        flows=replace(problem.flows, demand=demand),
        unit=None,
        notes=(),
    )
