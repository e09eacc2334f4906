"""Solves a builder's CVXPY model with the user's additions: at once, level by level, or with Newton steps."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero

from optnet.allocation.allocate import allocate
from optnet.allocation.models.levels import LevelModel
from optnet.allocation.models.rates import RateModel
from optnet.allocation.models.utility import UtilityModel
from optnet.allocation.results import AllocationResult
from optnet.allocation.rules import MAX_MIN
from optnet.allocation.solving.levels import levels_under_constraints, solve_max_min
from optnet.errors import NotApplicableError
from optnet.formulations.convex_model import ConvexModel
from optnet.limits import seconds_left
from optnet.modelling.additions import Additions, Attempt, Judge, Judgement, Sizes, is_constant
from optnet.modelling.check import OBJECTIVE
from optnet.modelling.cvxpy_formulas import FormulaReader, flat
from optnet.modelling.cvxpy_scaling import Rescaler, magnitude
from optnet.problem.arrays import Floats, Ints
from optnet.results.formula import Constraint
from optnet.solvers.convex import Ending, endings, keeps_time, require_solver, solver_for
from optnet.verification.lagrangian import Multipliers

_NEWTON_STEPS = 40
_RESCALINGS, _FAR_BELOW = 3, 1e-2
_SETTLED = 1e-6
"""After a Newton step this short, the rates are right to about its square."""
_CLOSED = Judgement.NEAR, Judgement.OPTIMAL
_NO_SOLUTION = cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED, cp.UNBOUNDED


@dataclass(eq=False)
class _Rows:
    """One CVXPY constraint of the user's. Each entry of a vector is a constraint of its own."""

    given: Any
    constraints: list[Constraint]
    body: Any = None
    """None for a cone, which has no entries."""
    entries: Ints | None = None
    sign: float = 1.0
    scaled: Any = None
    """The entries that are at most 0, or are 0, as the solver sees them."""
    sizes: Floats | None = None
    stated: Any = None
    """The constraint that the solver last got, and so holds the duals."""

    @property
    def is_equality(self) -> bool:
        return self.constraints[0].lower == self.constraints[0].upper


class ConvexSolving:
    def __init__(self, model: ConvexModel, solver: str | None) -> None:
        if solver is not None:
            require_solver(solver)
        self._model, self._solver, self._reader = model, solver, FormulaReader(model.built_from)
        self._rows = [self._read(name, constraint) for name, constraint in model.added]
        goal = None if model.has_own_objective else self._reader.formulas(model.objective.expr, "the objective")
        if not model.objective.is_dcp():
            raise NotApplicableError(
                "by CVXPY's rules the objective is not concave for a maximum, or convex for a minimum"
            )
        constraints = [constraint for rows in self._rows for constraint in rows.constraints]
        maximises = isinstance(model.objective, cp.Maximize)
        self.additions = Additions(
            constraints, maximises, model.has_own_objective, goal[0] if goal else None, self._reader.variables
        )
        self.additions.require_finite()
        self._largest: float | None = None
        """Of the builder's variables for rates, in the last solution."""
        self._rows = self._merged(self._rows)
        self._scale(1.0)
        self.name = self._chosen_solver().lower()
        self.keeps_time, self.cautions = keeps_time(self.name), list[str]()

    def _read(self, name: str, given: Any) -> _Rows:
        self._reader.require_own(given, name)
        if not given.is_dcp():
            raise NotApplicableError(f"{name} is not convex, by CVXPY's rules")
        if not isinstance(given, Inequality | Equality | NonNeg | Zero):
            return _Rows(given, [Constraint(name, None, upper=0.0)])
        left, right = given.args if len(given.args) == 2 else (given.args[0], cp.Constant(0))
        sign = -1.0 if isinstance(given, NonNeg) else 1.0
        if right.variables() and not left.variables():
            left, right, sign = right, left, -sign
        body, limits = (
            (left - right, 0.0) if right.variables() else (left, flat(right.value).reshape(right.shape, order="F"))
        )
        body = body if body.shape == given.shape else body + np.zeros(given.shape)
        formulas, is_equal = self._reader.formulas(body, name), isinstance(given, Equality | Zero)
        constraints, entries = [], []
        for entry, limit in enumerate(flat(np.broadcast_to(limits, given.shape)).tolist()):
            ends = (limit, limit) if is_equal else (-math.inf, limit) if sign > 0 else (limit, math.inf)
            if ends != (-math.inf, math.inf):
                label = name + f"[{entry}]" * (given.size > 1)
                constraints.append(Constraint(label, formulas[entry] if formulas else None, *ends))
                entries.append(entry)
        return _Rows(given, constraints, body, np.array(entries, np.int64), 1.0 if is_equal else sign)

    def _merged(self, given: list[_Rows]) -> list[_Rows]:
        """With a limit for each of a thousand flows, one matrix takes the place of a thousand constraints."""
        others, kinds = [], dict[tuple[float, bool], list[Constraint]]()
        for rows in given:
            if rows.constraints and all(row.formula and row.formula.is_of_totals for row in rows.constraints):
                kinds.setdefault((rows.sign, rows.is_equality), []).extend(rows.constraints)
            else:
                others.append(rows)
        for (sign, _), constraints in kinds.items():
            if (body := self._model.stacked([row.formula for row in constraints if row.formula])) is None:
                return given
            others.append(_Rows(None, constraints, body, np.arange(len(constraints)), sign))
        return others

    def _scale(self, shrink: float) -> None:
        """`shrink` is how large the builder's variables are expected to be."""
        model, of_variables = self._model, dict[int, list[float]]()
        sizes, self._shrink = Sizes(self.additions, lambda term: shrink * model.typical(term)), shrink
        for name, size in sizes.of_variables.items():
            of_variables.setdefault(self._reader.places[name][0].id, []).append(size)
        own_sizes = dict(model.variable_sizes())
        if shrink != 1:
            own_sizes = {variable.id: shrink for variable in model.variables() if hasattr(variable, "built_from")}
        self._rescale = rescale = Rescaler(
            {**{key: float(np.median(s)) for key, s in of_variables.items()}, **own_sizes}
        )
        for rows in self._rows:
            if rows.body is None:
                rows.scaled = rows.given.copy([rescale(part) for part in rows.given.args])
                continue
            rows.sizes = np.array([sizes.of(constraint.formula) for constraint in rows.constraints])
            limits = np.array([row.upper if rows.sign > 0 else row.lower for row in rows.constraints])
            if len(limits):
                picked = cp.vec(rescale(rows.body), order="F")[rows.entries]
                if rows.constraints[0].formula is None:
                    rows.sizes = np.where(limits != 0, np.abs(limits), magnitude(picked))
                rows.scaled = cp.multiply(rows.sign / rows.sizes, picked - limits)
        self._own = model.own_constraints()
        self._objective, self._unit = model.objective, model.objective_unit
        self._own_size = max(own_sizes.values(), default=1.0)
        if own_sizes:
            self._own = [type(own)(*(rescale(side) / self._own_size for side in own.args)) for own in self._own]
            goal = rescale(model.objective.expr)
            size = float(magnitude(goal).max()) if shrink != 1 else 1.0
            self._objective, self._unit = type(model.objective)(goal / size), self._unit * size
        if not model.has_own_objective:
            goal, stored = rescale(model.objective.expr), self.additions.objective
            self._unit = float(magnitude(goal).max()) if stored is None else sizes.of_objective(stored)
            self._objective = type(model.objective)(goal / self._unit)

    def _stated(self, names: Collection[str] | None = None) -> list[Any]:
        """The user's constraints, or those of them that are named, for a solver."""
        stated = []
        for rows in self._rows:
            kept = [k for k, row in enumerate(rows.constraints) if names is None or row.name in names]
            if not kept or all(map(is_constant, rows.constraints)):
                continue
            if rows.body is None:
                rows.stated = rows.scaled
            else:
                rows.stated = rows.scaled[kept] == 0 if rows.is_equality else rows.scaled[kept] <= 0
            stated.append(rows.stated)
        return stated

    def _chosen_solver(self) -> str:
        problem = cp.Problem(self._objective, self._own + self._stated())
        name, self._is_integer = solver_for(problem, self._solver), problem.is_mixed_integer()
        if self._solver is None and problem.is_mixed_integer() and not problem.is_lp():
            raise NotApplicableError(
                "this model has integer variables and is not linear, which needs a solver such as SCIP; install one, "
                "and name it as --solver"
            )
        if self._solver is not None or problem.is_mixed_integer():
            try:
                problem.get_problem_data(name, ignore_dpp=True)
            except cp.SolverError:
                raise NotApplicableError(f"--solver: {name.lower()} cannot solve a model of this kind") from None
        return name

    def run(self, judge: Judge, deadline: float) -> bool:
        """Offers each point to the judge. False if the solver says that there is no best one."""
        model, constraints = self._model, self._stated()
        if isinstance(model, LevelModel) and model.polytope.sharing.fairness.rule == MAX_MIN:
            return self._run_levels(model, constraints, judge, deadline)
        verdicts = []

        def noting(attempt: Attempt) -> Judgement:
            verdicts.append(judge(attempt))
            return verdicts[-1]

        has_best = self._run_once(constraints, noting, deadline)
        for _ in range(_RESCALINGS):
            if (
                Judgement.OPTIMAL in verdicts
                or self._largest is None
                or not 0 < self._largest < _FAR_BELOW * self._shrink
            ):
                break
            # The user's constraints hold the rates far below the builder's guess, where tolerances blur them.
            self._scale(self._largest)
            has_best = self._run_once(self._stated(), noting, deadline)
        return has_best

    def _run_once(self, constraints: list[Any], judge: Judge, deadline: float) -> bool:
        model, verdict, self._largest = self._model, None, None
        is_smooth = isinstance(model, UtilityModel) and model.polytope.sharing.utilities.prices_fix_rates
        for ending in endings(cp.Problem(self._objective, self._own + constraints), self._solver, deadline):
            if ending.status in _NO_SOLUTION and verdict is None:
                # At a large alpha a cone solver may say so of a model that has a solution.
                if not is_smooth or self.is_infeasible(None, (), deadline) is not False:
                    return False
                constraints = self._stated()
                break
            if ending.has_point and (verdict := judge(self._attempt(ending, self._unit))) in _CLOSED:
                break
        if not isinstance(model, UtilityModel) or not is_smooth:
            return True
        if verdict in _CLOSED and self._refine(model, model.rate.value, constraints, judge, deadline):
            return True
        if (start := self._unconstrained(model, judge, deadline)) is not None:
            self._refine(model, start, constraints, judge, deadline)
        return True

    def _unconstrained(self, model: UtilityModel, judge: Judge, deadline: float) -> Floats | None:
        """A start for Newton steps: the native engine's rates, without the user's constraints. None if they are optimal
        with those too. At a large alpha, a cone solver's point may be far off."""
        sharing = model.polytope.sharing
        found = allocate(
            sharing.problem,
            sharing.fairness.option,
            split=sharing.split,
            engine="native",
            time_limit=seconds_left(deadline),
        )
        if not isinstance(found, AllocationResult) or found.unit != 1:
            return model.polytope.scale
        if (
            self._solver is None
            and not self._reader.variables
            and all(row.formula for row in self.additions.constraints)
        ):
            for variable in model.variables():
                variable.save_value(None)
            model.polytope.share.value = found.rates / model.polytope.scale
            attempt = Attempt(
                model.reading_of(found.allocation), {}, [Multipliers(found.prices, {})], {}, is_guess=True
            )
            if judge(attempt) == Judgement.OPTIMAL:
                return None
        return found.rates

    def _refine(
        self, model: UtilityModel, found: Floats, constraints: list[Any], judge: Judge, deadline: float
    ) -> bool:
        """Cone solvers stop with rates right to four or five digits. Newton steps supply the rest, or give False."""
        offset, near = model.polytope.sharing.utilities.offset, model.polytope.scale
        near = np.maximum(found, offset + 1e-6 * (near - offset))
        alpha = model.polytope.sharing.fairness.alpha
        for _ in range(_NEWTON_STEPS):
            objective, unit = model.expanded_at(near)
            objective = objective if self._shrink == 1 else cp.Maximize(self._rescale(objective.expr))
            ending = None
            for ending in endings(cp.Problem(objective, self._own + constraints), self._solver or self.name, deadline):
                if ending.status == cp.OPTIMAL:  # an inaccurate point can be far off
                    break
            if ending is None or not ending.has_point:
                return False
            self._rescale.copy_values_back()
            found = model.rate.value
            is_settled = bool((np.abs(found - near) <= _SETTLED * (near - offset))[~model.held].all())
            verdict = judge(self._attempt(ending if is_settled else ending._replace(gap=None), unit))
            if is_settled:
                return verdict == Judgement.OPTIMAL
            # A step down overshoots, and the way back up is slow. So go only to the rate that has the step's slope.
            fall = ((near - found) / (near - offset)).clip(0)
            near = np.maximum(found, offset + (near - offset) * (1 + alpha * fall) ** (-1 / alpha))
        return False

    def _run_levels(self, given: LevelModel, constraints: list[Any], judge: Judge, deadline: float) -> bool:
        if self._is_integer:
            raise NotApplicableError(
                "the levels of max-min fairness need a model with no integer variable; for the first level alone, "
                "maximise a variable that no rate over its weight is below"
            )
        polytope, levels = given.polytope, list[Multipliers]()
        model = LevelModel(polytope, given.least, given.most, tuple(constraints), given.level)
        model.aim(np.zeros(len(given.least)), polytope.sharing.problem.weight)

        def on_level(flows: Ints, unit: float) -> None:
            levels.append(Multipliers(polytope.prices() * unit, self._multipliers(unit) or {}, flows.tolist()))

        if constraints:
            found = levels_under_constraints(model, self._solver, deadline, on_level)
        elif (found := solve_max_min(model, solver=self._solver, deadline=deadline)) is not None:
            for k, prices in enumerate(found.bottleneck_sets or ()):
                held = np.flatnonzero(found.bottlenecks == k).tolist()
                levels.append(Multipliers(prices if k else found.prices, {}, held))
        if found is None:
            return False
        weight = polytope.sharing.problem.weight
        level, first = np.where(weight > 0, found.rates / weight, np.inf), Multipliers(np.zeros(len(found.prices)), {})
        if levels and level[levels[0].flows].min() <= level.min() * (1 + _SETTLED):  # else a peak holds the poorest
            first = levels[0]
        is_finished = sum(len(level.flows) for level in levels) == (weight > 0).sum()
        attempt = self._values(given.reading_of(found), first.constraints)
        judge(replace(attempt, evidence=[first, *levels], gap=0.0 if is_finished else None))
        return True

    def _attempt(self, ending: Ending, unit: float) -> Attempt:
        self._rescale.copy_values_back()
        for given, own in zip(self._model.own_constraints(), self._own, strict=True) if self._shrink != 1 else ():
            given.dual_variables[0].save_value(None if own.dual_value is None else own.dual_value / self._own_size)
        if isinstance(model := self._model, RateModel) and not model.polytope.sharing.fairness.scales_demands:
            self._largest = float(model.polytope.share.value.max())
        reading, multipliers = self._model.read(), self._multipliers(unit)
        links = len(self._model.built_from.problem.capacity)
        prices = np.zeros(links) if reading.prices is None else reading.prices * unit
        has_duals = multipliers is not None and np.isfinite(prices).all()
        attempt = replace(
            self._values(reading, multipliers), evidence=[Multipliers(prices, multipliers or {})] * bool(has_duals)
        )
        if ending.gap is None:
            return attempt
        attempt = replace(attempt, doubt=self._complementarity() * unit)
        if self._model.has_own_objective:
            return replace(attempt, gap=ending.gap * unit if reading.is_faithful else None)
        slack = ending.gap * unit * (1 if self.additions.maximises else -1)
        return replace(attempt, bound=float(self._objective.value) * unit + slack)

    def _complementarity(self) -> float:
        """The worth of the room that priced constraints have left. It is 0 at an optimum."""
        stated = [
            *self._own,
            *(rows.stated for rows in self._rows if rows.body is not None and rows.stated is not None),
        ]
        priced = (constraint for constraint in stated if constraint.dual_value is not None)
        return sum(float(np.abs(flat(own.dual_value) * flat(own.expr.value)).sum()) for own in priced)

    def _values(self, reading: Any, multipliers: Mapping[str, float] | None) -> Attempt:
        self._rescale.copy_values_back()
        values = {own.id: flat(own.value) for own, _ in self._reader.places.values() if own.value is not None}
        variables = {
            name: float(values[own.id][k]) for name, (own, k) in self._reader.places.items() if own.id in values
        }
        sign = 1.0 if self.additions.maximises else -1.0
        duals = None if multipliers is None else {name: sign * value + 0.0 for name, value in multipliers.items()}
        return Attempt(reading, variables, duals=duals, unstored=dict(self._unstored()))

    def _unstored(self) -> Iterator[tuple[str, float]]:
        if not self._model.has_own_objective and self.additions.objective is None:
            yield OBJECTIVE, float(self._objective.value) * self._unit
        for rows in self._rows:
            if rows.body is None:
                size = max(float(np.abs(part.value).max()) for part in rows.given.args)
                yield rows.constraints[0].name, float(np.max(rows.given.violation())) / (size or 1.0)
            elif rows.constraints and rows.constraints[0].formula is None:
                # Against a limit of 0, a value means something only beside the size of its terms.
                values = flat(rows.body.value)[rows.entries] / np.where(
                    [row.reach for row in rows.constraints], 1, rows.sizes
                )
                yield from zip((row.name for row in rows.constraints), values.tolist(), strict=True)

    def _multipliers(self, unit: float) -> Mapping[str, float] | None:
        """Those of `Lagrangian`: positive where an upper limit binds. None if the solver gave none."""
        if self._is_integer:
            return None
        multipliers: dict[str, float] = {}
        for rows in self._rows:
            if rows.body is not None and rows.stated is not None:
                if rows.stated.dual_value is None:
                    return None
                duals = flat(rows.stated.dual_value)
                duals = duals if isinstance(rows.stated, Equality) else duals.clip(0)
                values = (rows.sign * duals * unit / rows.sizes).tolist()
                multipliers |= zip((row.name for row in rows.constraints), values, strict=True)
        return multipliers

    def link_limits(self) -> list[str]:
        """The links whose limits `is_infeasible` can drop. Here prices name them."""
        return []

    def is_infeasible(self, names: Collection[str] | None, links: Collection[str], deadline: float) -> bool | None:
        """With only these of the user's constraints. None if the solver could not tell in time."""
        if names is not None and self.additions.never_met(names):
            return True
        problem = cp.Problem(cp.Minimize(0), self._own + self._stated(names))
        for ending in endings(problem, None if problem.is_lp() else self._solver, deadline):
            if ending.status in (*_NO_SOLUTION, cp.OPTIMAL):
                return bool(ending.status != cp.OPTIMAL)
        return None

    def snapshot(self) -> list[tuple[Any, Any]]:
        return [(variable, variable.value) for variable in self._model.variables()]

    def close(self, values: list[tuple[Any, Any]] | None) -> None:
        """Leaves these values in the user's model, or none. Its duals go, as they are of a rescaled objective."""
        for dual in (dual for constraint in self._model.own_constraints() for dual in constraint.dual_variables):
            dual.save_value(None)
        for variable, value in values or [(variable, None) for variable in self._model.variables()]:
            variable.save_value(value)
