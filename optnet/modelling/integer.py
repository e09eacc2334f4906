"""Solves a builder's Pyomo model with the user's additions, which a solver gets as well-scaled copies."""

import contextlib
import math
from collections.abc import Collection, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables

from optnet.errors import InputError, NotApplicableError, SolverError, quoted
from optnet.formulations.program import Program
from optnet.limits import expired, seconds_left
from optnet.modelling.additions import Additions, Attempt, Judge, Judgement, Sizes, is_constant
from optnet.modelling.check import OBJECTIVE
from optnet.modelling.pyomo_formulas import FormulaReader
from optnet.modelling.tangents import Tangents
from optnet.results.formula import RATE, VARIABLE, Constraint, Formula, Term
from optnet.solvers import mip

_LINEAR_SOLVERS = "highs", "appsi_highs", "cbc", "glpk"
_BLOCK = "optnet_solving"
_MOST_ROUNDS = 200
_POLISHING_ROUNDS = 100


class IntegerSolving:
    """It changes the user's model while it works. `close` undoes that, but for cuts, which lose no solution."""

    keeps_time = True
    bound: float | None = None
    """The solver's, if it stopped with no solution."""

    def __init__(self, model: Program, solver: str | None) -> None:
        self.name = (solver or "highs").lower()
        mip.require_solver(self.name)
        _require_plain(model)
        self._model, self._reader = model, FormulaReader(model)
        self._given: dict[str, Any] = {}
        for row in _active(model, pyo.Constraint):
            if not model.is_own(row) and self._given.setdefault(name := _name_of(model, row), row) is not row:
                raise InputError(f"the model has two constraints called {quoted(name)}")
        objectives = _active(model, pyo.Objective)
        if len(objectives) != 1:
            raise InputError(f"the model has {len(objectives)} active objectives; `with_objective` leaves just one")
        self._objective = objective = objectives[0]
        is_own = objective.expr is model.own_objective[0] and objective.sense == model.own_objective[1]
        constraints = [self._read(name, row) for name, row in self._given.items()]
        self.additions = Additions(
            [row for row in constraints if (row.lower, row.upper) != (-math.inf, math.inf)],
            objective.sense == pyo.maximize,
            is_own,
            None if is_own else self._reader.formula(objective.expr, "the objective"),
            self._reader.variables,
        )
        self.additions.require_finite()
        self.cautions = list(self._cautions())
        self._sign = 1.0 if self.additions.maximises else -1.0
        self._sizes, self._tangents = Sizes(self.additions, model.typical), list[Tangents]()
        self._require_fit_for_solver()

    def _cautions(self) -> Iterator[str]:
        if self._reader.counts_in_unit and self._model.unit != 1:
            yield (
                "your constraints or objective use `model.rate`, `link_rate` or `total`, which count in units of "
                f"{self._model.unit:g}; `rate_of` and `load_of` count in the problem's own"
            )
        for name in self._model.parameters_changed_elsewhere():
            yield f"the parameter {quoted(name)} was changed in an earlier model; this one has its own copy, as it was"

    def _read(self, name: str, row: Any) -> Constraint:
        try:
            lower, body, upper = row.to_bounded_expression(True)
        except ValueError as fault:
            raise InputError(f"{name}: a limit is NaN, or has no value: {fault}") from None
        ends = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
        return Constraint(name, self._reader.formula(body, name), *ends)

    def _has_linear_objective(self) -> bool:
        """With tangents in place of its curves."""
        goal = self.additions.objective
        return goal is not None and all(t.is_quantity or t.is_concave(self._sign * c) for t, c in goal.terms.items())

    def _require_fit_for_solver(self) -> None:
        curved = [row.name for row in self.additions.constraints if row.formula is None or not row.formula.is_linear]
        if not self.additions.has_own_objective and not self._has_linear_objective():
            curved.append("the objective")
        if curved and self.name in _LINEAR_SOLVERS:
            raise NotApplicableError(
                f"{curved[0]} is not linear, which {self.name} needs; only an objective may also have logarithms and "
                "powers that are concave for a maximum, or convex for a minimum. Restate it, or name another --solver"
            )
        if curved or (self._sizes.of_variables and self._own_rows_hold_users_variables()):
            self._sizes.of_variables.clear()  # a copy would not stand for the variable there

    def _own_rows_hold_users_variables(self) -> bool:
        rows = (row for row in _active(self._model, pyo.Constraint) if self._model.is_own(row))
        return any(not self._model.is_own(held) for row in rows for held in identify_variables(row.expr))

    def _open(self) -> None:
        model = self._model
        if _rewards_links(self.additions):
            model.forbid_cycles()
        model.add_component(_BLOCK, block := pyo.Block(concrete=True))
        self._block = block
        block.rows, block.tangents, block.heights = pyo.Constraint(pyo.Any), pyo.ConstraintList(), pyo.VarList()
        block.zero = pyo.Var(bounds=(0, 0))  # some solvers take no constant objective
        block.scaled = pyo.Var(pyo.Any, dense=False)
        for name, size in self._sizes.of_variables.items():
            block.scaled[name].bounds = [end / size for end in self.additions.variables[name][1:3]]
        for row in self._given.values():
            row.deactivate()
        for row in self.additions.constraints:
            if row.formula is None or not row.formula.is_linear:
                block.rows[row.name] = self._given[row.name].expr
            elif row.formula.terms:
                size = self._sizes.of(row.formula)
                ends = [end / size if math.isfinite(end) else None for end in (row.lower, row.upper)]
                block.rows[row.name] = ends[0], self._linear(row.formula.times(1 / size)), ends[1]
        self._objective.deactivate()
        self._unit, goal = self._goal()
        block.objective = pyo.Objective(expr=goal + block.zero, sense=self._objective.sense)

    def _goal(self) -> tuple[float, Any]:
        """The objective for the solver, after its unit."""
        goal = self.additions.objective
        if goal is None or not self._has_linear_objective():
            return self._model.objective_unit if self.additions.has_own_objective else 1.0, self._objective.expr
        unit, parts = self._sizes.of_objective(goal), []
        for term, factor in goal.terms.items():
            if not term.is_quantity:
                self._tangents.append(Tangents(self._block, term, self._sizes, self._linear))
            parts.append(factor / unit * (self._quantity(term) if term.is_quantity else self._tangents[-1].value))
        return unit, sum(parts) + goal.constant / unit

    def _linear(self, formula: Formula) -> Any:
        return sum(factor * self._quantity(term) for term, factor in formula.terms.items()) + formula.constant

    def _quantity(self, term: Term) -> Any:
        if term.name != VARIABLE:
            return self._model.quantity(term)
        name, sizes = term.arguments[0], self._sizes.of_variables
        return sizes[name] * self._block.scaled[name] if name in sizes else self._reader.places[name]

    def _solve(self, deadline: float, *, any_will_do: bool = False) -> mip.Solved:
        return mip.solve(self._model, time_limit=seconds_left(deadline), solver=self.name, any_will_do=any_will_do)

    def run(self, judge: Judge, deadline: float) -> bool:
        """Offers each solution to the judge. False if the solver says that there is no best one."""
        self._open()
        for _ in range(_MOST_ROUNDS):
            try:
                solved = self._solve(deadline)
            except mip.Unbounded:
                return False
            bound = solved.bound * self._unit
            if not solved.has_solution:
                self.bound = bound
                return not solved.finished
            verdict = judge(self._attempt(bound, solved))
            if verdict == Judgement.OPTIMAL or expired(deadline):
                break
            is_tighter = self._refine()
            if verdict == Judgement.FOREIGN and self._model.rule_out():
                continue
            if self._polish(judge, bound, deadline) == Judgement.OPTIMAL or not is_tighter:
                break
        return True

    def _refine(self) -> bool:
        own = self.additions.has_own_objective and self._model.refine()
        return bool(own + sum(tangents.refine() for tangents in self._tangents))

    def _polish(self, judge: Judge, bound: float, deadline: float) -> Judgement | None:
        """With the integers held, a binary of 1e-6 no longer lets a rate through, and tangents cost little."""
        verdict = None
        with self._integers_held() as holds_any:
            for _ in range(_POLISHING_ROUNDS):
                if expired(deadline) or not (solved := self._solve(deadline)).has_solution:
                    break
                verdict = judge(self._attempt(bound if holds_any else solved.bound * self._unit, solved))
                if not self._refine():
                    break
        return verdict

    @contextlib.contextmanager
    def _integers_held(self) -> Iterator[bool]:
        whole = [own for own in self._model.component_data_objects(pyo.Var) if own.is_integer() and not own.fixed]
        held = [(own, own.lower, own.upper) for own in whole if own.value is not None]
        try:
            for variable, _, _ in held:
                variable.bounds = (round(variable.value),) * 2
            yield bool(held)
        finally:
            for variable, *ends in held:
                variable.bounds = ends

    def _attempt(self, bound: float, solved: mip.Solved) -> Attempt:
        for name, size in self._sizes.of_variables.items():
            known, scaled = self.additions.variables[name], self._block.scaled[name].value or 0.0
            self._reader.places[name].set_value(min(max(size * scaled, known.lower), known.upper), skip_validation=True)
        try:
            reading = self._model.read()
        except InputError as fault:
            raise SolverError(f"{self.name} gave values that cannot be read: {fault}") from None
        unstored = {
            row.name: pyo.value(self._given[row.name].body) for row in self.additions.constraints if row.formula is None
        }
        if not self.additions.has_own_objective and self.additions.objective is None:
            unstored[OBJECTIVE] = pyo.value(self._objective.expr)
        variables = {name: own.value for name, own in self._reader.places.items() if own.value is not None}
        return Attempt(reading, variables, duals=self._duals(solved), bound=bound, unstored=unstored)

    def _duals(self, solved: mip.Solved) -> dict[str, float] | None:
        if solved.duals is None or any(own.is_integer() for own in self._model.component_data_objects(pyo.Var)):
            return None
        rows = [row for row in self.additions.constraints if row.formula is not None and row.name in self._block.rows]
        duals = solved.duals([self._block.rows[row.name] for row in rows])
        return {
            row.name: duals[self._block.rows[row.name]] * self._unit / self._divisor(row.formula) + 0.0 for row in rows
        }

    def _divisor(self, formula: Formula | None) -> float:
        return self._sizes.of(formula) if formula is not None and formula.is_linear else 1.0

    def link_limits(self) -> list[str]:
        """The links whose limits `is_infeasible` can drop."""
        return [link for link, limit in self._model.limits_of_links().items() if limit.active]

    def is_infeasible(self, names: Collection[str], links: Collection[str], deadline: float) -> bool | None:
        """With only these of the user's constraints, and without the limits of `links`. None if time ran out."""
        if self.additions.never_met(names):
            return True
        if self._model.component(_BLOCK) is None:
            self._open()
        limits, block = self._model.limits_of_links(), self._block
        if block.objective.expr is not block.zero:
            block.objective.set_value(block.zero)
            self._model.solved_by = (None,)  # HiGHS prints a warning if Pyomo changes its objective
        dropped = [row for name, row in block.rows.items() if name not in names] + [limits[link] for link in links]
        dropped += list(block.tangents.values())
        try:
            for row in dropped:
                row.deactivate()
            solved = self._solve(deadline, any_will_do=True)
        finally:
            for row in dropped:
                row.activate()
        return False if solved.has_solution else solved.finished or None

    def snapshot(self) -> list[tuple[Any, Any]]:
        return [(variable, variable.value) for variable in self._model.component_data_objects(pyo.Var)]

    def close(self, values: list[tuple[Any, Any]] | None) -> None:
        """Leaves these values in the user's model, or none."""
        model = self._model
        for variable, value in values or [(own, own.value if own.fixed else None) for own, _ in self.snapshot()]:
            variable.set_value(value, skip_validation=True)
        model.del_component(_BLOCK)
        model.solved_by = (None,)
        for part in (*self._given.values(), self._objective):
            part.activate()


def _active(model: Program, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _name_of(model: Program, row: Any) -> str:
    return str(row.index() if row.parent_component() is model.users_constraints else row.name)


def _require_plain(model: Program) -> None:
    for component in model.component_objects(active=True):
        is_plain = component.ctype in (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.Piecewise)
        if isinstance(component, ActiveComponent) and not is_plain:
            raise NotApplicableError(
                f"{quoted(component.name)} is a {component.ctype.__name__}, which cannot be rechecked; "
                "turn it into plain constraints first"
            )


def _rewards_links(additions: Additions) -> bool:
    """Whether more use of a link could help to meet a constraint, or improve the objective."""

    def helps(formula: Formula | None, sign: float) -> bool:
        if formula is None:
            return True
        return any(
            _is_about_links(inner, additions) and (not term.is_quantity or sign * factor > 0)
            for term, factor in formula.terms.items()
            for inner in Formula({term: 1.0}).quantities()
        )

    for row in additions.constraints:
        is_sum = row.formula is not None and all(t.name != VARIABLE and c > 0 for t, c in row.formula.terms.items())
        has_floor = row.lower > (
            row.formula.constant if row.formula and is_sum and row.formula.is_linear else -math.inf
        )
        if not is_constant(row) and (
            (has_floor and helps(row.formula, 1)) or (row.upper < math.inf and helps(row.formula, -1))
        ):
            return True
    return not additions.has_own_objective and helps(additions.objective, 1 if additions.maximises else -1)


def _is_about_links(term: Term, additions: Additions) -> bool:
    if term.name == VARIABLE:
        return additions.variables[term.arguments[0]].is_builders
    return term.name != RATE or len(term.arguments) == 2
