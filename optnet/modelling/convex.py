"""Solves a builder's CVXPY model with the user's additions: at once, level by level, or with Newton steps."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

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
from optnet.modelling.additions import Attempt, Judge, Judgement
from optnet.modelling.cvxpy_statement import Statement
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.convex import Ending, endings, keeps_time, require_solver, solver_for
from optnet.verification.lagrangian import Multipliers

_NEWTON_STEPS = 40
_RESCALINGS, _FAR_BELOW = 3, 1e-2
_SETTLED = 1e-6
"""After a Newton step this short, the rates are right to about its square."""
_CLOSED = Judgement.NEAR, Judgement.OPTIMAL
_NO_SOLUTION = cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED, cp.UNBOUNDED


class ConvexSolving:
    def __init__(self, model: ConvexModel, solver: str | None) -> None:
        if solver is not None:
            require_solver(solver)
        self._model, self._solver, self._statement = model, solver, Statement(model)
        self.additions, self.name = self._statement.additions, self._chosen_solver().lower()
        self.keeps_time, self.cautions = keeps_time(self.name), list[str]()
        self._largest: float | None = None
        """Of the builder's variables for rates, in the last solution."""

    def _chosen_solver(self) -> str:
        problem = self._statement.problem()
        name = solver_for(problem, self._solver)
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
        model, statement = self._model, self._statement
        if isinstance(model, LevelModel) and model.polytope.sharing.fairness.rule == MAX_MIN:
            return self._run_levels(model, judge, deadline)
        verdicts = []

        def noting(attempt: Attempt) -> Judgement:
            verdicts.append(judge(attempt))
            return verdicts[-1]

        has_best = self._run_once(noting, deadline)
        for _ in range(_RESCALINGS):
            if (
                Judgement.OPTIMAL in verdicts
                or self._largest is None
                or not 0 < self._largest < _FAR_BELOW * statement.shrink
            ):
                break
            # The user's constraints hold the rates far below the builder's guess, where tolerances blur them.
            statement.scale(self._largest)
            has_best = self._run_once(noting, deadline)
        return has_best

    def _run_once(self, judge: Judge, deadline: float) -> bool:
        model, verdict, self._largest = self._model, None, None
        is_smooth = isinstance(model, UtilityModel) and model.polytope.sharing.utilities.prices_fix_rates
        for ending in endings(self._statement.problem(), self._solver, deadline):
            if ending.status in _NO_SOLUTION and verdict is None:
                # At a large alpha a cone solver may say so of a model that has a solution.
                if not is_smooth or self.is_infeasible(None, (), deadline) is not False:
                    return False
                break
            if ending.has_point and (verdict := judge(self._attempt(ending, self._statement.unit))) in _CLOSED:
                break
        if not isinstance(model, UtilityModel) or not is_smooth:
            return True
        if verdict in _CLOSED and self._refine(model, np.asarray(model.rate.value), judge, deadline):
            return True
        if (start := self._unconstrained(model, judge, deadline)) is not None:
            self._refine(model, start, judge, deadline)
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
            and not self.additions.variables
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

    def _refine(self, model: UtilityModel, found: Floats, judge: Judge, deadline: float) -> bool:
        """Cone solvers stop with rates right to four or five digits. Newton steps supply the rest, or give False."""
        offset, near = model.polytope.sharing.utilities.offset, model.polytope.scale
        near = np.maximum(found, offset + 1e-6 * (near - offset))
        alpha, statement = model.polytope.sharing.fairness.alpha, self._statement
        for _ in range(_NEWTON_STEPS):
            objective, unit = model.expanded_at(near)
            objective = objective if statement.shrink == 1 else cp.Maximize(statement.rescale(objective.expr))
            ending = None
            for ending in endings(statement.problem(objective), self.name, deadline):
                if ending.status == cp.OPTIMAL:  # an inaccurate point can be far off
                    break
            if ending is None or not ending.has_point:
                return False
            statement.copy_back()
            found = np.asarray(model.rate.value)
            is_settled = bool((np.abs(found - near) <= _SETTLED * (near - offset))[~model.held].all())
            verdict = judge(self._attempt(ending if is_settled else ending._replace(gap=None), unit))
            if is_settled:
                return verdict == Judgement.OPTIMAL
            # A step down overshoots, and the way back up is slow. So go only to the rate that has the step's slope.
            fall = ((near - found) / (near - offset)).clip(0)
            near = np.maximum(found, offset + (near - offset) * (1 + alpha * fall) ** (-1 / alpha))
        return False

    def _run_levels(self, given: LevelModel, judge: Judge, deadline: float) -> bool:
        if self._statement.is_integer:
            raise NotApplicableError(
                "the levels of max-min fairness need a model with no integer variable; for the first level alone, "
                "maximise a variable that no rate over its weight is below"
            )
        polytope, levels, statement = given.polytope, list[Multipliers](), self._statement
        constraints = statement.stated()
        model = LevelModel(polytope, given.least, given.most, tuple(constraints), given.level)
        model.aim(np.zeros(len(given.least)), polytope.sharing.problem.weight)

        def on_level(flows: Ints, unit: float) -> None:
            levels.append(Multipliers(polytope.prices() * unit, statement.multipliers(unit) or {}, flows.tolist()))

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
        statement.copy_back()
        attempt = statement.attempt(given.reading_of(found), first.constraints)
        judge(replace(attempt, evidence=[first, *levels], gap=0.0 if is_finished else None))
        return True

    def _attempt(self, ending: Ending, unit: float) -> Attempt:
        statement = self._statement
        statement.copy_back()
        if isinstance(model := self._model, RateModel) and not model.polytope.sharing.fairness.scales_demands:
            self._largest = float(model.polytope.share.value.max())
        reading, multipliers = self._model.read(), statement.multipliers(unit)
        links = len(self._model.built_from.problem.capacity)
        prices = np.zeros(links) if reading.prices is None else reading.prices * unit
        has_duals = self._model.has_prices and multipliers is not None and np.isfinite(prices).all()
        attempt = replace(
            statement.attempt(reading, multipliers), evidence=[Multipliers(prices, multipliers or {})] * bool(has_duals)
        )
        if ending.gap is None:
            return attempt
        attempt = replace(attempt, doubt=statement.complementarity() * unit)
        if self._model.has_own_objective:
            return replace(attempt, gap=ending.gap * unit if reading.is_faithful else None)
        slack = ending.gap * unit * (1 if self.additions.maximises else -1)
        return replace(attempt, bound=statement.objective_value() + slack)

    def link_limits(self) -> list[str]:
        """The links whose limits `is_infeasible` can drop. Here prices name them."""
        return []

    def is_infeasible(self, names: Collection[str] | None, links: Collection[str], deadline: float) -> bool | None:
        """With only these of the user's constraints. None if the solver could not tell in time."""
        if names is not None and self.additions.never_met(names):
            return True
        problem = self._statement.problem(cp.Minimize(0), names)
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
