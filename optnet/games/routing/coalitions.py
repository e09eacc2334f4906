"""Finds a coalition whose members all gain by moving together, and follows such moves to their end."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import NotApplicableError, require_choice
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.kernels.branching import EXHAUSTED, FOUND, STACK_FULL, explore
from optnet.games.routing.playing import Playable, playable, settle
from optnet.games.routing.rules import require_weights_only
from optnet.games.routing.search.sessions import CoalitionSession
from optnet.games.routing.search.tables import (
    build_table,
    grown,
    list_strategies,
    new_guide,
    new_work,
    root_stack,
    state_on_top,
)
from optnet.games.routing.variants import with_listed_matroids
from optnet.limits import OutOfTime, expired
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.solvers.apart import Apart, on_wall_clock

_STEPS_BEFORE_SMALL_COALITIONS = 20
_SMALL_COALITION = 3


@dataclass(frozen=True)
class Deviation:
    members: list[int]
    routes: list[Route]
    """Everyone's routes after the move."""
    rates: Floats


class CoalitionSearch:
    """Only players who change strategy count as members: one who stays adds nothing to a coalition.

    engine: "mip" solves an integer program, and "native" runs the branch and bound. With rate functions,
    neither applies, and moves are listed.
    """

    def __init__(self, problem: Problem, size: int | None = None, engine: str = "auto", solver: str = "highs") -> None:
        require_choice("--engine", engine, ("auto", "native", "mip"))
        if engine == "mip":
            require_weights_only(problem, "an integer program", "use --engine auto")
        self._problem, self._engine = problem, engine
        self.size = min(size or problem.flow_count, problem.flow_count)
        self._program = Apart(CoalitionSession, problem, self.size, solver)
        self._lock = threading.Lock()

    @cached_property
    def _strategies(self) -> list[list[Route]] | None:
        listed = with_listed_matroids(self._problem)
        return None if listed is None else list_strategies(listed)

    @cached_property
    def _branching(self) -> tuple:
        table = build_table(self._problem, self._strategies or [], selfish=False, sign=0.0)
        return (
            table._replace(most_movers=self.size, twin=np.full(len(table.twin), -1)),
            new_guide(table),
            new_work(table),
        )

    @property
    def method(self) -> str:
        if self._problem.has_rate_functions:
            return "listing"
        return "integer program" if self._engine == "mip" or self._strategies is None else "branch and bound"

    def find(self, routes: Sequence[Route], deadline: float = math.inf, *, recheck: bool = True) -> Deviation | None:
        """A deviation, or None if there is none. Raises TimeoutError at the deadline."""
        search = {"listing": self._by_listing, "integer program": self._by_program}.get(self.method, self._by_branching)
        with self._lock:
            rates = self._game.rates if not recheck else lambda state: state_of(self._problem, state).rates
            before = rates(routes)
            for state in search(list(routes), deadline):
                members = [j for j, (old, new) in enumerate(zip(routes, state, strict=True)) if set(old) != set(new)]
                if members and ((after := rates(state))[members] > before[members] * (1 + TIE)).all():
                    return Deviation(members, state, after)
        return None

    @cached_property
    def _game(self) -> Playable:
        return playable(with_listed_matroids(self._problem) or self._problem)

    def _by_branching(self, routes: list[Route], deadline: float) -> Iterator[list[Route]]:
        (table, guide, (work, market)), strategies = self._branching, self._strategies or []
        table.anchor[:] = [
            [set(s) for s in listed].index(set(route)) for listed, route in zip(strategies, routes, strict=True)
        ]
        table.anchor_level[:] = self._game.finishing_times(routes)
        for step, state in enumerate(self._steps(table, guide, work, market, deadline)):
            if state is not None:
                yield state
            if step == _STEPS_BEFORE_SMALL_COALITIONS:
                # Depth first, the search can be lost among large coalitions while a pair gains.
                for size in range(2, min(self.size, _SMALL_COALITION + 1)):
                    small = table._replace(most_movers=size)
                    yield from filter(None, self._steps(small, new_guide(small), *new_work(small), deadline=deadline))

    def _steps(self, table: Any, guide: Any, work: Any, market: Any, deadline: float) -> Iterator[list[Route] | None]:
        """After each slice of the branch and bound, the state that it found or None."""
        stack = root_stack(table)
        while (outcome := explore(table, stack, work, market, guide, -1.0, 2000)) != EXHAUSTED:
            yield state_on_top(stack, self._strategies or []) if outcome == FOUND else None
            stack = grown(stack) if outcome == STACK_FULL else stack
            if expired(deadline):
                raise OutOfTime("the time limit ran out before every coalition was tried")

    def _by_program(self, routes: list[Route], deadline: float) -> Iterator[list[Route]]:
        from optnet.games.routing.search.goals import Goal
        from optnet.games.routing.search.programs import is_tractable

        if math.isfinite(deadline) and not is_tractable(self._problem, Goal.FAIR):
            raise OutOfTime(f"{self._problem.name}: the game is too large to search for coalitions within a time limit")
        self._program.call("start_from", routes, deadline=deadline)
        while (state := self._program.call("next_state", on_wall_clock(deadline), deadline=deadline)) is not None:
            yield state

    def _by_listing(self, routes: list[Route], deadline: float) -> Iterator[list[Route]]:
        """A member's new strategy must at least be wider than its rate."""
        if self._strategies is None:
            raise NotApplicableError(
                f"{self._problem.name}: with rate functions, coalitions are found by listing strategies, and "
                "there are too many; add --candidates K"
            )
        capacity, before = self._problem.capacity, self._game.rates(routes)
        to_beat = before * (1 + TIE)
        options = [
            [s for s in listed if set(s) != set(route) and capacity[list(s)].min(initial=np.inf) > least < peak]
            for listed, route, least, peak in zip(
                self._strategies, routes, to_beat, self._problem.peak_rate, strict=True
            )
        ]
        able = [player for player, own in enumerate(options) if own]
        for size in range(1, self.size + 1):
            for members in map(list, itertools.combinations(able, size)):
                for moves in itertools.product(*(options[player] for player in members)):
                    state = [dict(zip(members, moves, strict=True)).get(j, route) for j, route in enumerate(routes)]
                    if (self._game.rates(state)[members] > to_beat[members]).all():
                        yield state
                    if expired(deadline):
                        raise OutOfTime("the time limit ran out before every coalition was tried")


@dataclass(frozen=True)
class CoalitionOutcome:
    routes: list[Route]
    finished: bool
    rounds: int
    moves: int
    potentials: list[list[float]]
    """The sorted finishing times, before any coalition moved and after each."""


def coalition_dynamics(
    problem: Problem,
    search: CoalitionSearch,
    start: list[Route] | None,
    deadline: float = math.inf,
    *,
    order: str = "round-robin",
    seed: int = 0,
    max_rounds: int | None = None,
) -> CoalitionOutcome:
    """Single players move while they can, then a coalition, and so on. Each move raises the potential."""
    game, potentials, rounds, moves = playable(problem), [], 0, 0
    while True:
        left = None if max_rounds is None else max(max_rounds - rounds, 0)
        outcome = settle(problem, start, order=order, seed=seed, max_rounds=left, deadline=deadline)
        rounds, moves = rounds + outcome.rounds, moves + outcome.moves
        potentials.append(sorted(game.finishing_times(outcome.routes)))
        try:
            deviation = search.find(outcome.routes, deadline)
        except TimeoutError:
            return CoalitionOutcome(outcome.routes, False, rounds, moves, potentials)
        if deviation is None or (max_rounds is not None and rounds >= max_rounds):
            return CoalitionOutcome(outcome.routes, deviation is None, rounds, moves, potentials)
        start, moves = deviation.routes, moves + 1
