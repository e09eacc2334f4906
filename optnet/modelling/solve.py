"""`solve`: a builder's model with the user's constraints and objective, solved and rechecked."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, SolverError, quoted
from optnet.limits import deadline_after, expired, part_of
from optnet.modelling.additions import Additions, Attempt, Judgement
from optnet.modelling.check import Broken, Recheck, RestsOnRounding
from optnet.modelling.conflicts import find_conflict, priced_conflict
from optnet.modelling.result import BUILDERS_OWN, BY_PRICES, ModelResult
from optnet.problem.keys import plain
from optnet.problem.problem import Note
from optnet.results.common import by_id, finite
from optnet.results.formula import Constraint, Variable
from optnet.results.status import Status
from optnet.signatures import public
from optnet.solvers.settings import seconds_allowed
from optnet.solvers.stopwatch import work_clock
from optnet.verification.audit import Audit, Refuted
from optnet.verification.models import Bound, Objective, State

_SOLVING_SHARE = 0.95


@public
def solve(model: Any, solver: str | None = None, time_limit: float | None = None) -> ModelResult:
    """Solve a model from `optnet.formulations`, with whatever cuts, levels or refinement it needs.

    The network's constraints and yours are rechecked from the values, which also stay in the model. If there is no
    solution, the status is "infeasible" and `conflict` names constraints that cannot all hold.

    solver: one that is installed for the model's library. The default is HiGHS, or Clarabel for a curved CVXPY model.
    time_limit: in seconds. The result is then "bounded", with the best solution known, if any.
    """
    started, seconds = work_clock(), seconds_allowed(time_limit)
    deadline = deadline_after(seconds)
    searching = part_of(deadline, _SOLVING_SHARE)
    if solver is not None and not isinstance(solver, str):
        raise InputError(f"--solver must be a solver's name, not {quoted(solver)}")
    solving, origin = _solving(model, solver), model.built_from
    options = {"builder": origin.builder, "arguments": plain(dict(model.arguments()))}
    options |= {"solver": solving.name, "time_limit": finite(seconds)} | ({"game": origin.game} if origin.game else {})
    additions = solving.additions
    goal = BUILDERS_OWN if additions.has_own_objective else additions.objective
    best = _Best(Recheck(origin.problem, options, additions.constraints, goal, additions.maximises, Audit()), solving)
    try:
        with np.errstate(all="ignore"):
            answer = _answer(solving, best, searching, deadline)
    finally:
        solving.close(best.kept and best.kept.values)
    problem = best.recheck.problem
    return ModelResult(
        problem=problem,
        asked_of=None if problem is origin.problem else origin.problem,
        options=options,
        seconds=work_clock() - started,
        remarks=tuple(_remarks(solving, answer, seconds, expired(searching))),
        sense="max" if additions.maximises else "min",
        objective_formula=goal,
        **{"constraints": tuple(additions.constraints), "variables": additions.variables, **answer},
    )


def _solving(model: Any, solver: str | None) -> Any:
    if not hasattr(model, "built_from"):
        raise InputError(
            f"`solve` takes a model from `optnet.formulations`, or one derived from it by `with_constraints` or "
            f"`with_objective`, not a {type(model).__name__}"
        )
    if "cvxpy" in sys.modules and isinstance(model, sys.modules["cvxpy"].Problem):
        from optnet.modelling.convex import ConvexSolving

        return ConvexSolving(model, solver)
    from optnet.modelling.integer import IntegerSolving

    return IntegerSolving(model, solver)


def _remarks(solving: Any, answer: dict[str, Any], seconds: float, is_out_of_time: bool) -> list[Note]:
    remarks = list(solving.cautions)
    if not solving.keeps_time and math.isfinite(seconds):
        remarks.append(f"{solving.name} cannot be told a time limit, so that holds only between its solves")
    if answer["status"] == Status.BOUNDED and is_out_of_time:
        remarks.append("the time ran out" + " before any solution was found" * ("objective" not in answer))
    elif answer["status"] == Status.BOUNDED:
        remarks.append(
            "the solver's precision left the optimum open, so the duals are no slopes; terms of very different sizes "
            "or a large alpha do that, and another solver may do better"
        )
    if answer["status"] == Status.INFEASIBLE and not answer["conflicting"].is_minimal:
        remarks.append("the search for the conflict was cut short, so fewer of its constraints may conflict too")
    return [Note("caution", remark) for remark in remarks]


def _answer(solving: Any, best: "_Best", searching: float, deadline: float) -> dict[str, Any]:
    """The fields of the result that depend on how the solving ended."""
    names = {row.name for row in solving.additions.constraints}
    has_best = not solving.additions.never_met(names) and solving.run(best.judge, searching)
    if best.kept is not None:
        return best.answer()
    if has_best and expired(searching):
        bound = finite(getattr(solving, "bound", None))
        return {"status": Status.BOUNDED, "bound": bound, "proof": None if bound is None else solving.name}
    is_infeasible = solving.is_infeasible(names, (), deadline)
    # Prices may show what is below the solver's tolerances.
    conflict = (
        find_conflict(solving, best.recheck, deadline)
        if is_infeasible
        else priced_conflict(best.recheck, names, False, deadline)
    )
    if conflict is not None:
        proof = solving.name if conflict.proof is None else BY_PRICES
        return {"status": Status.INFEASIBLE, "conflicting": conflict, "proof": proof}
    if expired(searching):
        return {"status": Status.BOUNDED}
    if best.rests_on_rounding or (not has_best and is_infeasible is not None):
        raise NotApplicableError(
            f"the constraints can be met, but {solving.name} finds no best value. The objective may be unbounded; or "
            "infinite wherever they hold, as the logarithm of a rate that must be 0 is; or beyond the solver's range, "
            "as a huge penalty or an integer in the billions is"
        )
    if best.fault is None:
        known = "it cannot prove that there is none" if is_infeasible is None else "the constraints can be met"
        raise SolverError(
            f"{solving.name} found no solution, though {known}; try another --solver, or a flatter objective"
        )
    advice = "try another --solver"
    if (
        best.recheck.lagrangian is not None
        and best.recheck.own.arguments.get("split")
        and isinstance(best.fault, Broken)
    ):
        advice = (
            "if a constraint asks for load, the solver may have met it with a cycle, which --candidates K rules out"
        )
    raise SolverError(f"the solution of {solving.name} fails the recheck: {best.fault}; {advice}")


@dataclass(frozen=True, eq=False)
class _Checked:
    attempt: Attempt
    state: State
    constraints: list[Constraint]
    variables: dict[str, Variable]
    objective: Objective
    proven: Bound | None
    values: Any = None
    """Of the model's variables."""


class _Best:
    """Rechecks each attempt, and keeps the best that passes."""

    def __init__(self, recheck: Recheck, solving: Any) -> None:
        self.recheck, self._solving = recheck, solving
        self.kept: _Checked | None = None
        self.fault: Refuted | None = None
        self.rests_on_rounding = False
        self._solvers_bound = recheck.sign * math.inf

    def judge(self, attempt: Attempt) -> Judgement:
        if attempt.bound is not None and not attempt.doubt:
            self._tighten(attempt.bound)
        try:
            checked = self._checked(attempt)
        except Refuted as fault:
            self.fault = self.fault if attempt.is_guess else fault
            self.rests_on_rounding |= isinstance(fault, RestsOnRounding)
            return Judgement.BROKEN if isinstance(fault, Broken) else Judgement.FOREIGN
        if attempt.doubt <= checked.objective.tolerance and attempt.bound is not None:
            self._tighten(attempt.bound)
        elif attempt.doubt <= checked.objective.tolerance and attempt.gap is not None:
            self._tighten(checked.objective.value + self.recheck.sign * attempt.gap)
        if self.kept is None or self._is_no_worse(checked, self.kept):
            self.kept = replace(checked, values=self._solving.snapshot())
        if self._is_optimal(self.kept):
            return Judgement.OPTIMAL
        is_near = self.recheck.closes(checked.objective, self._bound(checked).value)
        return Judgement.NEAR if is_near else Judgement.FEASIBLE

    def _tighten(self, bound: float) -> None:
        self._solvers_bound = (min if self.recheck.sign > 0 else max)(self._solvers_bound, bound)

    def _checked(self, attempt: Attempt) -> _Checked:
        recheck, reading = self.recheck, attempt.reading
        rates = by_id(recheck.problem.flow_ids, reading.rates)
        state = recheck.state({"rates": rates, "routes": reading.routes, "splits": reading.splits, **reading.details})
        variables = _settled(self._solving.additions, attempt)
        constraints = recheck.checked(state, variables, attempt.unstored)
        objective = recheck.objective(state, variables, attempt.unstored)
        proven = recheck.bound(state, attempt.evidence) if recheck.has_price_proof else None
        if proven is not None:
            recheck.require_within(objective, proven)
        return _Checked(attempt, state, constraints, variables, objective, proven)

    def _bound(self, checked: _Checked) -> Bound:
        if checked.proven is not None:
            return checked.proven
        sign, objective = self.recheck.sign, checked.objective
        if sign * (objective.value - self._solvers_bound) > objective.tolerance:  # this state refutes it
            return Bound(sign * math.inf)
        return Bound(self._solvers_bound)

    def _is_optimal(self, checked: _Checked) -> bool:
        bound = self._bound(checked)
        return bound.is_settled and self.recheck.closes(checked.objective, bound.value)

    def _is_no_worse(self, new: _Checked, old: _Checked) -> bool:
        """Of two that are optimal, the later is the more precise."""
        if self._is_optimal(new) or self._is_optimal(old):
            return self._is_optimal(new)
        sign = self.recheck.sign
        if new.proven is not None and old.proven is not None:
            return not sign * (new.proven.value - new.objective.value) > sign * (old.proven.value - old.objective.value)
        return not sign * new.objective.value < sign * old.objective.value

    def answer(self) -> dict[str, Any]:
        assert self.kept is not None
        kept, sign = self.kept, self.recheck.sign
        reading, evidence = kept.attempt.reading, kept.attempt.evidence
        bound = sign * max(sign * self._bound(kept).value, sign * kept.objective.value)
        duals = kept.attempt.duals or {}
        unused = None if kept.attempt.duals is None else 0.0
        return {
            "status": Status.OPTIMAL if self._is_optimal(kept) else Status.BOUNDED,
            "objective": kept.objective.value,
            "bound": finite(bound),
            "proof": BY_PRICES if kept.proven is not None else self._solving.name if math.isfinite(bound) else None,
            "rates": kept.state.rates,
            "loads": kept.state.loads,
            "routes": reading.routes,
            "splits": reading.splits,
            "prices": evidence[0].prices if evidence else None,
            "levels": tuple(evidence[1:]),
            "constraints": tuple(
                replace(row, dual=duals.get(row.name, unused if row.formula is not None else None))
                for row in kept.constraints
            ),
            "variables": kept.variables,
            "extra": reading.details,
        }


def _settled(additions: Additions, attempt: Attempt) -> dict[str, Variable]:
    """The variables, with the solver's values rounded and brought within their bounds."""
    settled = {}
    for name, known in additions.variables.items():
        value = attempt.variables.get(name, 0.0)
        value = min(max(value, known.lower), known.upper)
        settled[name] = known._replace(value=float(round(value) if known.is_whole else value))
    return settled
