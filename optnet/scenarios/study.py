"""Answers one scenario, from the first result where it can."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from optnet.allocation.results import AllocationResult
from optnet.errors import InputError, NotApplicableError, SolverError
from optnet.games.game import Game
from optnet.io.series import is_idle
from optnet.limits import OutOfTime, interrupted
from optnet.problem.problem import Problem
from optnet.registry import find_game
from optnet.results.common import Result
from optnet.scenarios.changes import Case, Changes
from optnet.scenarios.question import figures_of, function_of, measure_of, starved_in
from optnet.scenarios.scenario import BASE, Scenario
from optnet.scenarios.shortcuts import derived
from optnet.studies.sweeps.worker import PASSING, Row


@dataclass(eq=False)
class Study:
    ask: str
    changes: Changes
    first: Result | None = None
    """The base result or, where a network has no traffic of its own, that of the series' first matrix."""
    first_figures: Row | None = None

    def begin(self, scenario: Scenario) -> Row:
        """The outcome of the first scenario. What it refuses is the user's mistake, and is raised."""
        case = self.changes.case(scenario)
        self.first = result = self.solved(case)
        notes = [list(note) for note in result.remarks]
        self.first_figures = figures_of(self.ask, result) | self.changes.inquiry.begin(result)
        measure = measure_of(self.ask, result, self.changes.inquiry.cost)
        return self.first_figures | {"measure": list(measure), "notes": notes}

    def outcome(self, scenario: Scenario) -> Row:
        losses: Row = {}
        try:
            case = self.changes.case(scenario)
            losses = {"lost": case.lost, "lost_flows": case.lost_flows, "still_joined": case.still_joined}
            if case.problem is None or (case.lost_flows and not case.problem.peak_rate.any()):
                return {"status": "no-traffic"} | losses
            # New candidates add choices, which no shortcut allows for.
            if self.first and not self.changes.relisting and (row := derived(self.first, scenario, case.problem)):
                return row | losses | {"derived": True, "starved": self._starved_in_first}
            inquiry, is_whole = self.changes.inquiry, not case.lost_flows and not self.changes.relisting
            if self.first_figures and is_whole and inquiry.is_as_base(case.problem):
                return self.first_figures | losses | {"derived": True}
            result = self.solved(case)
            return figures_of(self.ask, result, case.lost) | inquiry.figures(result) | losses
        except InputError as error:
            return {"status": "not-applicable", "message": str(error)} | losses
        except (OutOfTime, SolverError) as error:
            status = "timeout" if isinstance(error, OutOfTime) else "crashed"
            return {"status": status, "message": str(error)} | losses | PASSING

    def solved(self, case: Case, **more: Any) -> Any:
        if case.problem is None:
            raise NotApplicableError(f"{self.changes.problem.name}: this scenario leaves no flow, so it has no result")
        options = case.options | ({"regrets": False} if self.ask == "evaluate" else {})
        if self._starts_warm(case.problem):
            options["start"] = self.first
        result = function_of(self.ask)(case.problem, **options | more)
        if getattr(result, "interrupted", False) and not interrupted():
            raise KeyboardInterrupt  # `anarchy` caught it, but it was meant for the whole study
        return result

    def _starts_warm(self, problem: Problem) -> bool:
        """Always from the first result, so that no row depends on which worker did what before."""
        if not isinstance(self.first, AllocationResult) or self.changes.relisting:
            return False
        if not self.first.options["split"] or self.first.options["engine"] == "cvxpy":
            return False  # the result would only note that it was ignored
        if self.changes.carrier is None:
            return True
        old = self.first.problem
        known = np.array([old.flow_index.get(flow, -1) for flow in problem.flow_ids])
        # Another traffic file may use the same id for other ends.
        ends = (old.flows.source, problem.flows.source), (old.flows.target, problem.flows.target)
        return all((before[known] == now)[known >= 0].all() for before, now in ends)

    @cached_property
    def _starved_in_first(self) -> int:
        return starved_in(self.first)

    @cached_property
    def pickled(self) -> bytes:
        """For a worker, which lacks a game that this process registered."""
        game: Game | None = find_game(self.changes.options.get("game", "routing"))
        own = None if type(game).__module__.startswith("optnet.") else game
        first = self.first if self.ask in ("allocate", "evaluate") else None
        return bytes(cloudpickle.dumps((Study(self.ask, self.changes, first, self.first_figures), own)))


def first_of(problem: Problem, scenarios: list[Scenario]) -> Scenario:
    """The scenario that is solved before the others."""
    if problem.flow_count:
        return BASE
    for scenario in scenarios:
        if scenario.matrix is not None and not is_idle(scenario.matrix):
            return scenario
    raise InputError("--series: every matrix is all zeros")
