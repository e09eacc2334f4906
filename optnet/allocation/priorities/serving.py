"""Serves the priority classes in turn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from optnet.allocation.engines import choose_engine
from optnet.allocation.priorities.classes import PriorityClass, whole_result
from optnet.allocation.priorities.stages import kept_rates
from optnet.allocation.results import Allocation, AllocationResult
from optnet.allocation.running import Outcome, Watch, times, warm_start
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, carrying
from optnet.allocation.solving.request import Request
from optnet.limits import part_of
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.solvers.stopwatch import work_clock


@dataclass(frozen=True, eq=False)
class Serving:
    """`scaled` is the problem without its priorities, in `unit`. `room` is what all minimum rates leave."""

    problem: Problem
    scaled: Sharing
    unit: float
    room: Room
    options: Mapping[str, Any]
    started: float
    start: AllocationResult | None
    progress: Callable[[AllocationResult], None] | None
    remarks: tuple[Note, ...]

    def result(self, deadline: float) -> AllocationResult:
        served = list[PriorityClass]()
        for priority in self.problem.priorities:
            is_last = priority == self.problem.priorities[-1]
            served.append(self._served(priority, served, deadline if is_last else part_of(deadline, 0.5)))
        return self._whole(served)

    def _served(self, priority: int, served: list[PriorityClass], deadline: float) -> PriorityClass:
        sharing, options, own = self.scaled, self.options, self.problem.flows.priority == priority
        kept, base = self._kept(served)
        way, room = sharing.fairness.class_serving(sharing, own, kept, base), self.room
        if served and not sharing.allowed.is_single and kept.any():
            room = Room(fitting=base, headroom=1e-3)
        stage, shut_out, cuts = way.stage(room.fitting, self._hints(served), part_of(deadline, 0.5))
        engine = choose_engine(stage, options["engine"], options["solver"], is_warm=self.start is not None)
        start = room.fitting if served else warm_start(stage, self._first_of_start())
        # A rough class would leave slivers of the links that it should fill, and later ones would share those.
        gap = options.get("gap", 0.0) if priority == self.problem.priorities[-1] else 0.0
        request = Request(engine, room, options["solver"], deadline, gap, start)
        named = partial(self._named, priority, shut_out, cuts)
        watch: Watch = None
        if (progress := self.progress) is not None:
            request, watch = replace(request, is_watched=True), lambda now: progress(self._whole([*served, named(now)]))
        return named(way.outcome(stage, request, options["engine"] == "auto", watch, reroutes=room is not self.room))

    def _kept(self, served: list[PriorityClass]) -> tuple[Floats, Allocation]:
        """The rates that the next class must leave, and paths on which they fit."""
        sharing = self.scaled
        earlier = times(served[-1].result.allocation, 1 / self.unit) if served else None
        kept, paths = kept_rates(sharing.problem, earlier), earlier or self.room.fitting
        no_prices = np.zeros(len(sharing.problem.capacity))
        if paths is None or sharing.allowed.is_single:
            return kept, Allocation(sharing.shortest, kept, no_prices)
        return kept, carrying(Allocation(paths.routing, paths.path_rates, no_prices), kept)

    def _hints(self, served: list[PriorityClass]) -> list[Floats]:
        """Link weights under which the kept rates probably cost all the capacity."""
        hints = [] if self.room.filled is None else [self.room.filled]
        for earlier in served[-1:]:
            sets = earlier.result.allocation.bottleneck_sets
            hints += [*earlier.cuts, np.sum(sets, axis=0) if sets else earlier.prices]
        return hints

    def _first_of_start(self) -> AllocationResult | None:
        return self.start.classes[0].result if self.start is not None and self.start.classes else self.start

    def _named(self, priority: int, shut_out: np.ndarray, cuts: list[Floats], found: Outcome) -> PriorityClass:
        result = AllocationResult(
            problem=self.problem,
            options=self.options,
            status=found.status,
            seconds=work_clock() - self.started,
            allocation=times(found.allocation, self.unit),
            certificate=found.certificate,
            engine=found.engine,
            unit=self.unit,
            remarks=self.remarks,
        )
        return PriorityClass(priority, result, shut_out, tuple(cuts))

    def _whole(self, served: list[PriorityClass]) -> AllocationResult:
        """Classes that have not had their turn stay at their minimum rates."""
        served, sharing, nobody = list(served), self.scaled, np.zeros(self.problem.flow_count, bool)
        for priority in self.problem.priorities[len(served) :]:
            own, (kept, base) = self.problem.flows.priority == priority, self._kept(served)
            certificate = sharing.fairness.class_serving(sharing, own, kept, base).unserved()
            served.append(self._named(priority, nobody, [], Outcome(base, certificate, served[-1].result.engine)))
        return whole_result(served)
