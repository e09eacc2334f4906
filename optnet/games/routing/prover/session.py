"""One SAT solver, which is asked about box after box and keeps what it learns."""

from collections.abc import Sequence
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Box, Numbers
from optnet.games.routing.prover.conditions import Condition, Conditions, Core
from optnet.games.routing.prover.crowds import Crowds, crowds_in
from optnet.games.routing.prover.deriving import (
    broken_conditions,
    counting_conditions,
    fan_conditions,
    group_conditions,
)
from optnet.games.routing.prover.ends import CUT, NECK, Ends
from optnet.games.routing.prover.formula import Formula, Name
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.solvers.sat import SatSolver

_MAX_MODELS = 300  # in one answer


class Record(NamedTuple):
    """What a certificate needs of a session, since its last answer."""

    names: Sequence[Name]
    lemmas: bytes
    orders: Sequence[Sequence[int]]


class Answer(NamedTuple):
    """It has neither routes nor a core if the solver gave up."""

    routes: list[Route] | None
    """Routes that fit at the box's lower ends, and are held at its upper ends."""
    core: Core | None
    """Conditions that hold in the box, and that no routes meet."""
    record: Record | None = None


def roles_for(numbers: Numbers, selfish: bool) -> tuple[str, ...]:
    """A cut that is exact has a neck in it."""
    return ((CUT, NECK) if numbers.tie else (CUT,)) if selfish else (NECK,)


class Session:
    def __init__(self, problem: Problem, goal: Goal, welfare: Welfare, recording: bool) -> None:
        self._numbers = numbers = Numbers(problem)
        self._roles, self._recording, self._names_sent = roles_for(numbers, goal.selfish), recording, 0
        self._solver = SatSolver(with_lemmas=recording)
        self._formula = formula = Formula(problem, numbers, self._roles, self._solver.add)
        self._aim = Aim(numbers, problem.flow_count, welfare, goal.sign)
        self._groups = Conditions(numbers, self._aim)
        self._size_of = np.array(numbers.size_of)
        self._uses = self._table(formula.uses)
        self._holds = {r: self._table([formula.holds[r, j] for j in range(numbers.count)]) for r in self._roles}

    def _table(self, rows: list[dict[int, int]]) -> np.ndarray:
        """Variables by player and link, with 0 where there is none."""
        table = np.zeros((len(rows), len(self._size_of)), np.int64)
        for player, row in enumerate(rows):
            table[player, list(row)] = list(row.values())
        return table

    def ask(self, box: Box, target: float, conflicts: int, is_hard: bool) -> Answer:
        """Conditions on groups are added as models break them, or all at once where a model `is_hard` to find."""
        ends = Ends(self._numbers, box)
        if is_hard:
            for condition in group_conditions(ends, self._roles, self._formula.links_of):
                self._groups.add(condition)
        answer = self._solve(ends, target, conflicts)
        if not self._recording:
            return answer
        names = list(islice(self._formula.variable, self._names_sent, None))
        orders = () if self._names_sent else self._formula.orders
        self._names_sent += len(names)
        return answer._replace(record=Record(names, self._solver.new_lemmas(), orders))

    def _solve(self, ends: Ends, target: float, conflicts: int) -> Answer:
        solver, formula = self._solver, self._formula
        counting = list(counting_conditions(ends, self._roles, formula.links_of))
        counting += fan_conditions(ends, self._roles) if formula.has_only_paths else ()
        groups = compress(self._groups.position, self._groups.truths(ends, target))
        assumed = {formula.literal(condition): condition for condition in (*counting, *groups)}
        last = solver.conflicts + conflicts
        for _ in range(_MAX_MODELS):
            if (left := last - solver.conflicts) <= 0 or (found := solver.solve(list(assumed), left)) is None:
                break
            if not found:
                return Answer(None, tuple(assumed[literal] for literal in solver.core()))
            is_true = solver.model(len(formula.variable))
            if not (broken := self._broken(ends, is_true) or self._crowded(ends, target, is_true)):
                return Answer(formula.routes(is_true), None)
            for condition in broken:
                self._groups.add(condition)
                assumed[formula.literal(condition)] = condition
        return Answer(None, None)

    def _crowded(self, ends: Ends, target: float, is_true: np.ndarray) -> list[Crowds]:
        if self._aim.sign < 0:
            return []
        uses = is_true[self._uses]
        crowds = crowds_in(uses, self._numbers, ends.most, lambda rates: bool(self._aim.are_at_most(rates, target)))
        return [crowds] if crowds is not None and crowds.groups else []

    def _broken(self, ends: Ends, is_true: np.ndarray) -> list[Condition]:
        holds = {role: is_true[table] for role, table in self._holds.items()}
        return broken_conditions(ends, self._size_of, is_true[self._uses], holds)
