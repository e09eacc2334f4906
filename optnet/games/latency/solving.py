"""What `equilibrium`, `optimum`, `anarchy` and `design` share: their options, and the engine's run in stages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import scipy.sparse as sp

from optnet.errors import InputError, NotApplicableError, require_choice, require_count
from optnet.games.latency.assignment import Assignment
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.engine import assign
from optnet.games.latency.loading import Loading
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.io.assembly import from_dict
from optnet.limits import deadline_after, expired, interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.solvers.settings import amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock

USUAL_GAP = 1e-12
_STAGES = 1e-3, 1e-6, 1e-9
_SECONDS_A_FLOW = 2e-5
"""Between two reports of progress, as making a result takes a fraction of that."""


@dataclass
class Run:
    """One call, with its options checked."""

    traffic: Traffic
    gap: float
    is_gap_stated: bool
    by_model: bool
    deadline: float
    started: float

    @classmethod
    def of(
        cls,
        problem: Problem,
        latency: str | None,
        packet_size: float | str | None,
        gap: float | None,
        engine: str,
        time_limit: float | None,
        seed: int,
        usual_gap: float = USUAL_GAP,
    ) -> "Run":
        """No choice is random, so every seed gives the same."""
        require_choice("--engine", engine, ("auto", "native", "model"))
        require_count("--seed", seed, 0)
        if gap is not None and engine == "model":
            raise NotApplicableError("--gap applies only to the native engine; a model is solved as well as it can be")
        if (wanted := usual_gap if gap is None else amount("--gap", gap)) >= 1:
            raise InputError(f"--gap is a share of the total, so it must be below 1, not {wanted:g}")
        started, seconds = work_clock(), seconds_allowed(time_limit)
        traffic = traffic_of(problem, latency, packet_size)
        _load_kernels()
        deadline = deadline_after(seconds)
        return cls(traffic, wanted, gap is not None, engine == "model", deadline, started)

    def stages(self) -> Iterator[tuple[float, bool]]:
        """Ever smaller gaps, each with whether a report of progress is due before it."""
        gaps, reported = [gap for gap in _STAGES if gap > self.gap and not self.by_model], work_clock()
        for count, gap in enumerate([*gaps, self.gap]):
            if count and expired(self.deadline):
                return
            is_due = bool(count) and work_clock() - reported >= _SECONDS_A_FLOW * self.traffic.problem.flow_count
            yield gap, is_due
            reported = work_clock() if is_due else reported

    @property
    def options(self) -> dict[str, Any]:
        how = {"engine": "model"} if self.by_model else {"gap": self.gap}
        return {"game": "latency", **self.traffic.options, **how}

    def fields(self, *notes: Note) -> dict[str, Any]:
        """Those of every `Result`, but the status."""
        remarks, seconds = self.traffic.notes + notes, work_clock() - self.started
        return {"problem": self.traffic.problem, "options": self.options, "remarks": remarks, "seconds": seconds}

    def shortfall(self, reached: float, of: str = "") -> tuple[Note, ...]:
        """Says why a gap was not reached, where that matters: it was asked for, or the status shows it."""
        if reached <= self.gap + 1e-15 or (reached <= OPTIMAL_GAP and not self.is_gap_stated and not self._is_late):
            return ()
        why = "the time ran out" if self._is_late else "the gap stopped falling"
        return (Note("caution", f"{'interrupted' if interrupted() else why} at a relative gap of {reached:.1e}{of}"),)

    @property
    def _is_late(self) -> bool:
        return expired(self.deadline)


@cache
def _load_kernels() -> None:
    """By balancing two links. They take as long to load as a city takes to solve, so the deadline is set after."""
    links = [{"from": "s", "to": "t", "latency": {"polynomial": own}} for own in ([1, 1], [0, 1])]
    traffic = traffic_of(from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 2}]}))
    assign(traffic, traffic.latencies, traffic.tolls, gap=_STAGES[0], deadline=math.inf)


class Balancer:
    """Brings traffic ever nearer to the equilibrium under some tolls, or to the optimum if there are none."""

    def __init__(self, run: Run, tolls: Floats | None, start: "Balancer | None" = None) -> None:
        self._run, self._tolls, self._start = run, tolls, start
        self.iterations, self._is_stalled, self._reached = 0, False, math.inf
        self._assignment: Assignment | None = None
        self._figures: Figures | None = None

    def advance(self, gap: float, deadline: float) -> None:
        """Raises `Overload` if the demands do not fit."""
        if self._is_stalled or self._reached <= gap:
            return
        traffic, is_optimum = self._run.traffic, self._tolls is None
        latencies = traffic.latencies.marginal() if is_optimum else traffic.latencies
        tolls = 0 * traffic.tolls if self._tolls is None else self._tolls
        start = self._assignment or (self._start._assignment if self._start else None)
        by_model = self._run.by_model and (is_optimum or tolls is traffic.tolls)
        # A solver cannot name the cut that limits M/M/1 links, so the engine first makes the traffic fit.
        found = assign(traffic, latencies, tolls, gap=math.inf if by_model else gap, deadline=deadline, start=start)
        self._assignment, self._figures, self._reached = found, None, found.gap
        self.iterations += found.iterations
        self._is_stalled = by_model or (found.gap > gap and not expired(deadline))
        if by_model:
            from optnet.games.latency.models import loading_by_model

            if (loading := loading_by_model(traffic, is_optimum, deadline)) is not None:
                self._figures = Figures(traffic, loading)

    @property
    def figures(self) -> Figures:
        """Recomputed from the origins' loads, whatever found them."""
        if self._figures is None:
            found, problem = self._assignment, self._run.traffic.problem
            assert found is not None
            entries, shape = found.origin_loads.tocoo(), (len(problem.network.nodes), len(problem.network.arcs))
            by_origin = sp.csr_array((entries.data, (found.origins[entries.row], entries.col)), shape)
            self._figures = Figures(self._run.traffic, Loading(problem, by_origin, found.routing, found.path_loads))
            if not math.isfinite(self._figures.total):
                raise NotApplicableError(
                    f"{problem.name}: the latencies are too large for floating point; state them in other units"
                )
        return self._figures
