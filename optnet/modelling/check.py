"""Rechecks a solved model from the problem and the stored formulas. `solve` and `verify` both come here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.modelling.result import BUILDERS_OWN, Conflict
from optnet.problem.problem import Problem
from optnet.registry import find_game
from optnet.results.common import OPTIMAL_GAP
from optnet.results.formula import USES, VARIABLE, Constraint, Formula, Span, Term, Variable
from optnet.verification.audit import Audit, Claim, Refuted
from optnet.verification.lagrangian import Lagrangian, Multipliers
from optnet.verification.models import Bound, ModelCheck, Objective, State

OBJECTIVE = "the objective"
"""Its name among the values that no formula holds."""
_TINY = 1e-9


class Broken(Refuted):
    """The state breaks a constraint of the user's."""


class RestsOnRounding(Broken):
    """The state meets a constraint only within the tolerance, and its objective depends on that."""


class Recheck:
    def __init__(
        self,
        problem: Problem,
        options: Mapping[str, Any],
        constraints: Sequence[Constraint],
        goal: Formula | str | None,
        maximises: bool,
        audit: Audit,
    ) -> None:
        """`goal` is the user's objective, `BUILDERS_OWN`, or None for one that no formula holds."""
        self.own = _check_of(problem, options, audit)
        self.problem, self.constraints, self.goal, self.audit = self.own.problem, constraints, goal, audit
        self.sign = 1.0 if maximises else -1.0
        if goal == BUILDERS_OWN and maximises != self.own.maximises:
            raise Refuted("the `sense` is not that of the builder's objective")

    def state(self, claim: Claim) -> State:
        return self.own.state(claim)

    def checked(
        self, state: State, variables: Mapping[str, Variable], unstored: Mapping[str, float]
    ) -> list[Constraint]:
        """The constraints with their values. Each must hold, if every quantity may be off by one part in a million."""
        for name, (value, lower, upper, is_whole, _) in variables.items():
            if value is None or not lower <= value <= upper or (is_whole and value % 1):
                raise Broken(f"variables: {quoted(name)} is {value}, which it may not be")
        values, found = _Values(state, variables), []
        for row in self.constraints:
            if row.formula is None:
                value = unstored[row.name]
                low, high = (value + way * OPTIMAL_GAP * (row.reach or 1.0) for way in (-1, 1))
            else:
                value, (low, high) = row.formula.value(values.exact), row.formula.span(values.blurred)
            if not (low <= row.upper and high >= row.lower):
                raise Broken(f"{row.name} does not hold: {str(row)[:200]}, but its value is {value:.10g}")
            found.append(replace(row, value=value))
        return found

    def objective(self, state: State, variables: Mapping[str, Variable], unstored: Mapping[str, float]) -> Objective:
        if self.goal is None:
            return Objective.relative(unstored[OBJECTIVE])
        if isinstance(self.goal, str):
            return self.own.objective(state)
        values = _Values(state, variables)
        value = self.goal.value(values.exact)
        return Objective(value, OPTIMAL_GAP * self.goal.magnitude(values.exact, values.size) + 1e-13 * abs(value))

    @cached_property
    def lagrangian(self) -> Lagrangian | None:
        region = self.own.region()
        return None if region is None else Lagrangian(self.problem, region, self.constraints, self.audit.deadline)

    @property
    def has_price_proof(self) -> bool:
        """Whether the right multipliers would prove the optimum, so that no solver's word is needed."""
        lagrangian = self.lagrangian
        if lagrangian is None or not all(lagrangian.can_price(row.formula) for row in self.constraints):
            return False
        if isinstance(self.goal, Formula):
            return lagrangian.region.is_exact and lagrangian.separated(self.goal.times(self.sign)) is not None
        return self.goal is not None

    def bound(self, state: State, evidence: Sequence[Multipliers]) -> Bound | None:
        """What the multipliers prove; None if they cannot."""
        if (lagrangian := self.lagrangian) is None or self.goal is None or not evidence:
            return None
        if isinstance(self.goal, str):
            found = self.own.bound(state, lagrangian, evidence)
        else:
            most = lagrangian.most_of_formula(self.goal.times(self.sign), evidence[0])
            found = None if most is None else Bound(self.sign * most)
        return found if found is None or not math.isnan(found.value) else Bound(self.sign * math.inf)

    def require_within(self, objective: Objective, proven: Bound) -> None:
        if self.sign * (objective.value - proven.value) > 10 * objective.tolerance:
            raise RestsOnRounding(
                "the objective beats the proven bound, so it rests on a constraint that is just missed"
            )

    def closes(self, objective: Objective, bound: float) -> bool:
        return math.isfinite(objective.value) and self.sign * (bound - objective.value) <= objective.tolerance

    def conflict_by(self, proof: Multipliers, is_minimal: bool) -> Conflict:
        """Names what the proof rests on."""
        lagrangian, flows = self.lagrangian, self.problem.flow_ids
        assert lagrangian is not None
        cost, region = lagrangian.costs(proof).per_flow, lagrangian.region
        noise = _TINY * np.abs(cost).max(initial=0)
        needy = ((cost > noise) | lagrangian.is_cut_off) & (region.least > 0)
        capped = (cost < -noise) & (lagrangian.most >= region.most)
        return Conflict(
            constraints=tuple(row.name for row in self.constraints if proof.constraints.get(row.name)),
            links=tuple(self.problem.link_ids[link] for link in np.flatnonzero(proof.prices).tolist()),
            minimums=tuple(flows[flow] for flow in np.flatnonzero(needy).tolist()),
            peaks=tuple(flows[flow] for flow in np.flatnonzero(capped).tolist()),
            is_minimal=is_minimal,
            proof=proof,
        )


def _check_of(problem: Problem, options: Mapping[str, Any], audit: Audit) -> ModelCheck:
    from optnet.allocation.check.models import check_model

    if not isinstance(arguments := options.get("arguments"), Mapping):
        raise Refuted("options: `arguments` is missing, or is not a JSON object")
    find = check_model if options.get("game") is None else find_game(options["game"]).check_model
    return find(options.get("builder"), problem, arguments, audit)


class _Values:
    def __init__(self, state: State, variables: Mapping[str, Variable]) -> None:
        self._state, self._variables = state, variables

    def exact(self, term: Term) -> float:
        if term.name != VARIABLE:
            return self._state.value_of(term)
        if (value := self._variables.get(term.arguments[0], Variable()).value) is None:
            raise Refuted(f"variables: {quoted(term.arguments[0])} is missing")
        return value

    def _floor(self, term: Term) -> float:
        return _TINY if term.name in (VARIABLE, USES) else self._state.floor_of(term)

    def size(self, term: Term) -> float:
        """Its value, or for one near 0, a million times what a solver cannot tell from 0."""
        return abs(self.exact(term)) + self._floor(term) / OPTIMAL_GAP

    def blurred(self, term: Term) -> Span:
        """A value that a solver cannot tell from 0 may be 0. A whole one is off only as far as its coefficient is."""
        value = self.exact(term)
        is_whole = term.name == USES or (term.name == VARIABLE and self._variables[term.arguments[0]].is_whole)
        blur = abs(value) * (0.1 * OPTIMAL_GAP if is_whole else OPTIMAL_GAP)
        ends = [value - blur, value + blur, *[0.0] * (abs(value) <= self._floor(term))]
        return min(ends), max(ends)
