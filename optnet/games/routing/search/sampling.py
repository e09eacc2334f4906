"""Ordinary play from random starts, around the anytime analysis."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optnet.errors import InputError, require_count
from optnet.games.routing.coalitions import coalition_dynamics
from optnet.games.routing.equilibrium import ROUND_ROBIN_UP_TO
from optnet.games.routing.explaining.samples import Samples
from optnet.games.routing.playing import is_compiled, playable, settle
from optnet.games.routing.search.anytime import Analysis
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.warmup import compile_dynamics
from optnet.games.routing.starts import random_routes
from optnet.limits import deadline_after, expired, interrupted, part_of, seconds_left
from optnet.problem.problem import TIE
from optnet.solvers.settings import Settings
from optnet.solvers.stopwatch import work_clock

MAX_SAMPLES = 10_000
_TICK_SECONDS = 0.1
Progress = Callable[[Analysis], None] | None


def require_sample_count(count: int) -> None:
    require_count("--samples", count, 1)
    if count > MAX_SAMPLES:
        raise InputError(f"--samples must be at most {MAX_SAMPLES:,}, not {count:,}")


class Sampler:
    """Start k is that of `equilibrium --start random` with the seed `seed * MAX_SAMPLES + k`."""

    def __init__(self, ledger: Ledger, count: int, settings: Settings) -> None:
        self._ledger, self._count, self._settings = ledger, int(count), settings
        self._values: list[float | None] = []
        self._was_cut_short = False

    @property
    def samples(self) -> Samples:
        return Samples(self._count, tuple(self._values))

    def around(self, analyse: Callable[[Ledger, Settings, Progress], Analysis], progress: Progress) -> Analysis:
        """Draw for up to half of the time, so that the analysis starts from the samples; then for what it leaves."""
        ledger, started, stopped = self._ledger, work_clock(), False

        def report(_: object = None) -> None:
            if progress is not None:
                progress(Analysis(ledger, work_clock() - started, False))

        try:
            if is_compiled(ledger.problem):
                compile_dynamics()
            started, deadline = work_clock(), deadline_after(self._settings.time_limit)
            self._draw_until(part_of(deadline, 0.5), report)
            drawing = work_clock() - started
            stopped = analyse(ledger, replace(self._settings, time_limit=seconds_left(deadline)), report).interrupted
            ledger.history[:] = [point | {"seconds": drawing + (point["seconds"] or 0)} for point in ledger.history]
            if not stopped:
                self._draw_until(deadline, report)
        except KeyboardInterrupt:
            stopped = True
        ledger.record(work_clock() - started, always=True)
        return Analysis(ledger, work_clock() - started, stopped or interrupted())

    def _draw_until(self, deadline: float, report: Callable[[], None]) -> None:
        if self._was_cut_short and not expired(deadline):
            self._values.pop()
        self._ledger.deadline, reported = deadline, work_clock()
        while len(self._values) < self._count and not expired(deadline):
            self._values.append(self._play(self._settings.seed * MAX_SAMPLES + len(self._values), deadline))
            self._was_cut_short = self._values[-1] is None and expired(deadline)
            if work_clock() > reported + _TICK_SECONDS:
                report()
                reported = work_clock()

    def _play(self, seed: int, deadline: float) -> float | None:
        """The value of the equilibrium that this start reaches. One beyond those known becomes a witness."""
        ledger, problem = self._ledger, self._ledger.problem
        order = "round-robin" if problem.flow_count <= ROUND_ROBIN_UP_TO else "lowest-first"
        start = random_routes(problem, np.random.default_rng(seed), deadline)
        routes, finished = settle(problem, start, order=order, deadline=deadline).routes, True
        if ledger.coalitions is not None and not expired(deadline):
            outcome = coalition_dynamics(problem, ledger.coalitions, routes, deadline)
            routes, finished = outcome.routes, outcome.finished
        if expired(deadline) or not finished:
            return None
        value = ledger.welfare.of(playable(problem).rates(routes))
        if not self._is_within_extremes(value):
            ledger.offer(routes)
        return value if self._is_within_extremes(value) else None  # else the ledger's own check refused it

    def _is_within_extremes(self, value: float) -> bool:
        return -self._ledger.score(Goal.WORST) * (1 - TIE) <= value <= self._ledger.score(Goal.BEST) * (1 + TIE)
